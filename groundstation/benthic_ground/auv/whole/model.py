"""The unknowns of a dive, and the rows of least squares that tie them to its readings.

Each node has a position and the heading's error. Where they are needed, it also has the current
and the lasting part of the fixes' error. Between nodes, the track has dead reckoning's shape.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from benthic_ground.auv.whole import priors
from benthic_ground.auv.whole.aids import Fixes, Ranges
from benthic_ground.auv.whole.priors import Heading, Wander
from benthic_ground.auv.whole.reckoning import BENDS, TURNS, Plane, Reckoning
from benthic_ground.common.arrays import Floats, Integers

PLACE, HEADING, CURRENT = 0, 2, 3
# The unknowns' columns, and what a value changes by with each.
Terms = list[tuple[Any, Any]]


@dataclass(frozen=True)
class Rows:
    """Misses that share one scale of noise. A complex miss is two rows."""

    miss: NDArray[Any]
    sd: Floats | float
    terms: Terms
    known_variance: Floats | float = 0.0  # besides, which the scale leaves alone


@dataclass(frozen=True)
class Moments:
    """Times, by the node before each and the share of the way to the next."""

    node: Integers
    share: Floats
    wiggles_m: Plane  # of Reckoning.paths_m, from straight lines between the nodes
    velocity_m_s: Plane
    turns: Floats
    variance_m2: Floats  # that noise adds between the nodes


@dataclass(frozen=True)
class Model:
    reckoning: Reckoning
    fixes: Fixes
    ranges: Ranges
    start: Fixes  # one, or none
    heading: Heading
    nodes_s: Floats

    @cached_property
    def has_current(self) -> bool:
        return bool(self.reckoning.unlocked_s[-1] or self.reckoning.both_s[-1])

    @cached_property
    def width(self) -> int:
        return 3 + 2 * self.has_current + 2 * bool(len(self.fixes))

    @cached_property
    def constant_sd(self) -> dict[str, float]:
        known = priors.CONSTANTS | self.heading.constants
        known["water_scale"] = priors.FILLS[self.reckoning.fill][0]
        for beacon in np.unique(self.ranges.beacon):
            known[f"beacon_{beacon}_bias_m"] = priors.BEACON_BIAS_SHARE * self.ranges.sd_m[0]
        return {name: known[name] for name in BENDS} | known

    @cached_property
    def column(self) -> dict[str, int]:
        return {name: len(self.nodes_s) * self.width + n for n, name in enumerate(self.constant_sd)}

    @cached_property
    def node_paths_m(self) -> Plane:
        return self.reckoning.at(self.reckoning.paths_m, self.nodes_s)

    @cached_property
    def gained(self) -> dict[str, NDArray[Any]]:
        """What each of the reckoning's sums gains from one node to the next."""
        sums, names = self.reckoning, ("variance_m2", "unlocked_s", "both_s", "set_m")
        return {name: np.diff(sums.at(getattr(sums, name), self.nodes_s)) for name in names}

    @cached_property
    def aided(self) -> dict[str, Moments]:
        aids = {"fixes": self.fixes, "pings": self.ranges, "start": self.start}
        return {name: self.moments(aid.time_s) for name, aid in aids.items() if len(aid)}

    def moments(self, time_s: Floats) -> Moments:
        sums, count = self.reckoning, len(self.nodes_s)
        along = np.interp(time_s, self.nodes_s, np.arange(count))
        node = np.minimum(along.astype(int), count - 2)
        share, paths_m = along - node, self.node_paths_m
        straight_m = paths_m[node] + share[:, None] * np.diff(paths_m, axis=0)[node]
        return Moments(
            node,
            share,
            sums.at(sums.paths_m, time_s) - straight_m,
            sums.at(sums.velocity_m_s, time_s),
            sums.at(sums.turns, time_s),
            share * (1 - share) * self.gained["variance_m2"][node],
        )

    def nodes(self, state: Floats) -> Floats:
        """A view, [node, state]."""
        return state[: len(self.nodes_s) * self.width].reshape(-1, self.width)

    def between(self, node: Integers, share: Floats | float, first: int, plane: bool) -> Terms:
        """A state, or a pair of them as north + i east, part of the way from a node to the next."""
        ends = (node, 1 - share), (node + 1, share)
        axes = (1, 1j)[: 1 + plane]
        return [(k * self.width + first + n, w * a) for k, w in ends for n, a in enumerate(axes)]

    def constant(self, name: str, factor: Any) -> Terms:
        return [(self.column[name], factor)]


