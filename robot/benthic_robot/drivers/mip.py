"""Sets up a MicroStrain IMU that speaks MIP, and reads the samples that it then streams."""

from contextlib import suppress

from benthic_robot.board.interface import Board, DeviceError, SerialLine, Task
from benthic_robot.drivers.imu import Imu, Motion
from benthic_robot.protocols import mip
from benthic_robot.protocols.clock_tie import ClockTie
from benthic_robot.protocols.scale import Scale
from benthic_shared.settings.wiring import MIP_PACKET_BITS, ImuWiring

_TIMEOUT_S = 1.0
_ATTEMPTS = 3
_FIELDS = mip.ACCEL, mip.GYRO, mip.EULER
# The checksum passes about one in a hundred packets that have two flipped bits. So nothing is
# believed of a read with this much damage, nor of the next.
_NOISY_SHARE = 0.3


class MipImu(Imu):
    def __init__(self, board: Board, wiring: ImuWiring) -> None:
        super().__init__(board, SerialLine(wiring.device, wiring.baud))
        self._rate_hz = wiring.rate_hz
        self.sample_period_s = 1 / wiring.rate_hz
        self._packet_s = MIP_PACKET_BITS / wiring.baud  # on the wire
        self._decoder, self._tie = mip.Decoder(), ClockTie()
        self._joined = self._noisy = False
        self._measured: tuple[float, ...] = ()

    @property
    def damaged_bytes(self) -> int:
        return self._decoder.skipped_bytes

    @property
    def clock_jumps(self) -> int:
        return self._tie.jumps

    def configure(self) -> Task[Scale]:
        """Stop any streaming, find out which commands it takes, and choose what it will send."""
        yield from self._require("to stop", mip.IDLE)
        identity = mip.maybe_identity((yield from self._require("to name itself", mip.IDENTIFY)))
        model, self.firmware = identity or ("MIP IMU", "unknown")
        reply = yield from self._exchange(mip.ask_base_rate(legacy=False))
        if legacy := reply.code != mip.ACCEPTED:
            reply = yield from self._require("to give its rate", mip.ask_base_rate(legacy))
        base_hz = mip.base_rate_hz(reply)
        decimation = round(base_hz / self._rate_hz)
        if not decimation or abs(base_hz / decimation / self._rate_hz - 1) > 0.001:
            problem = f"it cannot divide {base_hz} Hz down to {self._rate_hz:g} Hz"
            raise DeviceError(f"{problem}; set imu.rate_hz to 50 or 100")
        clocks = (mip.WEEK_TIME,) if legacy else (mip.UPTIME, mip.WEEK_TIME)
        formats = (mip.set_format(legacy, (*_FIELDS, clock), decimation) for clock in clocks)
        yield from self._require("to send acceleration, rate, attitude and time", *formats)
        streams = (
            (mip.LEGACY_SENSOR_STREAM,) if legacy else (mip.SENSOR_SET, mip.LEGACY_SENSOR_STREAM)
        )
        yield from self._require("to stream", *(mip.switch_stream(each, True) for each in streams))
        # Its filter's output may have been left on, and would crowd the line. Some have none.
        unwanted = mip.LEGACY_FILTER_STREAM if legacy else mip.FILTER_SET
        yield from self._exchange(mip.switch_stream(unwanted, False))
        return Scale(model, mip.G_M_S2, 1.0, 1.0)

    def start(self) -> Task[None]:
        yield from self._require("to resume", mip.RESUME)

    def close(self) -> None:
        with suppress(OSError):
            self._port.write(mip.IDLE)
        super().close()

    def collect_records(self) -> list[tuple[float, ...]]:
        samples = self._collect()
        sent_by_s = self._clock.now_s() - self._packet_s
        dated = self._tie.date(sent_by_s, [sample.clock_s for sample in samples])
        return [(time_s, *samples[index]) for time_s, index in dated]

    def collect_motions(self) -> list[Motion]:
        return [
            Motion(clock_s, (x, y, z), (p, q, r))
            for *_, x, y, z, p, q, r, clock_s in self.collect_records()
        ]

    def _collect(self) -> list[mip.Sample]:
        data, before = self._port.read(), self._decoder.skipped_bytes
        packets = self._decoder.feed(data)
        # The stream is joined in the middle of a packet, which is not damage.
        if packets and not self._joined:
            self._joined, self._decoder.skipped_bytes = True, 0
        was_noisy, self._noisy = self._noisy, self.damaged_bytes - before > _NOISY_SHARE * len(data)
        samples = []
        for packet in () if self._noisy or was_noisy else packets:
            # A live sensor has noise, so one that repeats all six values is stuck.
            if (sample := mip.maybe_sample(packet)) and sample[2:8] != self._measured:
                self._measured = sample[2:8]
                samples.append(sample)
        return samples

    def _exchange(self, command: bytes) -> Task[mip.Reply]:
        for _ in range(_ATTEMPTS):
            self._port.write(command)
            reply = yield from self._await(lambda got: mip.maybe_reply(command, got), _TIMEOUT_S)
            if reply and reply.code in (mip.ACCEPTED, mip.UNKNOWN_COMMAND, mip.BAD_PARAMETER):
                return reply
        if reply:
            raise DeviceError(
                f"its commands fail with code {reply.code}; check the cable for noise"
            )
        raise DeviceError(self._silence())

    def _require(self, what: str, *choices: bytes) -> Task[mip.Reply]:
        """The reply to the first of these commands that it takes."""
        for command in choices:
            if (reply := (yield from self._exchange(command))).code == mip.ACCEPTED:
                return reply
        raise DeviceError(f"it refuses {what} (code {reply.code}); use a 3DM-GX5-25 or a CV7-AHRS")
