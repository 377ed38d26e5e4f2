"""`Categories`, the hypothesis of given shares, and how counts are matched to it."""

import difflib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from optgroup.arrays import Array, read_only
from optgroup.data.categories import ByCategory, by_category, name_of, tallied
from optgroup.data.convert import refuse_shares
from optgroup.data.grouped import checked_counts
from optgroup.errors import InputError
from optgroup.estimation.estimators import MaximumLikelihood
from optgroup.estimation.likelihood import DIVERGENCES
from optgroup.estimation.observations import NO_COUNTS, Recording
from optgroup.families.categorical import with_shares
from optgroup.goodness.classes import Prepared
from optgroup.goodness.edf import EDF_STATISTICS
from optgroup.goodness.procedure import Procedure
from optgroup.report import number

_NAMES_SHOWN = 8
_NAME_THEM = "name the shares, as in og.Categories({'a': 3, 'b': 1}) or --expected a=3,b=1"


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Categories:
    """The hypothesis that categories have these shares, which may be ratios or expected counts.

    Give it as the `family` of goodness_of_fit, power or sample_size. A dict or a series names the
    categories, and counts that have names are then matched by name; otherwise they go in order.

    >>> Categories({"tall": 3, "short": 1})
    Categories({'tall': 0.75, 'short': 0.25})
    """

    shares: Array
    names: tuple[str, ...] | None
    # What the numbers added up to, as they were given.
    _total: float

    def __init__(self, expected: Any) -> None:
        given = by_category(expected, "the shares")
        values, names = given.values, given.names
        if names is not None and given.tally and not _has_numbers(expected):
            raise InputError(
                "Categories takes a share for each category, not labels; for equal shares, give "
                "dict.fromkeys(labels, 1)"
            )
        _refuse_invalid(given, "share")
        if np.count_nonzero(values) < 1 or len(values) < 2:
            raise InputError(
                f"there must be two or more shares, not all 0, but they are {values.tolist()}; "
                "give one for every category, as in [0.3, 0.7]"
            )
        scaled = values / values.max()
        object.__setattr__(self, "shares", read_only(scaled / scaled.sum()))
        object.__setattr__(self, "names", names)
        object.__setattr__(self, "_total", float(values.max()) * float(scaled.sum()))

    def __repr__(self) -> str:
        shares = [float(number(share)) for share in self.shares]
        return f"Categories({dict(zip(self.names, shares, strict=True)) if self.names else shares})"


def _has_numbers(expected: Any) -> bool:
    """Whether a tally came as numbers with names, and not as labels that were counted here."""
    if isinstance(expected, dict | ByCategory) or hasattr(expected, "columns"):
        return True
    return getattr(getattr(expected, "dtype", None), "kind", "O") in "iuf"


class Matched(NamedTuple):
    """Counts, or other shares, in the order of the hypothesis."""

    names: tuple[str, ...]
    values: Array
    shares: Array
    notes: tuple[str, ...]

    @property
    def edges(self) -> Array:
        return np.arange(len(self.names) + 1.0)

    def named(self, shares: Array) -> dict[str, float]:
        return dict(zip(self.names, shares.tolist(), strict=True))


def refuse_statistics(names: Sequence[str]) -> None:
    for name in names:
        if name not in DIVERGENCES:
            cause = (
                "needs values in an order, which categories lack"
                if name in EDF_STATISTICS
                else "corrects for estimated parameters, and given shares have none"
            )
            raise InputError(f"{name} {cause}; choose from {', '.join(DIVERGENCES)}")


def refuse_options(**given: bool) -> None:
    for name, used in given.items():
        if used:
            raise InputError(
                f"{name} has no effect on categories with given shares; leave it out"
                + ", as small counts get a simulated null law" * (name == "pool")
            )


def matched_counts(data: Any, hypothesis: Categories) -> Matched:
    given, notes = _counts_or_labels(by_category(data, "the counts"), hypothesis)
    _refuse_invalid(given, "count")
    if not given.values.any():
        raise InputError(NO_COUNTS)
    refuse_shares(checked_counts(given.values), marked=getattr(data, "name", "") == "proportion")
    found = _match(given, hypothesis, "counts")
    total, stated = found.values.sum(), hypothesis._total
    if not (np.isclose(stated, [1, total], 1e-6, 0).any()):
        notes += (
            f"The expected values add up to {number(stated, 8)}, and were rescaled to the "
            f"observed total of {number(total, 8)}.",
        )
    return found._replace(notes=(*given.notes, *found.notes, *notes))


def matched_shares(against: Any, hypothesis: Categories) -> Matched:
    """The shares of an alternative."""
    try:
        other = against if isinstance(against, Categories) else Categories(against)
    except InputError as error:
        raise InputError(f"in the alternative, {error}") from None
    if other.names and hypothesis.names and len(other.names) < len(hypothesis.names):
        raise InputError(
            f"the alternative has shares only for {_listed(other.names)}; give one for each of "
            f"{_listed(hypothesis.names)}"
        )
    return _match(ByCategory(other.shares, other.names), hypothesis, "alternative's shares")


