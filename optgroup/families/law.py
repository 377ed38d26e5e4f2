"""What design, estimation and tests need from a family of distributions.

A law works in coordinates (see ranges.py). `coords` has a row for each parameter, and each row
broadcasts against x, so a batch is simply a last axis. `free` lists the rows to differentiate
by. Every method accepts any x, infinite or outside the support. NumericalLaw supplies
by trial what a family has no formula for.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Protocol

import numpy as np

from optgroup import differences
from optgroup.arrays import Array
from optgroup.families.ranges import Range

Free = tuple[int, ...]
# Takes weights w shaped like x, and sums w times the second derivatives over x's first axis.
Hessian = Callable[[Array], Array]


class TailTerms(NamedTuple):
    cdf: Array
    sf: Array
    gradient: Array  # of the CDF, a row for each free coordinate
    hessian: Hessian | None = None


class DensityTerms(NamedTuple):
    log_density: Array
    score: Array
    hessian: Hessian | None = None


class ProbabilityPlot(NamedTuple):
    """Points of an empirical CDF, a column for each data set. Weight 0 marks an unused point."""

    x: Array
    cdf: Array
    weight: Array


@dataclass(frozen=True)
class StandardLaw:
    """A law of z with no parameters, which a location-scale family places on x or log x."""

    tails: Callable[[Array], tuple[Array, Array]]
    log_tails: Callable[[Array], tuple[Array, Array]]
    # The log density and its first two derivatives.
    log_density: Callable[[Array], tuple[Array, Array, Array]]
    quantile: Callable[[Array, Array], Array]
    # Fisher information on (loc, loc), (loc, scale) and (scale, scale).
    information: tuple[float, float, float]
    # Past this |z| the tails are negligible, and up to it nothing overflows.
    reach: float = 1e150
    kinked: bool = False
    log_concave: bool = True
    # The MLE of the centre and the spread from columns of values and their shares, if direct.
    estimate: Callable[[Array, Array], tuple[Array, Array]] | None = None


class LinearForm(NamedTuple):
    """How z = (axis(x) - centre - shift) / spread, which follows `base`, is parameterized.

    `centre` and `spread` are rows of the coordinates; the latter holds `sign` times the log
    spread. With no such row, 1 / spread is the constant `power`.
    """

    base: StandardLaw
    centre: int
    spread: int | None
    sign: int
    power: float
    shift: float


class Link(NamedTuple):
    """The rows of the coordinates that a regression makes linear in covariates.

    `sign` times row `location` is the location of x, or if `logarithmic` the log of its scale or
    mean. `spread_sign` times row `spread` is the log of what `spread_name` says. Where that is
    "sigma", it is the scale of the errors on x or log x.
    """

    location: int
    location_name: str
    logarithmic: bool
    sign: int = 1
    spread: int | None = None
    spread_name: str = "sigma"
    spread_sign: int = 1


class Component(NamedTuple):
    """One part of a mixture. A point mass has no law, and lies at `atom`."""

    label: str
    weight: Array
    law: "Law | None"
    coords: Array
    atom: float | None = None


class Slot(NamedTuple):
    """A mixture's component, with the row of its weight (None for the rest) and its own rows."""

    law: "Law | None"
    atom: float | None
    weight: int | None
    rows: slice

    def own(self, free: Free) -> Free:
        """Its free rows, as its own law counts them."""
        first, stop = self.rows.start, self.rows.stop
        return tuple(row - first for row in free if first <= row < stop)


class SampleStatistics(Protocol):
    """Statistics of a sample that is too large to hold; each may cost passes over the data."""

    def extremes(self) -> Array: ...

    def median(self) -> float: ...

    def mean_absolute_deviation(self, centre: float) -> float: ...


