"""Finds the field between markers, from one hop each way.

The Earth's field may be stronger than a marker's, and of either sign, so size tells nothing. But
a marker is narrow: the background is what the sensor reads over most of the way.
"""

import math
from bisect import bisect_left
from itertools import accumulate, pairwise
from typing import NamedTuple

from benthic_robot.protocols.field import is_saturated
from benthic_shared.forecast.pulse import nominal_thrust_n
from benthic_shared.settings.mission import Vehicle

_NOISE_SAMPLES = 12
_SHORT_HOP_M = 0.3  # it cannot go from one marker to another


class _Vote(NamedTuple):
    field: float
    way_m: float


class Survey:
    def __init__(self, threshold_counts: float) -> None:
        self._threshold_counts = threshold_counts
        self._quiet: list[float] = []
        self._time_s = self._speed_m_s = 0.0
        self.restart()

    def restart(self) -> None:
        self._rests: list[float] = []
        self._votes: list[_Vote] = []
        self._hop: list[_Vote] = []
        self._hops, self._overshoot = 0, 0.0
        self.from_stop = False  # the first hop met something
        self.saw_change = False  # in the last hop
        self.in_hop = False

    @property
    def noise_counts(self) -> float | None:
        """At rest. None until enough has been read."""
        if len(self._quiet) < _NOISE_SAMPLES:
            return None
        steps = sorted(abs(b - a) for a, b in pairwise(self._quiet))
        return 1.05 * steps[len(steps) // 2]  # for white noise, this is its deviation

    def sense_still(self, reading: float) -> None:
        self._quiet = [*self._quiet[-4 * _NOISE_SAMPLES :], reading]

    def begin_hop(self, time_s: float, field: float) -> None:
        self.in_hop = True
        self._rests.append(field)
        self._hop, self._time_s, self._speed_m_s = [], time_s, 0.0

    def sense_moving(self, time_s: float, field: float, command: int, vehicle: Vehicle) -> None:
        step_s, self._time_s = max(0.0, time_s - self._time_s), time_s
        wanted_m_s = abs(nominal_thrust_n(vehicle, command)) / vehicle.drag_n_s_m
        share = -math.expm1(-step_s * vehicle.drag_n_s_m / vehicle.mass_kg)
        self._speed_m_s += share * (wanted_m_s - self._speed_m_s)
        # A magnet that saturates the sensor is not narrow.
        trust = 1e-3 if is_saturated(field) else 1.0
        self._hop.append(_Vote(field, trust * self._speed_m_s * step_s))

    def end_hop(self, field: float, touched: bool) -> float | None:
        """The background so far, if this hop has said anything of it."""
        votes, self.in_hop = self._hop, False
        self._rests.append(field)
        fields = [vote.field for vote in votes] or [field]
        self.saw_change = changed = max(fields) - min(fields) > self._threshold_counts
        self._hops += 1
        if self._hops == 1 and (touched or not changed):
            # It may stand against the right stop, on that marker.
            self.from_stop = touched
            return None
        if changed and sum(vote.way_m for vote in votes) < _SHORT_HOP_M:
            # Most of such a hop may be on the marker, but the field turns back at its centre.
            # A robot that rolls back makes it turn too, and by more.
            overshoot = max(fields) + min(fields) - sum(self._rests[-2:])
            least = self._threshold_counts / 10 + 2 * (self.noise_counts or 0.0)
            if least < abs(overshoot) < (max(fields) - min(fields)) / 2:
                self._overshoot = overshoot
        if self._overshoot:
            return min(self._rests) if self._overshoot > 0 else max(self._rests)
        if self.from_stop:
            gone = zip(votes, accumulate(vote.way_m for vote in votes), strict=True)
            votes = [_Vote(vote.field, vote.way_m * gone_m**2) for vote, gone_m in gone]
        self._votes += votes
        return self._farthest_from_marker(sorted(self._votes)) if self._votes else field

    def _farthest_from_marker(self, votes: list[_Vote]) -> float:
        """After a short hop even the usual reading is on a marker's flank."""
        gone_m = list(accumulate(vote.way_m for vote in votes))
        usual = votes[bisect_left(gone_m, gone_m[-1] / 2)].field
        peak = max(votes[0].field, votes[-1].field, key=lambda field: abs(field - usual))
        if abs(peak - usual) < self._threshold_counts / 2:
            return usual
        near = [rest for rest in self._rests if abs(rest - usual) < abs(peak - usual) / 2]
        return max([usual, *near], key=lambda field: abs(field - peak))
