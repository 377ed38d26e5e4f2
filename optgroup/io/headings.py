"""What the words of a heading, or at the start of a row, say about it."""

import re

_WORDS = re.compile(r"[^\W\d_]++|[%#№]")
_ASIDE = re.compile(r"[(\[][^()\[\]]*+[)\]]")
_LEVEL = re.compile(r"(?<![0-9])(?:80|9[059]) ?%|(?<![0-9])95(?![0-9])")
_SO_FAR = re.compile(r"\bc f$|running (?:total|sum|count|freq)|\bso far\b|\bto date\b")
_PER = re.compile(r"per 1[0,. ]{3}|(?:/ ?|per )(?:class |bin |unit )?width|per unit|^f\.?d\.?$")
_COMPARED = {
    "lower": re.compile(
        r"\b(?:(?:more|greater|larger|older) than|exceeding|at least)\b|^(?:above|over|>=?)$"
    ),
    "upper": re.compile(
        r"\b(?:(?:less|smaller|younger) than|up to|at most)\b|^(?:below|under|<=?)$"
    ),
}


def word_set(words: str) -> frozenset[str]:
    return frozenset(word.replace("_", " ") for word in words.split())


_CUMULATIVE = ("cumul", "cumsum", "cumfreq", "накоп", "кумул", "kumul", "acumul", "accumul")
_RUNNING = word_set("cum cf cdf lcf mcf ogive passing finer undersize")
_SHARE = word_set(
    "% percent percentage percentages pct perc share shares proportion prop fraction relative "
    "rel probability prob доля процент проценты относительная частость anteil prozent "
    "pourcentage porcentaje proporción relativa"
)
COUNT = word_set(
    "count counts frequency frequencies freq observed tally частота частоты anzahl häufigkeit "
    "haeufigkeit effectif effectifs fréquence frecuencia recuento retained"
)
# "Number" heads counts, but "number of children" may as well head the values.
_COUNT_ALONE = word_set(
    "n f ni fi number cases obs_count число количество кол_во nombre número cantidad"
)
_LOWER = word_set("lower left нижняя нижний untergrenze untere inférieure inferior")
_UPPER = word_set("upper right верхняя верхний obergrenze obere supérieure superior")
_FROM = word_set("from low lo min minimum start begin lb от von ab de desde")
_TO = word_set("to high hi max maximum end stop ub up under below до bis à hasta")
_OF_INSPECTIONS = {"last inspected": "lower", "state end time": "upper"}
_INDEX = word_set(
    "id index idx no nr # № row rownames unnamed obs observation номер п_п №_п_п s_no sl_no sr_no "
    "bib code rank serial rowid row_number row_no row_names"
)
# Beside 1, 2, 3 these number the things that were tested.
_SERIAL = word_set("unit item specimen sample subject patient case part test trial run x")
_LIMIT = word_set("ci confidence conf credible spec specification tolerance lcl ucl lsl usl")
NAMES = word_set("name id country region state county city site station company firm")
_DERIVED = word_set(
    "midpoint mid width density densities expected rate rates incidence prevalence mean average "
    "median error errors err stat syst uncertainty se sd moe "
    "середина ширина плотность klassenmitte dichte densité densidad"
)
CENTRES = word_set(
    "centre centres center centers midpoint midpoints mid mids middle mark xi середина "
    "klassenmitte mitte milieu marca"
)
EDGES = word_set("edge edges break breaks boundary boundaries bin bins граница grenze")
DILUTION = word_set("mic mics mbc mec dilution dilutions мпк mhk cmi cim")
TITRE = word_set("titer titre titers titres sieve sieves")
ENTRY = word_set("entry enter entered entrance enrolment enrollment truncation trunc ltrunc")
WITHDRAWN = word_set("censored withdrawn withdrawals suspended suspensions removed lost")
DURATION = word_set("duration finish elapsed lap pace wait waiting result split length dauer")
MEASURES = word_set(
    "speed size length height weight age value values score diameter class grade depth children"
)
_TIMES = word_set(
    "time times t hours hour hrs h days day weeks week months month years life lifetime lives "
    "cycles miles mileage km distance duration age survival futime ttf tte exit stop minutes "
    "seconds follow followup время наработка zeit dauer temps durée tiempo"
)
_UNITS_COUNTED = word_set("quantity qty units items specimens parts number_in_state")
PAN = word_set("pan bottom_pan receiver поддон дно boden fond fondo")
NOTHING = word_set("calm calms none zero nil штиль")
UNITS = word_set(
    "mm cm m km in ft mg g kg t lb lbs oz ml l s ms sec min h hr hrs hours d days years % c °c k "
    "v w kw pa kpa mpa ppm ppb mph m/s km/h mg/l µm um nm usd eur $ € мм см м км мг г кг т мл л "
    "с сек мин ч руб руб. шт шт. лет дни"
)
TOTALS = word_set(
    "total totals sum all overall grand_total итого всего сумма summe gesamt insgesamt zusammen "
    "totaux ensemble somme suma σ ∑ 合计 合計 总计 総数 합계"
)
SUMMARIES = (TOTALS - {"all"}) | word_set("mean average median среднее mittelwert moyenne promedio")
# After a total or a mean these are statistics too; alone, SD may be a state and Max a name.
STATISTICS = SUMMARIES | word_set(
    "sd std stdev std_dev standard_deviation variance min max n count"
)
MORE = word_set(
    "more over above higher and_over and_above or_more еще ещё более und_größer ou_plus y_mayor"
)
OPEN = MORE | PAN | word_set("+ less under below and_under open и_более и_выше")
UNDETECTED = word_set("nd n.d. n/d bdl bql lod loq <lod <loq <dl <mdl trace")
UNKNOWN = word_set(
    "unknown not_stated not_known not_reported no_answer no_response refused don't_know "
    "dk prefer_not_to_say not_specified unspecified (blank) "
    "неизвестно не_указано нет_ответа unbekannt keine_angabe ohne_angabe inconnu desconocido"
)


