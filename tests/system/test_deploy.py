import json
import os
import subprocess
import sys

import pytest

from deploy.bundle import bundle_files, write_bundle
from deploy.image import add_benthic, make_root
from tests.support.commands import benthic, eventually
from tests.support.outside import ROOT, tool
from tests.support.served import served_robot
from tests.support.sshd import ssh_server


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
        broken = {"lib/benthic_robot/check.py": b"raise SystemExit(1)"}
        assert push("install", "c", **broken)[:2] == (1, "b")
        status, release, said = push("install", "d", restart="false")
        assert (status, release, "releases/b is back in place" in said) == (1, "b", True)
        robot.start().ok()
        assert push("install", "e") == (1, "b", "install: a mission is running. Stop it first.\n")
        robot("stop").ok()
        assert push("rollback") == (0, "a", "")


@pytest.fixture(scope="module")
def arm_root(tmp_path_factory):
    tool("mmdebstrap")
    if os.geteuid():
        pytest.skip("a root file system can be built only by root")
    folder = tmp_path_factory.mktemp("arm")
    write_bundle(folder / "bundle.tar.gz", bundle_files())
    make_root(folder / "root", configure=False)
    add_benthic(folder / "root", folder / "bundle.tar.gz", "ssh-ed25519 AAAA\n", "IEEE", "password")
    return folder / "root"


@pytest.mark.install
def test_the_image_has_its_service_accounts_and_no_password(arm_root):
    verify = [
        tool("systemd-analyze"),
        "verify",
        f"--root={arm_root}",
        "--man=no",
        "benthic.service",
    ]
    done = subprocess.run(verify, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    shadow = dict(
        line.split(":")[:2] for line in (arm_root / "etc/shadow").read_text().splitlines()
    )
    assert {"benthic", "field"} <= set(shadow)
    assert all(secret.startswith(("!", "*")) for secret in shadow.values())
    groups = (arm_root / "etc/group").read_text().splitlines()
    assert any(line.startswith("benthic:") and line.endswith(":field") for line in groups)
    # The test vector of IEEE 802.11i for this name and passphrase.
    wifi = arm_root / "etc/wpa_supplicant/wpa_supplicant-wlan0.conf"
    assert "psk=f42c6fc52df0ebef9ebb4b90b38a5f90" in wifi.read_text()
    assert wifi.stat().st_mode & 0o077 == 0
    assert (arm_root / "etc/ssh/authorized_keys/field").read_text() == "ssh-ed25519 AAAA\n"


@pytest.mark.install
def test_the_bundle_patrols_under_armv7_python(arm_root, tmp_path):
    python = [tool("qemu-arm-static"), "-L", arm_root, arm_root / "usr/bin/python3", "-IS"]
    launcher = [
        arm_root / "opt/benthic/current/bin/benthic-robot",
        "--config",
        tmp_path / "robot.yaml",
    ]

    def on_arm(*arguments):
        return subprocess.check_output([*python, *launcher, *arguments], text=True)

    assert (
        subprocess.check_output([*python, "-c", "import os; print(os.uname().machine)"])
        == b"armv7l\n"
    )
    with served_robot(tmp_path, "--speed", 30) as robot:
        (tmp_path / "m.yaml").write_text(
            "rail: {span_m: 6.4, depth_m: 3.4}\nhop: {peak_command: 100}\n"
            "sampling: {dwell_s: 3, traversals: 1}"
        )
        assert on_arm("check").endswith("READY to dive\n")
        on_arm("start", tmp_path / "m.yaml")
        eventually(lambda: robot.status()["state"] == "finished", timeout_s=400)
    benthic(
        "process", tmp_path / "logs", "--out", tmp_path / "out", "--truth", tmp_path / "truth.csv"
    ).ok()
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    assert (summary["traversals"], summary["faults"]) == (1, 0)
    assert summary["images"] > 3
    assert summary["truth"]["rmse_m"] < 0.3
