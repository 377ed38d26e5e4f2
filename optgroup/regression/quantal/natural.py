"""Natural response: some items respond with no dose, so P = c + (1 - c) F (Abbott, 1925).

The solver's coordinate is t with c = sin(t)^2, so that c = 0 is an ordinary point. Where the
response falls with the dose, it is the failures to respond that have a natural rate.
"""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from optgroup.arrays import Array, as_choice, as_floats
from optgroup.errors import InputError
from optgroup.families.ranges import Range
from optgroup.inference.intervals import Targets
from optgroup.regression.quantal.dose_curves import DoseCurve, LogitTerms, shrunk_shares
from optgroup.regression.quantal.estimate import Assay, QuantalEstimate, check_design, estimated
from optgroup.solver import Rows

RATE = "natural_rate"
_NONE = 1e-9


def as_natural_rate(given: object) -> str | float:
    if isinstance(given, str):
        return as_choice(given, ("auto", "estimate"), RATE)
    rate = as_floats(0.0 if given is None else given, RATE)
    if isinstance(given, bool) or rate.ndim or not 0 <= rate < 1:
        raise InputError(
            f"{RATE} must be 'auto', 'estimate' or a share from 0 to below 1, as 0.05, not {given}"
        )
    return float(rate)


@dataclass(frozen=True, eq=False)
class Natural(DoseCurve):
    """`rates` has NaN for one to estimate. With several, a dose's second column chooses one."""

    curve: DoseCurve
    rates: Array
    falling: bool
    labels: tuple[str, ...] = (RATE,)

    def __post_init__(self) -> None:
        for name in ("name", "law", "names", "held", "line_names", "takes_estimate"):
            object.__setattr__(self, name, getattr(self.curve, name))
        object.__setattr__(self, "free_rates", int(np.isnan(self.rates).sum()))
        object.__setattr__(self, "size", self.curve.size + self.free_rates)

    def _own(self, point: Array) -> Array:
        return point[: self.curve.size]

    def _places(self, dose: Array) -> Array:
        return dose[:, 1].astype(int) if len(self.rates) > 1 else np.zeros(len(dose), int)

    def natural_rates(self, point: Array) -> Array:
        rates = np.repeat(self.rates[:, None], point.shape[1], axis=1)
        rates[np.isnan(self.rates)] = np.sin(point[self.curve.size :]) ** 2
        return rates

    def terms(self, dose: Array, point: Array) -> LogitTerms:
        dosed, shape = self.curve.side(dose) == 0, (len(dose), point.shape[1])
        own, places = self.curve.terms(dose[dosed], self._own(point)), self._places(dose)
        hit, missed, score = np.full(shape, -np.inf), np.zeros(shape), np.zeros((self.size, *shape))
        hit[dosed], missed[dosed] = own[1::-1] if self.falling else own[:2]
        score[: self.curve.size, dosed] = own.score
        rate = np.maximum(self.natural_rates(point)[places], 1e-300)
        rest = np.log1p(-rate)
        either, neither = np.logaddexp(np.log(rate), rest + hit), rest + missed
        score *= np.exp(hit - either)
        for slot, place in enumerate(np.flatnonzero(np.isnan(self.rates)), self.curve.size):
            slope = 2 * np.tan(point[slot]) * np.exp(-either) * (places == place)[:, None]
            score[slot] = -slope if self.falling else slope
        log_p, log_q = (neither, either) if self.falling else (either, neither)
        return LogitTerms(log_p, log_q, score)

    def units(self, point: Array) -> Array:
        rates = np.full((self.free_rates, point.shape[1]), 0.25)
        return np.concatenate([self.curve.units(self._own(point)), rates])

    def starts(self, dose: Array, tested: Array, responded: Array) -> Array:
        """From the rate among the controls, and from the least share at any dose."""
        dosed, places = self.curve.side(dose) == 0, self._places(dose)
        hits = tested - responded if self.falling else responded
        shares, starts = shrunk_shares(tested, hits), []
        for by_controls in (True, False):
            rates = np.repeat(self.rates[:, None], hits.shape[1], axis=1)
            for place in np.flatnonzero(np.isnan(self.rates)):
                controls, least = (places == place) & ~dosed, shares[places == place].min(axis=0)
                pooled = shrunk_shares(tested[controls].sum(), hits[controls].sum(axis=0))
                rates[place] = (pooled if controls.any() else least / 4) if by_controls else least
            extra = np.maximum(hits - rates[places] * tested, 0.0) / (1 - rates[places])
            extra = tested - extra if self.falling else extra
            own = self.curve.starts(dose[dosed], tested[dosed], extra[dosed])
            angles = np.arcsin(np.sqrt(rates[np.isnan(self.rates), None]))
            starts.append(np.concatenate([own, np.repeat(angles, own.shape[1], axis=1)]))
        return np.concatenate(starts, axis=1)

    def side(self, dose: Array) -> Array:
        side = self.curve.side(dose)
        return np.where((side < 0) & (self.rates[self._places(dose)] != 0), 0, side)

    def sign(self, point: Array) -> Array:
        return self.curve.sign(self._own(point))

    def admissible(self, dose: Array, point: Array) -> Array:
        """With controls, the curve must lead away from them."""
        return ((self.sign(point) < 0) == self.falling) | (self.curve.side(dose) >= 0).all()

    def separated(self, dose: Array, some: Array, not_all: Array) -> Array:
        dosed = self.curve.side(dose) == 0
        return self.curve.separated(dose[dosed], some[dosed], not_all[dosed])

    def columns(self, rows: Rows) -> "Natural":
        return replace(self, curve=self.curve.columns(rows))

    def regular(self, dose: Array, point: Array) -> Array:
        return self.curve.regular(dose[self.curve.side(dose) == 0], self._own(point))

    def is_level(self, point: Array) -> bool:
        return self.curve.is_level(self._own(point))

    def fieller_limits(self, point: Array, covariance: Array, shares: Array) -> tuple[Array, Array]:
        own = slice(self.curve.size)
        return self.curve.fieller_limits(point[own], covariance[own, own], shares)

    def quantities(self) -> Targets:
        free = [
            label for label, rate in zip(self.labels, self.rates, strict=True) if np.isnan(rate)
        ]
        return extended(self.curve.quantities(), self.curve.size, free)

    def effective_doses(self, p: Array) -> Targets:
        return extended(self.curve.effective_doses(p), self.curve.size)

    def frozen(self, params: dict[str, Any], falling: Array) -> Any:
        return self.curve.frozen(params, falling)

    def formula(self, falling: bool) -> str:
        own = self.curve.formula(falling).removeprefix("P = ")
        return f"P = {'' if self.falling else 'c + '}(1 - c) * [{own}], with c the natural rate"


