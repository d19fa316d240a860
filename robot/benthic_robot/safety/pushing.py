"""Counts the thrust that nothing shows to be moving the robot.

There are two witnesses. A large change of the field shows motion whatever the settings say. The
lean does, but only from an IMU that has been proven. With neither, all thrust counts.

Water can lean a held robot back by more than weak thrust tips it. So only firm thrust, with drag
pressing the robot back, stops the clock of unbroken thrust: running out costs just a break. The
count in all ends in an alarm, so it asks for the opposite proof, a forward lean.
"""

from typing import NamedTuple

from benthic_robot.safety.senses import Senses

# Both leave room for the propeller to run down, within 7 s unbroken and 20 s in all.
UNBROKEN_S = 6.0
IN_ALL_S = 14.0

_IDLE_COMMAND = 12  # under this, a propeller gives next to no thrust
_FIRM_COMMAND = 40  # under this, a held robot leans by less than the stall's limit
_MOST_LIMIT_DEG = 1.5  # in case that limit is mistyped
_DRAGGED_DEG = 0.3
_BREAK_S = 0.8
_LEANING_S = 1.5  # a held robot may take this long to show it
# A free one may lean forward for this long: past the stall's limit, faintly, or under its brake.
_SWINGING_S, _FAINT_S, _DAMPING_S = 0.7, 2.0, 3.0
_MARKER_COUNTS = 150
# Net of the way back, so that backing off and trying again earns nothing.
_HEADWAY_S = 8.0
_FORGIVEN_SHARE = 0.15  # of free thrust, or the doubts of many short hops would add up


class Pushing(NamedTuple):
    in_all_s: float = 0.0
    unbroken_s: float = 0.0
    uncounted_s: float = 0.0  # the part of `unbroken_s` that is not in `in_all_s`
    doubt: float = 0.0  # at 1, the thrust counts
    idle_s: float = _BREAK_S
    headway_s: float = 0.0
    field: float = 0.0  # as it last stood, or last showed motion

    @property
    def must_break(self) -> bool:
        return self.unbroken_s >= UNBROKEN_S


def count_thrust(
    before: Pushing, elapsed_s: float, command: int, braked: bool, senses: Senses, limit_deg: float
) -> Pushing:
    """After this command and brake have been in force for `elapsed_s`."""
    in_all_s, unbroken_s, uncounted_s, doubt, idle_s, headway_s, field = before
    size, limit_deg = abs(command), min(limit_deg, _MOST_LIMIT_DEG)
    lean_deg = senses.forward_deg(command) if senses.imu_proven and size >= _IDLE_COMMAND else 0.0
    held_deg = limit_deg * min(1.0, max(0.4, size / _FIRM_COMMAND))
    moved = abs(senses.field - field) > _MARKER_COUNTS
    if moved or braked:
        field = senses.field
    if moved and not (braked or lean_deg > limit_deg):
        # A passing magnet changes the field too, so the other clock runs on.
        in_all_s = uncounted_s = doubt = headway_s = 0.0
    if size < _IDLE_COMMAND:
        idle_s += elapsed_s
        if idle_s >= _BREAK_S:
            unbroken_s = uncounted_s = doubt = 0.0
        return Pushing(in_all_s, unbroken_s, uncounted_s, doubt, idle_s, headway_s, field)
    unbroken_s, uncounted_s = unbroken_s + elapsed_s, uncounted_s + elapsed_s
    faint = senses.imu_proven and lean_deg <= limit_deg
    patience_s = _DAMPING_S if braked else _FAINT_S if faint else _SWINGING_S
    doubt += elapsed_s / patience_s * (1 if lean_deg > held_deg or not senses.imu_proven else -1)
    doubt = min(max(doubt, 0.0), 1.1) * (lean_deg > -limit_deg)
    if not (doubt or braked):
        if size >= _FIRM_COMMAND and senses.forward_deg(-command) > _DRAGGED_DEG:
            unbroken_s = min(unbroken_s, _LEANING_S)
        if lean_deg < held_deg / 2:
            uncounted_s = min(uncounted_s, _LEANING_S)
        headway_s += elapsed_s if command > 0 else -elapsed_s
        in_all_s = max(0.0, in_all_s - _FORGIVEN_SHARE * elapsed_s)
        if abs(headway_s) > _HEADWAY_S:
            in_all_s = headway_s = 0.0
    if doubt > 1:
        in_all_s, uncounted_s, headway_s = in_all_s + uncounted_s, 0.0, 0.0
    return Pushing(in_all_s, unbroken_s, uncounted_s, doubt, 0.0, headway_s, field)
