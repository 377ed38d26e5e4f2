"""Giving every column a role: those that the user states, then those that the evidence shows."""

import math
from dataclasses import replace

from optgroup.errors import InputError
from optgroup.io import headings
from optgroup.io.cells import is_missing, is_value
from optgroup.io.layout import Layout
from optgroup.io.options import Options, option
from optgroup.io.roles import flags
from optgroup.io.roles.classes import RoleSearch, beside, by_ends, by_labels, chained, with_ends
from optgroup.io.roles.evidence import LOOKED_AT, Column
from optgroup.io.roles.role import Flag, Roles, advice
from optgroup.io.roles.values import by_values
from optgroup.io.selecting import shown_values

# Rather than the name of a column, for `count`: each row is one observation.
_NO_COLUMN = "none"


def assign_roles(layout: Layout, options: Options) -> Roles:
    """The roles, or an error with the options that would settle them."""
    if "window_upper" in layout.names:
        raise InputError("its rows have upper windows, which only JSON restores; read the JSON")
    picked = _several(layout, options.column, "column", (2, 3), "all")
    stated = _stated(layout, options)
    if picked == [] or (picked is None and stated == Roles() and _is_pasted(layout)):
        options.refuse_unused("when every number is a value", "count", "entry", "group")
        options.refuse_unused("when every number is a value", "lower", "upper")
        if stated.flags:
            raise InputError(f"a flag needs one column of values; name it with {option('column')}")
        return Roles()
    if layout.width == 1 and all(is_missing(row.at(0)) for row in layout.body[:LOOKED_AT]):
        return Roles(values=0)
    places = list(range(layout.width))
    if layout.width > LOOKED_AT:
        places = [*(picked or ()), *stated.used] if picked or stated.classes else layout.filled()
    if len(places) > LOOKED_AT and not picked:
        raise InputError(
            f"there are {len(places):,} columns; pick the values with {option('column')}"
        )
    columns = {place: Column(layout, place) for place in places}
    if picked and len(picked) > 1:
        options.refuse_unused(f"with several columns in {option('column')}", "lower", "upper")
        options.refuse_unused(f"with several columns in {option('column')}", "count")
        stated = replace(stated, counts=(picked.pop(),))
        if len(picked) == 2:
            stated, picked = replace(stated, lower=picked[0], upper=picked[1]), None
    chosen = columns[picked[0]] if picked else None
    _refuse_double(layout, stated, chosen)

    taken = {*stated.used, *layout.selected}
    free = [c for c in columns.values() if (c.cells or c.name) and c.place not in taken]
    suspects = [c for c in free if c is not chosen and len(free) + len(taken) > 1]
    suspects = [column for column in suspects if flags.may_be_flag(column)]
    free = [column for column in free if column not in suspects]
    if entry := _entry(free, chosen, stated):
        stated = replace(stated, entry=entry.place)
        free.remove(entry)
    table = RoleSearch(layout, options, columns, free, chosen, stated, suspects)
    roles = _with_flags(table, _classes(table))
    _note_unused(table, roles)
    return roles


def _classes(table: RoleSearch) -> Roles:
    """The roles with the observations' own columns, and their counts."""
    stated, chosen = table.stated, table.chosen
    if stated.classes:
        return with_ends(table, stated.lower, stated.upper)
    if chosen and stated.counts:
        return beside(table, chosen, stated.counts)
    return by_ends(table) or by_labels(table) or by_values(table)


def _stated(layout: Layout, options: Options) -> Roles:
    def place(keyword: str) -> int | None:
        name = getattr(options, keyword)
        return None if name is None else layout.named(name, keyword)

    return Roles(
        lower=place("lower"),
        upper=place("upper"),
        counts=tuple(_several(layout, options.count, "count", None, _NO_COLUMN) or ()),
        flags=flags.stated_flags(layout, options),
        entry=place("entry"),
        group=place("group"),
    )


