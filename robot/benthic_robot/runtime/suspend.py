"""Suspends the board while the patrol sleeps."""

import os
from typing import Any

from benthic_shared.log.records import Phase

# Time for the sensors to be put to sleep, and for the log to be synced.
_SETTLING_S = 10.0
_SHORTEST_S = 20.0


def suspend_seconds(progress: Any, now_s: float) -> int:
    """How long the board may now be suspended for, given the last patrol record; or 0."""
    settled = progress and progress.phase == Phase.SLEEP and now_s - progress.time_s >= _SETTLING_S
    return int(progress.wake_s - now_s) if settled and progress.wake_s - now_s > _SHORTEST_S else 0


class Suspender:
    """Runs the command once for each sleep, without a shell and without waiting for it."""

    def __init__(self, command: tuple[str, ...]) -> None:
        self._command = command
        self._pid = 0
        self._used_for_s = 0.0

    def tend(self, progress: Any, now_s: float) -> str:
        """Returns what went wrong, if anything."""
        if self._pid:
            pid, status = os.waitpid(self._pid, os.WNOHANG)
            self._pid -= pid
            return "suspend_command failed; staying awake" if status else ""
        seconds = suspend_seconds(progress, now_s)
        if seconds and progress.wake_s != self._used_for_s:
            self._used_for_s = progress.wake_s
            words = [word.replace("{seconds}", str(seconds)) for word in self._command]
            try:
                self._pid = os.posix_spawnp(words[0], words, os.environ)
            except OSError as error:
                return f"suspend_command cannot run ({error.strerror}); staying awake"
        return ""
