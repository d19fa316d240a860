"""Charts of the track, and of the signals that it came from."""

import numpy as np
from markupsafe import Markup

from benthic_ground.common.arrays import Floats
from benthic_ground.rail.report.time_axis import TimeAxis
from benthic_ground.rail.results import Results
from benthic_ground.rail.track.locate import linear_passes
from benthic_ground.report.charts import Axis, Mark, Panel, chart, number_axis
from benthic_ground.report.colours import BLACK, BLUE, GREEN, ORANGE

_BAND_SD = 1.96
_LONGEST_EXCERPT_S = 1500.0


def _excerpt_s(results: Results) -> tuple[float, float]:
    """The first whole traversal, or as much of it as can be seen in detail."""
    track = results.located.track
    first = next((traversal for traversal in results.traversals if traversal.complete), None)
    start_s, end_s = (first.start_s, first.end_s) if first else track.time_s[[0, -1]]
    return float(start_s), float(min(end_s, start_s + _LONGEST_EXCERPT_S))


def _excerpt_axis(results: Results) -> tuple[Axis, float]:
    """And the time from which it counts."""
    origin_s = float(results.located.track.time_s[0])
    start_s, end_s = _excerpt_s(results)
    return number_axis("Time from the start (s)", start_s - origin_s, end_s - origin_s), origin_s


def _truth_mark(x: Floats, y: Floats, label: str) -> Mark:
    return Mark("dots" if len(x) < 50 else "line", x, y, None, BLACK, label)


def _estimate_marks(x: Floats, value_m: Floats, sd_m: Floats) -> list[Mark]:
    band = Mark("band", x, value_m - _BAND_SD * sd_m, value_m + _BAND_SD * sd_m, BLUE, "95 % band")
    return [band, Mark("line", x, value_m, None, BLUE, "estimate")]


def plot_track(results: Results, time: TimeAxis) -> Markup:
    track = results.located.track
    x, band_cm = time.at(track.time_s), 100 * _BAND_SD * track.position_sd_m
    about = [Mark("band", x, -band_cm, band_cm)]
    if results.truth:
        truth = results.truth.between(*track.time_s[[0, -1]])
        error_cm = 100 * (track.at(truth.time_s)[0] - truth.position_m)
        about.append(_truth_mark(time.at(truth.time_s), error_cm, "error against truth"))
    panels = [
        Panel("Position (m)", _estimate_marks(x, track.position_m, track.position_sd_m), 200),
        Panel("Band about the estimate (cm)", about),
    ]
    if track.height_m is not None and track.height_sd_m is not None:
        marks = _estimate_marks(x, track.height_m, track.height_sd_m)
        panels.append(Panel("Height on the cable (m)", marks))
    return chart(time.axis, panels)


def plot_passes(results: Results, method: str) -> Markup:
    (axis, origin_s), excerpt_s = _excerpt_axis(results), _excerpt_s(results)
    passes = linear_passes(results.recording, results.located.fixes, method, *excerpt_s)
    places, deviations = [], []
    for label, track, colour in (
        ("forward", passes.forward, ORANGE),
        ("backward", passes.backward, GREEN),
        ("smoothed", passes.smoothed, BLUE),
    ):
        # Until a filter has met a fix, it says nothing about position.
        blind = np.where(track.position_sd_m > results.recording.mission.rail.span_m / 4, np.nan, 1)
        x = track.time_s - origin_s
        places.append(Mark("line", x, blind * track.position_m, None, colour, label))
        deviations.append(Mark("line", x, blind * 100 * track.position_sd_m, None, colour))
    if truth := results.truth and results.truth.between(*excerpt_s):
        places.append(_truth_mark(truth.time_s - origin_s, truth.position_m, "truth"))
    spread = Panel("Standard deviation (cm)", deviations, reach=(0,))
    return chart(axis, [Panel("Position (m)", places, 200), spread])


def plot_signals(results: Results) -> Markup:
    axis, origin_s = _excerpt_axis(results)
    part = results.recording.between(*_excerpt_s(results))
    panels = []
    for label, series, name in (
        ("Command (of 127)", part.thruster, "command"),
        ("Acceleration x (m/s²)", part.imu, "accel_x_m_s2"),
        ("Pitch rate (rad/s)", part.imu, "gyro_y_rad_s"),
        ("Pitch (rad)", part.imu, "pitch_rad"),
        ("Magnetic field (as logged)", part.magnetometer, "field"),
    ):
        if series and (values := getattr(series, name)) is not None:
            x = series.time_s - origin_s
            if series is part.thruster:  # each row holds until the next
                x, values = np.append(np.repeat(x, 2)[1:], axis.high), np.repeat(values, 2)
            panels.append(Panel(label, [Mark("line", x, values)], 80))
    return chart(axis, panels)
