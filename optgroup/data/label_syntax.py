"""One class label, such as "under 5", "Normal (18.5-24.9)" or "(2, 4]", as its two ends.

These work on tidy text of bounded length; `label_words` reads the class that is left.
"""

import re
from decimal import Decimal
from typing import NamedTuple

from optgroup.data.numerals import CURRENCY, NUMERAL, plain, tidy, unmarked

_CODE = re.compile(
    r"[(\[]?+(?:[0-9]{1,2}+|[a-z]|[ivx]{2,4}+)"
    r"(?:[)\]][.:]?+|[.:](?![0-9.-])| ?= ?+(?![<>])"
    r"| - (?=[^-]++- ?\W?[0-9])|(?<=[a-z]) - ) *+(?=.)",
    re.IGNORECASE,
)
# "1. bis 5." and "0. - 2.5" have no code.
_ORDINALS = re.compile(r"[0-9]++\. *+(?:- |[^0-9]++[0-9]++\.(?: |$))")
_LOOSE_CODE = re.compile(r"([0-9]{1,2}+|[a-z])[ _.:=-]++(?<! -)(.++)", re.IGNORECASE)
_NAME_FIRST = (
    re.compile(r"([^\W\d_][^()\[\]]*+)([(\[].*[)\]])"),
    re.compile(r"([^\W\d_].*)(?:!!|:(?![0-9]{2}(?:$|:))| = | - (?=[^-]++-|[<>]))(.+)"),
)
_NAME_LAST = re.compile(r"(.+?)(?: ?\(([^\W\d_][^()]*+)\)|(?::| =) ?([^\W\d_][^()]*+))")

_VARIABLE = re.compile(
    r"(?:(?:age[ds]?+|edad|alter|pop(?:ulation)?+|income)(?:_?+(?:group|grp|band|class))?+"
    r"(?:_|(?=[0-9])))++|y(?:_(?=[lg][te])|(?=[0-9]))"
)
_LIMIT = re.compile(r"(?<![^\W\d])(gte?+|ge|lte?+|le)(?= ?[0-9])")
_LIMITS = {"gt": ">", "ge": ">=", "gte": ">=", "lt": "<", "le": "<=", "lte": "<="}
_JOINER = re.compile(r"(?<=[0-9])[_t](?=[0-9])")
_SLASHED = re.compile(r"(0|[1-9][0-9]*+) ?/ ?([1-9][0-9]*+)( ?[^\W\d_]++)?+")
# A bar marks the end that is in the class. Chinese, Japanese and Korean put the side last.
_SPELLINGS = {
    r"\| ?-++ ?\|": " - ",
    r"\| ?-++|[⊢├⊦]-*+": " -< ",
    r"-++ ?\||-*+[⊣┤]": " <≤ ",
    "[～〜]": "~",
    "[及或]?+以上|이상": " or more",
    "[及或]?+以下|이하": " or less",
    "未[満满滿]|미만": " ⊲",
    "초과": " <",
}
_SPELLING = re.compile("|".join(f"({pattern})" for pattern in _SPELLINGS))
_SPELT = list(_SPELLINGS.values())


def without_code(text: str) -> str | None:
    """What follows the code in "1. Under 20", "a) 20-39" or "01: 40-59"."""
    match = _CODE.match(text)
    return text[match.end() :] if match and not _ORDINALS.match(text) else None


def without_codes(texts: list[str]) -> list[str] | None:
    """As `without_code`, for codes that only the other labels show: "1 Under 20", "2 20-39"."""
    matches = [match for text in texts if (match := _LOOSE_CODE.fullmatch(text))]
    codes = sorted(int(m[1]) if m[1].isdigit() else ord(m[1].lower()) - ord("a") for m in matches)
    counted = len(texts) > 2 and codes in (list(range(k, k + len(texts))) for k in (0, 1))
    shown = len(set(codes)) == len(texts) and any(map(without_code, texts))
    return [match[2] for match in matches] if counted or shown else None


def name_first(text: str) -> tuple[str, str] | None:
    """The name and the class in "Normal (18.5-24.9)", "Low [0, 5)" or "Obese: 30+"."""
    match = _NAME_FIRST[0].fullmatch(text) or _NAME_FIRST[1].fullmatch(text)
    if not match:
        return None
    name, rest = match[1], match[2].strip()
    pair = rest[:1] + rest[-1:]
    interval = pair == "[]" and not re.search(r"[0-9] ?-|[<>+]|[^\W\d]{4}| to ", rest)
    return name, rest[1:-1] if pair in ("()", "[]") and not interval else rest


