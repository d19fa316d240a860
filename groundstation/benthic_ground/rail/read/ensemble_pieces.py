"""An RDI's or Nortek's records, put together again from their pieces in the log."""

import numpy as np

from benthic_ground.rail.read.segment import Records
from benthic_ground.rail.recording import Ensembles
from benthic_shared.log.ensembles import AD2CP_STRING, AD2CP_SYNC, ad2cp_string
from benthic_shared.settings.wiring import AdcpWiring

_BITS_PER_BYTE = 10


class EnsembleCollector:
    """A record may straddle two segments. One that has lost a piece will fail its checksum."""

    def __init__(self) -> None:
        self.warnings: list[str] = []
        self._wiring: AdcpWiring | None = None
        self._parts: list[Ensembles] = []
        self._listing, self._listed, self._size_bytes = b"", False, 0

    def feed(self, pieces: Records, shift_s: float, wiring: AdcpWiring) -> None:
        if not len(pieces) or wiring.model == "argonaut":
            return
        if self._wiring and self._wiring.model != wiring.model:
            self._parts, self._listed, self._size_bytes = [], False, 0
            remedy = "Process each run's folder by itself."
            self.warnings = [f"The runs have two makes of ADCP, and the last is used. {remedy}"]
        self._wiring = wiring
        for piece in pieces[pieces["is_text"] > 0]:
            self._listing += piece["data"][: piece["size"]] * (not self._listed)
            self._listed |= not piece["left"]
        pieces = pieces[pieces["is_text"] == 0]
        rows = np.array(pieces["data"]).view(np.uint8).reshape(-1, pieces["data"].itemsize)
        data = rows[np.arange(rows.shape[1]) < pieces["size"][:, None]]
        last = pieces["left"] == 0
        ends = np.cumsum(pieces["size"], dtype=np.int64)[last]
        on_the_wire_s = np.diff(ends, prepend=0) * _BITS_PER_BYTE / wiring.baud
        sent_s = pieces["time_s"][last] + shift_s - on_the_wire_s
        self._parts.append(Ensembles(data, ends + self._size_bytes, sent_s, wiring))
        self._size_bytes += len(data)

    def finish(self) -> Ensembles | None:
        if not (self._wiring and self._size_bytes):
            return None
        parts = [part.data for part in self._parts]
        first = np.concatenate([part[:3] for part in parts])[:3].tolist()
        # Other readers need the settings at the file's head.
        if self._listed and first[::2] != [AD2CP_SYNC, AD2CP_STRING]:
            parts.insert(0, np.frombuffer(ad2cp_string(self._listing), np.uint8))
        data = np.concatenate(parts)
        ends = np.concatenate([part.ends for part in self._parts]) + len(data) - self._size_bytes
        sent_s = np.concatenate([part.sent_s for part in self._parts])
        return Ensembles(data, ends, sent_s, self._wiring)
