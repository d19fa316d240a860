"""Simulated dives in memory, and how they are judged."""

from dataclasses import replace

import numpy as np
from filterpy.kalman import MerweScaledSigmaPoints, UnscentedKalmanFilter
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from benthic_ground.auv.boundary import signed_area_m2
from benthic_ground.auv.dive import Dive
from benthic_ground.auv.results import maybe_score


def dive_of(flight):
    return Dive(
        flight.vehicle, {name: rows for name, rows in flight.rows.items() if name != "truth"}
    )


def dropped(dive, names, lost=lambda time_s: time_s == time_s):
    """Without the rows of these tables at the times that `lost` picks."""
    rows = {n: r[~lost(r[:, 0])] if n in names else r for n, r in dive.rows.items()}
    return replace(dive, rows={name: kept for name, kept in rows.items() if len(kept)})


def scores(navigation, truth):
    """Of the filter, and of the smoother."""
    solution = navigation.solution
    passes = solution.filtered, solution.smoothed
    return [each and maybe_score(solution.time_s, each, truth) for each in passes]


def outline_errors(points_m, true_m):
    """RMS distance, the worse of the two ways round; and the share by which the area is out."""

    def dense(ring_m):
        rows = np.arange(0, len(ring_m), 0.1)
        return np.column_stack(
            [np.interp(rows, np.arange(len(c)), c, period=len(c)) for c in ring_m.T]
        )

    points_m, true_m = np.asarray(points_m), np.asarray(true_m)
    apart_m = (KDTree(dense(a)).query(b)[0] for a, b in ((true_m, points_m), (points_m, true_m)))
    area_share = abs(signed_area_m2(points_m) / signed_area_m2(true_m)) - 1
    return max(np.sqrt(np.mean(each**2)) for each in apart_m), abs(area_share)


def filterpy_filter(mean, covariance, move, measure, measured_size):
    points = MerweScaledSigmaPoints(len(mean), alpha=1, beta=2, kappa=0)
    peer = UnscentedKalmanFilter(len(mean), measured_size, 1.0, measure, move, points)
    peer.x, peer.P = mean.copy(), covariance.copy()
    return peer


def filterpy_step(peer, measured):
    """The points are drawn again after the prediction, so that they hold its noise."""
    peer.predict()
    peer.sigmas_f = peer.points_fn.sigma_points(peer.x, peer.P)
    peer.update(measured)


def dead_reckoned_m(dive):
    """The DVL, turned by the latest attitude and summed: rows of time, north and east."""
    dvl, attitude = dive.rows["dvl"], dive.rows["attitude"]
    angles_rad = [np.interp(dvl[:, 0], attitude[:, 0], np.unwrap(a)) for a in attitude[:, :0:-1].T]
    speed_m_s = Rotation.from_euler("ZYX", np.transpose(angles_rad)).apply(dvl[:, 1:])[:, :2]
    steps_m = np.diff(dvl[:, 0])[:, None] * (speed_m_s[1:] + speed_m_s[:-1]) / 2
    first_m = dive.vehicle.start_m[:2] + speed_m_s[0] * (dvl[0, 0] - dive.span_s[0])
    return np.column_stack([dvl[:, 0], np.cumsum(np.vstack([first_m, steps_m]), axis=0)])


def like_a_survey_grade_vehicle(flight, seed):
    """Aids at about 1 Hz, no pings, and a vehicle.yaml that gives only the start.

    The attitude is nearly exact. The DVL is late, and out of line. The earth turns.
    """
    random, truth, rows = np.random.default_rng(seed), flight.rows["truth"], flight.rows
    dvl = rows["dvl"][:-2:2].copy()
    dvl[:, 0] += 0.15
    dvl[:, 2] += 0.005 * dvl[:, 1]
    attitude = truth[::5, [0, 4, 5, 6]] + random.normal(0, 1e-4, (len(truth[::5]), 4))
    imu = rows["imu"].copy()
    imu[:, 1:] -= truth[0, -6:]
    yaw_rad = np.interp(imu[:, 0], truth[:, 0], truth[:, 6])
    imu[:, 3:] += np.column_stack(
        [0 * yaw_rad + 0.015, 6e-5 * np.cos(yaw_rad), -6e-5 * np.sin(yaw_rad), 0 * yaw_rad - 4e-5]
    )
    vehicle = type(flight.vehicle)(start_m=tuple(truth[0, 1:4]), start_sd_m=0.1)
    kept = {
        "imu": imu[imu[:, 0] >= truth[0, 0]],
        "attitude": attitude,
        "dvl": dvl,
        "depth": rows["depth"][::5],
    }
    return Dive(vehicle, kept)


def navigation_grade_imu(truth):
    """What the true track implies, at its 5 Hz, with no bias and no noise."""
    time_s, turns = truth[:, 0], Rotation.from_euler("ZYX", truth[:, 6:3:-1])
    accel_m_s2 = np.gradient(np.gradient(truth[:, 1:4], time_s, axis=0), time_s, axis=0)
    rates_rad_s = (turns[:-2].inv() * turns[2:]).as_rotvec() / (time_s[2:] - time_s[:-2])[:, None]
    felt_m_s2 = turns.inv().apply(accel_m_s2 - [0, 0, 9.80665])
    return np.column_stack([time_s, felt_m_s2, np.pad(rates_rad_s, ((1, 1), (0, 0)), "edge")])
