"""The running mission and its gains, kept on the card so that it can resume after a reboot."""

import json
import math
from dataclasses import asdict, dataclass, replace
from pathlib import Path

from benthic_robot.daemons.base import Context
from benthic_robot.mission.inputs import Memory
from benthic_robot.runtime.bus import Bus
from benthic_robot.runtime.client import CANCELLED_NAME, SAVED_MISSION_NAME
from benthic_robot.runtime.rings import RingWriter
from benthic_robot.safety.guard import STRANDED_S, Standing
from benthic_robot.steering import gains
from benthic_shared.errors import InputError
from benthic_shared.host.files import sync_path, write_atomically
from benthic_shared.log.records import PATROL, STANDING, Phase, Place, Release
from benthic_shared.settings.mission import Mission, stored_keys
from benthic_shared.settings.schema import bounded, load_settings
from benthic_shared.settings.wiring import Wiring

JUST_BEGUN_S = 0.5  # any time at all marks a saved mission as one to resume
_SINCE_VERSION_2 = ("cause", "paused", "finished", "release", "goto")


@dataclass(frozen=True)
class Goto:
    position_m: float
    dwell_s: float = bounded(0, 86_400)


@dataclass(frozen=True)
class Saved:
    mission: Mission
    version: int = 2
    traversals: int = 0
    elapsed_s: float = 0.0  # time without power is not counted: no clock can be trusted with it
    parked: bool = False
    cause: str = ""  # of the parking
    paused: bool = False
    finished: bool = False
    release: int = bounded(0, int(max(Release)), 0)
    goto: Goto | None = None

    def updated(self, context: Context) -> "Saved":
        """As the controller has it now. Only right once that has obeyed every order."""
        progress = context.bus.ring(PATROL).latest()
        standing, _, goto_m, dwell_s = Memory.of_record(context.bus.ring(STANDING).latest())
        return Saved(
            context.mission,
            traversals=progress.traversals,
            elapsed_s=self.elapsed_s,
            parked=standing.parked,
            cause=standing.cause * standing.parked,
            paused=standing.paused,
            finished=standing.finished,
            release=int(standing.release),
            goto=None if math.isnan(goto_m) else Goto(goto_m, dwell_s),
        )

    def at(self, elapsed_s: float) -> "Saved":
        return replace(self, version=Saved.version, elapsed_s=max(elapsed_s, JUST_BEGUN_S))

    def publish(self, bus: Bus, now_s: float) -> None:
        """The controller carries on from the last records of its predecessor, so give it some."""
        place = Place.PARKED if self.parked else Place.HOMING
        RingWriter(bus.ring(PATROL)).write(now_s, place, Phase.WAIT, 1, -1, self.traversals, 0, 0)
        standing = Standing(self.paused, self.parked, self.finished, self.release)
        if self.parked:
            standing = standing._replace(until_s=now_s + STRANDED_S, cause=self.cause)
        goto = (self.goto.position_m, self.goto.dwell_s) if self.goto else ()
        memory = Memory(standing, 0.0, *goto)
        RingWriter(bus.ring(STANDING)).write(now_s, *memory.values(), 0, False)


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


def save_gains(context: Context) -> None:
    if learnt := maybe_published_gains(context):
        gains.save(context.run.parent, context.mission, learnt)


def exists(log_dir: str) -> bool:
    return (Path(log_dir) / SAVED_MISSION_NAME).exists()


def maybe_load(log_dir: str) -> Saved | None:
    path = Path(log_dir) / SAVED_MISSION_NAME
    return load_settings(Saved, path) if path.exists() else None


def save(log_dir: str, saved: Saved) -> None:
    """As version 1 if that holds it all, so that a rollback can still resume it."""
    keys = asdict(saved) | {"mission": stored_keys(saved.mission)}
    if not any(keys[key] for key in _SINCE_VERSION_2):
        keys = {key: keys[key] for key in keys if key not in _SINCE_VERSION_2} | {"version": 1}
    write_atomically(Path(log_dir) / SAVED_MISSION_NAME, json.dumps(keys, ensure_ascii=False))
    sync_path(Path(log_dir))


def cancel(wiring: Wiring) -> bool:
    """False if the card takes no writes. Then the mission stays stopped only until a reboot."""
    path, sign = Path(wiring.log_dir, SAVED_MISSION_NAME), Path(wiring.run_dir, CANCELLED_NAME)
    try:
        if path.exists():
            path.unlink(missing_ok=True)
            sync_path(path.parent)
    except OSError:
        sign.touch()
        return False
    sign.unlink(missing_ok=True)
    return True


def is_cancelled(wiring: Wiring) -> bool:
    return Path(wiring.run_dir, CANCELLED_NAME).exists()
