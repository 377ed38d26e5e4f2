"""Finite mixtures of any laws and point masses, with derivatives composed from the components'.

The coordinates are each component's weight and then its own, in turn. The last family has no
weight of its own, and takes the rest.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial, reduce
from typing import Any, NamedTuple

import numpy as np

from optgroup.arrays import Array
from optgroup.errors import InputError
from optgroup.families.cells import outer_sum
from optgroup.families.inversion import invert, newton_quantile
from optgroup.families.law import (
    Component,
    DensityTerms,
    Free,
    Hessian,
    Law,
    ProbabilityPlot,
    Slot,
    TailTerms,
)
from optgroup.families.mixture_starts import spread_starts
from optgroup.families.ranges import Range

# A log density below this has derivatives that may overflow, and counts for nothing in a sum.
_NEGLIGIBLE = -1e50
_HALVINGS = 5


@dataclass(frozen=True)
class _Share(Range):
    """A point mass's weight. It is its own coordinate, so that an estimate can be exactly 0."""

    def coordinate(self, value: Array) -> Array:
        return value

    def value(self, coordinate: Array) -> Array:
        return np.clip(coordinate, 0.0, 1.0)

    def slope(self, value: Array) -> Array:
        return np.ones_like(value)


class _Piece(NamedTuple):
    """One component's gradient by its free coordinates, and a sum of its second derivatives."""

    gradient: Array | None = None
    hessian: Hessian | None = None


def mixture_of(given: Sequence[Law | float]) -> "Mixture":
    """The checked mixture. A mixture among the components adds its own."""
    parts = tuple(p for part in given for p in getattr(part, "parts", (part,)))
    laws = [part for part in parts if isinstance(part, Law)]
    atoms = [part for part in parts if not isinstance(part, Law)]
    if len(parts) < 2 or not laws:
        raise InputError.of(
            "a mixture needs two or more components, of which at least one is a family",
            "write it as 'normal+normal', '0+poisson' or 'weibull+inf'",
        )
    if len({law.discrete for law in laws}) > 1:
        counts, other = (next(x.name for x in laws if x.discrete == kind) for kind in (True, False))
        raise InputError.of(
            f"{counts} is a law of counts and {other} is continuous, so they cannot be mixed",
            "use families of one kind, and a number for a point mass",
        )
    for atom in atoms:
        if not atom > -np.inf or atoms.count(atom) > 1:
            raise InputError.of(
                f"a mixture cannot have this point mass at {atom:g}",
                "give each point mass once, as a number or as inf",
            )
        if laws[0].discrete and atom < np.inf and atom % 1:
            raise InputError.of(
                f"the point mass at {atom:g} is no value of the {laws[0].name} family",
                "give a whole number",
            )
    return Mixture(parts)


