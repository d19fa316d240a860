"""The records that the robot logged from an RDI or a Nortek, as the rail's profiles."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy import ndimage

from benthic_ground.adcp.read import maybe_read_records
from benthic_ground.adcp.review import Thresholds
from benthic_ground.common.arrays import Floats
from benthic_ground.rail.read.adcp_file import in_level_axes, traced, with_pings
from benthic_ground.rail.recording import Recording, SelfRecorded
from benthic_shared.errors import InputError

_NAME = Path("the logged ADCP")
_BESIDE_THE_POINT = "^Not read|clock"  # the robot's clock is the one that counts
_NEIGHBOURS = 21
_SAME_CLOCK_S = 5.0


def add_logged_ensembles(recording: Recording, limits: Thresholds) -> Recording:
    """Whatever is wrong with them, the track is still worth having."""
    logged = recording.ensembles
    assert logged is not None
    try:
        file = maybe_read_records(_NAME, logged.data, map_bins=True)
        if file is None or file.record_ends is None:
            raise InputError(f"{_NAME} sent no whole record. Check its cable.")
        pings = in_level_axes(_NAME, file)
        rows = np.minimum(np.searchsorted(logged.ends, file.record_ends), len(logged.ends) - 1)
        time_s = _robot_s(pings.time_s, logged.sent_s[rows]) - pings.duration_s
        # A line that sticks may give one ensemble many times.
        new = np.diff(file.profiles.time_s, prepend=-np.inf) != 0
        new &= time_s > np.maximum.accumulate(np.insert(time_s[:-1], 0, -np.inf))
        pings = replace(pings, time_s=time_s).take(new)
        wiring = logged.wiring
        given = SelfRecorded(_NAME, x_axis_deg=wiring.x_axis_deg, height_m=wiring.height_m)
        notes = [
            f"{_NAME}: {text}" for text in file.warnings if not re.search(_BESIDE_THE_POINT, text)
        ]
        if recording.profiles:
            notes.append("The Argonaut's runs give no flow. Process their folders by themselves.")
        added = with_pings(
            recording, given, file, new, pings, traced(recording, pings), limits, notes
        )
    except InputError as error:
        return replace(recording, warnings=(*recording.warnings, f"No flow: {error}"))
    # Each run keeps the height that it was logged with.
    return replace(added, earlier=recording.earlier, ensembles=None)


def _robot_s(own_s: Floats, sent_s: Floats) -> Floats:
    """The robot only ever reads a record late, so the least lag nearby is the true one."""
    lag_s = sent_s - own_s
    least_s = ndimage.minimum_filter1d(lag_s, _NEIGHBOURS, mode="nearest")
    return np.where(lag_s - least_s < _SAME_CLOCK_S, own_s + least_s, sent_s)
