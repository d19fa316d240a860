"""What the serial fakes share: bytes take time on the wire."""

from abc import ABC, abstractmethod
from collections import deque

from benthic_sim.physics.world import World


class SerialFake(ABC):
    baud: int

    def __init__(self, world: World) -> None:
        self.world = world
        self._outbox: deque[tuple[float, bytes]] = deque()
        self._line_free_s = 0.0

    @abstractmethod
    def receive(self, data: bytes, now_s: float) -> None:
        """Take bytes from the host."""

    @abstractmethod
    def tick(self, now_s: float) -> None:
        """Do what the device does unasked. Called at least ten times a second."""

    def receive_break(self, duration_s: float, now_s: float) -> None:
        """To most devices a BREAK is a byte of zeros."""
        self.receive(b"\0", now_s)

    def plug_in(self, now_s: float) -> None:  # noqa: B027
        """Its lead is back. One that takes its power from that lead starts afresh."""

    def transmit(self, now_s: float) -> bytes:
        """The bytes that have crossed the wire by now."""
        data = b""
        while self._outbox and self._outbox[0][0] <= now_s:
            data += self._outbox.popleft()[1]
        return data

    def _send(self, data: bytes, ready_s: float) -> None:
        self._line_free_s = max(self._line_free_s, ready_s) + 10 * len(data) / self.baud
        self._outbox.append((self._line_free_s, data))
