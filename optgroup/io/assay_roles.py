"""Which columns of a dose-response table have the doses and the counts, and which are groups."""

import re
from collections import defaultdict
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NoReturn

from optgroup.errors import InputError
from optgroup.io import headings
from optgroup.io.assay_words import (
    NO,
    PREFERRED,
    RATES,
    RATIO,
    WITH_UNIT,
    YES,
    Kind,
    is_aside,
    is_control,
    is_replicate,
    kinds,
    names_groups,
    preferred,
    scale,
)
from optgroup.io.cells import Row, is_missing, is_number, is_whole
from optgroup.io.columns import typed, unused, where
from optgroup.io.layout import Layout
from optgroup.io.selecting import shown_values, spelling


@dataclass(frozen=True)
class AssayRoles:
    """Columns by place. Those of `tested` add up; with none, a row is one item or a ratio."""

    dose: int
    tested: tuple[int, ...]
    outcome: int
    # Whether `outcome` has those that did not respond, and whether it is said to be per cents.
    spared: bool = False
    per_cent: bool = False
    # The value of `outcome` that means a response.
    label: str | None = None
    dose2: int | None = None
    count: int | None = None

    @property
    def places(self) -> list[int]:
        every = (self.dose, *self.tested, self.outcome, self.dose2, self.count)
        return [place for place in every if place is not None]


class Sheet:
    """The rows of a table, and what its headings say."""

    def __init__(self, layout: Layout, rows: list[Row]) -> None:
        self.layout, self.rows = layout, rows
        self.names = layout.names + [""] * (layout.width - len(layout.names))
        self.kinds = kinds(self.names)
        self.aside: tuple[int, ...] = ()

    def set_aside(self, place: int) -> None:
        """Keep the column of groups from any other role."""
        self.aside, self.kinds[place] = (place,), ""
        self.layout.selected += (place,)

    def cells(self, place: int) -> list[str]:
        return [row.at(place) for row in self.rows]

    def values(self, place: int) -> set[str]:
        return {cell for cell in self.cells(place) if not is_missing(cell) or cell == "-"}

    def is_numeric(self, place: int) -> bool:
        return all(map(is_number, self.values(place) - {"-"}))

    def has_ratios(self, place: int) -> bool:
        return any(map(RATIO.fullmatch, self.values(place)))

    def answers(self, place: int) -> dict[str, bool] | None:
        """For a column of 0 and 1, or of yes and no, which cells say yes."""
        said = {cell: _answer(cell) for cell in self.values(place)}
        known = said and set(said.values()) <= YES | NO
        return {cell: word in YES for cell, word in said.items()} if known else None

    def states(self, place: int) -> dict[str, bool] | None:
        """For a column of words such as dead and alive, which cells are a response."""
        cells = sorted(self.values(place))
        if not 0 < len(cells) <= 12 or self.answers(place) or any(map(is_number, cells)):
            return None
        meant = dict(zip(cells, kinds(cells), strict=True))
        known = set(meant.values()) <= {"responded", "spared"}
        return {cell: kind == "responded" for cell, kind in meant.items()} if known else None

    def options(self, roles: AssayRoles) -> str:
        """The options that state these roles."""
        outcome = "not:" * roles.spared + typed(self.layout, roles.outcome) + "%" * roles.per_cent
        parts = [
            typed(self.layout, roles.dose),
            "+".join(typed(self.layout, place) for place in roles.tested),
            outcome if roles.label is None else f"{outcome}={roles.label}",
            "" if roles.dose2 is None else typed(self.layout, roles.dose2),
        ]
        listed = ",".join(parts if parts[-1] else filter(None, parts))
        listed = f'"{listed}"' if re.search(r"[^\w,+:%=.-]", listed) else listed
        count = "" if roles.count is None else f" --count {typed(self.layout, roles.count)}"
        return f"--column {listed}{count}"

    def refuse(self, cause: str, choices: dict[str, AssayRoles]) -> NoReturn:
        """Offer the options for each reading. As they would pool any groups, say that too."""
        ways = ", or ".join(f"{self.options(roles)} {when}" for when, roles in choices.items())
        offered = {place for roles in choices.values() for place in roles.places}
        groups = [k for k in self.groups(next(iter(choices.values()))) if k not in offered]
        add = f"; add {self.first_group(groups)} to fit one group alone" if groups else ""
        raise InputError(f"{cause}; give {ways}{add}")

    def first_group(self, places: list[int]) -> str:
        row = next((r for r in self.rows if not any(map(is_control, r.cells))), self.rows[0])
        return " ".join(where(self.layout, place, row.at(place)) for place in places)

    def groups(self, roles: AssayRoles) -> list[int]:
        """The unused columns that may part the rows into several curves."""
        others = unused(self.layout, self.rows, roles.places)
        return [place for place in others if self._parts_rows(place, roles)]

    def _parts_rows(self, place: int, roles: AssayRoles) -> bool:
        name, numeric = self.names[place], self.is_numeric(place)
        counts = self.kinds[place] not in ("", "dose") or scale(name)
        restated = len(set(zip(self.cells(place), self.cells(roles.outcome), strict=True))) <= 2
        if (counts and (numeric or restated)) or self.has_ratios(place):
            return False
        if is_aside(name, numeric) or is_replicate(name, self.values(place)):
            return False
        doses, label = defaultdict(set), ""
        for row in self.rows:
            # A label may stand only on the first row of its group.
            label = row.at(place) or (label if self.rows[0].at(place) else "")
            dose = spelling(row.at(roles.dose))
            if not (dose in (0, "") and is_control(label)) and not is_control(str(dose)):
                doses[spelling(label)].add((dose, roles.dose2 is None or row.at(roles.dose2)))
        curves = sum(len(own) > 1 for own in doses.values())
        shared = sum(map(len, doses.values())) > len(set().union(*doses.values()))
        if names_groups(name):
            return len(doses) > 1
        if numeric and headings.key(name) not in ("group", "treatment"):
            return shared and curves > 0 and len(doses) <= (len(self.rows) + 1) / 2
        return (shared and curves > 0) or (curves > 1 and "" not in doses)


