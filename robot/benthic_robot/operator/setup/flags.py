"""The flags of `setup`. Every command imports this, so the rest is imported only when it runs."""

import argparse
from pathlib import Path

HELP = "find the devices and how they are mounted, and write robot.yaml"


def add_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--ports",
        type=Path,
        metavar="DIR",
        help="where to look (`dev` beside robot.yaml if there is one, or else /dev)",
    )


def run(arguments: argparse.Namespace) -> int:
    """Needs no robot.yaml that loads."""
    from benthic_robot.operator.setup.ports import list_ports, usual_folder

    ports = list_ports(arguments.ports or usual_folder(arguments.config))
    print(*ports.serial, *ports.i2c, *ports.video, sep="\n")
    return 0
