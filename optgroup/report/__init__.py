"""How results are shown. A result describes itself once, as a `Summary`; every format follows."""

from optgroup.report.formats import render
from optgroup.report.result import FORMATS, Result
from optgroup.report.summary import (
    Summary,
    Table,
    in_brackets,
    number,
    pvalue_phrase,
    shown_pvalue,
    shown_statistic,
    table_of,
    tables_shown,
)

__all__ = [
    "FORMATS",
    "Result",
    "Summary",
    "Table",
    "in_brackets",
    "number",
    "pvalue_phrase",
    "render",
    "shown_pvalue",
    "shown_statistic",
    "table_of",
    "tables_shown",
]