def _answer(cell: str) -> str:
    value = spelling(cell)
    return value if isinstance(value, str) else f"{value:g}"


def stated_roles(sheet: Sheet, column: str | int, count: int | None) -> AssayRoles:
    """The roles in "dose,n,dead", where n may be "dead+alive" or left out."""
    layout, names = sheet.layout, str(column).split(",")

    def place(name: str) -> int:
        found = layout.place(name) if name.strip() else None
        if found is None or not 2 <= len(names) <= 4:
            raise InputError(
                f"--column lists the columns for dose, tested, responded, dose2, not {column!r}; "
                f"choose from {layout.listed(range(layout.width))}"
            )
        return found

    def is_name(name: str) -> bool:
        return name.strip().lower() in map(str.lower, sheet.names)

    dose, tested = place(names[0]), names[1] if len(names) > 2 else ""
    summed = [tested] if is_name(tested) else tested.split("+")
    outcome, label, spared, per_cent = names[:3][-1].strip(), None, False, False
    if not is_name(outcome):
        spared, outcome = outcome.startswith("not:"), outcome.removeprefix("not:")
    if not is_name(outcome):
        outcome, equals, value = outcome.partition("=")
        label, per_cent = value if equals else None, outcome.endswith("%")
        outcome = outcome if is_name(outcome) else outcome.removesuffix("%")
    return AssayRoles(
        dose,
        tuple(map(place, summed)) if tested.strip() else (),
        place(outcome),
        spared=spared,
        per_cent=per_cent,
        label=label,
        dose2=place(names[3]) if len(names) > 3 else None,
        count=count,
    )


def inferred_roles(sheet: Sheet, count: int | None) -> AssayRoles:
    """The roles that the headings and the cells leave in no doubt."""
    free = unused(sheet.layout, sheet.rows, [] if count is None else [count])
    if not sheet.layout.names:
        return _by_order(sheet, free, count)
    dose2 = next((k for k in free if preferred(sheet.names[k], "dose2")), None)
    free = [place for place in free if place != dose2]
    outcomes, tested = _outcomes(sheet, free), _headed(sheet, free, "tested")
    doses = _doses(sheet, [k for k in free if k not in (*outcomes, *tested)])
    if not (doses and outcomes):
        _refuse_unknown(sheet, free, doses, tested, count)
    first = AssayRoles(doses[0], tuple(tested[:1]), outcomes[0], dose2=dose2, count=count)
    if len(doses) > 1:
        roles = _completed(sheet, first, [k for k in free if k not in doses])
        choices = {f"for {sheet.layout.title(k)}": replace(roles, dose=k) for k in doses[:4]}
        sheet.refuse(f"the dose may be any of {sheet.layout.listed(doses)}", choices)
    if len(outcomes) > 1 or len(tested) > 1:
        paired = len(tested) == len(outcomes)
        choices = {}
        for turn, place in enumerate((outcomes if len(outcomes) > 1 else tested)[:4]):
            total = tested[turn:] if paired or len(outcomes) == 1 else tested
            roles = replace(first, tested=tuple(total[:1]), outcome=outcomes[turn % len(outcomes)])
            choices[f"for {sheet.layout.title(place)}"] = _completed(sheet, roles, free, turn)
        several = sheet.layout.listed(outcomes if len(outcomes) > 1 else tested)
        sheet.refuse(f"only one of the columns {several} can be used", choices)
    roles = _completed(sheet, first, free)
    _check_doubts(sheet, roles, free)
    return roles


