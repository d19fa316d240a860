"""Whether a mission's settings suit each other, and the robot as it is now.

These are plain comparisons, light enough for `start`. Those that need a forecast are in
`forecast.outlook`.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from benthic_shared.forecast.route import MARKER_REACH_M
from benthic_shared.log.argonaut import MOST_CELLS
from benthic_shared.settings.mission import FULL_COMMAND, Mission, Rule
from benthic_shared.settings.wiring import Wiring

_LOST_WHILE_RISING_M = 0.4  # the depth that counts as usual follows it up


class Concern(NamedTuple):
    text: str  # the cause, then the key to change
    doomed: bool = False  # otherwise only doubtful


@dataclass(frozen=True)
class Measured:
    """NaN where it is not known, which raises no concern."""

    battery_v: float = math.nan
    free_mb: float = math.nan
    temperature_c: float = math.nan
    tilt_deg: float = math.nan


def doomed(mission: Mission, wiring: Wiring, battery_v: float, free_mb: float) -> list[str]:
    """Each reason why the mission is sure to fail. Give NaN for what has not been measured."""
    found = concerns(mission, wiring, Measured(battery_v, free_mb))
    return [concern.text for concern in found if concern.doomed]


def concerns(mission: Mission, wiring: Wiring | None, now: Measured) -> list[Concern]:
    return [
        *_limits_now(mission, now),
        *_battery(mission, now.battery_v),
        *_limits_under_way(mission),
        *_markers(mission),
        *_cable(mission, wiring),
        *_timing(mission),
        *(_equipment(mission, wiring) if wiring else ()),
    ]


def is_as_declared(mission: Mission, battery_v: float) -> bool:
    """With room for a battery that is flat, or fresh from its charger."""
    empty_v, full_v = mission.batteries.ends_v
    return 0.9 * empty_v <= battery_v <= 1.15 * full_v


def _stops(rule: Rule) -> bool:
    return rule.action != "warn"


def _limits_now(mission: Mission, now: Measured) -> Iterator[Concern]:
    # The sign is that of the danger. Within the margin, a little work would trip the rule.
    for name, sign, value, margin, unit, what, remedy in (
        ("low_battery", -1, now.battery_v, 0.025 * now.battery_v, "V", "battery", "charge it"),
        ("low_storage", -1, now.free_mb, 0, "MB", "free space", "make room"),
        ("over_temperature", 1, now.temperature_c, 5, "C", "motor controller", "let it cool"),
        ("tilt", 1, now.tilt_deg, 2, "degrees", "tilt", "stand it upright"),
    ):
        rule: Rule = getattr(mission.failsafes, name)
        excess = sign * (value - rule.limit)
        if excess > -margin:
            where = ("already over" if sign > 0 else "already under") if excess > 0 else "close to"
            when = "at once" if excess > 0 else "soon"
            yield Concern(
                f"the {what} is at {value:.1f} {unit}, {where} the limit of {rule.limit:g}, so the"
                f" robot would {rule.action} {when}; {remedy}, or change failsafes.{name}.limit",
                excess > 0 and _stops(rule),
            )


def _battery(mission: Mission, battery_v: float) -> Iterator[Concern]:
    batteries, limit_v = mission.batteries, mission.failsafes.low_battery.limit
    empty_v, full_v = mission.batteries.ends_v
    declared = f"{empty_v:.1f} to {full_v:.1f} V"
    keys = "batteries.voltage_v"
    if batteries.empty_v or batteries.full_v:
        keys = "batteries.empty_v and batteries.full_v"
    lowest_v, battery = 0.8 * empty_v, f"a battery of {declared}"
    if math.isnan(battery_v):
        if limit_v >= full_v:
            yield Concern(
                f"even when full, {battery} is under the limit of {limit_v:g} V;"
                f" lower failsafes.low_battery.limit, or correct {keys}"
            )
    elif not is_as_declared(mission, battery_v):
        lowest_v, battery = 0.7 * battery_v, f"a battery that reads {battery_v:.1f} V"
        yield Concern(
            f"the battery reads {battery_v:.1f} V, and the mission expects {declared};"
            f" fit the right one, or correct {keys}"
        )
    if limit_v < lowest_v:
        yield Concern(
            f"{battery} would be ruined before it fell to {limit_v:g} V;"
            " raise failsafes.low_battery.limit"
        )


def _limits_under_way(mission: Mission) -> Iterator[Concern]:
    failsafes = mission.failsafes
    hop_a = mission.batteries.thruster_full_a * (mission.hop.peak_command / FULL_COMMAND) ** 2
    if failsafes.over_current.limit < hop_a:
        yield Concern(
            f"a free hop draws about {hop_a:.1f} A, over the limit of"
            f" {failsafes.over_current.limit:g}; raise failsafes.over_current.limit"
        )
    if (gaps := failsafes.no_marker.limit) < 2:
        yield Concern(
            f"the robot would give up looking for a marker after {gaps:g} times the distance to"
            " it, which leaves no room for slope or current; raise failsafes.no_marker.limit",
            gaps < 0.7,
        )
    if (lean_deg := failsafes.stall.limit) < 0.1:
        yield Concern(
            f"a free hop leans the robot by more than {lean_deg:g} degrees, and would be taken"
            " for a stall; raise failsafes.stall.limit"
        )
    for rule in mission.rules:
        most = 100 if rule.when == "battery_percent" else math.inf
        least = -math.inf if rule.when == "temperature_c" else 0
        if rule.limit >= most if rule.sign > 0 else rule.limit <= least:
            key = "rules.above" if rule.sign > 0 else "rules.below"
            yield Concern(f"the rule '{rule.label}' can never begin; change {key}")


def _markers(mission: Mission) -> Iterator[Concern]:
    gap_m = min((right - left for left, right in pairwise(mission.rail.markers_m)), default=1.0)
    if gap_m < 4 * MARKER_REACH_M:
        problem = f"markers {gap_m:g} m apart would be seen as one"
        yield Concern(f"{problem}; correct rail.span_m or rail.markers_m", True)


def _cable(mission: Mission, wiring: Wiring | None) -> Iterator[Concern]:
    rail = mission.rail
    if rail.support != "cable":
        return
    if rail.sag_deg <= 0:
        yield Concern(
            "the robot lifts a cable, which draws it away from each end, but no such slope is"
            " allowed for; set rail.sag_deg, which is about 10 for a slack cable"
        )
    if rail.depth_m and rail.rise_m + mission.vehicle.size_m > rail.depth_m:
        yield Concern(
            f"the cable rises by {rail.rise_m:.1f} m, which brings the robot to the surface;"
            " tighten it and lower rail.sag_deg, or correct rail.depth_m"
        )
    if wiring and wiring.motor.brake == "none":
        yield Concern(
            "with no brake, the robot slides towards the cable's middle at each stop;"
            " fit one, and set motor.brake in robot.yaml"
        )


def _timing(mission: Mission) -> Iterator[Concern]:
    schedule, traversals = mission.schedule, mission.sampling.traversals
    if not schedule.duration_h:
        if not traversals and mission.failsafes.end_of_mission.action == "release":
            yield Concern(
                "the release is to fire at the mission's end, and it has none;"
                " set schedule.duration_h or sampling.traversals"
            )
        return
    working_s = 3600 * schedule.duration_h - schedule.start_delay_s
    ends = f"the mission ends after {schedule.duration_h:g} h"
    if working_s <= 0:
        yield Concern(
            f"{ends}, before its delay of {schedule.start_delay_s:g} s is over;"
            " shorten schedule.start_delay_s, or lengthen schedule.duration_h",
            True,
        )
    elif schedule.interval_s * ((traversals or 2) - 1) >= working_s:
        begun = math.ceil(working_s / schedule.interval_s)
        yield Concern(
            f"{ends}, with only {begun} traversal{'s' * (begun > 1)} begun;"
            " shorten schedule.interval_s, or lengthen schedule.duration_h"
        )


def missing_equipment(mission: Mission, wiring: Wiring) -> Iterator[str]:
    firing = [name for name, rule in vars(mission.failsafes).items() if rule.action == "release"]
    firing = [name for name in firing if name != "leak"]  # with no release, a leak parks it
    if firing and not wiring.motor.release_s:
        remedy = "set motor.release_s in robot.yaml, or choose another action"
        yield f"failsafes.{firing[0]} fires the release, and none is wired; {remedy}"
    for rule in mission.rules:
        if rule.needs_adcp and not wiring.adcp:
            remedy = "add an adcp section to robot.yaml, or take it out of rules"
            yield f"the rule '{rule.label}' needs the ADCP; {remedy}"


def _equipment(mission: Mission, wiring: Wiring) -> Iterator[Concern]:
    failsafes = mission.failsafes
    yield from (Concern(text, True) for text in missing_equipment(mission, wiring))
    for name, rate_hz in ("magnetometer", wiring.magnetometer.rate_hz), ("imu", wiring.imu.rate_hz):
        stale: Rule = getattr(failsafes, f"stale_{name}")
        if (periods := (stale.limit + stale.persist_s) * rate_hz) < 2:
            yield Concern(
                f"readings come {1 / rate_hz:.2f} s apart, and count as stale after"
                f" {stale.limit:g} s; raise failsafes.stale_{name}.limit or {name}.rate_hz",
                periods < 1 and _stops(stale),
            )
    yield from _blind_spots(mission, wiring)
    depth_m, profile = mission.rail.depth_m, mission.profile
    if wiring.adcp and wiring.adcp.model == "argonaut" and profile.cells > MOST_CELLS:
        yield Concern(f"an Argonaut has {MOST_CELLS} cells at most; lower profile.cells", True)
    if wiring.adcp and depth_m:
        first_m = wiring.adcp.height_m + profile.blank_m + profile.cell_size_m
        if first_m > depth_m:
            yield Concern(
                f"the ADCP's first cell reaches {first_m:g} m above a rail that is {depth_m:g} m"
                " deep; correct rail.depth_m, or lower profile.blank_m or profile.cell_size_m"
            )


def _blind_spots(mission: Mission, wiring: Wiring) -> Iterator[Concern]:
    rail, schedule = mission.rail, mission.schedule
    if wiring.leak and wiring.suspend_command and (schedule.interval_s or schedule.start_delay_s):
        yield Concern(
            "a leak goes unseen while the board is suspended; to watch through sleeps, take"
            " suspend_command out of robot.yaml"
        )
    if wiring.pressure and rail.depth_m:
        needed_m = mission.failsafes.off_rail.limit + rail.climb_m + _LOST_WHILE_RISING_M
        if rail.depth_m - wiring.pressure.height_m < needed_m:
            yield Concern(
                f"a loose robot must rise by about {needed_m:.1f} m to be noticed, and would reach"
                " the surface first; lower failsafes.off_rail.limit, or correct rail.depth_m"
            )
