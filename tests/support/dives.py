"""Dives drawn without a vehicle's dynamics, so at any length; and how a track is judged."""

import numpy as np

from benthic_ground.auv.dive import Dive
from benthic_shared.auv.vehicle import Vehicle

BEACONS_M = np.array([[-150, -100, 40], [300, -50, 35], [50, 350, 45]], float)


def drawn_dive(duration_s=900, seed=0, beacons=3, offset_rad=0.1, drift_rad_s=0.0, current_m_s=0j):
    """A wandering loop at 1 Hz, with every kind of speed and aid; and its truth."""
    random, time_s = np.random.default_rng(seed), np.arange(duration_s + 1.0)
    count = len(time_s)
    yaw_rad = time_s / 80 + 0.8 * np.sin(time_s / 37 + random.uniform(0, 6))
    water_m_s = 1 + 0.2 * np.sin(time_s / 23)
    ground_m_s = water_m_s * np.exp(1j * yaw_rad) + current_m_s
    place_m = 20 + 30j + np.cumsum(ground_m_s) - (ground_m_s + ground_m_s[0]) / 2
    truth = np.column_stack([time_s, place_m.real, place_m.imag])

    def table(sd, *columns):
        noisy = [column + random.normal(0, sd, count) for column in columns]
        return np.column_stack([time_s, *noisy])

    read_rad = yaw_rad - offset_rad - drift_rad_s * time_s - 0.03 * np.sin(yaw_rad)
    body_m_s = 1.02 * ground_m_s * np.exp(-1j * yaw_rad)
    heard_m = BEACONS_M[np.arange(count) % beacons]
    range_m = np.linalg.norm(heard_m - np.c_[truth[:, 1:], np.full(count, 10)], axis=1)
    range_m += random.normal(0.8, 0.4, count) + 90 * random.random(count) * (
        random.random(count) < 0.15
    )
    rows = {
        "attitude": table(0.005, 0, 0, np.angle(np.exp(1j * read_rad))),
        "depth": table(0.03, 10),
        "dvl": table(0.02, body_m_s.real, body_m_s.imag, 0),
        "water_speed": table(0.02, water_m_s, 0, 0),
        "pings": np.column_stack([time_s, heard_m, range_m / 1500]),
        "fixes": np.column_stack([table(1.0, *truth[:, 1:].T), np.ones(count)]),
    }
    return Dive(Vehicle(), rows), truth


def ellipse_score(time_s, place_m, covariance_m2, truth):
    """Horizontal RMSE, and the share of the truth inside the 95 % ellipse."""
    truth = truth[(truth[:, 0] >= time_s[0]) & (truth[:, 0] <= time_s[-1])]
    columns = np.column_stack([place_m, covariance_m2.reshape(-1, 4)]).T
    rows = np.column_stack([np.interp(truth[:, 0], time_s, column) for column in columns])
    error_m = rows[:, :2] - truth[:, 1:3]
    inverse = np.linalg.inv(rows[:, 2:].reshape(-1, 2, 2))
    squares = np.einsum("ni,nij,nj->n", error_m, inverse, error_m)
    return np.sqrt(2 * np.mean(error_m**2)), np.mean(squares < 5.991)


def judged(navigation, truth):
    time_s, track = navigation.solution.time_s, navigation.solution.smoothed
    north_m, east_m, _ = track.position_sd_m.T
    both_m2 = north_m * east_m * (0 if track.correlation is None else track.correlation)
    covariance_m2 = np.column_stack([north_m**2, both_m2, both_m2, east_m**2])
    return ellipse_score(time_s, track.mean[:, :2], covariance_m2, truth)