@dataclass(frozen=True)
class Mixture(Law):
    parts: tuple[Law | float, ...]

    mixed = True
    affordable_refits = 999
    closed_starts = False

    def __post_init__(self) -> None:
        laws = [part for part in self.parts if isinstance(part, Law)]
        atoms = tuple(part for part in self.parts if not isinstance(part, Law))
        discrete = laws[0].discrete
        lower, upper = min(law.domain[0] for law in laws), max(law.domain[1] for law in laws)
        for atom in atoms:
            # Intervals are open below, so the domain must start short of a point mass.
            lower = min(lower, atom - 0.5 if discrete else float(np.nextafter(atom, -np.inf)))
            upper = max(upper, atom + 0.5 if discrete else atom)
        names = [p.name if isinstance(p, Law) else f"{p:.15g}" for p in self.parts]
        limits = [
            getattr(p, "limiting_family", None) or name
            for p, name in zip(self.parts, names, strict=True)
        ]
        members = {
            "name": "+".join(names),
            "limiting_family": None if limits == names else "+".join(limits),
            "ranges": tuple(self._ranges()),
            "atoms": atoms,
            "discrete": discrete,
            "domain": (lower, upper),
            "fixed_support": all(law.fixed_support for law in laws),
            "smooth": all(law.smooth for law in laws),
            "black_box": any(law.black_box for law in laws),
            "slow_moments": any(law.slow_moments for law in laws),
        }
        for name, value in members.items():
            object.__setattr__(self, name, value)

    def __reduce__(self) -> tuple[Any, ...]:
        return Mixture, (self.parts,)

    @cached_property
    def last(self) -> int:
        """The component that takes the rest of the weight."""
        return max(j for j, part in enumerate(self.parts) if isinstance(part, Law))

    @cached_property
    def slots(self) -> tuple[Slot, ...]:
        slots, row = [], 0
        for j, part in enumerate(self.parts):
            weight = None if j == self.last else row
            row += weight is not None
            if isinstance(part, Law):
                slots.append(Slot(part, None, weight, slice(row, row + len(part.ranges))))
            else:
                slots.append(Slot(None, part, weight, slice(row, row)))
            row = slots[-1].rows.stop
        return tuple(slots)

    def _ranges(self) -> list[Range]:
        ranges = []
        for number, slot in enumerate(self.slots, 1):
            if slot.weight is not None:
                kind = Range if slot.law else _Share
                ranges.append(kind(f"weight_{number}", 0.0, 1.0, closed=slot.law is None))
            # Standard members would coincide, so only a held parameter keeps its default.
            ranges += [
                replace(r, name=f"{r.name}_{number}", default=r.default if r.held else None)
                for r in (slot.law.ranges if slot.law else ())
            ]
        return ranges

    def weights(self, coords: Array) -> list[Array]:
        """NaN if the others leave nothing for the last family."""
        weights = [
            coords[slot.weight]
            if slot.law is None
            else self.ranges[slot.weight].value(coords[slot.weight])
            for slot in self.slots
            if slot.weight is not None
        ]
        rest = 1 - sum(weights)
        weights.insert(self.last, np.where(rest > 0, rest, np.nan))
        return weights

    def components(self, coords: Array) -> tuple[Component, ...]:
        return tuple(
            Component(
                label=f"{j + 1}: {slot.law.name if slot.law else f'point mass at {slot.atom:g}'}",
                weight=weight,
                law=slot.law,
                coords=coords[slot.rows],
                atom=slot.atom,
            )
            for j, (slot, weight) in enumerate(zip(self.slots, self.weights(coords), strict=True))
        )

    def fault(self, coords: Array) -> str | None:
        if np.isnan(self.weights(coords)[self.last]).any():
            return "the weights must add up to less than 1"
        faults = (slot.law.fault(coords[slot.rows]) for slot in self.slots if slot.law)
        return next((fault for fault in faults if fault), None)

    def at_limit(self, coords: Array) -> Array:
        each = (slot.law.at_limit(coords[slot.rows]) for slot in self.slots if slot.law)
        return reduce(np.logical_or, each)

    def support(self, coords: Array) -> tuple[Array, Array]:
        if self.fixed_support:
            return super().support(coords)
        ends = [
            slot.law.support(coords[slot.rows])
            if slot.law
            else (np.nextafter(slot.atom, -np.inf), slot.atom)  # type: ignore[arg-type]
            for slot in self.slots
        ]
        lower, upper = zip(*ends, strict=True)
        return reduce(np.minimum, lower), reduce(np.maximum, upper)

    def kinks(self, coords: Array) -> Array:
        found = [np.array([atom for atom in self.atoms if atom < np.inf])]
        for slot in self.slots:
            if slot.law:
                ends = np.array(slot.law.support(coords[slot.rows]))
                inner = np.isfinite(ends) & (ends != self.support(coords))
                found += [slot.law.kinks(coords[slot.rows]), ends[inner]]
        return np.unique(np.concatenate(found))

    def units(self, coords: Array) -> Array:
        units = np.ones(coords.shape)
        for slot in self.slots:
            if slot.law:
                units[slot.rows] = slot.law.units(coords[slot.rows])
            else:
                units[slot.weight] = 0.1
        return units

    def starts(self, plot: ProbabilityPlot, coords: Array, free: Free) -> Array:
        return spread_starts(self.slots, plot, coords, free)

    # Values.

    def tails(self, x: Array, coords: Array) -> tuple[Array, Array]:
        each = [s.law.tails(x, coords[s.rows]) if s.law else _step(x, s) for s in self.slots]
        return _mixed_tails(self.weights(coords), each)

    def log_tails(self, x: Array, coords: Array) -> tuple[Array, Array]:
        each = [
            s.law.log_tails(x, coords[s.rows]) if s.law else np.log(_step(x, s)) for s in self.slots
        ]
        weights = self.weights(coords)
        below, above = (_log_sum(weights, side) for side in zip(*each, strict=True))
        return below, above

    def log_density(self, x: Array, coords: Array) -> Array:
        each = [s.law.log_density(x, coords[s.rows]) if s.law else None for s in self.slots]
        return _log_sum(self.weights(coords), self._with_atoms(x, each))

    def _with_atoms(self, x: Array, logs: Sequence[Array | None]) -> list[Array]:
        """On a point mass, a density counts for nothing beside its probability."""
        hidden = np.isin(x, self.atoms) if self.atoms and not self.discrete else False
        return [
            np.where(x == slot.atom, 0.0, -np.inf)
            if value is None
            else np.where(hidden, -np.inf, value)
            for slot, value in zip(self.slots, logs, strict=True)
        ]

    def quantile(self, cdf: Array, sf: Array, coords: Array) -> Array:
        """It lies between the least and the greatest of the components' own."""
        each: list[Any] = [
            s.law.quantile(cdf, sf, coords[s.rows]) if s.law else s.atom for s in self.slots
        ]
        low, high = reduce(np.minimum, each), reduce(np.maximum, each)
        lower, blank = cdf < 0.5, 0 * self.weights(coords)[self.last]
        target = np.where(lower, cdf, -sf)
        signed_tail = partial(self.signed_tail, coords=coords, lower=lower)
        if self.atoms or self.discrete:
            found = invert(signed_tail, target, np.nextafter(low, -np.inf), high)
            return np.where((cdf > 0) & (high > low), found, low) + blank
        end = np.where(lower, low, high)
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            short = signed_tail(middle) < target
            low, high = np.where(short, middle, low), np.where(short, high, middle)
        logits = np.log(cdf) - np.log(sf) + 0 * low
        found = newton_quantile(self, (low + high) / 2, logits, coords)
        return np.where(np.isfinite(logits), found, end) + blank

    def sample(self, rng: np.random.Generator, shape: tuple[int, ...], coords: Array) -> Array:
        uniform, values = rng.random(shape), np.zeros(shape)
        for slot, weight in zip(self.slots, self.weights(coords), strict=True):
            drawn = slot.law.sample(rng, shape, coords[slot.rows]) if slot.law else slot.atom
            values = np.where(uniform >= 0, drawn, values)  # type: ignore[arg-type]
            uniform = uniform - weight
        return values

    def moments(self, coords: Array, count: int) -> Array:
        weights, order = self.weights(coords), max(count, 2)
        each = np.zeros((4, len(self.slots), *coords.shape[1:]))
        for j, slot in enumerate(self.slots):
            if slot.law:
                each[:order, j] = slot.law.moments(coords[slot.rows], order)
            else:
                each[0, j] = np.where(weights[j] == 0, 0.0, slot.atom)  # type: ignore[arg-type]
        shares, (means, sd, skewness, kurtosis) = np.array(weights), each
        mean = (shares * means).sum(axis=0)
        d, third, fourth = means - mean, skewness * sd**3, (kurtosis + 3) * sd**4
        variance, third, fourth = (
            (shares * central).sum(axis=0)
            for central in (
                sd**2 + d**2,
                third + 3 * d * sd**2 + d**3,
                fourth + 4 * d * third + 6 * d**2 * sd**2 + d**4,
            )
        )
        spread = np.where(np.isinf(mean), np.inf, np.sqrt(variance))
        return np.array([mean, spread, third / spread**3, fourth / spread**4 - 3])[:count]

    def frozen(self, params: dict[str, Any]) -> Any:
        from optgroup.families.mixture_scipy import as_scipy

        return as_scipy(self, params)

    # Derivatives.

    def tail_terms(self, x: Array, coords: Array, free: Free) -> TailTerms:
        tails, pieces = [], []
        for slot in self.slots:
            if slot.law and (own := slot.own(free)):
                terms = slot.law.tail_terms(x, coords[slot.rows], own)
                tails.append(terms[:2])
                pieces.append(_Piece(*terms[2:]))
            else:
                tails.append(slot.law.tails(x, coords[slot.rows]) if slot.law else _step(x, slot))
                pieces.append(_Piece())
        weights, (last_cdf, last_sf) = self.weights(coords), tails[self.last]
        cdf, sf = _mixed_tails(weights, tails)
        gaps = [np.where(cdf < 0.5, below - last_cdf, last_sf - above) for below, above in tails]
        return TailTerms(cdf, sf, *self._composed(weights, gaps, pieces, free))

    def density_terms(self, x: Array, coords: Array, free: Free) -> DensityTerms:
        if not free:
            value = self.log_density(x, coords)
            return DensityTerms(value, np.empty((0, *value.shape)))
        each = [
            _finite_terms(s.law, x, coords[s.rows], s.own(free)) if s.law else None
            for s in self.slots
        ]
        logs = self._with_atoms(x, [terms and terms.log_density for terms in each])
        weights = self.weights(coords)
        value = _log_sum(weights, logs)
        ratios = [np.where(value == -np.inf, 0.0, np.exp(log - value)) for log in logs]
        pieces = [
            _relative_piece(terms, ratio) if terms and len(terms.score) else _Piece()
            for terms, ratio in zip(each, ratios, strict=True)
        ]
        gaps = [ratio - ratios[self.last] for ratio in ratios]
        score, second = self._composed(weights, gaps, pieces, free)
        if second is None or not self.smooth:
            return DensityTerms(value, score)
        return DensityTerms(value, score, lambda counts: second(counts) - outer_sum(score, counts))

    def _composed(
        self, weights: list[Array], gaps: list[Array], pieces: list[_Piece], free: Free
    ) -> tuple[Array, Hessian | None]:
        """Derivatives of the sum of weight times term. `gaps` are the terms less the last one."""
        gradient = np.empty((len(free), *gaps[0].shape))
        places = [[free.index(s.rows.start + row) for row in s.own(free)] for s in self.slots]
        # For each free weight: its place, its derivative, and its second derivative over the first.
        shares = {
            j: (free.index(s.weight), *((w * (1 - w), 1 - 2 * w) if s.law else (1.0, 0.0)))
            for j, (s, w) in enumerate(zip(self.slots, weights, strict=True))
            if s.weight in free
        }
        for j, (place, slope, _) in shares.items():
            gradient[place] = slope * gaps[j]
        for own, weight, piece in zip(places, weights, pieces, strict=True):
            if own:
                gradient[own] = weight * piece.gradient

        def hessian(counts: Array) -> Array:
            matrix = np.zeros((len(free), len(free), *gradient.shape[2:]))
            for place, _, bend in shares.values():
                matrix[place, place] = bend * (counts * gradient[place]).sum(axis=0)
            for j, (own, piece) in enumerate(zip(places, pieces, strict=True)):
                if piece.hessian is None:
                    continue
                matrix[np.ix_(own, own)] = weights[j] * piece.hessian(counts)
                total = (piece.gradient * counts).sum(axis=1)
                for i, (place, slope, _) in shares.items():
                    if j in (i, self.last):
                        matrix[place, own] = matrix[own, place] = total * (
                            slope if j == i else -slope
                        )
            return matrix

        known = all(piece.hessian or piece.gradient is None for piece in pieces)
        return gradient, hessian if known else None


