"""From a formula and its conditions to a checked definition of a family."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
import sympy as sp

from optgroup.arrays import Array, as_number, as_window, quiet
from optgroup.errors import InputError
from optgroup.families.formula import checks
from optgroup.families.formula.law import Formula, FormulaLaw, condition, law_of
from optgroup.families.formula.logs import in_pieces
from optgroup.families.formula.parser import Condition, from_sympy, in_real_symbols, number, parse
from optgroup.families.parameters import shown
from optgroup.families.ranges import Range

_X = sp.Symbol("x", real=True)


def formula_law(
    cdf: Any, support: Any = None, bounds: Any = None, params: Any = None, name: Any = None
) -> FormulaLaw:
    """The law that `Family.from_cdf` describes."""
    if not isinstance(cdf, str | sp.Expr):
        raise InputError(f"cdf must be a formula in x, as text or in SymPy, not {shown(cdf)}")
    if not isinstance(name, str | None):
        raise InputError(f"name must be text, not {shown(name)}")
    ends: tuple[Any, ...] = (None, None)
    if support is not None:
        if not isinstance(support, tuple | list) or len(support) != 2:
            raise InputError(f"support must be a pair (lower, upper), not {shown(support)}")
        ends = (_end(support[0], -sp.oo), _end(support[1], sp.oo))
    limits = tuple((k, as_window(v, f"the bounds of {k}")) for k, v in _items(bounds, "bounds"))
    values = tuple((k, as_number(v, k)) for k, v in _items(params, "params"))
    return law_of(_define(cdf.strip() if isinstance(cdf, str) else cdf, ends, limits, values, name))


def _items(mapping: Any, option: str) -> list[tuple[str, Any]]:
    if not isinstance(mapping, Mapping | None):
        raise InputError(
            f"{option} must be a dict with parameters' names as keys, not {shown(mapping)}"
        )
    return [(str(key), value) for key, value in (mapping or {}).items()]


def _end(end: Any, open_end: sp.Expr) -> sp.Expr:
    if isinstance(end, str):
        return parse(end)[0]
    if isinstance(end, sp.Expr):
        return in_real_symbols(end)
    if end is None or end in (-np.inf, np.inf):
        return open_end if end is None else number(end)
    return number(as_number(end, "an end of the support"))


@lru_cache(maxsize=128)
@quiet
def _define(
    source: str | sp.Expr,
    support: tuple[sp.Expr | None, ...],
    limits: tuple[tuple[str, checks.Bounds], ...],
    values: tuple[tuple[str, float], ...],
    name: str | None,
) -> Formula:
    assumed: dict[str, checks.Bounds] = {}
    if isinstance(source, str):
        cdf, conditions, names = parse(source)
    else:
        (cdf, names, assumed), conditions = from_sympy(source), []
    text = " ".join(str(source).split(";")[0].split())
    if not cdf.has(_X):
        raise InputError(f"the formula {text} does not depend on x; call its variable x")
    names = [each for each in names if each != "x"]
    params = [sp.Symbol(each, real=True) for each in names]
    ends, bounds = _sorted_conditions(conditions, list(support), dict(limits))
    if not params:
        raise InputError(
            f"the formula {text} has no parameter; write a name for one of its numbers"
        )
    in_ends = [str(s) for end in ends if end is not None for s in end.free_symbols]
    for each in [*bounds, *dict(values), *in_ends, *names]:
        if each not in names or not cdf.has(params[names.index(each)]):
            reason = "cancels from" if each in names else "is no parameter of"
            raise InputError(f"{each} {reason} the formula {text}; correct or remove it")
    for each, (lower, upper) in assumed.items():
        own = bounds.get(each, (lower, upper))
        bounds[each] = (max(lower, own[0]), min(upper, own[1]))
    x_bounds = bounds.pop("x", (-np.inf, np.inf))
    given = {
        each: as_number(value, each, *bounds.get(each, (-np.inf, np.inf))) for each, value in values
    }

    pieces = in_pieces(cdf, _X)
    supports = [
        (lower, upper)
        for lower, upper in checks.supports(pieces, _X, params, ends)
        if not (x_bounds[0] == 0 and lower == -sp.oo) and not (x_bounds[1] == 0 and upper == sp.oo)
    ]
    checker = checks.Checker(pieces, _X, params)
    candidate, member = _first_valid(checker, supports, names, bounds, given, text)
    ranges, base = _ranges(candidate, member, params, bounds), None
    if ends[1] is None and (cut := checks.cut_by_power(pieces, _X, candidate.support)):
        wider = checker.on(cut[1])
        widened = _ranges(wider, member, params, bounds)
        slope = cut[0].diff(_X)
        if any(r.lower < 0 and slope.has(p) for r, p in zip(widened, params, strict=True)):
            base, candidate, ranges = cut[0], wider, widened
    if not all(r.lower < value < r.upper for r, value in zip(ranges, member, strict=True)):
        narrowed = {r.name: (r.lower, r.upper) for r in ranges}
        member = _first_valid(checker, [candidate.support], names, narrowed, given, text)[1]
    inferred = [each for each in names if each not in bounds]
    stated = (-sp.oo if ends[0] is None else ends[0], sp.oo if ends[1] is None else ends[1])
    if ends == [None, None] or checks.fixed_ends(candidate.support) != stated:
        inferred.append("x")
    return Formula(
        name=name or text,
        text=text,
        cdf=cdf,
        x=_X,
        params=tuple(params),
        ranges=_with_defaults(ranges, given, candidate, text),
        support=candidate.support,
        base=base,
        inferred=frozenset(inferred),
        member=tuple(member.tolist()),
        guessed=bool(given),
    )


def _ranges(
    candidate: checks.Candidate,
    member: Array,
    params: Sequence[sp.Symbol],
    bounds: Mapping[str, checks.Bounds],
) -> list[Range]:
    rows = [params.index(end) for end in candidate.support if end in params]
    paired = dict(zip(rows, rows[::-1], strict=True)) if len(rows) == 2 else {}
    return [
        Range(
            p.name, *(bounds.get(p.name) or checks.inferred_bounds(candidate, member, row, paired))
        )
        for row, p in enumerate(params)
    ]


def _sorted_conditions(
    conditions: Sequence[Condition], ends: list[Any], bounds: dict[str, checks.Bounds]
) -> tuple[list[Any], dict[str, checks.Bounds]]:
    """The ends of the support and the bounds of the parameters."""
    for pair in conditions:
        # The side on which a limit is: 0 below, and 1 above.
        side = next((k for k in (0, 1) if pair[1 - k] == _X and not pair[k].has(_X)), None)
        if side is not None:
            if ends[side] not in (None, pair[side]):
                raise InputError(f"x has two limits, {ends[side]} and {pair[side]}; remove one")
            ends[side] = pair[side]
            continue
        side = next((k for k in (0, 1) if pair[1 - k].is_Symbol and pair[k].is_number), None)
        if side is None:
            raise InputError(
                f"cannot use the condition {pair[0]} < {pair[1]}; compare x with a number or "
                "parameters, or one parameter with a number"
            )
        name, limit = str(pair[1 - side]), float(pair[side])
        lower, upper = bounds.get(name, (-np.inf, np.inf))
        narrowed = (lower, min(upper, limit)) if side else (max(lower, limit), upper)
        bounds[name] = as_window(narrowed, f"the bounds of {name}")
    return ends, bounds


def _first_valid(
    checker: checks.Checker,
    supports: Sequence[checks.Support],
    names: Sequence[str],
    bounds: Mapping[str, checks.Bounds],
    given: Mapping[str, float],
    text: str,
) -> tuple[checks.Candidate, Array]:
    """A support and a member on which the formula is a CDF."""
    limits = [bounds.get(name) for name in names]
    members = list(checks.probes(limits, [None] * len(names)))
    if given:
        members.append(next(checks.probes(limits, [given.get(name) for name in names])))
    tried, most, best = [], 0, None
    # A tail can be negligible beyond a wrong end by chance, so the support with most members wins.
    for support in supports:
        tried.append(candidate := checker.on(support))
        passed = np.array(members)[candidate.valid(np.array(members).T)]
        if len(passed) > most:
            sound = next((member for member in passed if candidate.fault(member) is None), None)
            if sound is not None:
                most, best = len(passed), (candidate, sound)
        if most == len(members):
            break
    if best:
        return best
    # The reason is given on the support where the formula looks most like a CDF.
    member = members[-1 if given else 0]

    def likeness(candidate: checks.Candidate) -> tuple[bool, bool, bool]:
        values = candidate.curve(member)[1]
        modest = np.mean(np.abs(values) < 10) > 0.9
        whole, half = (candidate.support == (lower, sp.oo) for lower in (-sp.oo, 0))
        return bool(whole and modest), bool(candidate.valid(member)), half

    chosen = max(tried, key=likeness)
    fault = chosen.fault(member) or ""
    remedy = (
        "" if ";" in fault else "; correct it, or add conditions as in 'x**a; 0 < x < 1; a > 0'"
    )
    raise InputError(
        f"{text} is no CDF: for {condition('x', *chosen.support)} and {_listed(names, member)}, "
        f"{fault}{remedy}"
    )


def _with_defaults(
    ranges: Sequence[Range], given: Mapping[str, float], candidate: checks.Candidate, text: str
) -> tuple[Range, ...]:
    """Defaults at coordinate 0, that is 1, 0 or the middle of a range, if that is a member."""
    names = [r.name for r in ranges]
    values = np.array([given.get(r.name, r.value(np.float64(0.0))) + 0.0 for r in ranges])
    for limits, value in zip(ranges, values, strict=True):
        as_number(value, limits.name, limits.lower, limits.upper)
    fault = candidate.fault(values, moderate=False)
    if fault and len(given) == len(ranges):
        raise InputError(f"{text} is no CDF with {_listed(names, values)}: {fault}")
    return tuple(
        replace(r, default=given.get(r.name) if fault else float(value))
        for r, value in zip(ranges, values, strict=True)
    )


def _listed(names: Sequence[str], values: Array) -> str:
    return ", ".join(f"{name} = {value:.4g}" for name, value in zip(names, values, strict=True))
