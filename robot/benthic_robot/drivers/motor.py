"""Drives the thruster, the brake and the release, whichever controller they are on.

A controller's watchdog may be fed by any byte, which keeps the last thrust alive. So telemetry
is only ever asked for together with a fresh thrust command, and a new connection starts with zero.
"""

from abc import ABC, abstractmethod
from contextlib import suppress
from itertools import cycle
from typing import NamedTuple

from benthic_robot.board.interface import Board, DeviceError, SerialLine, Task
from benthic_robot.drivers.serial_device import SerialDevice
from benthic_robot.protocols.replies import Decoder, Reply, encode, named_bits
from benthic_shared.mission import FULL_COMMAND
from benthic_shared.wiring import MotorWiring

_REPLY_TIMEOUT_S = 0.5
_QUERY_PERIOD_S = 0.25
_ATTEMPTS = 3


class Telemetry(NamedTuple):
    battery_v: float
    current_a: float
    temperature_c: float
    faults: int  # the controller's own bits


class Motor(SerialDevice, ABC):
    model: str
    _queries: tuple[str, ...]
    _fault_names: dict[int, str]

    def __init__(self, board: Board, wiring: MotorWiring, line: SerialLine) -> None:
        super().__init__(board, line)
        self._wiring = wiring
        self._stop_command = self.drive_command(wiring.channel, 0)
        self._decoder = self._new_decoder()
        self._next_queries = cycle(self._queries)
        self._answers: dict[str, tuple[int, ...]] = {}
        self._next_query_s = 0.0
        self._outputs: tuple[bool, bool] | None = None
        self._unanswered: set[str] = set()
        self._unanswered_since_s = 0.0
        self.telemetry = Telemetry(0, 0, 0, 0)

    @abstractmethod
    def _new_decoder(self) -> Decoder: ...

    @staticmethod
    @abstractmethod
    def drive_command(channel: int, command: int) -> str: ...

    @abstractmethod
    def _accessory_command(self, energised: bool) -> str: ...

    @abstractmethod
    def _set_up(self) -> Task[None]:
        """Stop the thruster first, then make sure of the watchdog."""

    @abstractmethod
    def _convert(self, *answers: tuple[int, ...]) -> Telemetry:
        """From the answers to `_queries`, in their order."""

    @property
    def damaged_lines(self) -> int:
        return self._decoder.damaged_lines

    @property
    def faults(self) -> list[str]:
        return named_bits(self.telemetry.faults, self._fault_names) if self.telemetry.faults else []

    def configure(self) -> Task[None]:
        yield from self._set_up()
        for query in self._queries:
            self._answers[query] = yield from self._exchange(query)
        self.telemetry = self._convert(*self._answers.values())

    def drive(self, command: int, brake: bool, release: bool = False) -> None:
        """Set thrust (positive is right), brake and release. Call at least twice a second."""
        now_s, wiring = self._clock.now_s(), self._wiring
        self._check_replies(now_s)
        thrust = self.drive_command(wiring.channel, -command if wiring.reversed else command)
        commands = [thrust]
        due = now_s >= self._next_query_s
        # These are repeated too, in case a command was lost or a time-out changed them.
        if due or (brake, release) != self._outputs:
            commands += self._output_commands(brake, release)
            self._outputs = brake, release
        if due:
            commands.append(next(self._next_queries))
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
            elif reply.accepted and reply.command in self._answers:
                self._answers[reply.command] = reply.values
                self.telemetry = self._convert(*self._answers.values())
        if self._unanswered and now_s - self._unanswered_since_s >= _REPLY_TIMEOUT_S:
            raise DeviceError("the motor controller stopped acknowledging; thrust set to zero")

    def _maybe_reply(self, command: str) -> Task[Reply | None]:
        def find(received: bytes) -> Reply | None:
            replies = self._new_decoder().feed(received)
            return next((reply for reply in replies if reply.command == command), None)

        self._port.write(encode(command))
        return (yield from self._await(find, _REPLY_TIMEOUT_S))

    def _exchange(self, command: str) -> Task[tuple[int, ...]]:
        reply = None
        for _ in range(_ATTEMPTS):
            reply = yield from self._maybe_reply(command)
            if reply and reply.accepted:
                return reply.values
        refusal = f"the controller refuses '{command}'; check motor.model"
        raise DeviceError(refusal if reply else self._silence())
