"""The `benthic` command. Each job is imported when it runs, to keep `--help` quick."""

import argparse
import atexit
import gc
import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from benthic_shared import __version__
from benthic_shared.arguments import number_in
from benthic_shared.errors import InputError, run_command

if TYPE_CHECKING:
    from benthic_ground.common.geodesy import Origin

_OBJECTS_BETWEEN_COLLECTIONS = 100_000
# What a user may know of an ADCP that recorded by itself: the largest size, and the help.
_OF_ADCP = {
    "offset_s": (1e10, "its clock less the robot's, at the start; else found from the hops"),
    "drift_s_day": (1000, "what its clock gains; else found too"),
    "x_axis_deg": (360, "clockwise from the rail's right; else found too"),
    "height_m": (100, "of its head above the rail"),
}


def _demo(arguments: argparse.Namespace) -> None:
    from benthic_ground.demo import run_demo

    run_demo(arguments.out)


def _pull(arguments: argparse.Namespace) -> int:
    from benthic_ground.transfer.pull import pull

    options = arguments.ssh_config, arguments.verify, arguments.delete
    outcome = pull(arguments.source, arguments.dest, *options)
    for warning in outcome.warnings:
        print(f"warning: {warning}")
    for failure in outcome.failures:
        print(f"benthic: not pulled: {failure}", file=sys.stderr)
    print(
        f"Fetched and verified {outcome.fetched_files} files ({outcome.fetched_bytes:,} bytes) "
        f"into {arguments.dest}; {outcome.unchanged_files} were already there."
    )
    if arguments.delete:
        print(f"Deleted {outcome.deleted_files} verified files from {arguments.source}.")
    return 1 if outcome.failures else 0


def _process(arguments: argparse.Namespace) -> None:
    from benthic_ground.rail.process import process_folder
    from benthic_ground.rail.recording import SelfRecorded

    options = arguments.method, arguments.truth, arguments.mission, arguments.robot
    files = {"quality_path": arguments.quality, "gauge_path": arguments.gauge}
    known = {name: getattr(arguments, f"adcp_{name}") for name in _OF_ADCP}
    if arguments.adcp:
        files["adcp"] = SelfRecorded(arguments.adcp, **known)
    elif any(value is not None for value in known.values()):
        raise InputError("The --adcp-... options describe a file. Name it with --adcp.")
    print(*process_folder(arguments.dir, arguments.out, *options, **files), sep="\n")


def _export(arguments: argparse.Namespace) -> None:
    from benthic_ground.rail.write.export import export_folder

    print(*export_folder(arguments.dir, arguments.out, arguments.format), sep="\n")


def _plan(arguments: argparse.Namespace) -> None:
    from benthic_ground.rail.plan.command import plan_mission, render_plan

    plan = plan_mission(arguments.mission, arguments.robot, arguments.spacing_m, arguments.hours)
    print(json.dumps(plan) if arguments.json else "\n".join(render_plan(plan)))


def _calibrate(arguments: argparse.Namespace) -> None:
    from benthic_ground.rail.calibrate.command import write_calibration

    print(*write_calibration(arguments.dir, arguments.pull_test, arguments.out), sep="\n")


def _adcp(arguments: argparse.Namespace) -> None:
    from benthic_ground.adcp.command import Reading, convert_file

    reading = Reading(arguments.declination_deg, arguments.map_bins, arguments.quality)
    print(*convert_file(arguments.file, arguments.out, reading), sep="\n")


def _origin(arguments: argparse.Namespace) -> "Origin | None":
    from benthic_ground.common.geodesy import Origin

    if arguments.origin and abs(arguments.origin[0]) > 90:
        raise InputError("--origin takes the latitude first, from -90 to 90.")
    return Origin(*arguments.origin) if arguments.origin else None


def _navigate(arguments: argparse.Namespace) -> None:
    from benthic_ground.auv.command import navigate_folder

    options = _origin(arguments), arguments.threshold, not arguments.no_model, arguments.truth
    print(*navigate_folder(arguments.dir, arguments.out, *options), sep="\n")


def _estimate(arguments: argparse.Namespace) -> None:
    from benthic_ground.flock.command import estimate_folder

    options = arguments.method, _origin(arguments), arguments.truth
    print(*estimate_folder(arguments.dir, arguments.out, *options), sep="\n")


def _add_platforms(commands: "argparse._SubParsersAction[argparse.ArgumentParser]") -> None:
    tables = argparse.ArgumentParser(add_help=False)
    source = "a folder of tables; for an AUV, also an ArduPilot .tlog or .BIN"
    tables.add_argument("dir", type=Path, metavar="DIR", help=source)
    tables.add_argument("--out", type=Path, required=True, help="the folder for the results")
    tables.add_argument("--truth", type=Path, metavar="FILE", help="true positions to score by")
    tables.add_argument(
        "--origin",
        type=number_in(float, -360, 360),
        nargs=2,
        metavar=("LAT", "LON"),
        help="where north and east are 0, in degrees",
    )

    jobs = commands.add_parser("auv", help="an AUV's track and plume").add_subparsers(
        required=True, metavar="JOB"
    )
    sub = jobs.add_parser("navigate", parents=[tables], help="make the track, outline and report")
    level = number_in(float, -1e30, 1e30)
    sub.add_argument("--threshold", type=level, metavar="X", help="the concentration at the edge")
    sub.add_argument("--no-model", action="store_true", help="ignore controls.csv: not a REMUS 100")
    sub.set_defaults(run=_navigate)

    jobs = commands.add_parser("flock", help="a flock's tracks and currents").add_subparsers(
        required=True, metavar="JOB"
    )
    sub = jobs.add_parser("estimate", parents=[tables], help="make the tracks, profile and report")
    sub.add_argument("--method", choices=("auto", "paper"), default="auto")
    sub.set_defaults(run=_estimate)


