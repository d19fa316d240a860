"""The Roboteq AX500."""

from benthic_robot.board.interface import Board, SerialLine, Task
from benthic_robot.drivers.motor import Motor, Telemetry
from benthic_robot.protocols import ax500
from benthic_robot.protocols.replies import Decoder, encode
from benthic_shared.wiring import MotorWiring

_RESET_S = 2.0


class Ax500(Motor):
    model = "AX500"
    _queries = (ax500.QUERY_VOLTS, ax500.QUERY_AMPS, ax500.QUERY_THERMISTORS, ax500.QUERY_FAULTS)
    _fault_names = ax500.FAULT_NAMES

    def __init__(self, board: Board, wiring: MotorWiring) -> None:
        super().__init__(board, wiring, SerialLine(wiring.device, 9600, data_bits=7, parity="E"))

    def _new_decoder(self) -> Decoder:
        return ax500.ReplyDecoder()

    @staticmethod
    def drive_command(channel: int, command: int) -> str:
        return ax500.drive(channel, command)

    def _accessory_command(self, energised: bool) -> str:
        return ax500.accessory(energised)

    def _convert(self, *answers: tuple[int, ...]) -> Telemetry:
        volts, amps, thermistors, faults = answers
        current_a = amps[self._wiring.channel - 1] / self._wiring.counts_per_amp
        temperature_c = ax500.temperature_c(min(thermistors))
        return Telemetry(volts[0] * ax500.BATTERY_V_PER_COUNT, current_a, temperature_c, faults[0])

    def _set_up(self) -> Task[None]:
        yield from self._enter_serial_mode()
        wanted = {
            ax500.INPUT_MODE: ax500.SERIAL_WITH_WATCHDOG,
            ax500.MOTOR_MODE: 0,
            ax500.RAMP: self._wiring.ramp_code,
            ax500.COMMAND_CURVES[self._wiring.channel - 1]: 0,
        }
        changed = False
        for address, value in wanted.items():
            # They live in flash, so only a wrong one is written.
            if (yield from self._exchange(ax500.read_parameter(address))) != (value,):
                yield from self._exchange(ax500.write_parameter(address, value))
                changed = True
        if changed:
            self._port.write(encode(ax500.RESET))
            yield from self._pause(_RESET_S)
            yield from self._enter_serial_mode()

    def _enter_serial_mode(self) -> Task[None]:
        if (yield from self._maybe_reply(self._stop_command)):
            return
        # In its factory R/C mode it obeys nothing until it has had ten CRs in a row.
        for _ in range(20):
            self._port.write(b"\r")
            if (yield from self._await(lambda received: b"OK" in received, 0.05)):
                break
        yield from self._exchange(self._stop_command)
