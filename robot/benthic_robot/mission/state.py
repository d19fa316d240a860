"""The patrol's state: one value, which is replaced whole."""

from typing import NamedTuple

from benthic_robot.mission.schedule import Timetable, timetable
from benthic_robot.safety.guard import Trouble
from benthic_shared.log.records import Level, Phase, Place
from benthic_shared.settings.mission import Mission

LEFT, RIGHT = -1, 1
UNKNOWN_MARKER = -1
PROBE_HOPS = 2


class Struggle(NamedTuple):
    """What has gone wrong since the last marker or rest."""

    stalls: int = 0
    stalls_back: int = 0
    failed_departures: int = 0
    failed_probes: int = 0
    blocked_m: float = 0.0  # how far past the last marker the first stall came
    must_back: bool = False  # the next hop goes the other way
    backing: bool = False  # this one does


class Lengths(NamedTuple):
    """What traversals have shown of the rail, in shares of the mission's span."""

    last: float | None = None
    stopped_short: bool = False  # the last one was short, and ended at a stop
    learnt: float = 1.0  # once the span has proved wrong
    confirmed: bool = False  # a round trip, or the estimate, has borne the span out
    wary_for: int = 0  # so many ends must be proved by a push, since a stray marker was passed
    told: frozenset[str] = frozenset()  # each warning is given once


class State(NamedTuple):
    mission: Mission
    timetable: Timetable
    traversals: int = 0
    hops: int = 0
    markers: int = 0  # reached by this controller
    complete: bool = False  # its traversals are done, and so is the last dwell
    place: Place = Place.HOMING
    phase: Phase = Phase.WAIT
    phase_start_s: float = 0.0
    direction: int = RIGHT
    marker: int = UNKNOWN_MARKER  # the last one reached, counted from the left
    probes_left: int = PROBE_HOPS
    since_marker_m: float = 0.0  # by nominal thrust
    early_m: float = 0.0  # that distance, if the marker that it is on came too soon to be believed
    met_moving: bool = False  # that marker was met in a hop, and not by rolling back
    cleared_marker: bool = False  # at any time during this hop
    touched: bool = False  # in this hop, something has tipped it forward
    rough: bool = False  # in such water, thrust says little of how far it has gone
    struggle: Struggle = Struggle()
    lengths: Lengths = Lengths()
    trouble: Trouble | None = None  # for the guard to take up
    news: tuple[tuple[Level, str], ...] = ()

    @property
    def moving(self) -> bool:
        return self.phase is Phase.HOP or self.phase is Phase.COAST

    @property
    def way(self) -> int:
        """Of a blind hop."""
        return -self.direction if self.struggle.backing else self.direction

    @property
    def at_end(self) -> bool:
        return self.place is Place.LEFT_END or self.place is Place.RIGHT_END

    @property
    def last_marker(self) -> int:
        return len(self.mission.rail.markers_m) - 1

    @property
    def gap_ahead_m(self) -> float:
        rail, ahead = self.mission.rail, self.marker + self.direction
        if self.marker == UNKNOWN_MARKER or not 0 <= ahead < len(rail.markers_m):
            return rail.longest_gap_m
        return abs(rail.markers_m[ahead] - rail.markers_m[self.marker])

    def begin(self, phase: Phase, now_s: float) -> "State":
        return self._replace(phase=phase, phase_start_s=now_s)

    def cut_thrust(self, now_s: float) -> "State":
        return self.begin(Phase.COAST, now_s) if self.phase is Phase.HOP else self

    def tell(self, level: Level, text: str) -> "State":
        return self._replace(news=(*self.news, (level, text)))

    def struggling(self, **changes: float) -> "State":
        return self._replace(struggle=self.struggle._replace(**changes))  # type: ignore[arg-type]

    def homing_anew(self) -> "State":
        counts = self.traversals, self.hops, self.markers
        kept = State(self.mission, self.timetable, *counts, lengths=self.lengths, news=self.news)
        return kept._replace(rough=self.rough).begin(self.phase, self.phase_start_s)

    def swapped(self, mission: Mission, now_s: float) -> "State":
        """Only where the robot is, and what it has found of the rail, outlast a mission."""
        return State(
            mission,
            timetable(mission, now_s),
            hops=self.hops,
            markers=self.markers,
            place=self.place,
            phase=self.phase,
            phase_start_s=self.phase_start_s,
            direction=self.direction,
            marker=self.marker,
            probes_left=self.probes_left,
            since_marker_m=self.since_marker_m,
            early_m=self.early_m,
            rough=self.rough,
            lengths=self.lengths,
            news=self.news,
        )
