"""What a motor controller answers, in either protocol."""

from typing import NamedTuple, Protocol


class Reply(NamedTuple):
    command: str  # as echoed
    accepted: bool
    values: tuple[int, ...] = ()


class Decoder(Protocol):
    damaged_lines: int

    def feed(self, data: bytes) -> list[Reply]: ...


def encode(*commands: str) -> bytes:
    return "".join(f"{command}\r" for command in commands).encode()


def named_bits(bits: int, names: dict[int, str]) -> list[str]:
    return [name for bit, name in names.items() if bits >> bit & 1]
