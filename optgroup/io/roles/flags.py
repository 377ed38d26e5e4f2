"""Columns that mark censoring: applied where their meaning is plain, and otherwise asked about."""

import re
from collections.abc import Callable, Sequence
from functools import partial

from optgroup.data.numerals import tidy
from optgroup.errors import InputError
from optgroup.io import headings
from optgroup.io.cells import is_missing
from optgroup.io.headings import word_set
from optgroup.io.layout import Layout
from optgroup.io.options import Options
from optgroup.io.roles.evidence import Column
from optgroup.io.roles.role import Flag, Side, advice, reference
from optgroup.io.selecting import matcher, shown_values, spelling

_FAILED = word_set(
    "fail failed failure fails dead died death deceased event broke broken fracture fractured "
    "cracked relapse relapsed отказ ausfall ausgefallen défaillance panne fallo falla"
)
_RUNNING = word_set(
    "> >= + gt susp suspended suspension suspensions running still_running survived survivor "
    "surviving alive working operating in_service runout run_out unfailed not_failed no_failure "
    "no_event intact withdrawn lost right_censored rc приостановка"
)
_UNDETECTED = headings.UNDETECTED | word_set(
    "< <= lt nondetect non_detect not_detected undetected left_censored lc blq bloq <rl"
)
_SEEN = word_set("= == exact observed uncensored complete detected detect")
# These words do not say on which side.
_CENSORED = word_set("censored censor cens censoring цензурировано zensiert censuré censurado")
_YES = word_set("yes y true t 1 да ja oui sí si wahr истина")
_NO = word_set("no n false f 0 нет nein non falsch ложь")
# A laboratory's qualifiers: U is undetected, and J and the rest qualify a value that was seen.
_QUALIFIERS = dict.fromkeys(("u", "uj"), Side.BELOW) | dict.fromkeys("jbde", Side.EXACT)

# Headings that always call for an answer, and those that do if a cell speaks of censoring.
_HEADS_FLAG = _CENSORED | word_set("cen status event qualifier qual flag delta статус estado")
_MAY_HEAD_FLAG = word_set(
    "state outcome remark remarks sign operator type code result category condition mode"
)
_HEADS_ABOVE = _RUNNING - {"rc", "gt", "lost"}
_HEADS_BELOW = word_set("nd bdl nondetect undetected blq lt lod loq")
_SPOKEN = re.compile(
    r"censor|suspen[ds]|still (?:runn|work|aliv|operat)|not? fail|run.?out"
    r"|below (?:the )?(?:det|lo[dq])"
)


def stated_flags(layout: Layout, options: Options) -> tuple[Flag, ...]:
    sides: dict[int, list[tuple[Side, tuple[str, ...]]]] = {}
    for keyword, side in (("right_censored", Side.ABOVE), ("left_censored", Side.BELOW)):
        for name, values in (getattr(options, keyword) or {}).items():
            sides.setdefault(layout.named(name, keyword), []).append((side, values))
    flags = []
    for place, given in sides.items():
        named = [value for _, values in given for value in values]
        if len(given) > 1 and set(map(spelling, given[0][1])) & set(map(spelling, given[1][1])):
            raise InputError(
                f"one value of column {layout.title(place)} is said to censor on both sides; "
                "give it to one"
            )
        # Among codes such as 0 and 1, a blank says nothing; among marks, it is an unmarked row.
        others = [cell for cell in Column(layout, place).levels if not matcher(named)(cell)]
        coded = any(_key(cell) in _YES | _NO | _FAILED or cell.isdigit() for cell in others)
        tests = [(side, matcher(values)) for side, values in given]
        flags.append(Flag(place, partial(_stated_side, tests, coded), tuple(named)))
    return tuple(flags)


