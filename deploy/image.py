"""`make image`: a whole card for a board or, with no board, a root file system in a folder."""

import argparse
import os
import shutil
import sys
from importlib.resources import files
from pathlib import Path

from benthic_robot.card import apply, forms
from benthic_shared.errors import BenthicError, InputError, run_command
from benthic_shared.host.files import replacing, write_atomically
from benthic_shared.host.lockfile import try_lock
from deploy.card import boards, boot, debian, disk, host, system

_INSTRUCTIONS = Path(__file__).parent / "card" / "README.txt"


def _path(text: str) -> Path | None:
    """make passes an option that was left out as an empty word."""
    return Path(text).expanduser() if text else None


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="make image", description=__doc__)
    parser.add_argument("bundle", type=Path)
    parser.add_argument("dist", type=Path, help="the folder for the result and the cache")
    parser.add_argument("--board", default="", help=", ".join(boards.board_names()))
    parser.add_argument("--ssh-key", type=_path, help="a public key file")
    parser.add_argument("--wifi", type=_path, help="two lines: SSID, passphrase")
    parser.add_argument("--loader", type=_path, help="a folder with the board's loader files")
    return parser


def _check(given: argparse.Namespace) -> None:
    if not (given.ssh_key and forms.read_keys(given.ssh_key)):
        raise InputError("no key, so nobody could log in. Give SSH_KEY=FILE, a public key.")
    if given.wifi and not forms.maybe_read_wifi(given.wifi):
        raise InputError(f"{given.wifi} is empty. Write the SSID, then the passphrase.")
    if given.board:
        board = boards.load_board(given.board)
        if given.loader:
            boards.check_loaders(board, given.loader)
    elif given.loader:
        raise InputError("a loader belongs to a card. Add BOARD=NAME.")
    elif (given.dist / "rootfs").exists():
        raise InputError(f"{given.dist / 'rootfs'} exists. Remove it, or move it away.")
    host.check_host(given.dist, card=bool(given.board))


def _write_settings(given: argparse.Namespace, fat: Path) -> None:
    example = (files("benthic_robot") / "examples" / "robot.yaml").read_text()
    if given.board:
        example = example.replace("/dev/i2c-1", "/dev/benthic/i2c")
    wifi = given.wifi and forms.maybe_read_wifi(given.wifi)
    fat.mkdir()
    for name, text in {
        "README.txt": _INSTRUCTIONS.read_text(),
        apply.KEYS_NAME: forms.read_keys(given.ssh_key),
        apply.WIFI_NAME: wifi.as_form() if wifi else "",
        apply.HOST_NAME: "benthic\n",
        apply.WIRING_NAME: example,
    }.items():
        (fat / name).write_text(text, "utf-8", newline="\r\n")


def _build(given: argparse.Namespace, cache: Path, work: Path) -> None:
    host.enable_arm()
    base = debian.cached_debian(cache)
    root, fat, data = work / "root", work / "fat", work / "data"
    with host.step("Adding benthic"):
        host.run("cp", "-a", base / "root", root)
        system.add_system(root, given.bundle)
        _write_settings(given, fat)
        if problems := apply.apply_settings(fat, root).problems:
            raise BenthicError("\n".join(problems))
    if not given.board:
        host.run("mv", root, given.dist / "rootfs")
        print(f"Wrote {given.dist / 'rootfs'}. For a whole card, add BOARD=NAME.")
        return
    board, image = boards.load_board(given.board), given.dist / f"benthic-{given.board}.img"
    with host.step(f"Adding the kernel for the {board.title}"):
        system.fit_to_card(root, data, board)
        boot.add_boot_files(board, root, base, fat)
    with host.step("Writing the card"), replacing(image) as scratch:
        loaders = boards.loader_files(board, root, given.loader)
        disk.write_card(scratch, loaders, fat, root, data)
        checksum = f"{disk.sha256(scratch)}  {image.name}\n"
    write_atomically(image.with_suffix(".img.sha256"), checksum)
    write_atomically(image.with_suffix(".packages.txt"), debian.package_list(root))
    print(f"Wrote {image}, its SHA-256 and its list of packages. Flash it with dd or Etcher.")
    if board.caution and not given.loader:
        print(f"Note: {board.caution}")


def _make(given: argparse.Namespace, arguments: list[str]) -> int:
    if not host.is_private():
        _check(given)
        return host.run_privately([sys.executable, "-B", "-m", "deploy.image", *arguments])
    os.umask(0o022)
    cache = given.dist / "cache"
    cache.mkdir(parents=True, exist_ok=True)
    if (lock := try_lock(cache / "lock")) is None:
        raise BenthicError(f"another build is using {cache}. Wait for it.")
    work = cache / "work"
    with lock:
        shutil.rmtree(work, ignore_errors=True)
        work.mkdir()
        try:
            _build(given, cache, work)
        finally:
            shutil.rmtree(work, ignore_errors=True)
    return 0


def main(arguments: list[str]) -> int:
    given = _parser().parse_args(arguments)
    return run_command("make image", lambda: _make(given, arguments))


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
