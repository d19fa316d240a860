"""Keeps a uniform order on its beat, although no two hops take quite as long."""

_HASTE = 0.99  # each round may be this much quicker, so that one slow round is forgotten
_LONGEST_WAIT_S = 30.0


class Beat:
    def __init__(self) -> None:
        self._round_s = 0.0
        self._offsets_s: dict[float, float] = {}  # by stop: how far into the last round it began
        self._ready_s: float | None = None

    def begin_round(self, now_s: float) -> None:
        self._round_s, self._ready_s = now_s, None

    def forget(self) -> None:
        self._offsets_s.clear()

    def is_due(self, stop_m: float, now_s: float) -> bool:
        """Asked from when the robot is at a stop, until its dwell may begin."""
        self._ready_s = self._ready_s or now_s
        early = now_s - self._round_s < _HASTE * self._offsets_s.get(stop_m, 0.0)
        if early and now_s - self._ready_s < _LONGEST_WAIT_S:
            return False
        self._offsets_s[stop_m], self._ready_s = now_s - self._round_s, None
        return True
