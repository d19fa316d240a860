"""Sets up an Argonaut-XR, and reads the lines that it then sends by itself."""

from benthic_robot.board.interface import Board, DeviceError, SerialLine, Task
from benthic_robot.drivers.serial_device import SerialDevice
from benthic_robot.protocols import argonaut
from benthic_robot.protocols.lines import LineSplitter
from benthic_shared.log.records import ADCP_LINE_BYTES
from benthic_shared.settings.mission import Mission, Profile
from benthic_shared.settings.wiring import AdcpWiring

_WAKE_TIMEOUT_S = 3.0
_REPLY_TIMEOUT_S = 2.0
_ATTEMPTS = 2


class Adcp(SerialDevice):
    def __init__(self, board: Board, wiring: AdcpWiring) -> None:
        super().__init__(board, SerialLine(wiring.device, wiring.baud, stop_bits=wiring.stop_bits))
        self._wiring = wiring
        self._lines = LineSplitter(b"\n", ADCP_LINE_BYTES)

    def configure(self, profile: Profile) -> Task[None]:
        """Wake it from any mode, set its clock, and send the setup."""
        yield from self._wake()
        # Its clock only labels samples, so a unit that refuses these is still usable.
        for command in argonaut.clock_commands(self._clock.now_s() + self._clock.utc_offset_s()):
            yield from self._try(command)
        for command in argonaut.setup_commands(profile, self._wiring.commands):
            if not (yield from self._try(command)):
                raise DeviceError(f"it refuses '{command}'; see adcp.commands in robot.yaml")

    def tune(self, mission: Mission) -> Task[dict[str, bool]]:
        """After `configure`: send what it can do without, and tell which commands it took."""
        taken = dict.fromkeys(argonaut.optional_commands(mission, self._wiring.commands), False)
        # It may refuse a cell's new beginning until it has the new end.
        for command in [*taken] * 2:
            taken[command] = taken[command] or (yield from self._try(command))
        return taken

    def start(self) -> None:
        self._port.write(argonaut.encode(argonaut.START))

    def power_off(self) -> Task[None]:
        yield from self._wake()
        self._port.write(argonaut.encode(argonaut.POWER_OFF))

    def collect(self) -> list[str]:
        return [text for line in self._lines.feed(self._port.read()) if (text := line.strip())]

    def _wake(self) -> Task[None]:
        yield from self.send_break()
        # Some adapters cannot send a BREAK. A bare CR finds a unit already at its prompt.
        for nudge in (b"", argonaut.ESCAPE, b"\r"):
            self._port.write(nudge)
            if (yield from self._await(argonaut.has_prompt, _WAKE_TIMEOUT_S)):
                return
        raise DeviceError(self._silence())

    def _try(self, command: str) -> Task[bool]:
        for _ in range(_ATTEMPTS):
            self._port.read()
            self._port.write(argonaut.encode(command))
            reply = yield from self._await(
                lambda received: received if argonaut.has_prompt(received) else b"",
                _REPLY_TIMEOUT_S,
            )
            if reply and argonaut.is_accepted(reply):
                return True
        return False
