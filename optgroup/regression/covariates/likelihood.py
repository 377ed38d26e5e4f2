"""The likelihood of rows that each have their own member of a family."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate, combinations_with_replacement, pairwise

import numpy as np

from optgroup import differences
from optgroup.arrays import Array, shaped_like
from optgroup.data import Grouped, Intervals
from optgroup.data.whole import on_whole_numbers
from optgroup.errors import InputError
from optgroup.estimation.observations import observe, pick, possible_range, visible_rows
from optgroup.families import Model
from optgroup.families.cells import cells
from optgroup.solver import Evaluation, Rows

_PAIR = (slice(1), slice(1, 2))
_VALUES_AT_ONCE = 2_000_000
# Few enough to stay in the cache.
_ROWS_AT_ONCE = 8_192


@dataclass(frozen=True, eq=False)
class Cases:
    """Rows with a count, the `exact` ones first. A last axis of one is shared by a batch.

    `ends` and `windows` are (2, rows, batch), and `counts` is (rows, batch). `source` has the
    user's row, or table, that each comes from.
    """

    ends: Array
    counts: Array
    windows: Array | None
    exact: int
    source: Array

    @cached_property
    def total(self) -> Array:
        return np.zeros(self.ends.shape[-1]) + self.counts.sum(axis=0)

    def columns(self, rows: Rows) -> "Cases":
        windows = None if self.windows is None else pick(self.windows, rows)
        ends, counts = pick(self.ends, rows), pick(self.counts, rows)
        return replace(self, ends=ends, counts=counts, windows=windows)

    def open_sides(self, model: Model) -> tuple[Array, Array]:
        """Which rows of one data set reach the lower end of the support, and which the upper."""
        (least, most), (lower, upper) = possible_range(model), self.ends[..., 0]
        reach = np.where(lower == upper, model.law.discrete / 2, 0.0)
        wide = lower - reach < upper + reach
        return wide & (lower - reach <= least), wide & (upper + reach >= most)

    def informative(self, model: Model) -> float:
        """The observations that are not censored on the side where most are."""
        counts = self.counts[:, 0]
        return float(counts.sum() - max(counts[side].sum() for side in self.open_sides(model)))


def as_cases(data: Grouped | Intervals, model: Model) -> Cases:
    """`data` are rows, or a batch of tables."""
    if isinstance(data, Grouped):
        tables = observe(data, model)
        source, classes = np.nonzero(tables.counts.T)
        if not source.size:
            raise InputError("every count is 0; give at least one observation")
        ends = np.array([tables.points[classes], tables.points[classes + 1]])
        window = tables.window and np.broadcast_to(np.reshape(tables.window, (2, 1, 1)), ends.shape)
        return Cases(ends, tables.counts[classes, source, None], window, 0, source)
    if model.law.discrete:
        data = on_whole_numbers(data)
    lower, upper, *seen = np.broadcast_arrays(*visible_rows(data, model))
    (used,) = data.counts.nonzero()
    source = used[np.argsort(lower[used] < upper[used], kind="stable")]
    # Indexing would interleave the two ends in memory, which slows every later step.
    windows = np.array(seen).take(source, axis=1)[..., None]
    truncated = (windows != np.reshape(possible_range(model), (2, 1, 1))).any()
    return Cases(
        ends=np.array([lower, upper]).take(source, axis=1)[..., None],
        counts=data.counts[source, None].astype(float),
        windows=windows if truncated else None,
        exact=int(np.count_nonzero(lower[used] == upper[used])),
        source=source,
    )


@dataclass(frozen=True, eq=False)
class Linear:
    """Each free coordinate of `model` is its matrix, (rows, k), times a part of the point.

    The first column of every matrix is 1, and the others have mean 0 and unit size.
    """

    model: Model
    matrices: tuple[Array, ...]

    @cached_property
    def parts(self) -> list[slice]:
        stops = accumulate((matrix.shape[1] for matrix in self.matrices), initial=0)
        return [slice(*pair) for pair in pairwise(stops)]

    @property
    def size(self) -> int:
        return int(self.parts[-1].stop)

    def central(self, point: Array) -> Array:
        """All the coordinates at the mean of the covariates, (parameters, batch)."""
        return self.model.filled(point[[part.start for part in self.parts]])

    def coords(self, point: Array) -> Array:
        """Shaped (parameters, rows, batch)."""
        coords = np.empty((len(self.model.values), len(self.matrices[0]), point.shape[1]))
        if len(self.model.free) < len(coords):
            coords.T[...] = self.model.coords
        for row, matrix, part in zip(self.model.free, self.matrices, self.parts, strict=True):
            coords[row] = matrix @ point[part] if matrix.shape[1] > 1 else point[part]
        return coords

    def projected(self, coords: Array, shares: Array) -> Array:
        """The point whose coordinates are nearest to these, which are (parameters, rows, batch)."""
        pairs = zip(self.model.free, self.matrices, strict=True)
        return np.concatenate([matrix.T @ (shares * coords[row]) for row, matrix in pairs])

    def products(self, entries: Array) -> Array:
        """From a matrix for each row, (free, free, rows, batch), their sum for the point."""
        whole = np.empty((self.size, self.size, entries.shape[-1]))
        for i, j in combinations_with_replacement(range(len(self.parts)), 2):
            left, right = self.matrices[i], self.matrices[j]
            if right.shape[1] == 1:
                block = (left.T @ entries[i, j])[:, None]
            else:
                block = np.moveaxis(left.T * entries[i, j].T[:, None] @ right, 0, -1)
            whole[self.parts[i], self.parts[j]] = block
            whole[self.parts[j], self.parts[i]] = block.swapaxes(0, 1)
        return whole


@dataclass(frozen=True, eq=False)
class CaseLikelihood:
    """Minus the mean log-likelihood."""

    linear: Linear
    data: Cases

    def units(self, point: Array, rows: Rows) -> Array:
        model = self.linear.model
        units = model.of_free(model.law.units(self.linear.central(point)))
        return np.repeat(units, [matrix.shape[1] for matrix in self.linear.matrices], axis=0)

    def evaluate(self, point: Array, rows: Rows) -> Evaluation:
        if len(self.data.counts) > _ROWS_AT_ONCE:
            return self._by_parts(point, rows)
        data, width = self.data.columns(rows), point.shape[1]
        step = max(_VALUES_AT_ONCE // (len(data.counts) * len(point)), 1)
        if width <= step:
            return self._evaluate(point, data)
        blocks = [slice(first, first + step) for first in range(0, width, step)]
        return Evaluation.joined([self._evaluate(point[:, b], data.columns(b)) for b in blocks])

    @cached_property
    def _parts(self) -> list["CaseLikelihood"]:
        firsts = range(0, len(self.data.counts), _ROWS_AT_ONCE)
        return [self.part(slice(first, first + _ROWS_AT_ONCE)) for first in firsts]

    def part(self, own: slice) -> "CaseLikelihood":
        data = self.data
        cases = Cases(
            ends=np.ascontiguousarray(data.ends[:, own]),
            counts=data.counts[own],
            windows=None if data.windows is None else data.windows[:, own],
            exact=len(range(data.exact)[own]),
            source=data.source[own],
        )
        matrices = tuple(
            np.asfortranarray(m[own]) if own.step else m[own] for m in self.linear.matrices
        )
        return CaseLikelihood(replace(self.linear, matrices=matrices), cases)

    def _by_parts(self, point: Array, rows: Rows) -> Evaluation:
        def share(part: CaseLikelihood) -> list[Array]:
            size = pick(part.data.total / self.data.total, rows)
            return [np.where(size > 0, size * term, 0.0) for term in part.evaluate(point, rows)[:3]]

        shares = map(share, self._parts)
        value, gradient, curvature = map(sum, zip(*shares, strict=True))
        return Evaluation(value, gradient, curvature, True)

    def _evaluate(self, point: Array, data: Cases) -> Evaluation:
        linear = self.linear
        logs, scores, bends = self._terms(linear.coords(point), data)
        weights = shaped_like(data.counts * (-1 / data.total), logs)
        if not data.counts.all():
            logs, scores, bends = (np.where(weights < 0, a, 0.0) for a in (logs, scores, bends))
        pairs = zip(linear.matrices, scores, strict=True)
        gradient = np.concatenate([matrix.T @ (weights * score) for matrix, score in pairs])
        return Evaluation((weights * logs).sum(0), gradient, linear.products(bends * weights), True)

    def row_terms(self, point: Array) -> tuple[Array, Array]:
        """At one point, each row's log-likelihood and its score, (coordinates, rows)."""
        logs, scores, _ = self._terms(self.linear.coords(point), self.data, second=False)
        pairs = zip(self.linear.matrices, scores, strict=True)
        return logs[:, 0], np.concatenate([matrix.T * score[:, 0] for matrix, score in pairs])

    def _terms(self, coords: Array, data: Cases, second: bool = True) -> list[Array]:
        """Each row's log-likelihood, and its derivatives by the free coordinates."""
        first, parts = data.exact, []
        if first:
            parts.append(self._span(data.ends[:1, :first], coords[:, :first], second))
        if first < len(data.counts):
            parts.append(self._span(data.ends[:, first:], coords[:, first:], second))
        terms = [
            np.concatenate(p, axis=-2) if len(p) > 1 else p[0] for p in zip(*parts, strict=True)
        ]
        if data.windows is None:
            return terms
        seen = self._span(data.windows, coords, second)
        return [own - window for own, window in zip(terms, seen, strict=True)]

    def _span(self, ends: Array, coords: Array, second: bool) -> tuple[Array, Array, Array]:
        """`ends` has one row for exact values, and two for intervals.

        A law sums second derivatives over the first axis, so with one row there it sums nothing.
        """
        law, free = self.linear.model.law, self.linear.model.free
        if len(ends) == 1:
            value, score, hessian = law.density_terms(ends, coords, free)
        else:
            found = cells(law, ends, coords, free, _PAIR)
            value, score, hessian = found.log_probability, found.score, found.hessian
        value, score = value[0], score[:, 0]
        if not second:
            return value, score, value
        if hessian is None:
            return value, score, self._differenced(ends, coords)
        bend = hessian(np.ones((1, *value.shape)))
        return value, score, bend if len(ends) == 1 else bend - score[:, None] * score

    def _differenced(self, ends: Array, coords: Array) -> Array:
        model = self.linear.model
        rows, shape = list(model.free), coords.shape[1:]

        def scores(point: Array) -> Array:
            moved = coords.copy()
            moved[rows] = point.reshape(-1, *shape)
            return self._span(ends, moved, False)[1].reshape(point.shape)

        flat = coords.reshape(len(coords), -1)
        steps = 1e-4 * model.law.units(flat)[rows]
        bend = differences.hessian_from_gradient(scores, flat[rows], steps)
        return bend.reshape(len(rows), len(rows), *shape)
