"""Class labels. Each expected edge is read off the labels: the middle of a gap, or a shared end."""

from contextlib import suppress
from math import inf

import pytest

import optgroup as og
from optgroup.data.label_syntax import parse_label
from optgroup.data.labels import classes_from_labels

AGES = [-inf, 19.5, 39.5, inf]
BMI = [-inf, 18.45, 24.95, inf]
FROM_ZERO = [-0.5, 14.5, 64.5, inf]
INCOME = [-inf, 1e4, 1.5e5, inf]


def table(labels, **options):
    listed = labels.split(" ¦ ")
    return classes_from_labels(listed, range(1, len(listed) + 1), **options)


@pytest.mark.parametrize(
    ("labels", "edges"),
    [
        ("1. Under 20 ¦ 2. 20-39 ¦ 3. 40+", AGES),
        ("1 - Under 20 ¦ 2 - 20-39 ¦ 4 - 40+", AGES),
        ("a) <20 ¦ b) 20-39 ¦ c) 40 or more", AGES),
        ("(a) Under 20 ¦ (b) 20 to 39 ¦ (c) 40+", AGES),
        ("A. Under 20 ¦ B. 20-39 ¦ C. 40+", AGES),
        ("A Under 20 ¦ B 20-39 ¦ C 40+", AGES),
        ("i. Under 20 ¦ ii. 20-39 ¦ iii. 40+", AGES),
        ("01: Under 20 ¦ 02: 20-39 ¦ 03: 40+", AGES),
        ("1 - Under 20 ¦ 2 - 20-39 ¦ 3 - 40+", AGES),
        ("1 Under 20 ¦ 2 20-39 ¦ 3 40+", AGES),
        ("1=Under 20 ¦ 2=20-39 ¦ 3=40+", AGES),
        ("[1] Under 20 ¦ [2] 20-39 ¦ [3] 40+", AGES),
        ("01_<20 ¦ 02_20-39 ¦ 03_40+", AGES),
        ("1. 0 ¦ 2. 1-4 ¦ 3. 5+", [-0.5, 0.5, 4.5, inf]),
        ("1 - under 2 ¦ 2 - under 3 ¦ 3 - under 4", [1, 2, 3, 4]),
        ("1. bis 5. ¦ 6. bis 10.", [0.5, 5.5, 10.5]),
        ("Underweight (<18.5) ¦ Normal (18.5-24.9) ¦ Obese class 1 (25+)", BMI),
        ("Below normal: <18.5 ¦ Normal: 18.5–24.9 ¦ Obese: 25+", BMI),
        ("Low [<18.5] ¦ Normal [18.5-24.9] ¦ High [≥25]", BMI),
        ("Low - <18.5 ¦ Normal - 18.5-24.9 ¦ High - >=25", BMI),
        ("Leicht (unter 18,5) ¦ Normal (18,5-24,9) ¦ Schwer (ab 25)", BMI),
        ("<18.5 (Underweight) ¦ 18.5-24.9 (Normal) ¦ 25+ (Very high)", BMI),
        ("<18.5: Thin ¦ 18.5-24.9: Normal ¦ 25+: Heavy", BMI),
        ("1. Young (under 20) ¦ 2. Adult (20-39 years) ¦ 3. Old (40+)", AGES),
        ("Low [0, 5) ¦ High [5, 10)", [0, 5, 10]),
        ("None (0) ¦ Mild (1-4) ¦ Severe (5+)", [-0.5, 0.5, 4.5, inf]),
        ("Low (<$10,000) ¦ Middle ($10,000-$150,000) ¦ High (>$150,000)", INCOME),
        ("<$10k ¦ $10-150k ¦ >150k", INCOME),
        ("<$10K ¦ $10-150K ¦ >150K", INCOME),
        ("<500k ¦ 500k-1M ¦ 1M+", [-inf, 5e5, 1e6, inf]),
        ("250-300 K ¦ 300-350 K", [250, 300, 350]),
        ("R0-R500 ¦ R500-R1000", [0, 500, 1000]),
        ("De 0 a 14 años ¦ De 15 a 64 años ¦ 65 y más años", FROM_ZERO),
        ("0-14 ¦ 15-64 ¦ De 65 años o más", FROM_ZERO),
        ("10s ¦ 20s ¦ 30s", [9.5, 19.5, 29.5, 39.5]),
        ("Under 20 ¦ 20's ¦ 30's ¦ 40s+", [-inf, 19.5, 29.5, 39.5, inf]),
        ("20s and under ¦ 30s ¦ 40s", [-inf, 29.5, 39.5, 49.5]),
        ("1980s ¦ 1990s", [1979.5, 1989.5, 1999.5]),
        ("20代 ¦ 30代 ¦ 40代以上", [19.5, 29.5, 39.5, inf]),
        ("5s ¦ 10s ¦ 15s", [2.5, 7.5, 12.5, 17.5]),
        ("0-10s ¦ 10-20s ¦ >20s", [0, 10, 20, inf]),
        ("10kg ¦ 20kg ¦ 30kg", [5, 15, 25, 35]),
        ("Y_LT20 ¦ Y20-39 ¦ Y_GE40", AGES),
        ("Y_LE19 ¦ Y20T39 ¦ Y_GT39", AGES),
        ("Y_LT1 ¦ Y1 ¦ Y2-4", [-inf, 0.5, 1.5, 4.5]),
        ("0_14 ¦ 15_64 ¦ 65_plus", FROM_ZERO),
        ("00_14 ¦ 15_to_64 ¦ 65_and_over", FROM_ZERO),
        ("age_0_14 ¦ age_15_64 ¦ age_65_plus", FROM_ZERO),
        ("AGE0_14 ¦ AGE15TO64 ¦ AGE65PLUS", FROM_ZERO),
        ("age_group_under_20 ¦ age_group_20_39 ¦ age_group_ge40", AGES),
        ("under-20 ¦ 20-39 ¦ 40-plus", AGES),
        ("150 |- 155 ¦ 155 |— 160 ¦ 160 ⊢ 165", [150, 155, 160, 165]),
        ("-5 |- -2 ¦ -2 |-| 1", [-5, -2, 1]),
        ("150 -| 155 ¦ 155 ⊣ 160", [150, 155, 160]),
        ("40/44 ¦ 45/49", [39.5, 44.5, 49.5]),
        ("0/4 ¦ 5/9 ¦ 10/14 ¦ 15+", [-0.5, 4.5, 9.5, 14.5, inf]),
        ("200万円未満 ¦ 200～400万円 ¦ 400万円以上", [-inf, 200, 400, inf]),
        ("0-14岁 ¦ 15-64岁 ¦ 65岁及以上", FROM_ZERO),
        ("20세 미만 ¦ 20~39세 ¦ 40세 이상", AGES),
        ("1 child ¦ 2 children ¦ 3 children", [0.5, 1.5, 2.5, 3.5]),
        ("1 family ¦ 2 families ¦ 3 families", [0.5, 1.5, 2.5, 3.5]),
        ("1 год ¦ 2-4 года ¦ 5 лет", [0.5, 1.5, 4.5, 5.5]),
    ],
)
def test_spellings(labels, edges):
    found = table(labels)
    assert found.edges.tolist() == edges
    assert found.counts.tolist() == list(range(1, len(edges)))


