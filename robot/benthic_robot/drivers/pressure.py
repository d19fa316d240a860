"""Reads a pressure sensor on I2C."""

from abc import ABC, abstractmethod
from typing import NamedTuple

from benthic_robot.board.interface import Board, DeviceError, Task, describe
from benthic_robot.protocols import keller, ms5837
from benthic_shared.log import pressure
from benthic_shared.settings.wiring import PressureWiring

_READS = 5


class Reading(NamedTuple):
    pressure_counts: int
    temperature_counts: int
    mbar: float
    celsius: float


class PressureSensor(ABC):
    _usual_address: int
    most_repeats: int  # of one reading, by a sensor that is alive

    def __init__(self, board: Board, wiring: PressureWiring) -> None:
        self._clock, self._wiring = board.clock, wiring
        self.address = wiring.address or self._usual_address
        self._bus = board.open_i2c(wiring.device)
        self.words: list[int] = []

    def identify(self) -> Task[str]:
        """The model, as far as its calibration tells. No checksum is strong enough alone."""
        where = f"address {self.address:#04x} on {self._wiring.device}"
        seen = []
        for _ in range(_READS):
            try:
                self.words = yield from self._read_words()
            except OSError as error:
                problem = f"no answer at {where} ({describe(error)})"
                raise DeviceError(f"{problem}; check power, pull-ups and pressure.model") from error
            if self.words in seen and (model := self._maybe_model()):
                return model
            seen.append(self.words)
        raise DeviceError(f"no sound calibration at {where}; check the cable and pressure.model")

    def maybe_measure(self) -> Task[Reading | None]:
        """None for what no sensor could have measured."""
        if counts := (yield from self._maybe_counts()):
            values = pressure.convert(self._wiring.model, self.words, *counts)
            if pressure.is_possible(*values):
                return Reading(*counts, *values)
        return None

    def close(self) -> None:
        self._bus.close()

    def _command(self, byte: int, wait_s: float) -> Task[None]:
        self._bus.write_byte(self.address, byte)
        yield self._clock.now_s() + wait_s

    @abstractmethod
    def _read_words(self) -> Task[list[int]]: ...

    @abstractmethod
    def _maybe_model(self) -> str | None: ...

    @abstractmethod
    def _maybe_counts(self) -> Task[tuple[int, int] | None]: ...


class Ms5837(PressureSensor):
    _usual_address = ms5837.ADDRESS
    most_repeats = 10

    def _read_words(self) -> Task[list[int]]:
        yield from self._command(ms5837.RESET, ms5837.RESET_S)
        return [self._read(command, 2) for command in ms5837.READ_WORDS]

    def _maybe_model(self) -> str | None:
        return ms5837.maybe_model(self.words)

    def _maybe_counts(self) -> Task[tuple[int, int] | None]:
        yield from self._command(ms5837.CONVERT_PRESSURE, ms5837.CONVERSION_S)
        first = self._read(ms5837.READ_RESULT, 3)
        yield from self._command(ms5837.CONVERT_TEMPERATURE, ms5837.CONVERSION_S)
        second = self._read(ms5837.READ_RESULT, 3)
        # It gives zero if it was read too soon, and one result twice if it did not convert.
        return (first, second) if first and second not in (0, first) else None

    def _read(self, command: int, length: int) -> int:
        return int.from_bytes(self._bus.read_i2c_block_data(self.address, command, length), "big")


class KellerLd(PressureSensor):
    _usual_address = keller.ADDRESS
    most_repeats = 120  # its steps are about as large as its noise

    def _read_words(self) -> Task[list[int]]:
        words = []
        for cell in keller.SCALING_CELLS:
            yield from self._command(cell, keller.CELL_S)
            reply = self._bus.read_bytes(self.address, keller.CELL_BYTES)
            words += keller.maybe_words(reply) or [0]
        return [*words, 0, 0]

    def _maybe_model(self) -> str | None:
        return "keller" if keller.is_sound(self.words) else None

    def _maybe_counts(self) -> Task[tuple[int, int] | None]:
        yield from self._command(keller.MEASURE, keller.CONVERSION_S)
        words = keller.maybe_words(self._bus.read_bytes(self.address, keller.RESULT_BYTES))
        return (words[0], words[1]) if words else None
