"""What each command of `benthic-robot` does."""

import argparse
import math
from contextlib import closing
from pathlib import Path

from benthic_robot.board.interface import run_task
from benthic_robot.board.linux import open_board
from benthic_robot.operator.jog import jog
from benthic_robot.operator.setup import flags as setup
from benthic_robot.runtime import client, control, folders, orders, saved
from benthic_robot.runtime.service import serve
from benthic_robot.runtime.status_text import show
from benthic_shared import __version__
from benthic_shared.arguments import number_in
from benthic_shared.errors import BenthicError, InputError
from benthic_shared.forecast.pulse import dwell_warning, load_patrol_mission
from benthic_shared.forecast.soundness import doomed
from benthic_shared.settings.mission import Mission
from benthic_shared.settings.wiring import Wiring, load_wiring


def _check(wiring: Wiring, arguments: argparse.Namespace) -> int:
    # Imported here to keep it out of the memory of a mission's processes.
    from benthic_robot.operator.check import check

    return check(wiring, arguments.mission)


def _load_mission(
    path: Path, wiring: Wiring, battery_v: float | None = None, free_mb: float | None = None
) -> Mission:
    mission = load_patrol_mission(path)
    orders.check_equipment(mission, wiring, str(path))
    if wiring.adcp and wiring.adcp.model == "argonaut" and (warning := dwell_warning(mission)):
        print(f"warning: {warning}")
    for concern in doomed(mission, wiring, battery_v or math.nan, free_mb or math.nan):
        print(f"warning: {concern}")
    return mission


def _swap(wiring: Wiring, arguments: argparse.Namespace) -> int:
    try:
        now = control.read_status(wiring)
        mission = _load_mission(arguments.mission, wiring, now.get("battery_v"), now.get("free_mb"))
        show(status := control.give_order(wiring, client.SWAP_REQUEST, mission))
    except InputError as error:
        raise InputError(f"{error} Nothing has changed on the robot.") from error
    print("The new mission has begun." + " It stays paused until `resume`." * status["paused"])
    return 0


def _goto(wiring: Wiring, arguments: argparse.Namespace) -> int:
    goto = saved.Goto(arguments.position_m, arguments.dwell_s)
    show(status := control.give_order(wiring, client.GOTO_REQUEST, goto))
    if status.get("position_m") is None:
        raise BenthicError("the robot has lost its place, and goes on with its mission.")
    print(f"It will stay at {goto.position_m:g} m for {goto.dwell_s:g} s, and then carry on.")
    return 0


def _pause(wiring: Wiring, arguments: argparse.Namespace) -> int:
    show(control.give_order(wiring, client.PAUSE_REQUEST))
    print(
        "It stays paused until `resume`, after a reboot too. A release that falls due still fires."
    )
    return 0


def _resume(wiring: Wiring, arguments: argparse.Namespace) -> int:
    show(control.give_order(wiring, client.RESUME_REQUEST))
    return 0


def _release(wiring: Wiring, arguments: argparse.Namespace) -> int:
    from benthic_robot.operator.release import release

    release(wiring, asks=not arguments.yes)
    return 0


def _watch(wiring: Wiring, arguments: argparse.Namespace) -> int:
    from benthic_robot.operator.watch import watch

    watch(wiring, arguments.lines)
    return 0


def _start(wiring: Wiring, arguments: argparse.Namespace) -> int:
    mission = _load_mission(arguments.mission, wiring)
    print("Starting the devices...", flush=True)
    show(control.start_mission(wiring, mission))
    print("The mission goes on without this terminal.")
    return 0


def _status(wiring: Wiring, arguments: argparse.Namespace) -> int:
    show(control.read_status(wiring), arguments.json)
    return 0


def _stop(wiring: Wiring, arguments: argparse.Namespace) -> int:
    if control.stop_mission(wiring):
        show(control.read_status(wiring))
    else:
        print("No mission was running.")
    return 0


def _serve(wiring: Wiring, arguments: argparse.Namespace) -> int:
    serve(wiring, arguments.config)
    return 0


