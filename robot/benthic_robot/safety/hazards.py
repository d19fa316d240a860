"""The one table of failsafes. Each rule's limit, persistence and action come from the mission."""

from collections.abc import Mapping
from typing import NamedTuple

from benthic_shared.settings.mission import Failsafes, Rule

# A hold ends once its cause has been gone for this many times its persistence.
_COOLING_OFF = 10

# The sign is 1 if a measure above the limit is the danger, and -1 if one below.
HAZARDS = {
    "low_battery": (-1, "the battery is down to {:.1f} V"),
    "over_current": (1, "the thruster draws {:.1f} A; it may be fouled"),
    "over_temperature": (1, "the motor controller is at {:.0f} C"),
    "stall": (1, "thrust leans the robot by {:.1f} degrees, and does not move it"),
    "no_marker": (
        1,
        "no marker in {:.0f} times the distance to one; check rail.span_m, and the propeller",
    ),
    "stale_magnetometer": (1, "no magnetometer reading for {:.1f} s"),
    "stale_imu": (1, "no IMU reading for {:.1f} s, so a stall would go unseen"),
    "tilt": (1, "it is tilted by {:.0f} degrees; if not, check imu.up_axis and imu.invert_accel"),
    "low_storage": (-1, "the card has {:.0f} MB left"),
    "end_of_mission": (1, "its traversals or its time are done"),
    "leak": (1, "the probe is wet; bring the robot up"),
    "off_rail": (1, "it has risen by {:.1f} m, so it may have left its rail"),
}


class Watch(NamedTuple):
    """A hazard that is present, or whose alarm has not yet ended."""

    rule: Rule
    broken: bool
    since_s: float
    alarm: str = ""  # once it has lasted


Watches = Mapping[str, Watch]


def watch_hazards(
    watches: Watches, failsafes: Failsafes, now_s: float, measures: Mapping[str, float]
) -> tuple[Watches, list[str]]:
    """Also returns the names of the alarms that have just begun."""
    after, begun = {}, []
    for name, rule in vars(failsafes).items():
        sign, text = HAZARDS[name]
        broken, watch = sign * (measures[name] - rule.limit) > 0, watches.get(name)
        if watch is None or watch.rule != rule:
            if not broken:
                continue
            watch = Watch(rule, True, now_s)
        elif broken != watch.broken:
            watch = watch._replace(broken=broken, since_s=now_s)
        lasted_s = now_s - watch.since_s
        if broken and not watch.alarm and lasted_s >= rule.persist_s:
            watch = watch._replace(alarm=f"{name}: {text.format(measures[name])}")
            begun.append(name)
        cooling_s = _COOLING_OFF * rule.persist_s * (rule.action == "hold")
        if broken or (watch.alarm and lasted_s < cooling_s):
            after[name] = watch
    return after, begun
