"""A current Roboteq controller."""

from benthic_robot.board.interface import Board, SerialLine, Task
from benthic_robot.drivers.motor import Motor, Telemetry
from benthic_robot.protocols import roboteq
from benthic_robot.protocols.replies import Decoder, encode
from benthic_shared.wiring import MotorWiring


class Roboteq(Motor):
    model = "Roboteq"
    _queries = (
        roboteq.QUERY_VOLTS,
        roboteq.QUERY_AMPS,
        roboteq.QUERY_TEMPERATURES,
        roboteq.QUERY_FAULTS,
    )
    _fault_names = roboteq.FAULT_NAMES

    def __init__(self, board: Board, wiring: MotorWiring) -> None:
        super().__init__(board, wiring, SerialLine(wiring.device, 115_200))

    def _new_decoder(self) -> Decoder:
        return roboteq.ReplyDecoder()

    @staticmethod
    def drive_command(channel: int, command: int) -> str:
        return roboteq.drive(channel, command)

    def _accessory_command(self, energised: bool) -> str:
        return roboteq.accessory(energised)

    def _convert(self, *answers: tuple[int, ...]) -> Telemetry:
        volts, amps, temperatures, faults = answers
        current_a = abs(amps[min(self._wiring.channel, len(amps)) - 1]) / 10
        return Telemetry(volts[0] / 10, current_a, max(temperatures), faults[0] & 0xFF)

    def _set_up(self) -> Task[None]:
        # After a time-out, any valid command brings the old speeds back: so zero goes first.
        self._port.write(encode(self._stop_command, roboteq.ECHO_ON))
        yield from self._exchange(roboteq.WATCHDOG_1_S)
        yield from self._exchange(self._stop_command)
