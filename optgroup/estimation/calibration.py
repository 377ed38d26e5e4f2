"""What calibrated intervals need from a distribution fit, for each way of observing it."""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from scipy import special

from optgroup.arrays import Array
from optgroup.estimation.likelihood import Likelihood, class_terms
from optgroup.estimation.observations import Observations, possible_range
from optgroup.families import Law, Model
from optgroup.families.law import LinearForm
from optgroup.inference.calibrated import ProfilePoints
from optgroup.solver.matrices import positive_inverse, times

SHIFT = 1e-3


def informative_count(model: Model, data: Observations) -> float:
    """The observations outside the largest class, or censored on the side where most are."""
    (least, most), (lower, upper, counts) = possible_range(model), data.occupied()
    first, last = data.window or (least, most)
    # Equal counts are as one class.
    wide = (lower < upper) | model.law.discrete
    lumps = counts[wide & (lower <= first)].sum(), counts[wide & (upper >= last)].sum()
    return float(counts.sum() - max(*lumps, counts[wide].max(initial=0.0)))


def is_order_statistics(model: Model, data: Observations) -> bool:
    """Whether the values are exact, but for any censored at the extreme ones (type II)."""
    if data.window or not len(data.exact) or model.law.discrete:
        return False
    (least, most), (lower, upper, counts) = possible_range(model), data.bounds()
    exact = (lower == upper) & (counts > 0)
    first, last = np.where(exact, lower, np.inf).min(0), np.where(exact, lower, -np.inf).max(0)
    outer = (lower == last) & (upper >= most) | (upper == first) & (lower <= least)
    return bool((exact | outer | (counts == 0)).all())


def nearby_data(model: Model, data: Observations, coords: Array) -> tuple[Observations, Array]:
    """The data as a small change in each parameter would move them, and weights that difference.

    Order statistics keep their probabilities (Fraser, Reid and Wu, 1999). A table's counts follow
    their expectations (Davison, Fraser and Reid, 2006). Other rows are reweighted by their scores,
    which needs no model of the censoring (Severini, 1999).
    """
    rank, batch, law = len(model.free), coords.shape[1], model.law
    signs = both_ways(rank)
    members = np.tile(np.arange(batch), 2 * rank)
    copies = data.columns(members)
    if is_order_statistics(model, data):
        fitted, moved = coords[:, members], coords[:, members]
        steps = SHIFT * model.of_free(law.units(fitted))
        moved[list(model.free)] += np.repeat(signs, batch, axis=1) * steps

        shifted = partial(carried, law, fitted, moved)
        points = shifted(copies.points) if len(copies.points) else copies.points
        nearby = replace(copies, exact=shifted(copies.exact), points=points)
    else:
        scores, counts = Likelihood(model, data).scores(coords)
        if data.is_table:
            counts = data.total * class_terms(law, data.points, coords, (), data.window).probability
        weights, rest = np.split(tilted_counts(counts, scores), [len(data.exact)])
        nearby = replace(copies, weights=weights, counts=rest)
    return nearby, signs[..., None] * nearby.total.reshape(-1, batch)


def both_ways(rank: int) -> Array:
    """A column for a step up each coordinate, and then one for a step down each."""
    return np.hstack([np.eye(rank), -np.eye(rank)])


def carried(law: Law, fitted: Array, moved: Array, x: Array) -> Array:
    """The points that have, under `moved`, the tails that x has under `fitted`."""
    cdf, sf = law.tails(x, fitted)
    return np.where((cdf > 0) & (sf > 0), law.quantile(cdf, sf, moved), x)


def tilted_counts(counts: Array, scores: Array) -> Array:
    """Counts (rows, batch) reweighted `both_ways` by scores (coordinates, rows, batch)."""
    scores = np.where(counts > 0, scores, 0.0)
    scores = scores / np.abs(scores).max(axis=1, keepdims=True)
    tilts = np.einsum("ik,irb->rkb", both_ways(len(scores)), scores)
    return (counts[:, None] * (1 + tilts / 2)).reshape(len(counts), -1)


# Rays from the estimate, points on each, and the fall in log-likelihood at which a ray ends.
_RAYS, _POINTS, _DEPTH = 96, 41, 24.0
_VALUES_AT_ONCE = 100_000