def value(terms: Terms, state: Floats) -> NDArray[Any]:
    """Of terms that are linear."""
    return np.asarray(sum(state[column] * factor for column, factor in terms))


def _times(terms: Terms, by: Any) -> Terms:
    return [(column, factor * by) for column, factor in terms]


def _along(terms: Terms, way: Plane) -> Terms:
    return [(column, (factor * way.conj()).real) for column, factor in terms]


def _bent(model: Model, state: Floats, paths_m: Plane, heading: Terms) -> tuple[Plane, Terms]:
    """Pieces of dead reckoning, with the sensors' errors taken out."""
    turn, first = np.exp(1j * value(heading, state)), model.column[BENDS[0]]
    bent_m = turn * (paths_m[:, 0] + paths_m[:, 1:] @ state[first : first + len(BENDS)])
    terms: Terms = [(first + n, turn * paths_m[:, 1 + n]) for n in range(len(BENDS))]
    return bent_m, terms + _times(heading, 1j * bent_m)


def place_at(model: Model, state: Floats, at: Moments, lag: str = "") -> tuple[Plane, Terms]:
    heading = model.between(at.node, at.share, HEADING, False)
    straight = model.between(at.node, at.share, PLACE, True)
    if lag:
        straight += model.constant(lag, -at.velocity_m_s * np.exp(1j * value(heading, state)))
    wiggle_m, terms = _bent(model, state, at.wiggles_m, heading)
    return value(straight, state) + wiggle_m, straight + terms


def heading_error(model: Model, at: Moments) -> Terms:
    """What is to be added to the yaw that was read."""
    turns = [(model.column[name], at.turns[:, n]) for n, name in enumerate(TURNS)]
    return model.between(at.node, at.share, HEADING, False) + turns


def all_rows(model: Model, state: Floats) -> dict[str, Rows]:
    rows = _motion_rows(model, state)
    if len(model.fixes):
        at, fixes, lasting = model.aided["fixes"], model.fixes, model.width - 2
        place_m, terms = place_at(model, state, at, "fixes_lag_s")
        usual_m = float(np.median(fixes.sd_m))
        # Far finer fixes are another instrument's. A share that followed each fix's own deviation
        # would seem to give the lasting error away.
        share = np.where(fixes.sd_m < usual_m / 3, fixes.sd_m / usual_m, 1.0)
        error = _times(model.between(at.node, at.share, lasting, True), share)
        white_m = np.sqrt(fixes.sd_m**2 - np.minimum(fixes.sd_m, usual_m) ** 2 / 2)
        miss_m = place_m + value(error, state) - fixes.place_m
        rows["fixes"] = Rows(miss_m, white_m, terms + error, at.variance_m2)
        wander = Wander(usual_m / 2**0.5, priors.FIX_MEMORY_S)
        rows["fix wander"] = _wander_rows(model, state, lasting, wander)
    if len(model.ranges):
        rows |= _ping_rows(model, state)
    if len(model.start):
        place_m, terms = place_at(model, state, model.aided["start"])
        rows["start"] = Rows(place_m - model.start.place_m, model.start.sd_m, terms)
    if len(model.fixes) or len(model.ranges):
        # Only so that a position which nothing shows has a wide band, and not an endless one.
        reach_m = 1e4 if len(model.fixes) else 1 + 2 * float(np.median(model.ranges.range_m))
        rows["anywhere"] = Rows(np.zeros(1, complex), reach_m, [(PLACE, 1), (PLACE + 1, 1j)])
    columns = np.array(list(model.column.values()))
    sd = np.array(list(model.constant_sd.values()))
    return rows | {"constants": Rows(state[columns], sd, [(columns, 1.0)])}


