"""Samples, tables of counts and censored observations, validated once."""

from optgroup.data.convert import Data, Raw, as_data, as_sample
from optgroup.data.counting import count
from optgroup.data.grouped import Grouped
from optgroup.data.intervals import Intervals
from optgroup.data.lazy import Chunks

__all__ = ["Chunks", "Data", "Grouped", "Intervals", "Raw", "as_data", "as_sample", "count"]
