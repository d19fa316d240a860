"""A current Roboteq controller, with the thruster on channel 1 and the brake on output 1."""

import re

from benthic_sim.devices.serial_fake import SerialFake
from benthic_sim.physics.world import STEP_S, World

_RAMP_PER_S = 750.0


class FakeRoboteq(SerialFake):
    """Only `!` commands feed its watchdog, and the first after a time-out restores the speeds."""

    baud = 115_200

    def __init__(self, world: World) -> None:
        super().__init__(world)
        self.fault_bits = 0
        self.power = 0.0
        self.released = False
        self._settings = {"RWD": 0, "ECHOF": 1}  # as another program may have left them
        self._command = 0
        self._output = False
        self._fed_s = 0.0
        self._line = ""
        world.drive = self._drive

    def _drive(self, now_s: float) -> tuple[float, bool]:
        timed_out = 0 < self._settings["RWD"] / 1000 < now_s - self._fed_s
        wanted = 0 if timed_out or self.fault_bits else self._command * 0.127
        self.power += max(-_RAMP_PER_S * STEP_S, min(_RAMP_PER_S * STEP_S, wanted - self.power))
        return self.power / 127, self._output and self.world.site.has_brake

    def tick(self, now_s: float) -> None:
        """It says nothing unasked."""

    def receive(self, data: bytes, now_s: float) -> None:
        for character in data.decode("latin-1"):
            if not self._settings["ECHOF"]:
                self._send(character.encode("latin-1"), now_s)
            if character not in "\r_":
                self._line = self._line[-40:] + character
            elif line := self._line:
                self._line = ""
                self._send(f"{self._execute(line.upper(), now_s)}\r".encode(), now_s)

    def _execute(self, line: str, now_s: float) -> str:
        if (match := re.fullmatch(r"!G ([12]) (-?\d+)", line)) and abs(int(match[2])) <= 1000:
            if match[1] == "1":
                self._command = int(match[2])
            else:
                self.released |= bool(int(match[2]))
        elif match := re.fullmatch(r"!D([01]) 1", line):
            self._output = match[1] == "1"
        elif match := re.fullmatch(r"\^(RWD|ECHOF) (\d+)", line):
            self._settings[match[1]] = int(match[2])
            return "+"
        else:
            world = self.world
            return {
                "?V 2": f"V={round(10 * world.battery_v)}",
                "?BA": f"BA={round(10 * world.current_a)}:0",
                "?T": f"T=25:{round(world.controller_c)}:20",
                "?FF": f"FF={self.fault_bits}",
            }.get(line, "-")
        self._fed_s = now_s
        return "+"
