"""The ADCP's logged text lines, as profiles."""

from datetime import datetime

import numpy as np

from benthic_ground.adcp.profiles import Facing, Profiles
from benthic_ground.files.columns import Columns
from benthic_ground.rail.read.segment import Records
from benthic_shared.log.argonaut import BEAM_ANGLE_DEG, Cell, Sample, parse_line
from benthic_shared.settings.mission import Profile
from benthic_shared.settings.wiring import AdcpWiring

_DB_PER_COUNT = 0.43
# Where a sample does not give its noise floor: the top of the maker's typical range.
_TYPICAL_NOISE_COUNTS = 55
_PROFILE_WITHIN_S = 3.0
_VALUES = 7  # range, three velocities, error, signal-to-noise, echo


class ProfileCollector:
    """Gathers lines into samples, across segments. A sample sent twice is kept once."""

    def __init__(self, cells: int) -> None:
        self._cells = cells
        self._store = Columns()
        self._sample: Sample | None = None
        self._last_started: datetime | None = None
        self._heard_s = 0.0
        self._rows = np.empty(0)

    def feed(self, records: Records, shift_s: float, profile: Profile, wiring: AdcpWiring) -> None:
        for time_s, line in zip(records["time_s"] + shift_s, records["line"], strict=True):
            parsed = parse_line(line.decode("latin-1"))
            if isinstance(parsed, Sample):
                self._flush()
                if parsed.started != self._last_started:
                    self._begin(parsed, time_s, profile, wiring)
            elif parsed and time_s - self._heard_s < _PROFILE_WITHIN_S:
                self._add_cell(parsed, profile)

    def finish(self) -> Profiles | None:
        self._flush()
        columns = self._store.finish()
        if not columns:
            return None
        rows = columns["rows"].reshape(-1, self._cells, _VALUES)
        time_s, duration_s, turn_deg, size_m, heading_deg, pitch_deg, roll_deg, *water = (
            columns["samples"].reshape(len(rows), -1).T
        )
        # The instrument's X is `turn_deg` clockwise from the rail's right.
        turn = np.exp(-1j * np.radians(turn_deg))
        turned = (rows[..., 1] + 1j * rows[..., 2]) * turn[:, None]
        lean_deg = (roll_deg + 1j * pitch_deg) * turn
        return Profiles(
            time_s,
            duration_s,
            rows[..., 0],
            np.stack([turned.real, turned.imag, rows[..., 3]], axis=-1, dtype=np.float32),
            error_m_s=rows[..., 4],
            snr_db=rows[..., 5],
            cell_size_m=size_m,
            bearing_deg=heading_deg - turn_deg,
            tilt_deg=np.abs(lean_deg),
            temperature_c=water[0],
            pressure_dbar=water[1],
            beam_angle_deg=np.full(len(rows), BEAM_ANGLE_DEG),
            facing=np.full(len(rows), float(Facing.UP)),
            pitch_deg=lean_deg.imag,
            roll_deg=lean_deg.real,
            levelled=np.zeros(len(rows), bool),
            echo_db=rows[..., 6],
        )

    def _begin(self, sample: Sample, heard_s: float, profile: Profile, wiring: AdcpWiring) -> None:
        self._sample, self._last_started, self._heard_s = sample, sample.started, heard_s
        counts = sample.pressure_counts
        pressure = wiring.pressure_dbar or (np.nan,) * 3
        per_sample = [
            heard_s - profile.average_s,  # a sample is sent as soon as its averaging ends
            profile.average_s,
            wiring.x_axis_deg,
            profile.cell_size_m,
            sample.heading_deg,
            sample.pitch_deg,
            sample.roll_deg,
            sample.temperature_c,
            pressure[0] + counts * (pressure[1] + counts * pressure[2]),
        ]
        self._store.append("samples", np.array(per_sample, float))
        self._rows = np.full((self._cells, _VALUES), np.nan, np.float32)
        centres = np.arange(profile.cells) + wiring.first_cell_centre
        self._rows[: profile.cells, 0] = profile.blank_m + centres * profile.cell_size_m
        if profile.cells == 1:
            # A unit without the profiling option sends only its integrated cell.
            self._add_cell(sample.integrated, profile)

    def _add_cell(self, cell: Cell, profile: Profile) -> None:
        if self._sample is None or cell.number > profile.cells:
            return
        noise = self._sample.noise_counts or (_TYPICAL_NOISE_COUNTS,) * 3
        margin = min(a - n for a, n in zip(cell.amplitude_counts, noise, strict=False))
        row = self._rows[max(cell.number, 1) - 1]
        row[1 : 1 + len(cell.velocity_m_s)] = cell.velocity_m_s
        echo_counts = sum(cell.amplitude_counts) / len(cell.amplitude_counts)
        row[4:] = max(cell.error_m_s[:2]), _DB_PER_COUNT * margin, _DB_PER_COUNT * echo_counts

    def _flush(self) -> None:
        if self._sample is not None:
            self._store.append("rows", self._rows)
        self._sample = None
