"""Flow by position and depth."""

import cmocean
import numpy as np
from matplotlib.figure import Figure

from benthic_ground.flow.quality import Flag
from benthic_ground.flow.samples import Flow

_MOST_TRAVERSALS = 6


def plot_flow(flow: Flow, span_m: float) -> Figure | None:
    """Each good cell as a dot, for up to six traversals spread over the deployment."""
    good = (flow.flag == Flag.GOOD) & (flow.stamps.traversal[:, None] > 0)
    numbers = np.unique(flow.stamps.traversal[good.any(axis=1)])
    if not len(numbers):
        return None
    numbers = np.unique(numbers[np.linspace(0, len(numbers) - 1, _MOST_TRAVERSALS).astype(int)])
    along, across = flow.profiles.velocity_m_s[..., 0], flow.profiles.velocity_m_s[..., 1]
    speed_m_s = np.hypot(along, across)
    direction_deg = np.degrees(np.arctan2(-across, along)) % 360
    has_depth = np.isfinite(flow.depth_m).any()
    level_m = flow.depth_m if has_depth else flow.profiles.range_m
    position_m = np.broadcast_to(flow.stamps.position_m[:, None], good.shape)
    figure = Figure(figsize=(10, 1.2 + 1.4 * len(numbers)), layout="constrained")
    axes = figure.subplots(len(numbers), 2, sharex=True, sharey=True, squeeze=False)
    for column, (values, colours, top, label) in enumerate(
        (
            (speed_m_s, cmocean.cm.speed, speed_m_s[good].max(), "Speed (m/s)"),
            (direction_deg, cmocean.cm.phase, 360, "Towards (° clockwise from the right end)"),
        )
    ):
        for axis, number in zip(axes[:, column], numbers, strict=True):
            cells = good & (flow.stamps.traversal[:, None] == number)
            dots = axis.scatter(
                position_m[cells], level_m[cells], 90, values[cells], cmap=colours, vmin=0, vmax=top
            )
            axis.set_title(f"Traversal {number}", fontsize=9, loc="left")
            axis.margins(y=0.15)
        figure.colorbar(dots, ax=axes[:, column], location="top", label=label, aspect=30)
    axes[0, 0].set_xlim(-0.04 * span_m, 1.04 * span_m)
    axes[0, 0].yaxis.set_inverted(has_depth)
    figure.supxlabel("Position (m)")
    figure.supylabel("Depth (m)" if has_depth else "Height above the ADCP (m)")
    return figure
