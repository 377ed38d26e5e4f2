"""Pictures of results. Matplotlib is imported when one is drawn, and not before."""

import io
import warnings
from typing import TYPE_CHECKING

from optgroup.arrays import as_choice, quiet
from optgroup.errors import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["FORMATS", "KINDS", "image", "plot", "require"]

FORMATS = ("png", "pdf", "svg")
KINDS = ("auto", "probability")
_SIZE = (6.4, 4.4)


def require() -> None:
    """Raise an InputError that names the extra, if Matplotlib is missing."""
    try:
        import matplotlib  # noqa: F401
    except ImportError:
        raise InputError(
            "pictures need Matplotlib; install it with: pip install 'optgroup[plot]'"
        ) from None


@quiet
def plot(result: object, ax: "Axes | None" = None, *, kind: str = "auto") -> "Axes":
    """Draw a result, and return the main Axes.

    With no `ax`, this opens a pyplot figure. A panel of residuals takes its room from the Axes.
    `kind="probability"` draws a fit, a test or a comparison on the family's probability paper.

    >>> import optgroup as og
    >>> from matplotlib.figure import Figure
    >>> plot(og.optimal_grouping("normal", 5), Figure().subplots()).get_ylabel()
    'Density'
    """
    require()
    from matplotlib.axes import Axes

    from optgroup.plots.kinds import painter_of

    paint = painter_of(result, as_choice(kind, KINDS, "kind of picture"))
    if ax is not None:
        if not isinstance(ax, Axes):
            raise InputError(f"ax must be one Matplotlib Axes, not a {type(ax).__name__}")
        paint(result, ax)
        return ax
    from matplotlib import pyplot

    figure, own = pyplot.subplots(figsize=_SIZE, layout="constrained")
    try:
        paint(result, own)
    except BaseException:
        pyplot.close(figure)
        raise
    return own


@quiet
def image(result: object, format: str, kind: str = "auto", variable: str | None = None) -> bytes:
    """The picture as the bytes of a "png", "pdf" or "svg" file, made with no display.

    `variable` names the observations, for the x axis of a distribution.
    """
    format = as_choice(format, FORMATS, "picture format")
    require()
    from matplotlib.figure import Figure

    from optgroup.plots.kinds import painter_of

    paint = painter_of(result, as_choice(kind, KINDS, "kind of picture"), variable)
    figure, file = Figure(figsize=_SIZE, layout="constrained"), io.BytesIO()
    paint(result, figure.subplots())
    # With no date in it, a PNG or PDF file is the same from run to run.
    undated = {"png": {}, "pdf": {"CreationDate": None}, "svg": {"Date": None}}[format]
    with warnings.catch_warnings():
        # A letter that the font lacks shows as a box, which says as much.
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not")
        figure.savefig(file, format=format, dpi=200, metadata=undated)
    return file.getvalue()
