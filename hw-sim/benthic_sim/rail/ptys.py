"""A serial fake behind a pseudo-terminal.

A pty keeps its client's speed, but not its data bits or parity. So those are taken to be right.
"""

import fcntl
import os
import re
import termios
import tty
from contextlib import suppress
from pathlib import Path

from benthic_sim.rail.uart import Framing, overhear
from benthic_sim.rail.wires import SerialWire

_SPEEDS = slice(4, 6)
_PARKED_SPEED = termios.B50
_BAUDS = {code: int(name[1:]) for name, code in vars(termios).items() if re.match(r"B[1-9]", name)}


class Pty:
    def __init__(self, wire: SerialWire, link: Path) -> None:
        self._wire = wire
        self._device = wire.device
        self._link = link
        self._open()

    def _open(self) -> None:
        # The slave stays open here too, or reading would fail whenever no client has it.
        self._master, self._slave = os.openpty()
        tty.setraw(self._slave)
        os.set_blocking(self._master, False)
        self._speed = _PARKED_SPEED
        self._link.unlink(missing_ok=True)
        self._link.symlink_to(os.ttyname(self._slave))
        self.plugged = True

    def fileno(self) -> int:
        return self._master

    def listen(self, now_s: float) -> None:
        """Give the device whatever the client has written."""
        with suppress(BlockingIOError):
            data = os.read(self._master, 4096)
            self._note_speed()
            heard = overhear(data, self._framing(self._speed), self._wire.framing)
            self._device.receive(heard, now_s)

    def speak(self, now_s: float) -> None:
        if self._wire.unplugged:
            self.close()
        elif not self.plugged:
            self._open()
        if (data := self._wire.transmit(now_s)) and self.plugged:
            # Only looked at: to park it now could spoil the client's own call that sets it.
            speed = termios.tcgetattr(self._slave)[_SPEEDS][0]
            client = self._framing(self._speed if speed == _PARKED_SPEED else speed)
            # When nobody reads, the bytes are lost, as they are on a wire.
            with suppress(BlockingIOError):
                os.write(self._master, overhear(data, self._wire.framing, client))

    def close(self) -> None:
        """To a client, this is a USB adapter being pulled out."""
        if self.plugged:
            self._link.unlink(missing_ok=True)
            os.close(self._master)
            os.close(self._slave)
        self.plugged = False

    def _framing(self, speed: int) -> Framing:
        baud = _BAUDS.get(speed, 50)
        return self._wire.framing if baud == self._device.baud else Framing(baud)

    def _note_speed(self) -> None:
        """Remember a new client's baud rate, and leave the pty fit for the client after it.

        A pty refuses 7E1 unless the speed changes in the same call, and it would stay
        exclusive after a killed client, because the slave is never closed for the last time.
        """
        settings = termios.tcgetattr(self._slave)
        if settings[_SPEEDS][0] != _PARKED_SPEED:
            self._speed = settings[_SPEEDS][0]
            settings[_SPEEDS] = [_PARKED_SPEED] * 2
            termios.tcsetattr(self._slave, termios.TCSANOW, settings)
            fcntl.ioctl(self._slave, termios.TIOCNXCL)
