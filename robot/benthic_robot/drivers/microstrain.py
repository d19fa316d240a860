"""Sets up a 3DM-G or a 3DM-GX1, and reads the samples that it then streams."""

from contextlib import suppress

from benthic_robot.board.interface import Board, DeviceError, SerialLine, Task
from benthic_robot.drivers.imu import Imu, Motion
from benthic_robot.protocols import microstrain
from benthic_robot.protocols.pacing import Pacer
from benthic_robot.protocols.scale import Scale
from benthic_shared.settings.wiring import ImuWiring

_TIMEOUT_S = 0.5
_ATTEMPTS = 3
_TICKS = 65_536


class Imu3dmg(Imu):
    def __init__(self, board: Board, wiring: ImuWiring) -> None:
        super().__init__(board, SerialLine(wiring.device, wiring.baud))
        self._decoder = microstrain.FrameDecoder(microstrain.POLL[0])
        self._frame_s = 10 * self._decoder.frame_bytes / wiring.baud  # on the wire
        self._period_s = 1 / wiring.rate_hz
        self._ticks: int | None = None  # counted on through their wrapping
        self._joined = False

    @property
    def damaged_bytes(self) -> int:
        return self._decoder.skipped_bytes

    def configure(self) -> Task[Scale]:
        """Stop any streaming, find out which model this is, and read its gains."""
        scale = yield from self._identify()
        self._tick_s, self._pacer = scale.tick_s, Pacer(self._period_s, scale.tick_s)
        return scale

    def _identify(self) -> Task[Scale]:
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

    def collect_records(self) -> list[tuple[float, ...]]:
        frames = self.collect()
        picks = self._pacer.pick(self._clock.now_s() - self._frame_s, [f[-1] for f in frames])
        return [(time_s, *frames[index]) for time_s, index in picks]

    def collect_motions(self) -> list[Motion]:
        motions = []
        for *_, x, y, z, p, q, r, ticks in self.collect():
            before = ticks - 1 if self._ticks is None else self._ticks
            if step := (ticks - before) % _TICKS:
                self._ticks = before + step
                motions.append(Motion(self._ticks * self._tick_s, (x, y, z), (p, q, r)))
        return motions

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
