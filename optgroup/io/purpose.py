"""Files whose headings show that they hold something other than one variable's distribution."""

import os

from optgroup.errors import InputError
from optgroup.io import headings
from optgroup.io.assay_words import kinds
from optgroup.io.cells import is_value
from optgroup.io.columns import typed
from optgroup.io.formats import content
from optgroup.io.layout import find_layout
from optgroup.io.options import ROLES, Options
from optgroup.io.source import Source

_EXPECTED = ("ratio", "expected")


def refuse_other_purposes(source: Source, options: Options) -> None:
    """Name the command that serves such a file, unless the user has said what its columns are."""
    # A pipe can be read only once.
    once = not (str(source).startswith("example:") or os.path.isfile(str(source)))  # noqa: PTH113
    if once or any(getattr(options, name) for name in ("column", *ROLES[:3])):
        return
    with content(source, options) as grid:
        if isinstance(grid, str):
            return
        layout = find_layout(grid)
        keys, found = [headings.key(name) for name in layout.names], ""
        worded = not any(is_value(row.at(0)) for row in layout.body[:20])
        if {"dose", "responded"} <= set(kinds(layout.names[:50])):
            found = "doses and responses, use the command quantal (og.fit_quantal)"
        elif {"x", "p"} <= set(keys):
            found = "points of a CDF, use the command cdf (og.fit_cdf)"
        elif worded and "count" in keys and (own := [k for k in _EXPECTED if k in keys]):
            column = typed(layout, keys.index(own[0]))
            found = f"categories with their shares, use the command test with --expected {column}"
        if found:
            raise InputError(f"if these are {found}; or else name the values with --column")
