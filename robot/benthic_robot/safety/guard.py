"""The guard. On every tick and in every state, `watch` takes stock and `allow` decides.

It knows nothing of the place or the phase. What the planner reports can only stop the robot, or
shorten a rest.
"""

import math
from types import MappingProxyType
from typing import NamedTuple

from benthic_robot.safety.hazards import Watches, watch_hazards
from benthic_robot.safety.pushing import IN_ALL_S, Pushing, count_thrust
from benthic_robot.safety.senses import Senses
from benthic_shared.log.records import Level, Release
from benthic_shared.settings.mission import Failsafes

_FIRST_REST_S, _LONGEST_REST_S = 60.0, 7200.0
_RESTS_FOR_A_MISTAKE = 2
_MOST_TRIPS = 3
_MOST_RESETS = 3
_RESET_PERIOD_S = 20.0
_DEAD_CARD_S = 120.0
# A mission that only its count can end is over this long after it has parked.
STRANDED_S = 3600.0
RELEASE_CAUSE = "the operator asked for the release"

News = list[tuple[Level, str]]


class Limits(NamedTuple):
    failsafes: Failsafes = Failsafes()
    end_s: float = math.inf
    ends_by_count: bool = False
    release_s: float = 0.0  # 0 if none is wired
    spare_a_h: float = math.inf  # for tries that lead nowhere
    feels_leak: bool = False


class Trouble(NamedTuple):
    text: str
    lasting: bool = False  # a mistake in the set-up, which no rest will mend


class Report(NamedTuple):
    """The planner's."""

    brisk: bool = False  # it pushes hard enough for a stall to show
    feeling_for_stop: bool = False  # so a stall is no fault
    gaps_without_marker: float = 0.0
    markers: int = 0  # reached so far
    complete: bool = False
    trouble: Trouble | None = None
    suspicion: Trouble | None = None  # what would best explain any trouble


class Outputs(NamedTuple):
    command: int = 0
    brake: bool = True
    release: bool = False


class Standing(NamedTuple):
    """The part of the guard's state that outlasts a controller."""

    paused: bool = False
    parked: bool = False
    finished: bool = False
    release: int = Release.UNFIRED
    rests: int = 0  # since the last marker, like the next two
    resets: int = 0
    spent_a_h: float = 0.0
    until_s: float = 0.0  # a rest's end, or that of a parked robot's wait for its release
    cause: str = ""  # of the rest or the parking


class Guard(NamedTuple):
    time_s: float
    standing: Standing = Standing()
    pushing: Pushing = Pushing()
    watches: Watches = MappingProxyType({})
    outputs: Outputs = Outputs()
    hold: str = ""  # why it may not move, if that is a fault
    free: bool = False  # it may move
    stalled: str = ""  # the alarm, on the tick that it begins
    resetting: bool = False  # the motor controller must be reset now
    markers: int = 0
    trips: int = 0
    fired_s: float = 0.0
    logged_s: float = math.nan
    reset_s: float = -math.inf


def watch(
    guard: Guard, limits: Limits, now_s: float, senses: Senses, report: Report
) -> tuple[Guard, News]:
    elapsed_s, (command, braked, firing), drive = now_s - guard.time_s, guard.outputs, senses.drive
    standing, trips, failsafes = guard.standing, guard.trips, limits.failsafes
    news: News = []
    # The motor controller's watchdog ends whatever a late tick has left on.
    elapsed_s = min(elapsed_s, 1.0)
    pushing = count_thrust(guard.pushing, elapsed_s, command, braked, senses, failsafes.stall.limit)
    if report.markers != guard.markers:
        standing, trips = standing._replace(rests=0, resets=0, spent_a_h=0.0), 0
    elif command and standing.rests and drive.battery_a > 0:
        spent_a_h = standing.spent_a_h + drive.battery_a * elapsed_s / 3600
        standing = standing._replace(spent_a_h=spent_a_h)

    logged_s = guard.logged_s if not senses.logging and guard.logged_s <= now_s else now_s
    measures = _measures(guard, limits, now_s, senses, report)
    if now_s - logged_s > _DEAD_CARD_S and failsafes.low_storage.action == "release":
        measures["low_storage"] = -1.0
    watches, begun = watch_hazards(guard.watches, failsafes, now_s, measures)
    stalled = ""
    for name in begun:
        alarm, action = watches[name].alarm, watches[name].rule.action
        trips += name == "over_current" and action == "hold"
        if name == "stall" and (action == "retry" or report.feeling_for_stop):
            stalled = alarm
        else:
            standing = _act(standing, name, alarm, action, now_s, news)
            if action == "release" and limits.release_s:
                standing = standing._replace(release=standing.release or Release.DUE)

    trouble = report.trouble or _own_trouble(pushing, trips, senses)
    if trouble and not (standing.parked or standing.finished):
        standing = _rest(standing, report.suspicion or trouble, limits, now_s, news)
        pushing, trips = pushing._replace(in_all_s=0.0, headway_s=0.0), 0

    resetting = drive.latch == "resettable" and now_s - guard.reset_s >= _RESET_PERIOD_S
    if drive.latch == "manual" or (resetting and standing.resets >= _MOST_RESETS):
        cause = f"the motor controller reports {drive.fault}; mend that, then cycle its power"
        standing = _park(standing, cause, now_s, news)
        resetting = resetting and standing.release == Release.DUE
    elif resetting:
        standing = standing._replace(resets=standing.resets + 1)
        news.append((Level.WARNING, f"resetting the motor controller, which reports {drive.fault}"))

    can_fire = drive.connected and limits.release_s > 0
    fired_s = guard.fired_s + elapsed_s if firing and can_fire and not drive.output_cut else 0.0
    if firing and fired_s >= limits.release_s:
        standing = standing._replace(release=Release.FIRED)
        news.append((Level.INFO, "the release has been fired"))
    elif standing.release == Release.DUE and can_fire and not firing:
        news.append((Level.WARNING, f"firing the release for {limits.release_s:g} s"))

    hold = _hold(watches, senses)
    stopped = standing.paused or standing.parked or standing.finished or now_s < standing.until_s
    free = drive.connected and senses.sensing and senses.logging and not (hold or stopped)
    outputs = Outputs(release=standing.release == Release.DUE and can_fire)
    reset_s = now_s if resetting else guard.reset_s
    rest = hold, free, stalled, resetting, report.markers, trips, fired_s, logged_s, reset_s
    return Guard(now_s, standing, pushing, watches, outputs, *rest), news


