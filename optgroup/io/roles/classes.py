"""The roles that the evidence shows in a table of classes: ends, labels, limits and counts."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from optgroup.data.numerals import excerpt
from optgroup.errors import InputError
from optgroup.io import headings
from optgroup.io.cells import as_span, ends, is_missing, is_whole, number
from optgroup.io.layout import Layout
from optgroup.io.options import Options, option
from optgroup.io.roles.evidence import LOOKED_AT, Column
from optgroup.io.roles.role import Roles, advice
from optgroup.io.spacing import is_dense, is_twofold

_AMOUNTS = ("count", "", "cumulative", "share", "cumulative share")


@dataclass(frozen=True)
class RoleSearch:
    """What is known so far. `free` columns have no role yet, and `suspects` may be flags."""

    layout: Layout
    options: Options
    columns: dict[int, Column]
    free: list[Column]
    chosen: Column | None
    stated: Roles
    suspects: list[Column]

    @property
    def counts_stated(self) -> bool:
        """Whether the user has named the counts, or said that there are none."""
        return self.options.count is not None or bool(self.stated.counts)

    def others(self, *taken: Column) -> list[Column]:
        return [column for column in self.free if column not in taken]


def chained(layout: Layout) -> bool:
    """Whether three columns with no header are classes that follow one another, with counts."""
    rows = [row for row in layout.body if not headings.is_total(row.at(0))]
    if layout.width != 3 or len(rows) < 2 or not all(is_whole(row.at(2)) for row in rows):
        return False
    cells = [(above.at(1), below.at(0)) for above, below in pairwise(rows)]
    if all(end == start for end, start in cells):
        return True
    gaps = {(number(start, ".") or 0) - (number(end, ".") or math.inf) for end, start in cells}
    widths = [(number(row.at(1), ".") or math.inf) - (number(row.at(0), ".") or 0) for row in rows]
    return gaps == {1} and len(rows) > 2 and min(widths) > 2


def counts_among(
    table: RoleSearch, columns: list[Column], classes: Sequence[Column]
) -> tuple[int, ...]:
    """The column of counts beside classes, or else the one from which they follow."""
    layout = table.layout
    if table.counts_stated:
        return table.stated.counts
    if table.chosen is not None and table.chosen in columns:
        return (table.chosen.place,)
    if (
        len(written := [c.place for c in columns if c.name.startswith("count ")])
        == len(columns)
        > 1
    ):
        return tuple(written)
    numeric = [c for c in columns if (c.numeric or c.role == "count") and c.role != "index"]
    numeric = [c for c in numeric if c.role == "count" or not _numbers_rows(c, classes)]
    numeric = [c for c in numeric if not any(c.follows_from(other) for other in numeric)]
    numeric = [c for c in numeric if c.role or not (c.constant or _within(c, classes))] or numeric
    if leaving := [c for c in numeric if c.words & headings.WITHDRAWN]:
        raise InputError(
            f"of the columns {layout.listed(c.place for c in numeric)}, "
            f"{layout.title(leaving[0].place)} may count censored units, which classes cannot "
            "hold. Write the columns lower,upper,count, and give those units rows of their own "
            "with a blank upper end"
        )
    for role in _AMOUNTS:
        found = [column for column in numeric if column.role == role]
        exact = [column for column in found if column.name.lower() in ("count", "observed")]
        found = exact if len(exact) == 1 else found
        if role == "count" and len(found) == 1 == len(found[0].name):
            # Beside another initial, F or N may be a sex or a region.
            initials = [c for c in numeric if len(c.name) == 1 and c.whole and c.name != "x"]
            found = [c for c in initials if c.role in ("", "count")] or found
        if len(found) > 1:
            places = [column.place for column in found]
            parts = [c.place for c in found if not headings.is_total(c.name)] or places
            raise InputError(
                f"the columns {layout.listed(places)} could each be the counts; pick one with "
                f"{option('column')} or {advice(layout, count=places[0])} (count=), or take a "
                f"table from each with {advice(layout, count=parts[:20])}"
            )
        if found:
            return (found[0].place,)
    for column in numeric:
        if column.role in ("derived", "limit"):
            raise InputError(
                f"column {layout.title(column.place)} holds no counts, by its heading; give the "
                "number of observations in each class (for a frequency density, times the class's "
                f"width), or if these are counts, say so with {advice(layout, count=column.place)}"
            )
    return (numeric[0].place,) if len(numeric) == 1 and numeric[0].place else ()


def _numbers_rows(column: Column, classes: Sequence[Column]) -> bool:
    if column.place < classes[0].place and not column.name and column.whole and column.rises:
        return column.place == 0 and bool(classes[0].name or column.counts_rows)
    return column.counts_rows and len(column.numbers) > (1 if column.place == 0 else 4)


def _within(column: Column, classes: Sequence[Column]) -> bool:
    """Whether each number lies in its row's class, as a midpoint or an estimate does."""
    if len(classes) == 2:
        spans = list(zip(classes[0].by_row, classes[1].by_row, strict=True))
    else:
        found = map(as_span, classes[0].every)
        spans = [(float(s.lower), float(s.upper)) if s else (math.nan,) * 2 for s in found]
    rows = [
        (a, x, b) for (a, b), x in zip(spans, column.by_row, strict=True) if b - a + x < math.inf
    ]
    return len(rows) > 2 and all(a <= x <= b for a, x, b in rows)