def _stated_side(
    tests: Sequence[tuple[Side, Callable[[str], bool]]], coded: bool, cell: str
) -> Side | None:
    unmarked = None if coded and is_missing(tidy(cell)) else Side.EXACT
    return next((side for side, matches in tests if matches(cell)), unmarked)


def _key(cell: str) -> str:
    text = tidy(cell).lower()
    return "" if is_missing(text) else re.sub(r"[\s_-]++", " ", text).removesuffix(".0")


def _keys(column: Column) -> set[str]:
    return set(map(_key, column.every))


def _is_logical(column: Column) -> bool:
    keys = _keys(column) - {""}
    return bool(keys) and keys <= _YES | _NO and keys != {"f"}


def may_be_flag(column: Column) -> bool:
    """Whether its heading or its values speak of censoring."""
    keys = _keys(column) - {""}
    if column.labelled or (column.numeric and (len(keys) > 4 or not column.whole)):
        return False
    headed = column.words & _HEADS_FLAG or re.search(r"cens?$", column.name.lower())
    if column.numeric and not _is_logical(column):
        return bool(headed) and all(0 <= abs(value) <= 9 for value in column.numbers)
    if headed and (len(keys) <= 6 or headings.key(column.name) in _CENSORED):
        return True
    if _is_logical(column):
        telling = _FAILED | _HEADS_ABOVE | _HEADS_BELOW | _SEEN | {"limit", "dl", "mdl", "less"}
        return bool(column.words & telling) and (column.role != "count" or not column.numeric)
    return _meanings(column, False) is not None or speaks_of_censoring(column)


def speaks_of_censoring(column: Column) -> bool:
    keys = _keys(column)
    if any(map(_SPOKEN.search, keys)):
        return True
    if len(keys) > 8:
        return False
    marks = keys & (_RUNNING | _UNDETECTED | _FAILED) - {"+", "nd", "lt", "gt", "rc", "lc"}
    hinted = column.words & _MAY_HEAD_FLAG and keys & {"nd", "lt", "gt", "u", "+"} and len(keys) < 4
    starred = {cell for cell in column.every if cell} == {"*"} and "" in column.every
    return bool(marks or hinted or starred or keys in ({"", "s"}, {"", "c"}, {"", "+"}))


def _meanings(column: Column, timed: bool) -> dict[str, Side] | None:
    """The side of every word that the column may hold, if those that it has leave no doubt.

    `timed` says that the values are times, which are censored on the right.
    """
    keys, words = _keys(column), column.words
    headed = bool(words & (_HEADS_FLAG | _MAY_HEAD_FLAG))
    if _is_logical(column):
        return None if "" in keys else _logical_meanings(column)
    known = dict.fromkeys(_FAILED | _SEEN, Side.EXACT)
    known |= dict.fromkeys(_RUNNING, Side.ABOVE) | dict.fromkeys(_UNDETECTED, Side.BELOW)
    lettered = "f" in keys and (headed or keys & {"s", "c"}) and not words & {"unit", "scale"}
    if lettered or (headed and "c" in keys and keys & {"d", "e"}):
        known |= dict.fromkeys("fde" if headed else "f", Side.EXACT)
        known |= dict.fromkeys("sc", Side.ABOVE)
    elif ("" in keys or "=" in keys or headed) and not words & _CENSORED and not timed:
        known |= _QUALIFIERS if headed or keys <= {"", "u", "uj", "j", "="} else {}
    if timed or lettered or keys & _FAILED:
        known |= dict.fromkeys(_CENSORED, Side.ABOVE)
    # Beside words for failure, a blank could be either.
    if not (lettered or keys & _FAILED):
        known[""] = Side.EXACT
    if not keys <= known.keys() or (keys - {""} in ({"+"}, {"nd"}, {"lt"}) and not headed):
        return None
    return known if headed or any(known[key] for key in keys) else None


