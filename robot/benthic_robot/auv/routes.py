"""Waypoints, and the patterns that are made of them."""

import math
from typing import NamedTuple

from benthic_robot.auv.autopilot import Autopilot, Estimate, Point, bearing_rad

_TURN_EARLY_M = 7.0  # about its turning radius


class Waypoint(NamedTuple):
    place_m: Point
    depth_m: float


def lawnmower(
    corner_m: Point, leg_m: float, spacing_m: float, lanes: int, depth_m: float
) -> list[Waypoint]:
    """Legs run north from the corner if `leg_m` is positive, and lanes step east."""
    return [
        Waypoint(
            (corner_m[0] + leg_m * ((lane + end) % 2), corner_m[1] + lane * spacing_m), depth_m
        )
        for lane in range(lanes)
        for end in (0, 1)
    ]


def box_search(centre_m: Point, side_m: float, spacing_m: float, depth_m: float) -> list[Waypoint]:
    """Lanes from the middle outwards, since a box is drawn around where the plume should be."""
    count = math.ceil(side_m / 2 / spacing_m - 0.5)
    offsets = [0, *range(1, count + 1), *range(-1, -count - 1, -1)]
    return [
        Waypoint(
            (centre_m[0] + side_m * ((n + end) % 2 - 0.5), centre_m[1] + lane * spacing_m), depth_m
        )
        for n, lane in enumerate(offsets)
        for end in (0, 1)
    ]


class Route:
    def __init__(self, waypoints: list[Waypoint]) -> None:
        self._waypoints = waypoints
        self._next = 1
        self.outcome = ""  # empty until it is over

    @property
    def depth_m(self) -> float:
        return self._waypoints[self._next].depth_m

    def sense(self, now: Estimate, reading: float) -> None:
        """A plain route takes no notice of the water."""

    def course_rad(self, now: Estimate, autopilot: Autopilot, step_s: float) -> float:
        start_m, end_m = (w.place_m for w in self._waypoints[self._next - 1 : self._next + 1])
        aside_rad = bearing_rad(now.place_m, end_m) - bearing_rad(start_m, end_m)
        # By the distance along the leg, so that a miss to one side cannot make it circle.
        if math.dist(now.place_m, end_m) * math.cos(aside_rad) < _TURN_EARLY_M:
            if self._next == len(self._waypoints) - 1:
                self.outcome = "reached its last waypoint"
            else:
                self._next += 1
        return autopilot.course_along(now, start_m, end_m, step_s)
