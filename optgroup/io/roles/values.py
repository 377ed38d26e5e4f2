"""The roles that the evidence shows where no column has classes: the values, and any counts."""

import re
from dataclasses import replace
from itertools import pairwise

from optgroup.data.numerals import NUMERAL, excerpt
from optgroup.errors import InputError
from optgroup.io import headings
from optgroup.io.cells import as_span, is_date, is_missing, why_no_number
from optgroup.io.options import option
from optgroup.io.roles import flags
from optgroup.io.roles.classes import RoleSearch, beside, counts_among, in_order
from optgroup.io.roles.evidence import Column, either_mark
from optgroup.io.roles.role import Roles, advice


def by_values(table: RoleSearch) -> Roles:
    layout, chosen = table.layout, table.chosen
    numeric = [column for column in table.free if column.numeric]
    flagged = bool(table.suspects or table.stated.flags)
    amounts = [c for c in numeric if c.holds_amounts or (flagged and c.counts_units)]
    amounts = [] if table.counts_stated else amounts
    values = _candidates(table, [c for c in numeric if c not in amounts and c.role != "index"])
    if chosen:
        if chosen in amounts and len(amounts) > 1 and len(values) == 1:
            return beside(table, values[0], (chosen.place,))
        counted = amounts and (flagged or len(values) <= 1 or chosen.distinct)
        if chosen in amounts or not counted:
            return _sample(table, chosen)
        values = [chosen]
    if (amounts or table.stated.counts) and len(values) > 1:
        for role in ("share", "derived", "limit"):
            values = [column for column in values if column.role != role] or values
        values = [column for column in values if not headings.is_mesh(column.name)] or values
    if (amounts or table.stated.counts) and len(values) == 1:
        if not values[0].name and values[0].counts_rows and not table.stated.counts:
            raise InputError(
                "column 1 may number the rows, or be the values counted; for a sample give "
                f"{advice(layout, column=amounts[0].place)}, and for counts "
                f"{advice(layout, column=values[0].place, count=amounts[0].place)}"
            )
        if not chosen:
            _refuse_unreadable(table, values[0])
            _refuse_covariate(table, values[0], amounts)
        return beside(table, values[0], counts_among(table, amounts, values))
    if len(values) == 2 and values[1].words & headings.DILUTION and values[1].rises:
        values.reverse()
    if len(values) == 2 and not table.counts_stated and _closes_a_table(*values):
        return beside(table, values[0], (values[1].place,))
    candidates = values or amounts or numeric or [c for c in table.free if c.unreadable]
    candidates = candidates or table.free or table.suspects
    if len(candidates) > 1:
        raise _several(table, candidates)
    if not candidates:
        raise InputError("every value is missing; give at least one number")
    only = candidates[0]
    if sieves := [c for c in table.others(only) if c.every[-1].lower() in headings.PAN]:
        return beside(table, sieves[0], (only.place,))
    if labels := _unknown_labels(table, only):
        return replace(table.stated, labels=labels.place, counts=(only.place,))
    _refuse_unreadable(table, only)
    _refuse_lone(table, only, bool(values))
    return _sample(table, only)


def _sample(table: RoleSearch, column: Column) -> Roles:
    return replace(table.stated, values=column.place, unit=column.unit)


def _candidates(table: RoleSearch, values: list[Column]) -> list[Column]:
    """The columns of numbers without row numbers, doses or limits that only describe the rows."""
    if len(values) > 1:
        described = [c for c in values if c.role == "limit" or (c.unit and c.may_be_groups)]
        values = [column for column in values if column not in described] or values
    if len(values) < 2 or table.stated.counts:
        return values
    first, second = values[:2]
    if first.counts_rows:
        # 1, 2, 3 under the name of a quantity are its values, and the next column their weights.
        quantity = headings.has_unit(first.name) or first.words & headings.MEASURES
        measured = quantity and not headings.is_time(first.name)
        fractional = not any(column.whole for column in values[1:])
        counted = headings.is_serial(first.name) and bool(table.suspects or table.stated.flags)
        if (fractional and not measured) or counted or (table.layout.names and not first.name):
            return values[1:]
    # pandas writes the row labels of a filtered frame under no heading.
    unnamed = table.layout.names and first.place == 0 and not first.name
    if unnamed and first.whole and first.rises and len(values) == 2:
        return values[1:] if not second.whole and abs(sum(second.numbers) - 1) > 0.03 else values
    return values


