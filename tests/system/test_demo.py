import json
import subprocess
import sys

import pytest

from tests.support.commands import program
from tests.support.outside import ROOT, tool


def assert_demo_worked(printed, out):
    summary = json.loads((out / "summary.json").read_text())
    assert summary["traversals"] == 4
    assert summary["images"] >= 20
    assert summary["good_adcp_samples"] >= 20
    assert (summary["faults"], summary["warnings"]) == (0, [])
    assert f"RMSE {100 * summary['truth']['rmse_m']:.1f} cm" in printed
    assert str(out / "report.html") in printed


@pytest.mark.slow
def test_the_demo(tmp_path):
    assert_demo_worked(program("benthic_ground", "demo", "--out", tmp_path).ok(), tmp_path)


@pytest.mark.install
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_the_demo_from_an_installed_copy(tmp_path, source):
    def run(*command):
        done = subprocess.run(command, cwd=tmp_path, stdout=subprocess.PIPE, text=True)
        assert done.returncode == 0, done.stdout
        return done.stdout

    tool("git")
    run(sys.executable, "-m", "venv", "venv")
    package = f"git+{ROOT.as_uri()}"
    if source == "wheel":
        run("venv/bin/pip", "wheel", "--no-deps", "--wheel-dir", "dist", ROOT)
        (package,) = (tmp_path / "dist").iterdir()
    run("venv/bin/pip", "install", "--no-compile", "-c", ROOT / "constraints.txt", package)
    assert_demo_worked(run("venv/bin/benthic", "demo"), tmp_path / "benthic-demo")
