"""The estimated field under the coil, and the peaks of SimNIBS' results."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from tmsvault_analysis.efield.field import Field
from tmsvault_analysis.figures import new_figure


def estimate_figure(field: Field) -> Figure:
    """The field of a coil on top of the sphere, with distances measured along the cortex."""
    x, y, z = field.positions_mm.T
    radius_mm = np.linalg.norm(field.positions_mm[0])
    stretch = radius_mm * np.arccos(z / radius_mm) / np.hypot(x, y)
    figure = new_figure(4.8, 3.8)
    axes = figure.add_subplot(aspect="equal", title="Estimate in a spherical head")
    filled = axes.tricontourf(stretch * x, stretch * y, field.strength_v_per_m, 12, cmap="viridis")
    half = [field.peak_v_per_m / 2]
    axes.tricontour(stretch * x, stretch * y, field.strength_v_per_m, half, colors="white")
    edge_mm = 0.68 * np.max(stretch * x)
    axes.set(xlim=(-edge_mm, edge_mm), ylim=(-edge_mm, edge_mm))
    axes.set(xlabel="From wing to wing (mm)", ylabel="Along the handle (mm)")
    figure.colorbar(filled, ax=axes, label="Estimated field (V/m)")
    return figure


def peaks_figure(fields: pd.DataFrame) -> Figure:
    """A bar for each target."""
    figure = new_figure(4.8, 1.0 + 0.25 * len(fields))
    axes = figure.add_subplot(xlabel="Peak field from SimNIBS (V/m)")
    axes.barh(range(len(fields)), fields.peak_v_per_m, tick_label=list(fields.target))
    axes.invert_yaxis()
    return figure
