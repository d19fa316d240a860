"""The fixed-size records that pass through shared memory and into the log.

Every record starts with `time_s`, on the robot's boot clock. Each log segment carries these
layouts, so a field may be added; a stream's number and a field's meaning never change.
"""

import struct
from collections import namedtuple
from enum import IntEnum
from typing import Any


class Stream:
    """A named record layout. Field types are `struct` codes, packed little-endian."""

    def __init__(self, number: int, name: str, /, **fields: str) -> None:
        self.number = number
        self.name = name
        self.fields = {"time_s": "d", **fields}
        self.layout = struct.Struct("<" + "".join(self.fields.values()))
        self._record: Any = namedtuple(name, self.fields)  # type: ignore[misc]

    def unpack(self, data: bytes) -> Any:
        """One record, as a named tuple."""
        return self._record._make(self.layout.unpack(data))


class Place(IntEnum):
    HOMING = 0
    LEFT_END = 1
    FREE_SPACE = 2
    RIGHT_END = 3
    PARKED = 4
    FINISHED = 5


class Phase(IntEnum):
    WAIT = 0
    HOP = 1
    COAST = 2
    DWELL = 3
    SLEEP = 4


class Release(IntEnum):
    UNFIRED = 0
    DUE = 1
    FIRED = 2


class Card(IntEnum):
    SILENT = 0  # the logger has not said lately
    WRITING = 1
    FAILED = 2


class Cue(IntEnum):
    """The kinds of record in the stream `cue`, with their two numbers."""

    SCALE = 0  # the IMU's m/s2 and rad/s for each count
    WATER = 1  # the ADCP's temperature and flow
    CUT = 2  # the supervisor stopped the thruster
    GOTO = 3  # position and dwell
    SWAP = 4
    PAUSE = 5
    RESUME = 6
    RELEASE = 7
    LEAK = 8  # 1 if the probe is wet
    DEPTH = 9  # of the pressure sensor, in metres


class Level(IntEnum):
    INFO = 0
    WARNING = 1
    FAULT = 2


def _counts(prefix: str, suffixes: str) -> dict[str, str]:
    return {f"{prefix}_{suffix}": "h" for suffix in suffixes}


ADCP_LINE_BYTES = 200
PIECE_BYTES = 120

# The words of the IMU's reply to command 0x0C, in its own axes. `time_s` falls in the cycle
# that worked them out.
IMU = Stream(
    1,
    "imu",
    **_counts("quaternion", "0123"),
    **_counts("mag", "xyz"),
    **_counts("accel", "xyz"),
    **_counts("gyro", "xyz"),
    ticks="H",
)
# Or each sample of a MIP IMU, as it came: in radians, g and rad/s, and with the unit's own time.
MIP = Stream(
    18,
    "mip",
    **dict.fromkeys(("roll", "pitch", "accel_x", "accel_y", "accel_z"), "f"),
    **dict.fromkeys(("gyro_x", "gyro_y", "gyro_z"), "f"),
    clock_s="d",
)
# By `imu.model`. Each record ends with acceleration, rate and the unit's time.
MOTION_STREAMS = {"3dmg": IMU, "mip": MIP}
IMU_SCALE = Stream(2, "imu_scale", accel_m_s2="d", gyro_rad_s="d", tick_s="d")
MAGNETOMETER = Stream(3, "magnetometer", field="h")
THRUSTER = Stream(4, "thruster", command="b", brake="B")
POWER = Stream(5, "power", battery_v="f", current_a="f", temperature_c="f", faults="H")
PATROL = Stream(
    6,
    "patrol",
    place="B",
    phase="B",
    direction="b",
    marker="h",
    traversals="I",
    hops="I",
    wake_s="d",
)
ADCP = Stream(7, "adcp", line=f"{ADCP_LINE_BYTES}s")
# Or an RDI's or Nortek's records, in pieces. `left` counts the pieces that follow in the record.
# A Nortek's listing of its settings goes the same way, marked as `is_text`.
ENSEMBLE = Stream(22, "ensemble", left="H", is_text="B", size="B", data=f"{PIECE_BYTES}s")
PRESSURE = Stream(19, "pressure", pressure_counts="I", temperature_counts="I")
PRESSURE_SCALE = Stream(20, "pressure_scale", **{f"word_{n}": "H" for n in range(7)})
LEAK = Stream(21, "leak", wet="B")
IMAGE = Stream(8, "image", number="I")
CLOCK = Stream(9, "clock", utc_offset_s="d")
EVENT = Stream(10, "event", level="B", source="15s", text="232s")
# The robot's own belief; NaN where it has none. `rules` has a bit for each rule in force.
ESTIMATE = Stream(
    11,
    "estimate",
    position_m="f",
    position_sd_m="f",
    velocity_m_s="f",
    force_n="f",
    target_m="f",
    rules="H",
)
MEMORY_FIELDS = {
    **dict.fromkeys(("paused", "parked", "finished", "release"), "B"),
    **dict.fromkeys(("rests", "resets"), "I"),
    **dict.fromkeys(("spent_a_h", "until_s"), "d"),
    "cause": "220s",
    **dict.fromkeys(("pushed_s", "goto_m", "goto_dwell_s"), "d"),
}
# The guard's standing. `obeyed` counts the operator's orders; `done` lets the supervisor end.
STANDING = Stream(12, "standing", **MEMORY_FIELDS, obeyed="I", done="B")
# The next five are what a replay needs besides the samples. First, what a controller began with.
ORIGIN = Stream(
    13,
    "origin",
    **MEMORY_FIELDS,
    **dict.fromkeys(("start_s", "wake_s", "still_until_s"), "d"),
    **dict.fromkeys(("traversals", "hops"), "I"),
    **dict.fromkeys(("resumed", "restarted"), "B"),
    gains="2448s",
)
# Each decision, with the age of the newest samples that it had.
TICK = Stream(14, "tick", imu_age_s="f", field_age_s="f")
CUE = Stream(15, "cue", cue="B", at_s="d", first="d", second="d")
MACHINE = Stream(
    16,
    "machine",
    **dict.fromkeys(("battery_v", "battery_a", "thruster_a", "temperature_c", "free_mb"), "f"),
    **dict.fromkeys(("connected", "output_cut", "card"), "B"),
)
MOTOR_FAULT = Stream(17, "motor_fault", latch="10s", text="120s")
REPLAY_STREAMS = (ORIGIN, TICK, CUE, MACHINE, MOTOR_FAULT)
# The source of the events that say why the robot changed its plan.
DECISION = "decision"

LOGGED_STREAMS = (
    IMU,
    IMU_SCALE,
    MAGNETOMETER,
    THRUSTER,
    POWER,
    PATROL,
    ADCP,
    IMAGE,
    CLOCK,
    EVENT,
    ESTIMATE,
    STANDING,
    *REPLAY_STREAMS,
    MIP,
    PRESSURE,
    PRESSURE_SCALE,
    LEAK,
    ENSEMBLE,
)
# Their latest record holds until the next, so each segment starts with a copy of it.
HELD_STREAMS = (IMU_SCALE, THRUSTER, CLOCK, PRESSURE_SCALE)

# The motor controller cuts its output after this long without a byte.
MOTOR_WATCHDOG_S = 1.0


def field_text(field: bytes) -> str:
    """The text in a zero-padded field."""
    return field.rstrip(b"\0").decode(errors="replace")
