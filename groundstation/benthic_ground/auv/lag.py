"""Finds an IMU whose clock is out against the attitude's, which a logger can easily cause."""

import numpy as np

from benthic_ground.common.arrays import Floats, thinned

_LAGS_S = np.linspace(-3, 3, 601)
_LEAST_LAG_S = 0.025
_MOST_PAIRS = 3000
_CLEARLY_BETTER = 0.8


def imu_lag_s(imu: Floats, attitude: Floats) -> float:
    """The lag at which the gyros best explain each second's turn; 0 unless that is clear."""
    inside = (attitude[:, 0] > imu[0, 0] - _LAGS_S[0]) & (attitude[:, 0] < imu[-1, 0] - _LAGS_S[-1])
    rows = attitude[inside]
    rows = rows[np.unique(np.floor(rows[:, 0]), return_index=True)[1]]
    if len(rows) < 20:
        return 0.0
    roll_rad, pitch_rad = (np.interp(imu[:, 0], attitude[:, 0], attitude[:, n]) for n in (1, 2))
    rate_rad_s = (imu[:, 5] * np.sin(roll_rad) + imu[:, 6] * np.cos(roll_rad)) / np.cos(pitch_rad)
    turns_rad = np.diff(imu[:, 0]) * (rate_rad_s[1:] + rate_rad_s[:-1]) / 2
    turned_rad = np.insert(np.cumsum(turns_rad), 0, 0)
    pairs = np.column_stack([rows[:-1, 0], rows[1:, 0], np.diff(np.unwrap(rows[:, 3]))])
    start_s, end_s, seen_rad = thinned(pairs, _MOST_PAIRS).T
    felt_rad = [np.interp(t + _LAGS_S[:, None], imu[:, 0], turned_rad) for t in (start_s, end_s)]
    miss_rad = felt_rad[1] - felt_rad[0] - seen_rad
    misfit = np.abs(miss_rad - np.median(miss_rad, axis=1, keepdims=True)).mean(axis=1)
    best = int(misfit.argmin())
    clear = misfit[best] < _CLEARLY_BETTER * misfit[len(misfit) // 2] and 0 < best < len(misfit) - 1
    return float(_LAGS_S[best]) if clear and abs(_LAGS_S[best]) > _LEAST_LAG_S else 0.0
