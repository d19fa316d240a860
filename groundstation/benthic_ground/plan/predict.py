"""What a mission will cover and cost (thesis 2.7), and what may go wrong with it."""

import math
from dataclasses import dataclass, replace
from itertools import accumulate, pairwise
from statistics import mean
from typing import Any

from benthic_ground.plan.hops import TIDE, Cycle, Hop, level_hop_m, on_rail, simulate_traversal
from benthic_ground.plan.steered import speed_warnings, steered_cycle
from benthic_shared import records
from benthic_shared.mission import Mission
from benthic_shared.pulse import MOVING_PERIOD_S, STILL_PERIOD_S, dwell_warning, waking_s
from benthic_shared.wiring import Wiring

FORMAT_VERSION = 1
_BLOCK_BYTES = 13
_JPEG_BYTES_PER_PIXEL = 0.15
_OPEN_ENDED_H = 7 * 24.0
_ADCP_START_S = 6.0
# A hop's length varies by a few percent, so whole numbers of hops are averaged over that.
_SPANS = (0.96, 1.0, 1.04)


@dataclass(frozen=True)
class Equipment:
    brake: bool
    adcp: bool = True
    image_bytes: float = 640 * 480 * _JPEG_BYTES_PER_PIXEL
    imu_hz: float = 16.0
    magnetometer_hz: float = 20.0


def equipment_of(wiring: Wiring) -> Equipment:
    camera = wiring.camera
    image_bytes = camera.width_px * camera.height_px * _JPEG_BYTES_PER_PIXEL if camera else 0.0
    rates_hz = wiring.imu.rate_hz, wiring.magnetometer.rate_hz
    return Equipment(wiring.motor.brake != "none", bool(wiring.adcp), image_bytes, *rates_hz)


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
    steered = mission.sampling.steered
    warnings = _thrust_warnings(mission, equipment)
    if equipment.adcp and (warning := dwell_warning(mission)):
        warnings.append(warning)
    if cycle := _maybe_cycle(mission, equipment):
        plan |= {"station_count": len(cycle.stations), "stations": cycle.stations}
        plan |= _costs(mission, equipment, cycle)
        warnings += _battery_warnings(mission, plan, hours)
    if steered:
        warnings += speed_warnings(mission)
    plan["steered"], plan["rules"] = steered, []
    for rule in mission.rules:
        ruled = mission.under([rule])
        cycle = _maybe_cycle(ruled, equipment)
        costs = _costs(ruled, equipment, cycle) if cycle else {"cycle_s": None}
        plan["rules"].append({"name": rule.label, **costs})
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


def _costs(mission: Mission, equipment: Equipment, cycle: Cycle) -> dict[str, Any]:
    cycle_s = cycle.cycle_s
    awake_s = cycle.active_s + cycle.sleeps * waking_s(mission)
    if any(rule.needs_adcp for rule in mission.rules):
        watch_s, look_s = mission.schedule.watch_s, _ADCP_START_S + mission.profile.average_s
        awake_s += look_s * max(0.0, (cycle_s - awake_s) / (watch_s + look_s) - cycle.sleeps / 2)
    awake_share = min(1.0, awake_s / cycle_s)
    thruster_a = cycle.charge_a_s / cycle_s
    thruster_a += mission.batteries.brake_a * (1 - cycle.moving_s / cycle_s) * equipment.brake
    storage_mb = _storage_mb(mission, equipment, cycle, awake_share)
    return {
        "cycle_s": round(cycle_s, 1),
        "storage_mb_per_day": round(storage_mb, 1),
        "batteries": _batteries(mission, thruster_a, cycle_s, awake_share),
    }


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
    for position_m, time_s in [
        (0.0, 0.0),
        *zip((hop.end_m for hop in right), ends_s, strict=False),
    ]:
        (far_m, far_s), (near_m, near_s) = next(p for p in pairwise(back) if p[1][0] <= position_m)
        again_s = far_s + (near_s - far_s) * (far_m - position_m) / (far_m - near_m)
        by_right_s = scale * (again_s - time_s) + (cycle_s - active_s) / 2
        revisits_s = {"by_right_end_s": by_right_s, "by_left_end_s": max(0.0, cycle_s - by_right_s)}
        rounded_s = {name: round(value, 1) for name, value in revisits_s.items()}
        between_ends = 0 < position_m < right[-1].end_m
        rounded_s["mean_revisit_s"] = round(cycle_s / (1 + between_ends), 1)
        stations.append({"position_m": round(position_m, 3), **rounded_s})
    return stations


