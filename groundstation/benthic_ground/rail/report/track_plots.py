"""Figures of the track, and of the signals that it came from."""

import numpy as np
from matplotlib.figure import Figure

from benthic_ground.rail.results import Results
from benthic_ground.rail.track.locate import linear_passes
from benthic_ground.report import figures
from benthic_ground.report.figures import BLACK, BLUE, GREEN, ORANGE

_BAND_SD = 1.96
_MOST_POINTS = 2000
_LONGEST_EXCERPT_S = 1500.0


def excerpt_s(results: Results) -> tuple[float, float]:
    """The first whole traversal, or as much of it as can be seen in detail."""
    track = results.located.track
    first = next((traversal for traversal in results.traversals if traversal.complete), None)
    start_s, end_s = (first.start_s, first.end_s) if first else track.time_s[[0, -1]]
    return float(start_s), float(min(end_s, start_s + _LONGEST_EXCERPT_S))


def plot_track(results: Results) -> Figure:
    track, truth = results.located.track, results.truth
    start_s = track.time_s[0]
    unit, unit_s = figures.time_unit(track.time_s[-1] - start_s)
    figure, (above, below) = figures.stacked_axes(2, 5.2)
    band_m = _BAND_SD * track.position_sd_m
    edges = track.position_m - band_m, track.position_m + band_m
    time_s, low_m, high_m = figures.envelope(track.time_s, *edges, _MOST_POINTS)
    shown = (time_s - start_s) / unit_s
    above.fill_between(shown, low_m, high_m, color=BLUE, alpha=0.3, lw=0, label="95 % band")
    line_m = figures.envelope(track.time_s, track.position_m, track.position_m, _MOST_POINTS)[1:]
    above.fill_between(shown, *line_m, color=BLUE, lw=1, label="estimate")
    above.set_ylabel("Position (m)")
    _, low_m, high_m = figures.envelope(track.time_s, -band_m, band_m, _MOST_POINTS)
    below.fill_between(shown, 100 * low_m, 100 * high_m, color=BLUE, alpha=0.3, lw=0)
    if truth:
        covered = (truth.time_s >= start_s) & (truth.time_s <= track.time_s[-1])
        error_cm = 100 * (track.at(truth.time_s[covered])[0] - truth.position_m[covered])
        time_s = truth.time_s[covered]
        time_s, low, high = figures.envelope(time_s, error_cm, error_cm, _MOST_POINTS)
        shown = (time_s - start_s) / unit_s
        if len(shown) < 50:
            below.plot(shown, low, "o", color=BLACK, label="error against truth")
        else:
            below.fill_between(shown, low, high, color=BLACK, lw=1, label="error against truth")
    below.set(ylabel="Band about the estimate (cm)", xlabel=f"Time from the start ({unit})")
    figure.legend(loc="outside upper right", ncols=3, frameon=False)
    return figure


def plot_passes(results: Results, method: str) -> Figure:
    start_s, end_s = excerpt_s(results)
    passes = linear_passes(results.recording, results.located.fixes, method, start_s, end_s)
    origin_s = results.located.track.time_s[0]
    span_m = results.recording.mission.rail.span_m
    figure, (above, below) = figures.stacked_axes(2, 5.2)
    for label, track, colour in (
        ("forward", passes.forward, ORANGE),
        ("backward", passes.backward, GREEN),
        ("smoothed", passes.smoothed, BLUE),
    ):
        # Until a filter has met a fix, it says nothing about position.
        blind = np.where(track.position_sd_m > span_m / 4, np.nan, 1)
        above.plot(track.time_s - origin_s, blind * track.position_m, color=colour, label=label)
        below.plot(track.time_s - origin_s, blind * 100 * track.position_sd_m, color=colour)
    if truth := results.truth:
        covered = (truth.time_s >= start_s) & (truth.time_s <= end_s)
        style = "o" if covered.sum() < 50 else ":"
        shown_s = truth.time_s[covered] - origin_s
        above.plot(shown_s, truth.position_m[covered], style, color=BLACK, label="truth")
    above.set_ylabel("Position (m)")
    below.set(ylabel="Standard deviation (cm)", xlabel="Time from the start (s)", ylim=(0, None))
    figure.legend(loc="outside upper right", ncols=4, frameon=False)
    return figure


def plot_signals(results: Results) -> Figure:
    part = results.recording.between(*excerpt_s(results))
    imu, thruster, magnetometer = part.imu, part.thruster, part.magnetometer
    signals = [
        ("Command\n(of 127)", thruster, thruster and thruster.command),
        ("Acceleration x\n(m/s²)", imu, imu.accel_x_m_s2),
        ("Pitch rate\n(rad/s)", imu, imu.gyro_y_rad_s),
        ("Pitch\n(rad)", imu, imu.pitch_rad),
        ("Magnetic field\n(as logged)", magnetometer, magnetometer and magnetometer.field),
    ]
    present = [(label, s.time_s, v) for label, s, v in signals if s and isinstance(v, np.ndarray)]
    figure, axes = figures.stacked_axes(max(1, len(present)), 0.8 + 1.3 * max(1, len(present)))
    origin_s = results.located.track.time_s[0]
    for axis, (label, time_s, values) in zip(axes, present, strict=False):
        axis.plot(time_s - origin_s, values, color=BLUE, lw=0.6, drawstyle="steps-post")
        axis.set_ylabel(label)
    axes[-1].set(xlabel="Time from the start (s)", xlim=np.array(excerpt_s(results)) - origin_s)
    return figure
