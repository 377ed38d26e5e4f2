"""How many replicates a test runs by default where each is slow.

A simulated p-value is valid for any count, so fewer replicates cost only precision.
"""

from optgroup.families import Model
from optgroup.goodness.procedure import Experiment

_DEFAULT, _SHORT, _SHORTEST = 9999, 999, 199
_LARGE_SAMPLE = 20_000
# A censored replicate of more values than this shortens the simulation in proportion.
_FULL_SIZE = 200


def replicates_of(experiment: Experiment, simulations: int, null: str) -> int:
    """Any count but the default is run in full, as is the default under null="simulated"."""
    if simulations != _DEFAULT or null != "auto":
        return simulations
    procedure = experiment.procedure
    model, recording = procedure.model, procedure.recording
    plain = procedure.needs_values and not (recording.grid or recording.censored)
    in_cells = procedure.needs_values and not plain
    # From exact values, the ends of a flat density need no search.
    most = _DEFAULT if plain and model.law.flat_density else _most(model, in_cells)
    if experiment.values_drawn > _LARGE_SAMPLE:
        return _SHORT if most == _DEFAULT else _SHORTEST
    return most


def censored_replicates(model: Model, size: int, simulations: int) -> int:
    count = min(simulations, max(simulations // (1 + size // _FULL_SIZE), _SHORT))
    if simulations != _DEFAULT:
        return count
    return min(count, _most(model, in_cells=True))


def shortened(count: int, simulations: int) -> tuple[str, ...]:
    if count == simulations:
        return ()
    return (f"To save time, {count} replicates were run in place of {simulations}.",)


def _most(model: Model, in_cells: bool) -> int:
    """Rounded and censored values need the CDF's derivatives, which some laws take numerically."""
    usual = _SHORT if in_cells and model.law.black_box else _DEFAULT
    return (model.law.affordable_refits or usual) if model.free else _DEFAULT
