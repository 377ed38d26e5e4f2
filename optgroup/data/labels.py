"""A table of counts from class labels, which may be in any order and leave gaps."""

import re
from collections.abc import Sequence
from decimal import Decimal
from itertools import pairwise

from numpy.typing import ArrayLike

from optgroup.arrays import as_vector
from optgroup.data import label_syntax as forms
from optgroup.data.grouped import Grouped, with_closed_side, with_gaps
from optgroup.data.label_syntax import INFINITY, Span, is_money, parse_label, spaced
from optgroup.data.numerals import NUMERAL, excerpt, likely_mark, shown_marks, tidy
from optgroup.data.rounding import ROUNDINGS
from optgroup.errors import InputError, Note
from optgroup.limits import MAX_BINS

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


def classes_from_labels(
    labels: Sequence[str], counts: ArrayLike, *, floored: bool = False, decimal: str | None = None
) -> Grouped:
    """Counts in classes with labels such as "under 5", "10-19", "65+" or "(2, 4]".

    Gaps are split in the middle, as for rounded values. With `floored=True` each class runs up to
    the start of the next, as for ages. The table's notes say what was assumed.

    >>> classes_from_labels(["20-29", "10-19"], [4, 3]).edges.tolist()
    [9.5, 19.5, 29.5]
    """
    notes: list[str] = []
    if decimal is None:
        texts = [tidy(spaced(label)) for label in labels]
        shown = shown_marks(numeral for text in texts for numeral in NUMERAL.findall(text))
        decimal, notes = (next(iter(shown)), []) if shown else likely_mark(texts, classes=True)
    rounding = "down" if floored else "nearest"
    return classes_from_spans(parse_labels(labels, decimal), counts, rounding=rounding, notes=notes)


def parse_labels(labels: Sequence[str], mark: str) -> list[Span]:
    """The classes of one table. Its other labels settle those that alone are in doubt."""
    _refuse_many(len(labels))
    if not labels:
        return []
    # Census tables indent with dots: beside ".Under 5", the label ".5 to 9" starts at 5.
    indented = any(label[:1] == "." and label.lstrip(".")[:1].isalpha() for label in labels)
    texts = _without_last_names(
        [tidy(label.lstrip(".") if indented else label) for label in labels]
    )
    money = any(map(is_money, texts))
    found = _parsed(texts, mark, money)
    partly_coded = len({not forms.without_code(text) for text in texts}) > 1
    if (None in found or partly_coded) and (uncoded := forms.without_codes(texts)):
        again = _parsed(uncoded, mark, money)
        found = found if None in again else again
    spans = []
    for label, span in zip(labels, found, strict=True):
        if span is None:
            raise unknown_label(label)
        spans.append(span._replace(label=label, units=span.units | _units_in_name(span)))
    if len(labels) == 1 and "_" in labels[0]:
        raise unknown_label(labels[0])
    _check_slashed(spans)
    spans = with_decades(spans)
    check_units(spans)
    return _open_first(_chained(_upright(spans)))


def _parsed(texts: list[str], mark: str, money: bool) -> list[Span | None]:
    found = [parse_label(text, mark, money=money) for text in texts]
    if not any(found):
        return found
    return [
        span or parse_label(text, mark, among_classes=True, money=money)
        for span, text in zip(found, texts, strict=True)
    ]


def _without_last_names(texts: list[str]) -> list[str]:
    """In "0-4 (Low)", "5-9 (Medium)" and "10+ (High)" the words are names: none is repeated."""
    parts = [part for text in texts if len(text) < 200 and (part := forms.name_last(text))]
    names = {name.lower() for name, _ in parts}
    if len(names) < max(len(texts), 3) or any(map(is_unit, names)):
        return texts
    return [f"{name} ({rest})" if rest[0] not in "([" else f"{name} {rest}" for name, rest in parts]


def _units_in_name(span: Span) -> set[str]:
    """A name that is a unit counts as one: "Months (0-6)" does not go with "Years (7-9)"."""
    parts = span.named and (forms.name_first(span.label) or forms.name_last(span.label))
    name = parts[0].strip().lower() if parts else ""
    return {name} if len(name) > 2 and name != "old" and is_unit(name) else set()


def _check_slashed(spans: list[Span]) -> None:
    """Only ranges follow on from each other, as "40/44" and "45/49" do; fractions and dates not."""
    slashed = sorted(
        (span for span in spans if _is_range(span) and re.search(r"[0-9] ?/ ?[0-9]", span.label)),
        key=lambda span: span.lower,
    )
    if not slashed:
        return
    gaps = {above.lower - below.upper for below, above in pairwise(slashed)}
    could_be_dates = len(slashed) < 3 and slashed[-1].lower <= 12
    if gaps not in ({0}, {1}) or could_be_dates:
        raise InputError(
            f"{excerpt(slashed[0].label)} may be a fraction or a date; write ranges like '5-9', "
            "and fractions as decimals"
        )


