"""The prediction. The IMU's samples are summed once, and each sigma point mends the sum."""

import math

import numpy as np

from benthic_shared.auv import state as s
from benthic_shared.auv.compiled import Array, compiled
from benthic_shared.auv.unscented import gather, product, scatter
from benthic_shared.mechanics import GRAVITY_M_S2

Triple = tuple[float, float, float]
Rotation = tuple[Triple, Triple, Triple]  # by rows

# How an AUV may move while its IMU is silent, as variances for each second.
_BLIND_TURN_RAD2, _BLIND_SPEED_M2_S2 = 0.1**2, 0.2**2


@compiled
def triple(values: Array, first: int) -> Triple:
    return values[first], values[first + 1], values[first + 2]


@compiled
def rotation(roll_rad: float, pitch_rad: float, yaw_rad: float) -> Rotation:
    """From the body's axes to north, east and down."""
    sr, cr, sp, cp = (
        math.sin(roll_rad),
        math.cos(roll_rad),
        math.sin(pitch_rad),
        math.cos(pitch_rad),
    )
    sy, cy = math.sin(yaw_rad), math.cos(yaw_rad)
    return (
        (cy * cp, cy * sp * sr - sy * cr, cy * sp * cr + sy * sr),
        (sy * cp, sy * sp * sr + cy * cr, sy * sp * cr - cy * sr),
        (-sp, cp * sr, cp * cr),
    )


@compiled
def attitude_of(state: Array) -> Rotation:
    return rotation(state[s.ATTITUDE], state[s.ATTITUDE + 1], state[s.ATTITUDE + 2])


@compiled
def rotated(by: Rotation, v: Triple) -> Triple:
    a, b, c = by
    return (
        a[0] * v[0] + a[1] * v[1] + a[2] * v[2],
        b[0] * v[0] + b[1] * v[1] + b[2] * v[2],
        c[0] * v[0] + c[1] * v[1] + c[2] * v[2],
    )


@compiled
def unrotated(by: Rotation, v: Triple) -> Triple:
    a, b, c = by
    return added(added(added((0.0, 0.0, 0.0), a, v[0]), b, v[1]), c, v[2])


@compiled
def added(a: Triple, b: Triple, share: float) -> Triple:
    return a[0] + share * b[0], a[1] + share * b[1], a[2] + share * b[2]


@compiled
def crossed(a: Triple, b: Triple) -> Triple:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@compiled
def _turned_row(row: Triple, turn_rad: Triple) -> Triple:
    """To third order, which is ample for one sample or one bias."""
    once = crossed(row, turn_rad)
    twice = crossed(once, turn_rad)
    return added(added(added(row, once, 1.0), twice, 0.5), crossed(twice, turn_rad), 1 / 6)


@compiled
def _turned(by: Rotation, turn: Triple) -> Rotation:
    return _turned_row(by[0], turn), _turned_row(by[1], turn), _turned_row(by[2], turn)


@compiled
def sum_imu(
    imu: Array, start_s: float, end_s: float, mean: Array, gap_s: float
) -> tuple[Rotation, Triple, Triple, Triple, float]:
    """The turn, change of speed and of place in the first axes; mean rates; and time covered.

    `imu` has rows of time, specific force and rates, taken to vary linearly between them.
    """
    zero = (0.0, 0.0, 0.0)
    turn, speed, place, rates = rotation(0.0, 0.0, 0.0), zero, zero, zero
    covered_s, low, high = 0.0, 0, len(imu) - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if imu[middle, 0] <= start_s else (low, middle)
    for n in range(low, len(imu) - 1):
        before, after = imu[n], imu[n + 1]
        if before[0] >= end_s:
            break
        from_s, to_s = max(start_s, before[0]), min(end_s, after[0])
        if to_s <= from_s or after[0] - before[0] > gap_s:
            continue
        step_s, share = to_s - from_s, ((from_s + to_s) / 2 - before[0]) / (after[0] - before[0])
        force = added(added(zero, triple(before, 1), 1 - share), triple(after, 1), share)
        rate = added(added(zero, triple(before, 4), 1 - share), triple(after, 4), share)
        force = added(force, triple(mean, s.ACCEL_BIAS), -1.0)
        rate = added(rate, triple(mean, s.GYRO_BIAS), -1.0)
        force = rotated(turn, added(force, crossed(rate, force), step_s / 2))
        place = added(added(place, speed, step_s), force, step_s * step_s / 2)
        speed, turn = added(speed, force, step_s), _turned(turn, added(zero, rate, step_s))
        rates, covered_s = added(rates, rate, step_s), covered_s + step_s
    return turn, speed, place, added(zero, rates, 1 / max(covered_s, 1e-9)), covered_s