@pytest.mark.parametrize(
    "labels",
    [
        "1/4-1/2 ¦ 1/2-3/4",
        "1/4 ¦ 1/2 ¦ 3/4",
        "1/8 ¦ 3/8 ¦ 5/8",
        "1/16 ¦ 17/64 ¦ 3/8",
        "2/20 ¦ 5/20 ¦ 11/20",
        "1/5 ¦ 6/12",
        "19/20 ¦ 20/21 ¦ 21/22",
        "20s ¦ 30s ¦ 50s",
        "20ish ¦ 30ish ¦ 40ish",
        "0 tot 20 jaar ¦ 20 tot 65 jaar ¦ 65 jaar of ouder",
        "0-19 jaar ¦ 20-64 jaar ¦ 65 jaar of ouder",
        "0-19 ¦ 20-64 ¦ 65 lat i więcej",
        "0-19 éves ¦ 20-64 éves ¦ 65 évestől",
        "0 anni ¦ 1 anni ¦ 2 annipiù",
        "Months (0-6) ¦ Years (7-9)",
        "0-6 (days) ¦ 7-9 (months) ¦ 10+ (years)",
        "Less than: 10 ¦ 11-20",
        "Lot (1) ¦ Lot (2) ¦ Lot (3)",
        "Y1 ¦ Y2 ¦ Y3",
    ],
)
def test_doubtful_labels_are_refused(labels):
    with pytest.raises(og.InputError):
        table(labels)


@pytest.mark.parametrize("wrong", ["cp1252", "cp1251", "cp1250", "cp437", "mac_roman", "gbk"])
@pytest.mark.parametrize(
    ("labels", "encoding"),
    [
        ("200万円未満,200-400万円,400万円以上", "shift_jis"),
        ("200以下,200-400,400以上", "gbk"),
        ("200元以下,200-400元,400元及以上", "gbk"),
        ("200원 미만,200~400원,400원 이상", "euc_kr"),
    ],
)
def test_garbled_labels_are_never_misread(labels, encoding, wrong):
    for written in (encoding, "utf-8"):
        garbled = [label.encode(written).decode(wrong, "replace") for label in labels.split(",")]
        with suppress(og.InputError):
            assert classes_from_labels(garbled, [1, 2, 3]).edges.tolist() == [-inf, 200, 400, inf]


NAMES = (
    "MW-1|Run 2|E1|A1|A-1|B 2|B - 1|R1|Y1|AB-12|Q1 2020|Q1-2020|T1-2|Lot 3 (2020)|2020-21|2020_21|"
    "2019/20|2019/2020|2019_2020|run_1_2|x_1|age_5|Weight (kg)|Income ($1,000)|Sales (2010-2020)|"
    "Note: 5|Cell (1,5)|Well (A-1)|1/2|01/05|3/4/2020|1/4-1/2|0:30-1:00|Time: 12:30|1. Smith|a) 5"
)


@pytest.mark.parametrize("text", [*NAMES.split("|"), "", "(" * 10**5 + "1"], ids=lambda t: t[:20])
def test_names_are_not_classes(text):
    assert parse_label(text, ".") is None
    assert parse_label(text, ",") is None


@pytest.mark.parametrize("last", ["75 and older", "75 or more", "≥75", "75+"])
def test_an_age_that_two_classes_name(last):
    found = table(f"0-17 ¦ 18-64 ¦ 65-75 ¦ {last}", floored=True)
    assert found.edges.tolist() == [0, 18, 65, 75, inf]
    assert "both name 75; it was taken to be in the second" in found.notes[0]


def test_plus_after_its_own_number_means_more():
    found = table("1-10 ¦ 11-20 ¦ 20+")
    assert found.edges.tolist() == [0.5, 10.5, 20.5, inf]
    assert "in the first" in found.notes[0]
    assert not table("0-10 ¦ 10-20 ¦ 20 or more").notes
