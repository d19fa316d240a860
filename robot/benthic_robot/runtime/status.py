"""What `status` says, gathered from the rings."""

import math
import os
import time
from typing import Any

from benthic_robot.daemons.base import Context
from benthic_robot.devices import fitted
from benthic_robot.runtime.bus import SOURCES, Condition
from benthic_robot.runtime.orders import are_obeyed
from benthic_robot.runtime.processes import DaemonProcess
from benthic_robot.runtime.rings import RingReader
from benthic_shared.log import records
from benthic_shared.log.records import Level, Phase, Place, Release, field_text

_ALARMS_SHOWN = 3
_HEARTBEAT_STALE_S = 3.0


def utc_text(utc_s: float) -> str:
    return time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(utc_s))


def snapshot(context: Context, processes: list[DaemonProcess]) -> dict[str, Any]:
    bus, clock = context.bus, context.board.clock
    patrol = bus.ring(records.PATROL).latest()
    power = bus.ring(records.POWER).latest()
    field = bus.ring(records.MAGNETOMETER).latest()
    now_s, readings = clock.now_s(), _readings(context, processes)
    return {
        "state": Place(patrol.place).name.lower() if patrol else "starting",
        "running": True,
        "log_dir": context.wiring.log_dir,
        "daemons": {process.entry.name: process.pid for process in processes if process.pid},
        "supervisor": os.getpid(),
        "run": context.run.name,
        "elapsed_s": round(now_s - context.start_s, 1),
        "phase": Phase(patrol.phase).name.lower() if patrol else "wait",
        "direction": "left" if patrol and patrol.direction < 0 else "right",
        "wake": utc_text(patrol.wake_s + clock.utc_offset_s())
        if patrol and patrol.wake_s
        else None,
        "marker": patrol.marker if patrol and patrol.marker >= 0 else None,
        **_standing(context, now_s),
        **_steering(context),
        "traversals": patrol.traversals if patrol else 0,
        "hops": patrol.hops if patrol else 0,
        "battery_v": _known(power, "battery_v", 1),
        "field": field.field if field else None,
        "free_mb": round(context.board.free_mb(context.run.parent)),
        "readings": readings,
        "sensors": _sensors(context, readings),
        "health": {process.entry.name: _health(context, process, now_s) for process in processes},
        "alarms": _alarms(context),
    }


def _known(record: Any, key: str, digits: int) -> float | None:
    value: float = getattr(record, key, math.nan)
    return round(value, digits) if math.isfinite(value) else None


def _standing(context: Context, now_s: float) -> dict[str, Any]:
    standing = context.bus.ring(records.STANDING).latest()
    stopped = standing.parked or standing.finished
    rest_s = 0 if stopped else max(0, math.ceil(standing.until_s - now_s))
    return {
        "paused": bool(standing.paused),
        "rest_s": rest_s,
        "cause": field_text(standing.cause) if rest_s or standing.parked else "",
        "release": Release(standing.release).name.lower(),
        "obeyed": are_obeyed(context.bus),
    }


def _readings(context: Context, processes: list[DaemonProcess]) -> dict[str, Any]:
    """For `watch`. A reading that is not fresh is none."""
    machine, thrust = (context.bus.ring(s).latest() for s in (records.MACHINE, records.THRUSTER))
    return {
        **{k: v for each in processes for k, v in each.entry.build.readings(context).items()},
        "command": thrust.command if thrust else 0,
        **{key: _known(machine, key, 1) for key in ("battery_v", "thruster_a", "temperature_c")},
    }


def _sensors(context: Context, readings: dict[str, Any]) -> dict[str, str]:
    """The optional devices' readings as text, by heading, so that `status` need import nothing."""
    return {
        heading: "?" if readings.get(key) is None else f"{readings[key]:z.{digits}f}"
        for device in fitted(context.wiring)
        if device.optional
        for key, heading, _, digits in device.columns
    }


def _steering(context: Context) -> dict[str, Any]:
    estimate = context.bus.ring(records.ESTIMATE).latest()
    keys = "position_m", "position_sd_m", "velocity_m_s", "force_n", "target_m"
    values = {key: _known(estimate, key, 3) for key in keys}
    bits = estimate.rules if estimate else 0
    rules = [rule.label for n, rule in enumerate(context.mission.rules) if bits >> n & 1]
    return {**values, "mission": context.mission.name, "rules": rules}


def _health(context: Context, process: DaemonProcess, now_s: float) -> str:
    """'ok', 'starting', or what is wrong."""
    health = context.bus.health(process.entry.name).latest()
    if process.pid is None:
        return "died; restarting"
    if health is None:
        return "starting"
    if now_s - health.time_s > _HEARTBEAT_STALE_S:
        return f"silent for {now_s - health.time_s:.0f} s"
    return field_text(health.text) or Condition(health.condition).name.lower()


def _alarms(context: Context) -> list[str]:
    events = [event for name in SOURCES for event in RingReader(context.bus.events(name)).read()]
    alarms = sorted(event for event in events if event.level > Level.INFO)[-_ALARMS_SHOWN:]
    offset_s = context.board.clock.utc_offset_s()
    return [
        f"{utc_text(event.time_s + offset_s)} {field_text(event.source)}: {field_text(event.text)}"
        for event in alarms
    ]
