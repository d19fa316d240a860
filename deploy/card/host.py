"""What the build needs of its host: tools, and a private place in which ARM programs run."""

import os
import shutil
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from benthic_shared.errors import BenthicError

_BINFMT = Path("/proc/sys/fs/binfmt_misc")
_QEMU_RULE = Path("/usr/lib/binfmt.d/qemu-arm.conf")
_INSIDE = "BENTHIC_BUILD_NAMESPACE"
_NEEDED_GB = 3
# Each tool or file, with the Debian package that has it.
_FOR_ROOT = {
    "mmdebstrap": "mmdebstrap",
    "arch-test": "arch-test",
    "qemu-arm-static": "qemu-user-static",
    "unshare": "util-linux",
    "/usr/share/keyrings/debian-archive-keyring.gpg": "debian-archive-keyring",
}
_FOR_CARD = {
    "sfdisk": "fdisk",
    "mkfs.ext4": "e2fsprogs",
    "mkfs.vfat": "dosfstools",
    "mcopy": "mtools",
    "mkimage": "u-boot-tools",
    "fdtput": "device-tree-compiler",
}


def check_host(dist: Path, card: bool) -> None:
    """Name everything that is lacking, at once."""
    needs = _FOR_ROOT | (_FOR_CARD if card else {})
    lacks = []
    if packages := [
        package
        for name, package in needs.items()
        if not (os.path.lexists(name) if name.startswith("/") else shutil.which(name))
    ]:
        lacks.append(f"Debian packages: apt install {' '.join(packages)}")
    if os.geteuid():
        lacks.append("root, to own the image's files: install sudo, or log in as root")
    folder = next(path for path in (dist, *dist.absolute().parents) if path.exists())
    if shutil.disk_usage(folder).free < _NEEDED_GB * 1e9:
        lacks.append(f"{_NEEDED_GB} GB free in {folder}: make room")
    if lacks:
        raise BenthicError("this host lacks:" + "".join(f"\n  {lack}" for lack in lacks))


def is_private() -> bool:
    return _INSIDE in os.environ


def run_privately(command: Sequence[str]) -> int:
    """Run with mounts of its own. Unless the host runs ARM programs, with its own binfmt too."""
    own_users = not (_BINFMT / "qemu-arm").exists()
    # It says when it has left, and waits for its ids before it starts the program.
    script = 'echo >&"$0"; read -r _; exec "$@"'
    left, tell = os.pipe()
    unshare = ["unshare", "--mount", *["--user"] * own_users, "bash", "-c", script, str(tell)]
    environment = os.environ | {_INSIDE: "1"}
    with subprocess.Popen(
        [*unshare, *command], stdin=subprocess.PIPE, pass_fds=[tell], env=environment
    ) as child:
        os.close(tell)
        with os.fdopen(left, "rb") as news:
            if not news.readline():
                remedy = "In a container, allow it to make user and mount namespaces."
                raise BenthicError(f"this host refuses a private namespace. {remedy}")
        for name in ("uid_map", "gid_map") * own_users:
            Path(f"/proc/{child.pid}/{name}").write_text("0 0 65536")
        child.communicate(b"\n")
    return child.returncode


def enable_arm() -> None:
    """Only inside `run_privately`, where the rule ends with the build."""
    if (_BINFMT / "qemu-arm").exists():
        return
    try:
        run("mount", "-t", "binfmt_misc", "none", _BINFMT)
        (_BINFMT / "register").write_text(_QEMU_RULE.read_text().strip())
    except (BenthicError, OSError) as error:
        remedy = "Use Linux 6.7 or later, or install binfmt-support."
        raise BenthicError(f"this host cannot run ARM programs. {remedy}") from error


def run(*command: str | Path, given: str = "") -> str:
    """A tool's output."""
    done = subprocess.run(command, input=given, capture_output=True, text=True)
    if done.returncode:
        said = (done.stdout + done.stderr).strip()[-2000:]
        raise BenthicError(f"{' '.join(map(str, command))} failed:\n{said}")
    return done.stdout


def run_on_arm(root: Path, *command: str) -> str:
    """In the root file system, with none of the host's environment."""
    script = 'mount --rbind /dev "$0/dev" && exec chroot "$0" /usr/bin/env -i "$@"'
    path = "PATH=/usr/sbin:/usr/bin"
    return run("unshare", "--mount", "sh", "-c", script, root, path, *command)


@contextmanager
def step(title: str) -> Iterator[None]:
    start_s = time.monotonic()
    print(f"{title}...", file=sys.stderr, flush=True)
    yield
    print(f"  done in {time.monotonic() - start_s:.0f} s", file=sys.stderr, flush=True)
