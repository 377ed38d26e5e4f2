"""Text with separated columns, or pasted numbers, as rows of cells."""

import csv
import re
from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain, islice

from optgroup.data.numerals import tidy
from optgroup.errors import InputError
from optgroup.io.cells import Grid, RawRows, Unsplit, as_span, is_missing, is_number, is_value
from optgroup.io.options import Options
from optgroup.io.separators import data_lines, find_separator, is_comment

_Split = Callable[[str], list[str]]
_HEAD = 1200
_DECLARED = re.compile(r'"?sep=(.)"?\n', re.IGNORECASE)
_LIST = re.compile(r"\s*+(?:c\(|(?:(?:np\.)?array\()?\[)([^()\[\]]*+)(?:\]?\)|\])\s*+")
_PANDAS_FOOTER = re.compile(r"^(?:Name: [^,\n]*+, )?dtype: \w++\s*+\Z", re.MULTILINE)
_LEADER = re.compile(r"(?<=\w) ?\.{4,}+(?= *+[0-9])")
_BAR_OR_GAP = re.compile(r" *+\| *+| {2,}+")
_TOKEN = re.compile(r'"([^"]*+)"|([(\[][^()\[\]]{1,60}+[)\]]|[^ \t]++)')
_JOINED = re.compile(r"(?<=\S) (?:[-–—]|to|до|bis|à) (?=\S)|(?:(?<=[<>≤≥=])|(?<=than)) ")
_BARE = re.compile(r"(?:[ \t]*+[-+]?+[0-9][-+0-9.,eE]*+)++[ \t]*+")
_BUCKET = re.compile(r'^([\w:]*)_bucket\{(.*?)\ble="([^"]*+)"(.*)\} ++(\S++)', re.MULTILINE)
_COMMENTS = re.compile(r"^ *+(?:#|//).*+", re.MULTILINE)


def text_grid(blocks: Iterator[str], options: Options) -> Grid:
    # Two blocks, so that a short file is whole even if its last line has no end.
    text, separator, line = "".join(islice(blocks, 2)), options.separator, 1
    notes: list[str] = []
    while text.isspace() and (later := "".join(islice(blocks, 2))):
        text, line = later, line + text.count("\n")
    if declared := _DECLARED.match(text):
        text, line = text[declared.end() :], line + 1
        separator = declared[1] if separator is None else separator
    if buckets := _BUCKET.findall(text + "".join(blocks) if "_bucket{" in text else ""):
        text, separator = _bucket_table(buckets), "\t"
    if listed := _LIST.fullmatch(text):
        text = listed[1] + "\n"
        separator = "," if separator is None and "," in text else separator
    if re.search(r"^(?:Name: [^,\n]*+, )?Length: \d++, dtype", text, re.MULTILINE):
        raise InputError("pandas printed only some of the rows; write them all with to_csv")
    text = _LEADER.sub("  ", _PANDAS_FOOTER.sub("", text)) or "\n"
    if separator is None:
        separator, notes = find_separator(text, options.decimal)
    split = _space_splitter(text) if separator == " " else None
    if separator == "|" and re.search(r"\d {2,}+\d", text):
        # Stata draws a bar after the labels only.
        split = _at_bars_and_gaps
    texts = [text]
    if later := next(blocks, ""):
        # Of a long file, only the start needs the close look that the first rows get.
        cut = len(text) - len(text.split("\n", _HEAD)[-1])
        whole = text.count('"', 0, cut) % 2 or cut == len(text)
        texts = [text, later] if whole else [text[:cut], text[cut:], later]
    batches = _batches(chain(texts, blocks), separator, split, line)
    return Grid(next(batches).rows(), batches, separator, options.decimal, notes)


def _bucket_table(buckets: list[tuple[str, ...]]) -> str:
    """The histograms that Prometheus exports, with a group for each series."""
    rows = (
        (f"{name} {(before + after).replace(chr(34), '').strip(',')}".strip(), limit, count)
        for name, before, limit, after, count in buckets
    )
    return "".join("\t".join(row) + "\n" for row in [("series", "le", "cumulative"), *rows])


