"""What `status` says, gathered from the rings."""

import math
import os
import time
from typing import Any

from benthic_robot.bus import SOURCES, Condition
from benthic_robot.daemons.base import Context
from benthic_robot.processes import DaemonProcess
from benthic_robot.rings import RingReader
from benthic_shared import records
from benthic_shared.records import Level, Phase, Place, field_text

_ALARMS_SHOWN = 3
_HEARTBEAT_STALE_S = 3.0


def utc_text(utc_s: float) -> str:
    return time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(utc_s))


def snapshot(context: Context, processes: list[DaemonProcess]) -> dict[str, Any]:
    bus, clock = context.bus, context.board.clock
    patrol = bus.ring(records.PATROL).latest()
    power = bus.ring(records.POWER).latest()
    field = bus.ring(records.MAGNETOMETER).latest()
    now_s = clock.now_s()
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
        **_steering(context),
        "traversals": patrol.traversals if patrol else 0,
        "hops": patrol.hops if patrol else 0,
        "battery_v": round(power.battery_v, 1) if power else None,
        "field": field.field if field else None,
        "free_mb": round(context.board.free_mb(context.run)),
        "health": {process.entry.name: _health(context, process, now_s) for process in processes},
        "alarms": _alarms(context),
    }


def _steering(context: Context) -> dict[str, Any]:
    estimate = context.bus.ring(records.ESTIMATE).latest()
    values = {
        key: round(value, 3) if math.isfinite(value := getattr(estimate, key, math.nan)) else None
        for key in ("position_m", "position_sd_m", "velocity_m_s", "force_n", "target_m")
    }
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
