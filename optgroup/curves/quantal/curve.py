"""What estimation needs from a dose-response curve.

Doses run along the first axis (with a second for the treatments of a joint action). A point has
a row for each free coordinate and a column for each data set.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from optgroup.arrays import Array
from optgroup.errors import InputError
from optgroup.estimation.uncertainty.targets import Targets
from optgroup.families import Law
from optgroup.families.law import StandardLaw
from optgroup.families.standard import LOGISTIC
from optgroup.solver import Rows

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


def dose_name(share: float) -> str:
    return f"ED{100 * share:.10g}"
