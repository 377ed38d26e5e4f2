"""The roles of columns: inferred, stated, and settled by following a message.

A text has | for each line end. Each reading follows from the text itself.
"""

import io
import json
import random
import re
import shlex
import warnings
from itertools import pairwise

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy import stats

import optgroup as og
from optgroup.cli import main

INF = np.inf
LIVES = [(12, 12), (20, INF), (33, 33), (41, INF)]
TRACES = [(-INF, 0.5), (0.7, 0.7), (-INF, 1), (2.5, 2.5)]
SPANS = [(2, 9), (3, 3), (4, 7), (11, INF)]
VALUES = [(v, v) for v in (12.5, 14.1, 9.8, 11)]


def read(text, **options):
    with warnings.catch_warnings(action="ignore", category=og.DataWarning):
        return og.read(io.StringIO(text.replace("|", "\n")), **options)


def rows(data):
    """Each observation's two ends, in order."""
    if isinstance(data, np.ndarray):
        return sorted(zip(data, data, strict=True))
    ends = (
        (data.edges[:-1], data.edges[1:])
        if isinstance(data, og.Grouped)
        else (data.lower, data.upper)
    )
    return sorted(map(tuple, np.repeat(np.transpose(ends), data.counts, axis=0)))


def classes(edges, counts):
    return rows(og.Grouped(counts, edges))


def lives(header, failed, running):
    return f"{header}|12,{failed}|20,{running}|33,{failed}|41,{running}"


def traces(header, below, seen):
    return f"{header}|0.5,{below}|0.7,{seen}|1,{below}|2.5,{seen}"


PLAIN = [
    *((lives(*words), LIVES) for words in [
        ("hours,state", "F", "S"), ("km,type", "f", "c"), ("cycles,result", "Failure", "Runout"),
        ("t,x", "failed", "suspended"), ("days,status", "dead", "alive"), ("load,broken", "Y", "N"),
        ("months,Outcome", "Death", "Censored"), ("weeks,still running", "no", "yes"),
        ("hours,failed", "TRUE", "FALSE"), ("hours,failed", 1, 0), ("time,event", "yes", "no"),
        ("time,status", "observed", "censored"), ("strength,sign", "", ">"),
        ("time,right_censored", 0, 1), ("Zeit,Ausfall", "ja", "nein"),
        ("age,survived", "no", "yes"),
    ]),
    *((traces(*words), TRACES) for words in [
        ("result,flag", "<", ""), ("lead,q", "U", ""), ("conc,lab qualifier", "UJ", "J"),
        ("As,detected", "no", "yes"), ("Cd,remark", "ND", ""), ("x,op", "<=", "="),
        ("conc,nondetect", "TRUE", "FALSE"), ("conc,comment", "not detected", "detected"),
    ]),
    ("unit,hours,state|1,12,F|2,20,S|3,33,F|4,41,S", LIVES),
    ("Number in State,State F or S,Time to F or S|2,F,12|3,S,20", [(12, 12)] * 2 + [(20, INF)] * 3),
    ("qty,state,miles|2,F,10|1,F,20|3,S,30", [(10, 10)] * 2 + [(20, 20)] + [(30, INF)] * 3),
    ("lower,upper,status|2,9,1|3,3,1|4,7,1|11,,0", SPANS),
    ("no,left,right,dose|1,2,9,0.5|2,3,3,1.5|3,4,7,0.5|4,11,NA,2.5", SPANS),
    ("Unnamed: 0,lower,upper|5,2,9|8,3,3|9,4,7|12,11,inf", SPANS),
    ("tL,tR|2,9|3,3|4,7|11,*", SPANS),
    ("id,weight|7,12.5 kg|3,14.1 kg|9,9.8 kg|4,11 kg", VALUES),
    ("time,temp|10:00,12.5|10:20,14.1|11:05,9.8|11:10,11", VALUES),
    ("n,x|1,5|2,7|3,5|4,9|5,8", [(v, v) for v in (5, 7, 5, 9, 8)]),
    ("part,size,LSL,USL|a,12.5,9,15|b,14.1,9,15|c,9.8,9,15|d,11,9,15", VALUES),
    ("state,x|SC,12.5|SD,14.1|ND,9.8|TN,11", VALUES),
    ("sex,x|F,12.5|F,14.1|F,9.8|M,11", VALUES),
    ("breaks,counts|0,4|2,9|5,3|9,NA", classes([0, 2, 5, 9], [4, 9, 3])),
    ("bins,hist|0,4|2,9|5,3|9,", classes([0, 2, 5, 9], [4, 9, 3])),
    ("class,running total|0-2,4|2-5,13|5-9,16", classes([0, 2, 5, 9], [4, 9, 3])),
    ("less than,n|2,4|5,9|9,3", classes([-INF, 2, 5, 9], [4, 9, 3])),
    ("edge,n|0,|2,4|5,9|9,3", classes([0, 2, 5, 9], [4, 9, 3])),
    ("le,value|1,4|2,13|+Inf,16", classes([-INF, 1, 2, INF], [4, 9, 3])),
    ("marks,cf|0 and above,16|2 and above,12|5 and above,3", classes([0, 2, 5, INF], [4, 9, 3])),
    ("x,cumulative|0,16|2,12|5,3", classes([0, 2, 5, INF], [4, 9, 3])),
    ("class,more than c.f.|0-2,16|2-5,12|5-9,3", classes([0, 2, 5, 9], [4, 9, 3])),
    ("class,a,b|0-2,4,4|2-5,9,13|5-9,3,16", classes([0, 2, 5, 9], [4, 9, 3])),
    ("class,year,people|0-2,2020,4|2-5,2020,9|5-9,2020,3", classes([0, 2, 5, 9], [4, 9, 3])),
    ("x,n,lower 95%,upper 95%|0-2,4,1,9|2-5,9,4,15|5-9,3,1,8", classes([0, 2, 5, 9], [4, 9, 3])),
    ("class,n,lower,upper|0-2,4,1,9|2-5,9,4,15|5-9,3,1,8", classes([0, 2, 5, 9], [4, 9, 3])),
    ("MIC,n|0.5,4|1,9|4,3", classes([-INF, 0.5, 1, 2, 4], [4, 9, 0, 3])),
    ("strains,MIC|4,0.5|9,1|3,2", classes([-INF, 0.5, 1, 2], [4, 9, 3])),
    ("mg/l,strains|<1,1|1,4|2,9|4,3|>=8,2", classes([-INF, 0.5, 1, 2, 4, INF], [1, 4, 9, 3, 2])),
    ("age,n|0,5|1,4|5,9|10,3|15+,2", classes([0, 1, 5, 10, 15, INF], [5, 4, 9, 3, 2])),
    ("t,n|120,1|265,2|410,1|>700,2", [(120, 120), (410, 410), *[(265, 265), (700, INF)] * 2]),
    ("hours,count|100,1|250,2", [(100, 100), (250, 250), (250, 250)]),
    ("sieve,mass|2 mm,4|1 mm,9|pan,3", classes([-INF, 1, 2, INF], [3, 9, 4])),
    ("speed,hours|calm,4|1-2,9|2-4,3", classes([-INF, 1, 2, 4], [4, 9, 3])),
    ("time,count|10s,4|20s,9|30s,3", classes([5, 15, 25, 35], [4, 9, 3])),
    ('[{"from":0,"to":2,"n":4},{"from":2,"to":null,"n":9}]', classes([0, 2, INF], [4, 9])),
]  # fmt: skip