def allow(guard: Guard, command: int, brake: bool) -> Guard:
    """Its `outputs` are then as much of this wish as is safe. Without it they are none."""
    # A pause may let it roll out. Any other stop sets the brake at once.
    standing = guard.standing
    if not guard.free and (guard.hold or standing.parked or not standing.paused):
        return guard
    command = command if guard.free and not guard.pushing.must_break else 0
    return guard._replace(outputs=Outputs(command, brake, guard.outputs.release))


def order_release(standing: Standing, now_s: float) -> Standing:
    parked = _park(standing, RELEASE_CAUSE, now_s, [])
    return parked._replace(release=Release.DUE)


def is_done(guard: Guard, limits: Limits) -> bool:
    """Finished, with no release to fire, now or at a flat battery or a leak."""
    release, failsafes = guard.standing.release, limits.failsafes
    rules = failsafes.low_battery, *[failsafes.leak] * limits.feels_leak
    armed = limits.release_s and any(rule.action == "release" for rule in rules)
    return guard.standing.finished and (release == Release.FIRED or not (release or armed))


def _measures(
    guard: Guard, limits: Limits, now_s: float, senses: Senses, report: Report
) -> dict[str, float]:
    command, standing = guard.outputs.command, guard.standing
    stranded = limits.ends_by_count and standing.parked and now_s >= standing.until_s
    return {
        "low_battery": senses.drive.battery_v,
        "over_current": senses.drive.thruster_a,
        "over_temperature": senses.drive.temperature_c,
        "stall": senses.forward_deg(command) if command and report.brisk else 0.0,
        "no_marker": report.gaps_without_marker,
        "stale_magnetometer": senses.field_late_s,
        "stale_imu": senses.imu_late_s,
        "tilt": senses.tilt_deg,
        "low_storage": senses.free_mb,
        "end_of_mission": report.complete or now_s >= limits.end_s or stranded,
        "leak": senses.wet,
        "off_rail": senses.risen_m,
    }


def _act(
    standing: Standing, name: str, alarm: str, action: str, now_s: float, news: News
) -> Standing:
    if name == "end_of_mission":
        return standing._replace(finished=True)
    if action == "warn" or (action != "hold" and (standing.parked or standing.finished)):
        news.append((Level.WARNING, alarm))
    elif action != "hold":
        return _park(standing, alarm, now_s, news)
    return standing


def _own_trouble(pushing: Pushing, trips: int, senses: Senses) -> Trouble | None:
    if trips >= _MOST_TRIPS:
        return Trouble("over_current: it keeps tripping; the propeller may be fouled")
    if pushing.in_all_s < IN_ALL_S:
        return None
    if senses.imu_proven:
        return Trouble("jam: thrust does not move it; clear the rail and the rollers")
    if senses.imu_late_s > 1:
        return Trouble("stale_imu: without the IMU, it cannot tell whether thrust moves it")
    return Trouble("no_motion: thrust seems to do nothing; check the propeller and motor.channel")


def _rest(
    standing: Standing, trouble: Trouble, limits: Limits, now_s: float, news: News
) -> Standing:
    """Even what looks like a mistake gets another try, since the robot may have been handled."""
    if trouble.lasting and standing.rests >= _RESTS_FOR_A_MISTAKE:
        return _park(standing, trouble.text, now_s, news)
    if standing.spent_a_h > limits.spare_a_h:
        return _park(standing, f"{trouble.text}; no charge to spare for more tries", now_s, news)
    rest_s = min(_FIRST_REST_S * 2 ** min(standing.rests, 16), _LONGEST_REST_S)
    news.append((Level.FAULT, f"resting for {rest_s:.0f} s: {trouble.text}"))
    return standing._replace(rests=standing.rests + 1, until_s=now_s + rest_s, cause=trouble.text)


def _park(standing: Standing, cause: str, now_s: float, news: News) -> Standing:
    if standing.parked:
        return standing
    news.append((Level.FAULT, f"parked: {cause}"))
    return standing._replace(parked=True, until_s=now_s + STRANDED_S, cause=cause)


def _hold(watches: Watches, senses: Senses) -> str:
    for each in watches.values():
        if each.alarm and each.rule.action == "hold":
            return each.alarm
    if senses.drive.fault:
        return f"the motor controller reports {senses.drive.fault}"
    return "" if senses.logging else "no_log: nothing is being logged; check the card"
