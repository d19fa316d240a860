"""The controller's word that the robot will stay put, so that every daemon may wake less often."""

import math
from typing import NamedTuple

from benthic_shared.forecast.pulse import STILL_PERIOD_S

# Long enough for a daemon that looks once a period to be back at its full rate.
NOTICE_S = 2 * STILL_PERIOD_S


class Promise(NamedTuple):
    until_s: float
    planned_s: float = math.nan

    def renewed(self, now_s: float, until_s: float) -> "Promise":
        """It can be cut short, but only with notice."""
        if until_s == self.planned_s:
            return self
        return Promise(max(until_s, min(self.until_s, now_s + NOTICE_S)), until_s)

    def holds(self, now_s: float) -> bool:
        return now_s < self.until_s - NOTICE_S