def _storage_mb(mission: Mission, equipment: Equipment, cycle: Cycle, awake_share: float) -> float:
    profile, hop, hops_per_s = mission.profile, mission.hop, cycle.hops / cycle.cycle_s
    # Under the brake the magnetometer is read slowly, until about a second before the next hop.
    alert_share = min(1.0, (cycle.moving_s + cycle.hops) / cycle.cycle_s / awake_share)
    still_share = equipment.brake * (1 - alert_share)
    field_hz = (1 - still_share) * equipment.magnetometer_hz + still_share / STILL_PERIOD_S
    commands = min(2 * hop.peak_command, hop.duration_s / MOVING_PERIOD_S)
    per_s = {
        records.IMU: equipment.imu_hz,
        records.MAGNETOMETER: field_hz,
        records.POWER: 0.5,
        records.THRUSTER: hops_per_s / awake_share * commands,
        records.PATROL: 3 * hops_per_s / awake_share,
        records.ESTIMATE: 0.1 + 12 * hops_per_s / awake_share,
        records.ADCP: equipment.adcp * (profile.cells + 1) / profile.average_s,
    }
    log_bytes = sum(n * s.layout.size + min(n, 1) * _BLOCK_BYTES for s, n in per_s.items())
    return 86_400 * (awake_share * log_bytes + hops_per_s * equipment.image_bytes) / 1e6


def _batteries(
    mission: Mission, thruster_a: float, cycle_s: float, awake_share: float
) -> dict[str, dict[str, float]]:
    batteries = mission.batteries
    idle_a = batteries.idle_a or batteries.computer_a
    computer_a = idle_a + awake_share * (batteries.computer_a - idle_a)
    return {
        name: {
            "current_a": round(current_a, 5),
            "energy_w_h_per_cycle": round(current_a * batteries.voltage_v * cycle_s / 3600, 5),
            "endurance_h": round(capacity_a_h / current_a, 1),
        }
        for name, capacity_a_h, current_a in (
            ("computer", batteries.computer_a_h, computer_a),
            ("thruster", batteries.thruster_a_h, thruster_a),
        )
    }


def _thrust_warnings(mission: Mission, equipment: Equipment) -> list[str]:
    warnings = []
    for way, name in ((1, "right"), (-1, "left")):
        against_m_s = -way * mission.rail.current_m_s
        hops = simulate_traversal(mission, way, against_m_s, equipment.brake)
        ends_m = [0.0 if way > 0 else mission.rail.span_m, *(hop.end_m for hop in hops)]
        shortest_m = min((way * (b - a) for a, b in pairwise(ends_m[:-1])), default=math.inf)
        remedy = "raise hop.peak_command or hop.duration_s"
        if not hops[-1].arrived:
            problem = f"going {name} it stalls at {ends_m[-1]:.1f} m"
        elif shortest_m < 0.25 * level_hop_m(mission):
            problem = f"going {name} a hop may gain only {shortest_m:.2f} m"
        else:
            continue
        warnings.append(f"thrust is too weak for the sag or current: {problem}; {remedy}")
    return warnings


def _battery_warnings(mission: Mission, plan: dict[str, Any], hours: float | None) -> list[str]:
    traversals = mission.sampling.traversals
    ends_h = mission.schedule.duration_h, traversals and traversals * plan["cycle_s"] / 2 / 3600
    needed_h = hours or min(filter(None, ends_h), default=None)
    wanted = f"the mission takes {needed_h:.1f} h" if needed_h else "the mission has no end"
    return [
        f"the {name} battery will not last: {battery['endurance_h']:g} h, and {wanted}"
        for name, battery in plan["batteries"].items()
        if battery["endurance_h"] < (needed_h or _OPEN_ENDED_H)
    ]
