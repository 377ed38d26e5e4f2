"""The log-rank test of censored groups, by risk sets or, for intervals, by scores."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from scipy import special

from optgroup.arrays import Array
from optgroup.data import Intervals
from optgroup.errors import InputError
from optgroup.estimation.turnbull import cdf_bounds, turnbull
from optgroup.regression.groups.homogeneity import GroupTest, dealt, drawn_from

# With fewer events expected in a group, or rows of intervals, the chi-square law is too rough.
_FEW_EVENTS, _FEW_ROWS = 10, 20


def log_rank(groups: Sequence[Intervals]) -> GroupTest:
    sides = [(g.lower == g.upper, np.isinf(g.lower), np.isinf(g.upper)) for g in groups]
    entries, limits = zip(*(g.truncated or (-np.inf, np.inf) for g in groups), strict=True)
    if all((exact | above).all() for exact, _, above in sides) and _one(limits):
        return _by_risk_sets(groups, [g.lower for g in groups], entries, "")
    if all((exact | below).all() for exact, below, _ in sides) and _one(entries):
        note = "Values are censored on the left, so the test runs from the largest down."
        return _by_risk_sets(groups, [-g.upper for g in groups], [-e for e in limits], note)
    if not (_one(entries) and _one(limits)):
        raise InputError(
            "these rows were seen through different windows, which no rank test here allows for "
            "in intervals; give a family"
        )
    return _by_scores(groups)


def _one(ends: Sequence[Array]) -> bool:
    return len(np.unique(np.hstack(ends))) == 1


def _beyond(values: Array, counts: Array, times: Array) -> Array:
    """The count of the values from each time on."""
    order = np.argsort(values)
    return np.append(np.cumsum(counts[order][::-1])[::-1], 0)[np.searchsorted(values[order], times)]


def _by_risk_sets(
    groups: Sequence[Intervals], exits: Sequence[Array], entries: Sequence[Array], note: str
) -> GroupTest:
    """Mantel (1966). A row is at risk after its entry, and up to its exit."""
    exact = [g.lower == g.upper for g in groups]
    times = np.unique(np.concatenate([t[own] for t, own in zip(exits, exact, strict=True)]))
    at_risk, events, entered = np.zeros((3, len(times), len(groups)))
    for k, (data, last, own) in enumerate(zip(groups, exits, exact, strict=True)):
        first = np.minimum(entries[k], np.nextafter(last, -np.inf))
        at_risk[:, k] = _beyond(last, data.counts, times) - _beyond(first, data.counts, times)
        events[:, k] = np.bincount(np.searchsorted(times, last[own]), data.counts[own], len(times))
        start = np.searchsorted(times, first, "right")
        joins = start < np.searchsorted(times, last, "right")
        entered[:, k] = np.bincount(start[joins], data.counts[joins], len(times))
    expected, variance = _moments(at_risk[..., None], events.sum(axis=1)[:, None])
    excess = events.sum(axis=0)[:, None] - expected
    least = expected.min()
    return GroupTest(
        test="log_rank",
        statistic=float(_quadratic(excess, variance)[0]),
        df=int(np.linalg.matrix_rank(variance[0], 1e-9 * np.abs(variance).max())),
        simulated=partial(_simulated_risk_sets, at_risk, events, entered),
        footprint=max(at_risk.size // 8, 1),
        doubt=f"A group expects only {least:.3g} events" if least < _FEW_EVENTS else "",
        observed=events.sum(axis=0),
        expected=expected[:, 0],
        residuals=excess[:, 0] / np.sqrt(np.diagonal(variance[0])),
        notes=(note,) if note else (),
    )


def _moments(at_risk: Array, events: Array) -> tuple[Array, Array]:
    """From (times, groups, batch) and (times, batch): means (groups, batch), and covariances."""
    total = at_risk.sum(axis=1)
    shares = at_risk / np.maximum(total, 1e-300)[:, None]
    weights = np.where(total > 1, events * (total - events) / (total - 1), 0.0)
    own = np.einsum("tb,tgb->bg", weights, shares)[..., None] * np.eye(at_risk.shape[1])
    cross = np.einsum("tgb,thb->bgh", shares * weights[:, None], shares)
    return np.einsum("tb,tgb->gb", events, shares), own - cross


def _quadratic(excess: Array, variance: Array) -> Array:
    inverse = np.linalg.pinv(variance, 1e-9, hermitian=True)
    return np.asarray(np.einsum("gb,bgh,hb->b", excess, inverse, excess))


def _simulated_risk_sets(
    at_risk: Array, events: Array, entered: Array, width: int, rng: np.random.Generator
) -> Array:
    """Each event falls on any row at risk, and each group loses rows at its own observed rate."""
    survivors, stayed = (at_risk - events)[:-1], (at_risk - entered)[1:]
    pooled = np.nan_to_num(stayed.sum(axis=1) / survivors.sum(axis=1))[:, None]
    kept = np.vstack([np.where(survivors > 0, stayed / survivors, pooled), 0 * at_risk[:1]])
    now = np.zeros((at_risk.shape[1], width), np.int64)
    sets, totals, observed = np.empty((len(events), *now.shape)), [], now.copy()
    for time, count in enumerate(np.rint(events.sum(axis=1)).astype(np.int64)):
        sets[time] = now = now + np.rint(entered[time, :, None]).astype(np.int64)
        totals.append(np.minimum(count, now.sum(axis=0)))
        failed = drawn_from(now, totals[-1], rng)
        observed += failed
        now = rng.binomial(now - failed, np.clip(kept[time, :, None], 0, 1))
    expected, variance = _moments(sets, np.array(totals))
    return _quadratic(observed - expected, variance)


def _by_scores(groups: Sequence[Intervals]) -> GroupTest:
    """The scores of Peto and Peto (1972) from the pooled estimate, with their permutation law."""
    ends = np.hstack([[g.lower, g.upper] for g in groups])
    (lower, upper), rows = np.unique(ends, axis=1, return_inverse=True)
    owner = np.repeat(np.arange(len(groups)), [len(g.counts) for g in groups])
    counts = np.zeros((len(groups), len(lower)))
    np.add.at(counts, (owner, rows.ravel()), np.concatenate([g.counts for g in groups]))
    totals, sizes = counts.sum(axis=0), counts.sum(axis=1)
    steps = turnbull(lower, upper, totals, None)
    start = np.where(lower == upper, np.nextafter(lower, -np.inf), lower)
    before, after = (np.maximum(1 - cdf_bounds(steps, x)[0], 0.0) for x in (start, upper))
    scores = (special.xlogy(before, before) - special.xlogy(after, after)) / (before - after)
    scores = np.nan_to_num(scores, posinf=0.0, neginf=0.0)
    scores -= np.average(scores, weights=totals)
    spread = totals @ scores**2 / (totals.sum() - 1)
    sums = counts @ scores
    note = (
        "The rows are intervals, so each has a log-rank score, which is high for an early value. "
        "The test assumes that the groups were inspected alike."
    )
    return GroupTest(
        test="log_rank",
        statistic=float((sums**2 / sizes).sum() / spread),
        df=(len(groups) - 1) * bool(spread > 1e-12),
        simulated=partial(_simulated_scores, scores / np.sqrt(spread), sizes, totals),
        footprint=counts.size,
        doubt=f"A group has only {sizes.min():g} rows" if sizes.min() < _FEW_ROWS else "",
        observed=sums,
        expected=0 * sizes,
        residuals=sums / np.sqrt(spread * sizes * (1 - sizes / sizes.sum())),
        notes=(note,),
    )


def _simulated_scores(
    scores: Array, sizes: Array, totals: Array, width: int, rng: np.random.Generator
) -> Array:
    sums = scores @ dealt(sizes, totals, width, rng)
    return (sums**2 / sizes[:, None]).sum(axis=0)
