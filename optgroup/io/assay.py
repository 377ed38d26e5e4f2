"""A dose-response table, in any usual layout, as doses and the numbers tested and responding."""

import math
import re
from dataclasses import replace
from decimal import Decimal

import numpy as np

from optgroup.arrays import Array
from optgroup.data.numerals import excerpt
from optgroup.errors import InputError
from optgroup.io import assay_words as words
from optgroup.io import headings
from optgroup.io.amounts import Amounts
from optgroup.io.assay_roles import AssayRoles, Sheet, inferred_roles, stated_roles
from optgroup.io.assay_words import RATIO, WITH_UNIT
from optgroup.io.cells import (
    Exact,
    Grid,
    Row,
    decimal_mark,
    is_missing,
    is_number,
    not_a_number,
    number,
)
from optgroup.io.columns import as_grid, count_column, read_line, typed, unused
from optgroup.io.formats import content
from optgroup.io.layout import Layout, find_layout
from optgroup.io.options import Options
from optgroup.io.selecting import matcher, select_rows, shown_values
from optgroup.io.source import Source

ROLES = ("dose", "tested", "responded", "dose2")


def read_assay(source: Source, options: Options, notes: list[str]) -> dict[str, Array]:
    """The columns in `ROLES`, the last only if there is one, any "group", and the
    "heading" of the doses.

    What was read is added to `notes`.
    """
    with content(source, options) as grid:
        layout = _layout(as_grid(grid, options, ROLES[:3]))
        select_rows(layout, options)
        rows = layout.all_rows()
        totals = [rows.pop()] if len(rows) > 1 and headings.is_total(rows[-1].at(0)) else []
        sheet, count = Sheet(layout, rows), count_column(layout, options)
        group = None if options.group is None else layout.named(options.group, "group")
        if group is not None:
            sheet.set_aside(group)
        if options.column is None:
            roles = inferred_roles(sheet, count)
        else:
            roles = stated_roles(sheet, options.column, count)
        reading = _Reading(sheet, roles, stated=options.column is not None)
        if group in roles.places:
            raise InputError(f"column {layout.title(group)} is given two roles; give it one")
        columns = reading.columns(totals, None if group is None else _labels(sheet, group))
        pooled = _pooling(sheet, reading.roles, asked=options.column is not None)
        others = unused(layout, rows, roles.places)
        used = _described(layout, roles)
        used += "" if group is None else f", group from column {layout.title(group)}"
        notes += [read_line(source, layout, len(rows), used, others)]
        notes += [*layout.closing_notes(), *reading.notes, *pooled]
        return columns | {"heading": np.array(sheet.names[roles.dose])}


def _layout(grid: Grid) -> Layout:
    """The layout, found with 0 for each control, whose row might else pass for the header."""
    hidden, headed = [], False
    for row in grid.head:
        counted = any(is_number(cell) or RATIO.fullmatch(cell) for cell in row.cells)
        for place, cell in enumerate(row.cells):
            if (headed or counted) and len(row.filled) > 1 and words.is_control(cell):
                hidden.append((row.cells, place, cell))
                row.cells[place] = "0"
        headed = headed or sum(map(bool, words.kinds(row.filled[:20]))) > 0 < len(row.filled) - 1
    layout = find_layout(grid)
    for cells, place, cell in hidden:
        cells[place] = cell
    return layout


def _labels(sheet: Sheet, place: int) -> Array:
    """Controls with no group are those of all."""
    labels = []
    for row in sheet.rows:
        if not row.at(place) and not any(map(words.is_control, row.cells)):
            title = sheet.layout.title(place)
            raise InputError(f"line {row.line} has no group in column {title}; fill it in")
        labels.append(str(row.at(place)) or "control")
    return np.array(labels)


def _described(layout: Layout, roles: AssayRoles) -> str:
    places = {
        "dose": [roles.dose],
        "tested": roles.tested,
        "not responded" if roles.spared else "responded": [roles.outcome],
        "dose2": [] if roles.dose2 is None else [roles.dose2],
        "count": [] if roles.count is None else [roles.count],
    }
    return ", ".join(
        f"{role} from column{'s' * (len(own) > 1)} {' + '.join(map(layout.title, own))}"
        for role, own in places.items()
        if own
    )


