import pytest
from matplotlib.figure import Figure

import optgroup as og


class Picture:
    """What was drawn, found by the names that the artists carry."""

    def __init__(self, result, **options):
        self.figure = Figure(layout="constrained")
        self.ax = og.plot(result, self.figure.subplots(), **options)
        self.figure.draw_without_rendering()

    def lines(self, gid):
        every = [line for ax in self.figure.axes for line in ax.lines]
        return [line.get_xydata().T for line in every if line.get_gid() == gid]

    def bars(self, gid):
        return [bar for bar in self.ax.patches if bar.get_gid() == gid]

    def collections(self, gid):
        return [item for item in self.ax.collections if item.get_gid() == gid]

    def band(self, index=0):
        """The x, lower and upper limits of a confidence band."""
        limits = {}
        for x, y in self.collections("confidence")[index].get_paths()[0].vertices:
            limits.setdefault(x, []).append(y)
        return zip(*((x, min(y), max(y)) for x, y in sorted(limits.items())), strict=True)

    @property
    def legend(self):
        return [text.get_text() for text in self.ax.get_legend().get_texts()]


@pytest.fixture
def draw():
    return Picture
