"""Which rows of a table are classes, and which are totals, statistics or of unknown class."""

import re

from optgroup.data.numerals import excerpt
from optgroup.errors import InputError
from optgroup.io import headings
from optgroup.io.cells import Exact, Row, as_span, is_missing, is_value
from optgroup.io.roles import Roles


def sorted_out(rows: list[Row], roles: Roles) -> tuple[list[Row], list[Row], list[Row]]:
    """The rows of classes, of totals, and of observations whose class is not known."""
    classes, totals, unknown = [], [], []
    places = roles.classes
    one_limit = len(places) == 1 and roles.labels is None and roles.values is None
    for row in rows:
        cells = [row.at(place) for place in places]
        # Beside a class, "All" or "Total" only says which group the row is about.
        named = cells if is_value(cells[0]) or as_span(cells[0]) else row.cells
        if any(headings.is_total(cell) for cell in named if not is_value(cell)):
            totals.append(row)
        elif headings.is_unknown(cells[0]) or (
            (all(map(is_missing, cells)) or named[0].lower() == "missing") and not one_limit
        ):
            unknown.append(row)
        else:
            classes.append(row)
    if not classes:
        raise InputError("a header but no rows; put one class on each line below it")
    return classes, totals, unknown


def with_zero(rows: list[Row], place: int, notes: list[str]) -> list[Row]:
    """Above a class that starts at 1, "None" or "No income" is the value 0.

    "Calm" is all that lies below the next class.
    """
    label = rows[0].at(place)
    after = as_span(rows[1].at(place)) if len(rows) > 1 else None
    if label.lower() in ("calm", "calms", "штиль") and after and 0 < after.lower < after.upper:
        notes.append(f"{excerpt(label)} was read as all below {after.lower}.")
        line, cells = rows[0]
        below = Exact(f"<{after.lower}")
        return [Row(line, [*cells[:place], below, *cells[place + 1 :]]), *rows[1:]]
    nothing = re.fullmatch(r"none|zero|nil|no [a-z]++", label.lower())
    if not (nothing and after and after.lower == 1) or headings.key(label) in headings.UNKNOWN:
        return rows
    notes.append(f"{excerpt(label)} was read as the value 0.")
    line, cells = rows[0]
    return [Row(line, [*cells[:place], "0", *cells[place + 1 :]]), *rows[1:]]


def without_statistics(rows: list[Row], place: int, notes: list[str]) -> list[Row]:
    """Leave out rows such as "Median age", which reports put beneath the classes."""
    kept = []
    for row in rows:
        label = row.at(place)
        words = headings.words(label)[:1]
        if words and words[0] in headings.SUMMARIES - headings.TOTALS and not as_span(label):
            notes.append(f"Line {row.line} ({excerpt(label)}) is no class, and was left out.")
        else:
            kept.append(row)
    return kept


def by_group(rows: list[Row], roles: Roles, title: str) -> tuple[list[Row], list[str], int]:
    """A row for each class, with a count for each group after its own cells.

    Also the groups' names, and the place of the first one's counts.
    """
    assert roles.group is not None
    names = list(dict.fromkeys(row.at(roles.group) for row in rows))
    width = max(len(row.cells) for row in rows) + 1
    found: dict[tuple[str, ...], tuple[Row, dict[str, str]]] = {}
    for row in rows:
        name, key = row.at(roles.group), tuple(row.at(place) for place in roles.classes)
        _, cells = found.setdefault(key, (row, {}))
        if is_missing(name) and name.lower() not in ("none", "na"):
            raise InputError(f"line {row.line} has no group in column {title}; fill it in")
        if not roles.counts:
            cells[name] = str(int(cells.get(name, 0)) + 1)
        elif name in cells:
            raise InputError(
                f"line {row.line} repeats a class of the group {excerpt(name)}; pick the rows of "
                "one table for each group with --where (where=), or add them up"
            )
        else:
            cells[name] = row.at(roles.counts[0])
    wide = []
    for key, (row, cells) in found.items():
        own = [row.at(k) if k in roles.classes else "" for k in range(width)]
        absent = "" if any(map(headings.is_total, key)) else "0"
        wide.append(Row(row.line, [*own, *(cells.get(name, absent) for name in names)]))
    return wide, names, width
