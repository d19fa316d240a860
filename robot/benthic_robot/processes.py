"""One daemon in a forked process: its main loop, and the supervisor's handle on it."""

import os
import signal
import sys
import time
import traceback
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from typing import NoReturn

from benthic_robot.board.linux import open_board
from benthic_robot.daemons.base import Context
from benthic_robot.daemons.table import Entry

_FIRST_RESTART_S = 0.25
_LONGEST_RESTART_S = 30.0
_STABLE_AFTER_S = 60.0
_GRACE_S = 5.0
_DYING_S = 0.2


class StopSignal:
    """Becomes set when this process is asked to stop."""

    def __init__(self) -> None:
        self.is_set = False
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, self._set)

    def _set(self, *_: object) -> None:
        self.is_set = True


def run_and_exit(main: Callable[[], None]) -> NoReturn:
    """End a forked process without ever returning into its parent's code."""
    status = 1
    try:
        main()
        status = 0
    except Exception:  # noqa: BLE001 - the process ends here, and the cause must not be lost
        traceback.print_exc()
    finally:
        sys.stderr.flush()
        os._exit(status)


class DaemonProcess:
    """Timed by the host's monotonic clock: a hung process is hung whatever the mission's says."""

    def __init__(self, entry: Entry, context: Context, after_fork: Callable[[], None]) -> None:
        self.entry = entry
        self.context = context
        self._after_fork = after_fork
        self.pid: int | None = None
        self.restarts = 0
        self._restart_delay_s = _FIRST_RESTART_S
        self._start_s = self._beat_s = 0.0
        self._beat = 0

    @property
    def age_s(self) -> float:
        return time.monotonic() - self._start_s

    def start(self) -> None:
        # Opened before the fork, so that a served clock waits for the child from the outset.
        board = open_board(self.context.wiring)
        supervisor_pid = os.getpid()
        with closing(board.clock):
            self.pid = os.fork()
            if self.pid == 0:
                run_and_exit(lambda: self._main(replace(self.context, board=board), supervisor_pid))
        self._start_s = self._beat_s = time.monotonic()

    def _main(self, context: Context, supervisor_pid: int) -> None:
        stop = StopSignal()
        self._after_fork()
        with closing(self.entry.build(context)) as daemon:
            # An orphan could not be stopped by the operator, so it stops by itself.
            while not stop.is_set and os.getppid() == supervisor_pid:
                context.board.clock.sleep_until(daemon.step())

    def tend(self) -> str:
        """Notice a death or a hang, and restart when due. Returns what went wrong, if anything."""
        now_s = time.monotonic()
        if self.pid is None:
            if now_s >= self._start_s:
                self.restarts += 1
                self.start()
            return ""
        if (status := self._maybe_reap()) is not None:
            stable = now_s - self._start_s > _STABLE_AFTER_S
            delay_s = _FIRST_RESTART_S if stable else self._restart_delay_s
            self._start_s = now_s + delay_s
            self._restart_delay_s = min(2 * delay_s, _LONGEST_RESTART_S)
            cause = f"signal {-status}" if status < 0 else f"exit status {status}"
            return f"{self.entry.name} died ({cause}); restarting it"
        beat = self.context.bus.health(self.entry.name).newest()[0]
        if beat != self._beat:
            self._beat, self._beat_s = beat, now_s
        elif now_s - self._beat_s > self.entry.hung_after_s:
            self._beat_s = now_s
            self.signal(signal.SIGKILL)
            return f"{self.entry.name} hung; killing it"
        return ""

    def replace_now(self) -> None:
        """If it cannot be killed, as in a stuck system call, `tend` goes on trying."""
        self.signal(signal.SIGKILL)
        if self.pid is not None and self._reaped_within(_DYING_S):
            self.restarts += 1
            self.start()

    def signal(self, number: int) -> None:
        if self.pid is not None:
            os.kill(self.pid, number)

    def wait(self) -> None:
        """Wait for it to obey SIGTERM, and kill it if it does not."""
        if not self._reaped_within(_GRACE_S):
            self.signal(signal.SIGKILL)

    def _reaped_within(self, duration_s: float) -> bool:
        deadline_s = time.monotonic() + duration_s
        while self.pid is not None and self._maybe_reap() is None:
            if time.monotonic() > deadline_s:
                return False
            time.sleep(0.01)
        return True

    def _maybe_reap(self) -> int | None:
        assert self.pid is not None
        pid, status = os.waitpid(self.pid, os.WNOHANG)
        if not pid:
            return None
        self.pid = None
        return os.waitstatus_to_exitcode(status)
