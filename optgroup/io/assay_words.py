"""What the headings and cells of a dose-response table mean, in the languages that we read."""

import re
from typing import Literal

from optgroup.io import headings

Kind = Literal["dose", "tested", "responded", "spared", "share", ""]


def _set(words: str) -> frozenset[str]:
    return frozenset(words.split())


# Whole headings. Where a file has several, the first listed is taken.
PREFERRED: dict[Kind, list[str]] = {
    "dose": ["dose", "dose1", "concentration", "conc", "stimulus", "level", "x"],
    "tested": ["tested", "subjects", "treated", "exposed", "trials", "total", "n"],
    "responded": [
        *("responded", "killed", "deaths", "dead", "affected", "positive", "successes", "events"),
        *("responders", "responses", "response", "y", "r"),
    ],
}
_DOSE = _set(
    "dose doses dosage ldose logdose conc concn logconc concentration concentrations stimulus "
    "доза дозы концентрация dosis konzentration concentración concentracion"
)
_TESTED = _set(
    "tested total totals trials exposed treated inspected examined dosed sown inoculated "
    "всего испытано подопытных gesamt insgesamt getestet behandelt exponiert testés traités "
    "exposés totaux expuestos tratados probados evaluados"
)
# These head a count as often as a per cent.
RATES = _set(
    "mortality lethality kill survival germination incidence rate смертность летальность гибель "
    "выживаемость mortalität sterblichkeit mortalité survie mortalidad supervivencia"
)
_SUCCESS = _set("success successes")
_FAILED = _set("failed fail fails failure failures отказы отказов отказало ausgefallen ausfälle")
_RESPONDED = (_SUCCESS | _FAILED) | _set(
    "responded responding respond response responses responder responders resp dead ndead death "
    "deaths died killed kill mortality lethality affected positive positives pos event events "
    "immobile immobilized immobilised germinated germination infected cured broken cracked "
    "detected incidence погибло погибли погибших погибшие погиб пало умерло мертвых мёртвых мертв "
    "мёртв смертность летальность гибель tot tote gestorben getötet mortalität sterblichkeit "
    "reagiert mort morts morte mortes décès tués mortalité muerto muertos muerta muertas muertes "
    "mortalidad afectados"
)
_SPARED = _set(
    "alive nalive live living survived survivor survivors surviving survival survive negative "
    "negatives neg passed pass healthy intact mobile выжило выжили выживших выжившие выжил живых "
    "живые жив выживаемость lebend lebende lebendig überlebt überlebende vivant vivants vivante "
    "vivantes survivants survie vivo vivos viva vivas sobrevivientes supervivientes supervivencia"
)
_NOT = _set("not non without не без nicht ohne pas sans sin")
_NUMBER = _set(
    "n no nr num number count of the in per group число количество кол во в группе anzahl zahl der "
    "nombre nb de d effectif número numero cantidad"
)
_ITEMS = _set(
    "animals insects larvae mice rats seeds organisms individuals subjects patients items "
    "units beetles flies животных особей tiere animaux insectes individus animales individuos"
)
_PER_CENT = _set(
    "% percent percentage pct perc cent процент проценты prozent pourcentage porcentaje"
)
_PROPORTION = _set("proportion prop fraction frac share доля anteil proporción")
_COMPUTED = _set(
    "expected fitted predicted corrected adjusted abbott mean average sd se ci probit logit "
    "residual cumulative cum"
)
_TIME = _set("time hours days minutes weeks age date day hour")
_MEASURED = _set("weight mass length вес масса gewicht poids peso")
_REMARKS = _set("note notes comment comments remark remarks примечание bemerkung remarque nota")
_REPLICATE = _set(
    "rep reps repl replicate replicates replication repeat trial tank vial dish cage jar beaker "
    "well tube pot animal subject mouse rat insect fish individual specimen повторность повтор "
    "wiederholung wdh replikat tier répétition réplicat repetición réplica"
)
_GROUPS = _set(
    "strain sex gender species population compound drug chemical substance product insecticide "
    "preparation genotype line variety site lab batch lot пол вид штамм линия препарат stamm "
    "geschlecht souche sexe espèce cepa sexo especie"
)
_CONTROL = re.compile(
    r"(?:0 )?\(?(?:(?:negative|neg\.?|solvent|vehicle|water|untreated) )?"
    r"(?:controls?|ctrl|untreated|vehicle|placebo|blank|контроль|kontrolle|t[ée]moin|contrôle|"
    r"testigo)\.?\)?(?: ?\d| \((?:0|water|solvent|vehicle)\))?",
    re.IGNORECASE,
)
YES = _set("1 yes y true t + да ja oui sí si wahr истина vrai verdadero")
NO = _set("0 no n false f - нет nein non falsch ложь faux falso")