@compiled
def carry(
    point: Array, mean: Array, turn: Rotation, speed: Triple, place: Triple, covered_s: float
) -> None:
    """Take one sigma point through the sums, which were made with the mean's biases."""
    start = attitude_of(point)
    extra_m_s2 = added(triple(mean, s.ACCEL_BIAS), triple(point, s.ACCEL_BIAS), -1.0)
    extra_rad_s = added(triple(mean, s.GYRO_BIAS), triple(point, s.GYRO_BIAS), -1.0)
    extra_rad = added((0.0, 0.0, 0.0), extra_rad_s, covered_s)
    speed = added(added(speed, extra_m_s2, covered_s), crossed(extra_rad, speed), 0.5)
    speed = added(rotated(start, speed), (0.0, 0.0, GRAVITY_M_S2), covered_s)
    place = rotated(start, added(place, extra_m_s2, covered_s**2 / 2))
    place = added(place, (0.0, 0.0, GRAVITY_M_S2), covered_s**2 / 2)
    for n in range(3):
        point[s.POSITION + n] += place[n]
        point[s.VELOCITY + n] += speed[n]
    end = unrotated(turn, start[0]), unrotated(turn, start[1]), unrotated(turn, start[2])
    north, east, down = _turned(end, extra_rad)
    point[s.ATTITUDE] = math.atan2(down[1], down[2])
    point[s.ATTITUDE + 1] = math.atan2(-down[0], math.hypot(down[1], down[2]))
    point[s.ATTITUDE + 2] = math.atan2(east[0], north[0])


@compiled
def predict(
    mean: Array, covariance: Array, memory: Array, imu: Array, end_s: float, setup: s.Setup
) -> tuple[Array, Array]:
    """In place. Returns the deviations before and after, which a smoother needs."""
    step_s = end_s - memory[s.TIME]
    turn, speed, place, rates, covered_s = sum_imu(
        imu, memory[s.TIME], end_s, mean, setup.imu_gap_s
    )
    points, before = scatter(mean, covariance)
    for point in points:
        for n in range(3):
            point[s.POSITION + n] += step_s * point[s.VELOCITY + n]
        carry(point, mean, turn, speed, place, covered_s)
    moved, after = gather(points, s.ATTITUDE, s.ATTITUDE + 3)
    spread, blind_s = product(after, after), max(0.0, step_s - covered_s)
    for row in range(len(mean)):
        mean[row] = moved[row]
        spread[row, row] += setup.walks[row] * step_s + (memory[s.DOUBT + row] if row < 9 else 0.0)
    for n in range(3):
        spread[s.ATTITUDE + n, s.ATTITUDE + n] += _BLIND_TURN_RAD2 * blind_s
        spread[s.VELOCITY + n, s.VELOCITY + n] += _BLIND_SPEED_M2_S2 * blind_s
        memory[s.RATES + n] = rates[n]
    copy_into(covariance, spread)
    memory[s.DOUBT :] = 0.0
    memory[s.TIME] = end_s
    return before, after


@compiled
def copy_into(target: Array, source: Array) -> None:
    """Assigning a slice would take numba seconds to compile."""
    for n, value in np.ndenumerate(source):
        target[n] = value
