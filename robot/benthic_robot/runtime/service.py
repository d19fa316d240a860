"""`benthic-robot serve`: runs missions under the service's account, and resumes them at boot."""

import json
import os
import select
import signal
import socket
import sys
import time
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from benthic_robot.runtime import client, control, saved
from benthic_robot.runtime.processes import Doorbell, StopSignal
from benthic_shared.errors import BenthicError
from benthic_shared.host import link
from benthic_shared.host.lockfile import try_lock
from benthic_shared.settings.mission import Mission
from benthic_shared.settings.schema import parse_settings
from benthic_shared.settings.wiring import Wiring, load_wiring

_WATCH_PERIOD_S = 10.0
_FIRST_RETRY_S = 2.0
_LONGEST_RETRY_S = 300.0
# USB adapters appear some time after the boot. One that never does must not end the mission.
_DEVICES_PATIENCE_S = 30.0
_LONGEST_DEVICES_WAIT_S = 150.0
_UDEV_BUSY = Path("/run/udev/queue")
_DEVICES_POLL_S = 1.0


def _notify(message: str) -> None:
    """Tell systemd, if it is listening."""
    if address := os.environ.get("NOTIFY_SOCKET"):
        with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
            systemd.sendto(message.encode(), "\0" + address[1:] if address[0] == "@" else address)


class _DeviceWait:
    """Its patience counts from when udev was last busy, which on a slow board takes minutes."""

    def __init__(self) -> None:
        self._began_s = self._busy_s = time.monotonic()

    def goes_on(self, wiring: Wiring, now_s: float) -> bool:
        if now_s > min(self._began_s + _LONGEST_DEVICES_WAIT_S, self._busy_s + _DEVICES_PATIENCE_S):
            return False
        if _UDEV_BUSY.exists():
            self._busy_s = now_s
        # A node exists a moment before udev lets this account open it.
        return not all(os.access(path, os.R_OK | os.W_OK) for path in wiring.devices.values())


def serve(wiring: Wiring, config: Path) -> None:
    run_dir = Path(wiring.run_dir)
    run_dir.mkdir(parents=True, exist_ok=True)
    if (lock := try_lock(run_dir / "service.lock")) is None:
        raise BenthicError("the service is already running. See `status`.")
    stop, bell = StopSignal(), Doorbell()
    devices = _DeviceWait()
    with lock, link.listen(run_dir / client.SERVICE_SOCKET_NAME) as server:
        _notify("READY=1")
        resume_s, retry_s = 0.0, _FIRST_RETRY_S
        while not stop.is_set:
            _reap()
            now_s = time.monotonic()
            early = devices.goes_on(wiring, now_s)
            # A hung supervisor makes this raise, so systemd's watchdog goes unfed.
            with suppress(BenthicError):
                if client.maybe_ask(wiring.run_dir, client.PING_REQUEST) is not None:
                    retry_s = _FIRST_RETRY_S
                elif not early and now_s >= resume_s and _resume(wiring):
                    resume_s, retry_s = now_s + retry_s, min(2 * retry_s, _LONGEST_RETRY_S)
                _notify("WATCHDOG=1")
            # A request to start waits in the socket's queue for the devices too.
            watched: list[Doorbell | socket.socket] = [bell] if early else [bell, server]
            wait_s = _DEVICES_POLL_S if early else _WATCH_PERIOD_S
            if server in select.select(watched, [], [], wait_s)[0]:
                wiring = _answer(server, wiring, config)
            bell.quiet()
    # A shutdown is not the operator's stop: the mission stays saved, and resumes.
    if pid := control.read_status(wiring).get("supervisor"):
        os.kill(pid, signal.SIGTERM)
        control.await_end(wiring)


def _reap() -> None:
    with suppress(ChildProcessError):
        while os.waitpid(-1, os.WNOHANG)[0]:
            pass


def _resume(wiring: Wiring) -> bool:
    """True if there was anything to try."""
    try:
        if not saved.exists(wiring.log_dir):
            return False
        if saved.is_cancelled(wiring):
            saved.cancel(wiring)
            return False
        control.resume(wiring)
    except (BenthicError, OSError) as error:
        print(f"cannot resume the mission: {error}", file=sys.stderr, flush=True)
    return True


def _answer(server: socket.socket, wiring: Wiring, config: Path) -> Wiring:
    """A mission starts with robot.yaml as it is now, as `check` saw it. Returns that."""
    with suppress(OSError), server.accept()[0] as operator:
        operator.settimeout(client.ANSWER_TIMEOUT_S)
        text = operator.recv(link.MAX_PACKET_BYTES).decode(errors="replace")
        if select.select([operator], [], [], 0)[0]:
            return wiring  # they gave up waiting, and do not expect it to move
        try:
            mission = parse_settings(Mission, text, "the mission")
            current = replace(load_wiring(config), run_dir=wiring.run_dir)
            answer, wiring = control.start_here(current, mission), current
        except (BenthicError, OSError) as error:
            answer = client.refusal(error)
        operator.send(json.dumps(answer).encode())
    return wiring
