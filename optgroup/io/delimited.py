"""Text with separated columns, or pasted numbers, as rows of cells; and finding its separator."""

import csv
import re
from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain, islice, pairwise

from optgroup.data.numerals import excerpt, tidy
from optgroup.errors import InputError
from optgroup.io.cells import (
    Grid,
    RawRows,
    Unsplit,
    as_span,
    is_missing,
    is_number,
    is_spreadsheet_error,
    is_value,
)
from optgroup.io.headings import UNITS, role
from optgroup.io.options import Options

_QUOTED = re.compile(r'"[^"]*+"')
_BRACKETED = re.compile(r"[(\[\]][^()\[\]]{1,60}+[)\]\[]")
_WORD = re.compile(r"[^\W\d_]{2}|^[^\W\d_]")
_DIGIT = re.compile("[0-9]")
_LOOKED_AT = 400


def is_comment(text: str) -> bool:
    """Spreadsheets' errors, and the ### of a number too wide to show, are cells, not comments."""
    cell = is_spreadsheet_error(text) or re.match(r"###++$", text)
    return text.startswith(("#", "//", "```")) and not cell


def data_lines(text: str) -> tuple[str, list[str]]:
    """The line that may be a header, and some lines of data, with quoted text masked."""
    masked = _QUOTED.sub(lambda quoted: "0" if _DIGIT.search(quoted[0]) else "q", text)
    lines = [line.strip(" \t") for line in masked.split("\n", _LOOKED_AT)[:_LOOKED_AT]]
    lines = [line for line in lines if line and not is_comment(line)]
    bare = [line for line in lines if _DIGIT.search(line) and not _WORD.search(line)]
    data = [line for line in lines if _DIGIT.search(line)]
    if bare and 2 * len(bare) >= len(data):
        # Above lines of bare numbers, those with words are titles.
        data = data[data.index(bare[0]) :]
    above = lines[: lines.index(data[0])] if data else lines
    above = [line for line in above if not is_missing(line)]
    return above[-1] if above else "", data


def find_separator(text: str, decimal: str | None) -> tuple[str, list[str]]:
    """The separator ("" for one column), with a note if it is a guess."""
    header, lines = data_lines(text)
    lines = lines or [header]
    outside = [_BRACKETED.sub("0", line) for line in lines]
    for separator in "\t;|":
        having = sum(separator in line for line in outside)
        usual = 2 * having >= len(lines) or (having and separator in header)
        if usual and not _inside_cells(separator, header, outside):
            return separator, []
    split = [line for line in lines if "," in line or " " in line]
    # A lone line such as "100,200,300" is a list, as one value is no sample.
    listed = len(lines) == 1 and len(re.split("[, ]", lines[0])) > 2
    single = [x for x in split if is_value(tidy(x)) and "," not in (x[0], x[-1])]
    # Under one heading, a few faulty lines must not turn decimal commas into separators.
    alone = header and "," not in header and 2 * len(single) > len(split)
    faulty = alone and all("," in x for x in single) and not any("." in x for x in split)
    if single and not listed and (len(single) == len(split) or faulty):
        return _one_column_or_two(header, lines, single, decimal)
    commas = [line for line in outside if "," in line]
    if commas and "," not in header:
        if all(re.fullmatch(r"(?:[-+]?+\d++(?:,\d++)?+(?:, ++|,?+$))++", x) for x in lines) and any(
            re.search(r"\d,\d", line) and ", " in line for line in lines
        ):
            return ", ", []
        spaced = all(is_number(tidy(line.split(" ")[-1])) for line in commas)
        spaced = spaced and all(" " in line for line in lines[:-1] or lines)
        if spaced and not any(re.search(", |,$| ,", line) for line in commas):
            return " ", []
    if 2 * len(commas) >= len(lines) or (commas and "," in header):
        return ",", []
    return " " if 2 * sum(" " in line for line in lines) >= len(lines) else "", []


