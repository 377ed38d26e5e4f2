"""Files as reports and other programs print them. Each reading follows from the text itself."""

import numpy as np
import pytest

import optgroup as og

INF = np.inf
TABLES = {
    "title like a class": ("Under 5 mortality,\nage,n\n0-1,5\n1-5,9\n", [0, 1, 5], [5, 9]),
    "census brackets": (
        "Table A-2. Households by Income: 2020\n(Numbers in thousands)\n"
        'Income,Number,Percent\nTotal,"1,800",100.0\n"Less than $10,000",500,27.8\n'
        '"$10,000 to $14,999",900,50.0\n"$15,000 or more 1/",400,22.2\n\n'
        "1/ Includes top-coded.\nSource: U.S. Census Bureau, 2021.\n",
        [-INF, 9999.5, 14999.5, INF],
        [500, 900, 400],
    ),
    "starred labels": (
        "Age,Count\nUnder 5 years*,5\n5 to 9 years,9\n10 years and over (a),4\n* provisional\n",
        [-INF, 4.5, 9.5, INF],
        [5, 9, 4],
    ),
    "raised marks": (
        "Age,Count\nUnder 5¹,5\n5 to 9,9\n10 and over²,4\n¹ provisional\n",
        [-INF, 4.5, 9.5, INF],
        [5, 9, 4],
    ),
    "marked counts": ("Age,Count\n0-4,5*\n5-9,9\n10-14,4 [1]\n", [-0.5, 4.5, 9.5, 14.5], [5, 9, 4]),
    "indented with dots": (
        "Age,Number\n.Under 5 years,5\n.5 to 9 years,9\n.10 years and over,4\n"
        "Median age (years),7.2\n",
        [-INF, 4.5, 9.5, INF],
        [5, 9, 4],
    ),
    "dot leaders": (
        "Under 5 years .......... 5\n5 to 9 years ........... 9\n10 years and over ...... 4\n",
        [-INF, 4.5, 9.5, INF],
        [5, 9, 4],
    ),
    "printed by pandas": (
        "x\n(2.0, 4.0]    9\n(0.0, 2.0]    5\n(4.0, 6.0]    4\nName: count, dtype: int64\n",
        [0, 2, 4, 6],
        [5, 9, 4],
    ),
    "wrapped by R": (
        "\n (0,10] (10,20] \n      5       9 \n(20,30] \n      4 \n",
        [0, 10, 20, 30],
        [5, 9, 4],
    ),
    "whole values printed by R": (
        "x\n 0  1  2  3 \n15 29 14  3 \n",
        [-0.5, 0.5, 1.5, 2.5, 3.5],
        [15, 29, 14, 3],
    ),
    "ranges written downwards": (
        "Size (mm),Count\n4-2,4\n2-1,9\n1-0.5,5\n",
        [0.5, 1, 2, 4],
        [5, 9, 4],
    ),
    "retained on sieves": (
        "Sieve size (mm),Retained (g)\n4,4\n2,9\n1,5\nPan,2\n",
        [-INF, 1, 2, 4, INF],
        [2, 5, 9, 4],
    ),
    "percent passing": (
        "Sieve (mm),Percent passing\n4,100\n2,70\n1,25\n",
        [-INF, 1, 2, 4],
        [25, 45, 30],
    ),
    "bold total": (
        "| Class | Count |\n|:--|--:|\n| 0-10 | 5 |\n| 10-20 | 9 |\n| 20-30 | 4 |\n"
        "| **Total** | **18** |\n",
        [0, 10, 20, 30],
        [5, 9, 4],
    ),
    "LaTeX": (
        "Class & Count \\\\\n\\hline\n0--10 & 5 \\\\\n10--20 & 9 \\\\\n20--30 & 4 \\\\\n",
        [0, 10, 20, 30],
        [5, 9, 4],
    ),
    "n (%)": (
        "Age,n (%)\n<30,5 (27.8)\n30-39,9 (50.0)\n≥40,4 (22.2)\n",
        [-INF, 29.5, 39.5, INF],
        [5, 9, 4],
    ),
    "No. (%)": (
        "Age\tNo. (%)\n<30\t5 (27.8%)\n30-39\t9 (50.0%)\n≥40\t4 (22.2%)\n",
        [-INF, 29.5, 39.5, INF],
        [5, 9, 4],
    ),
    "ends left out": ("Height,f\n150-,5\n160-,9\n170-180,4\n", [150, 160, 170, 180], [5, 9, 4]),
    "SPSS": (
        "\t\tFrequency\tPercent\tValid Percent\tCumulative Percent\n"
        "Valid\t0-9\t5\t25.0\t27.8\t27.8\n\t10-19\t9\t45.0\t50.0\t77.8\n"
        "\t20+\t4\t20.0\t22.2\t100.0\n\tTotal\t18\t90.0\t100.0\t\n"
        "Missing\tSystem\t2\t10.0\t\t\nTotal\t\t20\t100.0\t\t\n",
        [-0.5, 9.5, 19.5, INF],
        [5, 9, 4],
    ),
    "Stata": (
        "        age |      Freq.     Percent        Cum.\n"
        "------------+-----------------------------------\n"
        "        0-9 |          5       27.78       27.78\n"
        "      10-19 |          9       50.00       77.78\n"
        "        20+ |          4       22.22      100.00\n"
        "------------+-----------------------------------\n"
        "      Total |         18      100.00\n",
        [-0.5, 9.5, 19.5, INF],
        [5, 9, 4],
    ),
    "colons": ("0-10: 5\n10-20: 9\n20-30: 4\n", [0, 10, 20, 30], [5, 9, 4]),
    "values across": ("x,0,1,2\nf,5,9,4\n", [-0.5, 0.5, 1.5, 2.5], [5, 9, 4]),
    "none is zero": (
        "Children,Families\nNone,5\n1,9\n2 or more,4\n",
        [-0.5, 0.5, 1.5, INF],
        [5, 9, 4],
    ),
    "no income": (
        'Income,Count\nNo income,5\n"$1 to $9,999",9\n"$10,000 or more",4\n',
        [-0.5, 0.5, 9999.5, INF],
        [5, 9, 4],
    ),
    "comma in a title": (
        "Weights, by box\n0,5-1,5;5\n1,5-2,5;9\n2,5-3,5;4\n",
        [0.5, 1.5, 2.5, 3.5],
        [5, 9, 4],
    ),
    "cumulative retained": (
        "Sieve,Cumulative % retained\n4,10\n2,40\n1,90\nPan,100\n",
        [-INF, 1, 2, 4, INF],
        [10, 50, 30, 10],
    ),
    "totals from above": ("size,cumulative\n4,10\n2,40\n1,90\n", [1, 2, 4, INF], [50, 30, 10]),
    "highest class first": ("Score,cf\n20-30,18\n10-20,14\n0-10,5\n", [0, 10, 20, 30], [5, 9, 4]),
}
SAMPLES = {
    "filtered frame": (",x\n3,2.5\n7,3.1\n12,4.7\n", [2.5, 3.1, 4.7]),
    "year as heading": ("name,2020\na,2.5\nb,3.1\nc,4.7\n", [2.5, 3.1, 4.7]),
    "printed series": ("0    2.5\n1    3.1\n2    4.7\ndtype: float64\n", [2.5, 3.1, 4.7]),
    "NIST": (
        "NIST/ITL StRD\nFile Name: Mavro.dat\nCertified Values: lines 41 to 43\n"
        "Data: lines 61 to 110\n\nSample Mean   ybar:  2.001856\nSample SD  s:  0.000429\n"
        "Number of Observations:  4\n\nData: Y\n------------\n  2.00180\n  2.00170\n"
        "  2.00180\n  2.00190\n",
        [2.0018, 2.0017, 2.0018, 2.0019],
    ),
    "Fortran exponents": (" 0.125D+01\n 0.250D+01\n -.5E+00\n", [1.25, 2.5, -0.5]),
    "padded with NULs": ("x\r\n1.5\r\n2.5\r\n3\r\n" + "\0" * 300, [1.5, 2.5, 3]),
    "printed array": ("array([1.5, 2.5,\n       3. ])\n", [1.5, 2.5, 3]),
    "bars in names": ("name,x\na|b,1.5\nc|d,2.5\ne;f,3.5\n", [1.5, 2.5, 3.5]),
    "semicolons in notes": ("x,note\n1.5,a;b\n2.5,c;d\n", [1.5, 2.5]),
}


