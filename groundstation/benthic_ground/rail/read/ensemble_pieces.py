"""An RDI's or Nortek's records, put together again from their pieces in the log."""

import numpy as np

from benthic_ground.files.columns import Columns
from benthic_ground.rail.read.segment import Records
from benthic_ground.rail.recording import Ensembles
from benthic_shared.log.ensembles import AD2CP_STRING, AD2CP_SYNC, ad2cp_string
from benthic_shared.settings.wiring import AdcpWiring

_BITS_PER_BYTE = 10


class EnsembleCollector:
    """A record may straddle two segments. One that has lost a piece will fail its checksum."""

    def __init__(self) -> None:
        self.warnings: list[str] = []
        self._begin("")

    def _begin(self, model: str) -> None:
        self._model, self._store = model, Columns()
        self._listing, self._listed, self._size_bytes = b"", False, 0

    def feed(self, pieces: Records, shift_s: float, wiring: AdcpWiring) -> None:
        if not len(pieces) or wiring.model == "argonaut":
            return
        if wiring.model != self._model:
            problem = "The runs have two makes of ADCP, and the last is used"
            self.warnings = [f"{problem}. Take each run's folder by itself."] * bool(self._model)
            self._begin(wiring.model)
        for piece in pieces[pieces["is_text"] > 0]:
            self._listing += piece["data"][: piece["size"]] * (not self._listed)
            self._listed |= not piece["left"]
        pieces = pieces[pieces["is_text"] == 0]
        rows = np.array(pieces["data"]).view(np.uint8).reshape(-1, pieces["data"].itemsize)
        data = rows[np.arange(rows.shape[1]) < pieces["size"][:, None]]
        # Other readers need the settings at the file's head.
        headless = len(data) and data[:3:2].tolist() != [AD2CP_SYNC, AD2CP_STRING]
        if self._listed and headless and not self._size_bytes:
            head = np.frombuffer(ad2cp_string(self._listing), np.uint8)
            self._store.append("data", head)
            self._size_bytes = len(head)
        last = pieces["left"] == 0
        ends = np.cumsum(pieces["size"], dtype=np.int64)[last]
        on_the_wire_s = np.diff(ends, prepend=0) * _BITS_PER_BYTE / wiring.baud
        self._store.append("data", data)
        self._store.append("ends", ends + self._size_bytes)
        self._store.append("sent_s", pieces["time_s"][last] + shift_s - on_the_wire_s)
        self._store.append("x_axis_deg", np.full(len(ends), wiring.x_axis_deg))
        self._size_bytes += len(data)

    def finish(self) -> Ensembles | None:
        columns = self._store.finish()
        return Ensembles(self._model, **columns) if len(columns.get("ends", ())) else None
