"""Runs the three commands as a user would."""

import io
import subprocess
import sys
import time
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass

from benthic_ground import cli as ground_cli
from benthic_sim import cli as sim_cli


@dataclass(frozen=True)
class Done:
    status: int
    out: str
    err: str

    def ok(self):
        assert self.status == 0, self.out + self.err
        return self.out

    def refused(self, status=2):
        assert self.status == status, self.out + self.err
        assert "Traceback" not in self.err
        return self.err


def _in_process(main, arguments):
    out, err = io.StringIO(), io.StringIO()
    with redirect_stdout(out), redirect_stderr(err):
        try:
            status = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            status = stop.code
    return Done(status, out.getvalue(), err.getvalue())


def benthic(*arguments):
    return _in_process(ground_cli.main, arguments)


def benthic_sim(*arguments):
    return _in_process(sim_cli.main, arguments)


def program(package, *arguments, **options):
    command = [sys.executable, "-m", package, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=600, **options)
    return Done(done.returncode, done.stdout, done.stderr)


def eventually(condition, timeout_s=90, period_s=0.05):
    """The condition's first true value. The limit only keeps a failure from hanging."""
    deadline_s = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < deadline_s, "it never happened"
        time.sleep(period_s)
    return value
