"""How far counts lie from their expected values, row by row, for Poisson and binomial counts.

A term is half the row's share of the statistic, so that for the deviance the sum is the negative
log-likelihood up to a constant. `statistic` is "likelihood_ratio" (the deviance), "pearson" or
"neyman". Neyman's statistic divides by the count, and by 1 where that is 0. A binomial row is two
Poisson cells, the successes and the failures. Call these under `arrays.quiet`.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from optgroup.arrays import Array
from optgroup.estimation.likelihood import DIVERGENCES

# The statistic that each method of estimation minimizes.
MINIMIZED = {"mle": "likelihood_ratio", "pearson": "pearson", "neyman": "neyman"}

_ONE = np.ones(())


class Slopes(NamedTuple):
    """The first and second derivatives of a term."""

    first: Array
    second: Array


def poisson_terms(statistic: str, counts: Array, mean: Array) -> Array:
    """Infinite for a negative mean. A zero mean costs nothing where the count is zero."""
    if statistic == "likelihood_ratio":
        # This form keeps its digits when a large count is close to its mean.
        excess = (mean - counts) / counts
        close = np.abs(excess) < 0.5
        log_ratio = np.where(close, np.log1p(excess), np.log(mean / counts))
        terms = np.where(counts > 0, counts * (excess - log_ratio), mean)
    else:
        terms = DIVERGENCES[statistic].terms(counts, mean, mean, _ONE)
    return np.where((mean >= 0) & (mean < np.inf), terms, np.inf)


def poisson_slopes(statistic: str, counts: Array, mean: Array) -> Slopes:
    """By the mean. They stay finite at a zero mean with a zero count."""
    if statistic == "neyman":
        weight = 1 / np.where(counts > 0, counts, 1.0)
        first = (mean - counts) * weight
        return Slopes(first, np.broadcast_to(weight, first.shape))
    divisor = np.where(counts > 0, mean, 1.0)
    # The slopes of an empty row are the same at every mean.
    first, second = DIVERGENCES[statistic].slopes(counts, divisor, divisor, _ONE)
    return Slopes(first / divisor, second / divisor / divisor)


def binomial_terms(statistic: str, counts: Array, trials: Array, p: Array) -> Array:
    """Infinite for a probability outside [0, 1]."""
    return poisson_terms(statistic, counts, trials * p) + poisson_terms(
        statistic, trials - counts, trials * (1 - p)
    )


def binomial_slopes(statistic: str, counts: Array, trials: Array, p: Array) -> Slopes:
    """By the probability."""
    hits = poisson_slopes(statistic, counts, trials * p)
    misses = poisson_slopes(statistic, trials - counts, trials * (1 - p))
    return Slopes(trials * (hits.first - misses.first), trials**2 * (hits.second + misses.second))


def binomial_log_terms(
    statistic: str, counts: Array, trials: Array, log_p: Array, log_q: Array
) -> Array:
    """`binomial_terms` from log p and log(1 - p), which keeps its digits far into a tail."""
    terms, log_trials = DIVERGENCES[statistic].terms, np.log(trials)
    total: Array = terms(counts, trials * np.exp(log_p), log_trials + log_p, _ONE) + terms(
        trials - counts, trials * np.exp(log_q), log_trials + log_q, _ONE
    )
    return total


def binomial_log_slopes(
    statistic: str, counts: Array, trials: Array, log_p: Array, log_q: Array
) -> tuple[Slopes, Slopes]:
    """For the successes' cell and the failures': m dT/dm and m^2 d2T/dm2, with m its mean.

    With a = dp/p and b = dq/q, a term's slope is `hits.first * a + misses.first * b`, and its
    curvature apart from that of p itself is `hits.second * a**2 + misses.second * b**2`.
    """
    slopes, log_trials = DIVERGENCES[statistic].slopes, np.log(trials)
    return (
        Slopes(*slopes(counts, trials * np.exp(log_p), log_trials + log_p, _ONE)),
        Slopes(*slopes(trials - counts, trials * np.exp(log_q), log_trials + log_q, _ONE)),
    )


def binomial_logit_slopes(
    statistic: str, counts: Array, trials: Array, log_p: Array, log_q: Array
) -> Slopes:
    """By the logit of the probability."""
    p, q = np.exp(log_p), np.exp(log_q)
    if statistic == "likelihood_ratio":
        # The logit is the canonical link, for which the general form below cancels to this.
        return Slopes((trials - counts) * p - counts * q, trials * p * q)
    hits, misses = binomial_log_slopes(statistic, counts, trials, log_p, log_q)
    first = hits.first * q - misses.first * p
    return Slopes(first, hits.second * q**2 + misses.second * p**2 + (q - p) * first)


def poisson_loglik(counts: Array, mean: Array) -> Array:
    """The log of each count's probability, constants included."""
    loglik: Array = special.xlogy(counts, mean) - mean - special.gammaln(counts + 1)
    return loglik


def binomial_loglik(counts: Array, trials: Array, log_p: Array, log_q: Array) -> Array:
    """The log of the probability of the items' own outcomes, with no binomial coefficient."""
    misses = trials - counts
    return np.where(counts > 0, counts * log_p, 0.0) + np.where(misses > 0, misses * log_q, 0.0)
