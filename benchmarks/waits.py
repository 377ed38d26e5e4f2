"""The slowest default calls, over every named family, kind of data and size.

    python benchmarks/waits.py [FAMILY ...]

Each time is in processor seconds, and as a ratio to SciPy's simulated test of 1,000 Weibull values
with 999 replicates. Exits with 1 if a ratio is above 2. A call is stopped at a ratio of 6.
"""

import signal
import sys
import time
from contextlib import suppress
from itertools import product

import numpy as np
from scipy import stats

import optgroup as og
from optgroup.families.builtin import NAMED

SIZES, ALLOWED, STOPPED = (30, 300, 100_000), 2, 6
SHAPES = {"shape": 2.0, "df": 5.0, "a": 2.5, "b": 4.0, "p": 0.6, "q": 2.0, "mean": 4.0, "size": 2.0}
OWN = {"gev": {"shape": 0.1}, "gpd": {"shape": 0.1}, "chi": {"df": 3.0}}


def member(name):
    """The SciPy law to draw from, and the values that must be known."""
    law = NAMED[name]
    params = {r.name: SHAPES.get(r.name, r.default) for r in law.ranges} | OWN.get(name, {})
    params |= {"n": 12} if "n" in params else {}
    return law.frozen(params), {r.name: params[r.name] for r in law.ranges if r.held}


def recorded(kind, law, n, rng):
    x, counts = law.rvs(n, random_state=rng).astype(float), hasattr(law, "pmf")
    low, high = law.ppf([0.25, 0.75])
    if kind == "rounded":
        step = 10.0 ** np.floor(np.log10((high - low) / 10))
        return None if counts else np.round(x / step) * step
    if kind == "grouped":
        inner = np.linspace(*law.ppf([0.06, 0.94]), 7)
        edges = np.r_[-np.inf, np.unique(np.floor(inner) + 0.5) if counts else inner, np.inf]
        return og.Grouped(np.histogram(x, edges)[0], edges)
    if kind == "censored":
        limit = law.ppf(rng.uniform(0.3, 0.999, n)) + 0.5 * counts
        return og.Intervals(np.minimum(x, limit), np.where(x > limit, np.inf, x))
    return x


def stop(*_):
    raise KeyboardInterrupt


def seconds(call, most):
    start = time.process_time()
    signal.signal(signal.SIGVTALRM, stop)
    signal.setitimer(signal.ITIMER_VIRTUAL, most)
    with suppress(og.InputError, og.EstimationError, KeyboardInterrupt):
        call()
    signal.setitimer(signal.ITIMER_VIRTUAL, 0)
    return time.process_time() - start


def calls(name):
    law, known = member(name)
    for kind, n in product(("exact", "rounded", "grouped", "censored"), SIZES):
        if (data := recorded(kind, law, n, np.random.default_rng(0))) is None:
            continue
        among = "discrete" if hasattr(law, "pmf") else None
        step = {"resolution": "auto"} if kind == "rounded" else {}
        for job, call in {
            "fit": lambda d=data, step=step: og.fit(d, name, known=known, **step).confint(),
            "test": lambda d=data: og.goodness_of_fit(d, name, known=known, rng=0),
            "compare": lambda d=data, among=among: og.compare(d, among, rng=0),
        }.items():
            yield f"{job} | {name} | {kind} | {n:,}", call


def main(names):
    values = stats.weibull_min(1.5, scale=2).rvs(1000, random_state=0)
    how = {"known_params": {"loc": 0}, "n_mc_samples": 999, "rng": 0}
    unit = seconds(lambda: stats.goodness_of_fit(stats.weibull_min, values, **how), 600)
    times = {}
    for name in names or NAMED:
        for label, call in calls(name):
            times[label] = seconds(call, STOPPED * unit)
            if times[label] > unit:
                print(f"{label}: {times[label]:.1f} s", file=sys.stderr, flush=True)
    slow = sum(taken > ALLOWED * unit for taken in times.values())
    print(
        f"SciPy takes {unit:.1f} s. Of {len(times)} calls, {slow} take over {ALLOWED} times that.\n"
    )
    print("| Call | Family | Data | n | Seconds | Ratio |\n" + "|---" * 6 + "|")
    for label in sorted(times, key=times.get, reverse=True)[: max(slow, 10)]:
        print(f"| {label} | {times[label]:.1f} | {times[label] / unit:.1f} |")
    return int(slow > 0)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
