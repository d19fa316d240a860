"""When traversals are due, and when the robot may sleep."""

import math

from benthic_shared.mission import Mission
from benthic_shared.pulse import waking_s

_SHORTEST_SLEEP_S = 30.0


class Timetable:
    def __init__(self, mission: Mission, start_s: float, wake_s: float = -math.inf) -> None:
        """`start_s` is when the mission began. `wake_s` carries a sleep over a restart."""
        schedule = mission.schedule
        self._interval_s = schedule.interval_s
        self._lead_s = waking_s(mission)
        self._traversals = mission.sampling.traversals or math.inf
        self._end_s = start_s + 3600 * (schedule.duration_h or math.inf)
        self.due_s = max(start_s + schedule.start_delay_s, wake_s + self._lead_s)

    @property
    def wake_s(self) -> float:
        return min(self.due_s - self._lead_s, self._end_s)

    def is_over(self, now_s: float, traversals: int) -> bool:
        return traversals >= self._traversals or now_s >= self._end_s

    def may_sleep(self, now_s: float) -> bool:
        return self.wake_s - now_s > _SHORTEST_SLEEP_S

    def depart(self, now_s: float) -> None:
        """A departure that is on time keeps the rhythm; a late one starts it anew."""
        on_time = now_s - self.due_s < self._lead_s
        self.due_s = (self.due_s if on_time else now_s) + self._interval_s
