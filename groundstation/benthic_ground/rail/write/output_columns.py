"""Results as the columns of the output tables. docs/tables.md describes them."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from benthic_ground.common.flags import Flag
from benthic_ground.files.writers import iso_times
from benthic_ground.rail.flow.samples import Flow
from benthic_ground.rail.recording import Recording
from benthic_ground.rail.results import Results
from benthic_ground.rail.track.stamps import Stamps

Table = dict[str, NDArray[Any]]


def traversal_table(results: Results) -> Table:
    rows, track, sections = results.traversals, results.located.track, results.sections
    largest_sd_m = [track.between(row.start_s, row.end_s).position_sd_m.max() for row in rows]
    unknown = np.full(len(rows), np.nan)
    return {
        "traversal": np.array([row.number for row in rows]),
        "start_s": np.array([row.start_s for row in rows]),
        "end_s": np.array([row.end_s for row in rows]),
        "direction": np.array(["right" if row.direction > 0 else "left" for row in rows]),
        "complete": np.array([int(row.complete) for row in rows]),
        "largest_sd_m": np.array(largest_sd_m),
        "flags": np.array(["; ".join(row.flags) for row in rows]),
        "discharge_m3_s": sections.discharge_m3_s if sections else unknown,
        "discharge_sd_m3_s": sections.discharge_sd_m3_s if sections else unknown,
        "measured_area_m2": sections.area_m2 if sections else unknown,
    }


def _stamp_columns(recording: Recording, stamps: Stamps) -> Table:
    utc = recording.utc
    times = iso_times(utc.to_utc_s(stamps.time_s)) if utc else np.full(len(stamps), "")
    return {
        "time_s": stamps.time_s,
        # As objects, a time that is repeated for each cell is stored once.
        "time": times.astype(object),
        "traversal": stamps.traversal,
        "position_m": stamps.position_m,
        "position_sd_m": stamps.position_sd_m,
    }


def image_table(results: Results, folder: Path) -> Table:
    names = [image.path.relative_to(folder).as_posix() for image in results.recording.images]
    return _stamp_columns(results.recording, results.image_stamps) | {
        "file": np.array(names, object)
    }


def flow_table(recording: Recording, flow: Flow) -> Table:
    samples, cells = flow.flag.shape
    profiles, velocity = flow.profiles, flow.velocity
    per_cell = {
        "range_m": profiles.range_m,
        "depth_m": flow.depth_m,
        "east_m_s": velocity.east_m_s,
        "north_m_s": velocity.north_m_s,
        "up_m_s": flow.up_m_s,
        "along_m_s": velocity.along_m_s,
        "across_m_s": velocity.across_m_s,
        "speed_m_s": velocity.speed_m_s,
        "direction_deg": velocity.direction_deg,
        "error_m_s": profiles.error_m_s,
        "flag": flow.flag,
        "failed_tests": _failed_tests(flow),
    }
    water = {"temperature_c": profiles.temperature_c, "pressure_dbar": profiles.pressure_dbar}
    return {
        **{name: np.repeat(c, cells) for name, c in _stamp_columns(recording, flow.stamps).items()},
        "cell": np.tile(np.arange(1, cells + 1), samples),
        **{name: column.ravel() for name, column in per_cell.items()},
        **{name: np.repeat(column, cells) for name, column in water.items()},
    }


def _failed_tests(flow: Flow) -> NDArray[Any]:
    names = list(flow.tests)
    bits = sum((flow.tests[name] >= Flag.SUSPECT) << n for n, name in enumerate(names))
    texts = [
        " ".join(name for n, name in enumerate(names) if code >> n & 1)
        for code in range(2 ** len(names))
    ]
    return np.asarray(np.array(texts, object)[bits])