@pytest.mark.parametrize("name", TABLES)
def test_tables(read, name):
    text, edges, counts = TABLES[name]
    shares = name in ("percent passing", "cumulative retained")
    table = read(text, sample_size=100 if shares else None)
    assert (table.edges.tolist(), table.counts.tolist()) == (edges, counts)


@pytest.mark.parametrize("name", SAMPLES)
def test_samples(read, name):
    text, values = SAMPLES[name]
    if name == "NIST":
        with pytest.warns(og.DataWarning, match="title"):
            assert read(text).tolist() == values
    else:
        assert read(text).tolist() == values


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "0     2.5\n1     3.1\n     ... \n98    4.7\n99    4.9\nLength: 100, dtype: float64\n",
            "only some of the rows",
        ),
        ("weight\n1.5 kg\n250 g\n3 kg\n", "several units"),
        ("cfu,n\n<10²,5\n>=10²,4\n", "not understood|no numeric|not a number"),
        ("x\n1\n\x00\x00\n2\n", "not text"),
        ("id\n1\n2\n3\n", "only numbers the rows"),
        pytest.param("\n" * 300_000 + "x\n1\n2\n3?\n", "line 300004", id="blank start"),
        ("age,n\nunder 10,NaN\n10-19,3\n20+,4\n", "line 2 has no count"),
        ("age,n\nunder 10 years,\n10-19 years,3\n20+,4\n", "line 2 has no count"),
        ("under 10,(D)\n10-19,3\n20+,4\n", "line 1 has '.D.' for a count"),
        ("age;n\n0-9;5 of 18\n10-19;13 of 18\n", "not a number"),
        ("age;people\n0-9;5 of 18\n10-19;13 of 18\n", "may have the counts"),
    ],
)
def test_what_would_be_misread_is_refused(read, text, message):
    with pytest.raises(og.InputError, match=message):
        read(text)