def _closes_a_table(first: Column, second: Column) -> bool:
    """Whether an open class, such as "5+" or a sieve's pan, shows that the rows are classes."""
    last = first.every[-1].lower().rstrip(".")
    if last in headings.PAN | headings.MORE or headings.key(first.name) == "le":
        return True
    if first.words & headings.EDGES and first.rises and len(second.cells) == len(first.cells) - 1:
        return second.whole and is_missing(second.every[-1])
    diluted = first.words & headings.DILUTION and first.distinct and (first.grows or first.falls)
    headed = re.match(r"(?:number|no|#) of ", headings.key(second.name)) and second.has_one_peak
    tallied = headed and first.rises and first.words & headings.MEASURES and not first.censored
    return second.whole and bool(diluted or tallied or (first.censored and first.rises))


def _several(table: RoleSearch, candidates: list[Column]) -> InputError:
    layout = table.layout
    found = f"there are several columns ({layout.listed(column.place for column in candidates)})"
    if any(column.words & headings.WITHDRAWN and not column.may_be_groups for column in candidates):
        return InputError(
            f"{found}, of which one may hold censored units, and no single column gives a right "
            "fit. Write all times in one column with F or S in another, and any counts in a third"
        )
    ways = [f"pick the values with {option('column')}"]
    first, second = candidates[:2]
    if len(candidates) == 2:
        binary = [c for c in candidates if set(c.numbers) in ({0, 1}, {1, 2}) and not c.distinct]
        if len(binary) == 1:
            values = first if binary[0] is second else second
            picked = advice(layout, column=values.place)
            return InputError(
                f"{found}, and {flags.doubtful_flag(layout, binary[0], values, picked)}"
            )
        if first.numeric and second.numeric and in_order(first, second) and not first.rises:
            ends = advice(layout, lower=first.place, upper=second.place)
            ways.append(f"the two ends of intervals with {ends}")
    ways.append("values and their counts as in --column 1,2")
    if layout.names and len(candidates) > 2:
        ways.append(f"the ends of intervals with {option('lower')} and {option('upper')}")
    if len(candidates) == 2 and first.distinct and first.grows and second.whole:
        ways.append(
            "the ends of inspection periods or classes, with their counts, as in "
            + advice(layout, upper=first.place, count=second.place)
        )
    pooled = "" if layout.names else "; --column all takes every number as one sample"
    return InputError(f"{found}; {', or '.join(ways)}{pooled}")


def _refuse_unreadable(table: RoleSearch, only: Column) -> None:
    """A column that seems to be the data is never passed over for one that happens to parse."""
    layout = table.layout
    if "stem" in only.words:
        raise InputError("this is a stem-and-leaf display; write out the values, one on each line")
    serial = only.role == "index" or (only.whole and only.distinct)
    for other in table.others(only):
        cell = other.unreadable
        if cell is None or (other.may_be_groups and not other.clocked and not serial):
            continue
        stamped = other.clocked and not other.words & headings.DURATION
        if stamped and (not (only.whole and only.distinct) or _evenly_timed(other)):
            # The time of day at which each value was taken.
            continue
        raise InputError(
            f"column {layout.title(other.place)} may hold the values, but it has {excerpt(cell)}, "
            f"{why_no_number(cell)}. If {layout.title(only.place)} has the values, give "
            f"{advice(layout, column=only.place)} (column=)"
        )


def _refuse_covariate(table: RoleSearch, values: Column, amounts: list[Column]) -> None:
    """A tally has each kind of row once. If rows repeat, "number" may be something measured."""
    if not amounts or not amounts[0].loosely_counts:
        return
    describing = [c for c in table.others(*amounts) + table.suspects if c.role != "index"]
    describing = [column for column in describing if column.name and column.cells]
    rows = list(zip(*(column.every for column in describing), strict=True))
    if len(describing) > 1 + len(table.suspects) and len(set(rows)) < len(rows):
        layout, place = table.layout, amounts[0].place
        picked = advice(layout, column=values.place)
        raise InputError(
            f"column {layout.title(place)} may not hold counts, as rows repeat; if it does, give "
            f"{picked} {advice(layout, count=place)}, and if not, {picked} --count none"
        )


