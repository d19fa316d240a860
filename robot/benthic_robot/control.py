"""The operator's side of a mission: start it, ask after it, stop it."""

import json
import os
import sys
import time
from dataclasses import asdict
from pathlib import Path
from typing import Any, BinaryIO

from benthic_robot import saved, status, supervisor
from benthic_robot.board.linux import free_mb, open_board
from benthic_robot.daemons.table import fitted_daemons
from benthic_robot.processes import run_and_exit
from benthic_robot.storage import create_run
from benthic_shared import link
from benthic_shared.errors import BenthicError, InputError
from benthic_shared.lockfile import try_lock
from benthic_shared.mission import Mission
from benthic_shared.wiring import Wiring

SERVICE_SOCKET_NAME = "service.sock"
_ERROR_LOG_NAME = "errors.txt"
_ANSWER_TIMEOUT_S = 20.0
_START_TIMEOUT_S = 60.0
# Long enough for a retry or two, as when a killed run's daemons still hold the ports.
_FAULT_PATIENCE_S = 4.0
_POLL_S = 0.05
_ACTING_S = 0.4


def _maybe_lock(wiring: Wiring) -> BinaryIO | None:
    Path(wiring.run_dir).mkdir(parents=True, exist_ok=True)
    return try_lock(Path(wiring.run_dir) / "lock")


def claim_robot(wiring: Wiring) -> BinaryIO:
    """The lock that whoever uses the devices must hold."""
    if lock := _maybe_lock(wiring):
        return lock
    raise BenthicError("the robot is busy with a mission, check or jog. See `status`, or `stop`.")


def _maybe_ask(
    wiring: Wiring,
    request: bytes,
    name: str = supervisor.SOCKET_NAME,
    timeout_s: float = _ANSWER_TIMEOUT_S,
) -> dict[str, Any] | None:
    """The answer from a socket in the run folder, or None if nothing serves it."""
    try:
        with link.connect(Path(wiring.run_dir) / name, timeout_s) as peer:
            answer: dict[str, Any] = json.loads(link.ask(peer, request))
    except (FileNotFoundError, ConnectionError):
        return None
    except PermissionError as error:
        remedy = f"Join the group that owns {wiring.run_dir}, and log in again."
        raise BenthicError(f"this user may not command the robot. {remedy}") from error
    except TimeoutError as error:
        raise BenthicError("the supervisor does not answer. Try again, or cycle power.") from error
    if "error" in answer:
        raise (InputError if answer.get("bad_input") else BenthicError)(answer["error"])
    return answer


def _as_json(settings: Any) -> bytes:
    return json.dumps(asdict(settings), ensure_ascii=False, separators=(",", ":")).encode()


def give_order(wiring: Wiring, request: bytes, details: Any) -> dict[str, Any]:
    """Returns the status, once the controller has had time to act."""
    if _maybe_ask(wiring, request + b" " + _as_json(details)) is None:
        raise BenthicError("no mission is running. Use `start`.")
    time.sleep(_ACTING_S)
    return read_status(wiring)


def read_status(wiring: Wiring) -> dict[str, Any]:
    if answer := _maybe_ask(wiring, supervisor.STATUS_REQUEST):
        return answer
    try:
        last = json.loads((Path(wiring.run_dir) / supervisor.LAST_STATUS_NAME).read_text())
    except (FileNotFoundError, ValueError):
        last = {}
    return status.idle(wiring) | dict(last)


def start_mission(wiring: Wiring, mission: Mission) -> dict[str, Any]:
    """Start by way of the service if there is one. Returns the status once the mission runs."""
    answer = _maybe_ask(wiring, _as_json(mission), SERVICE_SOCKET_NAME, 2 * _START_TIMEOUT_S)
    return answer or start_here(wiring, mission)


def start_here(wiring: Wiring, mission: Mission) -> dict[str, Any]:
    log_dir = Path(wiring.log_dir)
    log_dir.mkdir(parents=True, exist_ok=True)
    if free_mb(log_dir) < wiring.min_free_mb:
        raise BenthicError(f"{log_dir} has under {wiring.min_free_mb:g} MB free. Make room.")
    return _await_launch(wiring, launch(wiring, saved.Saved(mission)))


def launch(wiring: Wiring, kept: saved.Saved) -> int:
    """Fork a detached supervisor, and return its process id."""
    with claim_robot(wiring) as lock:
        open_board(wiring, sleeps=False).clock.close()
        run = create_run(Path(wiring.log_dir), os.urandom(3).hex())
        sys.stdout.flush()
        pid = os.fork()
        if pid == 0:
            run_and_exit(lambda: _supervise(wiring, kept, run, lock))
    return pid


def _supervise(wiring: Wiring, kept: saved.Saved, run: Path, lock: BinaryIO) -> None:
    supervisor.detach(Path(wiring.run_dir) / _ERROR_LOG_NAME, lock.fileno())
    supervisor.Supervisor(wiring, kept, run, lock).run()


def _await_launch(wiring: Wiring, pid: int) -> dict[str, Any]:
    essential = [entry.name for entry in fitted_daemons(wiring) if not entry.optional]
    start_s = healthy_s = time.monotonic()
    faults: list[str] = []
    while (now_s := time.monotonic()) - start_s < _START_TIMEOUT_S:
        exited, exit_status = os.waitpid(pid, os.WNOHANG)
        if exited and exit_status:
            raise BenthicError(f"the supervisor failed. See {wiring.run_dir}/{_ERROR_LOG_NAME}.")
        if exited:
            return read_status(wiring)
        if answer := _maybe_ask(wiring, supervisor.STATUS_REQUEST):
            if all(answer["health"][name] == "ok" for name in essential):
                return answer
            problems = status.problems(answer)
            faults = [f"{name}: {problems[name]}" for name in essential if name in problems]
        if not faults:
            healthy_s = now_s
        elif now_s - healthy_s > _FAULT_PATIENCE_S:
            break
        time.sleep(_POLL_S)
    stop_mission(wiring)
    causes = "".join(f"\n  {fault}" for fault in faults or ["the devices took too long to start"])
    raise BenthicError(f"the mission did not start. Mend this, then run `check`:{causes}")


def stop_mission(wiring: Wiring) -> bool:
    """Stop the mission for good, and wait until its log is closed. False if none was running."""
    if _maybe_ask(wiring, supervisor.STOP_REQUEST) is None:
        saved.forget(wiring.log_dir)
        return False
    await_end(wiring)
    return True


def await_end(wiring: Wiring) -> None:
    deadline_s = time.monotonic() + 2 * _ANSWER_TIMEOUT_S
    while time.monotonic() < deadline_s:
        if lock := _maybe_lock(wiring):
            lock.close()
            return
        time.sleep(_POLL_S)
    raise BenthicError("the mission was told to stop, but has not. Cycle power.")