def name_last(text: str) -> tuple[str, str] | None:
    """The name and the class in "18.5-24.9 (Normal)" or "30+: Obese"."""
    match = _NAME_LAST.fullmatch(text)
    return (match[2] or match[3], match[1]) if match else None


def from_machine(text: str) -> str | None:
    """A label in lower case such as "age_0_14", "30_plus" or "y_ge65", as people write it."""
    match = _VARIABLE.match(text)
    if not match and "_" not in text:
        return None
    rest = _JOINER.sub("-", text[match.end() if match else 0 :]).replace("_", " ")
    return _LIMIT.sub(lambda limit: _LIMITS[limit[1]], rest)


def from_slashed(text: str) -> str | None:
    """The range in "40/44". The likes of "3/4" and "19/20" are fractions or seasons."""
    match = _SLASHED.fullmatch(text)
    if not match or int(match[2]) - int(match[1]) < 2:
        return None
    return f"{match[1]}-{match[2]}{match[3] or ''}"


def respelled(text: str) -> str:
    """The same class in the signs and words that `label_words` knows."""
    if text.isascii() and "|" not in text:
        return text
    return _SPELLING.sub(lambda match: _SPELT[(match.lastindex or 1) - 1], text)


INFINITY = Decimal("inf")

# Each phrase becomes a sign. The longest phrase at a place wins.
_PHRASES = {
    "<": "under|below|less than|fewer than|lower than|younger than|smaller than|shorter than|less|"
    "lt|before|менее|меньше|моложе|ниже|unter|weniger als|kleiner als|moins de|inférieur à|"
    "menos de|menor de|menor que|menores de",
    ">": "over|above|more than|greater than|higher than|older than|larger than|longer than|gt|"
    "after|exceeding|более|больше|свыше|старше|выше|über|ueber|mehr als|größer als|plus de|"
    "supérieur à|más de|mas de|mayor de|mayor que|mayores de",
    "≤": "<=|=<|at most|no more than|not more than|not over|not exceeding|less than or equal to|"
    "не более|не больше|höchstens|au plus|como máximo",
    "≥": ">=|=>|at least|no less than|not less than|greater than or equal to|не менее|не меньше|"
    "mindestens|ab|au moins|à partir de|al menos",
    "-": "to|up to|upto|through|thru|till|until|~|..|...|до|по|bis|bis zu|à|jusqu'à|a|hasta",
    "+": "plus|more|greater|higher|older|longer|larger|up|upward|upwards|mehr|älter|darüber|"
    "más|mas",
    "↓": "fewer|lower|younger|smaller|shorter|weniger|jünger|darunter|moins|menos",
    "&": "and|or|but|и|или|und|oder|et|ou|y|o",
    "^": "from|between|от|von|zwischen|de|entre|desde",
    "": "age|aged|ages|inclusive|включительно",
}
_SIGNS = {phrase: sign for sign, phrases in _PHRASES.items() for phrase in phrases.split("|")}
_PHRASE = re.compile(
    "|".join(
        rf"(?<![^\W\d]){phrase}(?![^\W\d])" if phrase[0].isalpha() else re.escape(phrase)
        for phrase in sorted(_SIGNS, key=len, reverse=True)
    )
)
_POWERS = (
    dict.fromkeys(("thousand", "тыс", "tsd", "tausend", "mille", "mil"), 3)
    | dict.fromkeys(("million", "millions", "млн", "mio", "millionen", "millones", "mn"), 6)
    | dict.fromkeys(("billion", "bn", "млрд", "mrd"), 9)
)
_WORD = re.compile(r"[^\W\d]++")
_INFINITE = re.compile(r"(?<![^\W\d])inf(?:inity)?+(?![^\W\d])")
_END = re.compile(f"{NUMERAL.pattern}|∞")
_IGNORED = str.maketrans("", "", CURRENCY + " %°/.()²³'\"*")
_RAISED = re.compile("[0-9][⁻⁰¹²³⁴⁵⁶⁷⁸⁹]")
_DIGIT = re.compile(r"\d")
_LONGEST = 200
# Letters that run into a number, as in "E1" and "MW-1", but also "under-5" and "Rs500".
_ATTACHED = re.compile(r"([^\W\d]++)(?:-?+(?=[0-9])|(?<=^a) (?=[0-9]))")
_YEAR_AND_PART = re.compile(r"(?:19|20)[0-9]{2} ?- ?[0-9]{2}")
_BRACKETS = re.compile(r"([\[(\]])([^\[\]()]++)([\])\[])")
# The signs about one number, as "before#after": the side that is given, and whether strictly.
_ONE_END = {
    **dict.fromkeys(("<#", "-<#", "#⊲"), ("upper", True)),
    **dict.fromkeys(("≤#", "-#", "#&<", "#&↓", "#↓"), ("upper", False)),
    **dict.fromkeys((">#", "#<", "^>#"), ("lower", True)),
    **dict.fromkeys(("≥#", "^#", "#+", "#-", "#≤", "#&+", "#&>", "^#&>", "^#&+"), ("lower", False)),
    "#-+": ("lower", False),
}
# The signs between two numbers: whether each end is left out.
_BETWEEN = {
    **dict.fromkeys(("-", "&", "&-", "-≤", "&≤", "≤≤"), (False, False)),
    **dict.fromkeys(("-<", "&<", "<", "≤<"), (False, True)),
    **dict.fromkeys(("<≤", "<-", "<-≤"), (True, False)),
    "<<": (True, True),
}


