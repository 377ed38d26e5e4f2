"""The mixin that lets a result print and export itself."""

import dataclasses
import json
import math
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

from optgroup.errors import InputError
from optgroup.report.formats import RENDERERS, render
from optgroup.report.summary import Summary

if TYPE_CHECKING:
    import pandas as pd

FORMATS = (*RENDERERS, "json")
_JSON_FORMAT = 1


class Result:
    """Output for a `@dataclass(frozen=True, repr=False, eq=False)` that defines `_summary`."""

    def _summary(self) -> Summary:
        raise TypeError(f"{type(self).__name__} must define _summary")

    def render(self, format: str = "text") -> str:
        """The result as "text", "json", "csv", "markdown", "latex" or "html"."""
        if format not in FORMATS:
            raise InputError(f"unknown format {format!r}; choose from {', '.join(FORMATS)}")
        if format == "json":
            return json.dumps(self.to_dict(), allow_nan=False)
        return render(self._summary(), format)

    def to_dict(self) -> dict[str, Any]:
        """The public fields, ready for JSON: infinities are "inf" and "-inf", and NaN is None."""
        return {"format": _JSON_FORMAT, **plain(self)}

    def to_frame(self) -> "pd.DataFrame":
        """The main table, which is also the one that CSV holds."""
        import pandas as pd

        table = self._summary().main_table()
        return pd.DataFrame([list(row) for row in table.rows], columns=list(table.columns))

    def __repr__(self) -> str:
        return self.render()

    def _repr_html_(self) -> str:
        return self.render("html")


def plain(value: Any) -> Any:
    """A value in JSON's own types."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, float):
        return value if math.isfinite(value) else None if math.isnan(value) else str(value)
    if value is None or isinstance(value, str | int):
        return value
    if dataclasses.is_dataclass(value):
        names = [field.name for field in dataclasses.fields(value)]
        return {name: plain(getattr(value, name)) for name in names if not name.startswith("_")}
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, Iterable):
        return [plain(item) for item in value]
    return str(value)