def _inside_cells(separator: str, header: str, lines: list[str]) -> bool:
    """Whether it is only part of labels such as "a|b", in columns that another character splits."""

    def values(mark: str) -> int:
        cells = (cell for line in lines[:50] for cell in line.split(mark, 50)[:50])
        return sum(is_value(cell) or bool(as_span(cell)) for cell in map(tidy, cells))

    others = [mark for mark in "\t;|," if mark != separator and all(mark in x for x in lines[:-1])]
    if separator in header and all(separator in line for line in lines):
        return False
    # A tie goes to the character that the header has, unless that is a title's punctuation.
    named = "" if separator in header else header.replace(", ", "")
    return any(
        values(mark) + (mark in named) > values(separator)
        for mark in others
        if mark in lines[0] and (mark in header or any(map(_WORD.search, lines)))
    )


def _one_column_or_two(
    header: str, lines: list[str], split: list[str], decimal: str | None
) -> tuple[str, list[str]]:
    """Settle lines such as "36,4" and "1 250", which are one number or two."""
    inner = [line for line in split if re.search(r"\d[, ]\d", line)]
    if not inner:
        return "", []
    separator = "," if any("," in line for line in inner) else " "
    if separator == "," and any(re.search(r"\d \d", line) for line in inner):
        separator = " "
    ragged = len(inner) < len(lines)
    names = [name.strip() for name in _BRACKETED.sub("", header).strip().split(separator)]
    if separator == "," and decimal == ",":
        return "", []
    if len(names) > 1:
        unit = names[-1].lower() in UNITS or names[-1].lower().startswith(("тыс", "млн", "in "))
        loose = separator == " " or ", " in header
        if role(names[-1]) != "count" and loose and (unit or ragged):
            return "", []
        return separator, []
    parts = [line.split(separator) for line in inner]
    padded = any(re.match(r"0\d", part) for cells in parts for part in cells[1:])
    several = any(len(cells) > 2 for cells in parts)
    if padded or (header and not several) or (ragged and not several):
        return "", []
    firsts = [cells[0] for cells in parts]
    rising = all(map(str.isdecimal, firsts)) and all(
        float(first) < float(second) for first, second in pairwise(firsts)
    )
    if separator == "," and not (several or rising or "." in "".join(inner)):
        if decimal == ".":
            return ",", []
        return "", [
            f"{excerpt(inner[0])} was read as one number; for two columns, give --separator "
            "comma (separator=)."
        ]
    word = "comma" if separator == "," else "space"
    raise InputError(
        f"{excerpt(inner[0])} may be one number or several; give --separator none for one, or "
        f"--separator {word} for several (separator= in Python)"
    )


_Split = Callable[[str], list[str]]
_HEAD = 1200
_DECLARED = re.compile(r'"?sep=(.)"?\n', re.IGNORECASE)
_LIST = re.compile(r"\s*+(?:c\(|(?:(?:np\.)?array\()?\[)([^()\[\]]*+)(?:\]?\)|\])\s*+")
_PANDAS_FOOTER = re.compile(r"^(?:Name: [^,\n]*+, )?dtype: \w++\s*+\Z", re.MULTILINE)
_LEADER = re.compile(r"(?<=\w) ?\.{4,}+(?= *+[0-9])")
_BAR_OR_GAP = re.compile(r" *+\| *+| {2,}+")
_TOKEN = re.compile(r'"([^"]*+)"|([(\[][^()\[\]]{1,60}+[)\]]|[^ \t]++)')
_JOINED = re.compile(r"(?<=\S) (?:[-–—]|to|до|bis|à) (?=\S)|(?:(?<=[<>≤≥=])|(?<=than)) ")
# Millions of pasted numbers are not looked at one by one.
_DECIMALS = re.compile(r"[ \t]*+(?:[0-9]++(?:\.[0-9]++)?+(?:[ \t]++|$))++")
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
    if "dtype" in text and re.search(
        r"^(?:Name: [^,\n]*+, )?Length: \d++, dtype", text, re.MULTILINE
    ):
        raise InputError("pandas printed only some of the rows; write them all with to_csv")
    text = (_PANDAS_FOOTER.sub("", text) if "dtype" in text else text) or "\n"
    text = _LEADER.sub("  ", text) if "...." in text else text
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
    simple = [bool(_DECIMALS.fullmatch(line)) for line in lines]
    rows = [line.split() if bare else glued(line) for line, bare in zip(lines, simple, strict=True)]
    cells = [tidy(cell) for row, bare in zip(rows, simple, strict=True) if not bare for cell in row]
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
