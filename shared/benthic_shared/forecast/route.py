"""Where a steered mission stops, and how fast it goes between. The planner predicts from this."""

import math
from typing import NamedTuple

from benthic_shared.settings.mission import Mission

# A marker is first seen about this far before its centre.
MARKER_REACH_M = 0.05
ARRIVED_M = 0.005
CREEP_M_S = 0.018  # once an end marker is in sight
MARGIN_SD = 3.0  # an end marker may be this much nearer than it is thought to be
SETTLING_S = 2.5
# Where it may be at an end stop it pauses this often, which bounds how long it can push on one.
LONGEST_SEARCH_S = 3.5
TURNING_DWELL_S = 3.0

_END_ZONE_M = 0.1
_NEARING_END_S = 1.7


class Profile(NamedTuple):
    speed_m_s: float = 0.0
    accel_m_s2: float = 0.0


class Manner(NamedTuple):
    """How a run speeds up and slows down."""

    release_s: float  # for the brake to let go
    accel_m_s2: float
    follow_s: float
    slowing_s: float
    last_m_s: float
    search_m_s: float  # where an end marker may be

    def speed_limit_m_s(self, cruise_m_s: float, left_m: float, clear_m: float) -> float:
        """With `left_m` to go, and `clear_m` that is sure to be free of the end."""
        nearing_s = max(self.slowing_s, _NEARING_END_S)
        by_end_m_s = self.search_m_s + max(0.0, clear_m - _END_ZONE_M) / nearing_s
        return min(cruise_m_s, self.last_m_s + left_m / self.slowing_s, by_end_m_s)

    def follow(self, profile: Profile, limit_m_s: float, elapsed_s: float) -> Profile:
        """The acceleration has no steps, since a step would set the robot swinging."""
        wanted_m_s2 = (limit_m_s - profile.speed_m_s) / self.follow_s
        wanted_m_s2 = min(max(wanted_m_s2, -self.accel_m_s2), self.accel_m_s2)
        share = -math.expm1(-elapsed_s / (0.3 * self.follow_s))
        accel_m_s2 = profile.accel_m_s2 + share * (wanted_m_s2 - profile.accel_m_s2)
        speed_m_s = profile.speed_m_s + accel_m_s2 * min(elapsed_s, self.follow_s)
        return Profile(max(0.0, speed_m_s), accel_m_s2)


BRAKED = Manner(0.45, 0.3, 0.4, 1.1, 0.04, 0.08)
# With nothing to stop it, or to damp its swing against, it must ease in and out.
UNBRAKED = Manner(0.0, 0.2, 0.5, 1.7, 0.012, 0.035)


def stops_m(mission: Mission, direction: int, traversals: int) -> list[float]:
    """The stations at which to dwell on the next traversal, in order. Ends count on arrival."""
    sampling, span_m = mission.sampling, mission.rail.span_m
    stations_m = mission.stations_m
    density = sampling.density or (1.0,) * len(stations_m)
    densest = max(density, default=1.0)
    stops = []
    for number, (at_m, weight) in enumerate(zip(stations_m, density, strict=True)):
        is_end = min(at_m, span_m - at_m) <= ARRIVED_M
        if is_end and (at_m > span_m / 2) != (direction > 0):
            continue
        if sampling.order == "uniform" and direction < 0 and not is_end:
            continue
        chances = traversals // 2 if is_end or sampling.order == "uniform" else traversals
        # Staggered, so that the rare stations do not all fall on the same traversal.
        share, turn = weight / densest, chances + number
        if math.floor((turn + 1) * share + 1e-9) > math.floor(turn * share + 1e-9):
            stops.append(at_m)
    return stops[::direction]


def end_dwell_s(mission: Mission, is_station: bool) -> float:
    sampling = mission.sampling
    if sampling.end_dwell_s is not None:
        return sampling.end_dwell_s
    if is_station or not mission.stations_m:
        return sampling.dwell_s
    return min(sampling.dwell_s, TURNING_DWELL_S)