def _logical_meanings(column: Column) -> dict[str, Side] | None:
    words = column.words
    negated = bool(words & {"not", "non", "no", "un"})
    if words & _CENSORED or (column.numeric and words & {"status", "event"}):
        sides = {"right": Side.ABOVE, "left": Side.BELOW}
        named = [side for word, side in sides.items() if word in words and words & _CENSORED]
        pair = (named[0], Side.EXACT) if len(named) == 1 else None
    elif words & _FAILED:
        pair = Side.EXACT, Side.ABOVE
    elif words & {"detected", "detect"} and "below" not in words:
        pair = Side.EXACT, Side.BELOW
    elif words & _HEADS_ABOVE:
        pair = Side.ABOVE, Side.EXACT
    elif words & (_HEADS_BELOW - {"lod", "loq"}) or {"below", "lod"} <= words:
        pair = Side.BELOW, Side.EXACT
    else:
        pair = None
    if pair is None:
        return None
    yes, no = pair[::-1] if negated else pair
    return dict.fromkeys(_YES, yes) | dict.fromkeys(_NO, no)


def plain_flag(column: Column, values: Column) -> Flag | None:
    """The flag that a column is, if its meaning is plain."""
    meanings = _meanings(column, headings.is_time(values.name))
    return None if meanings is None else Flag(column.place, lambda c: meanings.get(_key(c)))


def hints_at_flag(column: Column, values: Column) -> bool:
    """Whether a column of yes and no, under any heading, stands beside times."""
    timed = headings.is_time(values.name) and not values.may_be_groups
    return timed and _is_logical(column) and not column.constant


def late_flag(column: Column) -> Flag | None:
    """In a long file, a column that has said only "failed" so far may yet say "suspended"."""
    if not _keys(column) <= _FAILED | _SEEN | {"f", ""}:
        return None
    marks = dict.fromkeys(_RUNNING - {"+"}, Side.ABOVE) | dict.fromkeys(("<", "<="), Side.BELOW)
    if _keys(column) != {""}:
        marks |= dict.fromkeys((*_CENSORED, "s", "c"), Side.ABOVE)
    return Flag(column.place, lambda cell: marks.get(_key(cell), Side.EXACT))


def censoring_values(column: Column) -> list[str]:
    """The column's values, with those that most likely mark censoring first."""
    true_marks = column.words & (
        _CENSORED | _HEADS_BELOW | {"cen", "flag", "limit", "less"}
    ) or re.search(r"cens?$", column.name.lower())

    def rank(cell: str) -> tuple[bool, bool, bool, str]:
        key = _key(cell)
        worded = key in _RUNNING | _UNDETECTED | _CENSORED | {"s", "c"} or _SPOKEN.search(key)
        return not worded, key not in (_YES if true_marks else _NO), key in _FAILED, key

    return sorted(column.levels or ["*"], key=rank)


def doubtful_flag(layout: Layout, column: Column, values: Column, more: str = "") -> InputError:
    """The question to ask of a flag. `more` has other options that the advice must repeat."""
    likely, *others = censoring_values(column)
    place, more = column.place, f"{more} " if more else ""
    right = f"above the one given (still running), give {more}" + advice(
        layout, right_censored=(place, likely)
    )
    left = f"below the one given (not detected), give {more}" + advice(
        layout, left_censored=(place, likely)
    )
    undetected = _key(likely) in _UNDETECTED or not (
        headings.is_time(values.name) or column.words & {"status", "event", "state"}
    )
    first, second = (left, right) if undetected else (right, left)
    keyword = "left_censored" if undetected else "right_censored"
    other = " Name another value if that is the one that marks them." * bool(others)
    return InputError(
        f"column {layout.title(place)} may mark censored values (it has "
        f"{shown_values([likely, *others])}). If {likely!r} means that the true value is {first}; "
        f"if it is {second}.{other} If nothing is censored, give {more}--right-censored none. "
        f"In Python: {keyword}={{{reference(layout, place)!r}: {likely!r}}}, or {{}} for none"
    )
