"""Sets up an Argonaut-XR, and reads the lines that it then sends by itself."""

import math

from benthic_robot.board.interface import Board, DeviceError, Task
from benthic_robot.drivers.adcp import Adcp, Water
from benthic_robot.protocols import argonaut
from benthic_robot.protocols.lines import LineSplitter
from benthic_shared.log.argonaut import Sample, parse_line, parse_salinity_ppt, setup_in_force
from benthic_shared.log.records import ADCP, ADCP_LINE_BYTES
from benthic_shared.settings.mission import Mission
from benthic_shared.settings.wiring import AdcpWiring

_WAKE_TIMEOUT_S = 3.0
_REPLY_TIMEOUT_S = 2.0
_ATTEMPTS = 2
_WORST_FLOW_ERROR_M_S = 0.1


class Argonaut(Adcp):
    stream = ADCP

    def __init__(self, board: Board, wiring: AdcpWiring) -> None:
        super().__init__(board, wiring)
        self._lines = LineSplitter(b"\n", ADCP_LINE_BYTES)

    def configure(self, mission: Mission) -> Task[list[str]]:
        own = self._wiring.commands
        self.interval_s = setup_in_force(mission.profile, own).average_s
        yield from self._wake()
        # Its clock only labels samples, so a unit that refuses these is still usable.
        for command in argonaut.clock_commands(self._clock.now_s() + self._clock.utc_offset_s()):
            yield from self._try(command)
        for command in argonaut.setup_commands(mission.profile, own):
            if not (yield from self._try(command)):
                raise DeviceError(f"it refuses '{command}'; see adcp.commands in robot.yaml")
        taken = dict.fromkeys(argonaut.optional_commands(mission, own), False)
        # It may refuse a cell's new beginning until it has the new end.
        for command in [*taken] * 2:
            taken[command] = taken[command] or (yield from self._try(command))
        for command in (*own, *filter(taken.get, taken)):
            if parse_salinity_ppt(command) is not None:
                self.records.append((self._clock.now_s(), command.encode()))
        return [command for command in taken if not taken[command]]

    def start(self) -> Task[None]:
        self._port.write(argonaut.encode(argonaut.START))
        yield from ()

    def power_off(self) -> Task[None]:
        yield from self._wake()
        self._port.write(argonaut.encode(argonaut.POWER_OFF))

    def collect(self) -> None:
        for line in filter(None, map(str.strip, self._lines.feed(self._port.read()))):
            self.records.append((self._clock.now_s(), line.encode("latin-1")))
            parsed = parse_line(line)
            self.damage += self.samples > 0 and parsed is None
            if isinstance(parsed, Sample):
                cell, self.samples = parsed.integrated, self.samples + 1
                good = max(cell.error_m_s[:2]) < _WORST_FLOW_ERROR_M_S
                flow_m_s = math.hypot(*cell.velocity_m_s[:2]) if good else math.nan
                self.waters.append(Water(parsed.temperature_c, flow_m_s))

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
