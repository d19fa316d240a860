"""Sets up a 3DM-G or a 3DM-GX1, and reads the samples that it then streams."""

from contextlib import suppress

from benthic_robot.board.interface import Board, DeviceError, SerialLine, Task
from benthic_robot.drivers.serial_device import SerialDevice
from benthic_robot.protocols import microstrain
from benthic_shared.settings.wiring import ImuWiring

_TIMEOUT_S = 0.5
_ATTEMPTS = 3


class Imu(SerialDevice):
    def __init__(self, board: Board, wiring: ImuWiring) -> None:
        super().__init__(board, SerialLine(wiring.device, wiring.baud))
        self._decoder = microstrain.FrameDecoder(microstrain.POLL[0])
        self.frame_s = 10 * self._decoder.frame_bytes / wiring.baud  # on the wire
        self.firmware = ""
        self._joined = False

    @property
    def damaged_bytes(self) -> int:
        return self._decoder.skipped_bytes

    def configure(self) -> Task[microstrain.Scale]:
        """Stop any streaming, find out which model this is, and read its gains."""
        yield from self._exchange(microstrain.STOP_STREAMING)
        (version,) = yield from self._exchange(microstrain.FIRMWARE)
        self.firmware = f"{version // 1000}.{version // 100 % 10}.{version % 100:02d}"
        gyro_gain = yield from self._read_gyro_gain()
        if not microstrain.is_gx1(gyro_gain):
            return microstrain.scale_3dmg(gyro_gain)
        words = []
        for address in (microstrain.ACCEL_GAIN_ADDRESS, *microstrain.TICK_ADDRESSES):
            word, _ = yield from self._exchange(microstrain.read_eeprom_gx1(address))
            words.append(word)
        return microstrain.scale_gx1(gyro_gain, words[0], words[1:])

    def start(self) -> Task[None]:
        yield from self._exchange(microstrain.START_STREAMING)

    def close(self) -> None:
        with suppress(OSError):
            self._port.write(microstrain.STOP_STREAMING)
        super().close()

    def collect(self) -> list[tuple[int, ...]]:
        """The samples that have arrived: quaternion, field, acceleration, rate and ticks."""
        frames = self._decoder.feed(self._port.read())
        # The stream is joined in the middle of a sample, which is not damage.
        if frames and not self._joined:
            self._joined, self._decoder.skipped_bytes = True, 0
        return [(*words[:-1], words[-1] & 0xFFFF) for words in frames]

    def _exchange(self, command: bytes) -> Task[tuple[int, ...]]:
        for _ in range(_ATTEMPTS):
            self._port.write(command)
            frames = yield from self._await(
                lambda received: microstrain.FrameDecoder(command[0]).feed(received), _TIMEOUT_S
            )
            if frames:
                return frames[0]
        raise DeviceError(self._silence())

    def _read_gyro_gain(self) -> Task[int]:
        """This reply has no checksum, so it is believed only when it comes twice."""
        previous = None
        for _ in range(2 * _ATTEMPTS):
            self._port.write(microstrain.read_eeprom(microstrain.GYRO_GAIN_ADDRESS))
            word = yield from self._await(lambda got: got if len(got) >= 2 else b"", _TIMEOUT_S)
            if word and len(word) == 2 and word == previous and any(word):
                return int.from_bytes(word, "big")
            previous = word
        raise DeviceError("cannot read the gyro gain; check the cable for noise")
