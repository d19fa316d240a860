"""The running mission, kept on the card so that it can resume after a reboot."""

import json
from dataclasses import asdict, dataclass, replace
from pathlib import Path

from benthic_robot.bus import Bus
from benthic_robot.rings import RingWriter
from benthic_shared.files import sync_path, write_atomically
from benthic_shared.mission import Mission
from benthic_shared.records import PATROL, Phase, Place
from benthic_shared.settings import load_settings

# Hidden, so that a pull leaves it alone.
_NAME = ".mission.json"


@dataclass(frozen=True)
class Saved:
    mission: Mission
    version: int = 1
    traversals: int = 0
    elapsed_s: float = 0.0  # time without power is not counted: no clock can be trusted with it
    parked: bool = False

    def updated(self, bus: Bus, elapsed_s: float) -> "Saved":
        if (last := bus.ring(PATROL).latest()) is None:
            return self
        parked = last.place == Place.PARKED
        return replace(self, traversals=last.traversals, elapsed_s=elapsed_s, parked=parked)

    def publish(self, bus: Bus, now_s: float) -> None:
        """The controller carries on from the last record of its predecessor, so give it one."""
        place = Place.PARKED if self.parked else Place.HOMING
        RingWriter(bus.ring(PATROL)).write(now_s, place, Phase.WAIT, 1, -1, self.traversals, 0, 0)


def maybe_load(log_dir: str) -> Saved | None:
    path = Path(log_dir) / _NAME
    return load_settings(Saved, path) if path.exists() else None


def save(log_dir: str, saved: Saved) -> None:
    write_atomically(Path(log_dir) / _NAME, json.dumps(asdict(saved), ensure_ascii=False))
    sync_path(Path(log_dir))


def forget(log_dir: str) -> None:
    path = Path(log_dir) / _NAME
    if path.exists():
        path.unlink(missing_ok=True)
        sync_path(path.parent)
