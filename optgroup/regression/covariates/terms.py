"""The terms of a linear predictor, and the matrix of their columns."""

import difflib
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from optgroup.arrays import Array, refuse
from optgroup.errors import InputError
from optgroup.limits import MAX_COEFFICIENTS
from optgroup.regression.covariates.columns import Covariate

INTERCEPT = "intercept"
_QUOTED = re.compile(r"`([^`]*)`")
_LEVELS_OF = re.compile(r"factor\((.*)\)")
# A column whose part outside the span of the earlier ones is this small adds nothing to them.
_COLLINEAR = 1e-9


class Factor(NamedTuple):
    """A column, or a formula in which the k-th of the `variables` is written _k."""

    label: str
    variables: tuple[str, ...]
    formula: Any = None
    # Whether numbers stand for levels.
    levelled: bool = False

    def column(self, columns: Mapping[str, Covariate]) -> Covariate:
        if self.formula is None:
            return columns[self.variables[0]]
        from sympy import Symbol

        from optgroup.families.formula.logs import compiled

        for name in self.variables:
            if columns[name].levels is not None:
                raise InputError(
                    f"the term {self.label} computes with {name}, which is not numbers; give "
                    f"{name} as a term of its own"
                )
        symbols = [Symbol(f"_{k}", real=True) for k in range(len(self.variables))]
        values = compiled(symbols, [self.formula])(*(columns[v].values for v in self.variables))[0]
        remedy = f"check {' and '.join(self.variables)} in that row"
        refuse(~np.isfinite(values), values, f"the term {self.label}", remedy)
        return Covariate(values)


class Term(NamedTuple):
    """A product of factors."""

    factors: tuple[Factor, ...]

    @property
    def label(self) -> str:
        return ":".join(factor.label for factor in self.factors)

    def is_within(self, other: "Term") -> bool:
        return {f.label for f in self.factors} < {f.label for f in other.factors}


def variables_of(terms: Iterable[Term]) -> list[str]:
    return list(dict.fromkeys(v for term in terms for f in term.factors for v in f.variables))


def as_terms(texts: str | Iterable[str], names: Iterable[str]) -> tuple[Term, ...]:
    """Commas divide terms, and a colon joins factors. `names` are those of the columns."""
    known = list(names)
    if isinstance(texts, str):
        texts = [texts] if texts in known else _split(texts, ",")
    terms = []
    for text in texts:
        if not isinstance(text, str):
            raise InputError(f"a term must be a column's name or a formula, not {text!r}")
        parts = [text] if text in known else _split(text, ":")
        terms.append(Term(tuple(_factor(part, known) for part in parts)))
    labels = [term.label for term in terms]
    if twice := next((label for label in labels if labels.count(label) > 1), None):
        raise InputError(f"the term {twice} is given twice; remove one")
    if INTERCEPT in labels:
        raise InputError(f"the {INTERCEPT} is always there; remove that column, or rename it")
    return tuple(terms)


def _split(text: str, mark: str) -> list[str]:
    """At each mark outside brackets and backticks."""
    parts, depth = [""], 0
    for piece in re.findall(r"`[^`]*`|.", text, re.DOTALL):
        depth += (piece == "(") - (piece == ")")
        if piece == mark and not depth:
            parts.append("")
        else:
            parts[-1] += piece
    if not all(part.strip() for part in parts):
        raise InputError(f"a term is empty in {text!r}; name a column, or remove the {mark!r}")
    return [part.strip() for part in parts]


def _named(text: str, known: list[str]) -> str | None:
    """The column of that name, in any letter case if only one fits."""
    if quoted := _QUOTED.fullmatch(text):
        text = quoted[1]
    alike = [name for name in known if name.lower() == text.lower()]
    return text if text in known else alike[0] if len(alike) == 1 else None


def column_named(text: str, known: list[str]) -> str:
    if (name := _named(text, known)) is not None:
        return name
    close = difflib.get_close_matches(text, known, n=1)
    hint = f"did you mean {close[0]!r}? Choose" if close else "choose"
    raise InputError(f"there is no column {text!r}; {hint} from {', '.join(known)}")


