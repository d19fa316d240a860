"""Copies the rings to the card about once a second. No other daemon ever waits for it."""

import math
from contextlib import closing, suppress

from benthic_robot.board.interface import DeviceError, Task
from benthic_robot.daemons.base import Context, Daemon
from benthic_robot.runtime.bus import CURSORS, SPACE
from benthic_robot.runtime.orders import Swaps
from benthic_robot.runtime.rings import RingReader, RingWriter
from benthic_robot.runtime.storage import Segment, segment_header
from benthic_shared.log.blocks import END_STREAM, encode_block
from benthic_shared.log.records import CLOCK, HELD_STREAMS, Level

SEGMENT_BYTES = 4 * 2**20
_PERIOD_S = 1.0
_CLOCK_PERIOD_S = 600.0
_CLOCK_STEP_S = 0.5


class LoggerDaemon(Daemon):
    name = "logger"

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._swaps = Swaps(context)
        self._describe(context)
        self._cursors = RingWriter(context.bus.ring(CURSORS))
        self._spaces = RingWriter(context.bus.ring(SPACE))
        self._offsets = RingWriter(context.bus.ring(CLOCK))
        self._offset_s: float | None = None
        self._offset_logged_s = -math.inf

    def _describe(self, context: Context) -> None:
        settings = context.wiring, context.mission, context.start_s
        self._header = segment_header(context.run, self.clock.boot_id(), *settings)

    def serve(self) -> Task[None]:
        # Whatever did not reach the card before is taken from the rings again.
        rings = self.context.bus.logged_rings()
        saved = self.context.bus.ring(CURSORS).latest()
        readers = [RingReader(ring, saved[1 + n] if saved else 0) for n, ring in enumerate(rings)]
        while True:
            # Checked first, or each retry on a full card would leave an empty file.
            if self._measure_space() * 1e6 < 2 * len(self._header):
                raise DeviceError("the card is full, so nothing is logged; pull the logs")
            with closing(Segment(self.context.board, self.context.run)) as segment:
                segment.append(self._header + self._held_records(readers))
                yield from self._fill(segment, readers)

    def _fill(self, segment: Segment, readers: list[RingReader]) -> Task[None]:
        try:
            while segment.size_bytes < SEGMENT_BYTES:
                self._watch_clock()
                self._measure_space()
                self._drain(segment, readers)
                self.report_ok()
                self.report_noise(sum(reader.lost for reader in readers), "records lost: slow card")
                yield self.next_tick_s(_PERIOD_S)
                # A swapped mission goes in the header of a new segment.
                if swapped := self._swaps.maybe_context():
                    self._describe(swapped)
                    break
        except GeneratorExit:
            with suppress(OSError):
                self._finish(segment, readers)
            raise
        self._finish(segment, readers)

    def _finish(self, segment: Segment, readers: list[RingReader]) -> None:
        self._drain(segment, readers)
        segment.append(encode_block(END_STREAM, b""))

    def _drain(self, segment: Segment, readers: list[RingReader]) -> None:
        blocks = [
            encode_block(reader.ring.stream.number, b"".join(records))
            for reader in readers
            if (records := reader.read_raw())
        ]
        if not blocks:
            return
        segment.append(b"".join(blocks))
        cursors = [reader.sequence for reader in readers]
        cursors += [0] * (len(CURSORS.fields) - 1 - len(cursors))
        self._cursors.write(self.clock.now_s(), *cursors)

    def _held_records(self, readers: list[RingReader]) -> bytes:
        """The last logged value of each setting-like stream, so that a segment reads alone."""
        blocks = b""
        for reader in readers:
            if reader.ring.stream in HELD_STREAMS and reader.sequence:
                sequence, record = reader.ring.load(reader.sequence % reader.ring.slots)
                if sequence == reader.sequence:
                    blocks += encode_block(reader.ring.stream.number, record)
        return blocks

    def _measure_space(self) -> float:
        free_mb = self.context.board.free_mb(self.context.run.parent)
        self._spaces.write(self.clock.now_s(), free_mb)
        return free_mb

    def _watch_clock(self) -> None:
        now_s, offset_s = self.clock.now_s(), self.clock.utc_offset_s()
        step_s = 0.0 if self._offset_s is None else offset_s - self._offset_s
        stepped = abs(step_s) > _CLOCK_STEP_S
        if stepped:
            self.log_event(Level.WARNING, f"the wall clock stepped by {step_s:+.1f} s")
        if stepped or now_s - self._offset_logged_s >= _CLOCK_PERIOD_S:
            self._offsets.write(now_s, offset_s)
            self._offset_s, self._offset_logged_s = offset_s, now_s
