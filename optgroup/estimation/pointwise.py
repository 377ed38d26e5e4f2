"""Pointwise confidence limits for a nonparametric CDF, where its law is known."""

import numpy as np
from scipy import linalg, special

from optgroup.arrays import Array
from optgroup.estimation.turnbull import Innermost, Steps, cdf_bounds
from optgroup.inference.intervals import critical_value

# Beyond twice this many steps the limits are interpolated, as each exact one is slow.
_NODES = 4000


def binomial_limits(cumulative: Array, total: float, level: float) -> Array:
    """Clopper and Pearson's (1934) limits, from the cumulative counts, which are positive."""
    if len(cumulative) <= 2 * _NODES:
        return _beta_quantiles(cumulative, total - cumulative, level)
    from scipy.interpolate import CubicSpline

    # On the logit scale they are smooth in the count. The last count is the total.
    odds = np.log(cumulative[:-1] / (total - cumulative[:-1]))
    nodes = np.linspace(odds[0], odds[-1], _NODES)
    exact = _beta_quantiles(total * special.expit(nodes), total * special.expit(-nodes), level)
    inner = special.expit(CubicSpline(nodes, special.logit(exact), axis=1)(odds))
    return np.hstack([inner, _beta_quantiles(cumulative[-1:], np.zeros(1), level)])


def _beta_quantiles(cumulative: Array, rest: Array, level: float) -> Array:
    tail = (1 - level) / 2
    upper = np.where(rest > 0, special.betainccinv(cumulative + 1, rest, tail), 1.0)
    return np.array([special.betaincinv(cumulative, rest + 1, tail), upper])


def hazard_limits(cells: Innermost, steps: Steps, level: float) -> Array:
    """Normal limits for the log of the cumulative hazard, as limits for `steps.cdf`.

    They are NaN from the first interval that no row is known to survive.
    """
    size, reflected = cells.observed.size, bool(cells.reflected.item())
    cdf = np.append(0.0, cdf_bounds(steps, cells.upper[0])[0])
    hazard = -np.log(cdf[::-1]) if reflected else -np.log1p(-cdf)
    variance = _hazard_variance(cells, hazard)
    nodes = np.searchsorted(cells.upper[0], steps.upper) + 1
    nodes = size - nodes if reflected else nodes
    factor = np.exp(critical_value(level) * np.sqrt(variance[nodes]) / hazard[nodes])
    limits = hazard[nodes] * np.array([1 / factor, factor])
    return np.exp(-limits[::-1]) if reflected else -np.expm1(-limits)


def _hazard_variance(cells: Innermost, hazard: Array) -> Array:
    """From the observed information, at the nodes between the innermost intervals.

    Intervals with no mass stay among the parameters: to hold them at 0 would shorten the limits
    just where chance has emptied one. For a product-limit estimate this is Greenwood's formula.
    """
    survivors, observed = cells.survivors[0], cells.observed
    known = int(np.argmax(survivors == 0))
    variance = np.full(len(hazard), np.nan)
    rows = (cells.events[0] > 0) & (observed.end[0] <= known)
    begin, end, counts = observed.begin[0, rows], observed.end[0, rows], cells.events[0, rows]
    if (end - begin == 1).all():
        deaths, left = np.bincount(begin, counts, known), survivors[:known]
        variance[1 : known + 1] = np.cumsum(deaths / (left * (left + deaths)))
        return variance
    # An interval in which no row can end has no hazard to estimate.
    rank = np.append(0, np.cumsum(observed.covering(cells.events > 0)[0, :known] > 0))
    weights = np.zeros((rank[-1] + 1,) * 2)
    curvature = counts / (2 * np.sinh((hazard[end] - hazard[begin]) / 2)) ** 2
    np.add.at(weights, (rank[begin], rank[end]), curvature)
    weights += weights.T
    values, vectors = linalg.eigh((np.diag(weights.sum(axis=1)) - weights)[1:, 1:])
    flat = values < 1e-13 * values[-1]
    inverse = (vectors[:, ~flat] ** 2 / values[~flat]).sum(axis=1)
    inverse[(vectors[:, flat] ** 2).sum(axis=1) > 1e-9] = np.nan
    variance[: known + 1] = np.append(np.nan, inverse)[rank]
    return variance