def _factor(text: str, known: list[str]) -> Factor:
    if (name := _named(text, known)) is not None:
        return Factor(name, (name,))
    if found := _LEVELS_OF.fullmatch(text):
        name = column_named(found[1].strip(), known)
        return Factor(name, (name,), levelled=True)
    if re.fullmatch(r"[^\W\d][\w. ]*|`[^`]*`", text):
        column_named(text, known)
    for sign, remedy in (("+", "put commas between terms"), ("*", "write a, b, a:b")):
        # R's formulas give these signs another meaning.
        pieces = [piece for piece in text.split(sign) if piece.strip()]
        if len(pieces) > 1 and any(_named(p.strip(), known) for p in pieces) and "**" not in text:
            named = [p for p in _split(text, sign) if re.search(r"[^\W\d]", p)]
            if len(named) > 1:
                raise InputError(
                    f"{text} could be several terms or one formula; for several, {remedy}, and "
                    f"for one, write ({text})"
                )
    return _formula(text, known)


def _formula(text: str, known: list[str]) -> Factor:
    from sympy import Symbol

    from optgroup.families.formula.parser import parse

    quoted = {name: f"quoted_{k}_" for k, name in enumerate(_QUOTED.findall(text))}
    formula, conditions, symbols = parse(_QUOTED.sub(lambda found: quoted[found[1]], text))
    if conditions or not formula.free_symbols:
        raise InputError(f"the term {text} must be a formula in the columns {', '.join(known)}")
    written = {symbol: name for name, symbol in quoted.items()}
    variables = tuple(column_named(written.get(symbol, symbol), known) for symbol in symbols)
    places = {Symbol(s, real=True): Symbol(f"_{k}", real=True) for k, s in enumerate(symbols)}
    return Factor(text, variables, formula.xreplace(places))


@dataclass(frozen=True, eq=False)
class Predictor:
    """An intercept and some terms. `levels` are those of each factor that has any, by label."""

    terms: tuple[Term, ...]
    levels: dict[str, tuple[str, ...]]

    @classmethod
    def of(
        cls, terms: tuple[Term, ...], columns: Mapping[str, Covariate], used: Array
    ) -> "Predictor":
        """The levels are those that occur in the `used` rows."""
        levels = {}
        for factor in (factor for term in terms for factor in term.factors):
            column = factor.column(columns)
            if factor.levelled or column.levels is not None:
                places, names = column.as_levels()
                assert names is not None
                levels[factor.label] = tuple(names[k] for k in np.unique(places[used]))
                if len(levels[factor.label]) == 1:
                    raise InputError(
                        f"{factor.label} is {levels[factor.label][0]} in every row, so it has no "
                        "effect to estimate; leave it out"
                    )
        predictor = cls(terms, levels)
        sizes = [np.prod([len(c) for c in predictor._contrasts(term)]) for term in terms]
        if sum(sizes) > MAX_COEFFICIENTS:
            raise InputError(
                f"the terms have {sum(sizes):,} coefficients, of which {max(sizes):,} are for "
                f"{terms[np.argmax(sizes)].label}; merge its levels or leave it out, to have at "
                f"most {MAX_COEFFICIENTS}"
            )
        return predictor

    def _contrasts(self, term: Term, every_level: bool = False) -> list[list[str | None]]:
        """For each factor its levels, without the first where another term covers that."""
        present = {frozenset(f.label for f in other.factors) for other in self.terms}
        labels = frozenset(factor.label for factor in term.factors)
        choices: list[list[str | None]] = []
        for factor in term.factors:
            rest = labels - {factor.label}
            covered = not every_level and (not rest or rest in present)
            levels = self.levels.get(factor.label)
            choices.append([None] if levels is None else list(levels[int(covered) :]))
        return choices

    def columns(self, every_level: bool = False) -> list[tuple[Term, tuple[str | None, ...]]]:
        """After the intercept: the term of each column, and a level or None for each factor."""
        return [(t, each) for t in self.terms for each in product(*self._contrasts(t, every_level))]

    @property
    def names(self) -> tuple[str, ...]:
        names = [
            ":".join(
                factor.label if level is None else f"{factor.label}[{level}]"
                for factor, level in zip(term.factors, levels, strict=True)
            )
            for term, levels in self.columns()
        ]
        return (INTERCEPT, *names)

    def rows_at(self, factor: Factor, level: str, columns: Mapping[str, Covariate]) -> Array:
        places, names = factor.column(columns).as_levels()
        assert names is not None
        return places == (names.index(level) if level in names else -1)

    def matrix(self, columns: Mapping[str, Covariate], rows: int) -> Array:
        """Shaped (rows, names)."""
        parts = self.columns()
        matrix = np.ones((rows, 1 + len(parts)), order="F")
        for k, (term, levels) in enumerate(parts, 1):
            for factor, level in zip(term.factors, levels, strict=True):
                if level is None:
                    matrix[:, k] *= factor.column(columns).values
                else:
                    matrix[:, k] *= self.rows_at(factor, level, columns)
        return matrix


