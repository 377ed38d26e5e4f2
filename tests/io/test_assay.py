"""The files of `optgroup quantal` and `optgroup cdf`. Each was written from the numbers here."""

import io
import json
import math
import random
import re
import shlex
from pathlib import Path

import pytest

from optgroup.cli import main
from optgroup.errors import InputError
from optgroup.io.assay import read_assay
from optgroup.io.options import Options

DOSES, DEAD = [1, 2, 3, 4], [2, 5, 9, 16]
RIGHT = {dose: (20, dead) for dose, dead in zip(DOSES, DEAD, strict=True)}
TWICE = {dose: (40, 2 * dead) for dose, (_, dead) in RIGHT.items()}


def table(header, *forms):
    """A row for each dose and form: d is the dose, r the dead, s the living and p the per cent."""
    rows = [
        form.format(d=d, r=r, s=20 - r, p=5 * r, q=100 - 5 * r, f=r / 20, big=10 * d)
        for form in forms
        for d, r in zip(DOSES, DEAD, strict=True)
    ]
    return "\n".join([header, *rows]).lstrip() + "\n"


def animals(header, yes, no):
    rows = [f"{d},{yes if k < r else no}" for d, (n, r) in RIGHT.items() for k in range(n)]
    return "\n".join([header, *rows]) + "\n"


def read(text, **options):
    """The numbers tested and responding at each dose, and the notes."""
    notes, sums = [], {}
    columns = read_assay(io.StringIO(text), Options(**options), notes)
    for dose, n, r in zip(columns["dose"], columns["tested"], columns["responded"], strict=True):
        before = sums.get(dose, (0, 0))
        sums[dose] = (before[0] + n, before[1] + r)
    return sums, notes


