"""A current Roboteq controller."""

from benthic_robot.board.interface import Board, SerialLine, Task
from benthic_robot.drivers.motor import Motor
from benthic_robot.protocols import roboteq
from benthic_robot.protocols.replies import Decoder, encode
from benthic_shared.settings.wiring import MotorWiring

_TRIES = 3  # noise may have spoilt the read-back


class Roboteq(Motor):
    model = "Roboteq"
    _queries = roboteq.QUERIES
    _fault_bits = roboteq.FAULT_BITS
    _reset_command = roboteq.RESET

    def __init__(self, board: Board, wiring: MotorWiring) -> None:
        super().__init__(board, wiring, SerialLine(wiring.device, 115_200))

    def _new_decoder(self) -> Decoder:
        return roboteq.ReplyDecoder()

    @staticmethod
    def drive_command(channel: int, command: int) -> str:
        return roboteq.drive(channel, command)

    def _accessory_command(self, energised: bool) -> str:
        return roboteq.accessory(energised)

    def _convert(self, query: str, values: tuple[int, ...]) -> float:
        if query == self._queries.volts:
            return values[0] / 10
        if query == self._queries.temperature:
            return max(values)
        return abs(values[min(self._wiring.channel, len(values)) - 1]) / 10

    def _motor_amps(self, battery_a: float, effort: float) -> float:
        return effort

    def _set_up(self) -> Task[list[str]]:
        # After a time-out, any valid command brings the old speeds back: so zero goes first.
        self._port.write(encode(self._stop_command, roboteq.ECHO_ON))
        yield from self._exchange(roboteq.WATCHDOG_1_S)
        yield from self._exchange(self._stop_command)
        channels = (1, 2) if self._wiring.release_s else (self._wiring.channel,)
        wrong = []
        for name, value in roboteq.settings(channels).items():
            if problem := (yield from self._set(name, value)):
                wrong.append(problem)
        return wrong

    def _set(self, name: str, value: int) -> Task[str]:
        """Returns what is wrong, if anything. Nothing is saved, so its flash never wears."""
        held: tuple[int, ...] = ()
        for _ in range(_TRIES):
            yield from self._maybe_values(roboteq.write_setting(name, value))
            held = (yield from self._maybe_values(roboteq.read_setting(name))) or ()
            # Not every model has every setting: one with a single channel cannot mix.
            if not held or held[0] == value:
                return ""
        return f"{name} {held[0]} where {value} was set"
