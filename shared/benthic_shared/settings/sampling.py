"""The mission's sections on where and when to sample."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

from benthic_shared.settings.schema import ConflictError, bounded

_CLOSEST_STATIONS_M = 0.05
_USUAL_CRUISE_M_S = 0.35


@dataclass(frozen=True)
class Sampling:
    dwell_s: float = bounded(0, 86_400, 25.0)
    end_dwell_s: float | None = bounded(0, 86_400, None)
    traversals: int | None = bounded(1, 1_000_000, None)
    stations_m: tuple[float, ...] = ()
    spacing_m: float | None = bounded(_CLOSEST_STATIONS_M, 10_000, None)
    cruise_m_s: float | None = bounded(0.03, 0.6, None)
    order: Literal["shuttle", "uniform"] = "shuttle"
    density: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        if self.stations_m and self.spacing_m:
            raise ConflictError("spacing_m", "give stations_m or spacing_m, not both.")
        if any(b - a < _CLOSEST_STATIONS_M - 1e-9 for a, b in pairwise(self.stations_m)):
            problem = f"list them from left to right, {_CLOSEST_STATIONS_M} m or more apart."
            raise ConflictError("stations_m", problem)
        if self.order == "uniform" and not (self.stations_m or self.spacing_m):
            raise ConflictError("order", "it needs stations. Give stations_m or spacing_m.")
        if any(weight <= 0 for weight in self.density):
            raise ConflictError("density", "each must be above 0. Remove a station to skip it.")

    @property
    def steered(self) -> bool:
        return bool(self.stations_m or self.spacing_m or self.cruise_m_s)

    @property
    def speed_m_s(self) -> float:
        return self.cruise_m_s or _USUAL_CRUISE_M_S


@dataclass(frozen=True)
class Schedule:
    start_delay_s: float = bounded(0, 1e8, 0.0)
    interval_s: float = bounded(0, 1e7, 0.0)  # from the start of one traversal to the next's
    duration_h: float | None = bounded(0.001, 1e5, None)
    watch_s: float = bounded(60, 1e7, 300.0)  # the longest sleep, if a rule is about the water


@dataclass(frozen=True)
class Adaptation:
    """One of the mission's `rules`."""

    when: Literal["flow_m_s", "temperature_c", "battery_percent", "free_mb"]
    name: str = ""
    above: float | None = None
    below: float | None = None
    until: float | None = None
    calm_s: float = bounded(0, 1e7, 120.0)
    interval_s: float | None = bounded(0, 1e7, None)
    spacing_m: float | None = bounded(_CLOSEST_STATIONS_M, 10_000, None)
    dwell_s: float | None = bounded(0, 86_400, None)

    def __post_init__(self) -> None:
        if (self.above is None) == (self.below is None):
            raise ConflictError("above", "give either above or below.")
        if self.sign * (self.limit - self.release) <= 0:
            side = "under above" if self.sign > 0 else "over below"
            raise ConflictError("until", f"give a value {side}, or the rule would flicker.")
        if (self.interval_s, self.spacing_m, self.dwell_s) == (None, None, None):
            raise ConflictError("when", "it changes nothing. Add interval_s, spacing_m or dwell_s.")
        if len(self.name.encode()) > 60 or not self.name.isprintable():
            raise ConflictError("name", "use one line of at most 60 letters.")

    @property
    def sign(self) -> int:
        return -1 if self.above is None else 1

    @property
    def limit(self) -> float:
        return (self.above if self.below is None else self.below) or 0.0

    @property
    def release(self) -> float:
        """The value at which it ends."""
        margin = 0.5 if self.when == "temperature_c" else 0.2 * abs(self.limit)
        return self.limit - self.sign * margin if self.until is None else self.until

    @property
    def label(self) -> str:
        return self.name or f"{self.when} {'above' if self.sign > 0 else 'below'} {self.limit:g}"

    @property
    def needs_adcp(self) -> bool:
        return self.when in ("flow_m_s", "temperature_c")
