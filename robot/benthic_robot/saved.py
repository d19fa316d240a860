"""The running mission and its gains, kept on the card so that it can resume after a reboot."""

import json
from dataclasses import asdict, dataclass
from pathlib import Path

from benthic_robot.bus import Bus
from benthic_robot.client import SAVED_MISSION_NAME
from benthic_robot.daemons.base import Context
from benthic_robot.rings import RingWriter
from benthic_robot.steering import gains
from benthic_shared.errors import InputError
from benthic_shared.files import sync_path, write_atomically
from benthic_shared.mission import Mission
from benthic_shared.records import PATROL, Phase, Place
from benthic_shared.settings import load_settings


@dataclass(frozen=True)
class Saved:
    mission: Mission
    version: int = 1
    traversals: int = 0
    elapsed_s: float = 0.0  # time without power is not counted: no clock can be trusted with it
    parked: bool = False

    def updated(self, context: Context, elapsed_s: float) -> "Saved":
        last = context.bus.ring(PATROL).latest()
        # Just after a swap, the last record still counts the traversals of the mission before.
        traversals = last.traversals if last.time_s >= context.start_s else 0
        return Saved(
            context.mission, self.version, traversals, elapsed_s, last.place == Place.PARKED
        )

    def publish(self, bus: Bus, now_s: float) -> None:
        """The controller carries on from the last record of its predecessor, so give it one."""
        place = Place.PARKED if self.parked else Place.HOMING
        RingWriter(bus.ring(PATROL)).write(now_s, place, Phase.WAIT, 1, -1, self.traversals, 0, 0)


def publish_gains(bus: Bus, log_dir: Path, mission: Mission, now_s: float) -> str:
    """Hand the controller what earlier runs learnt. Returns what went wrong, if anything."""
    try:
        if learnt := gains.maybe_load(log_dir, mission):
            RingWriter(bus.ring(gains.GAINS)).write(now_s, *learnt.numbers())
    except InputError as error:
        return f"learning its gains anew: {error}"
    return ""


def maybe_published_gains(context: Context) -> gains.Gains | None:
    """Those from before a swap may be another vehicle's."""
    record = context.bus.ring(gains.GAINS).latest()
    fresh = record and record.time_s >= context.start_s
    return gains.Gains.of_numbers(tuple(record[1:])) if fresh else None


def save_gains(context: Context, log_dir: Path) -> None:
    if learnt := maybe_published_gains(context):
        gains.save(log_dir, context.mission, learnt)


def exists(log_dir: str) -> bool:
    return (Path(log_dir) / SAVED_MISSION_NAME).exists()


def maybe_load(log_dir: str) -> Saved | None:
    path = Path(log_dir) / SAVED_MISSION_NAME
    return load_settings(Saved, path) if path.exists() else None


def save(log_dir: str, saved: Saved) -> None:
    write_atomically(
        Path(log_dir) / SAVED_MISSION_NAME, json.dumps(asdict(saved), ensure_ascii=False)
    )
    sync_path(Path(log_dir))


def forget(log_dir: str) -> None:
    path = Path(log_dir) / SAVED_MISSION_NAME
    if path.exists():
        path.unlink(missing_ok=True)
        sync_path(path.parent)