def classes_from_spans(
    spans: Sequence[Span],
    counts: ArrayLike,
    *,
    rounding: str = "nearest",
    notes: Sequence[str] = (),
) -> Grouped:
    """The table whose edges lie between the classes as they were written."""
    weights = as_vector(counts, "counts").tolist()
    if not spans or len(spans) != len(weights):
        raise InputError(f"there are {len(spans)} classes and {len(weights)} counts; give one each")
    _refuse_many(len(spans))
    rows = sorted(zip(spans, weights, strict=True), key=lambda row: (row[0].lower, row[0].upper))
    ordered = [span for span, _ in rows]
    steps = _steps(ordered)
    share = Decimal(1 - ROUNDINGS[rounding])

    def start(span: Span, step: Decimal) -> Decimal:
        return span.lower + step * (span.strict_lower - share)

    def end(span: Span, step: Decimal) -> Decimal:
        return span.upper + step * (1 - span.strict_upper - share)

    outer = steps or [Decimal(0)]
    edges, table, notes = [start(ordered[0], outer[0])], [rows[0][1]], list(notes)
    for (below, above), step, (_, weight) in zip(pairwise(ordered), steps, rows[1:], strict=True):
        if above.lower - below.upper > step:
            edges += [end(below, step), start(above, step)]
            table.append(0)
        else:
            shared = below.upper == above.lower and not (below.strict_upper or above.strict_lower)
            # "10-19" says where "up to 10" ends.
            upwards = below.lower == -INFINITY or (shared and _takes_end(below, above, rounding))
            edges.append(start(above, step) if upwards else end(below, step))
            if shared and step:
                notes.append(
                    f"{excerpt(below.label)} and {excerpt(above.label)} both name {above.lower:f}; "
                    f"it was taken to be in the {'second' if upwards else 'first'}."
                )
        table.append(weight)
    edges.append(end(ordered[-1], outer[-1]))
    if any(steps):
        notes.append(Note(_gap_note(ordered, steps, edges, rounding), "continuous"))
    if len(table) > len(rows):
        first = next(
            a for (a, b), s in zip(pairwise(ordered), steps, strict=True) if b.lower - a.upper > s
        )
        notes.append(
            f"Ranges that no class covers were given the count 0 ({len(table) - len(rows)} in "
            f"all, the first after {excerpt(first.label)})."
        )
    found = Grouped(table, [float(edge) for edge in edges], notes=tuple(notes))
    with_closed_side(found, _closed_side(ordered, steps, rounding))
    return with_gaps(found, len(table) > len(rows))


def _closed_side(spans: list[Span], steps: list[Decimal], rounding: str) -> str | None:
    """On which side the labels put a whole number that is on an edge, if they say so throughout."""
    singles = [span.lower for span in spans if span.lower == span.upper]
    if any(value % 1 for value in singles) or (singles and any(step != 1 for step in steps)):
        return "centres"
    if any(steps):
        return {"down": "left", "up": "right"}.get(rounding)
    lowers = {span.strict_lower for span in spans if span.lower.is_finite()}
    uppers = {span.strict_upper for span in spans if span.upper.is_finite()}
    if True not in lowers and uppers == {True}:
        return "left"
    # As "0-2", ">2-5", ">5": the first class alone may be closed at both ends.
    later = {span.strict_lower for span in spans[1:]}
    if True in uppers or later != {True}:
        return None
    return "right" if lowers == {True} else "lowest"


def _takes_end(below: Span, above: Span, rounding: str) -> bool:
    """Whether a last class has the value that the one before it names too.

    "75 and older" has, after "65-75". After "11-20", "20+" means more than 20, except in ages.
    """
    loose = "+" in tidy(above.label) and rounding != "down"
    return above.upper == INFINITY and _is_range(below) and not loose


