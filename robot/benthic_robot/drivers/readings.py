"""What a motor controller has said of itself, and which of that is still to be believed."""

import math
from collections.abc import Callable
from itertools import cycle
from typing import Literal, NamedTuple

from benthic_robot.protocols.replies import FaultBits, Queries, named_bits

Latch = Literal["", "resettable", "manual"]

# Below this, one count of the battery's current would stand for over an amp in the motor.
IDLE_COMMAND = 16
_ROUNDS_BEFORE_LOST = 4


class Telemetry(NamedTuple):
    """NaN where a value is not known."""

    battery_v: float
    current_a: float  # from the battery
    temperature_c: float
    faults: int  # the controller's own bits


class Readings:
    """The results are worked out as answers come, so that looking at them costs nothing."""

    def __init__(
        self,
        queries: Queries,
        bits: FaultBits,
        convert: Callable[[str, tuple[int, ...]], float],
        motor_amps: Callable[[float, float], float],
    ) -> None:
        self._queries, self._bits = queries, bits
        self._convert, self._motor_amps = convert, motor_amps
        volts, effort, amps, temperature, faults = queries
        # Two that are to be divided must be of the same moment.
        self._turns = cycle(((volts,), (effort, amps), (temperature,), (faults,)))
        self._values = dict.fromkeys(queries, math.nan)
        self._unanswered = dict.fromkeys(queries, 0)
        self._lost: set[str] = set()
        self._fault_bits = self._repeated_bits = 0
        self.wrong_settings: list[str] = []
        self.telemetry = Telemetry(math.nan, math.nan, math.nan, 0)
        self.thruster_a = math.nan
        self.faults: list[str] = []
        self.latch: Latch = ""

    def next_queries(self) -> tuple[str, ...]:
        """Rounds are counted, not seconds, so that a sleep or a stalled host loses nothing."""
        turn = next(self._turns)
        for query in turn:
            if self._unanswered[query] == _ROUNDS_BEFORE_LOST:
                self.take(query, None)
            self._unanswered[query] += 1
        return turn

    def take(self, query: str, values: tuple[int, ...] | None) -> None:
        """None gives the query up until it is next answered."""
        queries, known = self._queries, self._values
        if values is None:
            self._lost.add(query)
        else:
            self._lost.discard(query)
            self._unanswered[query] = 0
        if query == queries.faults:
            bits = values[0] & 0xFFFF if values else 0
            # Replies have no checksum, and one flipped bit must not end a mission.
            self._fault_bits, self._repeated_bits = bits, bits & self._fault_bits
        else:
            known[query] = self._convert(query, values) if values else math.nan
        if query in (queries.effort, queries.amps) and values is None:
            self.thruster_a = math.nan
        elif query == queries.amps and not self._unanswered[queries.effort]:
            amps, effort = known[query], known[queries.effort]
            self.thruster_a = effort if math.isnan(effort) else self._motor_amps(amps, effort)
        self.telemetry = Telemetry(
            known[queries.volts], known[queries.amps], known[queries.temperature], self._fault_bits
        )
        if self._fault_bits or self._lost or self.wrong_settings or self.faults:
            self.faults, self.latch = self._list_faults(), self._judge_latch()

    def _list_faults(self) -> list[str]:
        faults = named_bits(self._fault_bits & ~self._bits.harmless, self._bits.names)
        if self._lost:
            names = self._queries._asdict()
            lost = (name.replace("effort", "amps") for name in names if names[name] in self._lost)
            faults.append(f"no reading of {', '.join(dict.fromkeys(lost))}")
        return faults + self.wrong_settings

    def _judge_latch(self) -> Latch:
        if self._repeated_bits & self._bits.manual:
            return "manual"
        # A reset would also undo an emergency stop, so there must be known to be none.
        if self._fault_bits & self._bits.manual or self._queries.faults in self._lost:
            return ""
        unset = self.wrong_settings and not self._lost
        return "resettable" if unset or self._repeated_bits & self._bits.resettable else ""