def _batches(
    blocks: Iterator[str], separator: str, split: _Split | None, line: int
) -> Iterator[RawRows]:
    for block in blocks:
        cut = partial(_split_block, block, separator, split, line)
        yield cut() if split or len(separator) > 1 else Unsplit(block, cut)
        line += block.count("\n")


def _split_block(block: str, separator: str, split: _Split | None, line: int) -> RawRows:
    if "#" in block or "//" in block:
        # A quotation mark in a comment opens nothing.
        block = _COMMENTS.sub(lambda comment: comment[0].replace('"', ""), block)
    lines = block.split("\n")[:-1]
    numbers = range(line, line + len(lines))
    if split:
        return RawRows(numbers, list(map(split, lines)))
    if separator == ", ":
        return RawRows(numbers, [re.split(", |,$", text) for text in lines])
    if separator:
        return _separated(lines, separator, line)
    cells = map(_unquoted, lines) if '"' in block else lines
    return RawRows(numbers, [[c] if t.strip() else [] for c, t in zip(cells, lines, strict=True)])


def _at_bars_and_gaps(line: str) -> list[str]:
    return _BAR_OR_GAP.split(line.strip())


def _unquoted(line: str) -> str:
    text = line.strip()
    return text[1:-1] if len(text) > 1 and text[0] == text[-1] == '"' else text


def _separated(lines: list[str], separator: str, first: int) -> RawRows:
    if not any('"' in line for line in lines):
        rows = [line.split(separator) if line else [] for line in lines]
        return RawRows(range(first, first + len(rows)), rows)
    padding = re.compile(f'" ++(?={re.escape(separator)}|$)')
    padded = (padding.sub('"', line) + "\n" if '" ' in line else line + "\n" for line in lines)
    reader = csv.reader(padded, delimiter=separator, skipinitialspace=True, strict=True)
    starts, rows = [first], []
    try:
        for cells in reader:
            rows.append(cells)
            starts.append(first + reader.line_num)
    except csv.Error as error:
        raise InputError(
            f"line {starts[-1]} is not CSV ({error}); check its quotation marks"
        ) from None
    return RawRows(starts[:-1], rows)


def _tokens(line: str) -> list[str]:
    tokens = [quoted or bare for quoted, bare in _TOKEN.findall(line)]
    # R starts each line of a printed vector with its position.
    return tokens[1:] if tokens and re.fullmatch(r"\[\d++\]", tokens[0]) else tokens


def _space_splitter(text: str) -> _Split:
    """How to split at spaces, which may also be inside labels such as "65 or more"."""

    def glued(line: str) -> list[str]:
        return _tokens(_JOINED.sub(lambda match: match[0].replace(" ", "\u00a0"), line))

    def wide(line: str) -> list[str]:
        return [_unquoted(cell) for cell in re.split(r"[ \t]{2,}+|\t", line.strip())]

    def numbers_at_end(tokens: list[str]) -> int:
        kinds = [is_number(tidy(token)) for token in reversed(tokens)]
        return kinds.index(False) if False in kinds else len(kinds)

    _, lines = data_lines(text)
    rows = [glued(line) for line in lines]
    cells = [tidy(token) for row in rows for token in row]
    if all(is_value(cell) or is_missing(cell) for cell in cells):
        width = max(map(len, rows), default=0)
        aligned = all(len(wide(line)) == width for line in lines)

        def plain(line: str) -> list[str]:
            if _BARE.fullmatch(line):
                return line.split()
            return wide(line) if aligned and len(wide(line)) == width else glued(line)

        return plain
    if len({len(wide(line)) for line in lines}) == 1 and len(wide(lines[0])) > 1:
        return wide
    # The first cell is the label, even if it is a plain number.
    last = min(min(numbers_at_end(row), len(row) - 1) for row in rows)
    if last < 1 or not any(as_span(" ".join(row[:-last])) for row in rows):
        return glued

    def labelled(line: str) -> list[str]:
        tokens = glued(line)
        if is_comment(line) or len(tokens) <= last:
            return tokens
        return [" ".join(tokens[:-last]), *tokens[-last:]]

    return labelled
