"""What each sensor says of the state. Each returns its squared miss and its breadth."""

import math

import numpy as np

from benthic_shared.auv import state as s
from benthic_shared.auv.compiled import Array, compiled
from benthic_shared.auv.inertial import added, attitude_of, crossed, rotated, triple, unrotated
from benthic_shared.auv.unscented import (
    cholesky,
    correct,
    correct_by_points,
    scatter,
    whiten,
    wrapped,
)

GATE = 30.0
# Past this share of the range, the position is too vague for sigma points to find the way.
_VAGUE_SHARE = 0.05
_BEND_MARGIN = 5.0


@compiled
def _observe(
    mean: Array, covariance: Array, first: int, miss: Array, noise: Array, gate: float
) -> tuple[float, float]:
    """Of some states directly, for which the unscented update is the plain one."""
    cross = np.empty((len(mean), len(miss)))
    for n in range(len(miss)):
        for row in range(len(mean)):
            cross[row, n] = covariance[row, first + n]
        for row in range(len(miss)):
            noise[row, n] += covariance[first + row, first + n]
    return correct(mean, covariance, cross, noise, miss, gate)


@compiled
def attitude(
    mean: Array, covariance: Array, values: Array, sd_rad: float, gate: float
) -> tuple[float, float]:
    miss, noise = np.empty(3), np.zeros((3, 3))
    for n in range(3):
        miss[n], noise[n, n] = wrapped(values[n] - mean[s.ATTITUDE + n]), sd_rad**2
    return _observe(mean, covariance, s.ATTITUDE, miss, noise, gate)


@compiled
def depth(
    mean: Array, covariance: Array, depth_m: float, setup: s.Setup, gate: float
) -> tuple[float, float]:
    miss, noise = np.empty(1), np.empty((1, 1))
    below_m = rotated(attitude_of(mean), triple(setup.depth_position_m, 0))[2]
    miss[0], noise[0, 0] = depth_m - below_m - mean[2], setup.noise_sd[s.DEPTH_FIX] ** 2
    return _observe(mean, covariance, 2, miss, noise, gate)


@compiled
def dvl(
    mean: Array, covariance: Array, values: Array, rates_rad_s: Array, setup: s.Setup, gate: float
) -> tuple[float, float]:
    points, deviations = scatter(mean, covariance)
    foreseen = np.empty((len(points), 3))
    swing_m_s = crossed(triple(rates_rad_s, 0), triple(setup.dvl_position_m, 0))
    for n, point in enumerate(points):
        seen_m_s = added(unrotated(attitude_of(point), triple(point, s.VELOCITY)), swing_m_s, 1.0)
        foreseen[n, 0], foreseen[n, 1], foreseen[n, 2] = seen_m_s
    variance = setup.noise_sd[s.DVL_FIX] ** 2
    return correct_by_points(mean, covariance, deviations, foreseen, values, variance, 0.0, gate)


@compiled
def water(
    mean: Array, covariance: Array, model_m_s: Array, steady_m_s: float, sd_m_s: float
) -> tuple[float, float]:
    """The model's surge and sway. Its heave depends on a trim that it cannot know."""
    points, deviations = scatter(mean, covariance)
    foreseen = np.empty((len(points), 2))
    for n, point in enumerate(points):
        current_m_s = point[s.CURRENT], point[s.CURRENT + 1], 0.0
        u, v, _ = unrotated(attitude_of(point), added(triple(point, s.VELOCITY), current_m_s, -1.0))
        # By the steady speed, or the model's own wobbles would pass for evidence of its error.
        foreseen[n, 0], foreseen[n, 1] = u - steady_m_s * point[s.SPEED_ERROR], v
    return correct_by_points(
        mean, covariance, deviations, foreseen, model_m_s, sd_m_s**2, 0.0, GATE
    )


@compiled
def ping(mean: Array, covariance: Array, values: Array, setup: s.Setup) -> tuple[float, float]:
    """Tightly coupled: each receiver's own travel time, from its own place on the hull."""
    arms_m, ranges_m, count = np.empty((len(values), 3)), np.empty(len(values)), 0
    for n, arm_m in enumerate(setup.receivers_m):
        if math.isfinite(values[3 + n]):
            arms_m[count, 0], arms_m[count, 1], arms_m[count, 2] = triple(arm_m, 0)
            ranges_m[count], count = values[3 + n] * setup.sound_speed_m_s, count + 1
    variance_m2 = (setup.noise_sd[s.PING] * setup.sound_speed_m_s) ** 2
    if count >= 3 and covariance[0, 0] + covariance[1, 1] > (_VAGUE_SHARE * ranges_m[0]) ** 2:
        found = _bearing_fix(mean, covariance, values, arms_m[:count], ranges_m, variance_m2)
        if found[0] >= 0:
            return found
    points, deviations = scatter(mean, covariance)
    foreseen = np.empty((len(points), count))
    for row, point in enumerate(points):
        away_m, turned = (
            added(triple(point, s.POSITION), triple(values, 0), -1.0),
            attitude_of(point),
        )
        stretch = 1 + (point[s.SOUND_ERROR] if len(mean) > s.SOUND_ERROR else 0.0)
        for n in range(count):
            x, y, z = added(away_m, rotated(turned, triple(arms_m[n], 0)), 1.0)
            foreseen[row, n] = stretch * math.sqrt(x * x + y * y + z * z)
    # The circle of range bends away from its tangent, and by the same amount at the next ping.
    bend_m = _BEND_MARGIN * (covariance[0, 0] + covariance[1, 1]) / max(ranges_m[0], 1.0)
    return correct_by_points(
        mean, covariance, deviations, foreseen, ranges_m, variance_m2, bend_m**2, GATE
    )


@compiled
def _bearing_fix(
    mean: Array,
    covariance: Array,
    values: Array,
    arms_m: Array,
    ranges_m: Array,
    variance_m2: float,
) -> tuple[float, float]:
    """A place from one ping alone, taken as a plane wave. The miss is -1 if it gives none."""
    turned, below_m = attitude_of(mean), mean[2] - values[2]
    # Each range is the origin's, plus the arm along the way from the transponder.
    normal, sums = np.zeros((3, 3)), np.zeros((1, 3))
    for n in range(len(arms_m)):
        north_m, east_m, down_m = rotated(turned, triple(arms_m[n], 0))
        row = (1.0, north_m, east_m)
        for i in range(3):
            sums[0, i] += row[i] * (ranges_m[n] - down_m * below_m / ranges_m[0])
            for j in range(3):
                normal[i, j] += row[i] * row[j]
    root, inverse = cholesky(normal), np.eye(3)
    whiten(root, sums)
    whiten(root, inverse)
    range_m, north, east = rotated(
        (triple(inverse[0], 0), triple(inverse[1], 0), triple(inverse[2], 0)), triple(sums[0], 0)
    )
    doubt = covariance[5, 5]
    for n in range(3):
        doubt += variance_m2 * (inverse[1, n] ** 2 + inverse[2, n] ** 2)
    if not (doubt < 0.3 and range_m > abs(below_m)):
        return -1.0, 0.0
    share = math.sqrt(range_m**2 - below_m**2) / max(math.hypot(north, east), 1e-9)
    miss, noise = np.empty(2), np.zeros((2, 2))
    miss[0], miss[1] = values[0] + share * north - mean[0], values[1] + share * east - mean[1]
    noise[0, 0] = noise[1, 1] = range_m**2 * doubt + 1.0
    return _observe(mean, covariance, s.POSITION, miss, noise, GATE)
