"""Figures of the flow and the water across all traversals."""

import cmocean
import numpy as np
from matplotlib.figure import Figure

from benthic_ground.common.arrays import Floats
from benthic_ground.rail.flow.samples import Flow, Velocity
from benthic_ground.rail.flow.sections import Sections
from benthic_ground.rail.results import Results
from benthic_ground.report.figures import BLUE, stacked_axes, time_unit

_MOST_DOTS = 3000


def _depth_mean(values: Floats) -> Floats:
    counts = np.isfinite(values).sum(axis=1)
    return np.asarray(np.nansum(values, axis=1) / np.where(counts, counts, np.nan))


def plot_history(results: Results, sections: Sections) -> Figure:
    """Position against time, of the mean over depth; and the discharge."""
    start_s, end_s = results.located.track.time_s[[0, -1]]
    unit, unit_s = time_unit(end_s - start_s)
    # Each traversal gets a column, with a blank one after it for any pause before the next.
    spans = (np.array([(t.start_s, t.end_s) for t in results.traversals]) - start_s) / unit_s
    middles = spans.mean(axis=1)
    edges = np.sort(spans.ravel())
    overlapping = np.flatnonzero(spans[1:, 0] < spans[:-1, 1])
    meetings = (spans[1:, 0] + spans[:-1, 1]) / 2
    edges[2 * overlapping + 1] = edges[2 * overlapping + 2] = meetings[overlapping]
    half_m = np.diff(sections.position_m[:2]) / 2
    rows_m = np.append(sections.position_m - half_m, sections.position_m[-1] + half_m)
    velocity = sections.velocity
    along, across = _depth_mean(velocity.along_m_s), _depth_mean(velocity.across_m_s)
    mean = Velocity(along, across, velocity.bearing_deg)
    figure, axes = stacked_axes(3, 6.8)
    for axis, values, colours, top, label in (
        (axes[0], mean.speed_m_s, cmocean.cm.speed, None, "Speed (m/s)"),
        (axes[1], mean.direction_deg, cmocean.cm.phase, 360, "Towards (° true)"),
    ):
        columns = np.full((len(edges) - 1, len(sections.position_m)), np.nan, np.float32)
        columns[::2] = values
        image = axis.pcolorfast(edges, rows_m, columns.T, cmap=colours, vmin=0, vmax=top)
        ticks = range(0, 361, 90) if top else None
        figure.colorbar(image, ax=axis, label=label, ticks=ticks, pad=0.01)
        axis.set_ylabel("Position (m)")
        axis.grid(False)
    discharge, band = sections.discharge_m3_s, 1.96 * sections.discharge_sd_m3_s
    if len(middles) < 60:
        axes[2].errorbar(middles, discharge, band, fmt="o", color=BLUE, capsize=3)
    else:
        axes[2].fill_between(middles, discharge - band, discharge + band, color=BLUE, lw=0.5)
    axes[2].set(ylabel="Discharge (m³/s)", xlabel=f"Time from the start ({unit})")
    return figure


def plot_water(results: Results, flow: Flow) -> Figure:
    start_s, end_s = results.located.track.time_s[[0, -1]]
    unit, unit_s = time_unit(end_s - start_s)
    panels = [
        (values, colours, label)
        for values, colours, label in (
            (flow.profiles.temperature_c, cmocean.cm.thermal, "Temperature (°C)"),
            (flow.profiles.pressure_dbar, cmocean.cm.deep, "Pressure (dbar)"),
        )
        if np.isfinite(values).any()
    ]
    figure, axes = stacked_axes(len(panels), 0.6 + 1.9 * len(panels))
    shown = slice(None, None, 1 + len(flow.stamps) // _MOST_DOTS)
    time = (flow.stamps.time_s[shown] - start_s) / unit_s
    for axis, (values, colours, label) in zip(axes, panels, strict=True):
        dots = axis.scatter(
            time, flow.stamps.position_m[shown], 16, values[shown], cmap=colours, lw=0
        )
        figure.colorbar(dots, ax=axis, label=label, pad=0.01)
        axis.set_ylabel("Position (m)")
    axes[-1].set_xlabel(f"Time from the start ({unit})")
    return figure
