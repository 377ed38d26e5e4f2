"""Numbers as people write them. Every repeat in a pattern is possessive, so time is linear."""

import re
from collections.abc import Iterable, Sequence
from statistics import median

from optgroup.errors import InputError

CURRENCY = "$€£¥₽₹₩₴₺₪¢"
NUMERAL = re.compile(
    r"(?:[0-9]++|(?<![.\w])\.[0-9]++)(?:[.,'][0-9]++| [0-9]{3}(?![0-9]))*+(?:[eE][-+]?+[0-9]++)?+"
)
_SPELLING = str.maketrans(
    dict.fromkeys("−–—‒‐‑―－", "-")
    | dict.fromkeys("\u00a0\u202f\u2009\u2007\u3000", " ")
    | dict.fromkeys("\u200b\u200e\u200f\ufeff", "")
    | {"’": "'", "≤": "<=", "≥": ">=", "⩽": "<=", "⩾": ">=", "≦": "<=", "≧": ">="}
    | {"＜": "<", "＞": ">", "＋": "+", "．": ".", "，": ",", "…": ".."}
    | {chr(0xFF10 + digit): str(digit) for digit in range(10)}
)
_FOOTNOTE_MARK = re.compile(
    r"(?:(?<![m⁻⁰¹²³⁴⁵⁶⁷⁸⁹])(?<!(?<![0-9])10)[¹²³⁴⁵⁶⁷⁸⁹]| [0-9]/| ?\[[0-9a-z]\]| \([a-e]\))$"
)


def _pattern(mark: str, other: str) -> re.Pattern[str]:
    grouped = "|".join(rf"[1-9][0-9]{{0,2}}+(?:{gap}[0-9]{{3}})++" for gap in (other, " ", "'"))
    lakhs = r"|[1-9][0-9]?+(?:,[0-9]{2}(?=,))++,[0-9]{3}" if other == "," else ""
    return re.compile(rf"(?:{grouped}{lakhs}|[0-9]*+)(?:{mark}[0-9]*+)?+(?:[eE][-+]?+[0-9]++)?+")


_VALID = {".": _pattern(r"\.", ","), ",": _pattern(",", r"\.")}
_PLAIN = {
    ".": str.maketrans("", "", ", '"),
    ",": str.maketrans(",", ".", ". '"),
}


def tidy(text: str) -> str:
    """One spelling for the many dashes, spaces and signs."""
    return (text if text.isascii() else text.translate(_SPELLING)).strip()


def unmarked(text: str) -> str:
    """Text without emphasis or the mark of a footnote. After 10, a raised digit is a power."""
    return _FOOTNOTE_MARK.sub("", text.strip("*†‡: "))


def excerpt(text: str) -> str:
    return repr(str(text) if len(text) <= 60 else text[:57] + "...")


def plain(numeral: str, mark: str) -> str | None:
    """An unsigned numeral as `float` reads it, or None if it cannot have this decimal mark."""
    return numeral.translate(_PLAIN[mark]) if _VALID[mark].fullmatch(numeral) else None


def shown_marks(numerals: Iterable[str]) -> dict[str, str]:
    """Each decimal mark that some numeral proves, with the first numeral that does."""
    shown: dict[str, str] = {}
    for numeral in numerals:
        points, commas = numeral.count("."), numeral.count(",")
        # A single mark can prove only itself.
        if points + commas > 1 or (points and "." not in shown) or (commas and "," not in shown):
            marks = [mark for mark, valid in _VALID.items() if valid.fullmatch(numeral)]
            if len(marks) == 1:
                shown.setdefault(marks[0], numeral)
    return shown


def likely_mark(
    texts: Sequence[str], *, counts: Sequence[str] = (), separator: str = "", classes: bool = False
) -> tuple[str, list[str]]:
    """The decimal mark where no numeral proves it, as in 1,234, with a note if it is a guess."""
    numerals = [numeral for text in texts for numeral in NUMERAL.findall(text)]
    tallies = [numeral for text in counts for numeral in NUMERAL.findall(text)]
    unsure = [n for n in (*tallies, *numerals) if _is_unsure(n)]
    if not unsure:
        return ".", []
    first = unsure[0]
    sign, other = (",", ".") if "," in first else (".", ",")
    digits = first.replace(sign, "")
    in_counts = first in tallies
    # Among values such as 870 and 950, a value of 1.204 is hardly about one.
    typical = median(float(n.replace(",", ".")) for n in unsure)
    among_hundreds = any(len(n) == 3 and n.isdigit() and int(n) > 10 * typical for n in numerals)
    round_limits = classes and all(n.endswith(("00", "99", "01")) for n in unsure)
    money = {sign for text in texts for sign in CURRENCY if sign in text}
    mark: str | None
    if any(other in numeral for numeral in unsure):
        mark = None
    elif sign == ",":
        if in_counts or money & set("$£¥₹₩"):
            return ".", []
        thousands = separator == "," or among_hundreds or (round_limits and separator != ";")
        mark = "." if thousands else "," if separator == ";" else None
    elif in_counts:
        mark = "," if separator == ";" or (round_limits and among_hundreds) else None
    elif among_hundreds or "€" in money:
        mark = "," if round_limits else None
    elif separator == ";" or round_limits:
        mark = "."
    else:
        return ".", []
    fraction = first.replace(",", ".")
    if mark is None:
        raise InputError(
            f"{first!r} may be {digits} or the fraction {fraction}, and nothing settles it; name "
            "the decimal mark with --decimal point or --decimal comma (decimal= in Python)"
        )
    taken = f"the fraction {fraction}" if mark == sign else digits
    return mark, [f"{first!r} was read as {taken}; --decimal (decimal=) changes that."]


def _is_unsure(numeral: str) -> bool:
    marked = "," in numeral or "." in numeral
    return marked and all(valid.fullmatch(numeral) for valid in _VALID.values())
