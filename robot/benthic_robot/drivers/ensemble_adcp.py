"""What the drivers of RDI's and Nortek's instruments share: binary records, logged as they came."""

import math
from abc import abstractmethod
from collections import deque
from pathlib import Path

from benthic_robot.board.interface import Board, DeviceError, Task
from benthic_robot.drivers.adcp import Adcp, Water
from benthic_robot.protocols.pings import Ping, command_lines
from benthic_shared.errors import InputError
from benthic_shared.host.files import read_text
from benthic_shared.log.ensembles import RecordSplitter
from benthic_shared.log.records import ENSEMBLE, PIECE_BYTES
from benthic_shared.settings.schema import LIMIT_BYTES
from benthic_shared.settings.wiring import AdcpWiring

_REPEATS_SEEN = 8


class EnsembleAdcp(Adcp):
    stream = ENSEMBLE

    def __init__(self, board: Board, wiring: AdcpWiring, splitter: RecordSplitter) -> None:
        super().__init__(board, wiring)
        self._splitter = splitter
        self._average_s = math.inf
        self._pings: list[Ping] = []
        self._begun_s = self._heard_s = -math.inf
        self._recent: deque[int] = deque(maxlen=_REPEATS_SEEN)

    def collect(self) -> None:
        before = self._splitter.skipped_bytes
        self._read()
        self.damage += (self._splitter.skipped_bytes - before) * bool(self.samples)

    @abstractmethod
    def _maybe_ping(self, record: bytes) -> Ping | None:
        """None unless the record is a current profile."""

    def _read(self) -> bytes:
        """Records may come in the midst of a dialogue too."""
        data, now_s = self._port.read(), self._clock.now_s()
        for record in self._splitter.feed(data):
            self._keep(record)
            # Each has its number and its time, so one that comes twice is no sign of life.
            if hash(record) not in self._recent and (ping := self._maybe_ping(record)):
                self._recent.append(hash(record))
                self._average(now_s, ping)
        return data

    def _keep(self, record: bytes, is_text: bool = False) -> None:
        starts, now_s = range(0, len(record), PIECE_BYTES), self._clock.now_s()
        for number, start in enumerate(starts, 1):
            piece = record[start : start + PIECE_BYTES]
            self.records.append((now_s, len(starts) - number, is_text, len(piece), piece))

    def _average(self, now_s: float, ping: Ping) -> None:
        if now_s - self._heard_s > self._average_s:
            self._pings, self._begun_s = [], now_s
        self.samples, self._heard_s = self.samples + 1, now_s
        self._pings.append(ping)
        sparse = self.interval_s > self._average_s and self.samples > 1 and len(self._pings) == 1
        if sparse or now_s - self._begun_s >= self._average_s:
            flows_m_s = [each.flow_m_s for each in self._pings if each.flow_m_s is not None]
            enough = 2 * len(flows_m_s) > len(self._pings)
            flow_m_s = abs(sum(flows_m_s)) / len(flows_m_s) if enough else math.nan
            temperature_c = sum(each.temperature_c for each in self._pings) / len(self._pings)
            self.waters.append(Water(temperature_c, flow_m_s))
            self._pings, self._begun_s = [], now_s

    def _maybe_file_lines(self) -> list[str] | None:
        if not (name := self._wiring.command_file):
            return None
        try:
            lines = command_lines(read_text(Path(name), LIMIT_BYTES).splitlines())
        except InputError as error:
            raise DeviceError(f"adcp.command_file: {error}") from error
        if not lines:
            raise DeviceError(f"adcp.command_file: {name} holds no command; save it again")
        return lines

    def _next_second(self) -> Task[float]:
        """Its clock takes whole seconds, so wait for one. Returns it, in UTC."""
        utc_s = math.floor(self._clock.now_s() + self._clock.utc_offset_s()) + 1
        yield utc_s - self._clock.utc_offset_s()
        return utc_s

    def _silence(self) -> str:
        return f"no answer on {self._line.device}; check power, cable, adcp.baud and adcp.model"

    def _refusal(self, command: str, reason: str) -> DeviceError:
        keys = "adcp.command_file" if self._wiring.command_file else "profile and adcp.commands"
        return DeviceError(f"it refuses '{command[:60]}' ({reason[:90]}); check {keys}")
