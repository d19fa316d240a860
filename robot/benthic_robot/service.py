"""`benthic-robot serve`: runs missions under the service's account, and resumes them at boot."""

import json
import os
import select
import signal
import socket
import sys
import time
from contextlib import suppress
from pathlib import Path

from benthic_robot import control, saved
from benthic_robot.processes import StopSignal
from benthic_robot.supervisor import refusal
from benthic_shared import link
from benthic_shared.errors import BenthicError
from benthic_shared.lockfile import try_lock
from benthic_shared.mission import Mission
from benthic_shared.settings import parse_settings
from benthic_shared.wiring import Wiring

_PERIOD_S = 1.0
_WATCH_PERIOD_S = 10.0
_FIRST_RETRY_S = 2.0
_LONGEST_RETRY_S = 300.0


def _notify(message: str) -> None:
    """Tell systemd, if it is listening."""
    if address := os.environ.get("NOTIFY_SOCKET"):
        with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
            systemd.sendto(message.encode(), "\0" + address[1:] if address[0] == "@" else address)


def serve(wiring: Wiring) -> None:
    run_dir = Path(wiring.run_dir)
    run_dir.mkdir(parents=True, exist_ok=True)
    if (lock := try_lock(run_dir / "service.lock")) is None:
        raise BenthicError("the service is already running. See `status`.")
    stop = StopSignal()
    with lock, link.listen(run_dir / control.SERVICE_SOCKET_NAME) as server:
        _notify("READY=1")
        watch_s = resume_s = 0.0
        retry_s = _FIRST_RETRY_S
        while not stop.is_set:
            if _reap() or time.monotonic() >= watch_s:
                watch_s = time.monotonic() + _WATCH_PERIOD_S
                # A hung supervisor makes this raise, so systemd's watchdog goes unfed.
                with suppress(BenthicError):
                    if control.read_status(wiring)["running"]:
                        retry_s = _FIRST_RETRY_S
                    elif time.monotonic() >= resume_s and _resume(wiring):
                        resume_s = time.monotonic() + retry_s
                        retry_s = min(2 * retry_s, _LONGEST_RETRY_S)
                    _notify("WATCHDOG=1")
            if select.select([server], [], [], _PERIOD_S)[0]:
                _answer(server, wiring)
    # A shutdown is not the operator's stop: the mission stays saved, and resumes.
    if pid := control.read_status(wiring).get("supervisor"):
        os.kill(pid, signal.SIGTERM)
        control.await_end(wiring)


def _reap() -> bool:
    with suppress(ChildProcessError):
        return os.waitpid(-1, os.WNOHANG)[0] != 0
    return False


def _resume(wiring: Wiring) -> bool:
    """True if there was anything to try."""
    try:
        if (mission := saved.maybe_load(wiring.log_dir)) is None:
            return False
        control.launch(wiring, mission)
    except (BenthicError, OSError) as error:
        print(f"cannot resume the mission: {error}", file=sys.stderr, flush=True)
    return True


def _answer(server: socket.socket, wiring: Wiring) -> None:
    with suppress(OSError), server.accept()[0] as client:
        client.settimeout(1.0)
        text = client.recv(link.MAX_PACKET_BYTES).decode(errors="replace")
        try:
            answer = control.start_here(wiring, parse_settings(Mission, text, "the mission"))
        except (BenthicError, OSError) as error:
            answer = refusal(error)
        client.send(json.dumps(answer).encode())
