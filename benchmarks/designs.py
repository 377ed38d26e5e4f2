"""Designs, counting and the command's start, beside their peers. Designs are never cached."""

import compileall
import subprocess
import sys
from pathlib import Path

import numpy as np
from scipy import optimize, special, stats
from timing import Row, race

import optgroup as og


def normal_loss(cuts):
    """Minus the log of A, in plain NumPy."""
    density = np.exp(-(cuts**2) / 2) / np.sqrt(2 * np.pi)
    slopes = np.diff([density, cuts * density], prepend=0, append=0)
    probability = np.diff(special.ndtr(cuts), prepend=0, append=1)
    return -np.log(np.linalg.det(slopes / probability @ slopes.T) / 2)


def slsqp(bins):
    steps = np.diff(np.eye(bins - 1), axis=0)
    ordered = {"type": "ineq", "fun": lambda cuts: np.diff(cuts) - 1e-6, "jac": lambda _: steps}
    start, options = special.ndtri(np.arange(1, bins) / bins), {"ftol": 1e-10, "maxiter": 2000}
    with np.errstate(all="ignore"):
        return optimize.minimize(
            normal_loss, start, method="SLSQP", constraints=ordered, options=options
        )


def normal_designs():
    for bins, required in ((15, 1), (100, 20)):
        (plan, local), times = race(
            lambda _, m=bins: og.optimal_grouping("normal", m), lambda _, m=bins: slsqp(m)
        )
        agree = -1e-10 < local.fun - normal_loss(plan.boundaries) < 1e-5
        yield Row(
            f"Global normal design, {bins} intervals", "SLSQP (local)", *times, required, agree
        )
    (many, few), times = race(
        *(lambda _, m=m: og.optimal_grouping("normal", m) for m in (1000, 100))
    )
    # The loss of information falls as the square of the count.
    agree = 90 < normal_loss(few.boundaries) / normal_loss(many.boundaries) < 110
    yield Row("The same, 1,000 intervals", "our own 100", *times, 1 / 15, agree)


def scipy_designs():
    def built_in(_):
        return og.optimal_grouping("weibull", 10, params={"shape": 2})

    for law in (stats.weibull_min(2), stats.gompertz(0.5), stats.invgauss(0.5), stats.lomax(3)):
        (plan, twin), times = race(
            lambda _, d=law: og.optimal_grouping(d, 10), built_in, seconds=0.5
        )
        same = law.dist.name != "weibull_min" or np.allclose(plan.boundaries, twin.boundaries, 1e-6)
        work = f"Design for SciPy's {law.dist.name}, 10 intervals"
        yield Row(work, "our built-in Weibull", *times, 1 / 20, same and plan.gap < 1e-3)


def counting():
    values = np.random.default_rng(0).standard_normal(10_000_000)
    plan = og.optimal_grouping("normal", 15)
    (table, (counts, _)), times = race(
        lambda _: og.count(values, plan.boundaries), lambda _: np.histogram(values, plan.edges)
    )
    work = "Counting 10 million values in 15 uneven intervals"
    yield Row(work, "np.histogram", *times, 1.5, (table.counts == counts).all())


def command():
    program = Path(sys.executable).with_name("optgroup")
    # pip compiles what it installs, SciPy included, but not a checkout.
    compileall.compile_dir(Path(og.__file__).parent, quiet=1)
    (printed, _), times = race(
        lambda _: subprocess.check_output([program, "table", "normal"], text=True),
        lambda _: subprocess.check_output([sys.executable, "-c", "import scipy.stats"]),
        seconds=6,
    )
    # The first row of Denisov and Lemeshko's Table 3.
    work = "`optgroup table normal`, whole process"
    yield Row(work, "`import scipy.stats`", *times, 1, "1.1106" in printed)