def _jog(wiring: Wiring, arguments: argparse.Namespace) -> int:
    command = arguments.command if arguments.direction == "right" else -arguments.command
    with control.claim_robot(wiring):
        board = open_board(wiring)
        with closing(board.clock):
            run_task(jog(board, wiring.motor, command, arguments.seconds), board.clock)
    print(f"Jogged {arguments.direction} for {arguments.seconds:g} s. Thrust is zero.")
    print("If it pushed the other way, run `setup`, or change motor.reversed in robot.yaml.")
    return 0


def _parser(default_config: Path) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="benthic-robot", description="Run the rail sentinel.")
    parser.add_argument("--version", action="version", version=__version__)
    parser.add_argument(
        "--config",
        type=Path,
        default=default_config,
        metavar="FILE",
        help="wiring and mounting (default: %(default)s)",
    )
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    sub = commands.add_parser("setup", help=setup.HELP)
    setup.add_flags(sub)
    sub.set_defaults(run=setup.run)

    sub = commands.add_parser("check", help="test every device, battery, free space and clock")
    sub.add_argument("mission", type=Path, nargs="?", metavar="MISSION", help="check this too")
    sub.set_defaults(run=_check)

    sub = commands.add_parser("start", help="start a mission, and return once it runs")
    sub.add_argument("mission", type=Path, metavar="MISSION")
    sub.set_defaults(run=_start)

    sub = commands.add_parser("swap", help="give the running robot another mission")
    sub.add_argument("mission", type=Path, metavar="MISSION")
    sub.set_defaults(run=_swap)

    sub = commands.add_parser("goto", help="send the running robot to a place for a while")
    sub.add_argument("position_m", type=number_in(float, 0, 10_000), help="from the left end")
    dwell = number_in(float, 0, 86_400)
    sub.add_argument("--dwell-s", type=dwell, default=300.0, metavar="S", help="how long (300)")
    sub.set_defaults(run=_goto)

    sub = commands.add_parser("status", help="say what the robot is doing")
    sub.add_argument("--json", action="store_true", help="for scripts")
    sub.set_defaults(run=_status)

    sub = commands.add_parser("watch", help="live readings, a line a second, until Ctrl-C")
    sub.add_argument("--lines", type=number_in(int, 1, 10**9), metavar="N", help="end after N")
    sub.set_defaults(run=_watch)

    commands.add_parser("pause", help="hold the mission where it is").set_defaults(run=_pause)
    commands.add_parser("resume", help="go on after a pause or a rest").set_defaults(run=_resume)

    sub = commands.add_parser("release", help="fire the release, and park")
    sub.add_argument("--yes", action="store_true", help="without asking")
    sub.set_defaults(run=_release)

    commands.add_parser("stop", help="stop the mission and close its log").set_defaults(run=_stop)

    sub = commands.add_parser("serve", help="the system service: resumes a mission at boot")
    sub.set_defaults(run=_serve)

    sub = commands.add_parser("jog", help="a short burst of thrust, for the bench")
    sub.add_argument("direction", choices=("left", "right"))
    sub.add_argument("--command", type=number_in(int, 1, 64), default=40, help="1 to 64 (40)")
    sub.add_argument("--seconds", type=number_in(float, 0.1, 3), default=1.0, help="up to 3 (1)")
    sub.set_defaults(run=_jog)
    return parser


def run(words: list[str], default_config: Path) -> int:
    arguments = _parser(default_config).parse_args(words)
    if arguments.run is setup.run:  # it mends a robot.yaml that is missing or broken
        return int(setup.run(arguments))
    if not arguments.config.exists():
        example = Path(__file__).parents[1] / "examples" / "robot.yaml"
        remedy = f"Use --config, run `setup`, or copy {example}."
        raise InputError(f"{arguments.config} not found. {remedy}")
    wiring = load_wiring(arguments.config)
    control.share_with_group(wiring)
    folders.remember(arguments.config, wiring.run_dir, wiring.log_dir)
    if arguments.run is not _status:
        control.await_data_area(wiring)
    return int(arguments.run(wiring, arguments))
