"""The baseline for a good IMU: a five-state strapdown smoother, with no model of the vehicle."""

import numpy as np
from numba import njit

from benthic_ground.common.arrays import white_noise_sd
from benthic_ground.rail.track.estimate import Track
from benthic_ground.rail.track.signals import at_rest

_GRAVITY_M_S2 = 9.81
_BIAS_WALKS = 3e-4, 3e-5  # of the accelerometer and the gyro, in a root second
_STILL_SD_M_S = 0.002


@njit(cache=True)
def _smooth(step_s, accel, rate, height_m, still, fix_m, fix_m2, variances):
    """States: the IMU's position and speed, pitch, and two biases. Rauch, Tung and Striebel."""
    count = len(step_s)
    x, p = np.zeros(5), np.diag(np.array([100.0, 0.1, 0.01, 0.25, 1e-3]))
    means, foreseen, gains = np.empty((count, 5)), np.empty((count, 5)), np.empty((count, 5, 5))
    for k in range(count):
        if still[k]:
            row = np.array([0, 1, 0, 0, height_m])
            gain = p @ row / (row @ p @ row + _STILL_SD_M_S**2 + height_m**2 * variances[k, 1])
            x, p = x + gain * (height_m * rate[k] - row @ x), p - np.outer(gain, row @ p)
        if np.isfinite(fix_m[k]):
            row = np.array([1, 0, -height_m, 0, 0])
            gain = p @ row / (row @ p @ row + fix_m2[k])
            x, p = x + gain * (fix_m[k] - row @ x), p - np.outer(gain, row @ p)
        means[k], h, after = x, step_s[k], min(k + 1, count - 1)
        turn = h * ((rate[k] + rate[after]) / 2 - x[4])
        lean = x[2] + turn / 2
        force = (accel[k] + accel[after]) / 2 - x[3]
        gained = h * (force + _GRAVITY_M_S2 * np.sin(lean)) / np.cos(lean)
        x = x + np.array([h * (x[1] + gained / 2), gained, turn, 0, 0])
        a = np.eye(5)
        a[0, 1], a[1, 2], a[1, 3], a[2, 4] = h, h * _GRAVITY_M_S2, -h, -h
        noise = np.array([1e-12, h * h * variances[k, 0], h * h * variances[k, 1], 0, 0])
        noise[3], noise[4] = h * _BIAS_WALKS[0] ** 2, h * _BIAS_WALKS[1] ** 2
        cross = a @ (p + p.T) / 2
        p = cross @ a.T + np.diag(noise)
        foreseen[k], gains[k] = x, np.linalg.solve(p, cross).T
    for k in range(count - 2, -1, -1):
        means[k] += gains[k] @ (means[k + 1] - foreseen[k])
    return means[:, 0] - height_m * np.sin(means[:, 2])


def _variance(values, size):
    """Of each sample: the white noise, or more where vibration or a jolt shows."""
    rough = np.convolve(np.pad(np.diff(values, 4), 2) ** 2 / 70, np.ones(size) / size, "same")
    return np.maximum(rough, white_noise_sd(values) ** 2)


def strapdown(recording, fixes):
    imu = recording.imu
    accel, rate = imu.accel_x_m_s2.astype(float), imu.gyro_y_rad_s.astype(float)
    rows = np.minimum(np.searchsorted(imu.time_s, fixes.time_s), len(imu) - 1)
    fix_m, fix_m2 = np.full((2, len(imu)), np.nan)
    fix_m[rows], fix_m2[rows] = fixes.position_m, fixes.position_sd_m**2
    position_m = _smooth(
        np.diff(imu.time_s, append=imu.time_s[-1] + 0.01),
        accel,
        rate,
        recording.mission.vehicle.imu_height_m,
        at_rest(recording, imu.time_s),
        fix_m,
        fix_m2,
        np.column_stack([_variance(accel, 9), _variance(rate, 9)]),
    )
    return Track(imu.time_s, position_m, 0 * position_m, 0 * position_m)
