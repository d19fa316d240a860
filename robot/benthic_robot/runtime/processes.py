"""One daemon in a forked process: its main loop, and the supervisor's handle on it."""

import os
import signal
import sys
import time
import traceback
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import replace
from typing import NoReturn

from benthic_robot.board.kernel import effort_of
from benthic_robot.board.linux import open_board
from benthic_robot.daemons.base import Context
from benthic_robot.daemons.table import Entry

_FIRST_RESTART_S = 0.25
_LONGEST_RESTART_S = 30.0
_STABLE_AFTER_S = 60.0
_GRACE_S = 5.0
_DYING_S = 0.2
_LONGEST_LOOK_S = 1.25


class StopSignal:
    """Becomes set when this process is asked to stop."""

    def __init__(self) -> None:
        self.is_set = False
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, self._set)

    def _set(self, *_: object) -> None:
        self.is_set = True


class Doorbell:
    """Becomes readable at a signal or a child's death, so that nobody need poll for them."""

    def __init__(self) -> None:
        self._heard, rung = os.pipe2(os.O_NONBLOCK | os.O_CLOEXEC)
        signal.set_wakeup_fd(rung, warn_on_full_buffer=False)
        signal.signal(signal.SIGCHLD, lambda *_: None)

    def fileno(self) -> int:
        return self._heard

    def quiet(self) -> None:
        with suppress(BlockingIOError):
            os.read(self._heard, 4096)


def run_and_exit(main: Callable[[], None]) -> NoReturn:
    """End a forked process without ever returning into its parent's code."""
    status = 1
    try:
        signal.set_wakeup_fd(-1)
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
        self._restart_delay_s = _FIRST_RESTART_S
        self.patience_s = entry.hung_after_s
        self._health = context.bus.health(entry.name)
        self._start_s = self._looked_s = self._silence_s = 0.0
        self._cpu_s: float | None = None  # at the last look, if it was silent then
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
        self._start_s = self._looked_s = time.monotonic()
        self._silence_s, self._cpu_s = 0.0, None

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
                self.start()
            return ""
        if (status := self._maybe_reap()) is not None:
            stable = now_s - self._start_s > _STABLE_AFTER_S
            delay_s = _FIRST_RESTART_S if stable else self._restart_delay_s
            self._start_s = now_s + delay_s
            self._restart_delay_s = min(2 * delay_s, _LONGEST_RESTART_S)
            cause = f"signal {-status}" if status < 0 else f"exit status {status}"
            return f"{self.entry.name} died ({cause}); restarting it"
        if self._count_silence_s(self.pid, now_s) > self.patience_s:
            self._silence_s = 0.0
            self.signal(signal.SIGKILL)
            return f"{self.entry.name} hung; killing it"
        return ""

    def is_runnable(self) -> bool:
        return self.pid is not None and effort_of(self.pid).runnable

    def _count_silence_s(self, pid: int, now_s: float) -> float:
        """Only the time in which it could have spoken counts, so load alone never makes it hung."""
        # Where the supervisor is late too, the whole computer was held up.
        elapsed_s, self._looked_s = min(now_s - self._looked_s, _LONGEST_LOOK_S), now_s
        beat = self._health.newest()[0]
        if beat != self._beat:
            self._beat, self._silence_s, self._cpu_s = beat, 0.0, None
        else:
            runnable, cpu_s = effort_of(pid)
            used_s = 0.0 if self._cpu_s is None else cpu_s - self._cpu_s
            self._silence_s += used_s if runnable else elapsed_s
            self._cpu_s = cpu_s
        return self._silence_s

    def replace_now(self) -> None:
        """If it cannot be killed, as in a stuck system call, `tend` goes on trying."""
        self.signal(signal.SIGKILL)
        if self.pid is not None and self._reaped_within(_DYING_S):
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
