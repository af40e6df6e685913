"""A figure of equal panels."""

import math
import textwrap

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tmsvault_analysis.figures import new_figure


def panels(
    count: int, columns: int = 3, size_in: tuple[float, float] = (3.4, 2.6)
) -> tuple[Figure, list[Axes]]:
    """Rows are filled from the left."""
    columns = min(columns, count)
    rows = math.ceil(count / columns)
    figure = new_figure(size_in[0] * columns, size_in[1] * rows)
    return figure, [figure.add_subplot(rows, columns, index + 1) for index in range(count)]


def set_title(axes: Axes, *lines: str, width: int = 44) -> None:
    """A title that stays within its panel."""
    axes.set_title("\n".join(textwrap.fill(line, width) for line in lines), fontsize=9)
