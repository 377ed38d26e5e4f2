"""How often 95% intervals for a distribution's parameters and 10% quantile miss, on each side.

    python benchmarks/interval_coverage.py [--samples 4000] [--design WORD ...] [--method wald]

Samples are calibrated as a batch, which the public calls do not offer. The first of each batch,
and any with a limit that cannot be calibrated, go through og.fit as well. A sample with no
estimate has no interval and is left out.
"""

import argparse
import zlib
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import stats

import optgroup as og
from optgroup.estimation import derived
from optgroup.estimation.observations import Observations
from optgroup.inference.estimate import as_request

LAWS = {
    "weibull": (stats.weibull_min(1.7, scale=10), {"shape": 1.7, "scale": 10}),
    "normal": (stats.norm(50, 10), {"loc": 50, "scale": 10}),
    "lognormal": (stats.lognorm(0.5, scale=np.exp(2)), {"mu": 2, "sigma": 0.5}),
    "gamma": (stats.gamma(2.5, scale=4), {"shape": 2.5, "scale": 4}),
    "exponential": (stats.expon(scale=10), {"scale": 10}),
    "logistic": (stats.logistic(50, 5), {"loc": 50, "scale": 5}),
}
_BLOCK = 500


class Rows(NamedTuple):
    """A column for each sample. A table has `edges`, and no `lower` or `upper`."""

    lower: np.ndarray | None
    upper: np.ndarray | None
    counts: np.ndarray
    truncated: tuple[float, float] | None = None
    edges: np.ndarray | None = None

    def public(self, column):
        if self.edges is not None:
            return og.Grouped(self.counts[:, column], self.edges)
        lower, upper, counts = (part[:, column] for part in self[:3])
        return og.Intervals(lower, upper, counts=counts, truncated=self.truncated)

    def batch(self, window):
        if self.edges is not None:
            return Observations(points=self.edges[:, None], counts=self.counts.astype(float))
        same = self.lower == self.upper
        exact, wide = same.any(axis=1), (~same).any(axis=1)
        points = np.vstack([self.lower[wide], np.where(same, np.inf, self.upper)[wide]])
        weights, counts = (self.counts * same)[exact], (self.counts * ~same)[wide]
        ends = (slice(wide.sum()), slice(wide.sum(), None))
        return Observations(self.lower[exact], weights, points, counts, ends, window)


def complete(n, law, width, rng):
    x = law.rvs((n, width), random_state=rng)
    return Rows(x, x, np.ones(x.shape))


def stopped(x, limit):
    """Sorted values, with those above the limit in one row."""
    seen = x <= limit
    kept, limit = seen.any(axis=1), np.broadcast_to(limit, x[0].shape)
    values = np.minimum(x, limit)[kept]
    counts = np.vstack([seen[kept], (~seen).sum(axis=0)]).astype(float)
    return Rows(np.vstack([values, limit]), np.vstack([values, limit + np.inf]), counts)


def type_one(n, share, law, width, rng):
    return stopped(np.sort(law.rvs((n, width), random_state=rng), axis=0), law.ppf(share))


def type_two(n, failures, law, width, rng):
    x = np.sort(law.rvs((n, width), random_state=rng), axis=0)
    return stopped(x, x[failures - 1])


def random_limits(n, share, law, width, rng):
    """Limits are uniform on the scale of probability, such that this share fails."""
    x, limit = law.rvs((n, width), random_state=rng), law.ppf(2 * share * rng.random((n, width)))
    return Rows(np.minimum(x, limit), np.where(x <= limit, x, np.inf), np.ones(x.shape))


def rounded(n, step, law, width, rng):
    step *= law.std()
    centre = step * np.round(law.rvs((n, width), random_state=rng) / step)
    lower = np.maximum(centre - step / 2, law.support()[0])
    return Rows(lower, centre + step / 2, np.ones(lower.shape))


def truncated(n, share, law, width, rng):
    x = law.ppf(rng.uniform(share, 1, (n, width)))
    return Rows(x, x, np.ones(x.shape), (law.ppf(share), np.inf))


def table(n, cuts, law, width, rng):
    cuts = np.array([0, *cuts, 1])
    return Rows(None, None, rng.multinomial(n, np.diff(cuts), width).T, edges=law.ppf(cuts))


