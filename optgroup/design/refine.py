"""Newton's method on the cuts, from a start in the right basin.

The variables are cumulative probabilities. In them the constraints are linear, and for a fixed
weight W the Hessian is tridiagonal; W's own change adds a term of low rank.
"""

from typing import NamedTuple

import numpy as np
from scipy import special
from scipy.linalg import lapack

from optgroup.arrays import Array
from optgroup.design.criteria import DesignObjective
from optgroup.design.landscape import (
    Landscape,
    Nodes,
    Partition,
    partition,
    shares,
    shifted_by_probability,
)
from optgroup.design.region import SLACK, Region

_DIFFERENCE_STEP = 1e-6
_NOISE = 2e-13
_DENSE = 64


class Design(NamedTuple):
    positions: Array
    value: float
    intervals: Partition


class _NewtonSystem(NamedTuple):
    """The gradient, and minus the Hessian as tridiagonal + factor @ core @ factor.T."""

    gradient: Array
    diagonal: Array
    off_diagonal: Array
    factor: Array
    core: Array


def assess(landscape: Landscape, objective: DesignObjective, positions: Array) -> Design:
    intervals = partition(landscape.nodes(positions))
    return Design(positions, _value(objective, intervals), intervals)


def refine(
    landscape: Landscape,
    objective: DesignObjective,
    region: Region,
    start: Array,
    followed: list[tuple[Array, Design]] | None = None,
) -> Design:
    """Climb to a local maximum. A cut that reaches a kink stays there.

    `followed` gathers where each first stage ended and what came of it, so that none is redone.
    """
    stages = objective.stages()
    design = _ascend(landscape, stages[0], region, start)
    first = design.positions
    same = [end for at, end in followed or () if np.abs(at - first).max() < 1e-4]
    for stage in () if same else stages[1:]:
        design = _ascend(landscape, stage, region, design.positions)
    if same:
        design = same[0]
    elif followed is not None and len(stages) > 1:
        followed.append((first, design))
    positions = design.positions
    if len(stages) > 1 and np.isin(positions, landscape.kinks).any():
        # A milder stage may have left a cut on a kink that the objective itself would pass.
        direct = _ascend(landscape, objective, region, start)
        return max(design, direct, key=lambda found: found.value)
    return design


def _value(objective: DesignObjective, intervals: Partition) -> float:
    value = float(objective.value(intervals.matrix))
    return value if np.isfinite(value) else -np.inf


def _ascend(
    landscape: Landscape, objective: DesignObjective, region: Region, positions: Array
) -> Design:
    count, fixed = len(positions), np.append(region.kept, landscape.kinks)

    def visit(trial: Array) -> tuple[Design, Nodes]:
        nodes = landscape.nodes(np.concatenate([trial, trial + _DIFFERENCE_STEP]))
        intervals = partition(nodes.take(slice(count)))
        return Design(trial, _value(objective, intervals), intervals), nodes

    design, nodes = visit(positions)
    idle = 0
    for _ in range(100):
        if design.value == -np.inf or idle > 3:
            break
        widths = shares(design.positions)
        pinned = (design.positions[:, None] == fixed).any(axis=1)
        system = _newton_system(objective, design, nodes, pinned)
        if not np.isfinite(system.diagonal).all():
            break
        step = _constrained_step(system, region, design.positions, widths, pinned)
        change = np.diff(step, prepend=0.0, append=0.0) / widths
        size, length = np.abs(change).max(), min(1.0, 0.7 / max(-change.min(), 1e-300))
        if not size > 1e-12:
            break
        # The fraction of the step at which each cut would meet each kink.
        meeting = (special.expit(landscape.kinks)[:, None] - special.expit(design.positions)) / step
        meeting[~(meeting > 0) | pinned] = np.inf
        length = min(length, meeting.min(initial=np.inf))
        curvature = np.abs(system.diagonal) + 1e-12
        while length * size > 1e-12 or (meeting == length).any():
            trial = shifted_by_probability(design.positions, length * step)
            kinks, met = np.nonzero(meeting == length)
            trial[met] = landscape.kinks[kinks]
            trial = region.project(trial, pinned | (meeting == length).any(axis=0), curvature)
            # A kink may lie where the constraints allow no cut.
            cramped = region.smallest and shares(trial).min() < region.smallest - 10 * SLACK
            if (trial[1:] > trial[:-1]).all() and not cramped:
                candidate, candidate_nodes = visit(trial)
                # The gain of a last, tiny step is lost in rounding, so the gradient is trusted.
                if candidate.value >= design.value - (_NOISE if size > 1e-4 else 1e-10):
                    break
            length /= 4
        else:
            break
        idle = 0 if candidate.value > design.value + 1e-15 else idle + 1
        design, nodes = candidate, candidate_nodes
        # Convergence is quadratic, so what is left after so small a step is negligible.
        if size < 2e-5 and length == 1 and not region.smallest:
            break
    return design


