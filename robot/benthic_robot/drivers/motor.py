"""Drives the thruster, the brake and the release, whichever controller they are on.

A controller's watchdog may be fed by any byte, which keeps the last thrust alive. So telemetry
is only ever asked for together with a fresh thrust command, and a new connection starts with zero.
"""

from abc import ABC, abstractmethod
from contextlib import suppress

from benthic_robot.board.interface import Board, DeviceError, SerialLine, Task
from benthic_robot.drivers.readings import IDLE_COMMAND, Latch, Readings, Telemetry
from benthic_robot.drivers.serial_device import SerialDevice
from benthic_robot.protocols.replies import Decoder, FaultBits, Queries, Reply, encode
from benthic_shared.settings.mission import FULL_COMMAND
from benthic_shared.settings.wiring import MotorWiring

__all__ = ["Latch", "Motor", "Telemetry"]

_REPLY_TIMEOUT_S = 0.5
_QUERY_PERIOD_S = 0.25
_RESET_S = 2.0
_ATTEMPTS = 3


class Motor(SerialDevice, ABC):
    model: str
    _queries: Queries
    _fault_bits: FaultBits
    _reset_command: str

    def __init__(self, board: Board, wiring: MotorWiring, line: SerialLine) -> None:
        super().__init__(board, line)
        self._wiring = wiring
        self._stop_command = self.drive_command(wiring.channel, 0)
        self._forget()

    def _forget(self) -> None:
        self._decoder = self._new_decoder()
        self._readings = Readings(self._queries, self._fault_bits, self._convert, self._motor_amps)
        self._next_query_s = 0.0
        self._outputs: tuple[bool, bool] | None = None
        self._unanswered: set[str] = set()
        self._unanswered_since_s = 0.0

    @abstractmethod
    def _new_decoder(self) -> Decoder: ...

    @staticmethod
    @abstractmethod
    def drive_command(channel: int, command: int) -> str: ...

    @abstractmethod
    def _accessory_command(self, energised: bool) -> str: ...

    @abstractmethod
    def _set_up(self) -> Task[list[str]]:
        """Stop the thruster first, then make sure of the settings. Returns what is amiss."""

    @abstractmethod
    def _convert(self, query: str, values: tuple[int, ...]) -> float:
        """Any answer but the fault bits, in its unit."""

    @abstractmethod
    def _motor_amps(self, battery_a: float, effort: float) -> float: ...

    @property
    def damaged_lines(self) -> int:
        return self._decoder.damaged_lines

    @property
    def telemetry(self) -> Telemetry:
        return self._readings.telemetry

    @property
    def thruster_a(self) -> float:
        """Through the motor: at part power, several times what the battery gives."""
        return self._readings.thruster_a

    @property
    def faults(self) -> list[str]:
        """Each reads on from "the motor controller reports"."""
        return self._readings.faults

    @property
    def latch(self) -> Latch:
        """Whether a fault will last until a reset, and if so whether `reset` may be tried."""
        return self._readings.latch

    def configure(self) -> Task[None]:
        """A refused query is left in `faults` and not raised: the release must still work."""
        self._forget()
        self._readings.wrong_settings = yield from self._set_up()
        # The fault bits go twice, since a latch is believed only when it is repeated.
        for query in (*self._queries, self._queries.faults):
            self._readings.take(query, (yield from self._maybe_values(query)))

    def reset(self) -> Task[None]:
        """Clear what is latched. For about 3 s no output is driven, not even the brake's."""
        yield from self._restart()
        yield from self.configure()
        self._port.write(encode(self._stop_command, *self._output_commands(True, False)))

    def drive(self, command: int, brake: bool, release: bool = False) -> None:
        """Set thrust (positive is right), brake and release. Call at least twice a second."""
        now_s, wiring = self._clock.now_s(), self._wiring
        self._check_replies(now_s)
        if -IDLE_COMMAND < command < IDLE_COMMAND:
            self._readings.thruster_a = 0.0
        thrust = self.drive_command(wiring.channel, -command if wiring.reversed else command)
        commands = [thrust]
        due = now_s >= self._next_query_s
        # These are repeated too, in case a command was lost or a time-out changed them.
        if due or (brake, release) != self._outputs:
            commands += self._output_commands(brake, release)
            self._outputs = brake, release
        if due:
            commands += self._readings.next_queries()
            self._next_query_s = now_s + _QUERY_PERIOD_S
        if not self._unanswered:
            self._unanswered_since_s = now_s
        self._unanswered.add(thrust)
        self._port.write(encode(*commands))

    def close(self) -> None:
        """Zero thrust and set the brake, even if the controller has stopped answering."""
        with suppress(OSError):
            self._port.write(encode(self._stop_command, *self._output_commands(True, False)))
        super().close()

    def _output_commands(self, brake: bool, release: bool) -> list[str]:
        wiring, commands = self._wiring, []
        if wiring.brake != "none":
            commands.append(self._accessory_command(brake == (wiring.brake == "energise_to_hold")))
        if wiring.release_s:
            commands.append(self.drive_command(3 - wiring.channel, FULL_COMMAND * release))
        return commands

    def _check_replies(self, now_s: float) -> None:
        for reply in self._decoder.feed(self._port.read()):
            if reply.accepted and reply.command in self._unanswered:
                self._unanswered.clear()
            elif reply.accepted and reply.command in self._queries:
                self._readings.take(reply.command, reply.values)
        if self._unanswered and now_s - self._unanswered_since_s >= _REPLY_TIMEOUT_S:
            raise DeviceError("the motor controller stopped acknowledging; thrust set to zero")

    def _restart(self) -> Task[None]:
        self._port.write(encode(self._stop_command, self._reset_command))
        yield from self._pause(_RESET_S)
        self._port.read()  # an answer from before the reset would prove nothing now

    def _maybe_reply(self, command: str) -> Task[Reply | None]:
        def find(received: bytes) -> Reply | None:
            replies = self._new_decoder().feed(received)
            return next((reply for reply in replies if reply.command == command), None)

        self._port.write(encode(command))
        return (yield from self._await(find, _REPLY_TIMEOUT_S))

    def _insist(self, command: str) -> Task[Reply | None]:
        reply = None
        for _ in range(_ATTEMPTS):
            reply = yield from self._maybe_reply(command)
            if reply and reply.accepted:
                break
        return reply

    def _maybe_values(self, command: str) -> Task[tuple[int, ...] | None]:
        reply = yield from self._insist(command)
        return reply.values if reply and reply.accepted else None

    def _exchange(self, command: str) -> Task[tuple[int, ...]]:
        reply = yield from self._insist(command)
        if reply and reply.accepted:
            return reply.values
        refusal = f"the controller refuses '{command}'; check motor.model"
        raise DeviceError(refusal if reply else self._silence())
