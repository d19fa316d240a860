"""Finds, from the first hops, which way thrust moves the IMU. It takes nothing from robot.yaml.

The gyros say how gravity turns in the IMU's own axes. What the accelerometers read besides is
motion, and a free robot's follows its thrust. Along each axis that rest is fitted with the motion
that thrust should give, and with three nuisances: an offset, a gyro's bias, and a current that
takes hold as the brake lets go. A held robot gives no answer, however it leans.

The same hops show whether it is a rigid carriage, which thrust does not turn.
"""

import math
from collections import deque
from typing import NamedTuple

from benthic_robot.safety.guard import Trouble
from benthic_shared.forecast.pulse import nominal_thrust_n
from benthic_shared.mechanics import GRAVITY_M_S2
from benthic_shared.settings.mission import Vehicle
from benthic_shared.settings.wiring import ImuWiring, Vector, body_axes

_THRUST_LAG_S = 0.25
_SHORTEST_S, _LONGEST_S = 2.0, 10.0
_NOISE_M_S2 = 0.06  # of one sample, with the gyros' wander and the gusts
_SURE_SD = 4.5
_LEAST_GAIN = 0.3
_ALIGNED = 0.7
_HOPS = 6
_LEAST_SWING = 0.35  # lean for each thrust over weight; the thesis's vehicle has about 1


class Sample(NamedTuple):
    time_s: float
    command: int
    accel_m_s2: Vector
    gyro_rad_s: Vector


class _Response(NamedTuple):
    """Along each axis, as a share of what thrust should give; times `weight`."""

    weighted: Vector
    weight: float
    swing: float


def _dot(first: list[float] | Vector, second: list[float] | Vector) -> float:
    return sum(a * b for a, b in zip(first, second, strict=True))


def _cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


def _plus(a: Vector, b: Vector, share: float = 1.0) -> Vector:
    return a[0] + share * b[0], a[1] + share * b[1], a[2] + share * b[2]


def _expected_m_s2(samples: list[Sample], steps_s: list[float], vehicle: Vehicle) -> list[float]:
    thrust_n = speed_m_s = 0.0
    expected = []
    for sample, step_s in zip(samples, steps_s, strict=True):
        wanted_n = nominal_thrust_n(vehicle, sample.command)
        thrust_n -= (wanted_n - thrust_n) * math.expm1(-step_s / _THRUST_LAG_S)
        change_m_s = speed_m_s - thrust_n / vehicle.drag_n_s_m
        change_m_s *= math.expm1(-step_s * vehicle.drag_n_s_m / vehicle.mass_kg)
        speed_m_s += change_m_s
        expected.append(change_m_s / step_s)
    return expected


def unexplained(values: list[float], terms: list[list[float]], fitted: list[bool]) -> list[float]:
    """What least squares leaves of all the values, when it sees only the `fitted` ones."""

    def without(column: list[float], term: list[float]) -> list[float]:
        pairs = [(a, b) for a, b, used in zip(column, term, fitted, strict=True) if used]
        share = sum(a * b for a, b in pairs) / (sum(b * b for _, b in pairs) or 1.0)
        return [a - share * b for a, b in zip(column, term, strict=True)]

    while terms:
        term, *others = terms
        values, terms = without(values, term), [without(other, term) for other in others]
    return values


def _swing(
    samples: list[Sample], times_s: list[float], turns_rad: list[Vector], vehicle: Vehicle
) -> float:
    """A bump or a wave can only add to it."""

    def square(values: list[float]) -> float:
        rest = unexplained(values, [[1.0] * len(times_s), times_s], [True] * len(times_s))
        return _dot(rest, rest)

    turned_rad2 = max(square(list(axis)) for axis in zip(*turns_rad, strict=True))
    pushed_n2 = square([nominal_thrust_n(vehicle, sample.command) for sample in samples])
    return GRAVITY_M_S2 * vehicle.mass_kg * math.sqrt(turned_rad2 / (pushed_n2 or 1e-9))


def _respond(samples: list[Sample], vehicle: Vehicle) -> _Response:
    times_s = [sample.time_s - samples[0].time_s for sample in samples]
    steps_s = [max(1e-3, b - a) for a, b in zip([-times_s[1], *times_s], times_s, strict=False)]
    taking_hold = [math.exp(-t * vehicle.drag_n_s_m / vehicle.mass_kg) for t in times_s]
    nuisances = [[1.0] * len(samples), times_s, taking_hold]
    shape = unexplained(_expected_m_s2(samples, steps_s, vehicle), nuisances, [True] * len(samples))
    gravity, before = samples[0].accel_m_s2, samples[0].gyro_rad_s
    height_s2 = vehicle.imu_height_m / (math.hypot(*gravity) or 1.0)
    turn_rad = weighted = (0.0, 0.0, 0.0)
    turns_rad = []
    for sample, step_s, share in zip(samples, steps_s, shape, strict=True):
        turn_rad = _plus(turn_rad, _plus(before, sample.gyro_rad_s), step_s / 2)
        turns_rad.append(turn_rad)
        # The IMU stands above the rollers, so a swing accelerates it too.
        swing_rad = _plus(turn_rad, _plus(sample.gyro_rad_s, before, -1), -height_s2 / step_s)
        weighted = _plus(weighted, _plus(sample.accel_m_s2, _cross(swing_rad, gravity)), share)
        before = sample.gyro_rad_s
    return _Response(weighted, _dot(shape, shape), _swing(samples, times_s, turns_rad, vehicle))


class Mounting:
    def __init__(self, wiring: ImuWiring) -> None:
        self._wiring = wiring
        self._samples: list[Sample] = []
        self._responses: deque[_Response] = deque(maxlen=_HOPS)
        self.suspected: Trouble | None = None
        self.proven = self.rigid = False

    def sense(self, sample: Sample) -> None:
        """A sample from while the brake is off."""
        if not self._samples or sample.time_s - self._samples[0].time_s < _LONGEST_S:
            self._samples.append(sample)

    def end_hop(self, vehicle: Vehicle) -> Trouble | None:
        """A mistake is named only when it has shown twice."""
        samples, self._samples = self._samples, []
        if len(samples) < 8 or samples[-1].time_s - samples[0].time_s < _SHORTEST_S:
            return None
        self._responses.appendleft(_respond(samples, vehicle))
        total, weight = (0.0, 0.0, 0.0), 0.0
        for response in self._responses:
            total, weight = _plus(total, response.weighted), weight + response.weight
            least = max(_SURE_SD * _NOISE_M_S2 * math.sqrt(weight), _LEAST_GAIN * weight)
            if math.hypot(*total) > least:
                self.rigid = response.swing < _LEAST_SWING
                self._responses.clear()
                before, self.suspected = self.suspected, self._judge(total)
                self.proven = self.suspected is None
                return self.suspected if self.suspected == before else None
        return None

    def _judge(self, moved: Vector) -> Trouble | None:
        along = _dot(moved, body_axes(self._wiring)[0]) / math.hypot(*moved)
        if along > _ALIGNED:
            return None
        index = max(range(3), key=lambda axis: abs(moved[axis]))
        axis = "+-"[(moved[index] < 0) != self._wiring.invert_accel] + "xyz"[index]
        if along < -_ALIGNED:
            remedy = (
                f"change motor.reversed; or, if `jog right` goes right, imu.right_axis to {axis}"
            )
            return Trouble(f"reversed_motor: it moves against its thrust; {remedy}", lasting=True)
        remedy = f"set imu.right_axis to {axis}, if `jog right` goes right"
        return Trouble(f"turned_imu: the IMU feels thrust from its side; {remedy}", lasting=True)
