"""Takes the steps out of the robot's wall clock. Its boot clock, which never steps, shows them."""

import numpy as np

from benthic_ground.rail.recording import UtcOffsets

_STEP_S = 2.0  # a smaller change is a time server's correction of drift
_EARLIEST_S = 1.6e9  # 2020; a clock that reads less has lost its setting


def without_steps(utc: UtcOffsets, reboots_s: list[float]) -> tuple[UtcOffsets, list[str]]:
    """Within a boot, the last setting is believed: a clock is stepped to put it right."""
    offset_s, warnings = utc.offset_s.copy(), []
    for rows in np.split(np.arange(len(utc)), np.searchsorted(utc.time_s, reboots_s, "right")):
        change_s = np.diff(offset_s[rows], prepend=offset_s[rows[:1]])
        steps_s = change_s * (np.abs(change_s) > _STEP_S)
        if not steps_s.any():
            continue
        plausible = np.flatnonzero(utc.time_s[rows] + offset_s[rows] > _EARLIEST_S)
        believed = plausible[-1] if len(plausible) else len(rows) - 1
        offset_s[rows] += np.cumsum(steps_s)[believed] - np.cumsum(steps_s)
        named = [
            f"{steps_s[n]:+.0f} s at {utc.time_s[rows[n]]:.0f} s" for n in np.flatnonzero(steps_s)
        ]
        which = "last" if believed == len(rows) - 1 else "last plausible"
        warnings.append(
            f"The robot's clock stepped by {', '.join(named[:3])}{' and more' * (len(named) > 3)}. "
            f"UTC follows its {which} setting throughout; check it against your own notes."
        )
    return UtcOffsets(utc.time_s, offset_s), warnings