@pytest.mark.parametrize(("text", "right"), PLAIN, ids=[text[:50] for text, _ in PLAIN])
def test_a_plain_layout_needs_no_option(text, right):
    assert rows(read(text)) == sorted(right)


def as_keywords(advice):
    words, keywords = shlex.split(advice), {}
    for flag, value in zip(words[::2], words[1::2], strict=True):
        name = flag[2:].replace("-", "_")
        conditions = name.endswith("censored") or name == "where"
        keywords[name] = (
            dict([value.split("=", 1)] if "=" in value else []) if conditions else value
        )
    return keywords


def advised(message):
    """Each run of options with their values."""
    value = r"(?:'[^']*'|[\w<*][^\s;]*?(?=[,.]?(?:\s|;|$)))"
    return re.findall(rf"--[a-z-]+ {value}(?: --[a-z-]+ {value})*", message)


# The text, the place of the right advice among those in the message, and the reading.
ASKED = [
    (lives("time,status", 1, 0), 0, LIVES),
    (lives("time,status", 2, 1), 0, LIVES),
    (lives("time,censored", 0, 1), 0, LIVES),
    (lives("time,censored", "no", "yes"), 0, LIVES),
    (lives("time,event", 1, 0), 0, LIVES),
    (lives("time,d", 1, 0), 0, LIVES),
    (lives("hours,ok", "TRUE", "FALSE"), 0, LIVES),
    (lives("hours,Censor", "U", "C"), 0, LIVES),
    (lives("hours,mark", "", "*"), 0, LIVES),
    (lives("hours,failure mode", "seal", "suspended"), 0, LIVES),
    (lives("hours,comment", "", "still running at end"), 0, LIVES),
    ("time,status|12,1|20,1", 2, [(12, 12), (20, 20)]),
    (traces("Cu,CuCen", "TRUE", "FALSE"), 0, TRACES),
    (traces("conc,censored", "yes", "no"), 0, TRACES),
    ("left,right,age|2,9,61|3,3,55|4,7,47|11,,70", 1, SPANS),
    ("left,right,mice|2,9,2|3,3,1|4,7,1", 0, [(2, 9), *SPANS[:3]]),
    ("a,b|4,7|2,9|3,3|11,inf", 0, SPANS),
    ("est,lower,upper|12.5,11,14|14.1,12,16|9.8,8,12|11,10,13", 0, VALUES),
    ("size,n|1,4|2,9|4,3|8,2", 0, classes([-INF, 1, 2, 4, 8], [4, 9, 3, 2])),
    ("size,n|1,4|2,9|4,3|8,2", 1, classes([1, 2, 4, 8, INF], [4, 9, 3, 2])),
    ("size,n|1,1|2,1|4,1|8,1", 2, [(v, v) for v in (1, 2, 4, 8)]),
    ("edges,n|0,4|2,9|5,3", 1, classes([0, 2, 5, INF], [4, 9, 3])),
    ("min temp,n|1,4|2,9|3,3", 2, classes([0.5, 1.5, 2.5, 3.5], [4, 9, 3])),
    ("age,M,F|0-2,4,5|2-5,9,6", 0, classes([0, 2, 5], [4, 9])),
    ("day,failures|7,4|14,9|28,3", 1, classes([-INF, 7, 14, 28], [4, 9, 3])),
    ("t,arm,number|2,a,3|2,a,1|5,b,2", 1, [(2, 2), (2, 2), (5, 5)]),
    ("greater than,n|0,9|2,4|5,3", 0, classes([0, 2, 5, INF], [9, 4, 3])),
    ("age,H,F|0-2,4,5|2-5,9,6", 0, classes([0, 2, 5], [4, 9])),
    (traces("conc,limit", "yes", "no"), 0, TRACES),
    ("score,lap|12,1:30|14,2:05", 0, [(12, 12), (14, 14)]),
]


