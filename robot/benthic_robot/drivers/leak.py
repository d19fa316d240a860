"""Reads a leak probe on a GPIO line."""

import errno

from benthic_robot.board.interface import Board, DeviceError, Task
from benthic_robot.protocols import gpio
from benthic_shared.settings.wiring import LeakWiring

# The release cannot be taken back, so a spike from the thruster must not pass for water.
_LOOKS, _LEAST_WET, _APART_S = 8, 6, 0.04


class LeakProbe:
    def __init__(self, board: Board, wiring: LeakWiring) -> None:
        self._clock, self._wiring = board.clock, wiring
        self._chip = board.open_gpio(wiring.device)

    def configure(self) -> None:
        line = self._wiring.line
        if line is None:
            raise DeviceError("its line is not named; set leak.line in robot.yaml")
        if line >= (count := gpio.line_count(self._chip.ioctl(gpio.GET_CHIP, gpio.ASK_CHIP))):
            raise DeviceError(f"its chip has lines 0 to {count - 1}; correct leak.line")
        # Some chips have no resistors to pull with.
        for pulled in (True, False):
            request = gpio.ask_input(line, self._wiring.wet == "low", pulled)
            try:
                self._chip.follow(gpio.descriptor(self._chip.ioctl(gpio.GET_LINE, request)))
                return
            except OSError as error:
                if error.errno == errno.EBUSY:
                    raise DeviceError(f"line {line} is in use; correct leak.line") from error
                if not pulled:
                    raise

    def is_wet(self) -> Task[bool]:
        """A dry probe answers at once."""
        wet = 0
        for look in range(1, _LOOKS + 1):
            wet += gpio.is_active(self._chip.ioctl(gpio.GET_VALUES, gpio.ASK_VALUE))
            if wet in (0, _LEAST_WET) or look - wet > _LOOKS - _LEAST_WET:
                break
            yield self._clock.now_s() + _APART_S
        return wet == _LEAST_WET

    def close(self) -> None:
        self._chip.close()