class Law(ABC):
    name: str
    ranges: tuple[Range, ...]
    # The smallest range that holds the support of every member.
    domain: tuple[float, float] = (-np.inf, np.inf)
    # Whether the values are whole numbers. `log_density` is then the log probability, `tails` are
    # steps, `quantile` gives whole numbers, and boundaries lie halfway between them.
    discrete = False
    # Whether the log density has a continuous derivative in every parameter.
    smooth = True
    # Whether `starts` is a formula, and so cheap for a large batch.
    closed_starts = True
    # The family that this one becomes as a shape grows without limit, to suggest when it does.
    limiting_family: str | None = None
    # The standardized boundary t, in words.
    standardized_text = "x"
    # Whether little is known of the likelihood, so that a fit must check for an end of the
    # support that meets the data, and for a maximum too flat to trust.
    black_box = False
    # The rows of a location and of a scale on (0, inf), where a black-box law has them.
    location_row: int | None = None
    scale_row: int | None = None
    # Whether several threads may use it at once, which is not known of a user's own code.
    thread_safe = False
    # Where a fit is slow, the replicates that a test of a small sample runs by default.
    affordable_refits: int | None = None
    # Whether `moments` may integrate each member in turn, which is slow for a batch.
    slow_moments = False
    # Whether the density is constant between the two parameters, so that the CDF is a line.
    flat_density = False
    # Whether the parameters are corners in increasing order, of which neighbours may coincide.
    ordered_corners = False
    # The distribution of scipy.stats that results from changing the sign of z in `linear_form`,
    # with the same parameters, where that is another family.
    reflected_scipy: str | None = None
    # Whether the law has `components`. No chi-square law then compares it with a smaller model.
    mixed = False
    # Values, perhaps infinite, with a point mass of their own. `tails` jump there, and
    # `log_density` is the log probability.
    atoms: tuple[float, ...] = ()

    @property
    def linear_form(self) -> LinearForm | None:
        """The law as a standard one placed on `axis`, if it is a location-scale family there."""
        return None

    @property
    def normal_on_axis(self) -> bool:
        """Whether `axis(x)` is normally distributed, and so has a bivariate form."""
        return False

    @property
    def finite_density_at_end(self) -> bool:
        """Whether every member is known to have a finite, positive density at a fixed end."""
        return False

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(parameter.name for parameter in self.ranges)

    @cached_property
    def fixed_support(self) -> bool:
        """Whether every member has the support `domain`."""
        return type(self).support is Law.support

    def is_like(self, other: "Law") -> bool:
        """Whether both are of one family, though they may be built apart or parameterized apart."""
        return self.name == other.name

    def coordinates(self, values: Array) -> Array:
        return np.array([r.coordinate(v) for r, v in zip(self.ranges, values, strict=True)])

    def values(self, coords: Array) -> Array:
        return np.array([r.value(c) for r, c in zip(self.ranges, coords, strict=True)])

    def slopes(self, coords: Array) -> Array:
        """d value / d coordinate."""
        return np.array([r.slope(r.value(c)) for r, c in zip(self.ranges, coords, strict=True)])

    @abstractmethod
    def tails(self, x: Array, coords: Array) -> tuple[Array, Array]:
        """The CDF and the survival function, each accurate where it is small."""

    @abstractmethod
    def log_density(self, x: Array, coords: Array) -> Array:
        """The log density, which is -inf outside the support."""

    @abstractmethod
    def quantile(self, cdf: Array, sf: Array, coords: Array) -> Array:
        """The point with these two tails, taken from the smaller."""

    @abstractmethod
    def tail_terms(self, x: Array, coords: Array, free: Free) -> TailTerms:
        """Both tails, and the CDF's gradient shaped (free, *x.shape)."""

    @abstractmethod
    def density_terms(self, x: Array, coords: Array, free: Free) -> DensityTerms:
        """The log density, and its score shaped (free, *x.shape)."""

    @abstractmethod
    def units(self, coords: Array) -> Array:
        """For each coordinate, a change that moves the distribution by about its own width."""

    @abstractmethod
    def starts(self, plot: ProbabilityPlot, coords: Array, free: Free) -> Array:
        """Starting points, shaped (parameter, start, data set); `coords` has the known rows."""

    @abstractmethod
    def frozen(self, params: dict[str, Any]) -> Any:
        """The member as a SciPy distribution."""

    def log_tails(self, x: Array, coords: Array) -> tuple[Array, Array]:
        cdf, sf = self.tails(x, coords)
        return np.log(cdf), np.log(sf)

    def support(self, coords: Array) -> tuple[Array, Array]:
        return np.full_like(coords[0], self.domain[0]), np.full_like(coords[0], self.domain[1])

    def steps(self, x: Array, coords: Array, free: Free) -> Array:
        """Steps for numerical derivatives at x, a row for each free coordinate."""
        return differences.RELATIVE_STEP * self.units(coords)[list(free)]

    def information(self, coords: Array) -> Array | None:
        """One exact observation's Fisher information in coordinates, if it has a closed form.

        The shape is (parameter, parameter, *batch).
        """
        return None

    def exact_estimate(self, x: Array, weights: Array, coords: Array, free: Free) -> Array | None:
        """The maximum-likelihood estimate from exact values, if it has a closed form.

        `x` has shape (value, batch); returns coordinates shaped (parameter, batch).
        """
        return None

    def equivalent_pair(self, sample: SampleStatistics, known: dict[str, float]) -> Array | None:
        """Two values with the same maximum-likelihood estimate as the sample, if there are such."""
        return None

    def average(self, values: Array) -> Array:
        """Pool estimates shaped (parameter, estimate, batch) into (parameter, batch)."""
        mean: Array = values.mean(axis=1)
        return mean

    def axis(self, x: Array) -> Array:
        """The scale on which `linear_form` holds: x or log x."""
        return x

    def standard(self, coords: Array) -> Array:
        """The member of the same shape with no shift and unit scale."""
        return coords

    def standardize(self, x: Array, coords: Array) -> Array:
        """The standardized boundary t of the tables."""
        return x

    def fault(self, coords: Array) -> str | None:
        """Why these values give no member, where the law can tell."""
        return None

    @property
    def slots(self) -> tuple[Slot, ...]:
        """Where each of the `components` lies among the coordinates."""
        return ()

    def weights(self, coords: Array) -> list[Array]:
        """The weights of the `components`."""
        return []

    def components(self, coords: Array) -> tuple[Component, ...]:
        """The parts of a mixture, with weights that add up to 1; none for any other law."""
        return ()

    def link(self, free: Free) -> Link | None:
        """How covariates move the law when these rows are estimated, if they can."""
        location, scale = self.location_row, self.scale_row
        if location in free:
            return Link(location, "location", False, spread=scale)
        if scale is None:
            return None
        shapes = [row for row in free if row != scale]
        link = Link(scale, "log scale", True)
        if shapes and (self.ranges[shapes[0]].lower, self.ranges[shapes[0]].upper) == (0, np.inf):
            return link._replace(spread=shapes[0], spread_name=self.names[shapes[0]])
        return link

    def signed_tail(self, x: Array, coords: Array, lower: Array) -> Array:
        """The CDF where `lower`, and elsewhere minus the survival function."""
        below, above = self.tails(x, coords)
        return np.where(lower, below, -above)

    def softened(self, width: float) -> "Law":
        """The law with any kink of its log density rounded off over this share of its scale."""
        return self

    def freeing(self, free: Free) -> str:
        """How a user can move an end of the support that these free rows leave fixed, if at all."""
        return ""

    def at_limit(self, coords: Array) -> Array:
        """Which members cannot be told from the `limiting_family`, where the law knows."""
        return np.False_

    def kinks(self, coords: Array) -> Array:
        """The points at which the score of one member jumps."""
        return np.empty(0)

    def moments(self, coords: Array, count: int) -> Array:
        """The first `count` of the mean, standard deviation, skewness and excess kurtosis."""
        member = self.frozen(dict(zip(self.names, self.values(coords), strict=True)))
        values = np.array(member.stats("mvsk"[: max(count, 2)]))
        values[1] = np.sqrt(values[1])
        return values[:count]

    def sets_mean(self, row: int) -> bool:
        """Whether, going by its name, a lone parameter is matched to the mean, not the spread."""
        name = self.names[row]
        positive_scale = name == "scale" and bool(np.isfinite(self.domain[0]))
        return positive_scale or name in ("loc", "mu", "lower", "upper", "mode")

    def sample(self, rng: np.random.Generator, shape: tuple[int, ...], coords: Array) -> Array:
        uniform = np.maximum(rng.random(shape), 2.0**-54)
        return self.quantile(uniform, 1 - uniform, coords)


