"""The operator's orders to a running mission: checked, saved, then passed on through memory."""

import math
import pickle
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from benthic_robot.daemons.base import Context
from benthic_robot.runtime.bus import MISSION, ORDER, Bus
from benthic_robot.runtime.rings import RingReader, RingWriter
from benthic_robot.runtime.saved import Goto, Saved, save_gains
from benthic_robot.safety.guard import RELEASE_CAUSE
from benthic_shared.errors import BenthicError, InputError
from benthic_shared.forecast.soundness import missing_equipment
from benthic_shared.log.records import ESTIMATE, STANDING, Cue, Release
from benthic_shared.settings.mission import Mission
from benthic_shared.settings.wiring import Wiring

# A power cut takes back no more of the mission's time than this.
SAVE_PERIOD_S = 60.0


def check_equipment(mission: Mission, wiring: Wiring, source: str) -> None:
    if missing := next(missing_equipment(mission, wiring), None):
        raise InputError(f"{source}: {missing}.")


def check_release(wiring: Wiring) -> None:
    if not wiring.motor.release_s:
        raise InputError("no release is wired. Set motor.release_s in robot.yaml.")


def are_obeyed(bus: Bus) -> bool:
    return bool(bus.ring(STANDING).latest().obeyed == bus.ring(ORDER).newest()[0])


def swapped_mission(bus: Bus) -> Mission:
    # Only the supervisor writes this memory, which has no name for others to open.
    mission: Mission = pickle.loads(bus.ring(MISSION).latest().pickled)
    return mission


class Keeper:
    """Keeps the saved mission true to the controller, and to the orders on their way to it."""

    def __init__(self, context: Context, kept: Saved, save: Callable[[Saved], None]) -> None:
        self.context = context
        self.kept = kept
        self._save = save
        self._stored: Saved | None = None

    def follow(self, period_s: float) -> None:
        """Save any change, and the time once this period has passed. A failed save is tried
        again at the next call; until then the state saved before stays, whole."""
        if are_obeyed(self.context.bus):
            self.kept = self.kept.updated(self.context)
        if self.kept != self._stored or self._elapsed_s() - self.kept.elapsed_s >= period_s:
            self.kept = self.kept.at(self._elapsed_s())
            if not self._try_to_save(self.kept):
                save_gains(self.context)

    def go_to(self, goto: Goto) -> None:
        bus, span_m = self.context.bus, self.context.mission.rail.span_m
        if not 0 <= goto.position_m <= span_m:
            raise InputError(f"{goto.position_m:g} m is not on the rail. Give 0 to {span_m:g}.")
        standing = self._check_not_ended()
        if self.kept.paused or standing.until_s > self.context.board.clock.now_s():
            raise BenthicError("the robot is paused or resting. Use `resume` first.")
        estimate = bus.ring(ESTIMATE).latest()
        if estimate is None or math.isnan(estimate.position_m):
            raise BenthicError(
                "the robot does not know its place. Try again once it has reached an end."
            )
        self._keep_or_refuse(replace(self.kept, goto=goto).at(self._elapsed_s()))
        self._send(Cue.GOTO, goto.position_m, goto.dwell_s)

    def swap(self, mission: Mission) -> None:
        running = self.context.mission
        for key, same in (
            ("rail.markers_m", mission.rail.markers_m == running.rail.markers_m),
            ("profile", mission.profile == running.profile),
        ):
            if not same:
                remedy = "Keep it as it is, or `stop` and `start`."
                raise InputError(f"{key} cannot change while the robot runs. {remedy}")
        check_equipment(mission, self.context.wiring, "the mission")
        self._check_not_ended()
        save_gains(self.context)
        self._keep_or_refuse(Saved(mission, paused=self.kept.paused).at(0))
        RingWriter(self.context.bus.ring(MISSION)).write(0.0, pickle.dumps(mission))
        self.context = replace(self.context, mission=mission, start_s=self._send(Cue.SWAP))

    def resume(self) -> None:
        self._check_not_ended()
        self._keep_or_refuse(replace(self.kept, paused=False).at(self._elapsed_s()))
        self._send(Cue.RESUME)

    def pause(self) -> None:
        """Like the release, it is obeyed even if it cannot be saved."""
        self._send(Cue.PAUSE)
        self._keep_or_warn(replace(self.kept, paused=True), "it pauses, but will go on")

    def release(self) -> None:
        check_release(self.context.wiring)
        self._send(Cue.RELEASE)
        cause = self.kept.cause or RELEASE_CAUSE
        parked = replace(self.kept, parked=True, cause=cause, release=int(Release.DUE))
        self._keep_or_warn(parked, "it parks and fires the release, but will hop again")

    def _check_not_ended(self) -> Any:
        standing = self.context.bus.ring(STANDING).latest()
        if standing.finished:
            raise BenthicError("the mission has finished. Use `stop`, then `start`.")
        if standing.parked or self.kept.parked:
            raise BenthicError("the robot has parked. See `status`, then `stop` and `start`.")
        return standing

    def _elapsed_s(self) -> float:
        return self.context.board.clock.now_s() - self.context.start_s

    def _send(self, cue: Cue, position_m: float = 0.0, dwell_s: float = 0.0) -> float:
        now_s = self.context.board.clock.now_s()
        RingWriter(self.context.bus.ring(ORDER)).write(now_s, cue, position_m, dwell_s)
        return now_s

    def _try_to_save(self, kept: Saved) -> str:
        """Returns what went wrong, if anything."""
        try:
            self._save(kept)
        except OSError as error:
            return f"the card takes no writes ({error.strerror})"
        self._stored = kept
        return ""

    def _keep_or_refuse(self, kept: Saved) -> None:
        if problem := self._try_to_save(kept):
            raise BenthicError(f"{problem}, so nothing has changed. Mend the card, and try again.")
        self.kept = kept

    def _keep_or_warn(self, kept: Saved, outcome: str) -> None:
        self.kept = kept.at(self._elapsed_s())
        if problem := self._try_to_save(self.kept):
            raise BenthicError(f"{problem}: {outcome} after a reboot. Mend the card.")


class Swaps:
    """The missions swapped in since its daemon's context was made."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._orders = RingReader(context.bus.ring(ORDER))

    def maybe_context(self) -> Context | None:
        context = self._context
        orders = [order for order in self._orders.read() if order.cue == Cue.SWAP]
        if not orders or orders[-1].time_s < context.start_s:
            return None
        return replace(context, mission=swapped_mission(context.bus), start_s=orders[-1].time_s)