class Basis(NamedTuple):
    """Orthonormal `columns` under the rows' shares, of which the first is 1.

    They are (matrix - centre) @ mixing, so the solver sees no units and no ill conditioning.
    """

    columns: Array
    centre: Array
    mixing: Array

    def at(self, matrix: Array) -> Array:
        return (matrix - self.centre) @ self.mixing

    @property
    def to_coefficients(self) -> Array:
        """Turns coefficients of the `columns` into those of the matrix."""
        change = self.mixing.copy()
        change[0] -= self.centre @ self.mixing
        return change


def orthonormal(matrix: Array, counts: Array, names: Iterable[str] = ()) -> Basis:
    """The first column of the matrix is the intercept. `names` explain collinear columns."""
    if matrix.shape[1] == 1:
        return Basis(matrix, np.zeros(1), np.ones((1, 1)))
    # With each column in one piece, the sums down the columns are many times faster.
    shares, matrix = counts / counts.sum(), np.asfortranarray(matrix)
    centre = np.append(0.0, shares @ matrix[:, 1:])
    centred = matrix - centre
    weighted = centred * np.sqrt(shares)[:, None]
    products, largest = weighted.T @ weighted, np.maximum(matrix.max(axis=0), -matrix.min(axis=0))
    sizes = np.sqrt(np.diagonal(products))
    varies = sizes > 1e-13 * largest
    scales = np.where(varies, 1 / sizes, 0.0)
    triangle = products * scales * scales[:, None]
    if np.linalg.eigvalsh(triangle)[0] > 1e-6:
        triangle = np.linalg.cholesky(triangle).T
    else:
        # The products have lost the digits that tell whether columns are collinear.
        found = np.linalg.qr(weighted * scales, mode="r")
        triangle = np.pad(found, ((0, len(sizes) - len(found)), (0, 0)))
    # Far from zero, a column's own rounding passes for independence.
    noise = np.maximum.accumulate(np.where(varies, 1e-14 * largest / sizes, 0.0))
    if (lost := np.abs(np.diagonal(triangle)) < _COLLINEAR + noise).any():
        raise _collinear(triangle, int(np.argmax(lost)), list(names))
    triangle *= np.sign(np.diagonal(triangle))[:, None] * sizes
    mixing = np.linalg.inv(triangle)
    return Basis((mixing.T @ centred.T).T, centre, mixing)


def _collinear(triangle: Array, column: int, names: list[str]) -> InputError:
    shares = np.linalg.solve(triangle[:column, :column], triangle[:column, column])
    others = [names[k] for k in range(1, column) if abs(shares[k]) > 1e-6]
    if not others:
        return InputError(
            f"{names[column]} is the same in every row, so it is collinear with the {INTERCEPT}; "
            "leave it out"
        )
    return InputError(
        f"{names[column]} is collinear with {', '.join(others)}, so their effects cannot be told "
        "apart; leave one of them out"
    )
