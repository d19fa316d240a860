"""The operator's side of a mission: start it, ask after it, stop it."""

import gc
import json
import os
import stat
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any, BinaryIO

from benthic_robot.board.kernel import give_back_memory
from benthic_robot.board.linux import free_mb, open_board
from benthic_robot.daemons.table import essential_daemons, fitted_daemons
from benthic_robot.runtime import client, saved, status_text, supervisor
from benthic_robot.runtime.processes import run_and_exit
from benthic_robot.runtime.storage import create_run
from benthic_shared.errors import BenthicError
from benthic_shared.host.lockfile import try_lock
from benthic_shared.settings.mission import Mission
from benthic_shared.settings.wiring import Wiring

_ERROR_LOG_NAME = "errors.txt"
_START_TIMEOUT_S = 60.0
_MOUNT_TIMEOUT_S = 120.0
# Long enough for a retry or two, as when a killed run's daemons still hold the ports.
_FAULT_PATIENCE_S = 4.0
_POLL_S = 0.1


def share_with_group(wiring: Wiring) -> None:
    """Where the service and the operators share a folder, each must be able to use what the other
    makes, whatever their umask."""
    with suppress(OSError):
        if Path(wiring.run_dir).stat().st_mode & stat.S_IWGRP:
            os.umask(os.umask(0o077) & ~stat.S_IRWXG)


def _comes_true(condition: Callable[[], object], timeout_s: float) -> bool:
    deadline_s = time.monotonic() + timeout_s
    while not condition():
        if time.monotonic() > deadline_s:
            return False
        time.sleep(_POLL_S)
    return True


def await_data_area(wiring: Wiring) -> None:
    """SSH answers before it is mounted, and until then `stop` would find no mission to stop."""
    sign = Path(wiring.log_dir, client.UNMOUNTED_NAME)
    if sign.exists():
        print("Waiting for the board to mount its data area...", file=sys.stderr, flush=True)
        if not _comes_true(lambda: not sign.exists(), _MOUNT_TIMEOUT_S):
            raise BenthicError("the data area is not mounted. `journalctl -b -p err` says why.")


def _maybe_lock(wiring: Wiring) -> BinaryIO | None:
    Path(wiring.run_dir).mkdir(parents=True, exist_ok=True)
    return try_lock(Path(wiring.run_dir) / "lock")


def claim_robot(wiring: Wiring) -> BinaryIO:
    """The lock that whoever uses the devices must hold."""
    if lock := _maybe_lock(wiring):
        return lock
    raise BenthicError("the robot is busy with a mission, check or jog. See `status`, or `stop`.")


def _as_json(settings: Any) -> bytes:
    return json.dumps(asdict(settings), ensure_ascii=False, separators=(",", ":")).encode()


def give_order(wiring: Wiring, request: bytes, details: Any = None) -> dict[str, Any]:
    """Returns the status, once the controller has obeyed."""
    if client.maybe_ask(wiring.run_dir, request + b" " + (_as_json(details) if details else b"")):
        if _comes_true(lambda: read_status(wiring).get("obeyed", True), client.ANSWER_TIMEOUT_S):
            return read_status(wiring)
        raise BenthicError("the order is saved, and the controller will obey once it runs again.")
    if saved.exists(wiring.log_dir) and not saved.is_cancelled(wiring):
        raise BenthicError("a saved mission is about to resume. Try again then, or use `stop`.")
    raise BenthicError("no mission is running. Use `start`.")


def read_status(wiring: Wiring) -> dict[str, Any]:
    return client.read_status(wiring.run_dir, wiring.log_dir)


def start_mission(wiring: Wiring, mission: Mission) -> dict[str, Any]:
    """Start by way of the service if there is one. Returns the status once the mission runs."""
    service = client.SERVICE_SOCKET_NAME
    answer = client.maybe_ask(wiring.run_dir, _as_json(mission), service, 4 * _START_TIMEOUT_S)
    return answer or start_here(wiring, mission)