def _by_order(sheet: Sheet, free: list[int], count: int | None) -> AssayRoles:
    if not 2 <= len(free) <= 4 or (len(free) == 4 and not sheet.is_numeric(free[3])):
        raise InputError(
            f"there is no header, and the columns are not just dose, tested and responded; add "
            f"one, or list those three by their numbers, up to {sheet.layout.width}, with --column"
        )
    if len(free) == 2:
        return AssayRoles(free[0], (), free[1], count=count)
    return AssayRoles(
        free[0], (free[1],), free[2], dose2=free[3] if free[3:] else None, count=count
    )


def _headed(sheet: Sheet, free: list[int], kind: Kind) -> list[int]:
    """The columns with the most usual heading of a kind, or else all of that kind."""
    if kind != "dose":
        free = [k for k in free if not scale(sheet.names[k])]
    if kind == "tested":
        free = [k for k in free if not (sheet.has_ratios(k) or _is_text(sheet, k))]
        free = [k for k in free if not _numbers_rows(sheet, k)]
    for name in PREFERRED.get(kind, ()):
        if places := [k for k in free if preferred(sheet.names[k], name)]:
            return places
    return [place for place in free if sheet.kinds[place] == kind]


def _numbers_rows(sheet: Sheet, place: int) -> bool:
    """Whether a column runs 1, 2, 3, ..., throughout or afresh at each dose."""
    cells = sheet.cells(place)
    if not all(cell.isdecimal() and len(cell) < 10 for cell in cells) or "5" not in cells:
        return False
    return all(int(b) in (1, int(a) + 1) for a, b in pairwise(["0", *cells]))


def _is_text(sheet: Sheet, place: int) -> bool:
    return not any(cell[0].isdigit() or is_number(cell) for cell in sheet.values(place))


def _outcomes(sheet: Sheet, free: list[int]) -> list[int]:
    """The columns that say best how many responded: counts come before shares."""
    free = [place for place in free if sheet.kinds[place] != "dose"]
    rates = [k for k in free if RATES & set(headings.words(sheet.names[k]))]
    counts = [place for place in free if place not in rates]
    return (
        _headed(sheet, counts, "responded")
        or [k for k in free if sheet.has_ratios(k) and "/" in sheet.names[k]]
        or _headed(sheet, counts, "spared")
        or [k for k in free if sheet.states(k)]
        or [k for k in free if sheet.kinds[k] == "responded"]
        or [k for k in free if sheet.kinds[k] == "spared"]
        or [k for k in free if sheet.has_ratios(k)]
    )


def _doses(sheet: Sheet, free: list[int]) -> list[int]:
    """The columns headed as a dose, or else those of numbers that have no other meaning."""
    if headed := _headed(sheet, free, "dose"):
        plain = [k for k in headed if not re.search(r"log|\bln|\blg", sheet.names[k], re.I)]
        return plain or headed
    return [
        k
        for k in free
        if not sheet.kinds[k]
        and (name := sheet.names[k])
        and not (is_replicate(name, set()) or names_groups(name))
        and headings.key(name) != "group"
        and headings.role(name) != "index"
        and any(is_number(cell) or WITH_UNIT.fullmatch(cell) for cell in sheet.values(k))
        and not sheet.answers(k)
    ]


def _completed(sheet: Sheet, roles: AssayRoles, free: list[int], turn: int = 0) -> AssayRoles:
    """Add what the outcome's kind implies: its direction, and where the number tested is."""
    outcome = roles.outcome
    if sheet.has_ratios(outcome):
        return replace(roles, tested=(), spared=sheet.kinds[outcome] == "spared")
    states = sheet.states(outcome)
    roles = replace(roles, spared=sheet.kinds[outcome] == "spared" and not states)
    if roles.tested:
        tallied = headings.key(sheet.names[roles.tested[0]]) in ("count", "freq", "frequency")
        worded = states or (sheet.answers(outcome) and not sheet.is_numeric(outcome))
        if roles.count is None and (worded or (tallied and sheet.answers(outcome))):
            return replace(roles, tested=(), count=roles.tested[0])
        return roles
    spared = [k for k in _headed(sheet, free, "spared") if k != outcome and not _is_text(sheet, k)]
    if spared and not roles.spared and not scale(sheet.names[outcome]) and not states:
        several = len(_outcomes(sheet, free)) > 1
        return replace(roles, tested=(outcome, *(spared[turn : turn + 1] if several else spared)))
    return roles


