"""Everything that `benthic process` works out, before any of it is written."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from benthic_ground.common.arrays import Floats, Series
from benthic_ground.common.score import Score
from benthic_ground.rail.flow.samples import Flow, place_profiles
from benthic_ground.rail.flow.sections import Sections, make_sections
from benthic_ground.rail.recording import Recording
from benthic_ground.rail.track.estimate import maybe_score
from benthic_ground.rail.track.locate import Located, locate
from benthic_ground.rail.track.mounting import mounting_warnings
from benthic_ground.rail.track.stamps import Stamps, stamp
from benthic_ground.rail.track.traversals import Traversal, find_traversals
from benthic_shared.errors import InputError


@dataclass(frozen=True)
class Truth(Series):
    position_m: Floats


@dataclass(frozen=True)
class Results:
    recording: Recording
    located: Located
    traversals: list[Traversal]
    flow: Flow | None
    sections: Sections | None
    image_stamps: Stamps
    truth: Truth | None
    score: Score | None
    warnings: tuple[str, ...]


def analyse_recording(
    recording: Recording, method: str, truth: Truth | None, cache: Path | None
) -> Results:
    """The truth is used only for the score."""
    located = locate(recording, method, cache)
    track = located.track
    # In any other break the patrol went on, though unrecorded.
    restarted = np.diff(np.searchsorted(recording.restarts_s, located.breaks_s, "right"))[:, 0] > 0
    traversals = find_traversals(
        track,
        recording.mission.rail.span_m,
        located.incidents,
        located.breaks_s[restarted],
        recording.homings_s,
    )
    score = maybe_score(track, truth.time_s, truth.position_m) if truth else None
    profiles = recording.profiles
    flow = place_profiles(recording, profiles, track, traversals) if profiles else None
    if truth and not score:
        covered = f"{track.time_s[0]:.0f} to {track.time_s[-1]:.0f} s"
        raise InputError(f"--truth has no row from {covered}. Put it on the recording's clock.")
    warnings = mounting_warnings(recording)
    warnings += [*recording.warnings, *located.warnings, *(flow.warnings if flow else ())]
    for kind in sorted({incident.kind for incident in located.incidents}):
        numbers = [str(traversal.number) for traversal in traversals if kind in traversal.flags]
        where = ", ".join(numbers[:10]) + (" and more" if len(numbers) > 10 else "")
        where = f"in traversal {where}" if numbers else "outside any traversal"
        warnings.append(f"{kind.capitalize()} {where}; the band is wider there.")
    return Results(
        recording,
        located,
        traversals,
        flow,
        make_sections(flow, traversals, recording.mission.rail.span_m) if flow else None,
        stamp(track, traversals, np.array([image.time_s for image in recording.images])),
        truth,
        score,
        tuple(warnings),
    )
