"""A figure of equal panels."""

import textwrap

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tmsvault_analysis.panels import panel_grid


def panels(
    count: int, columns: int = 3, size_in: tuple[float, float] = (3.4, 2.6)
) -> tuple[Figure, list[Axes]]:
    """With no margin: each of these figures keeps its legend by its panels."""
    return panel_grid(count, size_in, columns=columns, margin_in=0)


def set_title(axes: Axes, *lines: str, width: int = 44) -> None:
    """A title that stays within its panel."""
    axes.set_title("\n".join(textwrap.fill(line, width) for line in lines), fontsize=9)
