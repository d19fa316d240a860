"""The IMU is compared with its mean over each step, which stays true through a bump."""

from benthic_ground.common.arrays import Floats, Integers
from benthic_ground.common.compiled import hot
from benthic_ground.rail.track.coupled import states as st
from benthic_ground.rail.track.coupled.algebra import dot
from benthic_ground.rail.track.coupled.states import STATES
from benthic_shared.mechanics import GRAVITY_M_S2


@hot
def imu_row(
    m: int,
    step_s: float,
    values: Floats,
    column: Integers,
    x: Floats,
    rows: Floats,
    offsets: Floats,
    direct: Floats,
    row: Floats,
    derivative: Floats,
) -> float:
    """The step's mean specific force or pitch rate, as a row, its derivative and an offset."""
    of_velocity, of_pitch, of_rate = 0.0, 1 / step_s, 0.0
    if m == st.ACCEL:
        of_velocity, of_pitch = 1 / step_s, -GRAVITY_M_S2 / 2
        of_rate = values[st.IMU_HEIGHT] / step_s + GRAVITY_M_S2 * step_s / 12
    for j in range(STATES):
        row[j] = of_velocity * rows[1, j] + of_pitch * rows[2, j] + of_rate * rows[3, j]
    for c in range(direct.shape[1]):
        derivative[c] = (
            of_velocity * direct[1, c] + of_pitch * direct[2, c] + of_rate * direct[3, c]
        )
    offset = of_velocity * offsets[1] + of_pitch * offsets[2] + of_rate * offsets[3]
    if m == st.ACCEL:
        row[st.PITCH] -= GRAVITY_M_S2
        rate_change = dot(rows[st.PITCH_RATE], x) + offsets[st.PITCH_RATE]
        derivative[column[st.IMU_HEIGHT]] += rate_change / step_s
    row[st.ACCEL_BIAS if m == st.ACCEL else st.GYRO_BIAS] = 1.0
    return float(offset)
