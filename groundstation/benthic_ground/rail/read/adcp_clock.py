"""Finds a free-running ADCP's clock, from the robot's hops in its velocities and its tilt.

Pieces of the shorter record are correlated with all of the longer. The offset and drift are the
line along which the pieces agree best. Hops repeat, so a second line may do nearly as well.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft, ndimage

from benthic_ground.common.arrays import Booleans, Floats

Complexes = NDArray[np.complexfloating[Any, Any]]
_SLOW_S = 60.0  # the tide and the rail's slope change more slowly than this
_INDEPENDENT_S = 4.0  # waves and eddies make samples closer than this alike
_SHORTEST_PIECE_S, _LONGEST_PIECE_S, _MOST_PIECES = 300.0, 3600.0, 10
_MOST_DRIFT = 3e-4  # 26 s a day; a watch crystal manages 2
_CANDIDATES, _MOST_DRIFTS = 40, 2001
_PEAK_S = 3.0  # the half-width of one match
_LEAST_EVIDENCE = 20.0  # as a log-likelihood ratio
_RIVAL_SHARE, _RIVAL_EVIDENCE = 0.95, 10.0


@dataclass(frozen=True)
class Trace:
    """Signals on an even grid, with their slow part taken out; zero where there was no sample."""

    start_s: float
    step_s: float
    values: Complexes  # [signal, step]
    known: Booleans


@dataclass(frozen=True)
class Clock:
    """The ADCP reads `offset_s` more than the robot at the robot's `at_s`."""

    at_s: float
    offset_s: float
    drift: float = 0.0

    def robot_s(self, adcp_s: Floats) -> Floats:
        return self.at_s + (adcp_s - self.offset_s - self.at_s) / (1 + self.drift)

    def ahead_s(self, robot_s: float) -> float:
        return self.offset_s + self.drift * (robot_s - self.at_s)


@dataclass(frozen=True)
class Match:
    clock: Clock
    sd_s: float
    drift_sd: float  # infinite if the record is too short to tell a drift
    rival_s: float | None  # how far off another match lies that is nearly as good
    strays_s: tuple[float, ...]  # the robot's time of each piece that matches elsewhere


def make_trace(start_s: float, step_s: float, signals: list[Any], known: Booleans) -> Trace:
    width, values = max(3, round(_SLOW_S / step_s)) | 1, []
    share = np.maximum(ndimage.uniform_filter1d(known * 1.0, width), 1e-6)
    for signal in signals:
        filled = np.where(known, np.nan_to_num(signal), 0j)
        fast = known * (filled - ndimage.uniform_filter1d(filled, width) / share)
        # Handling on deck must not outweigh the hops.
        most = max(np.quantile(np.abs(fast[known]), 0.98), 1e-4) if known.any() else 1.0
        values.append(fast / np.maximum(np.abs(fast), most))
    return Trace(start_s, step_s, np.array(values), known)


def match_clocks(robot: Trace, adcp: Trace, expected_s: float | None) -> Match | None:
    """`expected_s` is the offset if both clocks are right. It only settles a near tie."""
    sign = 1 if robot.known.sum() <= adcp.known.sum() else -1
    short, long = (robot, adcp)[::sign]
    step_s, pieces = short.step_s, _pieces(short)
    if not pieces:
        return None
    middles = np.array([(piece.start + piece.stop) / 2 for piece in pieces])
    # Column `lag + margin` is for step n of the short record lying on step n + lag of the long.
    margin = len(short.known)
    evidence = np.zeros((len(pieces), margin + len(long.known)), np.float32)
    for row, piece in zip(evidence, pieces, strict=True):
        found = _evidence(short.values[:, piece], short.known[piece], long)
        row[margin - piece.stop + 1 :][: len(found)] = found
    reach = max(2, round(_PEAK_S / step_s))
    totals, lines = _best_lines(evidence, middles, reach)
    if totals.max() < _LEAST_EVIDENCE:
        return None

    def offsets_s(columns: Floats) -> Floats:
        return sign * (long.start_s - short.start_s + (columns - margin) * step_s)

    centres_s = offsets_s(lines.mean(axis=1))
    close = np.flatnonzero(
        totals >= min(_RIVAL_SHARE * totals.max(), totals.max() - _RIVAL_EVIDENCE)
    )
    best = close[np.argmax(totals[close])]
    if expected_s is not None and np.abs(centres_s[close] - expected_s).min() < 60:
        best = close[np.argmin(np.abs(centres_s[close] - expected_s))]
    rivals_s = centres_s[close] - centres_s[best]
    rivals_s = rivals_s[np.abs(rivals_s) > 2 * reach * step_s]
    peaks = [_peak(row, at, reach) for row, at in zip(evidence, lines[best], strict=True)]
    columns, weights = np.array(peaks).T
    ahead_s = offsets_s(columns)
    robot_s = short.start_s + middles * step_s - ahead_s * (sign < 0)
    strays = evidence.max(axis=1) > 2 * weights + _LEAST_EVIDENCE
    inside = (lines[best] + middles > margin) & (lines[best] + middles < evidence.shape[1])
    good = weights >= weights.max() / 5
    return Match(
        *_fit(robot_s[good], ahead_s[good], weights[good], step_s),
        rival_s=float(rivals_s[np.argmin(np.abs(rivals_s))]) if len(rivals_s) else None,
        strays_s=tuple(robot_s[strays & inside].tolist()),
    )


