"""The ports that a device may be on."""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Ports:
    serial: tuple[str, ...]
    i2c: tuple[str, ...]
    video: tuple[str, ...]


def usual_folder(config: Path) -> Path:
    beside = config.absolute().parent / "dev"
    return beside if beside.is_dir() else Path("/dev")


def list_ports(folder: Path) -> Ports:
    patterns = "ttyUSB*", "i2c*", "video*"
    return Ports(*(tuple(map(str, sorted(folder.glob(pattern)))) for pattern in patterns))