@dataclass(frozen=True, eq=False)
class BuiltIn(Law):
    """A law of the table. `scipy` takes scipy.stats and the parameters, and gives the member."""

    name: str
    ranges: tuple[Range, ...]
    scipy: Callable[..., Any]
    # The table fills this, so that a law is pickled by name and stays one object.
    instances: ClassVar[dict[str, "BuiltIn"]] = {}
    thread_safe = True

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickle_built_in, (self.name,)

    def frozen(self, params: dict[str, Any]) -> Any:
        from scipy import stats

        return self.scipy(stats, **params)


def _unpickle_built_in(name: str) -> BuiltIn:
    return BuiltIn.instances[name]


def repeated(coords: Array, like: Array) -> Array:
    """A copy of the coordinates with a column for each data set of `like`."""
    return np.array(np.broadcast_to(coords, (len(coords), like.shape[-1])))


def weighted_line(x: Array, y: Array, weight: Array) -> tuple[Array, Array, Array]:
    """The means of x and y and the least-squares slope of y on x, for each column."""
    used = (weight > 0) & np.isfinite(x) & np.isfinite(y)
    weight, x, y = (np.where(used, values, 0.0) for values in (weight, x, y))
    weight /= weight.sum(axis=0)
    x_mean, y_mean = column_dot(weight, x), column_dot(weight, y)
    x -= x_mean
    weight *= x
    return x_mean, y_mean, column_dot(weight, y - y_mean) / column_dot(weight, x)


def column_dot(left: Array, right: Array) -> Array:
    """The sum of products down each column."""
    if left.shape == right.shape == (len(left), 1):
        # For one column, this has half of einsum's overhead.
        return left[:, 0] @ right
    return np.einsum("k...,k...->...", left, right)


def weighted_sum(weights: Array, values: Array) -> Array:
    """As column_dot, but a point with no weight may have any value."""
    return column_dot(weights, np.where(weights == 0, 0.0, values))