def _evenly_timed(column: Column) -> bool:
    parts = ([int(n) for n in re.findall(r"\d+", cell)[:3]] for cell in column.cells)
    times = [sum(n * 60 ** (2 - k) for k, n in enumerate(part)) for part in parts]
    return len(times) > 2 and len({b - a for a, b in pairwise(times)}) == 1


def _refuse_lone(table: RoleSearch, only: Column, numeric: bool) -> None:
    """`numeric` says whether `only` was chosen as values, and not for want of another column."""
    layout, others = table.layout, table.others(only)
    name_it = f"give {advice(layout, column=only.place)} (column=)"
    for other in others:
        if not other.cells and (other.role == "count" or not numeric):
            raise InputError(
                f"column {layout.title(other.place)} is empty; fill it in, or if "
                f"{layout.title(only.place)} has the values, {name_it}"
            )
    headed = only.role == "index" and (others or (only.counts_rows and len(only.numbers) > 2))
    if headed or (others and only.counts_rows and len(only.numbers) > (4 if only.name else 2)):
        raise InputError(
            f"column {layout.title(only.place)} only numbers the rows, and no other has numbers; "
            f"add the values, or if these are they, {name_it}"
        )
    for other in others:
        beside_it = other.place == only.place + 1 or other.words & {"unit", "units"}
        if beside_it and (units := _mixed_units(other)):
            raise InputError(
                f"the values have several units ({', '.join(units)}); convert them to one, or to "
                f"take them as they stand, {name_it}"
            )


def _mixed_units(column: Column) -> list[str]:
    units = sorted({cell.lower() for cell in column.cells})
    # Single letters may as well be sizes or groups, and a "unit" may be a thing that was tested.
    known = headings.UNITS.issuperset(units) and any(len(unit) > 1 for unit in units)
    headed = headings.key(column.name) in ("unit", "units") and (
        any(unit in headings.UNITS or "/" in unit for unit in units) and not column.distinct
    )
    return units if len(units) > 1 and (known or headed) else []


def _unknown_labels(table: RoleSearch, counts: Column) -> Column | None:
    """Labels that were not understood, and that would make their counts pass for a sample."""
    layout = table.layout
    tallies = counts.whole and counts.role != "index" and headings.key(counts.name) != "year"
    for text in table.others(counts):
        if text.numeric or not text.cells or text.role == "index":
            continue
        if not (counts.holds_amounts or (tallies and _looks_like_classes(text))):
            continue
        if any(map(NUMERAL.search, text.cells)):
            layout.notes.append(f"Column {layout.title(text.place)} was taken as classes.")
            return text
        if not any(any(map(NUMERAL.search, c.cells)) for c in table.others(counts, text)):
            raise InputError(
                f"column {layout.title(counts.place)} has counts, but {layout.title(text.place)} "
                "has no numeric classes; to take the counts as a sample, give "
                f"{advice(layout, column=counts.place)} (column=)"
            )
    return None


def _looks_like_classes(text: Column) -> bool:
    cells = text.levels
    if len(cells) >= 50 or text.clocked:
        return False
    bare = [re.sub(r"(?<=m)[23]\b", "", cell) for cell in cells]
    numerals = [[either_mark(n) or 0.0 for n in NUMERAL.findall(cell)] for cell in bare]
    dated = any(map(is_date, cells))
    spoilt = dated and any(map(as_span, cells))
    # One class ends about where the next begins.
    meeting = [
        0 <= second[0] - first[-1] <= 1 and max(len(first), len(second)) == 2
        for first, second in pairwise(filter(None, numerals))
    ]
    rising = any(len(found) == 2 and found[0] < found[1] for found in numerals)
    if rising and not dated and len(meeting) > 1 and 2 * sum(meeting) > len(meeting):
        return True
    spoilt |= all(numerals) and not dated and any(re.search(r"\d-\d", cell) for cell in cells)
    ranges = sum(len(found) == 2 for found in numerals)
    return text.distinct and (spoilt or 2 * ranges > len(cells))