def _step(x: Array, slot: Slot) -> tuple[Array, Array]:
    reached = np.greater_equal(x, slot.atom).astype(float)  # type: ignore[arg-type]
    return reached, 1 - reached


def _mixed_tails(weights: list[Array], each: Sequence[Sequence[Array]]) -> tuple[Array, Array]:
    cdf, sf = (
        np.minimum(sum(w * tail for w, tail in zip(weights, side, strict=True)), 1.0)
        for side in zip(*each, strict=True)
    )
    return cdf, sf


def _log_sum(weights: list[Array], logs: Sequence[Array]) -> Array:
    """log of the sum of weight times exp(log), which a weight a little below 0 leaves smooth."""
    top = reduce(
        np.maximum, (np.where(w == 0, -np.inf, log) for w, log in zip(weights, logs, strict=True))
    )
    top = np.where(np.isfinite(top), top, 0.0)
    terms = (w * np.exp(np.minimum(log - top, 700.0)) for w, log in zip(weights, logs, strict=True))
    return top + np.log(sum(terms))


def _finite_terms(law: Law, x: Array, coords: Array, free: Free) -> DensityTerms:
    """A component's terms, with finite derivatives at the values that it cannot give."""
    terms = law.density_terms(x, coords, free)
    lost = ~(terms.log_density > _NEGLIGIBLE) | (x < law.domain[0])
    if not lost.any():
        return terms
    half = np.array([0.5])
    median = law.quantile(half, half, coords)
    terms = law.density_terms(np.where(lost, median, x), coords, free)
    return terms._replace(log_density=np.where(lost, -np.inf + 0 * median, terms.log_density))


def _relative_piece(terms: DensityTerms, ratio: Array) -> _Piece:
    """Derivatives of a component's density, over the mixture's; `ratio` is that of the two."""
    own: Callable[[Array], Array] | None = terms.hessian
    if own is None:
        return _Piece(ratio * terms.score)
    return _Piece(
        ratio * terms.score,
        lambda counts: own(counts * ratio) + outer_sum(terms.score, counts * ratio),
    )
