"""The one table of failsafes. Each rule's limit, persistence and action come from the mission."""

from dataclasses import dataclass
from typing import NamedTuple

from benthic_shared.mission import Failsafes, Rule

# A hold ends once its cause has been gone for this many times its persistence.
_COOLING_OFF = 10


class _Hazard(NamedTuple):
    sign: int  # 1 if a measure above the limit is the danger, -1 if one below
    text: str


_HAZARDS = {
    "low_battery": _Hazard(-1, "the battery is down to {:.1f} V"),
    "over_current": _Hazard(1, "the thruster draws {:.1f} A; it may be fouled"),
    "over_temperature": _Hazard(1, "the motor controller is at {:.0f} C"),
    "stall": _Hazard(1, "thrust leans the robot by {:.1f} degrees, and does not move it"),
    "no_marker": _Hazard(1, "no marker in {:.0f} times the distance to one"),
    "stale_magnetometer": _Hazard(1, "no magnetometer reading for {:.1f} s"),
    "stale_imu": _Hazard(1, "no IMU reading for {:.1f} s, so a stall would go unseen"),
    "tilt": _Hazard(1, "the robot is tilted by {:.0f} degrees"),
    "low_storage": _Hazard(-1, "the card has {:.0f} MB left"),
    "end_of_mission": _Hazard(1, "its traversals or its time are done"),
}


class Alarm(NamedTuple):
    name: str
    action: str
    text: str


@dataclass
class _Watch:
    rule: Rule
    hazard: _Hazard
    broken: bool = False
    since_s: float = 0.0


class Monitor:
    def __init__(self, failsafes: Failsafes) -> None:
        self._watches = {name: _Watch(getattr(failsafes, name), h) for name, h in _HAZARDS.items()}
        self.active: dict[str, Alarm] = {}

    def follow(self, failsafes: Failsafes) -> None:
        """Take new limits. An alarm that has begun stays, unless its rule has changed."""
        for name, watch in self._watches.items():
            if watch.rule != (rule := getattr(failsafes, name)):
                watch.rule = rule
                self.active.pop(name, None)

    def update(self, now_s: float, measures: dict[str, float]) -> list[Alarm]:
        """The alarms that have just begun. `measures` must have every failsafe's name."""
        begun = []
        for name, watch in self._watches.items():
            rule = watch.rule
            broken = watch.hazard.sign * (measures[name] - rule.limit) > 0
            if broken != watch.broken:
                watch.broken, watch.since_s = broken, now_s
            if broken == (name in self.active):
                continue
            lasted_s = now_s - watch.since_s
            if broken and lasted_s >= rule.persist_s:
                text = f"{name}: {watch.hazard.text.format(measures[name])}"
                self.active[name] = Alarm(name, rule.action, text)
                begun.append(self.active[name])
            elif not broken and lasted_s >= _COOLING_OFF * rule.persist_s * (rule.action == "hold"):
                del self.active[name]
        return begun
