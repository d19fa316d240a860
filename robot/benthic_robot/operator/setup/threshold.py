"""The marker threshold, from the field on the way to the left end and away from it."""

import math
from bisect import bisect
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median

from benthic_robot.operator.setup.motion import Motion, UnclearError
from benthic_robot.operator.setup.recorder import Recording

_MOVING_M_S = 0.07
_FLAT_SHARE = 0.3  # of the readings under way, that are surely clear of any marker
_NOISE_LAG = 3  # readings; a slow sensor repeats itself within fewer
_STEADY = 5  # readings to a median: a wild one is not a marker
_LEAVING_S = 1.0  # enough to cross the marker, and too little to reach another
_NOISES = 8  # the least threshold, so that half of it is still clear of the noise
_SIGNAL_SHARE = 1 / 3


@dataclass(frozen=True)
class Marker:
    background_counts: float
    noise_counts: float
    signal_counts: float  # signed, and more than this if the sensor saturated
    threshold_counts: int


def measure_marker(
    moves: Sequence[tuple[Recording, Motion]], arrival: Recording, departure: Recording
) -> Marker:
    """`moves` are the pushes that moved it, and the other two met and left the end stop."""
    runs = [_under_way(*move) for move in moves]
    fields = sorted(field for run in runs for field in run)
    if len(fields) <= 10 * _NOISE_LAG:
        raise UnclearError("it moved too little to show the background. Clear the rail")
    # A marker's field changes fast with place, so the readings crowd at the background.
    count = int(_FLAT_SHARE * len(fields))
    low, high = min(zip(fields, fields[count:], strict=False), key=lambda ends: ends[1] - ends[0])
    background = (low + high) / 2
    seen = [field for time_s, field in arrival.fields if time_s > arrival.duration_s]
    seen += [field for time_s, field in departure.fields if time_s < _LEAVING_S]
    steady = [median(seen[n : n + _STEADY]) for n in range(len(seen) - _STEADY + 1)]
    signal = max((field - background for field in steady), key=abs)
    steps = [
        abs(after - before)
        for run in ([field for _, field in recording.fields] for recording, _ in moves)
        for before, after in zip(run, run[_NOISE_LAG:], strict=False)
        if abs(before - background) <= max(high - low, abs(signal) / 20)
    ]
    if not any(steps):
        raise UnclearError("the field has no noise, so the magnetometer is stuck. Check its lead")
    noise = max(1.0, median(steps) / 0.954)  # as a standard deviation
    least, most = _NOISES * noise, _SIGNAL_SHARE * abs(signal)
    if most < max(least, 2 * (high - low)):
        raise UnclearError(
            f"where it stopped, the field is only {abs(signal):.0f} counts from the background, "
            f"with a noise of {noise:.0f}. Check the magnet at the left end, and that nothing "
            "stops the robot short of it"
        )
    # Only one marker has been seen. If it is strong, leave as much room for a weaker one as
    # for the noise.
    return Marker(background, noise, signal, round(min(most, math.sqrt(least * abs(signal)))))


def _under_way(recording: Recording, motion: Motion) -> list[int]:
    speeds_m_s = motion.speeds_m_s
    return [
        field
        for time_s, field in recording.fields
        if time_s > 0 and speeds_m_s[bisect(speeds_m_s, (time_s,)) - 1][1] > _MOVING_M_S
    ]
