"""`benthic process`: from a folder of logs or tables to a folder of results."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from benthic_ground.flow.samples import Flow
from benthic_ground.readers.deployment import read_recording
from benthic_ground.readers.table import read_table
from benthic_ground.recording import Recording
from benthic_ground.report.page import render_report
from benthic_ground.results import Results, Truth, analyse
from benthic_ground.stamps import Stamps
from benthic_ground.summary import summarise, verdict
from benthic_ground.writers import iso_times, write_csv, write_json
from benthic_shared.files import make_folder, write_atomically

Table = dict[str, NDArray[Any]]
_MOST_TRUTH_ROWS = 1_000_000


def process_folder(
    folder: Path, out: Path, method: str, truth_path: Path | None, mission_path: Path | None
) -> list[str]:
    """Returns the lines to tell the user."""
    truth = None
    if truth_path:
        truth = Truth(**read_table(truth_path, ["time_s", "position_m"]).columns)
        truth = truth.take(np.arange(0, len(truth), 1 + len(truth) // _MOST_TRUTH_ROWS))
    recording = read_recording(folder, mission_path)
    make_folder(out)
    results = analyse(recording, method, truth, out / ".cache")
    summary = summarise(results)
    write_csv(out / "track.csv", vars(results.located.track))
    write_csv(out / "traversals.csv", _traversal_table(results))
    if results.flow:
        write_csv(out / "flow.csv", _flow_table(recording, results.flow))
    if recording.images:
        names = [image.path.relative_to(folder).as_posix() for image in recording.images]
        columns = _stamp_columns(recording, results.image_stamps) | {"file": np.array(names)}
        write_csv(out / "images.csv", columns)
    write_json(out / "summary.json", summary)
    write_atomically(out / "report.html", render_report(results, summary))
    return [
        *(f"warning: {warning}" for warning in results.warnings),
        *(f"{topic}: {text}" for topic, text in verdict(summary).items()),
        f"Report: {(out / 'report.html').absolute()}",
    ]


def _traversal_table(results: Results) -> Table:
    rows, track = results.traversals, results.located.track
    largest_sd_m = [track.between(row.start_s, row.end_s).position_sd_m.max() for row in rows]
    return {
        "traversal": np.array([row.number for row in rows]),
        "start_s": np.array([row.start_s for row in rows]),
        "end_s": np.array([row.end_s for row in rows]),
        "direction": np.array(["right" if row.direction > 0 else "left" for row in rows]),
        "complete": np.array([int(row.complete) for row in rows]),
        "largest_sd_m": np.array(largest_sd_m),
        "flags": np.array(["; ".join(row.flags) for row in rows]),
    }


def _stamp_columns(recording: Recording, stamps: Stamps) -> Table:
    utc = recording.utc
    return {
        "time_s": stamps.time_s,
        "time": iso_times(utc.to_utc_s(stamps.time_s)) if utc else np.full(len(stamps), ""),
        "traversal": stamps.traversal,
        "position_m": stamps.position_m,
        "position_sd_m": stamps.position_sd_m,
    }


def _flow_table(recording: Recording, flow: Flow) -> Table:
    samples, cells = flow.flag.shape
    per_sample = _stamp_columns(recording, flow.stamps)
    return {
        **{name: np.repeat(column, cells) for name, column in per_sample.items()},
        "cell": np.tile(np.arange(1, cells + 1), samples),
        "range_m": flow.profiles.range_m.ravel(),
        "depth_m": flow.depth_m.ravel(),
        "along_m_s": flow.profiles.velocity_m_s[..., 0].ravel(),
        "across_m_s": flow.profiles.velocity_m_s[..., 1].ravel(),
        "up_m_s": flow.profiles.velocity_m_s[..., 2].ravel(),
        "flag": flow.flag.ravel(),
    }
