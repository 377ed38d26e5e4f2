"""Families of distributions: their tails, densities, derivatives and information."""

from optgroup.families.family import Family, FamilyLike, Params, resolve
from optgroup.families.law import Law
from optgroup.families.model import Model, Names, fitting_model, planning_model
from optgroup.families.parameters import describe

__all__ = [
    "Family",
    "FamilyLike",
    "Law",
    "Model",
    "Names",
    "Params",
    "describe",
    "fitting_model",
    "planning_model",
    "resolve",
]
