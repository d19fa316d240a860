"""Builds a Debian armhf root file system with benthic in place. Run it as root."""

import argparse
import hashlib
import shutil
import subprocess
import sys
import tarfile
from pathlib import Path

SUITE = "bookworm"
LOGIN = "field"
PACKAGES = (
    "python3,systemd-sysv,systemd-timesyncd,udev,dbus,kmod,sudo,openssh-server,wpasupplicant,"
    "wireless-regdb,iproute2"
)
_HOST_SOURCES = ("/etc/apt/sources.list.d/debian.sources", "/etc/apt/sources.list")


def can_run_arm() -> bool:
    return Path("/proc/sys/fs/binfmt_misc/qemu-arm").exists()


def make_root(root: Path, configure: bool, packages: str = PACKAGES) -> None:
    """Unless `configure`, the packages are only unpacked, which runs no ARM program."""
    variant = "minbase" if configure else "extract"
    # The host's own package sources, if they are this release's.
    sources = [s for s in _HOST_SOURCES if Path(s).exists() and SUITE in Path(s).read_text()][:1]
    options = ["--quiet", "--arch=armhf", f"--variant={variant}", f"--include={packages}"]
    subprocess.run(["mmdebstrap", *options, SUITE, str(root), *sources], check=True)


def _put(root: Path, name: str, text: str, mode: int = 0o644) -> None:
    path = root / name
    path.parent.mkdir(parents=True, exist_ok=True)
    path.unlink(missing_ok=True)
    path.touch(mode)
    path.write_text(text)


def _link(root: Path, name: str, target: str) -> None:
    (root / name).parent.mkdir(parents=True, exist_ok=True)
    (root / name).unlink(missing_ok=True)
    (root / name).symlink_to(target)


def add_benthic(root: Path, bundle: Path, public_key: str, ssid: str, passphrase: str) -> None:
    with tarfile.open(bundle) as archive:
        files = {m: file.read() for m in archive if (file := archive.extractfile(m))}
    release = (
        next(data for member, data in files.items() if member.name == "RELEASE").decode().strip()
    )
    for member, data in files.items():
        _put(root, f"opt/benthic/releases/{release}/{member.name}", "", member.mode)
        (root / "opt/benthic/releases" / release / member.name).write_bytes(data)
    home = root / "opt/benthic/releases" / release
    shutil.copytree(home / "system", root, dirs_exist_ok=True)
    (root / "etc/sudoers.d/benthic").chmod(0o440)
    _link(root, "opt/benthic/current", f"releases/{release}")
    _link(root, "usr/local/bin/benthic-robot", "/opt/benthic/current/bin/benthic-robot")
    _put(
        root, "etc/benthic/robot.yaml", (home / "lib/benthic_robot/examples/robot.yaml").read_text()
    )
    _put(root, "etc/hostname", "benthic\n")
    _put(root, "etc/fstab", "/dev/root / auto defaults,noatime 0 1\n")
    _put(root, "etc/modules-load.d/benthic.conf", "i2c-dev\n")
    _add_login(root, public_key)
    _add_wifi(root, ssid, passphrase)
    for name, unit in (
        ("benthic", "/etc/systemd/system/benthic"),
        ("systemd-networkd", "/lib/systemd/system/systemd-networkd"),
        ("wpa_supplicant@wlan0", "/lib/systemd/system/wpa_supplicant@"),
    ):
        _link(root, f"etc/systemd/system/multi-user.target.wants/{name}.service", f"{unit}.service")
    subprocess.run(["systemd-sysusers", f"--root={root}"], check=True, capture_output=True)


def _add_login(root: Path, public_key: str) -> None:
    """By key only: no account has a password. Each board makes its own host keys."""
    groups = "".join(f"m {LOGIN} {group}\n" for group in ("benthic", "dialout", "video"))
    account = f'u {LOGIN} 1000 "field operator" /var/lib/benthic /bin/bash\n{groups}'
    _put(root, f"etc/sysusers.d/{LOGIN}.conf", account)
    _put(root, f"etc/sudoers.d/{LOGIN}", f"{LOGIN} ALL=(ALL) NOPASSWD: ALL\n", 0o440)
    _put(root, f"etc/ssh/authorized_keys/{LOGIN}", public_key)
    options = "PasswordAuthentication no", "PermitRootLogin no"
    keys = "AuthorizedKeysFile /etc/ssh/authorized_keys/%u"
    _put(root, "etc/ssh/sshd_config.d/benthic.conf", "\n".join([*options, keys, ""]))
    first_boot = "[Service]\nExecStartPre=\nExecStartPre=/usr/bin/ssh-keygen -A\n"
    _put(root, "etc/systemd/system/ssh.service.d/host-keys.conf", first_boot)
    for path in (root / "etc/ssh").glob("ssh_host_*"):
        path.unlink()


def _add_wifi(root: Path, ssid: str, passphrase: str) -> None:
    """Both go in as hex, so no character in them needs quoting."""
    key = hashlib.pbkdf2_hmac("sha1", passphrase.encode(), ssid.encode(), 4096, 32)
    network = f"network={{\n    ssid={ssid.encode().hex()}\n    psk={key.hex()}\n}}\n"
    _put(root, "etc/wpa_supplicant/wpa_supplicant-wlan0.conf", network, 0o600)
    _put(root, "etc/systemd/network/wlan0.network", "[Match]\nName=wlan0\n\n[Network]\nDHCP=yes\n")
    _link(root, "etc/systemd/network/99-default.link", "/dev/null")  # keeps the name wlan0


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("bundle", type=Path)
    parser.add_argument("root", type=Path, help="a new folder")
    parser.add_argument("--ssh-key", type=Path, required=True, help="a public key file")
    parser.add_argument("--wifi", type=Path, required=True, help="two lines: SSID, passphrase")
    given = parser.parse_args()
    try:
        public_key, wifi = given.ssh_key.read_text(), given.wifi.read_text("utf-8-sig").splitlines()
    except OSError as error:
        parser.error(f"{error.filename}: {error.strerror}")
    if not public_key.startswith(("ssh-", "ecdsa-", "sk-")):
        parser.error(f"{given.ssh_key} is not a public key. Name the .pub file.")
    if len(wifi) < 2 or not 8 <= len(wifi[1]) <= 63:
        parser.error(f"{given.wifi} needs the SSID, then a passphrase of 8 to 63 characters.")
    if given.root.exists():
        parser.error(f"{given.root} exists. Remove it, or name another folder.")
    if missing := [tool for tool in ("mmdebstrap", "systemd-sysusers") if not shutil.which(tool)]:
        parser.error(f"{missing[0]} is not installed. Install mmdebstrap and systemd.")
    make_root(given.root, can_run_arm())
    add_benthic(given.root, given.bundle, public_key, wifi[0], wifi[1])
    if not can_run_arm():
        sys.exit(
            f"{given.root} holds the files, but will not boot: this host cannot run ARM programs, "
            "so no package was configured. Install qemu-user-static and binfmt-support."
        )
    print(f"Wrote {given.root}. docs/deploy.md says how to put it on a card.")


if __name__ == "__main__":
    main()
