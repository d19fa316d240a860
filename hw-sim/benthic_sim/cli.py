"""The `benthic-sim` command. Each job is imported when it runs, to keep `--help` quick."""

import argparse
from dataclasses import replace
from pathlib import Path

from benthic_shared import __version__
from benthic_shared.arguments import number_in
from benthic_shared.errors import run_command
from benthic_sim.physics.build import KITS
from benthic_sim.physics.plume import SHAPES
from benthic_sim.physics.sites import SITES, Site


def _site(arguments: argparse.Namespace) -> Site:
    return replace(SITES[arguments.site], rigid=arguments.carriage)


def _rail(arguments: argparse.Namespace) -> None:
    from benthic_sim.physics.world import World
    from benthic_sim.rail.faults import load_faults
    from benthic_sim.rail.serve import serve

    world = World(_site(arguments), arguments.seed, arguments.start_m)
    faults = load_faults(arguments.faults) if arguments.faults else []
    serve(world, arguments.dir, arguments.speed, faults, arguments.devices, arguments.scramble)


def _record(arguments: argparse.Namespace) -> None:
    from benthic_sim.rail.faults import load_faults, seeded_faults
    from benthic_sim.rail.record import record

    site, duration_s = _site(arguments), 3600 * arguments.hours
    faults = load_faults(arguments.faults) if arguments.faults else []
    faults += seeded_faults(arguments.seed, arguments.random_faults, duration_s, arguments.devices)
    options = arguments.mission, faults, arguments.devices
    print(record(site, arguments.seed, duration_s, arguments.out, *options))


def _replay(arguments: argparse.Namespace) -> int:
    from benthic_sim.rail.replay import replay

    return replay(arguments.dir, arguments.mission)


def _auv(arguments: argparse.Namespace) -> None:
    from benthic_sim.auv import command, faults, flight

    script = faults.load_faults(arguments.faults) if arguments.faults else ()
    if arguments.mission == "plume":
        plan = flight.plume_plan(arguments.plume, arguments.seed)
    else:
        plan = flight.survey_plan(arguments.leg_m, arguments.lanes, arguments.spacing_m)
    print(command.record_flight(plan, arguments.seed, script, arguments.out, arguments.field))


def _flock(arguments: argparse.Namespace) -> None:
    from benthic_sim.flock import command, dive

    size = arguments.floats, 3600 * arguments.hours, arguments.period_s
    plan = dive.Plan(arguments.current_class, *size, arguments.lost, arguments.ideal)
    plan = command.with_casts(plan, arguments.ctd, arguments.currents)
    print(command.record_flock(plan, arguments.seed, arguments.out))


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="benthic-sim", description="Stand in for the hardware.")
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    world = argparse.ArgumentParser(add_help=False)
    world.add_argument("--site", choices=SITES, required=True)
    world.add_argument("--seed", type=int, default=0, metavar="N", help="picks vehicle and noise")
    world.add_argument("--carriage", action="store_true", help="a rigid one, which cannot swing")
    world.add_argument("--faults", type=Path, metavar="FILE", help="a script of faults to inject")
    world.add_argument(
        "--devices",
        choices=KITS,
        default="published",
        help="the thesis's; with a current Roboteq and LIS3MDL; or either set of today's parts",
    )

    sub = commands.add_parser("rail", parents=[world], help="serve fake devices until stopped")
    sub.add_argument("--dir", type=Path, required=True, help="for robot.yaml, ptys and truth.csv")
    sub.add_argument(
        "--speed",
        type=number_in(float, 1, 100_000),
        default=1.0,
        metavar="N",
        help="run up to N times faster than real time",
    )
    sub.add_argument("--start-m", type=float, default=0.0, metavar="X", help="where it starts (0)")
    sub.add_argument(
        "--scramble",
        action="store_true",
        help="wire and mount it at random, by seed, and leave robot.yaml for `setup` to fill in",
    )
    sub.set_defaults(run=_rail)

    sub = commands.add_parser("record", parents=[world], help="run a mission in lock-step")
    sub.add_argument("--hours", type=number_in(float, 0.001, 10_000), required=True, metavar="H")
    sub.add_argument("--out", type=Path, required=True, metavar="DIR")
    sub.add_argument("--mission", type=Path, metavar="FILE", help="in place of the site's own")
    count = number_in(int, 0, 100_000)
    sub.add_argument("--random-faults", type=count, default=0, metavar="N", help="drawn by seed")
    sub.set_defaults(run=_record)

    sub = commands.add_parser("replay", help="find where the controller now decides otherwise")
    sub.add_argument("dir", type=Path, metavar="DIR", help="a folder of logs")
    sub.add_argument("--mission", type=Path, metavar="FILE", help="what would it have done?")
    sub.set_defaults(run=_replay)

    tables = argparse.ArgumentParser(add_help=False)
    tables.add_argument("--out", type=Path, required=True, metavar="DIR")
    tables.add_argument("--seed", type=int, default=0, metavar="N", help="picks the sea and noise")

    sub = commands.add_parser("auv", parents=[tables], help="fly the AUV, and write its tables")
    sub.add_argument("--mission", choices=("survey", "plume"), required=True)
    sub.add_argument("--plume", choices=(*SHAPES, "none"), default="fourier", help="(%(default)s)")
    length = number_in(float, 15, 10_000)
    sub.add_argument("--leg-m", type=length, default=300.0, metavar="X", help="of a survey (300)")
    sub.add_argument("--lanes", type=number_in(int, 1, 100), default=4, metavar="N", help="(4)")
    sub.add_argument("--spacing-m", type=length, default=50.0, metavar="X", help="of lanes (50)")
    sub.add_argument("--faults", type=Path, metavar="FILE", help="dropouts and false pings")
    sub.add_argument("--field", action="store_true", help="lasting errors, echoes and GPS fixes")
    sub.set_defaults(run=_auv)

    sub = commands.add_parser("flock", parents=[tables], help="dive a flock, and write its tables")
    sub.add_argument("--current-class", type=int, choices=range(1, 5), required=True)
    sub.add_argument("--floats", type=number_in(int, 1, 100), default=12, metavar="N", help="(12)")
    sub.add_argument("--lost", type=number_in(int, 0, 99), default=0, metavar="N", help="for good")
    sub.add_argument("--hours", type=number_in(float, 0.5, 48), default=2, metavar="H", help="(2)")
    period = number_in(float, 1, 300)
    sub.add_argument("--period-s", type=period, default=30.0, metavar="S", help="of records (30)")
    sub.add_argument("--ctd", type=Path, metavar="FILE", help="depth_m, temp_c, salinity")
    sub.add_argument("--currents", type=Path, metavar="FILE", help="depth_m, u_east, v_north")
    sub.add_argument("--ideal", action="store_true", help="identical floats, and no noise")
    sub.set_defaults(run=_flock)
    return parser


def main(argv: list[str] | None = None) -> int:
    arguments = _parser().parse_args(argv)
    return run_command("benthic-sim", lambda: arguments.run(arguments) or 0)
