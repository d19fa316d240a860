"""Splits a byte stream into text lines, however it is chunked."""


class LineSplitter:
    """Of an over-long line only the end is kept: noise comes in front of the real text."""

    def __init__(self, terminator: bytes, limit_bytes: int) -> None:
        self._terminator = terminator
        self._limit_bytes = limit_bytes
        self._pending = b""

    def feed(self, data: bytes) -> list[str]:
        *lines, pending = (self._pending + data).split(self._terminator)
        self._pending = pending[-self._limit_bytes :]
        return [line[-self._limit_bytes :].decode("latin-1") for line in lines]
