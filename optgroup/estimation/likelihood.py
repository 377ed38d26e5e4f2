"""The objectives that estimators hand to the solver: the likelihood, and divergences from it.

Each is scaled so that 2n times its sum over the classes is on the chi-square scale. The same
formulas serve as test statistics and as objectives to minimize. All belong to the family of
Cressie and Read (1984), in which `power` is the exponent below.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial, reduce
from operator import add
from typing import NamedTuple

import numpy as np

from optgroup.arrays import Array, shaped_like
from optgroup.data.grouped import Window
from optgroup.estimation.observations import LazyObservations, Observations, of_sample, pick
from optgroup.families import Law, Model
from optgroup.families.cells import Cells, cells, outer_sum
from optgroup.families.law import Free, column_dot
from optgroup.solver import Evaluation, Rows


class Divergence(NamedTuple):
    # Takes p, q, log q and the share of one observation.
    terms: Callable[[Array, Array, Array, Array], Array]
    # q times the derivative of a term by q, and q^2 times the second derivative.
    slopes: Callable[[Array, Array, Array, Array], tuple[Array, Array]]
    # The derivative by p of the first of those is -(q / p)^power.
    power: float


def _ratio(top: Array, bottom: Array) -> Array:
    return np.where(top == 0, 0.0, top / bottom)


def _log_ratio(weight: Array, log_top: Array, log_bottom: Array) -> Array:
    return np.where(weight > 0, weight * (log_top - log_bottom), 0.0)


def _nonzero(p: Array, one: Array) -> Array:
    """The paper's rule for Neyman's statistic: an empty class divides by a count of 1."""
    return np.where(p > 0, p, one)


DIVERGENCES = {
    "pearson": Divergence(
        lambda p, q, log_q, one: np.where(p > 0, (p - q) ** 2 / q, q) / 2,
        lambda p, q, log_q, one: ((q - _ratio(p * p, q)) / 2, _ratio(p * p, q)),
        -1.0,
    ),
    "likelihood_ratio": Divergence(
        lambda p, q, log_q, one: _log_ratio(p, np.log(p), log_q) + q - p,
        lambda p, q, log_q, one: (q - p, p),
        0.0,
    ),
    "neyman": Divergence(
        lambda p, q, log_q, one: (p - q) ** 2 / _nonzero(p, one) / 2,
        lambda p, q, log_q, one: (q * (q - p) / _nonzero(p, one), q * q / _nonzero(p, one)),
        2.0,
    ),
    "hellinger": Divergence(
        lambda p, q, log_q, one: 2 * (np.sqrt(p) - np.sqrt(q)) ** 2,
        lambda p, q, log_q, one: (2 * (q - np.sqrt(p * q)), np.sqrt(p * q)),
        0.5,
    ),
    "kl": Divergence(
        lambda p, q, log_q, one: _log_ratio(q, log_q, np.log(p)) + p - q,
        lambda p, q, log_q, one: (_log_ratio(q, log_q, np.log(p)), q),
        1.0,
    ),
}


# Terms in one block of a lazy sample, whatever the size of its chunks.
_BLOCK = 1 << 16
_MANY_KINKS = 1000
_NARROW, _LONG = 8, 10_000


def class_terms(law: Law, edges: Array, coords: Array, free: Free, window: Window | None) -> Cells:
    """The classes of a table, given that a value falls in the window."""
    classes = cells(law, edges, coords, free)
    if window is None:
        return classes
    seen = cells(law, np.array(window)[:, None], coords, free)
    log_probability = classes.log_probability - seen.log_probability
    return Cells(np.exp(log_probability), log_probability, classes.score - seen.score, None)


@dataclass(frozen=True)
class Likelihood:
    """Minus the mean log-likelihood."""

    model: Model
    data: Observations
    # A search that reads only values saves the cost of derivatives.
    differentiated: bool = field(default=True, kw_only=True)

    @property
    def dense_kinks(self) -> bool:
        law = self.model.law
        return not (law.smooth or law.black_box) and len(self.data.exact) > _MANY_KINKS

    def units(self, point: Array, rows: Rows) -> Array:
        return self.model.of_free(self.model.law.units(self.model.filled(point)))

    def evaluate(self, point: Array, rows: Rows) -> Evaluation:
        if isinstance(self.data, LazyObservations):
            sample, bare = self.data.sample, replace(self, data=Observations())
            return sample.read(partial(_share, bare, point, len(sample)), _added)
        if 1 < point.shape[1] <= _NARROW and self.data.batch == 1 and self.data.length > _LONG:
            # NumPy's inner loops would run over the few points, and not down the many rows.
            return Evaluation.joined([self.evaluate(at[:, None], slice(None)) for at in point.T])
        law, coords = self.model.law, self.model.filled(point)
        free = self.model.free if self.differentiated else ()
        data, total = self.data.columns(rows), pick(self.data.total, rows)
        # Each part holds weights, log terms, scores, and minus the Hessian if that is known.
        parts: list[tuple[Array, Array, Array, Array | None]] = []
        if len(data.exact):
            value, score, hessian = law.density_terms(data.exact, coords, free)
            weights = shaped_like(data.weights, value)
            if not np.isfinite(value.sum()):
                value, score = np.where(weights > 0, value, 0.0), np.where(weights > 0, score, 0.0)
            parts.append((weights, value, score, -hessian(weights) if hessian and free else None))
        spans = [(data.points, data.ends, data.counts, 1)] if len(data.counts) else []
        if data.window:
            spans.append((*data.windows(), -1))
        for points, ends, counts, sign in spans:
            terms = cells(law, points, coords, free, ends, counts)
            weights = shaped_like(counts if sign > 0 else -counts, terms.probability)
            bend = terms.information(weights) - terms.hessian(weights) if terms.hessian else None
            parts.append((weights, terms.log_probability, terms.score, bend))

        per_value = -1 / total
        value = reduce(add, [column_dot(w, logs) for w, logs, _, _ in parts]) * per_value
        gradient = reduce(add, [np.einsum("kb,ikb->ib", w, s) for w, _, s, _ in parts]) * per_value
        bends = [bend for *_, bend in parts if bend is not None]
        if len(bends) == len(parts):
            return Evaluation(value, gradient, reduce(add, bends) / total, True)
        offset = parts.pop()[2] if data.window else 0.0
        offsets: Sequence[Array] = [offset] * len(parts)
        if data.row_windows:
            offsets = np.split(offset, [len(data.exact)][: len(parts) - 1], axis=1)
        products = sum(
            outer_sum(score - window_score, weights)
            for (weights, _, score, _), window_score in zip(parts, offsets, strict=True)
        )
        return Evaluation(value, gradient, products / total, False)

    def scores(self, coords: Array) -> tuple[Array, Array]:
        """The score and the count of every row."""
        law, free, data = self.model.law, self.model.free, self.data
        parts = [law.density_terms(data.exact, coords, free).score] if len(data.exact) else []
        if len(data.counts):
            parts.append(cells(law, data.points, coords, free, data.ends, data.counts).score)
        scores = np.concatenate(parts, axis=1)
        if data.window:
            points, ends, _ = data.windows()
            scores -= cells(law, points, coords, free, ends).score
        return scores, data.bounds()[2]


def _share(problem: Likelihood, point: Array, size: int, values: Array) -> Evaluation:
    """What these values add to the objective of a sample of that size."""
    parts = []
    for block in np.array_split(values, 1 + len(values) * point.shape[1] // _BLOCK):
        part = replace(problem, data=of_sample(block[:, None])).evaluate(point, slice(None))
        value, gradient, curvature = (len(block) / size * term for term in part[:3])
        parts.append(Evaluation(value, gradient, curvature, part.exact))
    return reduce(_added, parts)


def _added(one: Evaluation, other: Evaluation) -> Evaluation:
    value, gradient, curvature = (a + b for a, b in zip(one[:3], other[:3], strict=True))
    return Evaluation(value, gradient, curvature, one.exact and other.exact)


def log_likelihood(model: Model, data: Observations, coords: Array) -> Array:
    value = Likelihood(model, data).evaluate(coords[list(model.free)], slice(None)).value
    return np.where(np.isnan(value) & np.isfinite(coords).all(axis=0), -np.inf, -value * data.total)


@dataclass(frozen=True)
class Distance(Likelihood):
    """A divergence between a table's shares and the model's probabilities."""

    divergence: Divergence

    def _classes(
        self, coords: Array, rows: Rows
    ) -> tuple[Cells, tuple[Array, Array, Array, Array]]:
        data, total = self.data.columns(rows), pick(self.data.total, rows)
        terms = class_terms(self.model.law, data.points, coords, self.model.free, data.window)
        return terms, (data.counts / total, terms.probability, terms.log_probability, 1 / total)

    def evaluate(self, point: Array, rows: Rows) -> Evaluation:
        terms, arguments = self._classes(self.model.filled(point), rows)
        first, second = self.divergence.slopes(*arguments)
        curvature = terms.information(second)
        if terms.hessian:
            curvature += terms.hessian(first)
        value = self.divergence.terms(*arguments).sum(axis=0)
        return Evaluation(value, (terms.score * first).sum(axis=1), curvature, bool(terms.hessian))

    def gradient_variance(self, coords: Array) -> Array:
        """The multinomial variance of the gradient, for one observation."""
        terms, (shares, probability, _, _) = self._classes(coords, slice(None))
        pull = (
            np.where(shares > 0, (probability / shares) ** self.divergence.power, 0.0) * terms.score
        )
        return outer_sum(pull - (pull * shares).sum(axis=1, keepdims=True), shares)
