"""Drives the thruster and the brake through an AX500.

Any byte feeds the AX500's watchdog and keeps the last thrust alive. So telemetry is only ever
asked for together with a fresh thrust command, and a new connection starts by sending zero.
"""

from contextlib import suppress
from itertools import cycle
from typing import NamedTuple

from benthic_robot.board.interface import Board, DeviceError, SerialLine, Task
from benthic_robot.drivers.serial_device import SerialDevice
from benthic_robot.protocols import ax500
from benthic_shared.wiring import MotorWiring

_REPLY_TIMEOUT_S = 0.5
_RESET_S = 2.0
_QUERY_PERIOD_S = 0.5
_ATTEMPTS = 3
_QUERIES = (ax500.QUERY_VOLTS, ax500.QUERY_AMPS, ax500.QUERY_THERMISTORS, ax500.QUERY_FAULTS)


class Telemetry(NamedTuple):
    """In the controller's own counts."""

    battery: int
    current: int
    thermistor: int
    faults: int


class Motor(SerialDevice):
    def __init__(self, board: Board, wiring: MotorWiring) -> None:
        super().__init__(board, SerialLine(wiring.device, 9600, data_bits=7, parity="E"))
        self._wiring = wiring
        self._stop_command = ax500.drive(wiring.channel, 0)
        self._decoder = ax500.ReplyDecoder()
        self._queries = cycle(_QUERIES)
        self._answers: dict[str, tuple[int, ...]] = {}
        self._next_query_s = 0.0
        self._brake: bool | None = None
        self._unanswered: set[str] = set()
        self._unanswered_since_s = 0.0

    @property
    def damaged_lines(self) -> int:
        return self._decoder.damaged_lines

    @property
    def telemetry(self) -> Telemetry:
        volts, amps, thermistors, faults = (self._answers[query] for query in _QUERIES)
        return Telemetry(volts[0], amps[self._wiring.channel - 1], min(thermistors), faults[0])

    def configure(self) -> Task[None]:
        """Stop the thruster, and make sure of serial mode, watchdog, ramp and a linear curve."""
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
            self._port.write(ax500.encode(ax500.RESET))
            yield from self._pause(_RESET_S)
            yield from self._enter_serial_mode()
        for query in _QUERIES:
            self._answers[query] = yield from self._exchange(query)

    def drive(self, command: int, brake: bool) -> None:
        """Set thrust (positive is right) and brake. Call at least twice a second."""
        now_s = self._clock.now_s()
        self._check_replies(now_s)
        thrust = ax500.drive(self._wiring.channel, -command if self._wiring.reversed else command)
        commands = [thrust]
        due = now_s >= self._next_query_s
        # The brake is repeated too, in case a command was lost or a time-out changed it.
        if due or brake != self._brake:
            commands += self._brake_commands(brake)
            self._brake = brake
        if due:
            commands.append(next(self._queries))
            self._next_query_s = now_s + _QUERY_PERIOD_S
        if not self._unanswered:
            self._unanswered_since_s = now_s
        self._unanswered.add(thrust)
        self._port.write(ax500.encode(*commands))

    def close(self) -> None:
        """Zero thrust and set the brake, even if the controller has stopped answering."""
        with suppress(OSError):
            self._port.write(ax500.encode(self._stop_command, *self._brake_commands(True)))
        super().close()

    def _brake_commands(self, brake: bool) -> list[str]:
        if self._wiring.brake == "none":
            return []
        return [ax500.accessory(brake == (self._wiring.brake == "energise_to_hold"))]

    def _check_replies(self, now_s: float) -> None:
        for reply in self._decoder.feed(self._port.read()):
            if reply.accepted and reply.command in self._unanswered:
                self._unanswered.clear()
            elif reply.accepted and reply.command in _QUERIES:
                self._answers[reply.command] = reply.values
        if self._unanswered and now_s - self._unanswered_since_s >= _REPLY_TIMEOUT_S:
            raise DeviceError("the motor controller stopped acknowledging; thrust set to zero")

    def _enter_serial_mode(self) -> Task[None]:
        if (yield from self._maybe_reply(self._stop_command)):
            return
        # In its factory R/C mode it obeys nothing until it has had ten CRs in a row.
        for _ in range(20):
            self._port.write(b"\r")
            if (yield from self._await(lambda received: b"OK" in received, 0.05)):
                break
        yield from self._exchange(self._stop_command)

    def _maybe_reply(self, command: str) -> Task[ax500.Reply | None]:
        def find(received: bytes) -> ax500.Reply | None:
            replies = ax500.ReplyDecoder().feed(received)
            return next((reply for reply in replies if reply.command == command), None)

        self._port.write(ax500.encode(command))
        return (yield from self._await(find, _REPLY_TIMEOUT_S))

    def _exchange(self, command: str) -> Task[tuple[int, ...]]:
        reply = None
        for _ in range(_ATTEMPTS):
            reply = yield from self._maybe_reply(command)
            if reply and reply.accepted:
                return reply.values
        refusal = f"the controller refuses '{command}'; is it an AX500?"
        raise DeviceError(refusal if reply else self._silence())