def preferred(heading: str, name: str) -> bool:
    key = headings.key(heading).partition(",")[0]
    return name in (key, key.replace(" ", ""))


def kind(heading: str) -> Kind:
    """What a column holds, by its heading. "spared" counts those that did not respond."""
    words = headings.words(heading.partition("/")[0])
    found = set(words)
    timed = found & _TIME and not any(map(str.isdigit, heading))
    if found & _COMPUTED or (found & _MEASURED and not found & _DOSE):
        return ""
    if not timed and (outcome := _outcome(heading, words)):
        return outcome
    if found & _DOSE:
        return "" if found & {"group", "unit", "units", "no", "id"} else "dose"
    if timed:
        return ""
    if scale(heading):
        return "share" if found <= _PER_CENT | _PROPORTION | {"per"} else ""
    known = _TESTED | _NUMBER | _ITEMS | {"at", "risk", "sample", "size", "test", "fish"}
    main = set(headings.words(headings.key(heading)))
    counted = main & (_TESTED | _ITEMS | {"n"}) or headings.role(heading) == "count"
    phrase = re.search(r"(?:sample|group) size|at risk|(?:no|number) of", " ".join(words))
    return "tested" if (counted or phrase) and main <= known else ""


def _outcome(heading: str, words: list[str]) -> Kind:
    found = set(words)
    prefixed = any(re.sub("^(?:un|non|not)", "", word) in _RESPONDED - {word} for word in words)
    responded, spared = bool(found & _RESPONDED) or prefixed, bool(found & _SPARED)
    if responded == spared or found & {"control", "controls"}:
        return ""
    if found & {"initial", "initially", "start", "before", "beginning"}:
        return "tested" if spared else ""
    negated = prefixed or bool(found & _NOT)
    if "no" in words[:-1] and "of" not in words and "no." not in heading.lower():
        # "No response" denies, "no dead" counts, and "no events" may do either.
        after = words[words.index("no") + 1]
        if after not in ("response", "dead", "alive") and not after.endswith(("ed", "ing", "ers")):
            return ""
        negated = after == "response"
    return "responded" if responded != negated else "spared"


def kinds(names: list[str]) -> list[Kind]:
    """The kind of each column or label. Failures are the response unless there are successes."""
    found = [kind(name) for name in names]
    words = [set(headings.words(name)) for name in names]
    keys = [headings.key(name) for name in names]
    for place, key in enumerate(keys):
        if words[place] & _FAILED and any(other & _SUCCESS for other in words):
            found[place] = "spared"
        elif key == "tot" and found.count("responded") > 1:
            # Dead in German, but beside another response it is short for total.
            found[place] = "tested"
        elif key in ("yes", "no") and {"yes", "no"} <= set(keys):
            found[place] = "responded" if key == "yes" else "spared"
        elif not found[place]:
            exact = (k for k, usual in PREFERRED.items() if key.replace(" ", "") in usual)
            found[place] = next(exact, found[place])
    return found


def scale(heading: str) -> int | None:
    """100 for a heading of per cents, 1 for one of proportions."""
    words = set(headings.words(heading))
    return 100 if words & _PER_CENT else 1 if words & _PROPORTION else None


def is_control(cell: str) -> bool:
    return bool(_CONTROL.fullmatch(cell))


def is_replicate(heading: str, values: set[str]) -> bool:
    """Whether a column numbers rows or replicates: by its heading, and by values like 2 or B."""
    words = set(headings.words(heading)) - {"no", "nr", "number", "id", "#", "№"}
    headed = words <= _REPLICATE | {"row", "index", "obs"} and bool(heading)
    return headed and all(re.search(r"\d|^.?$|^[IVX]+$", value) for value in values)


def names_groups(heading: str) -> bool:
    return bool(set(headings.words(heading)) & _GROUPS)


def is_aside(heading: str, numeric: bool) -> bool:
    """Whether a column has remarks, measurements or computed values, and so no groups."""
    words = set(headings.words(heading))
    return bool(words & _REMARKS or (numeric and words & (_COMPUTED | _MEASURED)))


RATIO = re.compile(
    r"(\d{1,12}) ?(?:/|of|out of|из|von|sur|de) ?(\d{1,12})(?: ?\([\d., ]++%?\))?", re.IGNORECASE
)
WITH_UNIT = re.compile(r"([-+]?[\d.,]++(?:e[-+]?\d++)?) ?([^\W\d_][^\d]{0,15}+)", re.IGNORECASE)
