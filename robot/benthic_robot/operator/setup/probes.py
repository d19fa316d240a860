"""Asks one serial port whether one kind of device is on it.

`PROBES` is in the only safe order. Each may reach any device that a later one finds, as garbage
if the speed is wrong, and does that device no harm:

1. Listening finds every AX500 that has a watchdog. Any byte would bring back its last thrust.
2. The IMU takes single bytes as commands, so no text is sent until it is found. Its probe is one
   low pulse, which at any speed reads as a byte with only high bits set.
3. A current Roboteq acts only on lines that start with `!`, `^` or `%`, and the ADCP on keywords.
"""

import re
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from typing import TypeVar

from benthic_robot.board.interface import Board, SerialLine, Task
from benthic_robot.drivers.imu import Imu
from benthic_robot.drivers.serial_device import SerialDevice
from benthic_robot.protocols import argonaut, microstrain
from benthic_shared.settings.wiring import ImuWiring

T = TypeVar("T")
Value = str | int | float | bool

_LISTEN_S = 3.4  # for two of an AX500's watchdog letters, a second apart, after its time-out
_REPLY_S = 0.3
_WAKE_S = 3.0
_BANNER_S = 0.8
_TRIES = 3
_IMU_BAUDS = (38_400, 19_200, 115_200)
_ADCP_BAUDS = (9600, 19_200, 38_400, 57_600, 115_200, 4800, 2400, 1200)
_ADCP_NUDGES = (b"", argonaut.ESCAPE, argonaut.ESCAPE + b"\r")
_AX500_DATA_LINE = re.compile(rb":[0-9A-F]{24,26}\r")
# At its prompt it echoes, adds a line feed, and refuses the escape as a command.
_ADCP_REPLY = re.compile(rb"(?is)sontek|\+\+\+\r\n.*\r\n>\Z")


@dataclass(frozen=True)
class Found:
    port: str
    title: str
    keys: dict[str, Value]  # for its section of robot.yaml, besides `device`


class _Line(SerialDevice):
    def ask(self, request: bytes, parse: Callable[[bytes], T], timeout_s: float) -> Task[T | None]:
        if request:
            self._port.write(request)
        return (yield from self._await(parse, timeout_s))


def _is_ax500(heard: bytes) -> bool:
    text = bytes(byte & 0x7F for byte in heard)  # the eighth bit is its parity
    timed_out = text.count(b"W") >= max(2, len(text) / 2)
    return timed_out or bool(_AX500_DATA_LINE.search(text))


def _listen(board: Board, port: str) -> Task[Found | None]:
    # The second stop bit is for a pty, which refuses 7E1 next unless something else changes too.
    with closing(_Line(board, SerialLine(port, 9600, stop_bits=2))) as line:
        heard = yield from line.ask(b"", _is_ax500, _LISTEN_S)
    return Found(port, "AX500", {"model": "ax500"}) if heard else None


def _firmware(heard: bytes) -> int:
    """Garbage is rich in bytes that pass the checksum, but not as a version from 1 to 9."""
    frames = microstrain.FrameDecoder(microstrain.FIRMWARE[0]).feed(heard)
    return next((version for (version,) in frames if 1000 <= version < 10_000), 0)


def _ask_imu(board: Board, port: str) -> Task[Found | None]:
    for baud in _IMU_BAUDS:
        versions = []
        with closing(_Line(board, SerialLine(port, baud))) as line:
            for _ in range(_TRIES):
                versions.append((yield from line.ask(microstrain.FIRMWARE, _firmware, _REPLY_S)))
        if any(version and versions.count(version) > 1 for version in versions):
            with closing(Imu(board, ImuWiring(port, baud))) as imu:
                scale = yield from imu.configure()
            return Found(port, f"{scale.model} at {baud} baud", {"baud": baud})
    return None


def _answers(board: Board, line: SerialLine, query: bytes, reply: bytes) -> Task[bool]:
    """The first try may only clear away what earlier probes left."""
    with closing(_Line(board, line)) as device:
        for _ in range(_TRIES):
            if (yield from device.ask(query, re.compile(reply).search, _REPLY_S)):
                return True
    return False


def _ask_roboteq(board: Board, port: str) -> Task[Found | None]:
    there = yield from _answers(board, SerialLine(port, 115_200), b"?FF\r", rb"FF=\d+\r")
    return Found(port, "current Roboteq", {"model": "roboteq"}) if there else None


def _ask_ax500(board: Board, port: str) -> Task[Found | None]:
    """With its watchdog turned off, it says nothing unasked."""
    line = SerialLine(port, 9600, data_bits=7, parity="E")
    there = yield from _answers(board, line, b"?E\r", rb"\?E\r([0-9A-F]{2}\r){2}")
    return Found(port, "AX500", {"model": "ax500"}) if there else None


def _ask_adcp(board: Board, port: str) -> Task[Found | None]:
    for baud in _ADCP_BAUDS:
        with closing(_Line(board, SerialLine(port, baud, stop_bits=2))) as line:
            # A BREAK wakes it at any speed, but some adapters cannot send one.
            yield from line.send_break()
            waits_s = _WAKE_S if baud == _ADCP_BAUDS[0] else _BANNER_S, _BANNER_S, _BANNER_S
            for nudge, wait_s in zip(_ADCP_NUDGES, waits_s, strict=True):
                if (yield from line.ask(nudge, _ADCP_REPLY.search, wait_s)):
                    yield from line.ask(b"\r", argonaut.has_prompt, _WAKE_S)
                    off = argonaut.encode(argonaut.POWER_OFF)
                    yield from line.ask(off, argonaut.is_accepted, _WAKE_S)
                    return Found(port, f"Argonaut at {baud} baud", {"baud": baud})
    return None


PROBES: tuple[tuple[str, Callable[[Board, str], Task[Found | None]]], ...] = (
    ("motor", _listen),
    ("imu", _ask_imu),
    ("motor", _ask_roboteq),
    ("motor", _ask_ax500),
    ("adcp", _ask_adcp),
)
