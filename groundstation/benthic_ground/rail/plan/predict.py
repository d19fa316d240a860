"""What a mission will cover and cost (thesis 2.7), and what may go wrong with it."""

from dataclasses import replace
from itertools import accumulate, pairwise
from statistics import mean
from typing import Any

from benthic_shared.forecast import outlook
from benthic_shared.forecast.costs import Equipment, costs
from benthic_shared.forecast.hops import TIDE, Cycle, Hop, level_hop_m, on_rail, simulate_traversal
from benthic_shared.forecast.steered import steered_cycle
from benthic_shared.settings.mission import Mission

FORMAT_VERSION = 1
_OPEN_ENDED_H = 7 * 24.0
# A hop's length varies by a few percent, so whole numbers of hops are averaged over that.
_SPANS = (0.96, 1.0, 1.04)


def predict(mission: Mission, equipment: Equipment, hours: float | None) -> dict[str, Any]:
    """Figures that cannot be given, because the robot would not get across, are None."""
    plan: dict[str, Any] = {
        "version": FORMAT_VERSION,
        "hop": {
            name: getattr(mission.hop, name) for name in ("peak_command", "duration_s", "ramp_s")
        },
        "hop_length_m": round(level_hop_m(mission), 3),
        **dict.fromkeys(("station_count", "cycle_s", "storage_mb_per_day", "batteries")),
        "stations": [],
    }
    if mission.rail.support == "cable":
        plan["cable_rise_m"] = round(mission.rail.rise_m, 2)
    steered = mission.sampling.steered
    warnings = [concern.text for concern in outlook.motion_concerns(mission, equipment)]
    if cycle := _maybe_cycle(mission, equipment):
        plan |= {"station_count": len(cycle.stations), "stations": cycle.stations}
        plan |= costs(mission, equipment, cycle)
        warnings += [concern.text for concern in outlook.time_concerns(mission, cycle)]
        warnings += _battery_warnings(mission, plan, hours)
    plan["steered"], plan["rules"] = steered, []
    for rule in mission.rules:
        ruled = mission.under([rule])
        cycle = _maybe_cycle(ruled, equipment)
        spent = costs(ruled, equipment, cycle) if cycle else {"cycle_s": None}
        plan["rules"].append({"name": rule.label, **spent})
    return plan | {"warnings": warnings}


def _maybe_cycle(mission: Mission, equipment: Equipment) -> Cycle | None:
    if mission.sampling.steered:
        return steered_cycle(mission, equipment.brake)
    tide_m_s = {share * mission.rail.current_m_s for share in TIDE}
    cycles = [
        _cycle(_stretched(mission, share), current_m_s, equipment)
        for current_m_s in tide_m_s
        for share in _SPANS
    ]
    right, left = _cycle(mission, 0.0, equipment)
    if not all(hops[-1].arrived for cycle in (*cycles, [right, left]) for hops in cycle):
        return None
    every = [there + back for there, back in cycles]
    active_s, moving_s, charge_a_s = (
        mean(sum(getattr(hop, name) for hop in hops) for hops in every)
        for name in ("duration_s", "moving_s", "charge_a_s")
    )
    cycle_s = max(active_s, 2 * mission.schedule.interval_s)
    stations = _stations(right, left, active_s, cycle_s)
    return Cycle(cycle_s, active_s, moving_s, charge_a_s, mean(map(len, every)), 2, stations)


def _stretched(mission: Mission, share: float) -> Mission:
    rail = mission.rail
    markers_m = tuple(share * marker_m for marker_m in rail.markers_m)
    return on_rail(mission, replace(rail, span_m=share * rail.span_m, markers_m=markers_m))


def _cycle(mission: Mission, current_m_s: float, equipment: Equipment) -> list[list[Hop]]:
    return [simulate_traversal(mission, way, current_m_s, equipment.brake) for way in (1, -1)]


def _stations(
    right: list[Hop], left: list[Hop], active_s: float, cycle_s: float
) -> list[dict[str, float]]:
    """The stops on the way right, and how long until the robot is there again, each way round."""
    ends_s = list(accumulate(hop.duration_s for hop in right + left))
    scale = active_s / ends_s[-1]
    back = list(
        zip((hop.end_m for hop in right[-1:] + left), ends_s[len(right) - 1 :], strict=True)
    )
    stations = []
    stops = zip((hop.end_m for hop in right), ends_s, strict=False)
    for position_m, time_s in [(0.0, 0.0), *stops]:
        (far_m, far_s), (near_m, near_s) = next(p for p in pairwise(back) if p[1][0] <= position_m)
        again_s = far_s + (near_s - far_s) * (far_m - position_m) / (far_m - near_m)
        by_right_s = scale * (again_s - time_s) + (cycle_s - active_s) / 2
        revisits_s = {"by_right_end_s": by_right_s, "by_left_end_s": max(0.0, cycle_s - by_right_s)}
        rounded_s = {name: round(value, 1) for name, value in revisits_s.items()}
        between_ends = 0 < position_m < right[-1].end_m
        rounded_s["mean_revisit_s"] = round(cycle_s / (1 + between_ends), 1)
        stations.append({"position_m": round(position_m, 3), **rounded_s})
    return stations


def _battery_warnings(mission: Mission, plan: dict[str, Any], hours: float | None) -> list[str]:
    needed_h = hours or outlook.length_h(mission, plan["cycle_s"])
    wanted = f"the mission takes {needed_h:.1f} h" if needed_h else "the mission has no end"
    return [
        f"the {name} battery will not last: {battery['endurance_h']:g} h, and {wanted}"
        for name, battery in plan["batteries"].items()
        if battery["endurance_h"] < (needed_h or _OPEN_ENDED_H)
    ]
