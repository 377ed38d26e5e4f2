"""Counting a file in chunks, in memory that does not grow with it."""

from collections.abc import Iterator
from dataclasses import replace
from typing import cast

from numpy.typing import ArrayLike

from optgroup import data
from optgroup.arrays import Array, is_frame
from optgroup.data import Grouped
from optgroup.data.grouped import amended
from optgroup.data.lazy import Chunks
from optgroup.data.series import missing_notes
from optgroup.errors import InputError
from optgroup.io.formats import content
from optgroup.io.options import Conditions, Options
from optgroup.io.reader import records_of, sample_line, variable_name, with_roles
from optgroup.io.source import Source, is_source

_NOT_RAW = "this needs the raw values, but the data are already in intervals, or censored"


class FileSample:
    """The values of a file, read anew at each iteration, and what the last one found."""

    def __init__(self, source: Source, options: Options) -> None:
        self.source, self.options = source, options
        self.missing, self.variable = 0, ""
        # The line that says what was read, then the assumptions. It is filled in place.
        self.report: list[str] = []

    def __iter__(self) -> Iterator[Array]:
        with content(self.source, self.options) as grid:
            if isinstance(grid, str):
                raise InputError(_NOT_RAW)
            layout, roles = with_roles(grid, self.options)
            if not roles.is_sample:
                raise InputError(_NOT_RAW)
            records = records_of(layout, roles, self.options)
            self.variable = variable_name(layout, roles)
            for chunk in records.chunks():
                if records.censored:
                    raise InputError(_NOT_RAW)
                yield chunk.lower
            self.missing = records.missing
            self.report[:] = [sample_line(self.source, records), *records.notes()]


def count(
    sample: ArrayLike | Source | Chunks | Iterator[ArrayLike],
    boundaries: ArrayLike,
    *,
    closed: str = "right",
    column: str | int | None = None,
    where: Conditions | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
) -> Grouped:
    """Count a sample between inner boundaries; the two outer intervals are open.

    Intervals are (a, b], or [a, b) with `closed="left"`. The sample may be an array, a Dask array,
    an iterator of arrays, or a file, which is read in chunks with the options of `read`.
    A value within rounding error of a boundary, in its own float type, is on that boundary.

    >>> count([1, 2, 2, 5], [2, 4]).counts.tolist()
    [3, 0, 1]
    >>> count("example:newyork_wind", [10]).n
    153.0
    """
    options = Options(column, sheet, encoding, separator, decimal, where=where)
    framed = is_frame(sample) and (column is not None or where is not None)
    if not (is_source(sample) or framed):
        options.refuse_unused("unless the sample is a file", *vars(options))
        return data.count(cast(ArrayLike, sample), boundaries, closed=closed)
    # A column that is named is counted as it stands.
    file = FileSample(sample, options if column is None else replace(options, right_censored={}))
    table = data.count(Chunks(file), boundaries, closed=closed)
    return amended(table, notes=(*missing_notes(file.missing), *file.report[1:]))
