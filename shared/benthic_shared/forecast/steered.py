"""The cycle of a mission that steers to its stations, by the robot's own speed profile."""

import math
from collections import defaultdict
from functools import cache
from itertools import pairwise
from statistics import mean
from typing import NamedTuple

from benthic_shared.forecast import route
from benthic_shared.forecast.hops import TIDE, Cycle, drag_n, friction_n
from benthic_shared.forecast.pulse import command_for, nominal_thrust_n
from benthic_shared.settings.mission import FULL_COMMAND, Mission

_STEP_S = 0.1
_SIGHT_M = 0.08
# The robot's doubt of its place, for each root of a metre since a marker, and of a second's run.
_DOUBT_M, _DRIFT_M = 0.025, 0.025
_NUDGE_S = 1.0  # an allowance for each stop, though only some need one
_FEWEST_CYCLES, _MOST_CYCLES = 2, 200


class _Visit(NamedTuple):
    time_s: float
    leg: int  # two to a traversal, so that 1, 5, 9 are the right end and 3, 7, 11 the left


def _run(
    mission: Mission, has_brake: bool, length_m: float, to_end_m: float
) -> tuple[float, float]:
    """The time and the charge, from one rest to the next."""
    manner, profile = route.BRAKED if has_brake else route.UNBRAKED, route.Profile()
    arrives = to_end_m - length_m <= route.ARRIVED_M
    doubt_m2 = _DOUBT_M**2 * mission.rail.longest_gap_m
    currents_m_s = [share * mission.rail.current_m_s for share in TIDE]
    done_m = charge_a_s = paused_s = 0.0
    time_s = manner.release_s + route.SETTLING_S
    while length_m - done_m > (_SIGHT_M if arrives else route.ARRIVED_M):
        left_m = math.inf if arrives else length_m - done_m
        clear_m = to_end_m - done_m - route.MARGIN_SD * math.sqrt(doubt_m2 + _DRIFT_M**2 * time_s)
        paused_s += (
            _STEP_S * (clear_m < 0) * (manner.release_s + route.SETTLING_S) / route.LONGEST_SEARCH_S
        )
        limit_m_s = manner.speed_limit_m_s(mission.sampling.speed_m_s, left_m, clear_m)
        profile = manner.follow(profile, limit_m_s, _STEP_S)
        done_m, time_s = done_m + profile.speed_m_s * _STEP_S, time_s + _STEP_S
        force_n = mission.vehicle.mass_kg * profile.accel_m_s2 + friction_n(mission)
        forces_n = (force_n + drag_n(mission, profile.speed_m_s + c) for c in currents_m_s)
        duty = mean(abs(command_for(mission.vehicle, f) / FULL_COMMAND) ** 3 for f in forces_n)
        charge_a_s += mission.batteries.thruster_full_a * duty * _STEP_S
    if arrives:
        time_s += _SIGHT_M / route.CREEP_M_S + has_brake * (manner.release_s + route.SETTLING_S)
    return time_s + paused_s + _NUDGE_S * (has_brake and not arrives), charge_a_s


def steered_cycle(mission: Mission, has_brake: bool) -> Cycle:
    sampling, span_m = mission.sampling, mission.rail.span_m
    rarest = min(sampling.density or (1,)) / max(sampling.density or (1,))
    cycles = min(_MOST_CYCLES, _FEWEST_CYCLES * math.ceil(2 / rarest))
    run = cache(lambda length_m, to_end_m: _run(mission, has_brake, length_m, to_end_m))
    visits: dict[float, list[_Visit]] = defaultdict(list)
    time_s = waited_s = moving_s = charge_a_s = due_s = hops = 0.0
    for traversal in range(2 * cycles + 1):
        way, (at_m, end_m) = (-1, (span_m, 0.0)) if traversal % 2 else (1, (0.0, span_m))
        if way > 0 or sampling.order != "uniform":
            waited_s, time_s = waited_s + max(0.0, due_s - time_s), max(time_s, due_s)
            due_s = time_s + mission.schedule.interval_s
        if traversal == 2 * cycles:
            break
        stops_m = route.stops_m(mission, way, traversal)
        end_is_station = bool(stops_m) and abs(stops_m[-1] - end_m) <= route.ARRIVED_M
        targets_m = stops_m if end_is_station else [*stops_m, end_m]
        for stop_m in targets_m:
            # Far from the end, all runs of one length are alike.
            length_m = round(abs(stop_m - at_m), 3)
            run_s, run_a_s = run(length_m, min(round(abs(end_m - at_m), 3), length_m + 2))
            time_s, moving_s, charge_a_s = time_s + run_s, moving_s + run_s, charge_a_s + run_a_s
            at_m, hops, last = stop_m, hops + 1, stop_m == targets_m[-1]
            if end_is_station or not last or not mission.stations_m:
                visits[stop_m].append(_Visit(time_s, 2 * traversal + last))
            time_s += route.end_dwell_s(mission, end_is_station) if last else sampling.dwell_s
    totals = time_s, time_s - waited_s, moving_s, charge_a_s, hops
    cycle_s, active_s, moving_s, charge_a_s, hops = (total / cycles for total in totals)
    stations = [_revisits(at_m, visits[at_m], time_s, 4 * cycles) for at_m in sorted(visits)]
    sleeps = 1 if sampling.order == "uniform" else 2
    return Cycle(cycle_s, active_s, moving_s, charge_a_s, hops, sleeps, stations)


def _revisits(at_m: float, visits: list[_Visit], period_s: float, legs: int) -> dict[str, float]:
    again = _Visit(visits[0].time_s + period_s, visits[0].leg + legs)
    by_end: dict[int, list[float]] = {1: [], 3: []}
    for before, after in pairwise([*visits, again]):
        for end in {n % 4 for n in range(before.leg + 1, after.leg)} & {1, 3}:
            by_end[end].append(after.time_s - before.time_s)
    return {
        "position_m": at_m,
        "by_right_end_s": round(mean(by_end[1] or [0.0]), 1),
        "by_left_end_s": round(mean(by_end[3] or [0.0]), 1),
        "mean_revisit_s": round(period_s / len(visits), 1),
    }


def speed_warnings(mission: Mission) -> list[str]:
    speed_m_s, vehicle = mission.sampling.speed_m_s, mission.vehicle
    needed_n = drag_n(mission, speed_m_s + mission.rail.current_m_s) + friction_n(mission)
    if needed_n <= min(abs(nominal_thrust_n(vehicle, way * FULL_COMMAND)) for way in (1, -1)):
        return []
    return [f"thrust is too weak to hold {speed_m_s:g} m/s; lower sampling.cruise_m_s"]
