"""What the estimator has learnt: how it crosses shared memory, and how it is kept on the card."""

import json
import math
from contextlib import suppress
from dataclasses import asdict, dataclass
from itertools import chain
from pathlib import Path

from benthic_robot.steering.model import GAIN_NAMES
from benthic_shared.host.files import write_atomically
from benthic_shared.log.records import Stream
from benthic_shared.settings.mission import Mission, Vehicle
from benthic_shared.settings.schema import ConflictError, load_settings

_COUNT = len(GAIN_NAMES)
GAINS = Stream(0, "gains", **{f"number_{n}": "d" for n in range(_COUNT * (_COUNT + 1))})
# Hidden, so that a pull leaves it alone.
FILE_NAME = ".gains.json"


@dataclass(frozen=True)
class Gains:
    values: tuple[float, ...]  # in the order of GAIN_NAMES
    covariance: tuple[tuple[float, ...], ...]

    def numbers(self) -> tuple[float, ...]:
        return (*self.values, *chain.from_iterable(self.covariance))

    @staticmethod
    def of_numbers(numbers: tuple[float, ...]) -> "Gains":
        values, *lines = (numbers[n : n + _COUNT] for n in range(0, len(numbers), _COUNT))
        return Gains(values, tuple(lines))


@dataclass(frozen=True)
class _Stored:
    """Gains are relative to the nominal vehicle, and some belong to the rail."""

    vehicle: Vehicle
    markers_m: tuple[float, ...]
    gains: Gains
    version: int = 1

    def __post_init__(self) -> None:
        lines = self.gains.covariance
        if {len(self.gains.values), len(lines), *map(len, lines)} != {_COUNT} or not _is_sound(
            lines
        ):
            raise ConflictError("gains", "they are damaged. Delete the file.")


def _is_sound(covariance: tuple[tuple[float, ...], ...]) -> bool:
    """Whether it is positive definite, by elimination."""
    lines = [list(line) for line in covariance]
    for n, pivot in enumerate(lines):
        if not 0 < pivot[n] < math.inf:
            return False
        for line in lines[n + 1 :]:
            share = line[n] / pivot[n]
            line[:] = [own - share * other for own, other in zip(line, pivot, strict=True)]
    return True


def maybe_load(log_dir: Path, mission: Mission) -> Gains | None:
    """None if nothing has been learnt about this vehicle on this rail."""
    if not (log_dir / FILE_NAME).exists():
        return None
    stored = load_settings(_Stored, log_dir / FILE_NAME)
    same = (stored.vehicle, stored.markers_m) == (mission.vehicle, mission.rail.markers_m)
    return stored.gains if same else None


def save(log_dir: Path, mission: Mission, gains: Gains) -> None:
    """Unsound gains, or a full card, leave those saved before."""
    with suppress(ConflictError, OSError):
        stored = _Stored(mission.vehicle, mission.rail.markers_m, gains)
        write_atomically(log_dir / FILE_NAME, json.dumps(asdict(stored)))