def _newton_system(
    objective: DesignObjective, design: Design, both: Nodes, pinned: Array
) -> _NewtonSystem:
    positions, (probability, mean_score, matrix) = design.positions, design.intervals
    count = len(positions)
    score, density = both.score[:count], both.density[:count]
    nudge = (_DIFFERENCE_STEP * special.expit(positions) * special.expit(-positions))[:, None]
    score_slope = (both.score[count:] - score) / nudge[..., None]
    density_slope = (both.density[count:] - density) / nudge
    score_slope[pinned] = density_slope[pinned] = 0.0

    weight = objective.weight(matrix)
    left, right = score - mean_score[:-1], score - mean_score[1:]
    weighted_left, weighted_right = (np.einsum("sij,ksj->ksi", weight, v) for v in (left, right))
    left_size, right_size = (weighted_left * left).sum(-1), (weighted_right * right).sum(-1)
    inverse = 1 / np.where(probability > 1e-300, probability, np.inf)
    pull = right_size - left_size
    diagonal = (
        2 * density * ((weighted_right - weighted_left) * score_slope).sum(-1)
        + 2 * density**2 * (right_size * inverse[1:] + left_size * inverse[:-1])
        + density_slope * pull
    )
    off_diagonal = (
        density[:-1] * density[1:] * (weighted_right[:-1] * left[1:]).sum(-1) * inverse[1:-1]
    )
    factor = right[..., None] * right[..., None, :] - left[..., None] * left[..., None, :]
    factor = (factor * density[..., None, None]).reshape(count, len(matrix), -1)
    hessian, coupling = objective.hessian(matrix), objective.coupling(matrix, factor)
    size = hessian.shape[0] * hessian.shape[1]
    if coupling is None and (len(matrix) == 1 or size <= count):
        core = hessian[:, :, None, :] * np.eye(len(hessian))[:, None, :, None]
        factor, core = factor.reshape(count, size), core.reshape(size, size)
    else:
        # With many scenarios the term is not of low rank.
        core = np.einsum("ksi,sij->ksj", factor, hessian).reshape(count, size)
        core = core @ factor.reshape(count, size).T + (0.0 if coupling is None else coupling)
        factor = np.eye(count)
    return _NewtonSystem(
        gradient=(density * pull).sum(-1),
        diagonal=-diagonal.sum(-1),
        off_diagonal=2 * off_diagonal.sum(-1),
        factor=factor,
        core=-core,
    )


def _constrained_step(
    system: _NewtonSystem, region: Region, positions: Array, widths: Array, pinned: Array
) -> Array:
    """Newton's step on the constraints that a small step up the gradient would not leave."""
    count = len(positions)
    at_wall = (positions <= region.lower + 1e-10) | (positions >= region.upper - 1e-10)
    tight = widths <= region.smallest + SLACK * bool(region.smallest)
    if not (at_wall.any() or tight.any() or pinned.any()):
        return _newton_step(system)
    reach = np.minimum(widths[:-1], widths[1:])
    curvature = np.abs(system.diagonal) + 1e-12
    probe = np.where(pinned, 0.0, system.gradient / curvature)
    probe *= 1e-3 / max(np.abs(probe / reach).max(), 1e-300)
    probed = region.project(shifted_by_probability(positions, probe), pinned, curvature)
    joined = tight & (shares(probed) <= region.smallest + SLACK)
    frozen = pinned | (at_wall & (np.abs(probed - positions) < 1e-10))
    outward = np.where(positions >= region.upper - 1e-10, 1.0, -1.0)
    while True:
        frozen[0] |= joined[0]
        frozen[-1] |= joined[-1]
        # Cuts joined by intervals at their smallest probability move as one block.
        heads = np.flatnonzero(np.append(True, ~joined[1:-1]))
        inner = np.append(np.where(joined[1:-1], system.off_diagonal, 0.0), 0.0)
        moving = ~np.logical_or.reduceat(frozen, heads)
        blocks = _NewtonSystem(
            gradient=np.add.reduceat(system.gradient, heads) * moving,
            diagonal=np.where(moving, np.add.reduceat(system.diagonal + 2 * inner, heads), 1.0),
            off_diagonal=system.off_diagonal[heads[1:] - 1] * (moving[:-1] & moving[1:]),
            factor=np.add.reduceat(system.factor, heads) * moving[:, None],
            core=system.core,
        )
        step = np.repeat(_newton_step(blocks) * moving, np.diff(heads, append=count))
        squeezed = tight & ~joined & (np.diff(step, prepend=0.0, append=0.0) < 0)
        leaving = at_wall & ~frozen & (step * outward > 0)
        if not (squeezed.any() or leaving.any()):
            return step
        joined, frozen = joined | squeezed, frozen | leaving


def _newton_step(system: _NewtonSystem) -> Array:
    """Solve for the step, with Levenberg's damping where the Hessian is not negative definite."""
    gradient, diagonal, off_diagonal, factor, core = system
    count = len(gradient)
    if count <= _DENSE:
        matrix = factor @ core @ factor.T
        matrix.flat[:: count + 1] += diagonal
        matrix.flat[1 :: count + 1] += off_diagonal
        matrix.flat[count :: count + 1] += off_diagonal
    scale = (
        np.abs(diagonal)
        + np.abs(np.append(off_diagonal, 0.0))
        + np.abs(np.append(0.0, off_diagonal))
    )
    scale += 1e-9
    for damping in (1e-11, 1e-7, 1e-5, 1e-4, 1e-3, 1e-2, 0.1, 1.0, 10.0, 1e3):
        if count <= _DENSE:
            _, step, failed = lapack.dposv(matrix + np.diag(damping * scale), gradient)
        else:
            sides = np.column_stack([gradient, factor])
            *_, solved, failed = lapack.dgtsv(
                off_diagonal, diagonal + damping * scale, off_diagonal, sides
            )
            # Woodbury's identity.
            plain, spread = solved[:, 0], solved[:, 1:]
            small = np.eye(len(core)) + core @ factor.T @ spread
            *_, correction, singular = lapack.dgesv(small, core @ (factor.T @ plain))
            step = plain - spread @ correction
            failed = failed or singular or not step @ gradient >= 0
        if not failed:
            return np.asarray(step)
    return np.zeros(count)
