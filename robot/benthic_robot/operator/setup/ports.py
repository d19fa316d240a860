"""The ports that a device may be on, each under a name that outlasts replugging if it has one."""

import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from benthic_robot.devices import BY_NAME

_SYSTEM_FOLDER = Path("/dev")
_CONSOLES = Path("/sys/class/tty/console/active")
_SERIAL = re.compile(r"tty(USB|ACM|S|O|AMA|mxc)\d+")
# The kernel gives these out in the order in which it finds the devices.
_PASSING = re.compile(r"(ttyUSB|ttyACM|video)\d+")


@dataclass(frozen=True)
class Ports:
    serial: tuple[str, ...]
    i2c: tuple[str, ...]
    video: tuple[str, ...]
    gpio: tuple[str, ...] = ()


def usual_folder(config: Path) -> Path:
    beside = config.absolute().parent / "dev"
    return beside if beside.is_dir() else _SYSTEM_FOLDER


def list_ports(folder: Path, named: Iterable[str] = ()) -> Ports:
    """Each once. `named` are the serial ports in robot.yaml, which may be of any kind."""
    entries = sorted(folder.iterdir())
    i2c = [path for path in entries if path.name.startswith("i2c") and not path.is_dir()]
    video = [path for path in entries if path.name.startswith("video")]
    gpio = [path for path in entries if path.name.startswith("gpiochip")]
    if folder.resolve() == _SYSTEM_FOLDER:
        # The system's folder also holds watchdogs and the like, which even opening would upset.
        serial = [path for path in entries if _SERIAL.fullmatch(path.name)]
        serial = [path for path in serial if path.name not in _consoles()]
    else:
        serial = [path for path in entries if path not in i2c + video + gpio]
    serial += [Path(name) for name in named if Path(name).is_relative_to(folder)]
    return Ports(*map(_once, (filter(Path.is_char_device, serial), i2c, video, gpio)))


def stable_name(folder: Path, port: str, section: str, old_name: str) -> str:
    """The name to write for the device of `section`. One that already serves is kept."""
    names = [Path(old_name)] if old_name and not is_passing(old_name) else []
    names += [folder / "benthic" / name for name in BY_NAME[section].links]
    for kind in ("serial", "v4l"):
        by_id, by_path = (sorted((folder / kind).glob(f"{way}/*")) for way in ("by-id", "by-path"))
        # Adapters with no serial number share one id, which then leads to any of them.
        usb = [path for path in by_path if "usb" in path.name]
        names += by_path if len(_once(by_id)) < len(_once(usb)) else by_id + by_path
    return next((str(name) for name in names if is_same(str(name), port)), port)


def is_passing(name: str) -> bool:
    return bool(_PASSING.fullmatch(Path(name).name))


def is_same(name: str, other: str) -> bool:
    with suppress(OSError, ValueError):
        return name == other or Path(name).samefile(other)
    return False


def _once(paths: Iterable[Path]) -> tuple[str, ...]:
    kept: list[str] = []
    for path in paths:
        if not any(is_same(str(path), other) for other in kept):
            kept.append(str(path))
    return tuple(kept)


def _consoles() -> list[str]:
    with suppress(OSError):
        return _CONSOLES.read_text().split()
    return []
