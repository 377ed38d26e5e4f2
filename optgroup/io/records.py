"""Observations, one on each row, read a batch at a time so that reading and counting agree."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from optgroup.arrays import Array
from optgroup.data.numerals import excerpt, tidy
from optgroup.errors import InputError
from optgroup.io import headings
from optgroup.io.cells import Exact, RawRows, Row, Unsplit, decimal_mark, is_missing, is_value
from optgroup.io.layout import Layout
from optgroup.io.numbers import Block, Numbers, TextColumns, Unusual
from optgroup.io.options import option
from optgroup.io.roles.role import Flag, Roles, Side
from optgroup.io.selecting import shown_values

_Columns = dict[int | None, list[str]]
# The least and the most characters that are handed to pandas at once.
_BULK = 500_000, 4_000_000
_NUMERALS = frozenset("0123456789-+.<>")
_ODD_STARTS = (*headings.SUMMARIES, "source", "note")


class Chunk(NamedTuple):
    """`counts` and `entry` are None unless a column has that role."""

    lower: Array
    upper: Array
    counts: Array | None = None
    entry: Array | None = None


class Records:
    """The rows of a file as intervals, and a tally of what was met on the way.

    Reading `in_bulk` is many times faster, and holds some megabytes at a time.
    """

    def __init__(self, layout: Layout, roles: Roles, in_bulk: bool = False) -> None:
        self.layout, self.roles, self._in_bulk = layout, roles, in_bulk
        self.size = self.missing = self.censored = 0
        # A list here gathers the lines whose values are missing.
        self.dropped: list[int] | None = None
        self._mark = layout.grid.decimal or ""
        self._summary: Row | None = None
        self._notes: list[str] = []
        self._first = roles.classes[0] if roles.classes else None
        self._values, self._limits = Numbers(unit=roles.unit), Numbers("a limit")
        self._counts, self._entries = Numbers("a count"), Numbers("the time of entry")
        self._signed = 0
        # For each flag, how many rows had each cell.
        self._flagged: list[Counter[str]] = [Counter() for _ in roles.flags]

    def chunks(self) -> Iterator[Chunk]:
        for chunk in self._chunks():
            self.size += len(chunk.lower)
            yield chunk
        if not self.size:
            raise InputError("every value is missing; give at least one number")
        for flag, cells in zip(self.roles.flags, self._flagged, strict=True):
            if flag.named and len(cells) > 1 and not any(map(flag.side, cells)):
                raise InputError(
                    f"no row has {shown_values(flag.named)} in column "
                    f"{self.layout.title(flag.place)}, which has {shown_values(list(cells))}; "
                    "name the value that marks censoring"
                )

    def notes(self) -> list[str]:
        """What was assumed, once every chunk is read."""
        notes = [*self.layout.closing_notes(), *self._notes]
        if self._summary:
            line, word = self._summary.line, excerpt(self._summary.filled[0])
            notes.append(f"The summary from line {line} on ({word}) was left out.")
        if self._signed:
            notes.append(f"Values such as <1 or >9 were taken as censored ({self._signed:,}).")
        for flag, cells in zip(self.roles.flags, self._flagged, strict=True):
            for side in (Side.ABOVE, Side.BELOW):
                if marks := [cell for cell in cells if flag.side(cell) is side]:
                    notes.append(
                        f"Where {self.layout.title(flag.place)} is {shown_values(marks)}, the true "
                        f"value was taken to lie {side.name.lower()} the one given "
                        f"({sum(cells[mark] for mark in marks):,} of {cells.total():,} rows)."
                    )
        return notes

    def _chunks(self) -> Iterator[Chunk]:
        grid, place = self.layout.grid, self._first
        plain = self.roles == Roles(values=place) and place is not None
        stored = grid.numbers(place) if plain and grid.numbers and place is not None else None
        for values in () if stored is None else stored:
            if np.isinf(values).any():
                raise _infinite(self.size + self.missing + int(np.isinf(values).argmax()) + 1)
            present = values[~np.isnan(values)]
            self.missing += len(values) - len(present)
            yield Chunk(present, present)
        if stored is not None:
            return
        first = self._from_rows(self.layout.body)
        self._note_numeric_header(first.lower)
        yield first
        for batches in _gathered(grid.rest, _BULK[1] if self._in_bulk else 0):
            if chunk := self._at_once(batches):
                yield chunk
                continue
            while batches:
                batch = batches.pop(0)
                yield self._directly(batch) or self._from_rows(list(self.layout.data(batch.rows())))

    def _at_once(self, batches: list[RawRows]) -> Chunk | None:
        roles, layout = self.roles, self.layout
        texts = [batch.text for batch in batches if isinstance(batch, Unsplit)]
        # Importing pandas is worth it only for a large file.
        small = sum(map(len, texts)) < _BULK[0] and self.size < 100_000
        if (
            not (self._in_bulk and texts)
            or small
            or self._summary
            or layout.footnote
            or not roles.used
        ):
            return None
        text, separator = "".join(texts), layout.grid.separator
        if not self._mark and any(mark in text for mark in ".," if mark != separator):
            return None
        worded = [flag.place for flag in roles.flags]
        numeric = [place for place in roles.used if place not in worded]
        signed = self._first if len(roles.classes) == 1 else None
        try:
            mark = self._mark or "."
            return self._built(Block(text, separator, layout.width, mark, numeric, worded, signed))
        except (Unusual, InputError):
            return None

    def _directly(self, batch: RawRows) -> Chunk | None:
        """The chunk of a batch in which every row is an observation, and in full."""
        rows, layout = batch.cells, self.layout
        if self._summary or layout.footnote or self._first is None:
            return None
        if set(map(len, rows)) != {layout.width} or _has_odd_rows(rows):
            return None
        cells: _Columns = {place: list(map(itemgetter(place), rows)) for place in self.roles.used}
        try:
            return self._built(TextColumns(cells, batch.lines, self._decimal_mark(cells, [])))
        except InputError:
            # A rule or a note may yet explain the cell.
            return None

    def _from_rows(self, rows: list[Row]) -> Chunk:
        if self._first is None:
            parts = [self._run_on(row) for row in rows]
            lines = np.repeat([row.line for row in rows], list(map(len, parts))).tolist()
            cells: _Columns = {None: [cell for part in parts for cell in part]}
        else:
            rows = [self.layout.checked(row) for row in rows if not self._is_summary(row)]
            cells = {place: [row.at(place) for row in rows] for place in self.roles.used}
            lines = [row.line for row in rows]
        return self._built(TextColumns(cells, lines, self._decimal_mark(cells, rows)))

    def _run_on(self, row: Row) -> list[str]:
        if not self.layout.grid.separator:
            return row.filled
        return row.cells[: -1 if row.cells[-1] == "" else None]

    def _is_summary(self, row: Row) -> bool:
        first = next(filter(None, row.cells), "")
        alone = self.roles.is_sample and first == row.at(self._first or 0)
        words = headings.STATISTICS if self._summary else headings.SUMMARIES
        if first[:1].isalpha() and not alone and headings.key(first) in words:
            self._summary = self._summary or row
        elif self._summary:
            raise InputError(
                f"line {self._summary.line} has {excerpt(self._summary.filled[0])} among the "
                "values; remove the line"
            )
        return self._summary is not None

    def _built(self, cells: TextColumns | Block) -> Chunk:
        """Nothing is tallied until the whole batch has been read."""
        roles, lines = self.roles, cells.lines
        if roles.lower is None or roles.lower == roles.upper:
            lower, upper = cells.ranges(self._first, self._values)
            for place in np.flatnonzero(np.isinf(lower) & np.isinf(upper))[:1]:
                raise _infinite(lines[place])
            absent, signed = np.isnan(lower), int(np.count_nonzero(lower < upper))
        else:
            lower = cells.points(roles.lower, self._limits)
            upper = cells.points(roles.upper, self._limits)
            absent, signed = np.isnan(lower) & np.isnan(upper), 0
            lower, upper = np.fmax(lower, -np.inf), np.fmin(upper, np.inf)
            for k in np.flatnonzero(lower > upper)[:1]:
                raise InputError(
                    f"line {lines[k]} has lower {lower[k]:.12g} above upper {upper[k]:.12g}; "
                    "swap them"
                )
        marks = [cells.levels(flag.place) for flag in roles.flags]
        for flag, (levels, codes) in zip(roles.flags, marks, strict=True):
            sides = self._sides(flag, levels, codes, lines, absent)
            lower, upper = _censored(lower, upper, sides, lines, roles.values is not None)
        counts = entry = None
        if roles.counts:
            counts = _needed(cells.points(roles.counts[0], self._counts), "count", lines, absent)
            for k in np.flatnonzero((counts < 0) | np.isinf(counts))[:1]:
                raise InputError(
                    f"line {lines[k]} has the count {counts[k]:g}; give a finite count from 0"
                )
        if roles.entry is not None:
            entry = _needed(
                cells.points(roles.entry, self._entries), "time of entry", lines, absent
            )
            early = (upper <= entry) | ((lower < entry) & np.isfinite(lower) & np.isinf(upper))
            for k in np.flatnonzero(early & ~absent)[:1]:
                raise InputError(
                    f"line {lines[k]} enters at {entry[k]:.12g}, which is not before its value; "
                    f"correct or remove the line, or check {option('entry')}"
                )
        for (levels, codes), seen in zip(marks, self._flagged, strict=True):
            seen.update(dict(zip(levels, np.bincount(codes).tolist(), strict=True)))
        self._signed += signed
        self.censored += int(np.count_nonzero((lower < upper) & ~absent))
        self.missing += int(absent.sum() if counts is None else np.nansum(counts[absent]))
        if self.dropped is not None:
            self.dropped += [lines[k] for k in np.flatnonzero(absent).tolist()]
        kept = ~absent if absent.any() else slice(None)
        counts, entry = (None if part is None else part[kept] for part in (counts, entry))
        return Chunk(lower[kept], upper[kept], counts, entry)

    def _decimal_mark(self, cells: _Columns, rows: list[Row]) -> str:
        """The mark, which the first batch that has one settles."""
        if not self._mark:
            roles = self.roles
            places = [*roles.classes, roles.entry] if roles.classes else [None]
            used = [cell for place in places for cell in cells.get(place, ())]
            counts = [cell for place in roles.counts for cell in cells[place]]
            written = "".join(cell for cell in (*used, *counts) if not isinstance(cell, Exact))
            if "." in written or "," in written:
                others = (cell for row in rows for cell in row.cells)
                self._mark, notes = decimal_mark(self.layout.grid, used, others, counts=counts)
                self._notes += notes
        return self._mark or "."

    def _sides(
        self, flag: Flag, levels: list[str], codes: Array, lines: Sequence[int], absent: Array
    ) -> Array:
        sides = np.array(list(map(flag.side, levels)), dtype=float)[codes]
        title = self.layout.title(flag.place)
        for k in np.flatnonzero(np.isnan(sides) & ~absent)[:1]:
            found = "nothing" if is_missing(levels[codes[k]]) else excerpt(levels[codes[k]])
            raise InputError(
                f"line {lines[k]} has {found} in column {title}, so it may or may not be "
                f"censored; correct it, or name the values that are with {option('right_censored')}"
            )
        # Leaving out the values that were too small to measure would bias every estimate.
        for k in np.flatnonzero(absent & (sides == Side.BELOW))[:1]:
            raise InputError(
                f"line {lines[k]} is marked as below a limit in column {title}, but has no value; "
                "write the limit there"
            )
        return sides

    def _note_numeric_header(self, values: Array) -> None:
        """A year, or the 0 that pandas writes, may head a column; only the user can know."""
        if self.layout.names or self.roles.values is None or len(values) < 3:
            return
        first, rest = self.layout.body[0].at(self.roles.values), values[1:]
        if not re.fullmatch(r"0|(?:19|20)\d\d", first) or not np.isfinite(rest).all():
            return
        spread = float(rest.max()) - float(rest.min())
        if not float(rest.min()) - spread <= values[0] <= float(rest.max()) + spread:
            self._notes.append(
                f"The first line, {first}, was read as a value; if it is a heading, add a word."
            )


def _gathered(batches: Iterator[RawRows], size: int) -> Iterator[list[RawRows]]:
    """Consecutive batches, with about this many characters of unsplit text."""
    group: list[RawRows] = []
    held = 0
    for batch in batches:
        group.append(batch)
        held += len(batch.text) if isinstance(batch, Unsplit) else size
        if held >= size:
            yield group
            group, held = [], 0
    yield group


def _needed(values: Array, what: str, lines: Sequence[int], absent: Array) -> Array:
    for k in np.flatnonzero(np.isnan(values) & ~absent)[:1]:
        raise InputError(f"line {lines[k]} has no {what}; fill it in, with 0 if there is none")
    return values


def _censored(
    lower: Array, upper: Array, sides: Array, lines: Sequence[int], single: bool
) -> tuple[Array, Array]:
    """A flagged row lies beyond its last finite end."""
    above, below = sides == Side.ABOVE, sides == Side.BELOW
    opposed = (above & np.isneginf(lower)) | (below & np.isposinf(upper))
    for k in np.flatnonzero(opposed)[:1] if single else ():
        raise InputError(f"line {lines[k]} is censored on both sides; correct it")
    last = np.where(np.isfinite(upper), upper, lower)
    return (
        np.where(above, last, np.where(below, -np.inf, lower)),
        np.where(above, np.inf, np.where(below, last, upper)),
    )


def _has_odd_rows(rows: Sequence[list[str]]) -> bool:
    """Whether any row may be blank, a comment, a footnote or a summary."""
    if {row[0][:1] for row in rows} <= _NUMERALS:
        return False
    worded = (row for row in rows if row[0][:1] not in _NUMERALS)
    firsts = {tidy(row[0]) or "".join(row).strip()[:20] for row in worded}
    return any(
        (first[:1] in "#/*`=" or first.lower().startswith(_ODD_STARTS))
        and not (first and (is_missing(first) or is_value(first)))
        for first in firsts
    )


def _infinite(line: int) -> InputError:
    return InputError(f"line {line} has an infinite value; write a censored one as in >100")
