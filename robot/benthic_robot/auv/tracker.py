"""Finds a plume, and weaves along its edge with the plume to starboard."""

import math
from itertools import pairwise
from statistics import fmean

from benthic_robot.auv.autopilot import Autopilot, Estimate, Point, bearing_rad
from benthic_robot.auv.routes import Route, Waypoint
from benthic_shared.auv.crossings import Edge
from benthic_shared.mechanics import wrapped

_WEAVE_RAD = 0.55
_SHORTEST_STEP_M, _LONGEST_STEP_M = 10.0, 28.0
_BEND_PER_STEP_RAD = 0.3
_SAME_CROSSING_M = 4.0
_LOST_AFTER_M = 40.0
_AT_CENTRE_M = 8.0
_LONGEST_INSIDE_M = 1000.0
_MOST_CROSSINGS = 2000


class Tracker(Route):
    def __init__(self, search: list[Waypoint], threshold: float) -> None:
        super().__init__(search)
        self._edge: Edge[Point] = Edge(threshold)
        self.crossings_m: list[Point] = []
        self.steps_m: list[float] = []
        self._tangent_rad = self._bend_per_m = self._gone_m = 0.0
        self._place_m = self._inside_m = search[0].place_m
        self._strongest = -math.inf

    def sense(self, now: Estimate, reading: float) -> None:
        self._gone_m += math.dist(self._place_m, now.place_m)
        self._place_m = now.place_m
        crossing_m = self._edge.feed(reading, now.place_m)
        if self._edge.inside and reading > self._strongest:
            self._strongest, self._inside_m = reading, now.place_m
        if crossing_m is None:
            return
        if not self.crossings_m:
            # With nothing else to go by, the edge is taken to lie square across the way.
            self._tangent_rad = now.yaw_rad + (-1 if self._edge.inside else 1) * math.pi / 2
        elif math.dist(crossing_m, self.crossings_m[-1]) < _SAME_CROSSING_M:
            return
        self.crossings_m.append(crossing_m)
        self._gone_m = 0.0
        self._plan_step()
        if self._is_closed():
            self.outcome = "closed the loop"
        elif len(self.crossings_m) > _MOST_CROSSINGS:
            self.outcome = "gave up on an edge that does not close"

    def course_rad(self, now: Estimate, autopilot: Autopilot, step_s: float) -> float:
        if not self.crossings_m:
            course_rad = super().course_rad(now, autopilot, step_s)
            self.outcome = self.outcome and "found no plume"
            return course_rad
        step_m, inside = self.steps_m[-1], self._edge.inside
        if self._gone_m > step_m + _LOST_AFTER_M and not inside:
            centre_m = self._centre_m()
            if math.dist(now.place_m, centre_m) < _AT_CENTRE_M:
                self.outcome = "lost the plume"
            return bearing_rad(now.place_m, centre_m)
        if self._gone_m > _LONGEST_INSIDE_M:
            self.outcome = "found no edge to the plume"
        # An arc that should meet the edge a step on, and that turns square to it if it does not.
        share = self._gone_m / step_m
        away_rad = _WEAVE_RAD * (1 - 2 * share) - max(0.0, share - 1) ** 2
        edge_rad = self._tangent_rad + self._bend_per_m * min(self._gone_m, step_m)
        return edge_rad + (1 if inside else -1) * max(away_rad, -math.pi / 2)

    def _plan_step(self) -> None:
        """Longer where the edge is smooth, and shorter where it bends."""
        points_m, step_m = self.crossings_m[-3:], _SHORTEST_STEP_M
        chords = [(bearing_rad(a, b), math.dist(a, b)) for a, b in pairwise(points_m)]
        self._bend_per_m = 0.0
        if len(chords) == 2:
            bend_per_m = wrapped(chords[1][0] - chords[0][0]) / fmean(c[1] for c in chords)
            step_m = min(_BEND_PER_STEP_RAD / max(abs(bend_per_m), 1e-6), 1.4 * self.steps_m[-1])
            # A bend seldom lasts, so only part of it is counted on.
            self._bend_per_m = min(max(0.6 * bend_per_m, -0.04), 0.04)
        if chords:
            self._tangent_rad = chords[-1][0] + self._bend_per_m * min(chords[-1][1], 30) / 2
        self.steps_m.append(min(max(step_m, _SHORTEST_STEP_M), _LONGEST_STEP_M))

    def _centre_m(self) -> Point:
        north_m, east_m = zip(self._inside_m, *self.crossings_m, strict=True)
        return fmean(north_m), fmean(east_m)

    def _is_closed(self) -> bool:
        """Once it has gone right round, or nearly so and is back at the start."""
        centre_m, points_m = self._centre_m(), self.crossings_m
        bearings_rad = [bearing_rad(centre_m, point_m) for point_m in points_m]
        turns = abs(sum(wrapped(b - a) for a, b in pairwise(bearings_rad))) / math.tau
        near = math.dist(points_m[0], points_m[-1]) < _SHORTEST_STEP_M
        return len(points_m) > 5 and turns >= (0.9 if near else 1.0)
