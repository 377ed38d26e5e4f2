"""Tables with a column for each class and a row for each table, turned so that classes run down."""

from dataclasses import replace

from optgroup.errors import InputError
from optgroup.io import headings
from optgroup.io.cells import Grid, Row, as_span, is_missing, is_value
from optgroup.io.layout import Layout, class_heading
from optgroup.io.options import Options
from optgroup.io.roles.evidence import either_mark


def upright(layout: Layout, options: Options) -> tuple[Layout, Options]:
    """The same table with its classes in the first column, and the options that then apply."""
    options.refuse_unused("on a table whose classes run across", "lower", "upper", "entry")
    rows = layout.all_rows()
    labels = list(map(class_heading, layout.names))
    named = None if options.group is None else layout.named(options.group, "group")
    classes = [k for k, label in enumerate(labels) if k != named and as_span(label)]
    kept = [k for k in range(layout.width) if _is_counted(k, labels, classes, rows) and k != named]
    others = [k for k in range(layout.width) if k not in kept and any(row.at(k) for row in rows)]
    naming = [named] if named is not None else _naming(layout, others, rows)
    names = [" / ".join(row.at(place) for place in naming) for row in rows]
    notes = layout.closing_notes()
    if len(rows) > 2 and (total := _total_row(rows, names, classes)) is not None:
        notes.append(f"Line {rows.pop(total).line} ({names.pop(total)!r}), a sum, was left out.")
    body = [
        Row(rows[0].line, ["Total" if _is_sum(labels[k]) else labels[k], *(r.at(k) for r in rows)])
        for k in kept
    ]
    corner = layout.names[naming[0]] if naming and len(rows) == 1 else ""
    grid = Grid(body, separator=layout.grid.separator, decimal=layout.grid.decimal)
    turned = Layout(
        replace(grid, sheet=layout.grid.sheet), [corner, *names], body, len(rows) + 1, notes
    )
    turned.condition = layout.condition
    turned.passed_over = [layout.title(k) for k in others if k not in (*naming, *layout.selected)]
    turned.lines = [0, *(row.line for row in rows)]
    options = replace(options, group=None, where=None)
    if options.count is None and options.column is None and not _are_measures(names):
        if naming and len(set(names)) < len(names):
            raise InputError(
                f"several rows have the name {max(names, key=names.count)!r}; name the column "
                "that tells them apart with --group (group=), or pick rows with --where (where=)"
            )
        options = replace(options, column=1, count=list(range(2, len(rows) + 2)))
    return turned, options


def _is_sum(label: str) -> bool:
    return headings.is_total(label) or headings.key(label) in ("n", "count")


def _is_counted(place: int, labels: list[str], classes: list[int], rows: list[Row]) -> bool:
    """Whether a column is a class or a total, or may be a class that is not understood."""
    label = labels[place]
    if place in classes:
        return True
    if not all(is_value(row.at(place)) or is_missing(row.at(place)) for row in rows[:1000]):
        return False
    if _is_sum(label) or headings.is_unknown(label) or label.lower() in headings.NOTHING:
        return True
    if headings.role(label) or headings.key(label).partition(" ")[0] in headings.STATISTICS:
        return False
    last = as_span(labels[classes[-1]])
    beyond = place == classes[-1] + 1 and last is not None and last.upper.is_finite()
    return bool(label) and (
        classes[0] < place < classes[-1] or beyond or any(map(str.isdigit, label))
    )


def _naming(layout: Layout, others: list[int], rows: list[Row]) -> list[int]:
    """The column that names the rows, or those that do so together."""

    def rank(place: int) -> tuple[bool, bool]:
        numeric = all(is_value(row.at(place)) for row in rows)
        return numeric, headings.role(layout.names[place]) == "index" or not layout.names[place]

    def levels(place: int) -> int:
        return len({row.at(place) for row in rows})

    first = min(k for k in range(layout.width + 1) if k not in others)
    before = [k for k in others if k < first or not rank(k)[0]]
    if distinct := [place for place in before if levels(place) == len(rows)]:
        return [min(distinct, key=rank)]
    return [place for place in before if levels(place) > 1]


def _total_row(rows: list[Row], names: list[str], classes: list[int]) -> int | None:
    for place, name in enumerate(names):
        if headings.is_total(name):
            sums = (
                (2 * (either_mark(rows[place].at(k)) or 0), [either_mark(r.at(k)) for r in rows])
                for k in classes
            )
            if all(abs(twice - sum(filter(None, cells))) < 1e-6 for twice, cells in sums):
                return place
    return None


def _are_measures(names: list[str]) -> bool:
    """Whether the rows are the counts, shares and so on of one table."""
    roles = [headings.role(name) not in ("", "index", "lower", "upper") for name in names]
    worded = any(role and len(name) > 2 for role, name in zip(roles, names, strict=True))
    return len(names) > 1 and len(names) < 8 and (all(roles) or worded)