@pytest.mark.parametrize(("text", "place", "right"), ASKED, ids=[text[:50] for text, *_ in ASKED])
def test_following_a_message_gives_the_right_reading(text, place, right):
    with pytest.raises(og.InputError) as refusal:
        read(text)
    advice = advised(str(refusal.value))[place]
    assert rows(read(text, **as_keywords(advice))) == sorted(right), advice


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (lives("time,status", 1, 0), {"column": "time"}, "may mark censored values"),
        (lives("time,status", 1, 2), {"right_censored": {"status": 0}}, "no row has '0'"),
        ("t,s|1,1|2,0|3,NA", {"right_censored": {"s": 0}}, "line 4 has nothing in column 's'"),
        ("t,s|1,1|2,0", {"right_censored": "s"}, "must map a column to a value"),
        ("t,s|1,1|2,0", {"right_censored": {"z": 0}}, "no column 'z' for --right-censored"),
        ("t,s|1,1|2,0", {"column": "t", "count": "t"}, "two roles"),
        ("t,s|1,1|2,0", {"lower": "t", "count": "none"}, "need counts"),
        ("x,g|1.5,a|2.5,b", {"where": {"g": "c"}}, "no row where 'g' is 'c'.*'a', 'b'"),
        ("x,g|1.5,a|2.5,b", {"group": "g"}, "one group at a time"),
        ("x,flag|1.5,|,<|2,<", {}, "line 3 is marked as below a limit"),
        ("entry,exit|1,5|6,4", {"entry": "entry"}, "line 3 enters at 6"),
        ("year,peak|1990,412 m3|1991,655 m3|1992,380 m3", {}, "'peak' may hold the values"),
        ("id,name|104,Ann|87,Bo", {}, "only numbers the rows"),
        ("class,f.d.|0-2,4|2-5,9", {}, "holds no counts"),
        ("MIC,n|<=0.5,|1,4|2,9|4,3", {}, "line 2 has no count"),
        ("class,rate|0-2,4.5|2-5,9.1", {}, "holds no counts"),
        ("class,state,n|0-2,failed,4|2-5,failed,9|2-5,running,3", {}, "may mark censored"),
        ("centre,n|1,4|2.2,9|5.9,3", {}, "not evenly spaced"),
        ("Region,0-9,10-19,20 i więcej|A,1,2,3|B,4,5,6", {}, "więcej"),
        ("Region,0-9,10-19|A,1,2|B,4,x|C,1,1", {}, "line 3 has 'x'"),
        ("Region,0-9,10-19,20+|A,x,2,3|B,4,5,6", {}, "line 2 has 'x'"),
        ("lower,upper|1,3|2,#N/A", {}, "line 3 has '#N/A'"),
    ],
)
def test_what_cannot_be_right_is_refused(text, options, message):
    with pytest.raises(og.InputError, match=message):
        read(text, **options)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("zone,0-2,2-5,5+|N,4,9,3|S,1,0,7", {}),
        ("Table 2|code,zone,Total,0-2,2-5,5+,Median|X1,N,16,4,9,3,3.1|X2,S,8,1,0,7,6.2", {}),
        ("zone,0-2,2-5,5+|N,4,9,3|S,1,0,7|Total,5,9,10", {}),
        ("y,zone,0-2,2-5,5+|1,N,4,9,3|1,S,1,0,7|2,N,1,1,1", {"where": {"y": 1}}),
        ("class,zone,people|0-2,N,4|0-2,S,1|2-5,N,9|5+,N,3|5+,S,7|,Total,24", {}),
        ("zone,from,to,n|N,0,2,4|N,2,5,9|N,5,,3|S,0,2,1|S,2,5,0|S,5,,7", {}),
        ("class,N,S|0-2,4,1|2-5,9,0|5+,3,7", {"count": ["N", "S"]}),
        ("lower,upper,count N,count S|0,2,4,1|2,5,9,0|5,inf,3,7", {}),
    ],
)
def test_a_batch_has_names(text, options):
    batch = read(text, **options)
    assert (batch.names, batch.edges.tolist()) == (("N", "S"), [0, 2, 5, INF])
    assert batch.counts.tolist() == [[4, 9, 3], [1, 0, 7]]
    assert read(batch.render("csv")).to_dict() | {"notes": []} == batch.to_dict() | {"notes": []}