def by_ends(table: RoleSearch) -> Roles | None:
    """Two columns that are headed as the ends of an interval."""
    layout, chosen = table.layout, table.chosen
    if not layout.names:
        if chosen or table.stated != Roles() or not chained(layout):
            return None
        layout.notes.append("With no header, the columns were taken as lower, upper and count.")
        return Roles(lower=0, upper=1, counts=(2,))
    pair = _headed_ends([c for c in table.free if c.numeric or not c.cells])
    if pair is None or chosen in pair:
        return None
    lower, upper = pair
    others = table.others(lower, upper)
    if not _tiles(table, lower, upper, _group(table, others, pair)):
        inside = [c for c in others if c.numeric and c.role != "index" and _within(c, pair)]
        if inside and (chosen in inside or any(c.labelled and c.distinct for c in others)):
            return None
        if inside and not table.counts_stated:
            raise InputError(
                f"column {layout.title(inside[0].place)} lies between "
                f"{layout.listed([lower.place, upper.place])}, which may be its limits; for those "
                "values give "
                f"{advice(layout, column=inside[0].place)}, or for the intervals "
                f"{advice(layout, lower=lower.place, upper=upper.place)}"
            )
        counted = table.counts_stated or any(c.role == "count" for c in others)
        if chosen and not chosen.whole:
            return None
        if not (counted or _surely_ends(lower, upper)):
            return None
        unsure = [c for c in others if _could_count(c, pair)]
        if unsure and not (counted or chosen or any(c.counts_units for c in others)):
            raise InputError(
                f"no column is headed count; if {layout.title(unsure[0].place)} has the counts, "
                f"give {advice(layout, count=unsure[0].place)} (count=), and if each row is one "
                "observation, give --count none"
            )
    roles = with_ends(table, lower.place, upper.place)
    return roles if roles.counts or _surely_ends(lower, upper) or table.counts_stated else None


def _headed_ends(columns: list[Column]) -> tuple[Column, Column] | None:
    lower, upper = ([c for c in columns if c.role == role] for role in ("lower", "upper"))
    if len(lower) == 1 == len(upper):
        return lower[0], upper[0]
    plain = [column for column in columns if column.role != "limit"]
    twins = [(a, b) for a in plain for b in plain if headings.are_twin_ends(a.name, b.name)]
    return twins[0] if len(twins) == 1 and in_order(*twins[0]) else None


def in_order(lower: Column, upper: Column) -> bool:
    return not any(a > b for a, b in zip(lower.by_row, upper.by_row, strict=True))


def _surely_ends(lower: Column, upper: Column) -> bool:
    """Whether the columns are ends even with no counts, as "min" and "max" need not be."""
    if headings.names_an_end(lower.name) and headings.names_an_end(upper.name):
        return True
    open_ended = not all(map(math.isfinite, (*lower.by_row, *upper.by_row)))
    extremes = lower.words & {"min", "minimum", "low"} and len(lower.words) > 1
    plain = headings.key(lower.name) in ("start", "begin", "lo", "lb")
    return in_order(lower, upper) and bool(plain or (open_ended and not extremes))