def _pieces(trace: Trace) -> list[slice]:
    """Short enough that drift does not blur one, and spread over the parts where things happen."""
    steps = len(trace.known)
    length_s = np.clip(steps * trace.step_s / _MOST_PIECES, _SHORTEST_PIECE_S, _LONGEST_PIECE_S)
    count = max(1, round(steps * trace.step_s / length_s))
    edges = np.linspace(0, steps, count + 1).astype(int)
    energy = np.add.reduceat(np.square(np.abs(trace.values)).sum(axis=0), edges[:-1])
    lively = np.flatnonzero(energy > energy.max() / 10)
    chosen = np.linspace(0, len(lively) - 1, min(len(lively), _MOST_PIECES)).round().astype(int)
    return [slice(edges[n], edges[n + 1]) for n in lively[chosen]]


def _evidence(values: Complexes, known: Booleans, long: Trace) -> Floats:
    """For each place of a piece along the long record, how much of one the other explains.

    A signal may be scaled and turned by any amount, since the head's mounting is not known.
    """
    places = len(known) + len(long.known) - 1
    size = fft.next_fast_len(places)

    def slid(piece: NDArray[Any], whole: NDArray[Any]) -> Any:
        return fft.ifft(fft.fft(np.conj(piece[::-1]), size) * fft.fft(whole, size))[:places]

    independent = slid(known * 1.0, long.known * 1.0).real * min(1, long.step_s / _INDEPENDENT_S)
    total = np.zeros(places)
    for piece, whole in zip(values, long.values, strict=True):
        # The ones keep two quiet stretches from explaining each other.
        energies = (slid(np.abs(piece) ** 2, long.known * 1.0).real + 1) * (
            slid(known * 1.0, np.abs(whole) ** 2).real + 1
        )
        total -= np.log1p(-np.minimum(np.abs(slid(piece, whole)) ** 2 / energies, 0.999))
    return np.asarray(total * np.maximum(independent, 0) / 2)


def _best_lines(evidence: Floats, middles: Floats, reach: int) -> tuple[Floats, Floats]:
    """Through each high peak of the clearest pieces, the best line: its total, and its columns."""
    totals, lines = [], []
    slack = ndimage.maximum_filter1d(evidence, 3, axis=1)
    for anchor in np.argsort(-evidence.max(axis=1))[:3]:
        row, apart = evidence[anchor], middles - middles[anchor]
        peaks = np.flatnonzero(row == ndimage.maximum_filter1d(row, 2 * reach + 1))
        count = min(_MOST_DRIFTS, 2 * int(_MOST_DRIFT * np.abs(apart).max()) + 3)
        shifts = np.linspace(-_MOST_DRIFT, _MOST_DRIFT, count)[:, None] * apart
        for peak in peaks[np.argsort(-row[peaks])[:_CANDIDATES]]:
            columns = np.clip(np.round(peak + shifts).astype(int), 0, len(row) - 1)
            sums = slack[np.arange(len(middles)), columns].sum(axis=1)
            totals.append(sums.max())
            lines.append(columns[sums.argmax()])
    return np.array(totals), np.array(lines)


def _peak(row: Floats, near: int, reach: int) -> tuple[float, float]:
    """Where the nearby peak is, to a part of a step, and its height."""
    first = int(np.clip(near - reach, 1, len(row) - 2))
    top = first + int(np.argmax(row[first : min(near + reach + 1, len(row) - 1)], keepdims=True)[0])
    before, height, after = row[top - 1 : top + 2].astype(float)
    bend = 2 * height - before - after
    return top + (np.clip((after - before) / (2 * bend), -0.5, 0.5) if bend > 0 else 0), height


def _fit(
    robot_s: Floats, ahead_s: Floats, weights: Floats, step_s: float
) -> tuple[Clock, float, float]:
    weights = weights / weights.sum()
    at_s, offset_s = float(weights @ robot_s), float(weights @ ahead_s)
    if len(weights) >= 3:
        spread_s2 = weights @ (robot_s - at_s) ** 2
        drift = weights @ ((robot_s - at_s) * (ahead_s - offset_s)) / spread_s2
        left_s = ahead_s - offset_s - drift * (robot_s - at_s)
        sd_s = np.sqrt(max(weights @ left_s**2, (step_s / 5) ** 2) / (len(weights) - 2))
        # A drift no larger than its own doubt would only add noise.
        if abs(drift) > 2 * (drift_sd := sd_s / np.sqrt(spread_s2)):
            return Clock(at_s, offset_s, float(drift)), float(sd_s), float(drift_sd)
    scatter_s = np.sqrt(weights @ (ahead_s - offset_s) ** 2)
    return Clock(at_s, offset_s), float(max(scatter_s, step_s / 2)), np.inf
