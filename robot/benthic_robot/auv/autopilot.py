"""Depth, heading and cross-track control, with gains derived from the nominal model."""

import math
from typing import NamedTuple

import numpy as np

from benthic_shared.auv import remus
from benthic_shared.auv.compiled import Array
from benthic_shared.mechanics import wrapped

Point = tuple[float, float]  # north and east

# Bryson's rule: the error in each state that is worth the whole fin.
_STEERING_ERRORS = (math.inf, 0.4, 0.25)
_DIVING_ERRORS = (math.inf, 0.3, 0.3, 1.5, 30.0)
_STEEPEST_RAD = 0.3
_STEEPEST_APPROACH_RAD = 1.2
# The track is followed this many times more slowly than the heading.
_LOOP_RATIO = 4.0


class Estimate(NamedTuple):
    """All that the autopilot knows."""

    place_m: Point
    depth_m: float
    pitch_rad: float
    yaw_rad: float
    rates_rad_s: Array
    water_m_s: Array  # its velocity through the water, in its own axes
    current_m_s: Point


def bearing_rad(start_m: Point, end_m: Point) -> float:
    return math.atan2(end_m[1] - start_m[1], end_m[0] - start_m[0])


def lqr_gain(a: Array, b: Array, errors: tuple[float, ...]) -> Array:
    """The Riccati equation is solved by the stable eigenvectors of its Hamiltonian."""
    reach = b @ b.T * remus.FIN_LIMIT_RAD**2
    values, vectors = np.linalg.eig(np.block([[a, -reach], [-np.diag(np.power(errors, -2)), -a.T]]))
    upper, lower = np.split(vectors[:, values.real < 0], 2)
    return np.asarray(
        remus.FIN_LIMIT_RAD**2 * b.T @ np.linalg.solve(upper.T, lower.T).T.real
    ).ravel()


def _limited(value: float, limit: float) -> float:
    return min(max(value, -limit), limit)


class Autopilot:
    def __init__(self) -> None:
        a, b = remus.steering_model(remus.CRUISE_M_S)
        self._steering = lqr_gain(a, b, _STEERING_ERRORS)
        self._diving = lqr_gain(*remus.diving_model(remus.CRUISE_M_S), _DIVING_ERRORS)
        slowest_per_s = -np.linalg.eigvals(a - b * self._steering).real.max()
        # A critically damped PI loop on the cross-track error, whose rate is speed times angle.
        rate_per_s = float(slowest_per_s) / _LOOP_RATIO
        self._proportional = rate_per_s / remus.CRUISE_M_S
        self._integral = self._proportional * rate_per_s / 4
        self._off_track_m_s = self._off_depth_m_s = 0.0

    def stern_rad(self, now: Estimate, depth_m: float, step_s: float) -> float:
        widest_m = _STEEPEST_RAD * abs(self._diving[2] / self._diving[3])
        off_m = _limited(now.depth_m - depth_m, widest_m)
        self._off_depth_m_s += step_s * off_m * (abs(off_m) < widest_m)
        state = now.water_m_s[2], now.rates_rad_s[1], now.pitch_rad, off_m, self._off_depth_m_s
        return _limited(-float(self._diving @ state), remus.FIN_LIMIT_RAD)

    def rudder_rad(self, now: Estimate, course_rad: float) -> float:
        """For a course over the ground: it heads into the current by as much as that needs."""
        north_m_s, east_m_s = now.current_m_s
        across_m_s = east_m_s * math.cos(course_rad) - north_m_s * math.sin(course_rad)
        heading_rad = course_rad - math.asin(_limited(across_m_s / remus.CRUISE_M_S, 0.8))
        state = now.water_m_s[1], now.rates_rad_s[2], wrapped(now.yaw_rad - heading_rad)
        return _limited(-float(self._steering @ state), remus.FIN_LIMIT_RAD)

    def course_along(self, now: Estimate, start_m: Point, end_m: Point, step_s: float) -> float:
        way_rad = bearing_rad(start_m, end_m)
        off_m = math.dist(start_m, now.place_m) * math.sin(
            bearing_rad(start_m, now.place_m) - way_rad
        )
        # Only near the line, or each corner would wind it up.
        self._off_track_m_s = (self._off_track_m_s + step_s * off_m) * (abs(off_m) < 2)
        turn = self._proportional * off_m + self._integral * self._off_track_m_s
        return way_rad - _limited(math.atan(turn), _STEEPEST_APPROACH_RAD)