@pytest.fixture
def call(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(command, text, options=""):
        Path("a.csv").write_text(text, encoding="utf-8")
        status = main([command, "a.csv", "--family", "normal", *shlex.split(options)])
        out, err = capsys.readouterr()
        return status, out if status == 0 else err

    return run


@pytest.mark.parametrize(
    "text",
    [
        *(
            table(header, "{d},20,{r}")
            for header in (
                *("", "dose,n,responded", "x,trials,y", "hours,inspected,failed"),
                *("Dose (mg/kg),No. tested,No. dead", "conc_ppm,n_total,n_dead"),
                *("Concentration [%],Number of insects,Dead at 24 h", "mg/l,Sample size,no_killed"),
                *("Доза,Всего,Погибло", "Dosis,Anzahl,Tot", "Dose,Effectif,Morts"),
                *("dose,initial alive,dead", "dose,tot,dead", "Dosis,n,tot"),
                *("Dosis,Expuestos,Muertos", "dose,total,total dead", "dose,n,mortality"),
            )
        ),
        *(
            table(header, "{d},{r},{s}")
            for header in (
                *("dose,dead,alive", "dose,affected,unaffected", "dose,successes,failures"),
                *("dose,yes,no", "load,failed,passed", "dose,response,no response"),
                *("dose,responders,non-responders", "Доза,Погибло,Выжило", "Dosis,tote,lebende"),
            )
        ),
        table("dose,survivors,total", "{d},{s},20"),
        table("dose,n,not responding", "{d},20,{s}"),
        table("Dose,N,Mortality (%)", "{d},20,{p}"),
        table("Dose,N,Mortality", "{d},20,{p}"),
        table("dose,n,dead", "{d},20,{p}%"),
        table("dose,n,% survival", "{d},20,{q}"),
        table("dose,n,proportion dead", "{d},20,{f}"),
        table("dose,n,response", "{d},20,{f}"),
        table("dose,n,dead (%)", "{d},20,{f}"),
        table("dose,n,% dead,dead,alive", "{d},20,{p},{r},{s}"),
        table("dose,dead/total", "{d},{r}/20"),
        table("dose,result", "{d},{r} of 20"),
        table("dose,deaths", "{d} mg/l,{r} out of 20"),
        table("dose,alive/total", "{d},{s}/20"),
        table("dose,survival", "{d},{s}/20"),
        table("dose,dead/alive", "{d},{r}/{s}"),
        table("dose,alive/dead", "{d},{s}/{r}"),
        table("dose,tested/dead", "{d},20/{r}"),
        table("", "{d},{r}/20"),
        table("dose,outcome,n", "{d},dead,{r}", "{d},alive,{s}"),
        table("dose,dead,count", "{d},1,{r}", "{d},0,{s}"),
        table("id,strain,dose,log dose,n,dead,notes", "{d},A,{d},0.{d},20,{r},ok"),
        table("group,dose,n,dead", "G{d},{d},20,{r}"),
        table("dose,n,dead", "{d},20,{r}") + "Total,80,32\n",
        animals("dose,dead", 1, 0),
        "number,dose,dead\n"
        + "".join(f"{k},{row}\n" for k, row in enumerate(animals("", 1, 0).split(), 1)),
        animals("dose,survived", "No", "Yes"),
        animals("dose,response", "TRUE", "FALSE"),
        animals("dose,status", "Dead", "alive"),
        animals("dose,alive", "dead", "alive"),
        animals("Доза,Погиб", "да", "нет"),
    ],
)
def test_layouts(text):
    assert read(text)[0] == RIGHT


@pytest.mark.parametrize(
    ("text", "control"),
    [
        (table("Concentration,Exposed,Dead\nControl,20,0", "{d},20,{r}"), {0: (20, 0)}),
        (table("Control,20,0", "{d},20,{r}"), {0: (20, 0)}),
        (table("dose,dead\nKontrolle,0 out of 20", "{d},{r} out of 20"), {0: (20, 0)}),
        (table("drug,dose,n,dead\ncontrol,,20,0", "X,{d},20,{r}"), {0: (20, 0)}),
        (table("log dose,n,dead\nUntreated,20,0", "{d},20,{r}"), {-math.inf: (20, 0)}),
        (animals("dose,state\nControl,alive", "dead", "alive"), {0: (1, 0)}),
    ],
)
def test_controls(text, control):
    found, notes = read(text)
    assert found == RIGHT | control
    assert "The control (line" in " ".join(notes)


@pytest.mark.parametrize("heading", ["rep", "Replicate no.", "tank", "Повторность"])
def test_replicates_are_no_groups(heading):
    found, notes = read(table(f"{heading},dose,n,dead", "1,{d},20,{r}", "2,{d},20,{r}"))
    assert found == TWICE
    assert f"not used: {heading!r}" in notes[0]


# Each file, and the reading that each piece of its error's advice gives.
OPPOSITE = {dose: (20, 20 - dead) for dose, (_, dead) in RIGHT.items()}
BOTH = dict.fromkeys(DOSES, (40, 20))
ADVISED = [
    (table("strain,dose,n,dead", "A,{d},20,{r}", "B,{d},20,{s}"), [RIGHT, BOTH]),
    (table("hours,dose,n,dead", "24,{d},20,{r}", "48,{d},20,{r}"), [RIGHT, TWICE]),
    (table("animal,dose,dead,alive", "rat,{d},{r},{s}", "mouse,{d},{r},{s}"), [RIGHT, TWICE]),
    (table("Test lot,dose,n,% alive", "lot 1,{d},20,{q}", "lot 2,{d},20,{q}"), [RIGHT, TWICE]),
    (table("sex,lab,dose,dead", "F,1,{d},{r}/20", "M,2,{d},{r}/20"), [RIGHT, TWICE]),
    (
        table("k,dose,n,dead", "S,{d},20,{r}", "R,{big},20,{r}"),
        [RIGHT, RIGHT | {10 * dose: counts for dose, counts in RIGHT.items()}],
    ),
    (animals("dose,status", 1, 0), [RIGHT, OPPOSITE]),
    (animals("dose,fate", "went up", "stayed"), [RIGHT, OPPOSITE]),
    (table("dose,n,knocked", "{d},20,{r}"), [RIGHT, OPPOSITE]),
    (table("dose,n,dead", "{d},20,{p}"), [RIGHT]),
    (
        table("dose,alive,dead", "{d},20,{r}"),
        [RIGHT, {dose: (20 + dead, dead) for dose, (_, dead) in RIGHT.items()}],
    ),
    (table("dose,n,dead (24 h),dead (48 h)", "{d},20,{r},{s}"), [RIGHT, OPPOSITE]),
    (table("volts,amps,n,failed", "{d},{d},20,{r}"), [RIGHT, RIGHT]),
    (
        table("dose,dead,moribund,alive", "{d},{r},{d},{s}"),
        [{dose: (20 + dose, dead) for dose, (_, dead) in RIGHT.items()}, RIGHT],
    ),
    (
        table("dose,response,n", "{d},1,{r}", "{d},0,{s}"),
        [RIGHT, dict.fromkeys(DOSES, (20, 1))],
    ),
    (
        table("dose,n,mortality", "{d},200,{p}"),
        [{d: (200, k * r) for d, (_, r) in RIGHT.items()} for k in (10, 5)],
    ),
]
_VALUE = r"""(?:'[^']*'|"[^"]*"|\S*[^\s,;.])"""


@pytest.mark.parametrize(("text", "readings"), ADVISED)
def test_following_the_advice(text, readings, call, monkeypatch):
    status, error = call("quantal", text)
    advice = re.findall(rf"(?:--(?:column|where|count) {_VALUE} ?)+", error)
    assert (status, len(advice)) == (2, len(readings)), error
    found = []

    def recording(file, options, notes):
        found.append(read(text, **vars(options))[0])
        raise InputError("enough")

    monkeypatch.setattr("optgroup.cli.quantal.read_assay", recording)
    for options in advice:
        call("quantal", text, options)
    assert found == readings, error


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (table("dose,dead", "{d},{r}"), "how many were tested"),
        (table("dose,% dead", "{d},{p}"), "how many were tested"),
        (table("dose,n,% dead", "{d},7,{p}"), "no whole number out of 7"),
        (table("dose,n,dead\n5 g,20,20", "{d} mg,20,{r}"), "units"),
        (table("dose,n,dead\nPositive control,20,20", "{d},20,{r}"), "line 2"),
        (table("temperature,n,dead\nControl,20,0", "{d},20,{r}"), "is a control"),
        (table("dose,n,dead", "{d},20,{r}") + "Total,80,33\n", "total 33"),
        (table("rep,n,dead", "{d},20,{r}"), "which is the dose"),
        (table("dose,dead", "{d},{r}/10"), "line 5 has 16 out of 10"),
        ("strain,dose,n,dead\nA,1,9,1\n,2,9,5\nB,1,9,2\n,2,9,7\n", "on every row"),
        (animals("dose,dead", 1, 0) + "4,\n", "line 82 has no outcome"),
    ],
)
def test_refusals(text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_listed_columns_are_taken_at_their_word():
    text = table("strain,dose,n,alive", "A,{d},20,{r}", "B,{d},20,{r}")
    found, notes = read(text, column="dose,n,alive")
    assert found == TWICE
    assert "'strain' ('A', 'B') were pooled" in notes[-1]
    with pytest.raises(InputError, match=r"--column dose,dead\+alive,dead"):
        read(table("dose,dead,alive", "{d},{r},{s}"), column="dose,dead,alive")


def test_any_order_of_columns_among_others():
    rng = random.Random(0)
    layouts = [
        {"n": "20", "dead": "{r}"},
        {"killed": "{r}", "survived": "{s}"},
        {"Total": "20", "Survival, %": "{q}"},
        {"r/n": "{r}/20"},
    ]
    extras = {"id": "{big}", "species": "cod", "remarks": "", "expected": "{r}.5", "tank": "T{d}"}
    for _ in range(100):
        columns = [("dose", "{d}"), *rng.choice(layouts).items()]
        columns += rng.sample(sorted(extras.items()), rng.randrange(4))
        rng.shuffle(columns)
        text = table(*(";".join(parts) for parts in zip(*columns, strict=True)))
        assert read(text)[0] == RIGHT, text


QUANTILES = "expert,x,p,k\nA,16,.1,1\nA,20,.5,2\nA,24,.9,1\nB,26,.1,3\nB,30,.5,4\nB,34,.9,3\n"


def test_cdf_names_possible_groups(call):
    status, error = call("cdf", QUANTILES)
    assert status == 2
    assert "--group expert" in error
    assert "--where expert=A" in error
    groups = json.loads(call("cdf", QUANTILES, "--group expert --count k --format json")[1])
    # By symmetry.
    assert [fit["params"]["loc"] for fit in groups["groups"].values()] == pytest.approx([20, 30])
    one = " ".join(call("cdf", QUANTILES, "--where expert=A")[1].split())
    assert "Read 3 rows" in one
    assert "not used: 'k'" in one
    mixed = "who,x,p\nA,16,.1\nB,18,.3\nA,22,.7\nB,24,.9\n"
    assert "may be groups" in " ".join(call("cdf", mixed)[1].split())
