"""Takes the measures that the mission's rules are about, and adapts the patrol to them."""

import math

from benthic_robot.mission.inputs import Machine
from benthic_robot.mission.patrol import Patrol
from benthic_robot.mission.rules import Rules
from benthic_shared.settings.mission import Mission

_PERIOD_S = 1.0
_BATTERY_TIME_S = 30.0


class Adviser:
    def __init__(self, mission: Mission) -> None:
        self.rules = Rules(mission)
        self._mission = mission
        self._water: dict[str, float] = {}
        self._moved_s = self._advised_s = -math.inf
        self._resting_v = 0.0

    def take_water(self, sent_s: float, temperature_c: float, flow_m_s: float) -> None:
        """Only a sample that the robot stood still for counts."""
        if sent_s - self._mission.profile.average_s > self._moved_s:
            self._water["temperature_c"] = temperature_c
            if not math.isnan(flow_m_s):
                self._water["flow_m_s"] = flow_m_s

    def advise(self, now_s: float, patrol: Patrol, machine: Machine) -> list[str]:
        """Returns the decisions, each with its cause."""
        if not self._mission.rules:
            return []
        if moving := patrol.state.moving:
            self._moved_s = now_s
        if now_s - self._advised_s < _PERIOD_S:
            return []
        measures, self._water, self._advised_s = self._water, {}, now_s
        if measures:
            patrol.end_watch()
        measures["free_mb"] = machine.free_mb
        # Under load a battery looks emptier than it is.
        if not (moving or math.isnan(battery_v := machine.drive.battery_v)):
            share = _PERIOD_S / _BATTERY_TIME_S if self._resting_v else 1.0
            self._resting_v += share * (battery_v - self._resting_v)
            measures["battery_percent"] = self._mission.batteries.percent(self._resting_v)
        if decisions := self.rules.update(now_s, measures):
            patrol.adapt(self.rules.adapted(), now_s)
        return decisions
