"""Reads one field sensor of a CMPS03."""

from benthic_robot.board.interface import Board, DeviceError, describe
from benthic_robot.protocols import cmps03
from benthic_shared.wiring import MagnetometerWiring


class Magnetometer:
    def __init__(self, board: Board, wiring: MagnetometerWiring) -> None:
        self._wiring = wiring
        self._bus = board.open_i2c(wiring.device)
        self._register = 0

    def configure(self) -> int:
        """Returns the firmware revision."""
        wiring = self._wiring
        try:
            (revision,) = self._bus.read_i2c_block_data(wiring.address, cmps03.REVISION_REGISTER, 1)
        except OSError as error:
            where = f"address {wiring.address:#04x} on {wiring.device}"
            problem = f"no answer at {where} ({describe(error)}); check power and pull-ups"
            raise DeviceError(problem) from error
        if revision in (0x00, 0xFF):
            raise DeviceError(f"the bus reads a constant {revision:#04x}; check the wiring")
        if wiring.fast_update and revision >= cmps03.FIRST_MODERN_REVISION:
            for register, value in enumerate(cmps03.UPDATE_EVERY_33_MS, cmps03.COMMAND_REGISTER):
                self._bus.write_byte_data(wiring.address, register, value)
        chosen = wiring.field_register
        self._register = cmps03.field_register(revision) if chosen is None else chosen
        return revision

    def read_field(self) -> int:
        data = self._bus.read_i2c_block_data(self._wiring.address, self._register, 2)
        return cmps03.decode_field(bytes(data))

    def close(self) -> None:
        self._bus.close()