def start_here(wiring: Wiring, mission: Mission) -> dict[str, Any]:
    log_dir = Path(wiring.log_dir)
    log_dir.mkdir(parents=True, exist_ok=True)
    if free_mb(log_dir) < wiring.min_free_mb:
        raise BenthicError(f"{log_dir} has under {wiring.min_free_mb:g} MB free. Make room.")
    with claim_robot(wiring) as lock:
        open_board(wiring, sleeps=False).clock.close()
        try:
            saved.save(wiring.log_dir, saved.Saved(mission).at(0))
        except OSError as error:
            problem = f"{log_dir} takes no writes ({error.strerror})"
            raise BenthicError(f"{problem}, so nothing has started. Mend the card.") from error
        Path(wiring.run_dir, client.CANCELLED_NAME).unlink(missing_ok=True)
        pid = _launch(wiring, saved.Saved(mission), lock)
    return _await_launch(wiring, pid)


def resume(wiring: Wiring) -> None:
    """The saved mission is read under the lock, so one that `stop` has cancelled stays so."""
    with claim_robot(wiring) as lock:
        if not saved.is_cancelled(wiring) and (kept := saved.maybe_load(wiring.log_dir)):
            open_board(wiring, sleeps=False).clock.close()
            _launch(wiring, kept, lock)


def _launch(wiring: Wiring, kept: saved.Saved, lock: BinaryIO) -> int:
    """Fork a detached supervisor, and return its process id."""
    run = create_run(Path(wiring.log_dir), os.urandom(3).hex())
    sys.stdout.flush()
    # Keeps the children's collectors from touching, and so copying, the shared pages.
    fitted_daemons(wiring)  # imported here, they are shared with the service too
    gc.collect()
    gc.freeze()
    give_back_memory()
    pid = os.fork()
    if pid == 0:
        run_and_exit(lambda: _supervise(wiring, kept, run, lock))
    return pid


def _supervise(wiring: Wiring, kept: saved.Saved, run: Path, lock: BinaryIO) -> None:
    supervisor.detach(Path(wiring.run_dir) / _ERROR_LOG_NAME, lock.fileno())
    supervisor.Supervisor(wiring, kept, run, lock).run()


def _await_launch(wiring: Wiring, pid: int) -> dict[str, Any]:
    essential = essential_daemons()
    start_s = healthy_s = time.monotonic()
    faults: list[str] = []
    while (now_s := time.monotonic()) - start_s < _START_TIMEOUT_S:
        exited, exit_status = os.waitpid(pid, os.WNOHANG)
        if exited and exit_status:
            saved.cancel(wiring)
            raise BenthicError(f"the supervisor failed. See {wiring.run_dir}/{_ERROR_LOG_NAME}.")
        if exited:
            return read_status(wiring)
        if answer := client.maybe_ask(wiring.run_dir, client.STATUS_REQUEST):
            if all(answer["health"][name] == "ok" for name in essential):
                return answer
            problems = status_text.problems(answer)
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
    """Stop the mission for good, and wait until its log is closed. False if there was none."""

    def ask() -> bool:
        return client.maybe_ask(wiring.run_dir, client.STOP_REQUEST) is not None

    if not ask():
        if not saved.exists(wiring.log_dir):
            return False
        saved.cancel(wiring)
        Path(wiring.run_dir, client.LAST_STATUS_NAME).unlink(missing_ok=True)  # it is out of date
        # The service may have read it already. Then it holds the lock, and a supervisor answers.
        _await_stop(lambda: _is_free(wiring) or ask())
    await_end(wiring)
    if not saved.cancel(wiring):
        raise BenthicError(
            "the robot has stopped, but the card takes no writes, so THE MISSION WILL RESUME after"
            " a reboot. Unplug the thruster's battery; mend the card; then `stop` again."
        )
    return True


def await_end(wiring: Wiring) -> None:
    _await_stop(lambda: _is_free(wiring))


def _await_stop(stopped: Callable[[], bool]) -> None:
    if not _comes_true(stopped, 2 * client.ANSWER_TIMEOUT_S):
        raise BenthicError("the mission was told to stop, but has not. Cycle power.")


def _is_free(wiring: Wiring) -> bool:
    if lock := _maybe_lock(wiring):
        lock.close()
    return lock is not None
