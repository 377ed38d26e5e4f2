"""The estimators of a distribution, what data each can take, and why one may have failed."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from optgroup import differences
from optgroup.arrays import Array
from optgroup.data.ordering import order_statistics
from optgroup.design.information import full_information, with_ends
from optgroup.errors import EstimationError, InputError
from optgroup.estimation.likelihood import DIVERGENCES, Distance, Likelihood, class_terms
from optgroup.estimation.observations import LazyObservations, Observations, possible_range
from optgroup.estimation.optimum import closed_form, find_optimum, on_ridge
from optgroup.families import Model, describe
from optgroup.families.cells import Cells, cells, outer_sum
from optgroup.families.law import ProbabilityPlot
from optgroup.families.traits import limit_approached
from optgroup.solver import Rows, Status
from optgroup.solver.matrices import positive_inverse, sandwich, times
from optgroup.solver.newton import solve_equations


class EstimatorOutput(NamedTuple):
    """`coords` has shape (parameter, batch); `found`, (batch,), is False where there is none."""

    coords: Array
    found: Array
    # Shaped (free, free, batch). Simulations never ask for it.
    covariance: Callable[[], Array]
    log_likelihood: Array | None = None


def _diverging_shape(model: Model, coords: Array) -> str:
    """In words, a shape that has run far toward a limit of its range."""
    scaled = model.law.scale_row is not None
    for row in model.free:
        limits, far = model.law.ranges[row], abs(coords[row]) > 5
        if scaled and far and limits.default is None and np.isfinite(limits.lower):
            limit = limits.upper if coords[row] > 0 else limits.lower
            return f"{limits.name} " + (
                "grows without limit" if np.isinf(limit) else f"nears {limit:g}"
            )
    return ""


def _is_diffuse(model: Model, points: Array, coords: Array) -> bool:
    """Whether a member is so wide that it leaves next to nothing between these points."""
    return not np.ptp(model.law.tails(points, coords)[0]) > 0.05


def _count_fault(model: Model, data: Observations, last: Array) -> tuple[str, str] | None:
    """The cause and the remedy, where counts have no estimate for a reason peculiar to them."""
    law, (lower, upper, _) = model.law, data.occupied()
    least, most = data.visible(possible_range(model))
    for end, side, all_there in (
        (least + 0.5, "least", upper <= least + 1),
        (most - 0.5, "greatest", lower >= most - 1),
    ):
        if all_there.all() and np.ndim(end) == 0:
            cause = f"every count is {end:.15g}, the {side} that could be seen"
            return f"{cause}, so the best fit has no spread", "collect more data"
    if (upper >= most).all() or (lower <= least).all():
        return None
    if not _off_limit(model, last):
        limit = law.limiting_family
        cause = (
            f"the counts show no overdispersion, so the likelihood keeps rising toward the "
            f"{limit} law, which is this family's limit"
        )
        return cause, f"fit the {limit} family"
    sinking = [
        law.names[row] for row in model.free if law.ranges[row].lower == 0 and last[row] < -9
    ]
    if sinking:
        verb = "nears" if len(sinking) == 1 else "near"
        cause = f"the likelihood keeps rising as {' and '.join(sinking)} {verb} 0"
        return cause, "hold a parameter known, or try another family"
    return None


def _off_limit(model: Model, coords: Array) -> Array:
    """Rounding errors can halt a search on its way to a limiting family."""
    return ~(model.law.at_limit(coords) & _can_reach_limit(model))


def _can_reach_limit(model: Model) -> bool:
    """With one free parameter, only a shape that leaves the mean alone leads there."""
    return len(model.free) > 1 or not model.law.sets_mean(model.free[0])


def no_estimate(model: Model, data: Observations, last: Array) -> EstimationError:
    """The error for one data set whose fit ended at `last` without an estimate."""
    lower, upper, _ = data.occupied()
    least, most = data.visible(possible_range(model))
    limits = np.where(upper >= most, lower, upper)
    remedy = "hold a parameter known, or collect data that tell more"
    if model.law.discrete and (found := _count_fault(model, data, last[:, 0])):
        cause, remedy = found
    elif len(lower) == 1 and lower[0] < upper[0]:
        cause = f"every observation is in one class, ({lower[0]:g}, {upper[0]:g}]"
    elif (upper >= most).all() or (lower <= least).all():
        side = "above" if (upper >= most).all() else "below"
        cause = f"every observation is censored on one side, known only to lie {side} a limit"
    elif lower.max() <= upper.min():
        cause = (
            f"every observation includes or touches the value {lower.max():g}, so the likelihood "
            "is greatest for a distribution with no spread"
        )
    elif ((upper >= most) | (lower <= least)).all() and _is_diffuse(model, limits, last[:, 0]):
        cause = "every observation is in an open class, and a wider distribution always fits better"
    elif path := limit_approached(model.law, last[:, 0], model.free):
        cause = f"the likelihood keeps rising as {path[0]}"
        remedy = f"fit the limit, {path[1]}, or hold a shape known"
    elif drifting := _diverging_shape(model, last[:, 0]):
        cause = f"the likelihood keeps rising as {drifting}"
        limit = model.law.limiting_family
        simpler = f"the {limit} family" if limit else "a simpler family"
        remedy = f"fit {simpler}, or hold that parameter known"
    else:
        values = dict(zip(model.law.names, model.law.values(last[:, 0]).tolist(), strict=True))
        ending = f" (it ended near {describe(values)})" if np.isfinite(last).all() else ""
        cause = f"the search reached no single best fit{ending}"
        remedy = "the family may not suit the data: try another, or hold a parameter known"
        if data.row_windows:
            cause += ", as can happen when the rows' windows hide most of the distribution"
    return EstimationError(f"no finite {model.law.name} estimate exists: {cause}; {remedy}")


@dataclass(frozen=True)
class MaximumLikelihood:
    model: Model
    expected: bool = False

    def __call__(self, data: Observations, start: Array | None = None) -> EstimatorOutput:
        model = self.model
        if not model.free:
            coords = np.repeat(model.coords[:, None], data.batch, axis=1)
            return EstimatorOutput(coords, data.total > 0, lambda: np.empty((0, 0, data.batch)))
        # Replicates seldom need the likelihood or the covariance, which cost more than this.
        direct = closed_form(model, data) if start is not None and data.batch > 1 else None
        if direct is not None:
            found = np.isfinite(direct[list(model.free)]).all(axis=0)
            return EstimatorOutput(direct, found, lambda: self(data).covariance())
        problem = Likelihood(model, data)
        solution = find_optimum(problem, start)
        coords = model.filled(solution.point)

        def covariance() -> Array:
            # A kink at an exact value leaves no second derivative to observe.
            if self.expected or (len(data.exact) and not model.law.smooth):
                return positive_inverse(self._expected(data, coords))[0] / data.total
            return solution.inverse / data.total

        found = (solution.status == Status.CONVERGED) & ~on_ridge(problem, solution)
        found &= _off_limit(model, coords)
        if model.law.discrete and not model.law.mixed:
            # Counts that are all 0 give a closed form on the end of its range.
            found &= np.isfinite(solution.point).all(axis=0)
        return EstimatorOutput(coords, found, covariance, -solution.value * data.total)

    def _expected(self, data: Observations, coords: Array) -> Array:
        law, free = self.model.law, self.model.free
        if data.is_table:
            return class_terms(law, data.points, coords, free, data.window).information()
        try:
            full = np.stack([full_information(law, column, free) for column in coords.T], axis=-1)
        except InputError:
            return np.full((len(free), len(free), data.batch), np.nan)
        if not len(data.counts) and data.window is None:
            return full
        # How other values would have been censored is unknown, so the scores stand in.
        scores, counts = Likelihood(self.model, data).scores(coords)
        return outer_sum(scores, counts / data.total)


def fit_or_raise(model: Model, data: Observations) -> Model:
    estimates = MaximumLikelihood(model)(data)
    if not estimates.found[0]:
        raise no_estimate(model, data, estimates.coords)
    return model.at(estimates.coords[:, 0])


@dataclass(frozen=True)
class MinimumDistance:
    """The covariance is the estimator's own, by the delta method on the observed counts."""

    model: Model
    name: str

    def __call__(self, data: Observations, start: Array | None = None) -> EstimatorOutput:
        problem = Distance(self.model, data, DIVERGENCES[self.name])
        # These objectives can have several minima; the one meant is that near the MLE.
        pilot = MaximumLikelihood(self.model)(data, start)
        solution = find_optimum(problem, pilot.coords)
        coords = self.model.filled(solution.point)
        return EstimatorOutput(
            coords,
            pilot.found & (solution.status == Status.CONVERGED) & _off_limit(self.model, coords),
            lambda: sandwich(solution.inverse, problem.gradient_variance(coords)) / data.total,
        )


