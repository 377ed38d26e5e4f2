"""The table of statistics, those on the chi-square scale, and the tail of their limiting law.

Counts are shaped (classes, batch), information (free, free, batch), and statistics (batch,).
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from optgroup.arrays import Array
from optgroup.estimation.likelihood import DIVERGENCES
from optgroup.families.cells import Cells
from optgroup.solver.matrices import positive_inverse, times


def weighted_sf(x: float, weights: Array, df: Array, noncentrality: Array | float = 0.0) -> float:
    """P(sum of weights[j] x chi-square(df[j], noncentrality[j]) > x), to full relative accuracy.

    The moment generating function is inverted along a hyperbola through its saddle point, on
    which the integrand neither oscillates nor decays slowly.
    """
    used = (weights > 1e-12) & (df > 0)
    shift = np.broadcast_to(noncentrality, weights.shape)[used]
    weights, df = weights[used], df[used]
    if not 0 < x < np.inf or not used.any():
        return float(x <= 0)
    if len(weights) == 1 and not shift.any():
        return float(special.chdtrc(df[0], x / weights[0]))

    def exponent(s: Array) -> Array:
        scaled = s[:, None] * weights
        terms = shift * scaled / (1 - 2 * scaled) - df / 2 * np.log(1 - 2 * scaled)
        return terms.sum(axis=1) - s * x

    # The smaller tail is integrated: the path crosses the real axis right or left of the pole at 0.
    upper = x > weights @ (df + shift)
    grid = np.linspace(-14, 30, 900)
    crossings = special.expit(grid) / (2 * weights.max()) if upper else -np.exp(grid)
    saddle = crossings[np.argmin(exponent(crossings) - np.log(np.abs(crossings)))]
    ratio = weights / (1 - 2 * saddle * weights)
    bend = (ratio**2 * (2 * df + 4 * shift * ratio / weights)).sum() + saddle**-2
    step = 0.04
    v = np.arange(step / 2, 9, step)
    path = saddle + (1j * np.sinh(v) + (np.cosh(v) - 1) / 2) / np.sqrt(bend)
    tangent = (1j * np.cosh(v) + np.sinh(v) / 2) / np.sqrt(bend)
    integral = float((np.exp(exponent(path)) / path * tangent).imag.sum() * step / np.pi)
    return integral if upper else 1 + integral


def chernoff_lehmann_sf(x: float, df: int, weights: Array) -> float:
    """A chi-square on df degrees of freedom, plus one weighted term for each estimate."""
    return weighted_sf(x, np.append(1.0, weights), np.append(df, np.ones(len(weights))))


class Statistic(NamedTuple):
    title: str
    # The largest sum of 1 / expected count, over the root of the degrees of freedom, at which
    # the limiting law kept a 5% level within half a point in simulations.
    sparseness: float = np.inf


STATISTICS = {
    "pearson": Statistic("Pearson", 2.0),
    "likelihood_ratio": Statistic("likelihood ratio", 0.15),
    "neyman": Statistic("Neyman", 0.01),
    "hellinger": Statistic("Hellinger", 0.05),
    "kl": Statistic("Kullback-Leibler", 0.025),
    "nikulin": Statistic("Nikulin-Rao-Robson", 0.12),
    "dzhaparidze": Statistic("Dzhaparidze-Nikulin", 0.5),
    "anderson_darling": Statistic("Anderson-Darling"),
    "cramer_von_mises": Statistic("Cramér-von Mises"),
    "kolmogorov": Statistic("Kolmogorov"),
}
# These allow for the raw-data MLE themselves, so their limit is chi-square with no weighted terms.
CORRECTED = ("nikulin", "dzhaparidze")
_SMALLEST_EXPECTED = 5.0
# With very few classes every statistic moves in coarse steps, whatever its formula.
_SPARSENESS_BY_CLASSES = {2: 0.007, 3: 0.15, 4: 0.3}
# A direction that loses less than this share of its information is taken to lose none.
NO_LOSS = 1e-6


def degrees_of_freedom(name: str, classes: int, rank: int, losses: Array) -> int:
    """`losses` are those of `information_losses`, and empty unless the MLE is from raw values."""
    restored = np.count_nonzero(losses > NO_LOSS) if name == "nikulin" else 0
    return classes - 1 - rank + int(restored)


def too_sparse(name: str, expected: Array, df: int) -> bool:
    """Whether the expected counts are too small for a statistic's limiting law."""
    limit = min(STATISTICS[name].sparseness, _SPARSENESS_BY_CLASSES.get(len(expected), np.inf))
    return bool(expected.min() < _SMALLEST_EXPECTED or (1 / expected).sum() > limit * np.sqrt(df))


def divergence_statistic(name: str, counts: Array, classes: Cells) -> Array:
    total = counts.sum(axis=0)
    terms = DIVERGENCES[name].terms(
        counts / total, classes.probability, classes.log_probability, 1 / total
    )
    return np.maximum(2 * total * terms.sum(axis=0), 0.0)


def distance(name: str, statistic: float, total: float) -> float | None:
    """The paper's H or KLS."""
    if name == "hellinger":
        return float(2 * np.arcsin(np.sqrt(statistic / (16 * total))))
    return statistic / (2 * total) if name == "kl" else None


def _grouped_score(counts: Array, classes: Cells) -> Array:
    return (classes.score * counts).sum(axis=1) / np.sqrt(counts.sum(axis=0))


def dzhaparidze_statistic(counts: Array, classes: Cells) -> Array:
    """Pearson's statistic less the part that a change of parameters could explain."""
    score = _grouped_score(counts, classes)
    explained = (score * times(positive_inverse(classes.information())[0], score)).sum(axis=0)
    pearson = divergence_statistic("pearson", counts, classes)
    return np.where(np.isinf(pearson), np.inf, np.maximum(pearson - explained, 0.0))


def nikulin_statistic(counts: Array, classes: Cells, full: Array) -> Array:
    """Pearson's statistic plus what the raw-data MLE took from it, by a generalized inverse."""
    losses, directions = information_losses(classes.information(), full)
    components = np.einsum("bij,ib->bj", directions, _grouped_score(counts, classes))
    restored = np.where(losses > NO_LOSS, components**2 / losses, 0.0).sum(axis=1)
    return divergence_statistic("pearson", counts, classes) + restored


def information_losses(grouped: Array, full: Array) -> tuple[Array, Array]:
    """The eigenvalues of 1 - full^-1 grouped and their directions, with the batch first.

    These are the weights in the law of Chernoff and Lehmann (1954).
    """
    grouped, full = (np.moveaxis(matrix, -1, 0) for matrix in (grouped, full))
    scale = np.sqrt(np.diagonal(full, axis1=1, axis2=2))
    sizes, axes = np.linalg.eigh(np.nan_to_num(full / scale[:, :, None] / scale[:, None, :]))
    root = axes / scale[:, :, None] / np.sqrt(sizes[:, None, :])
    kept, turn = np.linalg.eigh(np.nan_to_num(root.swapaxes(1, 2) @ grouped @ root))
    return np.clip(1 - kept, 0.0, 1.0), root @ turn
