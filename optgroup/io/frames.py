"""Typed columns as rows of cells: a data frame, a JSON list of rows, or a Parquet file."""

import importlib
import json
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any

import numpy as np

from optgroup.arrays import Array, is_frame
from optgroup.data.series import column_names, libraries
from optgroup.errors import InputError
from optgroup.io.cells import Exact, Grid, RawRows, Row, as_cell
from optgroup.io.options import Options

_ROWS = 5000


def frame_grid(frame: Any, options: Options) -> Grid:
    options.refuse_unused("on a data frame", "sheet", "encoding", "separator")
    frame = frame if is_frame(frame) else frame.to_frame()
    labels = column_names(frame)
    if "pandas" in libraries(frame):
        columns = [frame.iloc[:, k] for k in range(len(labels))]
        index = frame.index
        # Unnamed whole numbers are pandas' own row labels; anything else is a column in its CSV.
        if index.nlevels > 1 or index.name is not None or index.dtype.kind not in "iu":
            levels = [index.get_level_values(k).to_series() for k in range(index.nlevels)]
            labels, columns = [*index.names, *labels], [*levels, *columns]
    else:
        columns = [frame[name] for name in labels]
    names = [" ".join(map(_text, n)) if isinstance(n, tuple) else _text(n) for n in labels]
    size = len(frame)

    def batches() -> Iterator[RawRows]:
        for start in range(0, max(size, 1), _ROWS):
            parts = [_cells(_part(column, start)) for column in columns]
            rows = list(map(list, zip(*parts, strict=True)))
            yield RawRows(range(start + 2, start + 2 + len(rows)), rows)

    def numbers(place: int) -> Iterator[Array] | None:
        values = np.asarray(columns[place])
        plain = values.dtype == float or values.dtype.kind in "iu"
        return iter([values.astype(float)]) if plain and size > _ROWS else None

    rest = batches()
    head = [Row(1, names), *next(rest).rows()]
    return Grid(head, rest, ",", options.decimal, numbers=numbers)


def records_grid(text: str, options: Options) -> Grid:
    """JSON that lists a frame's rows, each as an object."""
    try:
        records = json.loads(text, parse_int=float)
        names = list(dict.fromkeys(name for record in records for name in record.keys()))  # noqa: SIM118
    except (ValueError, RecursionError, AttributeError) as error:
        raise InputError(f"not a JSON list of rows ({error}); save the table as CSV") from None
    rows = [[as_cell(record.get(name)) or "NA" for name in names] for record in records]
    head = [Row(0, names), *RawRows(range(1, len(rows) + 1), rows).rows()]
    return Grid(head, separator=",", decimal=options.decimal, numbers=lambda place: None)


def _text(label: object) -> str:
    return "" if label is None else str(label).strip()


def _part(column: Any, start: int) -> Any:
    return getattr(column, "iloc", column)[start : start + _ROWS]


def _cells(column: Any) -> list[str]:
    if "pandas" in libraries(column):
        items = column.astype(object).where(column.notna(), None).tolist()
    else:
        items = column.to_pylist() if hasattr(column, "to_pylist") else column.to_list()
    if str(getattr(column, "dtype", getattr(column, "type", ""))).lower() in ("float32", "float"):
        # Its shortest digits are those that were meant.
        return ["NA" if item is None else Exact(np.float32(item)) for item in items]
    return ["NA" if item is None or item != item else as_cell(item) for item in items]


_PARQUET_ROWS = 2_000
_VALUES = 1 << 16


def parquet_grid(stream: IO[bytes], options: Options) -> Grid:
    try:
        arrow, parquet = map(importlib.import_module, ("pyarrow", "pyarrow.parquet"))
    except ImportError:
        raise InputError(
            "Parquet needs pyarrow; install it with pip install 'optgroup[parquet]'"
        ) from None

    @contextmanager
    def guarded() -> Iterator[None]:
        try:
            yield
        except (arrow.ArrowException, OSError, ValueError, OverflowError) as error:
            raise InputError(f"it is not valid Parquet ({error}); write it again") from None

    with guarded():
        file = parquet.ParquetFile(stream, buffer_size=1 << 20, pre_buffer=False)
        fields = list(file.schema_arrow)
    names = ["index" if field.name.startswith("__index_level") else field.name for field in fields]

    def parts(size: int, columns: list[str] | None = None) -> Iterator[Any]:
        for group in range(file.num_row_groups):
            yield from file.iter_batches(size, [group], columns, use_threads=False)

    def batches() -> Iterator[RawRows]:
        line = 1
        with guarded():
            for part in parts(_PARQUET_ROWS):
                columns = [map(as_cell, column.to_pylist()) for column in part.columns]
                rows = [[cell or "NA" for cell in row] for row in zip(*columns, strict=True)]
                yield RawRows(range(line, line + len(rows)), rows)
                line += len(rows)

    def arrays(name: str) -> Iterator[Array]:
        with guarded():
            for part in parts(_VALUES, [name]):
                values = part.column(0).to_numpy(zero_copy_only=False)
                # The float type says how near a boundary a value must be to lie on it.
                yield values if values.dtype.kind == "f" else values.astype(float)

    def numbers(place: int) -> Iterator[Array] | None:
        kind = fields[place].type
        stored = arrow.types.is_floating(kind) or arrow.types.is_integer(kind)
        return arrays(fields[place].name) if stored else None

    rest, head = batches(), [Row(0, names)]
    for batch in rest:
        head += batch.rows()
        if len(head) > _PARQUET_ROWS:
            break
    return Grid(head, rest, decimal=options.decimal, numbers=numbers)
