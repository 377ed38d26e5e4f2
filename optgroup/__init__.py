"""Optimal grouping, estimation and tests of fit for grouped data."""

from optgroup.analysis.analyze import analyze
from optgroup.data import Grouped, Intervals
from optgroup.design.criteria import Against, Parameter, Quantile
from optgroup.design.information import fisher_information
from optgroup.design.symbolic import symbolic_information
from optgroup.errors import DataWarning, EstimationError, InputError
from optgroup.estimation.empirical import empirical_cdf
from optgroup.estimation.fit import fit
from optgroup.estimation.group import group
from optgroup.families import Family
from optgroup.goodness.categories import Categories
from optgroup.goodness.compare import compare
from optgroup.goodness.power import power, sample_size
from optgroup.goodness.test import goodness_of_fit
from optgroup.io import count, read
from optgroup.planning.doses import optimal_doses
from optgroup.planning.grouping import optimal_grouping
from optgroup.planning.tables import grouping_table
from optgroup.plots import plot
from optgroup.regression.counts.fit import fit_counts
from optgroup.regression.covariates.fit import fit_regression
from optgroup.regression.groups.compare import compare_groups
from optgroup.regression.least_squares.cdf import fit_cdf
from optgroup.regression.least_squares.curve import fit_curve
from optgroup.regression.quantal.berkson import quantal_study
from optgroup.regression.quantal.fit import fit_quantal

__version__ = "0.1.0"

__all__ = [
    "Against",
    "Categories",
    "DataWarning",
    "EstimationError",
    "Family",
    "Grouped",
    "InputError",
    "Intervals",
    "Parameter",
    "Quantile",
    "analyze",
    "compare",
    "compare_groups",
    "count",
    "empirical_cdf",
    "fisher_information",
    "fit",
    "fit_cdf",
    "fit_counts",
    "fit_curve",
    "fit_quantal",
    "fit_regression",
    "goodness_of_fit",
    "group",
    "grouping_table",
    "optimal_doses",
    "optimal_grouping",
    "plot",
    "power",
    "quantal_study",
    "read",
    "sample_size",
    "symbolic_information",
]
