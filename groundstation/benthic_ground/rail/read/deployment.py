"""Opens a folder of pulled logs or of rail tables."""

from pathlib import Path

from benthic_ground.adcp.review import Review
from benthic_ground.files import clock_offsets
from benthic_ground.rail.read.csv_folder import read_rail_tables
from benthic_ground.rail.read.logs import find_segments, read_logs
from benthic_ground.rail.recording import Recording, SelfRecorded
from benthic_shared.errors import InputError
from benthic_shared.host.files import find_file
from benthic_shared.settings.mission import Mission, load_mission
from benthic_shared.settings.schema import load_settings
from benthic_shared.settings.wiring import load_wiring

TABLES = "imu", "thruster", "magnetometer", "fixes", "rests", "depth"


def input_files(folder: Path, mission_path: Path | None = None) -> list[Path | None]:
    """All that `read_recording` may read, but for a robot.yaml."""
    paths: list[Path | None]
    if find_file(folder, "imu.csv"):
        mission_path = mission_path or find_file(folder, "mission.yaml")
        paths = [find_file(folder, f"{name}.csv") for name in TABLES]
    else:
        segments = find_segments(folder)
        runs = dict.fromkeys(path.parent for path in segments)
        paths = [*segments, *(run / "images" for run in runs)]
        paths += [run.parent / clock_offsets.NAME for run in runs]
    if mission_path and (include := load_settings(Mission, mission_path).include):
        paths.append(mission_path.parent / include)
    return [mission_path, *paths]


def read_recording(
    folder: Path, mission_path: Path | None = None, wiring_path: Path | None = None
) -> Recording:
    """The two files take the place of the folder's own, or of the logged settings."""
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder. Name one with pulled logs or rail tables.")
    if find_file(folder, "imu.csv"):
        mission_path = mission_path or find_file(folder, "mission.yaml")
        if mission_path is None:
            raise InputError(f"{folder} has no mission.yaml. Add one that gives rail: span_m.")
        return read_rail_tables(folder, load_mission(mission_path))
    if segments := find_segments(folder):
        mission = load_mission(mission_path) if mission_path else None
        return read_logs(segments, mission, load_wiring(wiring_path) if wiring_path else None)
    raise InputError(f"{folder} holds neither logs nor imu.csv. Run `benthic pull` first.")


def with_adcp(recording: Recording, given: SelfRecorded | None, review: Review) -> Recording:
    """With the profiles of a file, or else of the logged ensembles. Both are slow to import."""
    if given:
        from benthic_ground.rail.read.adcp_file import add_adcp_file

        return add_adcp_file(recording, given, review.thresholds)
    if recording.ensembles:
        from benthic_ground.rail.read.adcp_ensembles import add_logged_ensembles

        return add_logged_ensembles(recording, review.thresholds)
    return recording
