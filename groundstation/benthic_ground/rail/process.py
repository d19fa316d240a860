"""`benthic process`: from a folder of logs or tables to a folder of results."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from benthic_ground.files.netcdf import write_netcdf
from benthic_ground.files.table_reader import read_table
from benthic_ground.files.writers import write_csv, write_json
from benthic_ground.rail.flow.dataset import flow_dataset
from benthic_ground.rail.panorama.write import write_panoramas
from benthic_ground.rail.read.deployment import read_recording
from benthic_ground.rail.report.page import render_report
from benthic_ground.rail.results import Truth, analyse_recording
from benthic_ground.rail.write import output_columns
from benthic_ground.rail.write.summary import summarise, verdict
from benthic_ground.report.verdict import closing_lines
from benthic_shared.host.files import make_folder, write_atomically

_MOST_TRUTH_ROWS = 1_000_000


def process_folder(
    folder: Path,
    out: Path,
    method: str,
    truth_path: Path | None,
    mission_path: Path | None,
    wiring_path: Path | None,
) -> list[str]:
    """Returns the lines to tell the user."""
    truth = _read_truth(truth_path) if truth_path else None
    recording = read_recording(folder, mission_path, wiring_path)
    make_folder(out)
    results = analyse_recording(recording, method, truth, out / ".cache")
    write_csv(out / "track.csv", vars(results.located.track))
    write_csv(out / "traversals.csv", output_columns.traversal_table(results))
    if (flow := results.flow) and results.sections:
        write_csv(out / "flow.csv", output_columns.flow_table(recording, flow))
        parts = results.sections, results.traversals, results.located.method
        write_netcdf(out / "flow.nc", flow_dataset(recording, flow, *parts))
    if recording.images:
        write_csv(out / "images.csv", output_columns.image_table(results, folder))
    panoramas = write_panoramas(results, out / "panoramas")
    results = replace(results, warnings=results.warnings + panoramas.warnings)
    summary = summarise(results)
    write_json(out / "summary.json", summary)
    write_atomically(out / "report.html", render_report(results, summary, panoramas.paths))
    return closing_lines(summary, verdict(summary), out)


def _read_truth(path: Path) -> Truth:
    truth = Truth(**read_table(path, ["time_s", "position_m"]).columns)
    return truth.take(np.arange(0, len(truth), 1 + len(truth) // _MOST_TRUTH_ROWS))
