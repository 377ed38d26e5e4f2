"""What surrounds a class in its label (a code, a name), and spellings made for machines.

These work on tidy text of bounded length; `label_words` reads the class that is left.
"""

import re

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