def _could_count(column: Column, classes: Sequence[Column]) -> bool:
    plain = column.numeric and column.role not in ("index", "derived", "limit", "share")
    return plain and column.whole and not _numbers_rows(column, classes)


def _tiles(table: RoleSearch, lower: Column, upper: Column, group: int | None) -> bool:
    """Whether the rows, of each group, are classes: apart, and side by side or equally wide."""
    names = [""] * len(lower.every) if group is None else table.columns[group].every
    parts: dict[str, list[tuple[float, float]]] = {}
    for name, a, b in zip(names, lower.by_row, upper.by_row, strict=True):
        if not (math.isnan(a) and math.isnan(b)):
            span = (-math.inf if math.isnan(a) else a, math.inf if math.isnan(b) else b)
            parts.setdefault(name, []).append(span)
    pairs = [pair for spans in parts.values() for pair in pairwise(sorted(spans))]
    gaps = [second[0] - first[1] for first, second in pairs]
    if any(gap < 0 for gap in gaps) or any(first == second for first, second in pairs):
        return False
    widths = {round(b - a, 9) for spans in parts.values() for a, b in spans if b - a < math.inf}
    close = sum(gap <= min(gaps) * 1.001 + 1e-9 or gap <= 1 for gap in gaps)
    return len(widths) == 1 or 2 * close > len(gaps) or not gaps


def _group(table: RoleSearch, others: list[Column], classes: Sequence[Column]) -> int | None:
    """The one column within whose values no class repeats, if classes do repeat."""
    if table.stated.group is not None:
        return table.stated.group
    keys = list(zip(*(column.every for column in classes), strict=True))
    if 2 * len(set(keys)) > len(keys) + 2 or len(set(keys)) in (1, len(keys)):
        return None
    found = [
        column
        for column in others
        if column.role in ("", "index")
        and 1 < len(set(column.every)) <= len(keys) / 2
        and len(set(zip(column.every, keys, strict=True))) == len(keys)
    ]
    found.sort(key=lambda column: (len(set(column.every)), column.numeric, column.role == "index"))
    return found[0].place if found else None


def with_ends(table: RoleSearch, lower: int | None, upper: int | None) -> Roles:
    """The roles beside two columns of ends, or one of class limits."""
    pair = [table.columns[place] for place in (lower, upper) if place is not None]
    others, roles = table.others(*pair), replace(table.stated, lower=lower, upper=upper)
    group = _group(table, others, pair)
    if len(pair) == 1 or _tiles(table, pair[0], pair[1], group):
        counts = counts_among(table, [c for c in others if c.place != group], pair)
        if len(pair) == 1 and not counts:
            given, other = ("lower", "upper") if upper is None else ("upper", "lower")
            raise InputError(
                f"{option(given)} alone gives class limits, which need counts; add "
                f"{option('count')}, or {option(other)} for an interval on each row"
            )
        if counts or table.stated.group is not None:
            return replace(
                roles, counts=counts, group=group, running=_is_running(table, pair, counts)
            )
    # Beside observations, any other column is a covariate unless it is said to be the counts.
    headed = [c for c in others if c.role == "count" or c.counts_units or c is table.chosen]
    counts = counts_among(table, headed, pair)
    unsure = [c for c in others if _could_count(c, pair) and not c.may_be_groups]
    if unsure and not (counts or table.counts_stated):
        table.layout.notes.append(
            f"Column {table.layout.title(unsure[0].place)} was not used; if it has counts, give "
            f"{advice(table.layout, count=unsure[0].place)} (count=)."
        )
    plain = len(counts) == 1 and table.columns[counts[0]].role in ("", "count")
    return replace(roles, counts=counts, many_rows=plain and len(table.layout.body) > LOOKED_AT)


def _is_running(table: RoleSearch, classes: Sequence[Column], counts: tuple[int, ...]) -> bool:
    """Monitoring systems head their limits "le", and count all that is less than or equal."""
    named = len(classes) == 1 and headings.key(classes[0].name) == "le"
    return named and bool(counts) and (table.columns[counts[0]].grows or not classes[0].distinct)


