"""The robot's commands, against a simulator that serves ptys and sockets."""

import json
import os
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

from tests.support.commands import eventually, program

LONG_HOPS = (
    "rail: {span_m: 6.4}\nhop: {shape: trapezoid, duration_s: 20, ramp_s: 0.2, peak_command: 86}"
)


class Robot:
    def __init__(self, folder):
        self.folder = folder

    def __call__(self, *arguments):
        return program("benthic_robot", "--config", self.folder / "robot.yaml", *arguments)

    def start(self):
        return self("start", self.folder / "mission.yaml")

    def status(self):
        done = self("status", "--json")
        assert done.err == ""
        return json.loads(done.ok())

    def truth(self):
        return pd.read_csv(self.folder / "truth.csv").dropna()

    def now(self):
        """The truth's last whole row."""
        row = (self.folder / "truth.csv").read_text()[-200:].split("\n")[-2]
        return pd.Series(map(float, row.split(",")), ["time_s", "position_m", "thrust_n"])


@contextmanager
def served_robot(folder, *options, site="marina"):
    options = ["--site", site, "--dir", folder, *options]
    command = [sys.executable, "-m", "benthic_sim", "rail", *map(str, options)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as simulator:
        try:
            assert simulator.stdout.readline() == "ready\n"
            yield Robot(folder)
        finally:
            Robot(folder)("stop")
            simulator.terminate()


@contextmanager
def service(robot, **environment):
    command = [
        sys.executable,
        "-m",
        "benthic_robot",
        "--config",
        robot.folder / "robot.yaml",
        "serve",
    ]
    with subprocess.Popen(command, env=os.environ | environment) as process:
        try:
            eventually((robot.folder / "run" / "service.sock").exists)
            yield process
        finally:
            process.terminate()
    (robot.folder / "run" / "service.sock").unlink()


def is_alive(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except (FileNotFoundError, ProcessLookupError):
        return False
