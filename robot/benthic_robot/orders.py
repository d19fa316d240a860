"""The operator's orders to a running mission: checked, then passed on through shared memory."""

import math
import pickle
from dataclasses import dataclass, replace
from typing import Any

from benthic_robot.bus import MISSION, ORDER
from benthic_robot.daemons.base import Context
from benthic_robot.rings import RingReader, RingWriter
from benthic_shared.errors import BenthicError, InputError
from benthic_shared.mission import Mission
from benthic_shared.records import ESTIMATE, PATROL, Place
from benthic_shared.settings import bounded
from benthic_shared.wiring import Wiring


@dataclass(frozen=True)
class Goto:
    position_m: float
    dwell_s: float = bounded(0, 86_400)


def check_equipment(mission: Mission, wiring: Wiring, source: str) -> None:
    releases = any(rule.action == "release" for rule in vars(mission.failsafes).values())
    if releases and not wiring.motor.release_s:
        raise InputError(f"{source}: a failsafe fires the release. Set motor.release_s.")
    for rule in mission.rules:
        if rule.needs_adcp and not wiring.adcp:
            remedy = "Add an adcp section to robot.yaml, or remove the rule."
            raise InputError(f"{source}: the rule '{rule.label}' needs the ADCP. {remedy}")


def _check_not_parked(context: Context) -> None:
    if context.bus.ring(PATROL).latest().place == Place.PARKED:
        raise BenthicError(
            "a failsafe has parked the robot. See `status`, then `stop` and `start`."
        )


def send_goto(context: Context, goto: Goto) -> None:
    span_m, position_m, dwell_s = context.mission.rail.span_m, goto.position_m, goto.dwell_s
    if not 0 <= position_m <= span_m:
        raise InputError(f"{position_m:g} m is not on the rail. Give 0 to {span_m:g}.")
    _check_not_parked(context)
    estimate = context.bus.ring(ESTIMATE).latest()
    if estimate is None or math.isnan(estimate.position_m):
        raise BenthicError(
            "the robot does not know its place. Try again once it has reached an end."
        )
    RingWriter(context.bus.ring(ORDER)).write(context.board.clock.now_s(), position_m, dwell_s, 0)


def send_mission(context: Context, mission: Mission) -> Context:
    """Returns the context for any daemon that is started from now on."""
    running = context.mission
    for key, same in (
        ("rail.markers_m", mission.rail.markers_m == running.rail.markers_m),
        ("profile", mission.profile == running.profile),
    ):
        if not same:
            remedy = "Keep it as it is, or `stop` and `start`."
            raise InputError(f"{key} cannot change while the robot runs. {remedy}")
    _check_not_parked(context)
    now_s = context.board.clock.now_s()
    RingWriter(context.bus.ring(MISSION)).write(now_s, pickle.dumps(mission))
    RingWriter(context.bus.ring(ORDER)).write(now_s, 0, 0, 1)
    return replace(context, mission=mission, start_s=now_s)


class Inbox:
    """The orders given since its daemon's context was made."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._orders = RingReader(context.bus.ring(ORDER))
        self._opened_s = context.board.clock.now_s()

    def read(self) -> tuple[Context | None, Any]:
        """A new context if the mission was swapped, and the last `goto` if there was one."""
        swapped = goto = None
        for order in self._orders.read():
            if order.swaps and order.time_s > self._context.start_s:
                # Only the supervisor writes this memory, which has no name for others to open.
                mission = pickle.loads(self._context.bus.ring(MISSION).latest().pickled)
                swapped = self._context = replace(
                    self._context, mission=mission, start_s=order.time_s
                )
            elif not order.swaps and order.time_s >= self._opened_s:
                goto = order
        return swapped, goto
