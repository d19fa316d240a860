"""When traversals are due, and when the robot may sleep."""

import math
from typing import NamedTuple

from benthic_shared.forecast.pulse import waking_s
from benthic_shared.settings.mission import Mission

_SHORTEST_SLEEP_S = 30.0
# A suspended board cannot see the battery go flat, or save how much of the mission has passed.
_RELEASE_WATCH_S = 3600.0


class Timetable(NamedTuple):
    end_s: float
    not_before_s: float  # no hop at all, wherever the robot is
    departed_s: float = -math.inf
    watching_until_s: float = -math.inf  # it stays awake until then, or until the ADCP speaks
    wake_s: float = 0.0  # of the last sleep

    def due_s(self, mission: Mission, under_way: bool = False) -> float:
        if under_way:
            return self.not_before_s
        return max(self.not_before_s, self.departed_s + mission.schedule.interval_s)

    def maybe_asleep(self, mission: Mission, now_s: float, under_way: bool) -> "Timetable | None":
        ends_s = [self.due_s(mission, under_way) - waking_s(mission), self.end_s]
        if _watches(mission):
            ends_s.append(now_s + mission.schedule.watch_s)
        failsafes = mission.failsafes
        if "release" in (failsafes.low_battery.action, failsafes.end_of_mission.action):
            ends_s.append(now_s + _RELEASE_WATCH_S)
        if now_s < self.watching_until_s or min(ends_s) - now_s <= _SHORTEST_SLEEP_S:
            return None
        return self._replace(wake_s=min(ends_s))

    def woken(self, mission: Mission, now_s: float) -> "Timetable":
        if not _watches(mission):
            return self
        return self._replace(watching_until_s=now_s + 2 * mission.profile.average_s + 20)

    def departed(self, mission: Mission, now_s: float) -> "Timetable":
        """A departure that is on time keeps the rhythm; a late one starts it anew."""
        due_s = self.due_s(mission)
        return self._replace(departed_s=due_s if now_s - due_s < waking_s(mission) else now_s)

    def put_off(self, until_s: float) -> "Timetable":
        return self._replace(not_before_s=max(self.not_before_s, until_s))


def timetable(mission: Mission, start_s: float) -> Timetable:
    """`start_s` is when the mission began."""
    end_s = start_s + 3600 * (mission.schedule.duration_h or math.inf)
    return Timetable(end_s, start_s + mission.schedule.start_delay_s)


def _watches(mission: Mission) -> bool:
    return any(rule.needs_adcp for rule in mission.rules)