def _several(
    layout: Layout, given: object, keyword: str, sizes: tuple[int, ...] | None, nothing: str
) -> list[int] | None:
    """The columns of one name, of names between commas, or of a list."""
    if given is None:
        return None
    if isinstance(given, list | tuple):
        names = list(given)
    elif (place := layout.place(given if isinstance(given, int) else str(given))) is not None:
        return [place]
    elif str(given).lower() == nothing:
        return []
    else:
        names = str(given).split(",")
    places = [layout.place(name) for name in names]
    wrong = sizes is not None and len(places) not in (1, *sizes)
    if None in places or wrong or len(set(places)) < len(places):
        listed = layout.listed(range(layout.width))
        whose = "" if keyword == "column" else f" for {option(keyword)}"
        raise InputError(f"there is no column {given!r}{whose}; choose from {listed}")
    return [place for place in places if place is not None]


def _refuse_double(layout: Layout, stated: Roles, chosen: Column | None) -> None:
    """Only the two ends may share a column, which says that its values are exact."""
    places: list[int | None] = [*stated.classes, *stated.counts, stated.entry, stated.group]
    places += [flag.place for flag in stated.flags] + [chosen.place if chosen else None]
    for place in places:
        if place is not None and places.count(place) > 1:
            raise InputError(f"column {layout.title(place)} is given two roles; give it one")
    if chosen and stated.classes and stated.counts:
        raise InputError(f"{option('column')} has no effect beside those options; leave it out")


def _is_pasted(layout: Layout) -> bool:
    """Whether numbers run on from line to line, rather than standing in columns."""
    rows = layout.body
    if layout.names or layout.width == 1 or layout.selected or chained(layout):
        return False
    cells = [cell for row in rows[:LOOKED_AT] for cell in row.filled[:LOOKED_AT]]
    if len(rows) == 1:
        return is_value(cells[0]) or is_missing(cells[0])
    if 10 * sum(is_value(cell) or is_missing(cell) for cell in cells) < 8 * len(cells):
        return False
    if "," in layout.grid.separator and rows[0].cells[-1] == "" and rows[-1].cells[-1]:
        return all(all(row.cells[:-1]) for row in rows)
    sizes = [len(row.cells) for row in rows]
    ragged = len(set(sizes)) > 1 and all(all(row.cells) for row in rows)
    return ragged and layout.width > (2 if len(set(sizes[:-1])) == 1 else 3)


def _entry(free: list[Column], chosen: Column | None, stated: Roles) -> Column | None:
    """A column headed as the time of entry, which another never precedes."""
    if stated.entry is not None:
        return None
    for column in free:
        if column is chosen or not column.numeric or not column.words & headings.ENTRY:
            continue
        later = [chosen] if chosen else [c for c in free if c.numeric and c is not column]
        follows = any(
            not any(a > b for a, b in zip(column.by_row, exits.by_row, strict=True))
            for exits in later
        )
        if follows and not column.counts_rows:
            return column
    return None


def _with_flags(table: RoleSearch, roles: Roles) -> Roles:
    """No column that may be a flag is dropped, unless it plainly concerns another column."""
    layout, options = table.layout, table.options
    if options.right_censored is not None or options.left_censored is not None:
        return roles
    values = table.columns[roles.classes[-1]]
    unused = [column for column in table.free if column.place not in roles.used]
    suspects = [column for column in table.suspects if column.place not in roles.used]
    if roles.values is not None and table.chosen is None:
        suspects += [column for column in unused if flags.hints_at_flag(column, values)]
    found: list[Flag] = []
    for column in suspects:
        if _is_redundant(table, roles, column):
            continue
        if roles.labels is not None or (roles.values is None and len(roles.classes) == 1):
            _refuse_beside_classes(layout, column, values)
        elif _concerns(column, values, [c for c in unused if c.numeric and c.role != "index"]):
            found.append(_flag(table, roles, column, values))
        else:
            layout.notes.append(
                f"Column {layout.title(column.place)} may mark censoring, but was not applied to "
                f"{layout.title(values.place)}; if it should be, use {option('right_censored')} "
                f"or {option('left_censored')}."
            )
    if not found and len(layout.body) > LOOKED_AT and roles.labels is None and not roles.counts:
        found = [flag for column in unused if (flag := flags.late_flag(column))]
    return replace(roles, flags=tuple(found))


