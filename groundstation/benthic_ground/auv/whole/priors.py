"""What is expected of each class of sensor, as standard deviations. The data may overrule them."""

from dataclasses import dataclass, replace

from benthic_ground.auv.whole.reckoning import DEVIATIONS, Fill


@dataclass(frozen=True)
class Wander:
    """An error that forgets its past, as a first-order Gauss-Markov process."""

    sd: float
    memory_s: float


@dataclass(frozen=True)
class Heading:
    name: str
    wander: Wander
    constants: dict[str, float]


def compass(sd_rad: float = 0.05) -> Heading:
    """By default a magnetic one: 3 degrees of offset, which includes the DVL's alignment."""
    deviations = dict(zip(DEVIATIONS, [0.6 * sd_rad] * 2 + [0.3 * sd_rad] * 2, strict=True))
    steady = {"heading_drift_rad_s": 1e-9, "heading_turn_scale": 1e-9}
    constants = {"heading_offset_rad": sd_rad, **deviations, **steady}
    return Heading("compass", Wander(0.6 * sd_rad, 600.0), constants)


# A heading summed from a gyro or from wheels: it starts anywhere, and drifts without limit.
_FREE = {"heading_offset_rad": 3.0, "heading_drift_rad_s": 2e-3, "heading_turn_scale": 0.01}
GYRO = replace(
    compass(), name="gyro", wander=Wander(0.5, 1e5), constants=compass(0.02).constants | _FREE
)

CONSTANTS = {
    "attitude_lag_s": 0.1,
    "dvl_lag_s": 0.1,
    "dvl_scale": 0.01,
    "dvl_bias_x_m_s": 0.003,
    "dvl_bias_y_m_s": 0.003,
    "dvl_arm_x_m": 0.1,
    "dvl_arm_y_m": 0.1,
    "fixes_lag_s": 0.1,
    "pings_lag_s": 0.1,
    "range_bias_m": 0.5,
    "range_scale": 0.005,
    "array_alignment_rad": 0.01,
}
# Of a beacon's own bias, which also stands for an error in its place, in ranges' deviations.
BEACON_BIAS_SHARE = 0.2
# With no bottom lock: the error of the speed that fills in, and the velocity that it leaves out.
# Through the water that is the current, which turns with the tide.
FILLS: dict[Fill, tuple[float, Wander]] = {
    "water": (0.1, Wander(0.3, 10_800.0)),
    "bridged": (0.2, Wander(0.3, 600.0)),
    "unknown": (1.0, Wander(0.5, 60.0)),
}
# Half of a fix's variance lasts from one to the next.
FIX_MEMORY_S = 100.0
