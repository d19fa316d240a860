"""An LIS3MDL's registers, with Z towards the markers."""

import struct

from benthic_sim.devices.i2c_fake import I2cFake
from benthic_sim.physics.world import World

_GAUSS_PER_UNIT = 1 / 1711
_COUNTS_PER_GAUSS = (6842, 3421, 2281, 1711)
_RANGES_GAUSS = (4, 8, 12, 16)


class FakeLis3mdl(I2cFake):
    address = 0x1E

    def __init__(self, world: World) -> None:
        self._world = world
        self._random = world.random_for("compass")
        self._registers = bytearray(0x80)
        self._registers[0x0F], self._registers[0x22] = 0x3D, 0x03  # powered down

    def read(self, register: int, length: int) -> bytes:
        if self._registers[0x22] & 3 == 0:
            chosen = self._registers[0x21] >> 5 & 3
            scale = _GAUSS_PER_UNIT * _COUNTS_PER_GAUSS[chosen]
            full = _RANGES_GAUSS[chosen] * _COUNTS_PER_GAUSS[chosen]
            fields = (300, -60, self._world.field_counts(self._world.position_m))
            counts = (round(scale * self._random.gauss(field, 6)) for field in fields)
            struct.pack_into(
                "<3h", self._registers, 0x28, *(max(-full, min(full, n)) for n in counts)
            )
        # The pointer advances only if the register's top bit asks for it.
        return bytes(self._registers[register + n * (register >> 7) & 0x7F] for n in range(length))

    def write(self, register: int, value: int) -> None:
        if 0x20 <= register <= 0x24:
            self._registers[register] = value
