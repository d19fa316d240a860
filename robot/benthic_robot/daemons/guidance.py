"""The controller's wider concerns: the operator's orders, the rules, and what it has learnt."""

import math
from typing import Any

from benthic_robot.daemons.base import Context
from benthic_robot.daemons.senses import Senses
from benthic_robot.mission.patrol import Start
from benthic_robot.mission.rules import Rules
from benthic_robot.orders import Inbox
from benthic_robot.rings import RingWriter
from benthic_robot.saved import maybe_published_gains
from benthic_robot.steering.gains import GAINS, Gains
from benthic_robot.steering.navigator import Navigator
from benthic_robot.steering.pilot import Pilot
from benthic_shared.records import ESTIMATE, Level, Phase

_MOVING_PERIOD_S = 1.0
_RESTING_PERIOD_S = 10.0
_RULES_PERIOD_S = 1.0
_BATTERY_TIME_S = 30.0


class Guidance:
    def __init__(self, context: Context, before: Any) -> None:
        self._mission = mission = context.mission
        self._wiring = context.wiring
        start = Start(context.start_s, context.wiring.magnetometer.marker_threshold_counts, before)
        navigator = Navigator(mission, self._wiring, maybe_published_gains(context))
        self.pilot = Pilot(mission, start, navigator)
        self._rules = Rules(mission)
        self._inbox = Inbox(context)
        self._estimates = RingWriter(context.bus.ring(ESTIMATE))
        self._gains = RingWriter(context.bus.ring(GAINS))
        self._published_gains: Gains | None = navigator.gains
        self._published_doubt = ""
        self._published_s = self._ruled_s = -math.inf
        self._resting_v = 0.0

    def take_orders(self, now_s: float) -> Context | None:
        """Returns the new context, if the mission has been swapped."""
        (swapped, goto), pilot = self._inbox.read(), self.pilot
        if swapped:
            mission = swapped.mission
            if mission.vehicle != self._mission.vehicle:
                before, pilot.navigator = pilot.navigator, Navigator(mission, self._wiring, None)
                pilot.navigator.take_over(before, now_s)
            self._mission, self._rules, self._published_gains = mission, Rules(mission), None
            pilot.navigator.motion.wants_precise = mission.steers
            pilot.swap(mission, now_s)
            name = f" '{mission.name[:80]}'" if mission.name else ""
            pilot.decisions.append(
                (Level.INFO, f"the new mission{name} begins: the operator asked")
            )
        if goto:
            pilot.go_to(now_s, goto.position_m, goto.dwell_s)
            self._published_s = -math.inf
        return swapped

    def follow_rules(self, now_s: float, senses: Senses, battery_v: float) -> None:
        pilot = self.pilot
        if not self._mission.rules or pilot.ended or now_s - self._ruled_s < _RULES_PERIOD_S:
            return
        self._ruled_s = now_s
        if measures := senses.water():
            pilot.end_watch()
        measures["free_mb"] = senses.free_mb
        if not pilot.moving:
            # Under load a battery looks emptier than it is.
            share = _RULES_PERIOD_S / _BATTERY_TIME_S if self._resting_v else 1.0
            self._resting_v += share * (battery_v - self._resting_v)
            measures["battery_percent"] = self._mission.batteries.percent(self._resting_v)
        if decisions := self._rules.update(now_s, measures):
            pilot.decisions += [(Level.INFO, text) for text in decisions]
            pilot.adapt(self._rules.adapted(), now_s)
            self._published_s = -math.inf

    def publish(self, now_s: float, command: int, progressed: bool) -> None:
        pilot, navigator = self.pilot, self.pilot.navigator
        navigator.motion.command(now_s, command, pilot.braked)
        if navigator.gains is not self._published_gains:
            self._published_gains = navigator.gains
            self._gains.write(now_s, *navigator.gains.numbers())
        period_s = _MOVING_PERIOD_S if pilot.moving else _RESTING_PERIOD_S
        due = now_s - self._published_s >= period_s and pilot.phase is not Phase.SLEEP
        if due or progressed or navigator.doubt != self._published_doubt:
            self._published_s, self._published_doubt = now_s, navigator.doubt
            position_m = min(max(navigator.position_m(now_s), 0.0), self._mission.rail.span_m)
            belief = position_m, navigator.sd_m, navigator.velocity_m_s
            known = [math.nan if navigator.doubt else v for v in (*belief, navigator.force_n)]
            rules = sum(1 << number for number in self._rules.in_force)
            self._estimates.write(now_s, *known, pilot.target_m, rules)