def _pooling(sheet: Sheet, roles: AssayRoles, asked: bool) -> list[str]:
    """Refuse to pool groups unless the columns were listed; then, a note that says so."""
    layout, groups = sheet.layout, sheet.groups(roles)
    if groups and not asked:
        cells = sheet.cells(groups[0])
        cause = f"the column {layout.title(groups[0])} ({shown_values(cells)}) may be groups"
        pick = f"fit one with {sheet.first_group(groups)}"
        if len(groups) == 1 and not sheet.aside:
            pick = f"compare them with --group {typed(layout, groups[0])}, {pick}"
        if any("" in sheet.cells(place) and sheet.rows[0].at(place) for place in groups):
            pick = "name the group on every row and then pick one with --where"
        raise InputError(f"{cause}; {pick}, or pool them with {sheet.options(roles)}")
    chosen = [k for k in layout.selected if k not in (*roles.places, *sheet.aside)]
    groups += [k for k in chosen if len(sheet.values(k)) > 1]
    return [
        f"The groups of {layout.title(k)} ({shown_values(sheet.cells(k))}) were pooled."
        for k in groups
    ]


class _Reading:
    """The numbers under the roles. `notes` gathers what was assumed."""

    def __init__(self, sheet: Sheet, roles: AssayRoles, stated: bool) -> None:
        self.sheet, self.roles, self.stated = sheet, roles, stated
        self.title = sheet.layout.title(roles.outcome)
        counts = [k for k in (*roles.tested, roles.count) if k is not None]
        numeric = sheet.is_numeric(roles.outcome) and roles.label is None
        cells = sheet.cells(roles.outcome) if numeric else []
        self.mark, self.notes = decimal_mark(
            sheet.layout.grid,
            [cell for k in (roles.dose, roles.dose2) if k is not None for cell in sheet.cells(k)],
            counts=[*cells, *(cell for place in counts for cell in sheet.cells(place))],
        )

    def columns(self, totals: list[Row], labels: Array | None) -> dict[str, Array]:
        roles, sheet = self.roles, self.sheet
        if roles.count is not None and (roles.tested or sheet.has_ratios(roles.outcome)):
            raise InputError(
                "--count is for rows that have one outcome each, and these have a number tested; "
                "leave it out, or list only the dose and the outcome with --column"
            )
        doses = {"dose": self._doses(roles.dose)}
        doses |= {} if roles.dose2 is None else {"dose2": self._doses(roles.dose2)}
        if sheet.has_ratios(roles.outcome):
            tested, outcomes = self._ratios()
        elif roles.tested and roles.label is None:
            tested = np.sum([self._counts(k, "tested", totals) for k in roles.tested], axis=0)
            outcomes = self._outcomes(tested, totals)
        else:
            tested, outcomes = self._items(totals)
        self._check(tested, outcomes)
        responded = tested - outcomes if roles.spared else outcomes
        if roles.spared:
            self.notes.append(f"The response is the opposite of {self.title}.")
        if roles.count is None:
            groups = {} if labels is None else {"group": labels}
            return doses | groups | {"tested": tested, "responded": responded}
        if labels is not None:
            names, doses["group"] = np.unique(labels, return_inverse=True)
        # Rows of one outcome are no binomial samples, so the tests of fit need their sums.
        kept = tested > 0
        levels, at = np.unique(
            np.column_stack([*doses.values()])[kept], axis=0, return_inverse=True
        )
        sums = [np.bincount(at.ravel(), counts[kept]) for counts in (tested, responded)]
        self.notes.append("The counts were added up for each dose.")
        columns = dict(zip([*doses, "tested", "responded"], [*levels.T, *sums], strict=True))
        return (
            columns if labels is None else columns | {"group": names[columns["group"].astype(int)]}
        )

    def _number(self, row: Row, cell: str, role: str) -> float:
        if is_missing(cell):
            raise InputError(f"line {row.line} has no {role}; fill it in or remove the line")
        if (value := number(cell, self.mark)) is None:
            raise not_a_number(row.line, cell, role)
        return value

    def _doses(self, place: int) -> Array:
        doses, controls = [], []
        units: dict[str, int] = {}
        for row in self.sheet.rows:
            cell = row.at(place)
            if words.is_control(cell) or (
                is_missing(cell) and any(map(words.is_control, row.cells))
            ):
                controls.append(row.line)
                doses.append(math.nan)
                continue
            if not is_number(cell) and (both := WITH_UNIT.fullmatch(cell)):
                cell = both[1]
                units.setdefault(both[2], row.line)
            doses.append(self._number(row, cell, "dose"))
        if len(units) > 1:
            raise InputError(
                f"the doses have the units {shown_values(list(units))} (see line "
                f"{max(units.values())}); write them all in one"
            )
        self.notes += [f"The doses are in {excerpt(unit)}." for unit in units]
        if not controls:
            return np.array(doses)
        heading = self.sheet.names[place].lower()
        logarithm = re.search(r"log|\bl[ng](?![a-z])|^ldose", heading)
        if not logarithm and (any(dose < 0 for dose in doses) or re.search(r"temp|°|^ph", heading)):
            raise InputError(
                f"line {controls[0]} is a control, and on this scale 0 is not the absence of a "
                "dose; write its value, or -inf, or remove the line"
            )
        absent = -math.inf if logarithm else 0.0
        self.notes.append(f"The control (line {controls[0]}) was given the dose {absent:g}.")
        return np.where(np.isnan(doses), absent, doses)

    def _counts(self, place: int, role: str, totals: list[Row]) -> Array:
        rows = self.sheet.rows
        counts = [self._number(row, row.at(place), role) for row in rows]
        for row, count in zip(rows, counts, strict=True):
            cell = row.at(place)
            if "%" in cell or not 0 <= count < math.inf or abs(count - round(count)) > 1e-6:
                raise InputError(
                    f"line {row.line} has {excerpt(cell)} for {role}; give a whole number of items"
                )
        if totals:
            Amounts(place, "count", self.mark, []).counts(rows, totals, [], None)
        return np.rint(counts)

    def _ratios(self) -> tuple[Array, Array]:
        """Cells such as 2/20. The heading may say that they are dead/alive or total/dead."""
        roles, pairs = self.roles, []
        for row in self.sheet.rows:
            if not (pair := RATIO.fullmatch(cell := row.at(roles.outcome))):
                raise InputError(
                    f"line {row.line} has {excerpt(cell)} under {self.title}; write it as the "
                    "others are, as in 2/20, and in a spreadsheet as text"
                )
            pairs.append((float(pair[1]), float(pair[2])))
        first, second = np.array(pairs).T
        left, _, right = self.sheet.names[roles.outcome].partition("/")
        kinds = words.kinds([left, right])
        if set(kinds) == {"responded", "spared"}:
            self.notes.append(f"The two numbers under {self.title} add up to the number tested.")
            return first + second, first
        if kinds[0] == "tested" and kinds[1] in ("responded", "spared"):
            return first, second if kinds[1] == "responded" else first - second
        return second, first

    def _items(self, totals: list[Row]) -> tuple[Array, Array]:
        """Rows of one outcome each."""
        sheet, roles, place = self.sheet, self.roles, self.roles.outcome
        if roles.tested:
            choice = replace(roles, tested=(), count=roles.tested[0])
            sheet.refuse("a value marks rows of one outcome", {"for such rows": choice})
        for row in sheet.rows:
            if is_missing(row.at(place)) and row.at(place) != "-":
                raise InputError(f"line {row.line} has no outcome; fill it in or remove the line")
        values = sorted(sheet.values(place))
        meanings = sheet.states(place) or sheet.answers(place)
        if roles.label is not None:
            meanings = dict(zip(values, map(matcher([roles.label]), values), strict=True))
            if not any(meanings.values()):
                raise InputError(
                    f"the column {self.title} has {shown_values(values)}, and no "
                    f"{roles.label!r}; correct --column"
                )
        coded = len(values) == 2 and len(sheet.values(roles.dose)) < len(sheet.rows)
        if meanings is None and not coded and sheet.is_numeric(place):
            raise InputError(
                f"nothing says how many were tested beside {self.title}; add a column headed n, "
                "or list the columns as in --column DOSE,TESTED,RESPONDED, where TESTED may be a "
                "sum such as DEAD+ALIVE"
            )
        if meanings is None:
            plain = replace(roles, spared=False)
            choices = {f"if only {v!r} is a response": replace(plain, label=v) for v in values[:4]}
            cause = f"the column {self.title} has {shown_values(values)}, and no number tested"
            sheet.refuse(cause, choices)
        yes = [value for value in values if meanings[value]]
        no = [value for value in values if not meanings[value]]
        if yes and no:
            yes, no = (no, yes) if roles.spared else (yes, no)
            each = "Each row is one item. " * (roles.count is None)
            self.notes.append(f"{each}A response is {shown_values(yes)}, not {shown_values(no)}.")
        flags = np.array([meanings[cell] for cell in sheet.cells(place)], dtype=float)
        if roles.count is None:
            return np.ones_like(flags), flags
        counts = self._counts(roles.count, "count", totals)
        return counts, counts * flags

    def _outcomes(self, tested: Array, totals: list[Row]) -> Array:
        """The numbers in the outcome's column, which may be given as shares of those tested."""
        sheet, roles, place = self.sheet, self.roles, self.roles.outcome
        name, cells = sheet.names[place], sheet.cells(place)
        values = np.array([self._number(row, row.at(place), "responded") for row in sheet.rows])
        if not np.isfinite(values).all():
            return self._counts(place, "responded", totals)
        signed, whole = (
            any("%" in cell for cell in cells),
            np.allclose(values, values.round(), 0, 1e-6),
        )
        scale = 100 if roles.per_cent or signed else words.scale(name)
        if scale == 100 and values.max() <= 1 and not (roles.per_cent or signed):
            # A spreadsheet keeps 10% as 0.1.
            stored = all(isinstance(cell, Exact) for cell in cells)
            if stored or self._misfits(values, tested, 100).any():
                scale = 1
        if scale is None and not whole and values.max() <= 1:
            scale = 1
        if scale is not None:
            return self._from_shares(values, tested, scale)
        counts = whole and (values <= tested).all()
        rate = words.RATES & set(headings.words(name)) and not self.stated
        could = len(roles.tested) == 1 and not self._misfits(values, tested, 100).any()
        if could and not counts and rate:
            return self._from_shares(values, tested, 100)
        if could and (not counts or (rate and (tested != 100).any() and values.any())):
            choices = {"if it has per cents": replace(roles, per_cent=True)}
            if counts:
                sheet.refuse(f"{self.title} may be counts", choices | {"if it has counts": roles})
            if not self.stated or sheet.kinds[roles.tested[0]] not in ("responded", "spared"):
                cause = (
                    f"{self.title} cannot be counts out of {sheet.layout.title(roles.tested[0])}"
                )
                sheet.refuse(
                    cause, {"if it has per cents, and else correct it": choices.popitem()[1]}
                )
        return self._counts(place, "responded", totals)

    def _misfits(self, shares: Array, tested: Array, scale: int) -> Array:
        """Flag the shares that no whole number of items rounds to."""
        nearest = np.rint(shares * tested / scale) * scale / np.maximum(tested, 1)
        return np.asarray(
            (abs(nearest - shares) > _slack(shares)) | (shares < 0) | (shares > scale)
        )

    def _from_shares(self, shares: Array, tested: Array, scale: int) -> Array:
        word = "per cents" if scale == 100 else "proportions"
        if (misfits := self._misfits(shares, tested, scale)).any():
            at = int(misfits.argmax())
            raise InputError(
                f"{self.title} has {word}, but no whole number out of {tested[at]:g} gives the "
                f"{shares[at]:g} of line {self.sheet.rows[at].line}; give the counts as observed, "
                "before any correction or averaging"
            )
        counts = shares * tested / scale
        self.notes.append(f"The {word} under {self.title} were turned into counts.")
        if (abs(counts - counts.round()) > 1e-6)[2 * _slack(shares) * tested > scale].any():
            self.notes.append("They are too coarse to fix every count, and the nearest was taken.")
        return np.rint(counts)

    def _check(self, tested: Array, outcomes: Array) -> None:
        sheet, roles = self.sheet, self.roles
        if len(roles.tested) == 1:
            kinds = {sheet.kinds[roles.tested[0]], sheet.kinds[roles.outcome]}
            if kinds == {"responded", "spared"}:
                both = (*roles.tested, roles.outcome)
                outcome = next(k for k in both if sheet.kinds[k] == "responded")
                summed = replace(roles, tested=both, outcome=outcome, spared=False)
                taken = f"{sheet.layout.title(both[0])} was taken as the number tested"
                if (outcomes > tested).any():
                    sheet.refuse(taken, {"to add the two up": summed})
                self.notes.append(f"{taken}; {sheet.options(summed)} adds the two up.")
        for row, size, count in zip(sheet.rows, tested, outcomes, strict=True):
            if not 0 <= count <= size:
                raise InputError(
                    f"line {row.line} has {count:g} out of {size:g}, more than were tested; "
                    "correct it, or check that the two are not swapped"
                )


def _slack(values: Array) -> Array:
    """Half a unit in the last place that each value shows, and no less than rounding error."""
    places = [min(int(Decimal(f"{value:.8g}").as_tuple().exponent), 0) for value in values]
    return np.asarray(0.5 * 10.0 ** np.array(places) + 1e-7)
