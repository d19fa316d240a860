"""From a recording to a track, by any method."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

import numpy as np

from benthic_ground.arrays import Floats
from benthic_ground.rail.fixes import marker_fixes, merge_fixes
from benthic_ground.rail.grid import anywhere_on_rail
from benthic_ground.rail.identify import FALSE_VISIT, Identities, identify_markers
from benthic_ground.rail.inertial import inertial_problem
from benthic_ground.rail.paper import paper_problem
from benthic_ground.rail.sessions import Piece, cut_pieces, find_sessions
from benthic_ground.rail.track import Track, thin_track
from benthic_ground.rail.two_filter import LinearProblem, Passes, smooth
from benthic_ground.rail.visits import Visits, find_visits
from benthic_ground.recording import Fixes, Recording
from benthic_shared.errors import InputError
from benthic_shared.progress import progress_bar

_LINEAR_METHODS: dict[str, Callable[[Recording, Fixes, float, float], LinearProblem]] = {
    "paper": paper_problem,
    "inertial": inertial_problem,
}
_GAP_EDGE_S = 1.0


@dataclass(frozen=True)
class Located:
    method: str
    track: Track
    fixes: Fixes
    warnings: tuple[str, ...]


def choose_method(recording: Recording, method: str) -> str:
    if method == "paper" and not recording.thruster:
        raise InputError("--method paper needs thruster.csv. Add it, or use --method inertial.")
    if method == "auto":
        return "paper" if recording.thruster else "inertial"
    return method


def locate(recording: Recording, method: str = "auto") -> Located:
    method = choose_method(recording, method)
    sessions = find_sessions(recording)
    visits = find_visits(recording)
    parts = [
        identify_markers(recording, visits.between(*session), *session) for session in sessions
    ]
    visits = Visits.join([visits.between(*session) for session in sessions])
    identities = Identities(
        np.concatenate([part.marker for part in parts]),
        np.concatenate([part.doubt_m for part in parts]),
    )
    fixes = merge_fixes(marker_fixes(recording, visits, identities.marker), recording.fixes)
    pieces = [
        piece
        for session in sessions
        for piece in cut_pieces(*session, fixes.between(*session).time_s)
    ]

    def estimate(piece: Piece) -> Track:
        track = linear_passes(recording, fixes, method, piece.start_s, piece.end_s).smoothed
        kept = (track.time_s >= piece.keep_from_s) & (track.time_s < piece.keep_to_s)
        return thin_track(track.take(kept))

    tracks = []
    with (
        ThreadPoolExecutor(os.cpu_count()) as pool,
        progress_bar("Estimating", len(pieces)) as advance,
    ):
        for track in pool.map(estimate, pieces):
            tracks.append(track)
            advance(1)
    true = identities.marker != FALSE_VISIT
    track = _add_doubt(Track.join(tracks), visits.time_s[true], identities.doubt_m[true])
    track = _mark_gaps(track, sessions, recording.mission.rail.span_m)
    return Located(method, track, fixes, _warnings(recording, identities, fixes, sessions))


def linear_passes(
    recording: Recording, fixes: Fixes, method: str, start_s: float, end_s: float
) -> Passes:
    build = _LINEAR_METHODS[method]
    return smooth(build(recording.between(start_s, end_s), fixes, start_s, end_s))


def _add_doubt(track: Track, time_s: Floats, doubt_m: Floats) -> Track:
    """Where a marker may have been another, the band covers that too."""
    if not len(time_s):
        return track
    widened_m = np.hypot(track.position_sd_m, np.interp(track.time_s, time_s, doubt_m))
    return replace(track, position_sd_m=widened_m)


def _mark_gaps(track: Track, sessions: list[tuple[float, float]], span_m: float) -> Track:
    """Between sessions the robot may have been anywhere, and interpolation must say so."""
    edges_s = np.array(sessions).ravel()[1:-1].reshape(-1, 2)
    edges_s = edges_s[np.diff(edges_s)[:, 0] > 4 * _GAP_EDGE_S]
    time_s = (edges_s + np.array([_GAP_EDGE_S, -_GAP_EDGE_S])).ravel()
    position_m = track.at(time_s)[0]
    middle_m, sd_m = anywhere_on_rail(span_m)
    unknown = Track(time_s, position_m, np.hypot(sd_m, position_m - middle_m), 0 * time_s)
    track = Track.join([track, unknown])
    return track.take(np.unique(track.time_s, return_index=True)[1])


def _warnings(
    recording: Recording, identities: Identities, fixes: Fixes, sessions: list[tuple[float, float]]
) -> tuple[str, ...]:
    warnings = []
    true = identities.marker[identities.marker != FALSE_VISIT]
    if false := len(identities.marker) - len(true):
        warnings.append(f"{false} magnetic signals fit no marker, and were ignored.")
    if doubtful := int(np.sum(identities.doubt_m > 0)):
        warnings.append(f"At {doubtful} marker visits the marker is in doubt; the band is wider.")
    if len(true) and not recording.thruster:
        warnings.append("With no thrust record, markers are assumed to come in patrol order.")
    for start_s, end_s in sessions:
        if not len(fixes.between(start_s - 1, end_s + 1)):
            where = f"from {start_s:.0f} to {end_s:.0f} s"
            warnings.append(f"No marker or fix {where}, so the position there is not known.")
    if len(sessions) > 1:
        warnings.append(f"The record has {len(sessions) - 1} breaks, with no position in them.")
    return tuple(warnings)
