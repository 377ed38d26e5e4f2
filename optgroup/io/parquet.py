"""A Parquet file as rows of cells, and its numeric columns as arrays."""

import importlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any

from optgroup.arrays import Array
from optgroup.errors import InputError
from optgroup.io.cells import Grid, RawRows, Row, as_cell
from optgroup.io.options import Options

_ROWS = 2_000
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
            for part in parts(_ROWS):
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
        if len(head) > _ROWS:
            break
    return Grid(head, rest, decimal=options.decimal, numbers=numbers)