def words(heading: str) -> list[str]:
    return _WORDS.findall(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading).lower())


def key(heading: str) -> str:
    """A heading without its unit, case and punctuation."""
    return re.sub(r"[\s_.:-]++", " ", _ASIDE.sub("", heading).lower()).strip()


def role(heading: str) -> str:
    """One of lower, upper, count, share, cumulative (share), index, derived, limit and ""."""
    every, main = words(heading), words(_ASIDE.sub("", heading))
    found = set(every)
    share = bool(found & _SHARE) or "per cent" in heading.lower()
    if found & _LIMIT or (found & (_LOWER | _UPPER | {"low", "high"}) and _LEVEL.search(heading)):
        return "limit"
    running = any(word.startswith(_CUMULATIVE) or word in _RUNNING for word in every)
    if running or _SO_FAR.search(" ".join(every)):
        return "cumulative share" if share or "cdf" in found else "cumulative"
    if key(heading) in _OF_INSPECTIONS:
        return _OF_INSPECTIONS[key(heading)]
    ends = {*main[:1], *main[-1:]}
    for name, strong, weak in (("lower", _LOWER, _FROM), ("upper", _UPPER, _TO)):
        # After a quantity, as in "time, min", a short word may be its unit.
        if found & strong or (ends & weak and not ("," in heading and main[-1] in UNITS)):
            return name
    if share:
        return "share"
    if found & {"density", "densities", "pdf"} or _PER.search(heading.lower()):
        return "derived"
    if found & COUNT or " ".join(main) in _COUNT_ALONE:
        return "count"
    if " ".join(main) in _INDEX or main[-1:] == ["id"]:
        return "index"
    return "derived" if found & _DERIVED else ""


def quantity(heading: str, other: str) -> str:
    """What two ends' headings share, as "income" in "income from" and "income to"; or ""."""
    first, second = (re.split(r"[\s_]+|\.(?=\D)", text) for text in (heading, other))
    generic = {"bound", "limit", "end", "edge", "boundary", "class", "bin", "interval"}
    shared = " ".join(word for word in first if word in second and word.lower() not in generic)
    return f"Value {shared}" if _ASIDE.fullmatch(shared) else shared


def names_an_end(heading: str) -> bool:
    """Whether a heading surely means an interval's end, as "min" and "start" need not."""
    return bool(set(words(heading)) & (_LOWER | _UPPER)) or key(heading) in (
        "from",
        "to",
        *_OF_INSPECTIONS,
    )


def compared_end(heading: str) -> str:
    """The end, "lower" or "upper", that a heading such as "less than" gives; or ""."""
    return next((end for end, words in _COMPARED.items() if words.search(key(heading))), "")


def names_an_extreme(heading: str) -> bool:
    """Whether it is the likes of "max temperature", which need not be the end of a class."""
    found = set(words(_ASIDE.sub("", heading)))
    extreme = found & {"min", "max", "minimum", "maximum", "low", "high"}
    of_class = found & (EDGES | _LOWER | _UPPER | word_set("class limit interval bound range end"))
    return bool(extreme and found - extreme and not of_class)


def are_twin_ends(first: str, second: str) -> bool:
    """Whether two headings differ only as L and R do, or xlow and xhigh."""
    one, other = key(first), key(second)
    return any(
        (one.startswith(a) and other == b + one[len(a) :])
        or (one.endswith(a) and other == one[: -len(a)] + b)
        for a, b in (("l", "r"), ("l", "u"), ("low", "high"), ("low", "up"), ("min", "max"))
    )


def is_time(heading: str) -> bool:
    return any(word in _TIMES or word.endswith("time") for word in words(heading))


def is_serial(heading: str) -> bool:
    return bool(set(words(heading)) & _SERIAL)


def has_unit(heading: str) -> bool:
    return bool(_ASIDE.search(heading)) or ("," in heading and bool(UNITS & set(words(heading))))


def counts_units(heading: str) -> bool:
    """Whether it is the likes of "Quantity" or "Number of units"."""
    return re.sub(r"^(?:number|no|num|n|#) (?:of )?(?!in )", "", key(heading)) in _UNITS_COUNTED


def is_mesh(heading: str) -> bool:
    found = set(words(heading))
    numbered = "mesh" in found or ("sieve" in found and bool(found & {"no", "number", "#"}))
    return numbered and not found & {"mm", "µm", "um", "micron", "microns", "opening"}


def is_unknown(label: str) -> bool:
    """Whether a class is "Unknown", or the likes of "Don't know/refused"."""
    return all(key(part) in UNKNOWN for part in re.split("/| or ", label))


def is_retained(heading: str) -> bool:
    """Whether amounts stayed on sieves, whose openings are then the classes' lower ends."""
    return "retained" in words(heading)


def is_total(cell: str) -> bool:
    name = key(cell.strip("*"))
    return name.partition(" ")[0] in TOTALS and not any(map(str.isdigit, name))
