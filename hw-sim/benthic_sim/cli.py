"""The `benthic-sim` command. Each job is imported when it runs, to keep `--help` quick."""

import argparse
from pathlib import Path

from benthic_shared import __version__
from benthic_shared.arguments import number_in
from benthic_shared.errors import run_command
from benthic_sim.physics.sites import SITES


def _rail(arguments: argparse.Namespace) -> int:
    from benthic_sim.physics.world import World
    from benthic_sim.serve import serve

    world = World(SITES[arguments.site], arguments.seed, arguments.start_m)
    serve(world, arguments.dir, arguments.speed)
    return 0


def _record(arguments: argparse.Namespace) -> int:
    from benthic_sim.record import record

    site, duration_s = SITES[arguments.site], 3600 * arguments.hours
    print(record(site, arguments.seed, duration_s, arguments.out, arguments.mission))
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="benthic-sim", description="Stand in for the hardware.")
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    world = argparse.ArgumentParser(add_help=False)
    world.add_argument("--site", choices=SITES, required=True)
    world.add_argument("--seed", type=int, default=0, metavar="N", help="picks vehicle and noise")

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
    sub.set_defaults(run=_rail)

    sub = commands.add_parser("record", parents=[world], help="run a mission in lock-step")
    sub.add_argument("--hours", type=number_in(float, 0.001, 10_000), required=True, metavar="H")
    sub.add_argument("--out", type=Path, required=True, metavar="DIR")
    sub.add_argument("--mission", type=Path, metavar="FILE", help="in place of the site's own")
    sub.set_defaults(run=_record)
    return parser


def main(argv: list[str] | None = None) -> int:
    arguments = _parser().parse_args(argv)
    return run_command("benthic-sim", lambda: int(arguments.run(arguments)))
