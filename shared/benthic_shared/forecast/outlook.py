"""Whether a mission will get across, in its time, on its batteries and its card.

The vehicle's figures may be nominal, so a mission is doomed only if it fails by a wide margin.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import Any

from benthic_shared.forecast.costs import Equipment, costs, equipment_of
from benthic_shared.forecast.hops import Cycle, level_hop_m, on_rail, simulate_traversal
from benthic_shared.forecast.pulse import dwell_warning
from benthic_shared.forecast.soundness import Concern, Measured, is_as_declared
from benthic_shared.forecast.steered import speed_warnings, steered_cycle
from benthic_shared.settings.mission import FULL_COMMAND, Mission
from benthic_shared.settings.wiring import Wiring

_STRONGER = "raise hop.peak_command or hop.duration_s"
_HOPS_TRIED = 25  # a longer bay is shrunk to this many, since the board is slow
_MARGIN = 1.3
_CLEARS_MARKER_M = 0.06
_MANY_HOPS, _ABSURD_HOPS = 40, 500  # from one marker to the next
_LONG_GAP_M = 30.0
_OPEN_ENDED_H = 24.0


def judge(mission: Mission, wiring: Wiring, now: Measured) -> tuple[list[Concern], str]:
    """The concerns, and a line that says what to expect."""
    equipment = equipment_of(wiring)
    found = motion_concerns(mission, equipment, _one_bay(mission))
    if any(concern.doomed for concern in found) or not (cycle := _rough_cycle(mission, equipment)):
        return found, "the robot may not get across"
    spent = costs(mission, equipment, cycle)
    found += time_concerns(mission, cycle)
    found += _battery_concerns(mission, spent, now.battery_v)
    found += _card_concerns(mission, wiring, spent, now.free_mb)
    crossing = f"a traversal takes about {_duration(cycle.active_s / 2)}"
    return found, f"{crossing}; {spent['storage_mb_per_day']:.0f} MB a day"


def length_h(mission: Mission, cycle_s: float) -> float | None:
    """None if it has no end."""
    schedule, traversals = mission.schedule, mission.sampling.traversals
    counted_h = traversals and (schedule.start_delay_s + traversals * cycle_s / 2) / 3600
    return min(filter(None, (schedule.duration_h, counted_h)), default=None)


def motion_concerns(
    mission: Mission, equipment: Equipment, bay: Mission | None = None
) -> list[Concern]:
    """With `bay`, hops are tried on that part of the rail alone."""
    found = list(_hop_concerns(mission))
    if not any(concern.doomed for concern in found):
        found = list(_thrust_concerns(bay or mission, equipment.brake)) or found
    if mission.sampling.steered:
        found += map(Concern, speed_warnings(mission))
    if equipment.adcp == "argonaut" and (warning := dwell_warning(mission)):
        found.append(Concern(f"{warning}; raise sampling.dwell_s, or lower profile.average_s"))
    return found


def time_concerns(mission: Mission, cycle: Cycle) -> Iterator[Concern]:
    schedule, crossing_s = mission.schedule, cycle.active_s / 2
    takes = f"a traversal takes about {_duration(crossing_s)}"
    working_s = 3600 * (schedule.duration_h or math.inf) - schedule.start_delay_s
    if 0 < working_s < _MARGIN * crossing_s:
        yield Concern(
            f"{takes}, and the mission has {_duration(working_s)} for it and for homing;"
            " lengthen schedule.duration_h, or shorten sampling.dwell_s",
            _MARGIN * working_s < crossing_s,
        )
    if 0 < schedule.interval_s < cycle.active_s / cycle.sleeps:
        yield Concern(
            f"a start is due every {schedule.interval_s:g} s but {takes}, so the robot would never"
            " rest; lengthen schedule.interval_s, or shorten sampling.dwell_s"
        )


def _duration(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"


def _one_bay(mission: Mission) -> Mission:
    span_m = min(mission.rail.longest_gap_m, max(0.5, _HOPS_TRIED * level_hop_m(mission)))
    return on_rail(mission, replace(mission.rail, span_m=span_m, markers_m=()))


def _rough_cycle(mission: Mission, equipment: Equipment) -> Cycle | None:
    if mission.sampling.steered:
        return steered_cycle(mission, equipment.brake)
    bay = _one_bay(mission)
    there, back = (simulate_traversal(bay, way, 0.0, equipment.brake) for way in (1, -1))
    if not (there[-1].arrived and back[-1].arrived):
        return None
    bays = mission.rail.span_m / bay.rail.span_m
    active_s, moving_s, charge_a_s = (
        bays * sum(getattr(hop, name) for hop in there + back)
        for name in ("duration_s", "moving_s", "charge_a_s")
    )
    cycle_s = max(active_s, 2 * mission.schedule.interval_s)
    return Cycle(cycle_s, active_s, moving_s, charge_a_s, bays * len(there + back), 2, [])


def _thrust_concerns(mission: Mission, has_brake: bool) -> Iterator[Concern]:
    for way, name in ((1, "right"), (-1, "left")):
        hops = simulate_traversal(mission, way, -way * mission.rail.current_m_s, has_brake)
        ends_m = [0.0 if way > 0 else mission.rail.span_m, *(hop.end_m for hop in hops)]
        shortest_m = min((way * (b - a) for a, b in pairwise(ends_m[:-1])), default=math.inf)
        if not hops[-1].arrived:
            problem = f"going {name} it stalls after {abs(ends_m[-1] - ends_m[0]):.1f} m"
        elif shortest_m < 0.25 * level_hop_m(mission):
            problem = f"going {name} a hop may gain only {shortest_m:.2f} m"
        else:
            continue
        hopeless = not (
            hops[-1].arrived or simulate_traversal(_lucky(mission), way, 0, has_brake)[-1].arrived
        )
        text = f"thrust is too weak for the friction, sag or current: {problem}; {_STRONGER}"
        yield Concern(text, hopeless)


def _lucky(mission: Mission) -> Mission:
    """With a thruster that is better than the mission says."""
    peak = min(FULL_COMMAND, round(math.sqrt(_MARGIN) * mission.hop.peak_command))
    return replace(mission, hop=replace(mission.hop, peak_command=peak))


def _hop_concerns(mission: Mission) -> Iterator[Concern]:
    hop_m, rail, blind = level_hop_m(mission), mission.rail, not mission.sampling.steered
    hops = rail.longest_gap_m / max(hop_m, 1e-3)
    if hop_m < _CLEARS_MARKER_M:
        yield Concern(
            f"a hop of {100 * hop_m:.1f} cm is too weak to clear a marker; {_STRONGER}",
            level_hop_m(_lucky(mission)) < _CLEARS_MARKER_M / 2,
        )
    elif rail.longest_gap_m > _LONG_GAP_M or (blind and hops > _MANY_HOPS):
        yield Concern(
            f"markers are {rail.longest_gap_m:g} m apart, which is {hops:.0f} hops; check that"
            " rail.span_m is right and in metres, and that rail.markers_m lists every magnet",
            hops > _ABSURD_HOPS,
        )
    elif blind and hop_m > rail.span_m:
        yield Concern(
            f"a hop of {hop_m:.2f} m is longer than the rail, so the robot would stop only at the"
            " ends; correct rail.span_m, or lower hop.peak_command or hop.duration_s"
        )


def _battery_concerns(
    mission: Mission, spent: dict[str, Any], battery_v: float
) -> Iterator[Concern]:
    """A mission with no end is meant to use up its batteries, but not before it has begun."""
    batteries = mission.batteries
    needed_h = length_h(mission, spent["cycle_s"])
    share = batteries.percent(battery_v) / 100 if is_as_declared(mission, battery_v) else 1.0
    for name, left in ("computer", 1.0), ("thruster", share):
        lasts_h = left * spent["batteries"][name]["endurance_h"]
        if needed_h and lasts_h < needed_h - mission.schedule.start_delay_s / 3600:
            key = "schedule.duration_h" if mission.schedule.duration_h else "sampling.traversals"
            yield Concern(
                f"the {name} battery{f', at {left:.0%},' * (left < 1)} will last about"
                f" {lasts_h:.1f} h of {needed_h:.1f}; lower {key}, raise schedule.interval_s,"
                f" or correct batteries.{name}_a_h"
            )
    waits_h = batteries.computer_a_h / (batteries.idle_a or batteries.computer_a)
    if 3600 * waits_h < mission.schedule.start_delay_s:
        yield Concern(
            f"the computer battery will be flat after {waits_h:.1f} h, before the first hop;"
            " shorten schedule.start_delay_s, or correct batteries.computer_a_h"
        )


def _card_concerns(
    mission: Mission, wiring: Wiring, spent: dict[str, Any], free_mb: float
) -> Iterator[Concern]:
    rule, schedule = mission.failsafes.low_storage, mission.schedule
    floor_mb, key, then = rule.limit, "failsafes.low_storage.limit", f"the robot will {rule.action}"
    if wiring.camera and wiring.min_free_mb > floor_mb:
        floor_mb, key, then = wiring.min_free_mb, "min_free_mb", "pictures will stop"
    lasts_h = 24 * (free_mb - floor_mb) / max(spent["storage_mb_per_day"], 0.1)
    length = length_h(mission, spent["cycle_s"])
    needed_h = length - schedule.start_delay_s / 3600 if length else _OPEN_ENDED_H
    if 0 <= lasts_h < needed_h:
        yield Concern(
            f"the card will be down to {floor_mb:g} MB in about {_duration(3600 * lasts_h)}, and"
            f" {then}; make room, lower {key}, or raise schedule.interval_s",
            floor_mb == rule.limit and rule.action != "warn" and 7200 * lasts_h < spent["cycle_s"],
        )
