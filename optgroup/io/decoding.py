"""From bytes in any usual encoding to blocks of whole lines."""

import codecs
import io
import re
from collections.abc import Iterable, Iterator

from optgroup.errors import InputError
from optgroup.io.options import option
from optgroup.limits import MAX_LINE

BLOCK = 1 << 16
_MARKED = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROL = tuple(map(chr, (*range(0x09), *range(0x0E, 0x1A), *range(0x1B, 0x20))))
_HIGH_WORD = re.compile(rb"[A-Za-z\xa8\xb8\xc0-\xff]++")


def decoded(pieces: Iterable[bytes | str], encoding: str | None) -> Iterator[str]:
    """The text of each piece. Until a byte outside ASCII is met, no encoding need be chosen."""
    decoder = codecs.getincrementaldecoder(encoding)() if encoding else None
    try:
        for place, piece in enumerate(pieces):
            if isinstance(piece, str):
                yield piece
                continue
            if decoder is None:
                encoding = (None if place else _wide(piece)) or _narrow(piece)
                decoder = codecs.getincrementaldecoder(encoding)() if encoding else None
            yield decoder.decode(piece) if decoder else piece.decode("ascii")
        yield decoder.decode(b"", final=True) if decoder else ""
    except UnicodeError:
        raise InputError(
            f"it is not {encoding} text throughout; name its encoding with {option('encoding')}"
        ) from None


def _wide(start: bytes) -> str | None:
    for mark, encoding in _MARKED:
        if start.startswith(mark):
            return encoding
    even, odd = start[::2].count(0), start[1::2].count(0)
    if 8 * abs(even - odd) > len(start):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _narrow(piece: bytes) -> str | None:
    if piece.isascii():
        return None
    try:
        if not codecs.getincrementaldecoder("utf-8")().decode(piece).isascii():
            return "utf-8"
        if len(piece) >= BLOCK:
            return "utf-8"
    except UnicodeError:
        pass
    # Statistical detection fails on a few words among numbers. But Cyrillic words are wholly
    # outside ASCII, and Western ones only have accents.
    words = [word for word in _HIGH_WORD.findall(piece) if not word.isascii()]
    cyrillic = sum(len(word) for word in words if len(word) > 1 and min(word) > 127)
    usual = "cp1251" if 2 * cyrillic > sum(map(len, words)) else "cp1252"
    text = piece.decode(usual, errors="replace")
    if not re.search("[\ufffdƒ†‡ˆ‰Š‹ŒŽšŸ¤¦¨ª¬¯ЂЃѓЉЊЌЋЏђљњќћџЎўЈҐ]", text):
        return usual
    from charset_normalizer import from_bytes

    lines = b"\n".join(line for line in piece.splitlines() if not line.isascii())
    found = from_bytes(lines, cp_exclusion=["utf_16", "utf_16_be", "utf_16_le"]).best()
    keeps_ascii = found and b"0,;\n".decode(found.encoding, errors="replace") == "0,;\n"
    return found.encoding if found and keeps_ascii else "latin-1"


def blocks(texts: Iterable[str]) -> Iterator[str]:
    """Blocks of whole lines that end with \\n, and not inside quotes if that can be helped."""
    newlines = io.IncrementalNewlineDecoder(None, translate=True)
    held: list[str] = []
    lines = length = quotes = 0
    padded = False
    for raw in texts:
        full = newlines.decode(raw).replace("\ufeff", "").replace("\x1a", "")
        # Loggers and old disks pad a file's end with NULs.
        text = full.rstrip("\0")
        broken, padded = padded and text.strip(), padded or len(text) < len(full)
        if broken or any(map(text.__contains__, _CONTROL)):
            raise InputError(
                "it is not text, a workbook or Parquet; save it as CSV, or name its encoding "
                f"with {option('encoding')}"
            )
        whole, end, rest = text.rpartition("\n")
        if length + (text.find("\n") if end else len(text)) > MAX_LINE:
            raise InputError(
                f"line {lines + 1} has more than {MAX_LINE:,} characters; put one value on a line"
            )
        length = len(rest) + (0 if end else length)
        lines += text.count("\n")
        quotes += whole.count('"') if '"' in whole else 0
        if end and (quotes % 2 == 0 or len(held) > 16):
            yield "".join([*held, whole, end])
            held, quotes = [rest], 0
        else:
            held.append(text)
        quotes += rest.count('"')
    if last := "".join(held):
        yield last.removesuffix("\n") + "\n"