def _check_doubts(sheet: Sheet, roles: AssayRoles, free: list[int]) -> None:
    title, others = sheet.layout.title, [k for k in free if k not in roles.places]
    unknown = [
        k
        for k in others
        if sheet.kinds[k] in ("", "responded", "spared")
        and sheet.names[k]
        and not (scale(sheet.names[k]) or is_aside(sheet.names[k], numeric=True))
        and not (is_replicate(sheet.names[k], set()) or names_groups(sheet.names[k]))
        and all(map(is_whole, sheet.values(k)))
    ]
    if len(roles.tested) > 2:
        choices = {"if they add up to the number tested": roles}
        choices |= {
            f"for {title(k)} alone": replace(roles, tested=(roles.outcome, k))
            for k in roles.tested[1:4]
        }
        sheet.refuse(f"{sheet.layout.listed(roles.tested[1:])} all count no response", choices)
    if len(roles.tested) == 2 and len(sheet.values(roles.tested[1])) == 1 < len(sheet.rows):
        choices = {
            "if it is the number tested": replace(roles, tested=roles.tested[1:]),
            "if it counts those that did not respond": roles,
        }
        sheet.refuse(f"the column {title(roles.tested[1])} is the same in every row", choices)
    if len(roles.tested) == 2 and unknown:
        choices = {
            "if it counts further items": replace(roles, tested=(*roles.tested, unknown[0])),
            "if it does not": roles,
        }
        if unknown[0] not in sheet.groups(roles) or "0" in sheet.values(unknown[0]):
            sheet.refuse(f"the column {title(unknown[0])} may add to the number tested", choices)
    answers = sheet.answers(roles.outcome)
    if len(roles.tested) == 1 and answers and len(sheet.values(roles.tested[0])) > 1:
        pairs = set(zip(sheet.cells(roles.dose), sheet.cells(roles.outcome), strict=True))
        doses = len(sheet.values(roles.dose))
        if len(pairs) > max(doses, 2 * doses - 3) and len(sheet.rows) <= 2 * doses:
            choices = {
                "if each row counts the items with that outcome": replace(
                    roles, tested=(), count=roles.tested[0]
                ),
                "if at most 1 in a row responded": roles,
            }
            sheet.refuse(f"the column {title(roles.outcome)} has only 0 and 1", choices)
    if not roles.tested and roles.count is None and answers:
        # Nothing says that each row is one item, and a column of unknown meaning may count them.
        weights = [k for k in unknown if k not in sheet.groups(roles)]
        if weights and len(sheet.rows) <= 2 * len(sheet.values(roles.dose)):
            choices = {
                "if it counts the items with each outcome": replace(roles, count=weights[0]),
                "if each row is one item": roles,
            }
            sheet.refuse(f"the meaning of the column {title(weights[0])} is not known", choices)


def _refuse_unknown(
    sheet: Sheet, free: list[int], doses: list[int], tested: list[int], count: int | None
) -> NoReturn:
    """Offer each reading of the columns whose headings say nothing."""
    title = sheet.layout.title
    rest = [k for k in free if k not in (*doses[:1], *tested)]
    rest = [k for k in rest if not is_replicate(sheet.names[k], sheet.values(k))]
    rest = [k for k in rest if not names_groups(sheet.names[k])]
    cause = f"no heading among {sheet.layout.listed(free)} says which is the "
    cause += "number that responded" if doses else "dose"
    if doses and len(rest) == 1:
        roles = AssayRoles(doses[0], tuple(tested[:1]), rest[0], count=count)
        labels = sorted(sheet.values(rest[0]))
        if len(labels) == 2 and (not tested or not sheet.is_numeric(rest[0])):
            roles = replace(roles, tested=(), count=tested[0] if tested else count)
            choices = {f"if {v!r} is a response": replace(roles, label=v) for v in labels[::-1]}
            sheet.refuse(f"the column {title(rest[0])} has {shown_values(labels)}", choices)
        if tested and sheet.is_numeric(rest[0]):
            choices = {f"if {title(rest[0])} responded": roles}
            sheet.refuse(cause, choices | {"if they did not": replace(roles, spared=True)})
    raise InputError(
        f"{cause}; head the columns dose, n and responded, or list them as in --column "
        "DOSE,TESTED,RESPONDED, where TESTED may be a sum such as DEAD+ALIVE; with a row for each "
        "item, as in --column DOSE,OUTCOME=VALUE"
    )
