"""What the guard goes by. The defaults are those of a bench, where a person watches."""

import math
from typing import NamedTuple


class Drive(NamedTuple):
    """What the motor controller says. NaN where it has not said."""

    connected: bool = False
    battery_v: float = math.nan
    battery_a: float = math.nan
    thruster_a: float = math.nan
    temperature_c: float = math.nan
    output_cut: bool = False  # so the release would not fire either
    latch: str = ""  # "resettable" or "manual", if the fault will not clear by itself
    fault: str = ""


class Senses(NamedTuple):
    drive: Drive
    free_mb: float = math.inf
    logging: bool = True
    sensing: bool = True  # a hop would be measured
    field: float = 0.0
    # By how much the last readings are overdue.
    field_late_s: float = 0.0
    imu_late_s: float = 0.0
    tilt_deg: float = 0.0
    # To the right: from how it last stood at rest, and from how it usually does.
    leans_deg: tuple[float, float] = (0.0, 0.0)
    imu_proven: bool = False  # it is live, and has felt thrust move the robot the right way
    wet: bool = False
    risen_m: float = 0.0  # lately, and more than the rail's shape explains

    def forward_deg(self, command: int) -> float:
        """Drag presses a moving robot back. One that is held at its rollers tips forward.

        The lesser lean counts: a current leans a braked robot, and letting go is no stall.
        """
        return min(self.leans_deg) if command > 0 else -max(self.leans_deg)