class Span(NamedTuple):
    """A class as it was written. A strict end is itself outside the class.

    `named` says that a name stood beside it, as in "Low (1-5)" or the heading "Score (1-5)".
    """

    label: str
    lower: Decimal
    upper: Decimal
    strict_lower: bool = False
    strict_upper: bool = False
    units: frozenset[str] = frozenset()
    named: bool = False


def spaced(label: str) -> str:
    """A label whose commas are all inside numbers: "(0,10]" becomes "(0;10]"."""
    match = _BRACKETS.match(tidy(label))
    if not match or ";" in label:
        return label
    return tidy(label).replace(", " if ", " in match[2] else ",", ";")


def parse_label(
    label: str, mark: str, *, among_classes: bool = False, money: bool = False
) -> Span | None:
    """The class that a label names, or None if it is not understood.

    Labels such as "None (0)", "Y5" and "Boomers (1946-1964)" could as well be names, and are read
    only `among_classes`. With `money`, K and M are thousands and millions.
    """
    if len(label) > 5 * _LONGEST or not _DIGIT.search(label):
        return None
    text = " ".join(tidy(label).split())
    if len(text) > _LONGEST:
        return None
    rest = without_code(text)
    span, bare = _unwrapped(rest or text, mark, money)
    if span is None:
        return None
    if rest or not bare:
        years = 1900 <= span.lower <= span.upper <= 2100 and not _has_currency(text)
        if span.lower > span.upper or (not among_classes and (years or span.lower == span.upper)):
            return None
    return span._replace(label=label)


def is_money(label: str) -> bool:
    """Whether a label has a currency, or thousands as in "20k"."""
    return _has_currency(label) or bool(re.search(r"[0-9]k(?![^\W\d])", label))


def _has_currency(text: str) -> bool:
    return any(sign in text for sign in CURRENCY)


def _unwrapped(text: str, mark: str, money: bool) -> tuple[Span | None, bool]:
    """The class in a label with no code, and whether it stood bare, in an ordinary spelling."""
    lowered = text.lower()
    if spelt := from_machine(lowered) or from_slashed(lowered):
        return _bare(spelt, mark, money), False
    if span := _bare(text, mark, money):
        return span, True
    for parts in (name_first(text), name_last(text)):
        if parts and (span := _bare(parts[1], mark, money)):
            # In "Less than: 10" the words are no name.
            if span.lower == span.upper and _PHRASE.search(parts[0].lower()):
                break
            return span._replace(named=True), False
    return None, False


def _is_name(text: str) -> bool:
    """Whether letters run into the first number that are neither a currency nor a known word."""
    match = _ATTACHED.match(text)
    if not match or match[1] in _MONEY:
        return False
    if match[1] == "r":  # The rand.
        return not re.search("[0-9]{3}|[0-9]k", text.replace(",", "").replace(" ", ""))
    return match[1] not in _SIGNS or match[1] in ("a", "à", "ab", "de", "to", "up")