def test_an_entry_time_truncates_each_row():
    text = "start,stop,status|0,12,1|5,20,0|30,33,1|2,41,0"
    with pytest.raises(og.InputError) as refusal:
        read(text)
    told = read(text, **as_keywords(advised(str(refusal.value))[0]))
    for data in (told, read("entry age,exit age,died|0,12,yes|5,20,no|30,33,yes|2,41,no")):
        assert (rows(data), data.truncated[0].tolist()) == (LIVES, [0, 5, 30, 2])
    # The exponential estimate is the time at risk over the failures.
    assert og.fit(told, "exponential").params["scale"] == pytest.approx((12 + 15 + 3 + 39) / 2)
    assert read(told.render("csv")).truncated[0].tolist() == [0, 5, 30, 2]


def test_a_flag_of_another_column_is_named_but_not_applied():
    with pytest.warns(og.DataWarning, match="'status' may mark censoring"):
        ages = og.read(io.StringIO("time,status,age\n12,1,61\n20,0,55\n"), column="age")
    assert ages.tolist() == [61, 55]


def test_a_flag_that_first_shows_far_down_is_applied():
    data = read("hours,x|" + "12.25,F|" * 30_000 + "20,S")
    assert (data.n, data.upper[-1]) == (30_001, INF)


def test_groups_that_are_read_together_are_named():
    text = "lot,x\nA,1.5\nA,2.5\nB,3\nB,4\n"
    with pytest.warns(og.DataWarning, match="unused: 'lot'.*may name groups.*--where lot=A"):
        og.read(io.StringIO(text))
    assert og.read(io.StringIO(text), where={"LOT": "b"}).tolist() == [3, 4]
    assert og.count(io.StringIO(text), [2], where={"lot": "A"}).counts.tolist() == [1, 1]


@pytest.mark.parametrize("make", [pd.DataFrame, pl.DataFrame, pa.table])
def test_a_data_frame_reads_as_its_csv(make):
    frame = make({"id": [4, 2, 9, 7], "time": [12.0, 20, 33, 41], "ok": [True, False, True, False]})
    assert rows(og.read(frame, right_censored={"ok": False})) == LIVES
    with pytest.raises(og.InputError, match="the data frame: column 'ok' may mark"):
        og.read(frame)
    wide = og.read(make({"zone": ["N", "S"], "0-2": [4, 1], "2-5": [9, 0]}))
    assert (wide.names, wide.counts.tolist()) == (("N", "S"), [[4, 9], [1, 0]])
    assert rows(og.read(make({"left": [2, 3, 4, 11], "right": [9, 3, 7, None]}))) == SPANS


