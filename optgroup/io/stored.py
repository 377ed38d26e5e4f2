"""The data inside a result that was saved as JSON."""

import json

from optgroup.arrays import as_floats, quiet
from optgroup.data import Grouped, Intervals
from optgroup.errors import InputError

_DATA_KEYS = {"format", "counts", "edges", "names", "lower", "upper", "truncated", "notes"}


@quiet
def parse_json(text: str) -> Grouped | Intervals:
    try:
        stored = json.loads(text, parse_int=float)
    except (ValueError, RecursionError) as error:
        raise InputError(f"not valid JSON ({error}); save the result again") from None
    if (version := stored.get("format", 1)) != 1:
        shown = f"{version:g}" if isinstance(version, float) else repr(version)
        raise InputError(f"JSON format {shown} is not known; upgrade optgroup")
    counts = stored.get("counts", stored.get("observed"))
    window = stored.get("truncated")
    # A result's notes are about the result; only those of bare data are about the data.
    bare = stored.keys() <= _DATA_KEYS
    notes = tuple(stored["notes"]) if bare and isinstance(stored.get("notes"), list) else ()
    if counts is not None and stored.get("edges") is not None:
        edges, names = as_floats(stored["edges"], "edges"), stored.get("names")
        return Grouped(as_floats(counts, "counts"), edges, names, truncated=window, notes=notes)
    if counts is not None and {"lower", "upper"} <= stored.keys():
        lower, upper = (as_floats(stored[name], name) for name in ("lower", "upper"))
        return Intervals(lower, upper, as_floats(counts, "counts"), truncated=window, notes=notes)
    raise InputError(
        'the JSON holds no table: it needs "edges", and "counts" or "observed"; '
        "use the output of `optgroup bins FILE` or `optgroup test`"
    )
