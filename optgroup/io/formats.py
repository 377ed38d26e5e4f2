"""Telling a file's format from its first bytes, whatever its name."""

import io
import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain
from typing import IO, Any, TypeVar

from optgroup.errors import InputError
from optgroup.io.cells import Grid
from optgroup.io.decoding import BLOCK, blocks, decoded
from optgroup.io.delimited import text_grid
from optgroup.io.frames import frame_grid, parquet_grid, records_grid
from optgroup.io.options import Options
from optgroup.io.sheets.workbook import workbook_grid
from optgroup.io.source import Source, is_table_object, named, opened
from optgroup.limits import MAX_UNPACKED

_Piece = TypeVar("_Piece", str, bytes)
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_PACKED = (b"\x1f\x8b", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd")


@contextmanager
def content(source: Source, options: Options) -> Iterator[Grid | str]:
    """The rows of a file, or its text if it is JSON."""
    if is_table_object(source):
        with named(source):
            yield frame_grid(source, options)
        return
    with opened(source) as stream:
        pieces = _pieces(stream)
        first = next(pieces, b"")
        start = first[:8] if isinstance(first, bytes) else b""
        if start.startswith(_PACKED):
            raise InputError("it is compressed; unpack it, or pipe it to standard input")
        if start.startswith(_WORKBOOKS):
            options.refuse_unused("on a workbook", "encoding", "separator")
            yield workbook_grid(b"".join(_limited(chain([first], pieces))), options)
            return
        options.refuse_unused("on a file that is not a workbook", "sheet")
        if start.startswith(b"PAR1") and not start[4:].isalnum() and start[4:5] < b"\x20":
            options.refuse_unused("on Parquet", "encoding", "separator")
            with _rewound(stream, first) as file:
                yield parquet_grid(file, options)
            return
        texts = decoded(chain([first], pieces), options.encoding)
        text = next(texts)
        if text.lstrip("\ufeff \t\r\n").startswith("{"):
            yield "".join(_limited(chain([text.lstrip("\ufeff")], texts)))
        elif re.match(r"[\ufeff\s]*+\[\s*+\{", text):
            options.refuse_unused("on JSON", "separator")
            whole = "".join(_limited(chain([text.lstrip("\ufeff")], texts)))
            yield records_grid(whole, options)
        else:
            yield text_grid(blocks(chain([text], texts)), options)


def _pieces(stream: IO[Any]) -> Iterator[Any]:
    """Pieces of one size, so that a pipe is read just as a file is."""
    while piece := stream.read(BLOCK):
        while len(piece) < BLOCK:
            if not (more := stream.read(BLOCK - len(piece))):
                yield piece
                return
            piece += more
        yield piece


def _limited(pieces: Iterator[_Piece]) -> Iterator[_Piece]:
    size = 0
    for piece in pieces:
        size += len(piece)
        if size > MAX_UNPACKED:
            raise InputError(f"it has more than {MAX_UNPACKED:,} bytes; save the data as CSV")
        yield piece


@contextmanager
def _rewound(stream: IO[bytes], first: bytes) -> Iterator[IO[bytes]]:
    """Parquet is read from its end, so a pipe has to be kept in a file."""
    if isinstance(stream, io.IOBase) and stream.seekable():
        yield stream
        return
    with tempfile.TemporaryFile() as copy:
        copy.write(first)
        shutil.copyfileobj(stream, copy)
        yield copy
