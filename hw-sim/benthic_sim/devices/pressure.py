"""A Bar30 (MS5837-30BA) and a Keller LD on I2C. Each is wrong at first, and then drifts."""

import math
import struct

from benthic_sim.devices.i2c_fake import I2cFake, no_acknowledgement
from benthic_sim.physics import GRAVITY_M_S2
from benthic_sim.physics.world import STEP_S, World

HEIGHT_M = 0.3
_MBAR_PER_M = 1025 * GRAVITY_M_S2 / 100
_WEATHER_S = 4 * 86_400
_CONVERSIONS_S = 0.6e-3, 1.17e-3, 2.28e-3, 4.54e-3, 9.04e-3, 18.08e-3
_PROM = 0x9340, 34_982, 36_352, 20_328, 22_354, 26_646, 26_146  # the datasheet's example


class _Sensor(I2cFake):
    def __init__(self, world: World, offset_sd_mbar: float, drift_sd_mbar_day: float) -> None:
        self._world = world
        random = self._random = world.random_for("pressure")
        self._weather_rad = random.uniform(0, math.tau)
        self.offset_mbar = random.gauss(0, offset_sd_mbar)
        self.drift_mbar_day = random.gauss(0, drift_sd_mbar_day)
        self._ready_s = 0.0

    @property
    def _busy(self) -> bool:
        """The world's time is up to a step behind the robot's."""
        return self._world.time_s + STEP_S <= self._ready_s

    def _felt(self) -> tuple[float, float]:
        """Absolute mbar, and degrees."""
        world = self._world
        place = world.position_m, world.time_s
        air_mbar = 1013 + 10 * math.sin(math.tau * world.time_s / _WEATHER_S + self._weather_rad)
        under_m = max(0.0, world.depth_m - HEIGHT_M + world.waves.head_m(*place))
        wrong_mbar = self.offset_mbar + self.drift_mbar_day * world.time_s / 86_400
        return air_mbar + _MBAR_PER_M * under_m + wrong_mbar, world.water.temperature_c(*place)


class FakeBar30(_Sensor):
    address = 0x76

    def __init__(self, world: World) -> None:
        super().__init__(world, 25.0, 3.0)
        self._was_reset = False
        self._result = 0
        self._answer = b""

    def command(self, byte: int) -> None:
        step = (byte & 0x0F) // 2
        if byte == 0x1E:
            self._was_reset, self._result = True, 0
        elif byte >> 4 == 0xA and step < 7:
            self._answer = (_PROM[step] * self._was_reset).to_bytes(2, "big")
        elif byte >> 4 in (4, 5) and step < 6:
            self._result = self._counts(step)[byte >> 4 == 5] // (1 + self._busy)
            self._ready_s = self._world.time_s + _CONVERSIONS_S[step]
        elif byte == 0x00:
            self._answer, self._result = (self._result * (not self._busy)).to_bytes(3, "big"), 0
        else:
            raise no_acknowledgement()

    def fetch(self, length: int) -> bytes:
        return self._answer.ljust(length, b"\0")[:length]

    def _counts(self, step: int) -> tuple[int, int]:
        """The datasheet's formulas backwards, with their second order."""
        mbar, celsius = self._felt()
        mbar += self._random.gauss(0, 0.2 * 2 ** ((5 - step) / 2))
        _, c1, c2, c3, c4, c5, c6 = _PROM
        cold, dt = celsius < 20, 0.0
        for _ in range(3):
            dt = (100 * celsius - 2000 + dt * dt * (3 / 2**33 if cold else 2 / 2**37)) * 2**23 / c6
        square = (dt * c6 / 2**23) ** 2
        off = c2 * 2**16 + c4 * dt / 2**7 - square * (1.5 if cold else 1 / 16)
        sens = c1 * 2**15 + c3 * dt / 2**8 - square * cold * 5 / 8
        d1 = (10 * mbar * 2**13 + off) * 2**21 / sens
        return min(round(d1), 2**24 - 1), round(dt + 256 * c5 + self._random.gauss(0, 60))


class FakeKeller(_Sensor):
    """Sealed, so its zero is one bar, and for 0 to 3 bar."""

    address = 0x40
    _FULL_BAR = 3.0

    def __init__(self, world: World) -> None:
        super().__init__(world, 7.0, 0.02)
        self._memory = bytes(2 * 0x12) + struct.pack(">H2f", 0x1575, 0.0, self._FULL_BAR)
        self._answer = b""

    def command(self, byte: int) -> None:
        if byte == 0xAC:
            mbar, celsius = self._felt()
            counts = self._random.gauss(16_384 + 32.768 * (mbar - 1000) / self._FULL_BAR, 1)
            warmth = round(16 * ((celsius + 50) * 20 + 24))
            self._answer = struct.pack(">2H", min(max(round(counts), 0), 65_535), warmth)
            self._ready_s = self._world.time_s + 0.008
        elif byte <= 0x16:
            self._answer = self._memory[2 * byte : 2 * byte + 2]

    def fetch(self, length: int) -> bytes:
        return (bytes([0x40 | 0x20 * self._busy]) + self._answer).ljust(length, b"\xff")[:length]
