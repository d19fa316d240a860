"""Asks a running robot, through the sockets in its run folder. `status` needs little else."""

import json
from pathlib import Path
from typing import Any

from benthic_shared.errors import BenthicError, InputError
from benthic_shared.host import link

SUPERVISOR_SOCKET_NAME = "control.sock"
SERVICE_SOCKET_NAME = "service.sock"
LAST_STATUS_NAME = "last-status.json"
CANCELLED_NAME = "cancelled"  # the saved mission was stopped, but could not be deleted
# In the log folder. Hidden, so that a pull leaves them alone.
SAVED_MISSION_NAME = ".mission.json"
UNMOUNTED_NAME = ".not-mounted"  # on a card, it shows until the data's partition covers it

PING_REQUEST = b"ping"
STATUS_REQUEST = b"status"
STOP_REQUEST = b"stop"
PAUSE_REQUEST = b"pause"
RESUME_REQUEST = b"resume"
RELEASE_REQUEST = b"release"
GOTO_REQUEST = b"goto"  # then a `saved.Goto`, as JSON
SWAP_REQUEST = b"swap"  # then the mission, as JSON

ANSWER_TIMEOUT_S = 20.0


def maybe_ask(
    run_dir: str,
    request: bytes,
    name: str = SUPERVISOR_SOCKET_NAME,
    timeout_s: float = ANSWER_TIMEOUT_S,
) -> dict[str, Any] | None:
    """The answer, or None if nothing serves that socket."""
    try:
        with link.connect(Path(run_dir, name), timeout_s) as peer:
            answer: dict[str, Any] = json.loads(link.ask(peer, request))
    except (FileNotFoundError, ConnectionError):
        return None
    except PermissionError as error:
        remedy = f"Join the group that owns {run_dir}, and log in again."
        raise BenthicError(f"this user may not command the robot. {remedy}") from error
    except TimeoutError as error:
        raise BenthicError("the supervisor does not answer. Try again, or cycle power.") from error
    if "error" in answer:
        raise (InputError if answer.get("bad_input") else BenthicError)(answer["error"])
    return answer


def refusal(error: BenthicError | OSError) -> dict[str, Any]:
    """The answer that makes `maybe_ask` raise this error."""
    return {"error": str(error), "bad_input": isinstance(error, InputError)}


def idle_status(log_dir: str, state: str = "stopped", reason: str = "") -> dict[str, Any]:
    return {"state": state, "running": False, "reason": reason, "log_dir": log_dir, "daemons": {}}


def read_status(run_dir: str, log_dir: str) -> dict[str, Any]:
    if answer := maybe_ask(run_dir, STATUS_REQUEST):
        return answer
    try:
        last = json.loads(Path(run_dir, LAST_STATUS_NAME).read_text())
    except (FileNotFoundError, ValueError):
        last = {}
    waiting = {
        "will_resume": Path(log_dir, SAVED_MISSION_NAME).exists(),
        "cancelled": Path(run_dir, CANCELLED_NAME).exists(),
        "booting": Path(log_dir, UNMOUNTED_NAME).exists(),
    }
    return idle_status(log_dir) | dict(last) | waiting
