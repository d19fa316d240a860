"""`benthic export`: a recording in a format that other tools read."""

import json
from dataclasses import asdict, fields
from pathlib import Path

import numpy as np
import yaml

from benthic_ground.arrays import Floats, Integers
from benthic_ground.readers.deployment import read_recording
from benthic_ground.recording import Recording
from benthic_ground.writers import write_csv
from benthic_shared.errors import InputError
from benthic_shared.files import make_folder, write_atomically


def export_folder(folder: Path, out: Path, kind: str) -> list[str]:
    """Returns the lines to tell the user."""
    if out.resolve() == folder.resolve():
        raise InputError(
            f"{out} is the input folder. Export to another, so that it stays as it is."
        )
    recording = read_recording(folder)
    names = export_tables(recording, out)
    return [*(f"warning: {w}" for w in recording.warnings), f"Wrote {', '.join(names)} to {out}"]


def export_tables(recording: Recording, out: Path) -> list[str]:
    """Write the rail tables, and return their names."""
    make_folder(out)
    # By way of JSON, tuples become the plain lists that YAML writes without tags.
    mission = json.loads(json.dumps(asdict(recording.mission)))
    text = yaml.safe_dump(mission, sort_keys=False, default_flow_style=None, allow_unicode=True)
    write_atomically(out / "mission.yaml", text)
    names = ["mission.yaml"]
    for name in ("imu", "thruster", "magnetometer", "fixes", "rests"):
        if (series := getattr(recording, name)) is None:
            continue
        columns = {field.name: getattr(series, field.name) for field in fields(series)}
        if name == "rests":
            columns = {"start_s": series.time_s, "end_s": series.end_s}
        write_csv(out / f"{name}.csv", {k: _whole(v) for k, v in columns.items() if v is not None})
        names.append(f"{name}.csv")
    return names


def _whole(column: Floats) -> Floats | Integers:
    """Counts and commands are written without decimals."""
    return column.astype(int) if np.all(column == np.round(column)) else column
