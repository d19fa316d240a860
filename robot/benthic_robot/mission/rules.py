"""The mission's adaptive rules. They choose when and where to sample, and nothing else."""

import math

from benthic_shared.settings.mission import Mission
from benthic_shared.settings.sampling import Adaptation

_STALE_S = 1800.0
_QUANTITIES = {
    "flow_m_s": "the flow is {:.2f} m/s",
    "temperature_c": "the water is at {:.1f} C",
    "battery_percent": "the battery is at {:.0f} %",
    "free_mb": "the card has {:.0f} MB left",
}


def effects_text(rule: Adaptation) -> str:
    keys = ("interval_s", "spacing_m", "dwell_s")
    return ", ".join(
        f"{key} {value:g}" for key in keys if (value := getattr(rule, key)) is not None
    )


class Rules:
    def __init__(self, mission: Mission) -> None:
        self._mission = mission
        self._stale_s = _STALE_S + mission.schedule.watch_s + mission.profile.average_s
        # For each rule in force, by its number: when its cause was last seen.
        self._caused_s: dict[int, float] = {}
        self._measured_s: dict[str, float] = {}

    @property
    def in_force(self) -> list[int]:
        return sorted(self._caused_s)

    def adapted(self) -> Mission:
        return self._mission.under([self._mission.rules[number] for number in self.in_force])

    def update(self, now_s: float, measures: dict[str, float]) -> list[str]:
        """Takes the measures that are new. Returns the decisions, each with its cause."""
        self._measured_s |= dict.fromkeys(measures, now_s)
        decisions = []
        for number, rule in enumerate(self._mission.rules):
            value = measures.get(rule.when, math.nan)
            cause = _QUANTITIES[rule.when].format(value)
            if number not in self._caused_s:
                if rule.sign * (value - rule.limit) > 0:
                    self._caused_s[number] = now_s
                    decisions.append(f"'{rule.label}' begins ({effects_text(rule)}): {cause}")
                continue
            stale = now_s - self._measured_s[rule.when] > self._stale_s
            if rule.sign * (value - rule.release) > 0:
                self._caused_s[number] = now_s
            elif stale or (rule.when in measures and now_s - self._caused_s[number] >= rule.calm_s):
                del self._caused_s[number]
                cause = f"{rule.when} is no longer being measured" if stale else cause
                decisions.append(f"'{rule.label}' ends: {cause}")
        return decisions
