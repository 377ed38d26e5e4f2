"""Grouped and full Fisher information as SymPy expressions in the standardized boundaries."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import combinations_with_replacement, pairwise
from typing import TYPE_CHECKING

from optgroup.arrays import as_whole
from optgroup.families import FamilyLike, Names, resolve
from optgroup.families.model import free_rows, refuse_empty
from optgroup.report import Result, Summary

if TYPE_CHECKING:
    import sympy

_MAX_BINS = 200


@dataclass(frozen=True, repr=False, eq=False)
class SymbolicInformation(Result):
    """`boundaries` has the symbols t1, t2, ... and `params` a symbol for each parameter, by name.

    The rows and columns of `grouped` and `full` follow `estimate`. `standardized` is t in x.
    """

    family: str
    estimate: tuple[str, ...]
    params: dict[str, sympy.Symbol]
    boundaries: tuple[sympy.Symbol, ...]
    grouped: sympy.ImmutableMatrix
    full: sympy.ImmutableMatrix
    efficiency: sympy.Expr
    standardized: sympy.Expr

    def _summary(self) -> Summary:
        facts = [("t", str(self.standardized))]
        for label, matrix in (("grouped", self.grouped), ("full", self.full)):
            facts += [
                (f"{label} ({first}, {second})", str(matrix[i, j]))
                for (i, first), (j, second) in combinations_with_replacement(
                    enumerate(self.estimate), 2
                )
            ]
        title = f"Fisher information: {self.family}, {len(self.boundaries) + 1} intervals"
        return Summary(title, facts, notes=["The efficiency A is det(grouped) / det(full)."])


def symbolic_information(
    family: FamilyLike, bins: int, *, estimate: Names = None
) -> SymbolicInformation:
    """One observation's information in `bins` intervals, without grouping, and their ratio A.

    Each entry of `grouped` is a sum with a term for each interval, as in Examples 1-3 of
    Denisov and Lemeshko (1989). Nothing is simplified further. For a family given by a formula,
    the entries of `full` are unevaluated integrals.

    >>> result = symbolic_information("exponential", 2)
    >>> result.efficiency.simplify()
    t1**2/(exp(t1) - 1)
    """
    import sympy

    from optgroup.families.symbolic import symbolic_form

    numeric = resolve(family)
    law = symbolic_form(numeric)
    bins = as_whole(bins, "bins", 2, _MAX_BINS)
    rows = free_rows(numeric, estimate)
    refuse_empty(numeric, rows)

    stem = "t"
    while any(f"{stem}{k}" in numeric.names for k in range(1, bins)):
        stem += "_"
    boundaries = tuple(sympy.Symbol(f"{stem}{k}", **law.t.assumptions0) for k in range(1, bins))

    def increments(expression: sympy.Expr, at_infinity: int) -> list[sympy.Expr]:
        inner = (expression.xreplace({law.t: boundary}) for boundary in boundaries)
        return [upper - lower for lower, upper in pairwise([0, *inner, at_infinity])]

    # Each derivative is a factor free of t times a function of t; the factors stay outside.
    factors, slopes = [], []
    for row in rows:
        derivative = law.cdf_derivative(law.params[row])
        factor, slope = derivative.as_independent(law.t, as_Add=False)
        factors.append(factor)
        slopes.append(increments(slope, 0))
    probabilities = increments(law.standard_cdf, 1)

    def total(i: int, j: int) -> sympy.Expr:
        terms = zip(slopes[i], slopes[j], probabilities, strict=True)
        return sympy.Add(*(left * right / probability for left, right, probability in terms))

    sums = sympy.Matrix(len(rows), len(rows), total)
    grouped = sympy.ImmutableMatrix(
        len(rows), len(rows), lambda i, j: factors[i] * factors[j] * sums[i, j]
    )
    full = law.information.extract(list(rows), list(rows))
    whole = _determinant(full)
    constant = sympy.Mul(*factors) ** 2 / (sympy.factor(whole) if law.closed_form else whole)
    return SymbolicInformation(
        family=numeric.name,
        estimate=tuple(numeric.names[row] for row in rows),
        params=dict(zip(numeric.names, law.params, strict=True)),
        boundaries=boundaries,
        grouped=grouped,
        full=full,
        efficiency=constant * _determinant(sums) if bins > len(rows) else sympy.S.Zero,
        standardized=law.standardized,
    )


def _determinant(matrix: sympy.Matrix) -> sympy.Expr:
    """Expansion along the first row. SymPy's own method expands the sums, which takes minutes."""
    if matrix.rows == 1:
        return matrix[0, 0]
    return sum(
        (-1) ** column * matrix[0, column] * _determinant(matrix.minor_submatrix(0, column))
        for column in range(matrix.cols)
    )