def test_the_command_line_takes_roles(tmp_path, capsys):
    times, status = [3.1, 7.5, 9.2, 4.4, 9.2], [1, 1, 0, 1, 0]
    pd.DataFrame({"id": range(5), "time": times, "status": status}).to_csv(
        tmp_path / "a", index=False
    )
    line = f"fit {tmp_path.as_posix()}/a --family weibull --right-censored status=0 --format json"
    assert main(line.split()) == 0
    result = json.loads(capsys.readouterr().out)
    censored = stats.CensoredData.right_censored(times, np.array(status) == 0)
    shape, _, scale = stats.weibull_min.fit(censored, floc=0)
    assert result["params"] == pytest.approx({"shape": shape, "scale": scale}, rel=1e-4)
    assert "unused: 'id'" in result["notes"][0]


def random_layout(rng):
    """Columns by heading, and the observations that they hold."""
    n, pick = rng.randrange(6, 40), rng.choice
    x = [round(rng.uniform(3, 900), pick([0, 1])) for _ in range(n)]
    marked = [True, False, *(rng.random() < 0.3 for _ in range(n - 2))]
    kind = pick(["values", "lives", "traces", "spans", "labels", "ends"])
    if kind == "values":
        return {pick(["x", "weight", "hours"]): x}, [(v, v) for v in x]
    if kind in ("lives", "traces"):
        name, seen, censored = pick(
            [("state", "F", "S"), ("status", 1, 0), ("failed", "yes", "no"), ("cens", 0, 1)]
            if kind == "lives"
            else [("flag", "", "<"), ("qual", "", "U"), ("detected", "Y", "N"), ("cen", 0, 1)]
        )
        columns = {"hours" if kind == "lives" else "conc": x}
        columns[name] = [censored if mark else seen for mark in marked]
        beyond = (lambda v: (v, INF)) if kind == "lives" else (lambda v: (-INF, v))
        right = [beyond(v) if mark else (v, v) for v, mark in zip(x, marked, strict=True)]
    elif kind == "spans":
        upper = [INF if mark else v + rng.randrange(200) for v, mark in zip(x, marked, strict=True)]
        first, second = pick([("lower", "upper"), ("L", "R"), ("start", "end"), ("from", "to")])
        columns = {first: x, second: [pick(["", "inf", "NA"]) if u == INF else u for u in upper]}
        right = list(zip(x, upper, strict=True))
    else:
        edges = np.cumsum([rng.randrange(1, 9) * 5 for _ in range(n + 1)]).tolist()
        right = list(pairwise(edges))
        ends = {"lower": edges[:-1], "upper": edges[1:]}
        columns = ends if kind == "ends" else {"class": [f"{a}-{b}" for a, b in right]}
    if kind in ("labels", "ends") or rng.random() < 0.4:
        counts = [rng.randrange(1, 60) for _ in right]
        tabled = ["people", "2020"] * (kind in ("labels", "ends"))
        columns[pick(["count", "Freq", "n", *tabled])] = counts
        right = [pair for pair, count in zip(right, counts, strict=True) for _ in range(count)]
    return columns, right


def distractions(rng, n):
    every = {
        "": range(n),
        "No": range(1, n + 1),
        "sample_id": rng.sample(range(1000, 9999), n),
        "name": [f"S{rng.randrange(999)}" for _ in range(n)],
        "site": [rng.choice(["north", "south"]) for _ in range(n)],
        "sex": [rng.choice("MF") for _ in range(n)],
        "date": [f"2021-03-{rng.randrange(10, 29)}" for _ in range(n)],
        "year": [2019] * n,
        "pH": [round(rng.uniform(5, 8), 1) for _ in range(n)],
        "age": [rng.randrange(20, 80) for _ in range(n)],
        "notes": [rng.choice(["", "", "checked twice"]) for _ in range(n)],
    }
    return {name: every[name] for name in rng.sample(list(every), rng.randrange(4))}


@pytest.mark.parametrize("seed", range(3))
def test_known_data_in_a_random_layout_come_back_or_are_refused(seed):
    rng, refused = random.Random(seed), 0
    for _ in range(150):
        columns, right = random_layout(rng)
        columns |= distractions(rng, len(next(iter(columns.values()))))
        names = sorted(columns, key=lambda name: (name not in ("", "No"), rng.random()))
        text = pd.DataFrame(columns)[names].to_csv(index=False, sep=rng.choice(",;\t"))
        try:
            found = rows(read(text))
        except og.InputError:
            refused += 1
        else:
            assert found == sorted(right), text
    assert refused < 75
