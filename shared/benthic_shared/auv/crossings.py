"""Tells when a fluorometer has crossed the edge of a plume."""

from typing import Generic, TypeVar

T = TypeVar("T")
CONFIRMING_READINGS = 4


class Edge(Generic[T]):
    """Only consecutive readings count, so that neither noise nor a speck makes a crossing."""

    def __init__(self, threshold: float, needed: int = CONFIRMING_READINGS) -> None:
        self._threshold, self._needed = threshold, needed
        self._run: list[T] = []
        self._above = False
        self.inside: bool | None = None  # not known until it is confirmed

    def feed(self, reading: float, where: T) -> T | None:
        """Once a crossing is confirmed, the `where` of its first reading."""
        above = reading > self._threshold
        if above == self.inside or (self._run and above != self._above):
            self._run = []
        self._above = above
        if above != self.inside:
            self._run.append(where)
        if len(self._run) < self._needed:
            return None
        known, first, self.inside, self._run = self.inside is not None, self._run[0], above, []
        return first if known else None