def _steps(spans: list[Span]) -> list[Decimal]:
    """For each pair of neighbours, the step to which values were recorded; 0 if classes meet."""
    for span in spans:
        if span.lower > span.upper or (span.lower == span.upper and span.lower.is_infinite()):
            raise InputError(f"the class {excerpt(span.label)} runs downwards; swap its ends")
    pairs = list(pairwise(spans))
    for below, above in pairs:
        if above.lower < below.upper or below[1:3] == above[1:3]:
            raise _overlap(below, above)
    gaps = [above.lower - below.upper for below, above in pairs]
    widths = [span.upper - span.lower for span in spans if _is_range(span)]
    narrowest = min(widths, default=Decimal(0))
    least = min(filter(None, gaps), default=Decimal(0))
    touching = [(a, b) for a, b in pairs if a.upper == b.lower and _is_range(a) and _is_range(b)]
    half_open = any(_is_range(span) and span.strict_lower != span.strict_upper for span in spans)
    digits = [gap == _last_digit(*pair) for gap, pair in zip(gaps, pairs, strict=True)]
    if touching and not half_open:
        for (below, above), gap, digit in zip(pairs, gaps, digits, strict=True):
            if digit and 2 * gap < narrowest:
                raise InputError(
                    f"the classes {excerpt(touching[0][0].label)} and "
                    f"{excerpt(touching[0][1].label)} meet, but {excerpt(below.label)} and "
                    f"{excerpt(above.label)} leave a gap; write all classes in one way"
                )
    if touching or half_open:
        least = Decimal(0)
    elif widths and not any(d and gap == least for d, gap in zip(digits, gaps, strict=True)):
        regular = gaps.count(least) > 1 and least < narrowest
        least = least if regular or 4 * least <= narrowest else Decimal(0)
    steps = [gap if least and digit else least for gap, digit in zip(gaps, digits, strict=True)]
    for (below, above), gap, step in zip(pairs, gaps, steps, strict=True):
        single = next((span for span in (below, above) if span.lower == span.upper), None)
        if single and not step:
            raise InputError(
                f"the class {excerpt(single.label)} is one value, among classes that meet; give "
                "it a width, or use the columns lower,upper,count, which can hold exact values"
            )
        closed = below.lower.is_finite() and above.upper.is_finite()
        if single and closed and not gap:
            raise _overlap(below, above)
    return steps


def _is_range(span: Span) -> bool:
    return -INFINITY < span.lower < span.upper < INFINITY


def _last_digit(*spans: Span) -> Decimal:
    ends = [end for span in spans for end in (span.lower, span.upper) if end.is_finite()]
    return Decimal(1).scaleb(min([0, *(int(end.normalize().as_tuple().exponent) for end in ends)]))


def _gap_note(spans: list[Span], steps: list[Decimal], edges: list[Decimal], rounding: str) -> str:
    shown = next((span for span in spans if (span.upper - span.lower).is_finite()), spans[0])
    start = shown.lower + shown.strict_lower * steps[0]
    # A class of values that were rounded up may end where its label starts.
    lower = max(e for e in edges if e < start or (e == start and rounding != "up") or e == edges[0])
    upper = min(edge for edge in edges if edge > lower)
    example = f"{excerpt(shown.label)} runs from {float(lower):.12g} to {float(upper):.12g}"
    if rounding != "nearest":
        return (
            f"Values were taken as {'floored' if rounding == 'down' else 'rounded up'}: {example}."
        )
    rule = (
        "Gaps between classes were split in the middle"
        if any(map(_is_range, spans))
        else f"Each value was taken as the middle of a class of width {float(min(steps)):.12g}"
    )
    return f"{rule}: {example}. For floored values, such as ages, use --floored (floored=True)."


def _upright(spans: list[Span]) -> list[Span]:
    """Sieve tables write every range from its larger end, as in "4-2" and "2-1"."""
    downward = [span.lower > span.upper >= 0 for span in spans]
    if sum(downward) < 2 or any(map(_is_range, spans)):
        return spans
    return [
        Span(s.label, s.upper, s.lower, s.strict_upper, s.strict_lower, s.units) if down else s
        for s, down in zip(spans, downward, strict=True)
    ]


def _chained(spans: list[Span]) -> list[Span]:
    """Among "150-", "160-" and "170-180", a class with no end runs up to the next."""
    starts = sorted({span.lower for span in spans})
    following = dict(pairwise(starts))
    return [
        span._replace(upper=following[span.lower])
        if tidy(span.label).endswith("-") and span.upper == INFINITY and span.lower in following
        else span
        for span in spans
    ]


def _open_first(spans: list[Span]) -> list[Span]:
    """Before "12.5-12.9", the label "-12.4" means "up to 12.4"."""
    lowest = min(spans, key=lambda span: span.lower, default=None)
    if lowest is None or lowest.lower != lowest.upper or not any(map(_is_range, spans)):
        return spans
    if not 0 < -lowest.lower <= min(span.lower for span in spans if span is not lowest):
        return spans
    opened = lowest._replace(lower=-INFINITY, upper=-lowest.upper)
    return [opened if span is lowest else span for span in spans]


def _refuse_many(classes: int) -> None:
    if classes > MAX_BINS:
        raise InputError(f"a table may have {MAX_BINS:,} classes, not {classes:,}; merge some")


def _overlap(below: Span, above: Span) -> InputError:
    return InputError(
        f"the classes {excerpt(below.label)} and {excerpt(above.label)} overlap; correct them, or "
        "give intervals that overlap on purpose in the columns lower,upper,count"
    )
