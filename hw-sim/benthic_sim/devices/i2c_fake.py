"""What the I2C fakes share: a chip refuses the kinds of transfer that it does not have."""

import errno
import os


def no_acknowledgement() -> OSError:
    return OSError(errno.EREMOTEIO, os.strerror(errno.EREMOTEIO))


class I2cFake:
    address: int

    def read(self, register: int, length: int) -> bytes:
        """On the wire, this is a command and then a plain read."""
        self.command(register)
        return self.fetch(length)

    def write(self, register: int, value: int) -> None:
        raise no_acknowledgement()

    def command(self, byte: int) -> None:
        raise no_acknowledgement()

    def fetch(self, length: int) -> bytes:
        raise no_acknowledgement()
