"""What the report's figures share: size, colours, and embedding in the page."""

import base64
import io

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from benthic_ground.common.arrays import Floats

# From Okabe and Ito's palette, which holds up for colour-blind readers.
BLUE, ORANGE, GREEN, BLACK = "#0072b2", "#d55e00", "#009e73", "#222222"
_WIDTH_IN = 10.0
_DOTS_PER_IN = 110


def stacked_axes(rows: int, height_in: float) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(_WIDTH_IN, height_in), layout="constrained")
    axes = list(figure.subplots(rows, sharex=True, squeeze=False)[:, 0])
    for axis in axes:
        axis.grid(alpha=0.25)
        axis.margins(x=0)
    return figure, axes


def side_by_side(columns: int, height_in: float) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(_WIDTH_IN, height_in), layout="constrained")
    axes = list(figure.subplots(1, columns, sharey=True))
    for axis in axes:
        axis.grid(alpha=0.25)
    return figure, axes


def map_axis() -> tuple[Figure, Axes]:
    figure = Figure(figsize=(_WIDTH_IN, 7), layout="constrained")
    axis = figure.subplots()
    axis.set(xlabel="East (m)", ylabel="North (m)")
    axis.set_aspect("equal", "datalim")
    axis.grid(alpha=0.25)
    return figure, axis


def time_unit(duration_s: float) -> tuple[str, float]:
    """A unit that suits an axis of this length, and its size in seconds."""
    for unit, size_s in (("days", 86_400.0), ("h", 3600.0), ("min", 60.0)):
        if duration_s >= 4 * size_s:
            return unit, size_s
    return "s", 1.0


def envelope(time_s: Floats, low: Floats, high: Floats, most: int) -> tuple[Floats, Floats, Floats]:
    """At most `most` points that keep every extreme."""
    if len(time_s) <= most:
        return time_s, low, high
    first = np.linspace(0, len(time_s), most, endpoint=False).astype(int)
    return time_s[first], np.fmin.reduceat(low, first), np.fmax.reduceat(high, first)


def data_uri(data: bytes, kind: str) -> str:
    return f"data:{kind};base64,{base64.b64encode(data).decode()}"


def embed(figure: Figure) -> str:
    output = io.BytesIO()
    figure.savefig(output, format="png", dpi=_DOTS_PER_IN)
    return data_uri(output.getvalue(), "image/png")
