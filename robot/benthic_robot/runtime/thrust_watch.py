"""Stops the thruster when the controller falls silent, before anyone asks why it has."""

from benthic_robot.board.kernel import write_through
from benthic_robot.daemons.controller import THRUST_SILENCE_S
from benthic_robot.daemons.stillness import Stillness
from benthic_robot.drivers.models import stop_bytes
from benthic_robot.runtime.bus import CUT
from benthic_robot.runtime.processes import DaemonProcess
from benthic_robot.runtime.rings import RingWriter
from benthic_shared.forecast.pulse import STILL_PERIOD_S
from benthic_shared.log.records import THRUSTER

_REPEAT_S = 0.1
_HUNG_AFTER_CUT_S = 1.0


class ThrustWatch:
    """A starved controller and a hung one lose their thrust alike. Only the hung one is killed."""

    def __init__(self, controller: DaemonProcess) -> None:
        self._controller = controller
        self._thrusts = controller.context.bus.ring(THRUSTER)
        self._cuts = RingWriter(controller.context.bus.ring(CUT))
        self._stillness = Stillness(controller.context.bus)
        self._silent: tuple[float, int | None] | None = None  # since when, and which process
        self.due_in_s = THRUST_SILENCE_S

    def tend(self, now_s: float) -> str:
        """Returns what went wrong, if anything. Call again within `due_in_s`."""
        thrust, controller, news = self._thrusts.latest(), self._controller, ""
        if self._silent and (thrust.time_s, controller.pid) != self._silent:
            if controller.pid == self._silent[1]:
                news = "the controller was held up, so its thrust was cut; lighten the board's load"
            self._silent, controller.patience_s = None, controller.entry.hung_after_s
        silence_s = now_s - thrust.time_s if thrust and thrust.command else 0.0
        self.due_in_s = THRUST_SILENCE_S - silence_s
        if self.due_in_s > 0:
            # No thrust can begin without notice.
            self.due_in_s += STILL_PERIOD_S * (not silence_s and self._stillness.holds(now_s))
            return news
        self.due_in_s = _REPEAT_S
        # One that has died, or has been started since, zeroes the thrust as it connects.
        if controller.pid is None or controller.age_s < silence_s:
            return news
        # Again at each look, since it may run just long enough to send one more thrust.
        motor = controller.context.wiring.motor
        if not write_through(controller.pid, motor.device, stop_bytes(motor)):
            cause = "was starved" if controller.is_runnable() else "hung"
            controller.replace_now()
            return f"controller {cause} with thrust on; replacing it"
        if not self._silent:
            self._silent, controller.patience_s = (thrust.time_s, controller.pid), _HUNG_AFTER_CUT_S
            self._cuts.write(controller.context.board.clock.now_s())
        return news
