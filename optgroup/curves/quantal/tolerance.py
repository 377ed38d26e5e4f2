"""P = F(dose), or 1 - F(dose) for a falling response, under any family of tolerances."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from optgroup.arrays import Array
from optgroup.curves.quantal.curve import DoseCurve, LogitTerms, dose_name, shrunk_shares
from optgroup.estimation import derived
from optgroup.estimation.observations import pick, possible_range
from optgroup.estimation.uncertainty.targets import Targets
from optgroup.families import Model
from optgroup.families.cells import cells
from optgroup.families.law import ProbabilityPlot
from optgroup.solver import Rows


@dataclass(frozen=True, eq=False)
class Tolerance(DoseCurve):
    """`direction` is 1 or -1, for each data set or for all."""

    model: Model
    direction: Array

    takes_estimate = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "law", self.model.law)
        object.__setattr__(self, "name", self.model.law.name)
        object.__setattr__(self, "names", self.model.law.names)
        object.__setattr__(self, "held", self.model.known)
        object.__setattr__(self, "size", len(self.model.free))

    def columns(self, rows: Rows) -> "Tolerance":
        return replace(self, direction=pick(self.direction, rows))

    def terms(self, dose: Array, point: Array) -> LogitTerms:
        model, count = self.model, len(dose)
        points = np.concatenate([[-np.inf], dose, [np.inf]])[:, None]
        inner = np.arange(1, count + 1)
        ends = np.append(np.zeros(count, int), inner), np.append(inner, np.full(count, count + 1))
        tails = cells(model.law, points, model.filled(point), model.free, ends)
        (below, above), rising = np.split(tails.log_probability, 2), self.direction > 0
        score = (tails.score[:, :count] - tails.score[:, count:]) * self.direction
        return LogitTerms(np.where(rising, below, above), np.where(rising, above, below), score)

    def units(self, point: Array) -> Array:
        return self.model.law.units(self.model.filled(point))[list(self.model.free)]

    def starts(self, dose: Array, tested: Array, responded: Array) -> Array:
        model, order = self.model, np.argsort(dose)
        passed = np.where(self.direction > 0, responded, tested - responded)[order]
        x, tested = np.broadcast_to(dose[order, None], passed.shape), tested[order]
        shares = shrunk_shares(tested, passed)
        # A CDF rises: the first plot sorts the shares, and the second is wide enough for any data.
        even = np.broadcast_to(np.linspace(0.2, 0.8, len(dose))[:, None], shares.shape)
        plots = (0.98 * np.sort(shares, axis=0) + 0.02 * even, even)
        weight, known = np.broadcast_to(tested, shares.shape), model.coords[:, None]
        starts = [
            model.law.starts(ProbabilityPlot(x, cdf, weight), known, model.free) for cdf in plots
        ]
        if model.guess is not None:
            guess = model.law.coordinates(model.guess)[:, None, None]
            starts.append(np.broadcast_to(guess, starts[0][:, :1].shape))
        return np.concatenate(starts, axis=1)[list(model.free)]

    def side(self, dose: Array) -> Array:
        least, most = possible_range(self.model)
        return (dose >= most).astype(int) - (dose <= least)

    def sign(self, point: Array) -> Array:
        return np.broadcast_to(self.direction, point.shape[1:])

    def study_notes(self, names: list[str]) -> list[str]:
        return ["Every outcome is fitted by a rising curve."]

    def quantities(self) -> Targets:
        return Targets([self.model.law.ranges[row] for row in self.model.free])

    def effective_doses(self, p: Array) -> Targets:
        rising, falling = (derived.quantiles(self.model, shares) for shares in (p, 1 - p))

        def function(point: Array, which: Array) -> Array:
            return np.where(self.direction > 0, rising.at(point, which), falling.at(point, which))

        ranges = [replace(r, name=dose_name(s)) for r, s in zip(rising.ranges, p, strict=True)]
        return Targets(ranges, function)

    def frozen(self, params: dict[str, Any], falling: Array) -> Any:
        return self.model.law.frozen(params)

    def formula(self, falling: bool) -> str:
        return "P = 1 - F(dose)" if falling else "P = F(dose)"
