"""The flags of `setup`. Every command imports this, so the rest is imported only when it runs."""

import argparse
from pathlib import Path

HELP = "find the devices and how they are mounted, and write robot.yaml"


def add_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--push",
        action=argparse.BooleanOptionalAction,
        help="whether it may run the thruster; if not, it finds only the devices",
    )
    parser.add_argument(
        "--forward",
        choices=("left", "right"),
        help="where the motor controller's own forward drives the robot, whatever robot.yaml says",
    )
    parser.add_argument(
        "--ports",
        type=Path,
        metavar="DIR",
        help="where to look (`dev` beside robot.yaml if there is one, or else /dev)",
    )


def run(arguments: argparse.Namespace) -> int:
    """Needs no robot.yaml that loads."""
    from benthic_robot.operator.setup.command import set_up
    from benthic_robot.operator.setup.questions import Terminal

    return set_up(arguments.config, arguments.ports, Terminal(arguments.push, arguments.forward))