def by_labels(table: RoleSearch) -> Roles | None:
    """A column of labels such as "10-19"."""
    layout, chosen = table.layout, table.chosen
    labelled = [column for column in table.free if column.labelled]
    if not labelled:
        return None
    labels = chosen if chosen is not None and chosen in labelled else labelled[0]
    if chosen not in labelled and len(labelled) > 1 and any(c.distinct for c in labelled):
        # Beside a class that differs on each row, a constant one only describes the table.
        labels = next(column for column in labelled if not column.constant)
    if chosen is None and labels.name and [c.name for c in labelled].count(labels.name) > 1:
        raise InputError(
            f"several columns are headed {layout.title(labels.place)}, as if one table were "
            "printed in parts side by side; put the parts below one another"
        )
    others = table.others(*labelled)
    numeric = [c for c in others if c.numeric and c.role != "index"]
    if labels.numeric and not (numeric or table.stated.counts):
        return None
    group = _group(table, table.others(labels), [labels])
    numeric = [column for column in numeric if column.place != group]
    counted = table.stated.counts or any(c.role == "count" or c.holds_amounts for c in others)
    # Whole numbers, one for each class of each group, are a table whatever their heading.
    crossed = group is not None and len(numeric) == 1 and numeric[0].whole
    if not (labels.distinct or counted or (crossed and chosen in (None, labels))):
        # One observation a row, of which the class is the value or only an attribute.
        if labels is chosen or not (chosen or any(not c.counts_rows for c in numeric)):
            return replace(table.stated, labels=labels.place)
        return None
    counts = counts_among(table, [c for c in others if c.place != group], [labels])
    grouping = [c for c in table.others(labels) if c.may_be_groups and c.place not in counts]
    if counts and group is None and not labels.distinct and len(grouping) > 1:
        first, *rest = grouping
        picked = " ".join(advice(layout, where=(c.place, c.levels[0])) for c in rest)
        raise InputError(
            f"the classes repeat, and the columns {layout.listed(c.place for c in grouping)} may "
            f"name groups; choose among them, as in {advice(layout, group=first.place)} {picked}"
        )
    for other in others if not counts and labels.distinct and labels is not chosen else ():
        if other.place > labels.place and other.cells and all(c[0].isdigit() for c in other.cells):
            if other.numeric or table.counts_stated:
                continue
            raise InputError(
                f"column {layout.title(other.place)} may have the counts, but "
                f"{excerpt(other.cells[0])} is not a number; keep one number in each cell"
            )
    return replace(table.stated, labels=labels.place, counts=counts, group=group)


def beside(table: RoleSearch, classes: Column, counts: tuple[int, ...]) -> Roles:
    """The roles for one column of labels, limits or values, beside their counts."""
    place, amount = classes.place, table.columns[counts[0]]
    roles = replace(table.stated, counts=counts, unit=classes.unit)
    # Only exact values can be censored; a flag that never varies says nothing of them.
    marked = (
        roles.flags or roles.entry is not None or any(len(set(c.every)) > 1 for c in table.suspects)
    )
    if (
        marked
        and classes.numeric
        and not classes.labelled
        and classes.role not in ("lower", "upper")
    ):
        return replace(roles, values=place)
    if classes.labelled:
        others = [c for c in table.others(classes) if c.place not in counts]
        return replace(roles, labels=place, group=_group(table, others, [classes]))
    meaning = _meaning(table, classes, amount)
    if meaning in ("lower", "upper"):
        others = [c for c in table.others(classes) if c.place not in counts]
        roles = replace(roles, group=_group(table, others, [classes]))
        roles = replace(roles, running=_is_running(table, [classes], counts))
        return replace(roles, lower=place) if meaning == "lower" else replace(roles, upper=place)
    return replace(roles, labels=place) if meaning == "labels" else replace(roles, values=place)


