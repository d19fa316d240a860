"""One dive in memory, and the filter's events that it comes to."""

from dataclasses import dataclass, replace

import numpy as np

from benthic_ground.common.arrays import Floats
from benthic_ground.common.geodesy import Origin
from benthic_shared.auv import state as s
from benthic_shared.auv.vehicle import Vehicle

KINDS = {
    "controls": s.CONTROLS,
    "attitude": s.ATTITUDE_FIX,
    "depth": s.DEPTH_FIX,
    "dvl": s.DVL_FIX,
    "pings": s.PING,
}
MARGIN_S = 600.0  # a fix this long before or after the rest still belongs to the dive
_LONGEST_STEP_S = 0.25
# Faster streams are thinned to this: their errors are seldom independent.
_SHORTEST_PERIOD_S = 0.09
_CONTROLS_PERIOD_S = 0.2


@dataclass(frozen=True)
class Dive:
    vehicle: Vehicle
    rows: dict[str, Floats]  # by table: time first, then its columns. A ping is one row
    is_utc: bool = False
    warnings: tuple[str, ...] = ()
    origin: Origin | None = None

    @property
    def span_s(self) -> tuple[float, float]:
        time_s = self.rows["imu" if "imu" in self.rows else "attitude"][:, 0]
        return float(time_s[0]), float(time_s[-1])

    @property
    def imu(self) -> Floats:
        """With none, the whole dive is one gap in it."""
        return self.rows.get("imu", np.zeros((1, 7)))

    @property
    def imu_period_s(self) -> float:
        return float(np.median(np.diff(self.imu[:10_000, 0]))) if len(self.imu) > 1 else 0.01

    def between(self, start_s: float, end_s: float) -> "Dive":
        cut = {
            n: r[slice(*np.searchsorted(r[:, 0], [start_s, end_s]))] for n, r in self.rows.items()
        }
        return replace(self, rows={name: rows for name, rows in cut.items() if len(rows)})

    def events(self) -> Floats:
        start_s, end_s = self.span_s
        width = max(5, 1 + self.rows.get("pings", np.empty((0, 0))).shape[1])
        parts = [_as_events(np.c_[[start_s, end_s]], s.TICK, width)]
        for name, kind in KINDS.items():
            rows = self.rows.get(name, np.empty((0, 1)))
            rows = rows[(rows[:, 0] >= start_s) & (rows[:, 0] <= end_s)]
            if len(rows) and kind != s.PING:
                rows = _thinned(rows, averaged=kind == s.CONTROLS)
            parts.append(_as_events(rows, kind, width))
        time_s = np.unique(np.concatenate([part[:, 0] for part in parts]))
        steps = np.insert(np.cumsum(np.ceil(np.diff(time_s) / _LONGEST_STEP_S)), 0, 0)
        between = np.setdiff1d(np.arange(steps[-1]), steps)
        parts.append(_as_events(np.c_[np.interp(between, steps, time_s)], s.TICK, width))
        events = np.concatenate(parts)
        return events[np.argsort(events[:, 0], kind="stable")]


def at_most_10_hz(rows: Floats) -> Floats:
    return _thinned(rows, averaged=False)


def _thinned(rows: Floats, averaged: bool) -> Floats:
    period_s = _CONTROLS_PERIOD_S if averaged else _SHORTEST_PERIOD_S
    slots = np.floor((rows[:, 0] - rows[0, 0]) / period_s + 0.01)
    first = np.flatnonzero(np.diff(slots, prepend=-1))
    if not averaged:
        return rows[first]
    means = np.add.reduceat(rows[:, 1:], first) / np.diff(first, append=len(rows))[:, None]
    return np.column_stack([rows[first, 0], means])


def _as_events(rows: Floats, kind: int, width: int) -> Floats:
    events = np.zeros((len(rows), width))
    events[:, 0], events[:, 1], events[:, 2 : rows.shape[1] + 1] = rows[:, 0], kind, rows[:, 1:]
    return events
