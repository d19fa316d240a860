"""When traversals are due, and when the robot may sleep."""

import math

from benthic_shared.mission import Mission
from benthic_shared.pulse import waking_s

_SHORTEST_SLEEP_S = 30.0


class Timetable:
    def __init__(self, mission: Mission, start_s: float, wake_s: float = -math.inf) -> None:
        """`start_s` is when the mission began. `wake_s` carries a sleep over a restart."""
        self.mission = mission  # its rules may change the interval and the dwell
        schedule = mission.schedule
        self._traversals = mission.sampling.traversals or math.inf
        self._end_s = start_s + 3600 * (schedule.duration_h or math.inf)
        self._first_s = max(start_s + schedule.start_delay_s, wake_s + waking_s(mission))
        self._watches = any(rule.needs_adcp for rule in mission.rules)
        self._departed_s = -math.inf
        self.watching_until_s = -math.inf  # it stays awake until then, or until the ADCP speaks
        self.wake_s = 0.0  # of the last sleep

    @property
    def due_s(self) -> float:
        return max(self._first_s, self._departed_s + self.mission.schedule.interval_s)

    def is_over(self, now_s: float, traversals: int) -> bool:
        return traversals >= self._traversals or now_s >= self._end_s

    def may_sleep(self, now_s: float) -> bool:
        """If so, `wake_s` says until when."""
        watch_s = now_s + self.mission.schedule.watch_s if self._watches else math.inf
        self.wake_s = min(self.due_s - waking_s(self.mission), self._end_s, watch_s)
        return now_s >= self.watching_until_s and self.wake_s - now_s > _SHORTEST_SLEEP_S

    def wake(self, now_s: float) -> None:
        if self._watches:
            self.watching_until_s = now_s + 2 * self.mission.profile.average_s + 20

    def depart(self, now_s: float) -> None:
        """A departure that is on time keeps the rhythm; a late one starts it anew."""
        on_time = now_s - self.due_s < waking_s(self.mission)
        self._departed_s = self.due_s if on_time else now_s