def _meaning(table: RoleSearch, classes: Column, amount: Column) -> str:
    """Whether single numbers beside counts are "lower" or "upper" limits, "labels" or "values"."""
    layout, name, rounding = table.layout, classes.name, table.options.rounding
    rounding = "down" if table.options.floored else rounding
    last = classes.every[-1].lower()
    if headings.is_mesh(name):
        raise InputError(
            f"column {layout.title(classes.place)} has mesh numbers, which are not sizes; give the "
            "openings of the sieves in their place"
        )
    if last in headings.PAN and not classes.numeric:
        raise InputError(
            f"column {layout.title(classes.place)} has {excerpt(classes.cells[0])}; write the "
            "openings as plain numbers, all in the same units"
        )
    if amount.role.startswith("cumulative") and classes.role not in ("lower", "upper"):
        if classes.censored and classes.distinct:
            return "labels"
        # Totals that grow as the limits fall count what lies above each limit.
        from_above = (classes.falls and amount.grows) or (classes.grows and amount.falls)
        return "lower" if from_above or headings.is_retained(amount.name) else "upper"
    if headings.is_retained(amount.name) or last in headings.PAN:
        return "lower"
    # Excel's histogram tool lists upper limits under "Bin", and ends with "More".
    if last.rstrip(".") in headings.MORE or headings.key(name) == "le":
        return "upper"
    if end := headings.compared_end(name):
        piling = amount.grows if (end == "upper") == classes.grows else amount.falls
        if piling and len(amount.numbers) > 2:
            raise InputError(
                f"the counts beside {layout.title(classes.place)} may be running totals; head them "
                f"cumulative if so, or else give {advice(layout, **{end: classes.place})}"
            )
        return end
    if classes.role in ("lower", "upper"):
        if not headings.names_an_extreme(name) or table.chosen is classes:
            return classes.role
        if rounding is None:
            raise _unsettled(table, classes, "may be a quantity such as a day's maximum", False)
    elif classes.words & headings.EDGES and len(amount.every) > 2:
        if is_missing(amount.every[-1]) != is_missing(amount.every[0]):
            return "lower" if is_missing(amount.every[-1]) else "upper"
        if classes.words & (headings.EDGES - {"bin", "bins"}):
            raise _unsettled(table, classes, "has as many edges as there are counts", False)
    return _by_spacing(table, classes, rounding) if classes.distinct else "values"


def _by_spacing(table: RoleSearch, classes: Column, rounding: str | None) -> str:
    """The meaning of distinct numbers, by their spacing and by open classes at their ends."""
    pairs = [ends(cell, ".") or ends(cell, ",") for cell in classes.cells]
    if None in pairs:
        return "labels" if classes.censored else "values"
    below = [pair[1] for pair in pairs if pair and pair[0] == -math.inf]
    above = [pair[0] for pair in pairs if pair and pair[1] == math.inf]
    plain = sorted(value for value in classes.numbers if math.isfinite(value))
    if len(plain) < 2 or len(below) > 1 or len(above) > 1:
        return "labels" if len(plain) < 2 and classes.censored else "values"
    series = sorted({*below, *plain, *above})
    diluted = bool(classes.words & headings.DILUTION)
    shown = diluted or rounding == "up" or (classes.censored and rounding is None)
    if shown and is_twofold(series, sure=diluted) and not classes.words & headings.TITRE:
        return "upper"
    if is_twofold(series, sure=False) and rounding is None:
        raise _unsettled(table, classes, "doubles at each step, as dilutions and sieves do", True)
    if not classes.censored:
        return "values"
    dense, step = is_dense(series), min(b - a for a, b in pairwise(series))
    if dense and (step == 1 or rounding is not None):
        return "labels"
    top = next((cell for cell in classes.cells if cell[0] == ">" or cell[-1] == "+"), "")
    inclusive = re.match(r">=|[^>]", top)
    repeats = (bool(above) and above[0] == plain[-1], bool(below) and below[0] == plain[0])
    if dense and (repeats[0] or (not above and not repeats[1])) and not all(repeats):
        return "upper"
    if (dense or "age" in classes.words) and not repeats[0] and (inclusive or repeats[1]):
        return "lower"
    if any(repeats) or inclusive:
        raise _unsettled(table, classes, "has an open class beside single numbers", True)
    return "values"


def _unsettled(table: RoleSearch, classes: Column, cause: str, exact: bool) -> InputError:
    layout, place = table.layout, classes.place
    values = (
        f"exact values, {advice(layout, lower=place, upper=place)}"
        if exact
        else "rounded values, --rounding nearest"
    )
    return InputError(
        f"column {layout.title(place)} {cause}. If its numbers are the upper ends of classes, give "
        f"{advice(layout, upper=place)} (upper=); if lower ends, {advice(layout, lower=place)}; "
        f"if {values}"
    )