@dataclass(frozen=True, eq=False)
class _Extended(Targets):
    """The targets of the first `size` coordinates, and then a rate for each further range."""

    own: Targets = field(kw_only=True)
    size: int = field(kw_only=True)

    def gradient(self, point: Array, which: Array, units: Array) -> Array:
        count, size = len(self.own.ranges), self.size
        first = self.own.gradient(point[:size], np.minimum(which, count - 1), units[:size])
        rates = [
            np.where(which == k, 4 / np.sin(2 * t), 0.0) for k, t in enumerate(point[size:], count)
        ]
        return np.array(np.broadcast_arrays(*np.where(which < count, first, 0.0), *rates))


def extended(own: Targets, size: int, rates: list[str] | None = None) -> Targets:
    """Targets of a curve with `size` coordinates, for a point that has natural rates after them."""
    count = len(own.ranges)

    def function(point: Array, which: Array) -> Array:
        value = own.at(point[:size], np.minimum(which, count - 1))
        for k, t in enumerate(point[size:], count):
            value = np.where(which == k, np.log(np.tan(t) ** 2), value)
        return value

    ranges = [*own.ranges, *(Range(name, 0.0, 1.0) for name in rates or ())]
    return _Extended(ranges, function, own=own, size=size)


def controls_disagree(curve: DoseCurve, assay: Assay, batch: bool = False) -> bool:
    """Whether some controls responded and some did not, which no curve of the family allows."""
    _, tested, responded = assay.rows(curve.side(assay.dose) < 0)
    if not batch:
        tested, responded = tested.sum(), responded.sum()
    return bool(((responded > 0) & (responded < tested)).any())


def starting_rates(asked: str | float, needed: bool, count: int = 1) -> Array:
    """NaN stands for a rate to estimate."""
    if isinstance(asked, str):
        return np.full(count, np.nan if needed or asked == "estimate" else 0.0)
    return np.array([asked])


def with_rates(
    curve: DoseCurve, assay: Assay, rates: Array, labels: tuple[str, ...] = (RATE,)
) -> DoseCurve:
    if not rates.any():
        return curve
    shares = [
        part.responded.mean(axis=1).sum() / part.tested.sum()
        for part in (assay.rows(curve.side(assay.dose) == side) for side in (-1, 0))
    ]
    # With no controls the first share is NaN, and the rate is a floor under the response.
    falling = shares[0] > shares[1]
    return Natural(curve, rates, bool(falling), labels)


def estimated_with_rates(
    curve: DoseCurve,
    assay: Assay,
    rates: Array,
    method: str,
    observed: bool,
    batch: bool = False,
    labels: tuple[str, ...] = (RATE,),
) -> QuantalEstimate:
    """In one data set, a rate that is estimated as 0 is then held there."""
    check_design(curve, assay, method)
    state = estimated(with_rates(curve, assay, rates, labels), assay, method, observed, batch)
    vanished = np.isnan(rates) & (state.curve.natural_rates(state.point)[:, 0] < _NONE)
    if batch or not vanished.any():
        return state
    held = with_rates(curve, assay, np.where(vanished, 0.0, rates), labels)
    return estimated(held, assay, method, observed)


def rate_notes(state: QuantalEstimate, asked: str | float, rates: Array) -> tuple[str, ...]:
    """`rates` are those that the fit began with."""
    notes = []
    if asked == "auto" and rates.any():
        notes.append("The controls do not all behave alike, so a natural rate is estimated.")
    if not state.batch and state.curve.free_rates < np.isnan(rates).sum():
        notes.append("A natural rate is estimated as 0, its bound, and the errors hold it there.")
    if state.curve.natural_rates(state.point).any():
        falling = isinstance(state.curve, Natural) and state.curve.falling
        notes.append(
            "The response falls, so the natural rate is that of not responding; effective doses "
            "are of the other items."
            if falling
            else "Effective doses are of the items that would not have responded anyway."
        )
    return tuple(notes)
