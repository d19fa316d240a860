"""What a motor controller answers, in either protocol."""

from typing import NamedTuple, Protocol


class Reply(NamedTuple):
    command: str  # as echoed
    accepted: bool
    values: tuple[int, ...] = ()


class Queries(NamedTuple):
    volts: str
    effort: str  # what gives the motor's own amps, alone or with the battery's
    amps: str  # the battery's
    temperature: str
    faults: str


class FaultBits(NamedTuple):
    names: dict[int, str]
    resettable: int  # a mask of those that stay set until a reset
    manual: int  # the same, but a person must look first
    harmless: int = 0


class Decoder(Protocol):
    damaged_lines: int

    def feed(self, data: bytes) -> list[Reply]: ...


def encode(*commands: str) -> bytes:
    return "".join(f"{command}\r" for command in commands).encode()


def named_bits(bits: int, names: dict[int, str]) -> list[str]:
    set_bits = (bit for bit in range(bits.bit_length()) if bits >> bit & 1)
    return [names.get(bit, f"fault bit {bit}") for bit in set_bits]