def _parser() -> argparse.ArgumentParser:
    description = "Put a position on every underwater sample."
    parser = argparse.ArgumentParser(prog="benthic", description=description)
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    deployment = argparse.ArgumentParser(add_help=False)
    deployment.add_argument("dir", type=Path, metavar="DIR", help="pulled logs, or rail tables")

    sub = commands.add_parser("demo", help="run a simulated mission, then pull and process it")
    sub.add_argument("--out", type=Path, default=Path("benthic-demo"), metavar="DIR")
    sub.set_defaults(run=_demo)

    sub = commands.add_parser("pull", help="copy new logs from the robot or its card")
    sub.add_argument("source", metavar="SOURCE", help="[user@]host[:path], or a folder")
    sub.add_argument("dest", type=Path, metavar="DEST")
    sub.add_argument("--ssh-config", type=Path, metavar="FILE", help="in place of ~/.ssh/config")
    sub.add_argument("--verify", action="store_true", help="also hash the files already pulled")
    sub.add_argument("--delete", action="store_true", help="then delete the verified logs there")
    sub.set_defaults(run=_pull)

    sub = commands.add_parser("process", parents=[deployment], help="make the track and report")
    sub.add_argument("--out", type=Path, required=True, help="the folder for the results")
    sub.add_argument("--method", choices=("auto", "paper", "inertial", "pitch"), default="auto")
    sub.add_argument("--truth", type=Path, metavar="FILE", help="time_s, position_m to score by")
    sub.add_argument("--mission", type=Path, metavar="FILE", help="in place of the recorded one")
    sub.add_argument("--robot", type=Path, metavar="FILE", help="in place of the logged robot.yaml")
    sub.add_argument("--quality", type=Path, metavar="FILE", help="your thresholds and rejections")
    sub.add_argument("--gauge", type=Path, metavar="FILE", help="a table: time, water_level_m")
    sub.add_argument("--adcp", type=Path, metavar="FILE", help="what an ADCP recorded by itself")
    for name, (most, text) in _OF_ADCP.items():
        flag = "--adcp-" + name.replace("_", "-")
        sub.add_argument(flag, type=number_in(float, -most, most), metavar="X", help=text)
    sub.set_defaults(run=_process)

    sub = commands.add_parser("export", parents=[deployment], help="write logs in an open format")
    sub.add_argument("--out", type=Path, required=True, help="a folder, or a file, but for csv")
    sub.add_argument("--format", choices=("csv", "mcap", "pd0", "ad2cp"), default="csv")
    sub.set_defaults(run=_export)

    sub = commands.add_parser("plan", help="check a mission, and predict what it covers and costs")
    sub.add_argument("mission", type=Path, metavar="MISSION")
    sub.add_argument("--json", action="store_true", help="for scripts")
    sub.add_argument("--robot", type=Path, metavar="FILE", help="robot.yaml; else all is fitted")
    spacing, hours = number_in(float, 0.01, 1000), number_in(float, 0.01, 1e6)
    sub.add_argument("--spacing-m", type=spacing, metavar="X", help="solve for a hop this long")
    sub.add_argument("--hours", type=hours, metavar="H", help="how long the batteries must last")
    sub.set_defaults(run=_plan)

    sub = commands.add_parser("calibrate", help="learn the vehicle and rail, for a mission")
    sub.add_argument("dir", type=Path, nargs="?", metavar="DIR", help="pulled logs, or rail tables")
    sub.add_argument("--pull-test", type=Path, metavar="FILE", help="a table: command, thrust_n")
    sub.add_argument("--out", type=Path, required=True, metavar="FILE")
    sub.set_defaults(run=_calibrate)

    sub = commands.add_parser("adcp", help="read an ADCP's file, and flag its cells")
    sub.add_argument("file", type=Path, metavar="FILE", help="PD0, AD2CP, MHKiT's NetCDF or .vel")
    sub.add_argument("--out", type=Path, required=True, help="ends in .csv or .nc")
    degrees = number_in(float, -180, 180)
    sub.add_argument("--declination-deg", type=degrees, metavar="X", help="in place of the file's")
    sub.add_argument("--map-bins", action="store_true", help="pair tilted beams' cells by height")
    sub.add_argument("--quality", type=Path, metavar="FILE", help="your thresholds and rejections")
    sub.set_defaults(run=_adcp)
    _add_platforms(commands)
    return parser


def main(argv: list[str] | None = None) -> int:
    arguments = _parser().parse_args(argv)
    # Imports make many objects and no garbage, so looking for it would be wasted, at exit too.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
    return run_command("benthic", lambda: arguments.run(arguments) or 0)
