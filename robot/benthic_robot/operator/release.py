"""`benthic-robot release`: asks, fires, and returns once the release has had its full time."""

import sys
import time
from contextlib import closing

from benthic_robot.board.interface import run_task
from benthic_robot.board.linux import open_board
from benthic_robot.operator.jog import fire_release
from benthic_robot.runtime import client, control, saved
from benthic_robot.runtime.orders import check_release
from benthic_robot.runtime.status_text import problems
from benthic_shared.errors import BenthicError, InputError
from benthic_shared.settings.wiring import Wiring

_PATIENCE_S = 30.0
_POLL_S = 0.5


def release(wiring: Wiring, asks: bool) -> None:
    check_release(wiring)
    release_s = wiring.motor.release_s or 0.0
    if asks:
        _ask()
    print(f"Firing the release for {release_s:g} s...", flush=True)
    if control.read_status(wiring)["running"] or (
        saved.exists(wiring.log_dir) and not saved.is_cancelled(wiring)
    ):
        _fire_under_way(wiring, release_s)
        print("The release has been fired. The robot stays parked until `stop`.")
        return
    with control.claim_robot(wiring):
        board = open_board(wiring)
        with closing(board.clock):
            run_task(fire_release(board, wiring.motor, release_s), board.clock)
    print("The release has been fired.")


def _ask() -> None:
    print("Fire the release? It cannot be undone. Type yes: ", end="", flush=True)
    if not (answer := sys.stdin.readline()):
        raise InputError("there was no answer, so nothing has fired. In a script, add --yes.")
    if answer.strip().lower() not in ("y", "yes"):
        raise BenthicError("nothing has fired.")


def _fire_under_way(wiring: Wiring, release_s: float) -> None:
    status = control.give_order(wiring, client.RELEASE_REQUEST)
    deadline_s = time.monotonic() + release_s + _PATIENCE_S
    while status.get("release") != "fired":
        if not status["running"]:
            raise BenthicError("the mission ended first. Run `release` again.")
        if time.monotonic() > deadline_s:
            cause = problems(status).get("controller", "the motor controller has not driven it")
            raise BenthicError(f"not fired yet: {cause}. It will fire as soon as it can.")
        time.sleep(_POLL_S)
        status = control.read_status(wiring)
