"""The words beside the numbers in a table's labels: units, decades, or words we cannot read."""

import re
from decimal import Decimal
from itertools import pairwise

from optgroup.data.label_words import Span
from optgroup.data.numerals import excerpt, tidy
from optgroup.errors import InputError

# Forms of one word that their first two letters do not settle.
_SAME_UNIT = {
    word: stem
    for stem, words in {
        "ye": "year years yr yrs old",
        "го": "год года лет",
        "ja": "jahr jahre jahren",
        "mo": "month months mois monat monate",
        "we": "week weeks wk wks",
        "da": "day days",
        "ho": "hour hours hr hrs",
        "min": "min mins minute minutes minuten minuto minutos",
        "se": "sec secs second seconds",
        "ch": "child children",
        "pe": "person persons people personen",
    }.items()
    for word in words.split()
}
_SYMBOLS = re.compile(r"[kcmµμnd]?[gmlsvwah]|[kmg]?(?:pa|hz|b)|[cfkdntx]|lbs?|oz|ft|in|pp[mb]|mph")
_ENDINGS = ("", "s", "e", "n", "es", "en")
_SUFFIXED = re.compile(r"([0-9]*0)'?+([^\W\d]++)")
_DECADE = {"s", "er", "代", "歳代", "대"}


def unknown_label(label: str) -> InputError:
    return InputError(
        f"{excerpt(label)} is not understood as a class; write it like 'under 5', '5-9' or '10+'"
    )


def is_unit(word: str) -> bool:
    return word in _SAME_UNIT or bool(_SYMBOLS.fullmatch(word))


def with_decades(spans: list[Span]) -> list[Span]:
    """Beside "10s" and "30s", the label "20s" is 20-29; beside "15s" or "0-10s" it is seconds."""
    singles = [span for span in spans if span.units and span.lower == span.upper]
    if not singles or any(span.lower % 10 for span in singles if span.lower < 10_000):
        return spans
    found = [_SUFFIXED.search(tidy(span.label).lower()) for span in singles]
    words = {match[2] for match in found if match}
    ranged = any(span.units & words and 0 < span.upper - span.lower < 10**9 for span in spans)
    if not all(found) or ranged or all(is_unit(word) and word != "s" for word in words):
        return spans
    starts = sorted(span.lower for span in singles)
    consecutive = all(later - start == 10 for start, later in pairwise(starts))
    likely = starts[0] >= 0 and (starts[-1] <= 100 or 1000 <= starts[0] <= starts[-1] <= 2100)
    if words <= _DECADE and consecutive and likely and len(spans) > 1:
        return [_as_decade(span, words) for span in spans]
    if len(singles) > 2 and not any(later - start == 10 for start, later in pairwise(starts)):
        return spans
    start = singles[0].lower
    raise InputError(
        f"{excerpt(singles[0].label)} may be a decade or a value with its unit; write it as "
        f"'{start}-{start + 9}' or as '{start}'"
    )


def _as_decade(span: Span, words: set[str]) -> Span:
    if not span.units & words:
        return span
    # "20s and under" takes in the whole decade, and "over 60s" starts at 60.
    whole = span.upper.is_finite() and not span.strict_upper
    return span._replace(upper=span.upper + Decimal(9 * whole), units=span.units - words)


def check_units(spans: list[Span]) -> None:
    """Words beside the numbers are ignored only if they are the same unit throughout."""
    worded = [span for span in spans if span.units]
    # An unknown word may mean "and over" or "under", which only an end class can say.
    for end in (min(spans, key=lambda span: span[1:3]), max(spans, key=lambda span: span[1:3])):
        if end.units and end.lower == end.upper:
            others = {word for span in worded if span is not end for word in span.units}
            if not others or not all(_is_vouched(word, others) for word in end.units):
                raise unknown_label(end.label)
    stems = [{_stem(word) for word in span.units} for span in worded]
    for span, stem in zip(worded, stems, strict=True):
        if stem != stems[0]:
            raise InputError(
                f"the classes {excerpt(worded[0].label)} and {excerpt(span.label)} differ in "
                "their units or words; write all in one unit, as in 'under 5', '5-9' and '10+'"
            )
    if len(worded) == 1 and worded[0].lower == worded[0].upper:
        raise unknown_label(worded[0].label)


def _is_vouched(word: str, others: set[str]) -> bool:
    """Whether a word is a known unit, or other classes have it too, in the singular or plural."""
    return (
        is_unit(word)
        or any(
            word.removeprefix(other) in _ENDINGS
            or other.removeprefix(word) in _ENDINGS
            # As "family" beside "families". A word for "and over" would make the unit longer.
            or (len(other) >= len(word) > 4 and other.startswith(word[:-2]))
            for other in others
        )
    )


def _stem(word: str) -> str:
    # Scripts after Cyrillic may join a unit and the next word, with no space.
    return _SAME_UNIT.get(word, word[:2] if max(word) < "\u0530" else word)
