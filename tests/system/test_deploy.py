import subprocess
import sys

import pytest

from deploy.bundle import bundle_files, write_bundle
from tests.support.outside import ROOT
from tests.support.served import served_robot
from tests.support.sshd import ssh_server

pytestmark = pytest.mark.slow


def test_install_upgrade_refusals_and_rollback_over_ssh(tmp_path):
    files, prefix = bundle_files(), tmp_path / "the board"

    def push(action, release="", restart="true", **changes):
        write_bundle(tmp_path / "b.tar.gz", files | {"RELEASE": release.encode()} | changes)
        options = ["--ssh-config", tmp_path / "config", "--prefix", prefix, "--restart", restart]
        options += ["--config", tmp_path / "sim" / "robot.yaml"]
        command = [
            sys.executable,
            ROOT / "deploy" / "push.py",
            action,
            tmp_path / "b.tar.gz",
            "robot",
        ]
        done = subprocess.run([*command, *options], capture_output=True, text=True)
        return done.returncode, (prefix / "current").resolve().name, done.stderr

    with ssh_server(tmp_path), served_robot(tmp_path / "sim", "--speed", 50) as robot:
        assert push("install", "a") == (0, "a", "")
        assert push("install", "b") == (0, "b", "")
        broken = {"lib/benthic_robot/operator/check.py": b"raise SystemExit(1)"}
        assert push("install", "c", **broken)[:2] == (1, "b")
        status, release, said = push("install", "d", restart="false")
        assert (status, release, "releases/b is back in place" in said) == (1, "b", True)
        robot.start().ok()
        assert push("install", "e") == (1, "b", "install: a mission is running. Stop it first.\n")
        robot("stop").ok()
        assert push("rollback") == (0, "a", "")
