"""The figures of compared time courses."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.image import AxesImage

from tmsvault_analysis.arrays import Floats
from tmsvault_analysis.compare.questions import Question
from tmsvault_analysis.compare.value_figure import first_panels, readable
from tmsvault_analysis.figures import COLOURS
from tmsvault_analysis.panels import panel_grid
from tmsvault_analysis.report import Report
from tmsvault_analysis.statistics.clusters import ClusterTest
from tmsvault_analysis.statistics.samplewise import SamplewiseTest

_SIGNALS = {"local": "Local TEP", "gmfp": "GMFP"}
_LINES = ("-", "--", ":", "-.")


@dataclass(frozen=True)
class ScalpTest:
    """One question's cluster test in one window."""

    question: Question
    times_ms: Floats
    test: ClusterTest


def _title(question: Question) -> str:
    return "\n".join(filter(None, [question.effect.capitalize(), readable(question.at)]))


def add_courses(
    report: Report,
    signal: str,
    tests: Sequence[tuple[Question, SamplewiseTest | None]],
    times_ms: Floats,
    alpha: float,
) -> None:
    """Each level's mean course, and the periods in which the levels differ."""
    if not (tests := first_panels(tests, report)):
        return
    figure, panels = panel_grid(len(tests), (5.4, 2.9), columns=2, margin_in=0)
    for axes, (question, test) in zip(panels, tests, strict=True):
        _draw_levels(axes, question, times_ms)
        low, high = axes.get_ylim()
        for period in test.periods if test else []:
            colour = "black" if period.p <= alpha else "0.75"
            axes.hlines(low, times_ms[period.start], times_ms[period.stop - 1], color=colour, lw=4)
        axes.set(xlabel="Time (ms)", ylabel=f"{_SIGNALS[signal]} (µV)")
        axes.set_ylim(low - 0.04 * (high - low), high)
        axes.set_title(_title(question), size=9)
    caption = (
        f"{_SIGNALS[signal]}: mean and standard error over people. Bars mark lasting differences: "
        "black if longer than shuffled data give, and grey if chance could explain them."
    )
    report.figure(f"{signal}_courses", figure, caption)


def _draw_levels(axes: Axes, question: Question, times_ms: Floats) -> None:
    lines = []
    for index, (_, rows) in enumerate(question.rows.groupby("level", sort=False)):
        people, colour = pd.DataFrame(rows.value.to_list()), COLOURS[index % len(COLOURS)]
        mean, sem = people.mean(), people.sem().fillna(0)
        axes.fill_between(times_ms, mean - sem, mean + sem, color=colour, alpha=0.2, lw=0)
        line = _LINES[index // len(COLOURS) % len(_LINES)]
        lines += axes.plot(times_ms, mean, color=colour, ls=line, lw=1.2)
    place: dict[str, Any] = {
        "loc": "upper left",
        "bbox_to_anchor": (1, 1),
        "ncols": 1 + len(lines) // 13,
    }
    axes.legend(lines, question.levels, fontsize=7, **place)


def add_clusters(
    report: Report, tests: Sequence[ScalpTest], channels: Sequence[str], alpha: float
) -> None:
    """F or t at each channel and time, in full colour within significant clusters."""
    tests = first_panels(tests, report)
    size_in = (4.2, 1.4 + 0.095 * min(len(channels), 64))
    figure, panels = panel_grid(len(tests), size_in, columns=2, margin_in=0)
    for axes, found in zip(panels, tests, strict=True):
        image = _draw_statistic(axes, found, alpha)
        step = 1 + (len(channels) - 1) // 64
        axes.set_yticks(range(0, len(channels), step), channels[::step], size=6)
        axes.set(xlabel="Time (ms)", ylabel="Channel, front to back")
        axes.set_title(_title(found.question), size=9)
        levels = found.question.levels
        label = f"t: ({levels[1]})\nminus ({levels[0]})" if len(levels) == 2 else "F"
        figure.colorbar(image, ax=axes, label=label, shrink=0.7)
    caption = (
        "The statistic at each channel and time. What is outside significant clusters is pale."
    )
    report.figure("cluster_maps", figure, caption)


def _draw_statistic(axes: Axes, found: ScalpTest, alpha: float) -> AxesImage:
    statistic, times_ms = found.test.statistic.T, found.times_ms
    opacity = np.full(statistic.shape, 0.25)
    for cluster in found.test.clusters:
        opacity[cluster.mask.T] = 1 if cluster.p <= alpha else 0.25
    is_t, most = len(found.question.levels) == 2, max(np.abs(statistic).max(), 1.0)
    half_ms = (times_ms[1] - times_ms[0]) / 2
    return axes.imshow(
        statistic,
        alpha=opacity,
        extent=(times_ms[0] - half_ms, times_ms[-1] + half_ms, len(statistic) - 0.5, -0.5),
        aspect="auto",
        interpolation="none",
        cmap="RdBu_r" if is_t else "Reds",
        vmin=-most if is_t else 0,
        vmax=most,
    )