_EIGHT = (0.05, 0.15, 0.3, 0.5, 0.7, 0.85, 0.95)
DESIGNS = {
    "complete, n = 10": partial(complete, 10),
    "complete, n = 30": partial(complete, 30),
    "type II, 10 of 100 fail": partial(type_two, 100, 10),
    "type I, 10% of 100 fail": partial(type_one, 100, 0.1),
    "type I, half of 20 fail": partial(type_one, 20, 0.5),
    "random limits, half of 20 fail": partial(random_limits, 20, 0.5),
    "random limits, 10% of 100 fail": partial(random_limits, 100, 0.1),
    "rounded to 0.5 sd, n = 10": partial(rounded, 10, 0.5),
    "lowest 10% truncated, n = 30": partial(truncated, 30, 0.1),
    "8 classes, n = 10": partial(table, 10, _EIGHT),
    "8 classes, n = 30": partial(table, 30, _EIGHT),
    "3 classes, n = 10": partial(table, 10, (0.3, 0.7)),
    "3 classes, n = 30": partial(table, 30, (0.3, 0.7)),
}
# Where Wald's limits become good enough.
LARGE = {f"large, n = {n}": partial(complete, n) for n in (100, 200, 300, 500, 1000)} | {
    f"large, 10% of {n} fail": partial(type_one, n, 0.1) for n in (1000, 3000, 5000)
}


def public_limits(rows, column, family, method):
    fit = og.fit(rows.public(column), family)
    b10 = fit.quantile(0.1, method=method)
    return np.array([*fit.confint(method=method).values(), (b10.lower, b10.upper)]).T


def batch_limits(rows, family, method):
    """(side, quantity, sample) for the samples with an estimate, and how many were not batched."""
    for first in range(rows.counts.shape[1]):
        try:
            state = og.fit(rows.public(first), family)._state
            break
        except (og.EstimationError, og.InputError):
            continue
    data = rows.batch(state.data.window)
    coords, found, covariance, _ = state.estimator(data)
    kept = np.flatnonzero(found)
    state = replace(
        state,
        data=data.columns(kept),
        coords=coords[:, kept],
        point=state.model.of_free(coords[:, kept]),
        covariance=covariance()[..., kept],
        batch=True,
    )
    limits = partial(state.wald_limits, level=0.95)
    if method == "calibrated":
        calibration = state.calibration(as_request(0.95, method, 1, None))
        limits = partial(state.calibrated_limits, level=0.95, calibration=calibration)
    both = np.hstack(
        [
            [targets.values(side) for side in limits(targets, state.errors(targets))[:2]]
            for targets in (state.parameters(), derived.quantiles(state.model, 0.1))
        ]
    )
    hard = np.isnan(both).any(axis=(0, 1))
    default = "auto" if method == "calibrated" else method
    for place in np.flatnonzero(hard):
        both[..., place] = public_limits(rows, kept[place], family, default)
    np.testing.assert_allclose(both[..., 0], public_limits(rows, kept[0], family, method), 2e-2)
    return both, hard.sum()


def study(design, family, samples, seed, method="calibrated"):
    """Percentages missed, (side, quantity); those with no estimate; those not fully calibrated."""
    law, params = LAWS[family]
    rng = np.random.default_rng([seed, zlib.crc32(f"{design} {family}".encode())])
    draw, truth = (DESIGNS | LARGE)[design], np.array([*params.values(), law.ppf(0.1)])[:, None]
    widths = [min(_BLOCK, samples - first) for first in range(0, samples, _BLOCK)]
    with np.errstate(all="ignore"):
        blocks = [batch_limits(draw(law, width, rng), family, method) for width in widths]
    lower, upper = np.concatenate([limits for limits, _ in blocks], axis=-1)
    missed = 100 * np.mean([~(lower <= truth), ~(upper >= truth)], axis=-1)
    return missed, 100 * (1 - lower.shape[1] / samples), 100 * sum(b[1] for b in blocks) / samples


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--samples", type=int, default=4000)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--family", nargs="*", default=list(LAWS), choices=list(LAWS))
    parser.add_argument("--design", nargs="*", help='words of designs; "large" for large samples')
    parser.add_argument("--method", default="calibrated", choices=("calibrated", "wald"))
    arguments = parser.parse_args()
    words = arguments.design
    designs = [d for d in DESIGNS | LARGE if any(w in d for w in words)] if words else DESIGNS
    print("Each cell: % covered (% with the lower limit too high, % with the upper too low).\n")
    print("| Data | Family | Shape or location | Scale | 10% quantile | No estimate | Plain |")
    print("|---|---|---|---|---|---|---|")
    for design in designs:
        for family in arguments.family:
            missed, *rest = study(
                design, family, arguments.samples, arguments.seed, arguments.method
            )
            cells = [f"{100 - a - b:.1f} ({a:.1f}, {b:.1f})" for a, b in missed.T]
            row = [design, family, *["", *cells][-3:], *(f"{share:.1f}" for share in rest)]
            print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main()