@dataclass(frozen=True)
class Midpoint:
    """An open class is taken to be as wide as its neighbour. The variance divides by n - 1."""

    model: Model
    sheppard: bool = True

    @property
    def _matched(self) -> list[int]:
        """Which of the mean, standard deviation, skewness and kurtosis are matched."""
        free = self.model.free
        by_spread = len(free) == 1 and not self.model.law.sets_mean(free[0])
        return [1] if by_spread else list(range(len(free)))

    def __call__(self, data: Observations, start: Array | None = None) -> EstimatorOutput:
        model, law, free, matched = self.model, self.model.law, self.model.free, self._matched
        shares = data.counts / data.total
        target = self._moments(data, shares)
        scale = np.array([target[1], target[1], *np.ones((2, data.batch))])[matched]

        def residuals(point: Array, rows: Rows) -> tuple[Array, Array]:
            def moments(coords: Array) -> Array:
                return law.moments(coords, max(matched) + 1)[matched]

            coords = model.filled(point)
            steps = differences.RELATIVE_STEP * law.units(coords)[list(free)]
            slopes = differences.gradient(
                lambda shifted: np.moveaxis(moments(shifted)[:, :, :, 0], 0, 2),
                coords,
                free,
                steps,
                2,
            )
            sizes = scale[:, rows]
            return (moments(coords) - target[matched][:, rows]) / sizes, slopes / sizes

        first = MaximumLikelihood(model)(data, start).coords[list(free)]
        # A fitted tail may be too heavy to have the moments; a lighter member starts instead.
        for row in range(len(free)):
            for shift in (1.5, -1.5):
                trial = first + shift * (np.arange(len(free)) == row)[:, None]
                lacking, remedy = (
                    ~np.isfinite(law.moments(model.filled(point), 2 + max(matched) // 2 * 2)).all(0)
                    for point in (first, trial)
                )
                first = np.where(lacking & ~remedy, trial, first)
        roots = solve_equations(
            residuals, lambda point, _: law.units(model.filled(point))[list(free)], first
        )

        def covariance() -> Array:
            nudge = 1e-7
            towards = np.eye(len(shares))[:, :, None] - shares
            influence = np.stack(
                [self._moments(data, shares + nudge * t) - target for t in towards], 1
            )
            variance = outer_sum(influence[matched] / nudge / scale[:, None], shares)
            slopes = np.nan_to_num(residuals(roots, slice(None))[1].T)
            return (
                sandwich(np.moveaxis(np.linalg.pinv(slopes, 1e-300), 0, -1), variance) / data.total
            )

        return EstimatorOutput(
            coords=model.filled(roots), found=np.isfinite(roots).all(axis=0), covariance=covariance
        )

    def _moments(self, data: Observations, shares: Array) -> Array:
        edges = data.points.copy()
        edges[0] = np.where(np.isinf(edges[0]), 2 * edges[1] - edges[2], edges[0])
        edges[-1] = np.where(np.isinf(edges[-1]), 2 * edges[-2] - edges[-3], edges[-1])
        middles = (edges[1:] + edges[:-1]) / 2
        mean = (shares * middles).sum(axis=0)
        second, third, fourth = ((shares * (middles - mean) ** k).sum(axis=0) for k in (2, 3, 4))
        variance = second * data.total / (data.total - 1)
        if self.sheppard:
            squared_width = (shares * np.diff(edges, axis=0) ** 2).sum(axis=0)
            # A class of one whole number loses nothing.
            squared_width -= self.model.law.discrete
            variance -= squared_width / 12
            fourth += 7 * squared_width**2 / 240 - second * squared_width / 2
        return np.array([mean, np.sqrt(variance), third / variance**1.5, fourth / variance**2 - 3])


def cut_ranks(size: int, cumulative: Array) -> Array:
    """How many values lie below each cut."""
    ranks = np.floor(size * cumulative + 0.5).astype(int)
    if (np.diff(ranks, prepend=0, append=size) < 1).any():
        raise InputError(
            f"{size} values are too few to fill {len(cumulative) + 1} optimal intervals; "
            "ask for fewer bins"
        )
    return ranks


def sample_cuts(data: Observations, ranks: Array) -> Array:
    """The means of the order statistics on the two sides of each cut."""
    if isinstance(data, LazyObservations):
        sides = order_statistics(data.sample, np.append(ranks, ranks + 1))
        return sides.reshape(2, -1, 1).mean(axis=0)
    ordered = np.sort(data.exact, axis=0)
    return (ordered[ranks - 1] + ordered[ranks]) / 2


@dataclass(frozen=True, eq=False)
class AveragedQuantiles:
    """The paper's estimator: solve F(cut) = probability on each run of r cuts, and average."""

    model: Model
    cumulative: Array

    def __call__(self, data: Observations, start: Array | None = None) -> EstimatorOutput:
        model, law, free = self.model, self.model.law, list(self.model.free)
        cuts = sample_cuts(data, cut_ranks(int(data.total[0]), self.cumulative))
        targets = np.broadcast_to(self.cumulative[:, None], cuts.shape)
        x, p = (
            np.moveaxis(sliding_window_view(values, len(free), axis=0), -1, 0).reshape(
                len(free), -1
            )
            for values in (cuts, targets)
        )

        def residuals(point: Array, rows: Rows) -> tuple[Array, Array]:
            cdf, sf, gradient, _ = law.tail_terms(x[:, rows], model.filled(point), model.free)
            return np.log(cdf / sf * (1 / p[:, rows] - 1)), gradient / (cdf * sf)

        if start is None or law.closed_starts:
            plot = ProbabilityPlot(x, p, np.ones(x.shape))
            first = law.starts(plot, model.coords[:, None], model.free)[:, 0]
        else:
            first = np.broadcast_to(start[:, :1], (len(start), x.shape[1]))
        roots = solve_equations(
            residuals, lambda point, _: law.units(model.filled(point))[free], first[free]
        )
        values = law.values(model.filled(roots)).reshape(len(law.names), -1, data.batch)
        coords = model.filled(law.coordinates(law.average(values))[free])
        return EstimatorOutput(
            coords=coords,
            found=np.isfinite(coords[free]).all(axis=0),
            covariance=lambda: self._covariance(coords) / data.total,
        )

    def _covariance(self, coords: Array) -> Array:
        """By the delta method: F at the cuts has the covariance p_i (1 - p_j) / n."""
        law, free, p = self.model.law, self.model.free, self.cumulative
        gradient = law.tail_terms(
            law.quantile(p[:, None], 1 - p[:, None], coords), coords, free
        ).gradient.T
        runs = len(p) - len(free) + 1
        influence = np.zeros((coords.shape[1], len(free), len(p)))
        for run in range(runs):
            used = slice(run, run + len(free))
            influence[..., used] += np.linalg.inv(gradient[:, used]) / runs
        variance = np.minimum.outer(p, p) - np.outer(p, p)
        return np.moveaxis(influence @ variance @ influence.swapaxes(1, 2), 0, -1)


@dataclass(frozen=True, eq=False)
class LeastSquaresQuantiles:
    """Generalized least squares of the cuts, or their logs if positive, on the model's quantiles.

    Times the density, the cuts have the covariance p_i (1 - p_j) / n. Its inverse is tridiagonal,
    so the normal equations are sums over the intervals, with the grouped information as matrix.
    """

    model: Model
    cumulative: Array

    def __call__(self, data: Observations, start: Array | None = None) -> EstimatorOutput:
        model, law, free = self.model, self.model.law, list(self.model.free)
        size = int(data.total[0])
        ranks = cut_ranks(size, self.cumulative)
        cuts, p = sample_cuts(data, ranks), ranks[:, None] / size
        logarithmic = law.domain[0] == 0 and (cuts > 0).all()

        def units(point: Array, rows: Rows) -> Array:
            return law.units(model.filled(point))[free]

        def classes(coords: Array) -> tuple[Array, Cells]:
            points = law.quantile(p, 1 - p, coords)
            return points, cells(law, with_ends(points), coords, model.free)

        def residuals(point: Array, rows: Rows) -> tuple[Array, Array]:
            coords, sizes = model.filled(point), units(point, rows)
            points, terms = classes(coords)
            x = cuts[:, rows]
            excess = points * np.log(x / points) if logarithmic else x - points
            excess *= np.exp(law.log_density(points, coords))
            pull = (terms.score * np.diff(excess, axis=0, prepend=0, append=0)).sum(axis=1)
            step = times(positive_inverse(terms.information())[0], pull)
            return step / sizes, np.eye(len(free))[:, :, None] / sizes

        # The cuts' own likelihood gives a start so near that the weights hardly change.
        counts = np.diff(ranks, prepend=0, append=size)[:, None].astype(float)
        table = Observations(points=with_ends(cuts), counts=np.repeat(counts, data.batch, axis=1))
        roots = solve_equations(
            residuals, units, MaximumLikelihood(model)(table, start).coords[free]
        )
        coords = model.filled(roots)
        return EstimatorOutput(
            coords=coords,
            found=np.isfinite(roots).all(axis=0),
            covariance=lambda: positive_inverse(classes(coords)[1].information())[0] / data.total,
        )


METHODS = {
    "mle": "maximum likelihood",
    "pearson": "minimum Pearson chi-square",
    "neyman": "minimum Neyman chi-square",
    "hellinger": "minimum Hellinger distance",
    "kl": "minimum Kullback-Leibler divergence",
    "quantile": "the paper's average over optimal quantiles",
    "optimal_quantile": "generalized least squares on optimal quantiles",
    "midpoint": "moments of the class midpoints",
}
MINIMUM_DISTANCE = ("pearson", "neyman", "hellinger", "kl")
FROM_COUNTS = (*MINIMUM_DISTANCE, "midpoint")
FROM_QUANTILES = ("quantile", "optimal_quantile")


class Estimator(Protocol):
    def __call__(self, data: Observations, start: Array | None = None) -> EstimatorOutput: ...


def estimator_for(
    method: str,
    model: Model,
    data: Observations,
    cumulative: Array | None = None,
    *,
    expected: bool = False,
    sheppard: bool = True,
) -> Estimator:
    """The estimator, after checking that it can take data of this kind."""
    if data.is_table and len(data.counts) <= len(model.free):
        raise InputError(
            f"{len(data.counts)} intervals are too few to estimate {len(model.free)} parameters "
            f"({', '.join(model.free_names)}); use {len(model.free) + 1} or more, or hold one known"
        )
    if method == "mle" or not model.free:
        return MaximumLikelihood(model, expected)
    if data.row_windows:
        raise InputError(
            f"the {method} method cannot allow for rows with their own entry times or windows; "
            "use the method mle"
        )
    if method in FROM_QUANTILES:
        if cumulative is None or not data.is_sample:
            raise InputError(
                f"the {method} method needs a raw, complete sample and its own optimal cuts; "
                "use the method mle"
            )
        return (AveragedQuantiles if method == "quantile" else LeastSquaresQuantiles)(
            model, cumulative
        )
    if not data.is_table:
        raise InputError(
            f"the {method} method needs classes that do not overlap; use the method mle"
        )
    if method in MINIMUM_DISTANCE:
        return MinimumDistance(model, method)
    if data.window or len(model.free) > 4 or np.isfinite(data.points[:, 0]).sum() < 2:
        raise InputError(
            "the midpoint method needs a closed class, no truncation and at most four "
            "parameters; use the method mle"
        )
    return Midpoint(model, sheppard)


def failure(method: str, model: Model, data: Observations, last: Array) -> EstimationError:
    """Why a method found no estimate in one data set."""
    if method == "mle" or not MaximumLikelihood(model)(data).found[0]:
        return no_estimate(model, data, last)
    cause = "its objective has no single minimum"
    if method == "kl" and not data.counts.all():
        empty = np.argmin(data.counts[:, 0])
        lower, upper = data.points[empty : empty + 2, 0]
        cause = f"the class ({lower:g}, {upper:g}] is empty, which makes the divergence infinite"
    elif method == "midpoint":
        cause = f"no member of the {model.law.name} family has the moments of the midpoints"
    elif method in FROM_QUANTILES:
        cause = (
            "no member passes through the sample's cuts, as happens when they are tied or erratic"
        )
    return EstimationError(f"{METHODS[method]} gives no estimate: {cause}; use the method mle")