@dataclass(frozen=True, eq=False)
class ConditionalRoot:
    """Exact inference for location and scale from order statistics, given their configuration.

    A one-sided level is the share of the likelihood, under the measure d(loc) d(scale) / scale,
    on one side of a line (Fisher, 1934; Lawless, 1982). Parameters, quantiles and tail
    probabilities are constant on lines. A target with curved level sets gets its tangent's
    deviate, and the term of r* for the curvature.

    The likelihood is summed on rays in the plane of ((loc - fitted loc) / scale, fitted scale /
    scale - 1), where lines stay straight and its logarithm is concave.
    """

    problem: Likelihood
    form: LinearForm
    best: Array
    information: Array
    simulations = None

    def deviates(self, at: ProfilePoints, nuisance_information: Array) -> Array:
        best = self.best[:, at.members]
        place, jacobian = self._to_plane(at.point, best)
        normal = times(_inverse(jacobian).swapaxes(0, 1), at.slope)
        offset = (normal * place).sum(axis=0)
        ends, density, beyond = (part[..., at.members] for part in self._rays)
        share = offset / (normal[:, None] * ends).sum(axis=0)
        tail = _interpolated(beyond, -density, np.where(share > 0, np.minimum(share, 1), 1))
        deviate = np.sign(offset) * special.ndtri(tail.sum(axis=0) / beyond[0].sum(axis=0))
        straight = at.nuisance_information(
            lambda moved: times(self._to_plane(moved, best)[1].swapaxes(0, 1), normal)
        )
        return deviate + np.log(straight / nuisance_information) / (2 * at.root)

    def _to_plane(self, point: Array, best: Array) -> tuple[Array, Array]:
        """The place in the plane and its derivatives. One free parameter keeps its coordinate."""
        if len(point) == 1:
            return point - best, np.ones((1, *point.shape))
        (centre, spread), sign = self._rows, self.form.sign
        precision = np.exp(-sign * point[spread])
        shift = (point[centre] - best[centre]) * precision
        ratio = np.exp(sign * (best[spread] - point[spread]))
        jacobian = np.zeros((2, *point.shape))
        jacobian[0, centre], jacobian[:, spread] = precision, -sign * np.array([shift, ratio])
        return np.array([shift, ratio - 1]), jacobian

    @property
    def _rows(self) -> tuple[int, int]:
        centre = self.problem.model.free.index(self.form.centre)
        return centre, 1 - centre

    def _log_density(self, place: Array) -> Array:
        """Of the measure at places shaped (coordinates, ..., batch), but for a constant."""
        best = self.best.reshape(len(place), *(1,) * (place.ndim - 2), -1)
        point, measure = best + place, 0.0
        if len(place) == 2:
            (centre, spread), sign, log_ratio = self._rows, self.form.sign, np.log1p(place[1])
            point[spread] = best[spread] - sign * log_ratio
            point[centre] = best[centre] + place[0] * np.exp(sign * point[spread])
            measure = -2 * log_ratio
        data, flat = self.problem.data, point.reshape(len(point), -1)
        members, width = np.arange(flat.shape[1]) % data.batch, 1 + _VALUES_AT_ONCE // data.length
        values = [
            self.problem.evaluate(flat[:, i : i + width], members[i : i + width]).value
            for i in range(0, len(members), width)
        ]
        return measure - data.total * np.concatenate(values).reshape(place.shape[1:])

    @cached_property
    def _rays(self) -> tuple[Array, Array, Array]:
        """The end of each ray, and at even steps along it the density and the mass further out."""
        rank, jacobian = len(self.best), self._to_plane(self.best, self.best)[1]
        covariance = np.einsum(
            "ijb,jkb,lkb->bil", jacobian, positive_inverse(self.information)[0], jacobian
        )
        # With very few values, much of the mass lies along the edge where the scale is infinite.
        few = self.problem.data.weights.sum(axis=0).min() < 8
        rays, points = (_RAYS * (8 if few else 1), _POINTS) if rank == 2 else (2, 10 * _POINTS)
        angles = 2 * np.pi * np.arange(rays) / rays
        circle = np.array([np.cos(angles), np.sin(angles)])[:rank]
        ways = np.einsum("bij,jr->irb", np.linalg.cholesky(covariance), circle)
        edge = np.where(ways[-1] < 0, (1e-9 - 1) / ways[-1], np.inf) if rank == 2 else np.inf
        top = self._log_density(np.zeros(self.best.shape))
        length = np.minimum(np.full(ways.shape[1:], np.sqrt(2 * _DEPTH)), edge)
        for _ in range(4):
            fall = np.clip(top - self._log_density(ways * length), _DEPTH / 9, 4 * _DEPTH)
            length = np.minimum(length * np.sqrt(_DEPTH / fall), edge)
        along = np.linspace(0, 1, points)[:, None, None]
        density = np.exp(self._log_density(ways[:, None] * length * along) - top)
        density *= length**rank * along ** (rank - 1)
        return ways * length, density, _mass_beyond(density)


def _inverse(matrix: Array) -> Array:
    if len(matrix) == 1:
        return 1 / matrix
    (a, b), (c, d) = matrix
    return np.array([[d, -b], [-c, a]]) / (a * d - b * c)


def _mass_beyond(density: Array) -> Array:
    """Integrals from each of the even steps of (0, 1) up to 1, along the first axis."""
    from scipy.interpolate import make_interp_spline

    along = np.linspace(0, 1, len(density))
    spline = make_interp_spline(along, np.eye(len(along)), k=5).antiderivative()
    return np.tensordot(spline(1.0) - spline(along), density, 1)


def _interpolated(values: Array, slopes: Array, at: Array) -> Array:
    """Hermite's cubic through values at even steps of (0, 1) along the first axis."""
    steps = len(values) - 1
    index = np.minimum(at * steps, steps - 1).astype(int)
    t = at * steps - index
    a, b, da, db = (
        np.take_along_axis(part, index[None] + ahead, 0)[0]
        for part in (values, slopes / steps)
        for ahead in (0, 1)
    )
    return a + t * (b - a) + t * (1 - t) * ((1 - t) * (da - b + a) - t * (db - b + a))