def _bare(label: str, mark: str, money: bool) -> Span | None:
    """The class in a label that holds nothing else."""
    text = respelled(unmarked(tidy(spaced(label)))).lower()
    if _is_name(text) or _YEAR_AND_PART.fullmatch(text):
        return None
    text = _ATTACHED.sub(r"\1 ", text, count=1) if _ATTACHED.match(text) else text
    # LaTeX writes a dash as two hyphens, and no range runs from above zero to below it.
    text = text.replace("--", "-") if text[:1].isdigit() else text
    text = re.sub(r"(?<=m)[23](?![0-9])", "", _INFINITE.sub("∞", text))
    numerals, between = _END.findall(text), _END.split(text)
    if len(numerals) not in (1, 2) or _RAISED.search(text):
        return None
    money = money or is_money(label)
    ends, powers = [], []
    for place, numeral in enumerate(numerals):
        digits = "inf" if numeral == "∞" else plain(numeral, mark)
        if digits is None or len(digits.partition("e")[2]) > 4:
            return None
        before = between[place].rstrip(CURRENCY)
        # A dash between two numbers is a minus only if something else joins them.
        joined = not place or _signs(before[:-1])[0]
        negative = bool(before.endswith("-") and joined)
        if negative or (before.endswith("+") and joined):
            between[place] = before[:-1]
        power, between[place + 1] = _power(between[place + 1], money)
        ends.append(Decimal("-" * negative + digits))
        powers.append(power)
    if len(ends) == 2 and not powers[0] and ends[0] <= ends[1]:
        powers[0] = powers[1]
    ends = [end.scaleb(power) for end, power in zip(ends, powers, strict=True)]
    signs, words = zip(*map(_signs, between), strict=True)
    span = _one(label, ends[0], *signs) if len(ends) == 1 else _two(label, ends, *signs)
    units = frozenset().union(*words[1:])
    # A word before the number could turn its meaning, as "not" does; a variable's name cannot.
    if span is None or any(len(word) > 1 and word not in _MONEY for word in words[0]):
        return None
    if span.lower == span.upper and words[0] - _MONEY - {"r"} and not _has_currency(text):
        return None
    if len(ends) == 2 and signs[1] in ("≤≤", "≤<", "<≤", "<<"):
        units = words[2]
    if len(ends) == 2 and text[0] == "(":
        span = span._replace(strict_lower=signs[1] == ";" or span.strict_lower)
    if signs[1:2] == (";",) and ")" in between[-1][:2]:
        span = span._replace(strict_upper=True)
    return span._replace(units=units)


_MONEY = {"us", "usd", "eur", "gbp", "chf", "rs", "kr", "rub", "cad", "aud", "inr", "jpy"}


def _power(after: str, money: bool) -> tuple[int, str]:
    """The power of ten that a word after a number gives it, and the rest of the text."""
    match = _WORD.match(after.lstrip())
    word = match[0] if match else ""
    # Alone, K is kelvin and m is metres.
    short = {"k": 3, "m": 6, "b": 9} if money else {}
    power = _POWERS.get(word) or short.get(word, 0)
    return power, after.lstrip()[len(word) :] if power else after


def _signs(text: str) -> tuple[str, frozenset[str]]:
    """The signs in the text beside a number, and the other words, which should be units."""
    text = _PHRASE.sub(lambda match: f" {_SIGNS[match[0]]} ", text)
    return _WORD.sub("", text).translate(_IGNORED), frozenset(_WORD.findall(text))


def _one(label: str, end: Decimal, before: str, after: str) -> Span | None:
    if not end.is_finite():
        return None
    if not before + after:
        return Span(label, end, end)
    side, strict = _ONE_END.get(f"{before}#{after}", ("", False))
    if side == "upper":
        return Span(label, -INFINITY, end, strict_upper=strict)
    return Span(label, end, INFINITY, strict_lower=strict) if side else None


def _two(label: str, ends: list[Decimal], before: str, middle: str, after: str) -> Span | None:
    if middle == ";" and before in ("", "[", "]") and after in ("", "[", "]"):
        return Span(label, ends[0], ends[1], before == "]", after == "[")
    if after == "⊲" and middle in ("-", "&+", "&+-") and not before:
        return Span(label, ends[0], ends[1], strict_upper=True)
    if middle not in _BETWEEN or before not in ("", "^", ">", "≥", "[") or after not in ("", "]"):
        return None
    lower, upper = _BETWEEN[middle]
    return Span(label, ends[0], ends[1], lower or before == ">", upper)
