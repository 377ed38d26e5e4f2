"""Dose-response curves: a line in the dose or its logarithm, or any family of tolerances.

Doses run along the first axis (with a second for the treatments of a joint action). A point has
a row for each free coordinate and a column for each data set.

The best line often passes through 0 or 1 exactly at a dose, where the likelihood has a kink. The
corners are rounded over a width of 1e-8 (a logistic law that narrow is added to the uniform one),
which leaves a smooth convex problem with the same answer to about that accuracy.

The solver sees z = a + b u, where u is x centred and scaled, so no choice of units can harm it.
Each known value is a linear condition on (a, b), which leaves (a, b) = origin + span @ point.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from optgroup.arrays import Array
from optgroup.errors import InputError
from optgroup.estimation import derived
from optgroup.estimation.observations import pick, possible_range
from optgroup.families import Law, Model
from optgroup.families.cells import cells, outer_sum
from optgroup.families.law import ProbabilityPlot, StandardLaw, weighted_line
from optgroup.families.location_scale import LOGISTIC
from optgroup.families.ranges import Range
from optgroup.inference.intervals import AnalyticTargets, Targets
from optgroup.solver import Rows
from optgroup.solver.matrices import sandwich

LINE_NAMES = ("intercept", "slope")


class LogitTerms(NamedTuple):
    """The logs of P and Q = 1 - P, and the derivatives of logit P by the free coordinates."""

    log_p: Array
    log_q: Array
    score: Array
    # Sums weights times the second derivatives over the doses, where they have a formula.
    hessian: Callable[[Array], Array] | None = None


class DoseCurve(ABC):
    name: str
    law: Law
    # The tolerance law's parameters, the values not estimated, and the number of coordinates.
    names: tuple[str, ...]
    held: dict[str, float]
    size: int
    # Whether a converged fit is certainly the best one, so that one start is enough.
    convex = False
    # LINE_NAMES if the curve is written as a line.
    line_names: tuple[str, ...] = ()
    # Whether `estimate` chooses the free parameters, rather than all that are not known.
    takes_estimate = False
    # How many of the last coordinates are natural rates, which may lie on a bound.
    free_rates = 0

    @abstractmethod
    def terms(self, dose: Array, point: Array) -> LogitTerms: ...

    @abstractmethod
    def units(self, point: Array) -> Array:
        """For each coordinate, the size of a large change."""

    @abstractmethod
    def starts(self, dose: Array, tested: Array, responded: Array) -> Array:
        """Starting points, shaped (coordinate, start, data set)."""

    @abstractmethod
    def side(self, dose: Array) -> Array:
        """-1 for a dose below every tolerance under all parameters, 1 for one above, else 0."""

    @abstractmethod
    def sign(self, point: Array) -> Array:
        """1 where the response rises with the dose, and -1 where it falls."""

    @abstractmethod
    def quantities(self) -> Targets:
        """The estimated parameters, and then those of the line if there is one."""

    @abstractmethod
    def effective_doses(self, p: Array) -> Targets: ...

    @abstractmethod
    def frozen(self, params: dict[str, Any], falling: Array) -> Any:
        """The law of the tolerance, as a SciPy distribution."""

    @abstractmethod
    def formula(self, falling: bool) -> str: ...

    def separated(self, dose: Array, some: Array, not_all: Array) -> Array:
        """Whether a limit of curves fits best, given which rows have responses and failures."""
        if self.size == 1:
            return ~(some.any(axis=0) & not_all.any(axis=0))
        (first, last), (least, most) = extent(dose, some), extent(dose, not_all)
        return (most <= first) | (last <= least)

    def columns(self, rows: Rows) -> "DoseCurve":
        """The curve for some members of a batch."""
        return self

    def regular(self, dose: Array, point: Array) -> Array:
        """Whether the information gives standard errors at this point."""
        return np.ones(point.shape[1], dtype=bool)

    def admissible(self, dose: Array, point: Array) -> Array:
        """Whether each fitted curve is one that the model allows."""
        return np.ones(point.shape[1], dtype=bool)

    def natural_rates(self, point: Array) -> Array:
        """The chances of a response with no dose, (rates, batch)."""
        return np.zeros((1, point.shape[1]))

    def is_level(self, point: Array) -> bool:
        """Whether the one fitted curve has a slope of exactly 0."""
        return False

    def study_notes(self, names: list[str]) -> list[str]:
        """Cautions about the bias and mean square error of the estimates of `names`."""
        return []

    def fieller_limits(self, point: Array, covariance: Array, shares: Array) -> tuple[Array, Array]:
        """The ends (2, share, batch) of Fieller's sets, and whether each batch's are unbounded.

        `covariance` is multiplied by the squared critical value. The ends are on the line's axis;
        those of an unbounded set enclose the doses that it leaves out.
        """
        raise InputError(
            f"Fieller's limits need an intercept and a slope, which the {self.name} family does "
            "not have; use the method profile"
        )

    def predictor(self, dose: Array, point: Array) -> tuple[Array, Array, StandardLaw]:
        """A transform of P that is nearly normal, its gradient, and the law that undoes it."""
        log_p, log_q, score, _ = self.terms(dose, point)
        return log_p - log_q, score, LOGISTIC


def extent(dose: Array, chosen: Array) -> tuple[Array, Array]:
    """The lowest and the highest of the chosen doses, for each data set."""
    column = dose[:, None]
    lowest = np.where(chosen, column, np.inf).min(axis=0, initial=np.inf)
    return lowest, np.where(chosen, column, -np.inf).max(axis=0, initial=-np.inf)


def trend(scores: Array, tested: Array, responded: Array) -> Array:
    """The normal deviate of the Cochran-Armitage test of a trend; 0 with no variation."""
    column, total = scores[:, None], tested.sum()
    centred, share = column - (tested * column).sum() / total, responded.sum(axis=0) / total
    variance = share * (1 - share) * (tested * centred**2).sum()
    return np.where(variance > 0, (centred * responded).sum(axis=0) / np.sqrt(variance), 0.0)


def shrunk_shares(tested: Array, responded: Array) -> Array:
    """Observed shares moved off 0 and 1, for starting values."""
    return (responded + 0.5) / (tested + 1)


def from_tails(p: Array, q: Array, gradient: Array) -> LogitTerms:
    """The terms of a curve that gives P, Q and the gradient of P."""
    score = gradient / (p * q)
    return LogitTerms(np.log(p), np.log(q), np.where(np.isfinite(score), score, 0.0))


def fieller(a: Array, b: Array, covariance: Array) -> tuple[Array, Array]:
    """The ends of the u at which (a + b u)^2 is at most the variance of a + b u (Fieller, 1954).

    Also whether that set is unbounded.
    """
    (aa, ab), (_, bb) = covariance
    leading, middle = b * b - bb, a * b - ab
    # middle^2 - leading (a^2 - aa), with the terms that cancel left out.
    root = np.sqrt(b * b * aa - 2 * a * b * ab + a**2 * bb + ab**2 - aa * bb)
    return (np.array([-root, root]) - middle) / leading, leading <= 0


def dose_name(share: float) -> str:
    return f"ED{100 * share:.10g}"


CORNER = 1e-8


def _log_ramp(z: Array) -> Array:
    """The log of max(z, 0), rounded."""
    t = z / CORNER
    return np.log(CORNER) + np.where(t < -36, t, np.log(np.logaddexp(0.0, t)))


def _log_tails(z: Array) -> tuple[Array, Array]:
    near = _log_ramp(np.minimum(z, 1 - z))
    far = np.log1p(-np.exp(near))
    return np.where(z < 0.5, near, far), np.where(z < 0.5, far, near)


def _log_density(z: Array) -> tuple[Array, Array, Array]:
    t = np.minimum(z, 1 - z) / CORNER
    outside = special.expit(-t) / CORNER
    return special.log_expit(t), np.sign(0.5 - z) * outside, -outside * special.expit(t) / CORNER


def _tails(z: Array) -> tuple[Array, Array]:
    return np.clip(z, 0, 1), np.clip(1 - z, 0, 1)


STRAIGHT = StandardLaw(_tails, _log_tails, _log_density, lambda cdf, sf: cdf, (np.inf,) * 3)


# The kinds of target, each with a constant c: the x at which z = c; the same with 1 - c for a
# falling line; c times the log spread; z at u = c; and the slope on x.
_DOSE, _END, _SPREAD, _HEIGHT, _SLOPE = range(5)


@dataclass(frozen=True, eq=False)
class Line(DoseCurve):
    """`law` is a location-scale family, or the uniform one for a straight line."""

    name: str
    law: Law
    centre: float
    spread: float
    origin: Array
    span: Array
    held: dict[str, float]

    line_names = LINE_NAMES

    def __post_init__(self) -> None:
        object.__setattr__(self, "names", self.law.names)
        object.__setattr__(self, "size", self.span.shape[1])
        object.__setattr__(self, "convex", self.base.log_concave)

    @property
    def base(self) -> StandardLaw:
        form = self.law.linear_form
        return STRAIGHT if form is None else form.base

    @property
    def logarithmic(self) -> bool:
        return self.law.domain[0] == 0

    def standardized(self, dose: Array) -> Array:
        return (self.law.axis(dose)[:, None] - self.centre) / self.spread

    def coefficients(self, point: Array) -> Array:
        """a and b."""
        moved = np.einsum("ik,k...->i...", self.span, point)
        if self.size == 2:
            # What is left of a slope of 0 is rounding error, whose sign and size mean nothing.
            moved[1] = np.where(np.abs(moved[1]) < 1e-13, 0.0, moved[1])
        return (moved.T + self.origin).T

    def _basis(self, u: Array) -> Array:
        return self.span[0][:, None, None] + self.span[1][:, None, None] * u

    def predictor(self, dose: Array, point: Array) -> tuple[Array, Array, StandardLaw]:
        u, (a, b) = self.standardized(dose), self.coefficients(point)
        return a + b * u, self._basis(u), self.base

    def terms(self, dose: Array, point: Array) -> LogitTerms:
        z, basis, base = self.predictor(dose, point)
        np.clip(z, -base.reach, base.reach, out=z)
        (log_p, log_q), (log_density, log_slope, _) = base.log_tails(z), base.log_density(z)
        up, down = np.exp(log_density - log_p), np.exp(log_density - log_q)
        rate = up + down

        def hessian(weights: Array) -> Array:
            products = basis[:, None, :, 0] * basis[None, :, :, 0]
            return products @ (weights * rate * (log_slope - up + down))

        return LogitTerms(log_p, log_q, basis * rate, hessian)

    def units(self, point: Array) -> Array:
        return 1 + np.abs(point) / 2

    def starts(self, dose: Array, tested: Array, responded: Array) -> Array:
        u, shares = self.standardized(dose), shrunk_shares(tested, responded)
        z = self.base.quantile(shares, 1 - shares)
        # Neither shares near 0 or 1 nor far doses may decide the line.
        weight = tested * shares * (1 - shares) / (1 + (u / 4) ** 4)
        if self.size == 2:
            u_mean, z_mean, slope = weighted_line(u, z, weight)
            fitted = np.array([z_mean - slope * u_mean, slope])
            level = np.array([z_mean, np.zeros_like(slope)])
        else:
            basis, rest = self._basis(u), z - self.origin[0] - self.origin[1] * u
            fitted = (basis * weight * rest).sum(axis=1) / outer_sum(basis, weight)[0]
            level = np.zeros_like(fitted)
        if self.base is STRAIGHT:
            # The level line is the one that is sure to give every row some chance.
            return np.stack([level, fitted], axis=1)
        return np.stack([fitted, level, *([] if self.convex else [4 * fitted])], axis=1)

    def side(self, dose: Array) -> Array:
        return -(dose <= self.law.domain[0]).astype(int)

    def sign(self, point: Array) -> Array:
        return np.where(self.coefficients(point)[1] < 0, -1, 1)

    def separated(self, dose: Array, some: Array, not_all: Array) -> Array:
        if self.size == 2:
            return super().separated(dose, some, not_all)
        basis = self._basis(self.standardized(dose))[0]
        above, below = basis > 0, basis < 0
        stops_growth = (some & below | not_all & above).any(axis=0)
        return ~(stops_growth & (some & above | not_all & below).any(axis=0))

    def regular(self, dose: Array, point: Array) -> Array:
        if self.base is not STRAIGHT:
            return super().regular(dose, point)
        z = self.predictor(dose, point)[0]
        return (np.abs(np.minimum(z, 1 - z)) > 100 * CORNER).all(axis=0)

    def is_level(self, point: Array) -> bool:
        return bool(self.coefficients(point)[1, 0] == 0)

    def study_notes(self, names: list[str]) -> list[str]:
        if "slope" in self.held or not set(names) & set(self.names):
            return []
        return [
            "An outcome with a slope near 0 puts the tolerance anywhere, and can swamp these "
            "means; give params as an intercept and a slope."
        ]

    def fieller_limits(self, point: Array, covariance: Array, shares: Array) -> tuple[Array, Array]:
        a, b = self.coefficients(point)
        gap = a - self.base.quantile(shares, 1 - shares)[:, None]
        ends, unbounded = fieller(gap, b, sandwich(self.span, covariance))
        return self.centre + self.spread * ends, unbounded

    def quantities(self) -> Targets:
        law = self.law
        if (form := law.linear_form) is not None:
            roles = [
                (_DOSE, -form.shift * form.power) if row == form.centre else (_SPREAD, form.sign)
                for row in range(len(law.names))
            ]
        else:
            roles = [(_END, 0.0), (_END, 1.0)]
        roles += [(_HEIGHT, -self.centre / self.spread), (_SLOPE, 0.0)]
        ranges = [*law.ranges, Range("intercept"), Range("slope")]
        free = [row for row, limits in enumerate(ranges) if limits.name not in self.held]
        return self._targets([ranges[row] for row in free], [roles[row] for row in free])

    def effective_doses(self, p: Array) -> Targets:
        ranges = [Range(dose_name(share), self.law.domain[0]) for share in p]
        return self._targets(ranges, [(_DOSE, z) for z in self.base.quantile(p, 1 - p)])

    def _targets(self, ranges: Sequence[Range], roles: Sequence[tuple[int, float]]) -> Targets:
        kinds, constants = (np.array(column) for column in zip(*roles, strict=True))

        def parts(point: Array, which: Array) -> tuple[Array, ...]:
            (a, b), kind, c = self.coefficients(point), kinds[which], constants[which]
            u = (np.where((kind == _END) & (b < 0), 1 - c, c) - a) / np.where(b == 0, np.nan, b)
            return kind, c, a, b, u

        def value(point: Array, which: Array) -> Array:
            kind, c, a, b, u = parts(point, which)
            x, log_spread = self.centre + self.spread * u, np.log(self.spread / np.abs(b))
            return np.choose(kind, [x, x, c * log_spread, a + b * c, b / self.spread])

        def derivative(point: Array, which: Array) -> Array:
            kind, c, _, b, u = parts(point, which)
            rate = -self.spread / b
            by_a = np.choose(kind, [rate, rate, 0.0, 1.0, 0.0])
            by_b = np.choose(kind, [rate * u, rate * u, -c / b, c, 1 / self.spread])
            return np.array([on_a * by_a + on_b * by_b for on_a, on_b in self.span.T])

        return AnalyticTargets(ranges, value, derivative=derivative)

    def frozen(self, params: dict[str, Any], falling: Array) -> Any:
        reflected = self.law.reflected_scipy
        if reflected is None or not np.any(falling):
            return self.law.frozen(params)
        if not np.all(falling):
            raise InputError(
                "some responses in this batch rise and some fall, so their tolerances follow "
                "different laws; fit the two kinds apart"
            )
        from scipy import stats

        first, scale = params.values()
        return getattr(stats, reflected)(first, scale=scale)

    def formula(self, falling: bool) -> str:
        line = f"intercept + slope * {'ln(dose)' if self.logarithmic else 'dose'}"
        return f"P = {line}, within [0, 1]" if self.base is STRAIGHT else f"P = F({line})"


@dataclass(frozen=True, eq=False)
class Tolerance(DoseCurve):
    """`direction` is 1 or -1, for each data set or for all."""

    model: Model
    direction: Array

    takes_estimate = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "law", self.model.law)
        object.__setattr__(self, "name", self.model.law.name)
        object.__setattr__(self, "names", self.model.law.names)
        object.__setattr__(self, "held", self.model.known)
        object.__setattr__(self, "size", len(self.model.free))

    def columns(self, rows: Rows) -> "Tolerance":
        return replace(self, direction=pick(self.direction, rows))

    def terms(self, dose: Array, point: Array) -> LogitTerms:
        model, count = self.model, len(dose)
        points = np.concatenate([[-np.inf], dose, [np.inf]])[:, None]
        inner = np.arange(1, count + 1)
        ends = np.append(np.zeros(count, int), inner), np.append(inner, np.full(count, count + 1))
        tails = cells(model.law, points, model.filled(point), model.free, ends)
        (below, above), rising = np.split(tails.log_probability, 2), self.direction > 0
        score = (tails.score[:, :count] - tails.score[:, count:]) * self.direction
        return LogitTerms(np.where(rising, below, above), np.where(rising, above, below), score)

    def units(self, point: Array) -> Array:
        return self.model.law.units(self.model.filled(point))[list(self.model.free)]

    def starts(self, dose: Array, tested: Array, responded: Array) -> Array:
        model, order = self.model, np.argsort(dose)
        passed = np.where(self.direction > 0, responded, tested - responded)[order]
        x, tested = np.broadcast_to(dose[order, None], passed.shape), tested[order]
        shares = shrunk_shares(tested, passed)
        # A CDF rises: the first plot sorts the shares, and the second is wide enough for any data.
        even = np.broadcast_to(np.linspace(0.2, 0.8, len(dose))[:, None], shares.shape)
        plots = (0.98 * np.sort(shares, axis=0) + 0.02 * even, even)
        weight, known = np.broadcast_to(tested, shares.shape), model.coords[:, None]
        starts = [
            model.law.starts(ProbabilityPlot(x, cdf, weight), known, model.free) for cdf in plots
        ]
        if model.guess is not None:
            guess = model.law.coordinates(model.guess)[:, None, None]
            starts.append(np.broadcast_to(guess, starts[0][:, :1].shape))
        return np.concatenate(starts, axis=1)[list(model.free)]

    def side(self, dose: Array) -> Array:
        least, most = possible_range(self.model)
        return (dose >= most).astype(int) - (dose <= least)

    def sign(self, point: Array) -> Array:
        return np.broadcast_to(self.direction, point.shape[1:])

    def study_notes(self, names: list[str]) -> list[str]:
        return ["Every outcome is fitted by a rising curve."]

    def quantities(self) -> Targets:
        return Targets([self.model.law.ranges[row] for row in self.model.free])

    def effective_doses(self, p: Array) -> Targets:
        rising, falling = (derived.quantiles(self.model, shares) for shares in (p, 1 - p))

        def function(point: Array, which: Array) -> Array:
            return np.where(self.direction > 0, rising.at(point, which), falling.at(point, which))

        ranges = [replace(r, name=dose_name(s)) for r, s in zip(rising.ranges, p, strict=True)]
        return Targets(ranges, function)

    def frozen(self, params: dict[str, Any], falling: Array) -> Any:
        return self.model.law.frozen(params)

    def formula(self, falling: bool) -> str:
        return "P = 1 - F(dose)" if falling else "P = F(dose)"
