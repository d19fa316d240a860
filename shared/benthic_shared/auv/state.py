"""The filter's states, its events, and the fixed facts that its kernels take."""

from typing import NamedTuple

from benthic_shared.auv.compiled import Array

# Three each. Position and velocity are north, east and down.
POSITION, ATTITUDE, VELOCITY, ACCEL_BIAS, GYRO_BIAS = range(0, 15, 3)
CORE_STATES = 15
# What the aids need besides: the errors of the speed of sound and of the model's speed, as
# shares, and the current north and east. A filter has only as many of these as it uses.
SOUND_ERROR, SPEED_ERROR, CURRENT = 15, 16, 17
ALL_STATES = 19

# An event is a row: time, kind, values. A ping's are the transponder's place, then each
# receiver's travel time or NaN. Controls are stern plane, rudder and thrust.
TICK, CONTROLS, ATTITUDE_FIX, DEPTH_FIX, DVL_FIX, PING, WATER_FIX = range(7)
KINDS = 7

# What the filter remembers besides its belief, in one array so that it can be saved whole.
TIME, CONTROLLED_AT, AIDED_AT = range(3)
RATES, WATER_VELOCITY, HELD_CONTROLS = 3, 6, 9
REFUSALS = 12  # in a row, by kind
DOUBT = REFUSALS + KINDS  # variance to add to each of the first nine states
MEMORY = DOUBT + 9


class Setup(NamedTuple):
    walks: Array  # the variance that each state gains in a second
    noise_sd: Array  # by kind
    imu_gap_s: float  # a longer silence is not bridged
    sound_speed_m_s: float
    dvl_position_m: Array
    depth_position_m: Array
    receivers_m: Array
