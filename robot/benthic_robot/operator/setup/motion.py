"""How the robot moved in a push, from the IMU alone, however that is mounted.

The lean cannot say: thrust tips a free robot backwards and a held one forwards, by amounts that
depend on its shape. So the gyros take the lean out, and what is left is summed to a velocity.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import cast

from benthic_robot.mission.mounting import unexplained
from benthic_robot.operator.setup.recorder import Recording, Sample
from benthic_robot.operator.setup.thrust import COAST_S
from benthic_shared.errors import BenthicError
from benthic_shared.mechanics import GRAVITY_M_S2
from benthic_shared.settings.wiring import Axis, Vector

_MOST_SKEW_DEG = 25.0
_GRAVITY_SHARE = 0.15
_SETTLING_S = 0.5
_LAST_S = 0.5  # of a push, over which its speed is taken


class UnclearError(BenthicError):
    """The evidence does not settle the question. The message gives the remedy."""


@dataclass(frozen=True)
class Motion:
    up_axis: Axis
    velocity_m_s: Vector  # as the thrust ended, along the axes on the IMU's case
    speeds_m_s: list[tuple[float, float]]  # by time

    @property
    def speed_m_s(self) -> float:
        return math.hypot(*self.velocity_m_s)


def nearest_axis(vector: Sequence[float], meaning: str) -> Axis:
    index = max(range(3), key=lambda n: abs(vector[n]))
    skew_deg = math.degrees(math.acos(min(1.0, abs(vector[index]) / math.hypot(*vector))))
    if skew_deg > _MOST_SKEW_DEG:
        raise UnclearError(
            f"{meaning} is {skew_deg:.0f} degrees from the IMU's nearest axis. "
            "Stand the robot upright, and mount the IMU square to the rail"
        )
    return cast(Axis, "-+"[vector[index] > 0] + "xyz"[index])


def measure_motion(recording: Recording) -> Motion:
    samples, duration_s = recording.samples, recording.duration_s
    gravity_m_s2 = [fmean(sample.accel_m_s2[n] for sample in samples) for n in range(3)]
    if abs((size_m_s2 := math.hypot(*gravity_m_s2)) / GRAVITY_M_S2 - 1) > _GRAVITY_SHARE:
        raise UnclearError(f"the IMU reads gravity as {size_m_s2:.1f} m/s2. Have it calibrated")
    up_axis = nearest_axis(gravity_m_s2, "up")
    up = "xyz".index(up_axis[1])
    resting = [not 0 < each.time_s < duration_s + COAST_S + _SETTLING_S for each in samples]
    columns = [
        [0.0] * len(samples) if n == up else _velocities_m_s(samples, resting, n, 3 - up - n)
        for n in range(3)
    ]
    rows = [(sample.time_s, row) for sample, *row in zip(samples, *columns, strict=True)]
    if not (last := [row for time_s, row in rows if 0 <= duration_s - time_s <= _LAST_S]):
        raise UnclearError("the IMU fell silent during a push. Check its cable")
    x, y, z = map(fmean, zip(*last, strict=True))
    return Motion(up_axis, (x, y, z), [(time_s, math.hypot(*row)) for time_s, row in rows])


def _velocities_m_s(
    samples: list[Sample], resting: list[bool], along: int, across: int
) -> list[float]:
    """Of the rollers, along one level axis, over what they had in the rests."""
    first, second = (along + 1) % 3, (along + 2) % 3
    turn_rad, velocity_m_s, before_s = [0.0] * 3, 0.0, samples[0].time_s
    summed_m_s, terms = [], []
    for time_s, accel_m_s2, gyro_rad_s in samples:
        step_s, before_s = time_s - before_s, time_s
        turn_rad = [turn + rate * step_s for turn, rate in zip(turn_rad, gyro_rad_s, strict=True)]
        tipped_m_s2 = turn_rad[first] * accel_m_s2[second] - turn_rad[second] * accel_m_s2[first]
        velocity_m_s += (accel_m_s2[along] + tipped_m_s2) * step_s
        summed_m_s.append(velocity_m_s)
        # A drift with the current, a first lean, the gyro's bias, and rocking about the rollers.
        terms.append((1.0, time_s, time_s * time_s, gyro_rad_s[across]))
    return unexplained(summed_m_s, [list(column) for column in zip(*terms, strict=True)], resting)