def _motion_rows(model: Model, state: Floats) -> dict[str, Rows]:
    gained, node = model.gained, np.arange(len(model.nodes_s) - 1)
    heading = model.between(node, 0.5, HEADING, False)
    moved_m, terms = _bent(model, state, np.diff(model.node_paths_m, axis=0), heading)
    step = model.between(node, 1.0, PLACE, True)[2:]
    step += _times(model.between(node, 0.0, PLACE, True)[:2], -1)
    rows = {"heading": _wander_rows(model, state, HEADING, model.heading.wander)}
    if model.has_current:
        current = model.between(node, 0.5, CURRENT, True)
        step += _times(current, -gained["unlocked_s"])
        wander = priors.FILLS[model.reckoning.fill][1]
        rows["current"] = _wander_rows(model, state, CURRENT, wander)
        if len(seen := np.flatnonzero(gained["both_s"] > 0.1)):
            both_s, turn = gained["both_s"][seen], np.exp(1j * value(heading, state)[seen])
            set_m_s = turn * gained["set_m"][seen] / both_s
            through_m_s = moved_m[seen] / np.diff(model.nodes_s)[seen] - set_m_s
            felt = model.between(seen, 0.5, CURRENT, True)
            felt += model.constant("water_scale", through_m_s)
            turned = _times(model.between(seen, 0.5, HEADING, False), -1j * set_m_s)
            rows["set"] = Rows(value(felt, state) - set_m_s, 0.1 / np.sqrt(both_s), felt + turned)
    sd_m = np.sqrt(gained["variance_m2"])
    return rows | {"steps": Rows(value(step, state) - moved_m, sd_m, step + _times(terms, -1))}


def _wander_rows(model: Model, state: Floats, first: int, wander: Wander) -> Rows:
    nodes_s, node = model.nodes_s, np.arange(len(model.nodes_s))
    kept = np.exp(-np.diff(nodes_s, prepend=-np.inf) / wander.memory_s)
    ends = (node, 1.0), (np.maximum(node - 1, 0), -kept)
    axes = (1,) if first == HEADING else (1, 1j)
    terms: Terms = [
        (k * model.width + first + n, w * a) for k, w in ends for n, a in enumerate(axes)
    ]
    if first == HEADING:
        yaw_rad = model.reckoning.at(model.reckoning.angles_rad[:, 2], nodes_s)
        for name, trend in (
            ("heading_offset_rad", np.ones(len(node))),
            ("heading_drift_rad_s", nodes_s - nodes_s[0]),
            ("heading_turn_scale", yaw_rad - yaw_rad[0]),
        ):
            terms += model.constant(name, kept * np.roll(trend, 1) - trend)
    return Rows(value(terms, state), wander.sd * np.sqrt(1 - kept**2), terms)


def _ping_rows(model: Model, state: Floats) -> dict[str, Rows]:
    at, ranges = model.aided["pings"], model.ranges
    place_m, terms = place_at(model, state, at, "pings_lag_s")
    heading = heading_error(model, at)
    away_m = place_m + ranges.arm_m * np.exp(1j * value(heading, state)) - ranges.beacon_m
    slant_m = np.maximum(np.hypot(np.abs(away_m), ranges.below_m), 1e-3)
    errors = model.constant("range_bias_m", 1.0) + model.constant("range_scale", slant_m)
    errors += [(model.column["beacon_0_bias_m"] + ranges.beacon, 1.0)]
    stretch = 1 + state[model.column["range_scale"]]
    rows = {
        "pings": Rows(
            slant_m + value(errors, state) - ranges.range_m,
            ranges.sd_m,
            _along(terms, stretch * away_m / slant_m) + errors,
            at.variance_m2 + (ranges.below_sd_m * ranges.below_m / slant_m) ** 2,
        )
    }
    if (heard := np.isfinite(ranges.bearing_rad)).any():
        turned = heading + model.constant("array_alignment_rad", 1.0)
        miss_rad = np.angle(away_m * np.exp(-1j * (ranges.bearing_rad + value(turned, state))))
        terms = _along(terms, 1j * away_m / np.maximum(np.abs(away_m), 1) ** 2) + _times(turned, -1)
        kept = [tuple(np.broadcast_to(part, heard.shape)[heard] for part in term) for term in terms]
        rows["bearings"] = Rows(
            miss_rad[heard], ranges.bearing_sd_rad[heard], [(c, f) for c, f in kept]
        )
    return rows