def prepare(found: Matched, names: tuple[str, ...]) -> Prepared:
    model = with_shares(found.shares)
    estimator = MaximumLikelihood(model)
    procedure = Procedure(model, "mle", estimator, names, found.edges, Recording())
    outcome = procedure.on_tables(found.values[:, None])
    return Prepared(procedure, outcome, model, (), found.notes, noun="categories")


def _counts_or_labels(
    given: ByCategory, hypothesis: Categories
) -> tuple[ByCategory, tuple[str, ...]]:
    """Bare numbers are counts if there is one for each category, and else labels, as of a die."""
    if given.names is not None or hypothesis.names is None:
        return given, ()
    seen = set(map(name_of, np.unique(given.values).tolist())) - {""}
    if len(given.values) != len(hypothesis.names):
        labels = seen & set(hypothesis.names)
        return tallied(given.values) if 2 * len(labels) > len(seen) else given, ()
    note = (
        "The numbers were taken as a count for each category. If they are the labels observed, "
        "pass collections.Counter(labels)."
    )
    return given, (note,) * (seen <= set(hypothesis.names))


def _match(given: ByCategory, hypothesis: Categories, what: str) -> Matched:
    shares = hypothesis.shares
    if given.names is not None and hypothesis.names is not None:
        names, (values, notes) = hypothesis.names, _by_name(given, hypothesis.names, what)
    else:
        names, values, notes = _in_order(given, hypothesis, what)
    for place in np.flatnonzero((shares == 0) & (values > 0))[:1]:
        raise InputError(
            f"the hypothesis gives {names[place]!r} the share 0, but the {what} have "
            f"{values[place]:g} there, which refutes it with no test; give that category a "
            "share, or leave it out of both"
        )
    kept = shares > 0
    if np.count_nonzero(kept) < 2:
        raise InputError(
            "only one category has a share above 0, so there is nothing to test; give two or more"
        )
    if not kept.all():
        empty = [name for name, keep in zip(names, kept, strict=True) if not keep]
        notes += (f"Left out, as neither expected nor seen: {_listed(empty)}.",)
    names = tuple(name for name, keep in zip(names, kept, strict=True) if keep)
    return Matched(names, values[kept], shares[kept], notes)


def _by_name(given: ByCategory, names: tuple[str, ...], what: str) -> tuple[Array, tuple[str, ...]]:
    """A name that has no exact match may differ in letter case, if that leaves no doubt."""
    places = {name: place for place, name in enumerate(names)}
    folded: dict[str, int | None] = {}
    for name, place in places.items():
        folded[name.casefold()] = None if name.casefold() in folded else place
    values, listed, recased = np.zeros(len(names)), set(), []
    for name, value in zip(given.names or (), given.values, strict=True):
        found = places.get(name, folded.get(name.casefold()))
        if found is None and value:
            close = difflib.get_close_matches(name, names, 1)
            raise InputError(
                f"the {what} have {name!r}, which is not among the categories {_listed(names)}; "
                + (f"did you mean {close[0]!r}? Correct" if close else "correct")
                + " the name, or give it a share"
            )
        if found is not None:
            values[found] += value
            listed.add(found)
            recased += [name] * (name not in places)
    notes = (f"Letter case was ignored to match {_listed(recased)}.",) if recased else ()
    absent = [name for name, place in places.items() if place not in listed]
    zeros = (f"Not in the data, and so counted as 0: {_listed(absent)}.",) if absent else ()
    return values, notes + zeros


def _in_order(
    given: ByCategory, hypothesis: Categories, what: str
) -> tuple[tuple[str, ...], Array, tuple[str, ...]]:
    shares, values, names = hypothesis.shares, given.values, given.names or hypothesis.names
    alike, unseen = bool((shares == shares[0]).all()), len(shares) - len(values)
    if given.tally and alike and unseen > 0:
        extra = tuple(f"(not seen {k + 1})" for k in range(unseen))
        note = f"Only {len(values)} of the {len(shares)} categories were seen; the rest count 0."
        return (*(names or ()), *extra), np.pad(values, (0, unseen)), (note,)
    if unseen:
        listed = f" ({_listed(given.names)})" if given.names else ""
        remedy = "give one number for each category"
        if what == "counts" and hypothesis.names is None and (given.tally or not given.names):
            remedy += f", or for the labels that were observed, {_NAME_THEM}"
        raise InputError(
            f"the hypothesis has {len(shares)} categories, but the {what} have {len(values)}"
            f"{listed}; {remedy}"
        )
    if not (given.ordered or alike):
        raise InputError(
            f"the order of the categories ({_listed(names or ())}) comes from the data, so it "
            f"does not say which share is whose; {_NAME_THEM}"
        )
    return names or tuple(str(k + 1) for k in range(len(shares))), values, ()


def _refuse_invalid(given: ByCategory, noun: str) -> None:
    for place in np.flatnonzero(~(np.isfinite(given.values) & (given.values >= 0)))[:1]:
        whose = f"of {given.names[place]!r}" if given.names else f"at index {place}"
        raise InputError(
            f"the {noun} {whose} is {given.values[place]:g}; give a finite number from 0"
        )


def _listed(names: Sequence[str]) -> str:
    more = f" and {len(names) - _NAMES_SHOWN} more" * (len(names) > _NAMES_SHOWN)
    return ", ".join(map(repr, names[:_NAMES_SHOWN])) + more