def _flag(table: RoleSearch, roles: Roles, column: Column, values: Column) -> Flag:
    layout = table.layout
    marks = flags.plain_flag(column, values)
    if roles.lower is None or roles.upper is None or table.stated.classes:
        if marks is None:
            raise flags.doubtful_flag(layout, column, values)
        return marks
    ends_by_row = zip(table.columns[roles.lower].by_row, values.by_row, column.every, strict=True)
    if marks and not any(a < b < math.inf and marks.side(cell) for a, b, cell in ends_by_row):
        # A censored row gives one time, so the two are no times of entry and exit.
        return marks
    ends = advice(layout, lower=roles.lower, upper=roles.upper)
    marked = column.place, flags.censoring_values(column)[0]
    raise InputError(
        f"column {layout.title(column.place)} may mark censored values, beside two times. If each "
        "row was watched from the first and ended at the second, give "
        f"{advice(layout, entry=roles.lower, column=roles.upper, right_censored=marked)}; if its "
        f"failure lies between the two, give {ends} {advice(layout, right_censored=marked)}. Name "
        "another value if that is the one that marks them, or give --right-censored none"
    )


def _is_redundant(table: RoleSearch, roles: Roles, flag: Column) -> bool:
    """Whether the flag only repeats what open ends, or signs such as <, say already."""
    kinds = [
        [is_missing(c) or "inf" in c.lower() or c[:1] in "<>" or c[-1:] == "+" for c in cells]
        for cells in (table.columns[place].every for place in roles.classes)
    ]
    if roles.values is not None:
        kinds = [[c[:1] in ("<", ">") or c[-1:] == "+" for c in table.columns[roles.values].every]]
    elif roles.lower is not None:
        # A lower end of 0 may stand for an open one.
        kinds = kinds if any(kinds[0]) else kinds[-1:]
    pairs = set(zip(flag.every, zip(*kinds, strict=True), strict=True))
    return any(map(any, kinds)) and len(pairs) == len({value for value, _ in pairs})


def _refuse_beside_classes(layout: Layout, column: Column, labels: Column) -> None:
    if not column.constant and flags.speaks_of_censoring(column):
        raise InputError(
            f"column {layout.title(column.place)} may mark censored values "
            f"({shown_values(column.levels)}), which classes cannot hold. Write the columns "
            "lower,upper,count, with a blank upper end for those still running; or, if nothing in "
            f"{layout.title(labels.place)} is censored, give --right-censored none"
        )


def _concerns(flag: Column, values: Column, others: list[Column]) -> bool:
    """Whether no other column of numbers has a better claim to the flag."""

    def claim(column: Column) -> tuple[bool, bool]:
        stem = headings.key(column.name)
        named = bool(stem) and stem in headings.key(flag.name)
        return named, headings.is_time(column.name) and "age" not in column.words

    return all(claim(values) >= claim(other) for other in others)


def _note_unused(table: RoleSearch, roles: Roles) -> None:
    layout = table.layout
    unused = [table.columns[k] for k in roles.unused(layout) if k in table.columns]
    grouping = [c for c in unused if c.may_be_groups and c not in table.suspects]
    if grouping and roles.group is None:
        first = grouping[0]
        which = (
            f"Column {layout.title(first.place)} may name groups ({shown_values(first.levels, 4)})"
            if len(grouping) == 1
            else f"The columns {layout.listed(c.place for c in grouping)} may name groups"
        )
        one = advice(layout, where=(first.place, first.levels[0]))
        layout.notes.append(f"{which}, which were read together; {one} (where=) reads one.")
