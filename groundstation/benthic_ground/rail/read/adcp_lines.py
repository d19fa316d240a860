"""The ADCP's logged text lines, as profiles."""

from dataclasses import replace
from datetime import datetime

import numpy as np

from benthic_ground.adcp.axes import argonaut_beam_matrix
from benthic_ground.adcp.profiles import Facing, Profiles
from benthic_ground.common.arrays import Floats
from benthic_ground.files.columns import Columns
from benthic_ground.rail.read.segment import Records
from benthic_shared.log import argonaut
from benthic_shared.log.argonaut import Cell, Sample, Setup
from benthic_shared.settings.mission import Profile
from benthic_shared.settings.wiring import AdcpWiring, Wiring

_DB_PER_COUNT = 0.43
# Where a sample does not give its noise floor: the top of the maker's typical range.
_TYPICAL_NOISE_COUNTS = 55
_PROFILE_WITHIN_S = 3.0
_VALUES = 7  # range, three velocities, error, signal-to-noise, echo
_BEAM_MATRIX = argonaut_beam_matrix(argonaut.BEAM_ANGLE_DEG)
# In dbar, a square term this large would give hundreds of metres at any usual count.
_LARGEST_SQUARE_TERM, _PICO = 1e-6, 1e-12
_POSSIBLE_DBAR = -2.0, 1100.0
_FOLLOWED = {"avginterval", "ncells", "cellsize", "blankdistance", "coordsystem"}
_HARMLESS = {"profilingmode", "sampleinterval", "cellbegin", "cellend", "sal", "tempmode", "temp"}
_HARMLESS |= {"outformat", "dataformat", "outmode", "recorder", "autosleep", "ssu", "show"}


def most_cells(profile: Profile, wiring: AdcpWiring | None) -> int:
    return argonaut.setup_in_force(profile, wiring.commands if wiring else ()).cells


def as_commanded(given: Wiring, logged: Wiring) -> Wiring:
    """A robot.yaml given afterwards cannot unsay the commands that the instrument was sent."""
    if given.adcp and logged.adcp:
        commands, model = given.adcp.commands or logged.adcp.commands, logged.adcp.model
        adcp = replace(
            given.adcp, commands=commands, model=model, command_file=logged.adcp.command_file
        )
        return replace(given, adcp=adcp)
    return given


class ProfileCollector:
    """Gathers lines into samples, across segments. A sample sent twice is kept once."""

    def __init__(self, cells: int) -> None:
        self.warnings: dict[str, None] = {}  # each once, in order
        self._cells = cells
        self._store = Columns()
        self._sample: Sample | None = None
        self._last_started: datetime | None = None
        self._heard_s = 0.0
        self._salinity_ppt = np.nan
        self._rows = np.empty(0)
        self._values: dict[str, float] = {}

    def feed(self, records: Records, shift_s: float, profile: Profile, wiring: AdcpWiring) -> None:
        setup = argonaut.setup_in_force(profile, wiring.commands)
        if len(records):
            self.warnings |= dict.fromkeys(_doubts(wiring))
        for time_s, raw in zip(records["time_s"] + shift_s, records["line"], strict=True):
            parsed = argonaut.parse_line(line := raw.decode("latin-1"))
            if isinstance(parsed, Sample):
                self._flush()
                if parsed.started != self._last_started:
                    self._begin(parsed, time_s, setup, wiring)
            elif parsed is None:
                stated_ppt = argonaut.parse_salinity_ppt(line)
                self._salinity_ppt = self._salinity_ppt if stated_ppt is None else stated_ppt
            elif self._sample and time_s - self._heard_s < _PROFILE_WITHIN_S:
                if parsed.number <= setup.cells:
                    self._place_cells(setup, wiring)
                    self._add_cell(self._sample, parsed, setup)
                else:
                    problem = f"The ADCP sent more than the {setup.cells} cell(s) asked of it"
                    self.warnings[f"{problem}. Check that it took its cell size too."] = None

    def finish(self) -> Profiles | None:
        self._flush()
        columns = self._store.finish()
        if not columns:
            return None
        rows = columns["rows"].reshape(-1, self._cells, _VALUES)
        each = dict(zip(self._values, columns["samples"].reshape(len(rows), -1).T, strict=True))
        # Each turn is from the rail's right, clockwise.
        turned = (rows[..., 1] + 1j * rows[..., 2]) * _back(each.pop("frame_turn_deg"))[:, None]
        lean_deg = (each.pop("roll_deg") + 1j * each.pop("pitch_deg")) * _back(each.pop("turn_deg"))
        return Profiles(
            range_m=rows[..., 0],
            velocity_m_s=np.stack([turned.real, turned.imag, rows[..., 3]], -1, dtype=np.float32),
            error_m_s=rows[..., 4],
            snr_db=rows[..., 5],
            echo_db=rows[..., 6],
            tilt_deg=np.abs(lean_deg),
            beam_angle_deg=np.full(len(rows), argonaut.BEAM_ANGLE_DEG),
            facing=np.full(len(rows), float(Facing.UP)),
            pitch_deg=lean_deg.imag,
            roll_deg=lean_deg.real,
            levelled=each.pop("levelled") > 0,
            pressure_dbar=self._possible(each.pop("pressure_dbar")),
            **each,
        )

    def _possible(self, pressure_dbar: Floats) -> Floats:
        wild = (pressure_dbar < _POSSIBLE_DBAR[0]) | (pressure_dbar > _POSSIBLE_DBAR[1])
        if wild.any():
            problem = f"{wild.sum()} pressures, such as {pressure_dbar[wild][0]:.4g} dbar"
            remedy = "Check adcp.pressure_dbar against the .ctl file."
            self.warnings[f"{problem}, are impossible and were left out. {remedy}"] = None
        return np.where(wild, np.nan, pressure_dbar)

    def _begin(self, sample: Sample, heard_s: float, setup: Setup, wiring: AdcpWiring) -> None:
        self._sample, self._last_started, self._heard_s = sample, sample.started, heard_s
        counts, earth = sample.pressure_counts, setup.frame == "enu"
        offset, linear, square = wiring.pressure_dbar or (np.nan,) * 3
        square *= _PICO if abs(square) > _LARGEST_SQUARE_TERM else 1
        self._values = {
            "time_s": heard_s - setup.average_s,  # a sample is sent as soon as its averaging ends
            "duration_s": setup.average_s,
            "turn_deg": wiring.x_axis_deg,
            # Its compass made east and north, so taking that out again takes out its error too.
            "frame_turn_deg": wiring.x_axis_deg + earth * (90 - sample.heading_deg),
            "levelled": earth,
            "cell_size_m": setup.cell_size_m,
            "bearing_deg": sample.heading_deg - wiring.x_axis_deg,
            "pitch_deg": sample.pitch_deg,
            "roll_deg": sample.roll_deg,
            "temperature_c": sample.temperature_c,
            "pressure_dbar": offset + counts * (linear + counts * square),
            "salinity_ppt": self._salinity_ppt,
        }
        self._rows = np.full((self._cells, _VALUES), np.nan, np.float32)
        self._place_cells(setup, wiring)
        if setup.cells == 1:
            # A unit without the profiling option sends only its integrated cell.
            self._add_cell(sample, sample.integrated, setup)
            begin_m, end_m = sample.integrated_m
            if round(end_m - begin_m, 1) >= argonaut.LEAST_INTEGRATED_M:
                self._rows[0, 0] = (begin_m + end_m) / 2
                self._values["cell_size_m"] = end_m - begin_m

    def _place_cells(self, setup: Setup, wiring: AdcpWiring) -> None:
        first_m = setup.blank_m + wiring.first_cell_centre * setup.cell_size_m
        self._rows[: setup.cells, 0] = first_m + np.arange(setup.cells) * setup.cell_size_m
        self._values["cell_size_m"] = setup.cell_size_m

    def _add_cell(self, sample: Sample, cell: Cell, setup: Setup) -> None:
        noise = sample.noise_counts or (_TYPICAL_NOISE_COUNTS,) * 3
        margin = min(a - n for a, n in zip(cell.amplitude_counts, noise, strict=False))
        velocity_m_s, error_m_s = cell.velocity_m_s, cell.error_m_s
        if setup.frame == "beam":
            if len(velocity_m_s) < 3:
                self.warnings["Two beams cannot be turned. Take CoordSystem out of robot.yaml."] = (
                    None
                )
                return
            velocity_m_s = tuple(_BEAM_MATRIX @ velocity_m_s)
            error_m_s = tuple(np.sqrt(_BEAM_MATRIX**2 @ np.square(error_m_s)))
        row = self._rows[max(cell.number, 1) - 1]
        row[1 : 1 + len(velocity_m_s)] = velocity_m_s
        echo_counts = sum(cell.amplitude_counts) / len(cell.amplitude_counts)
        row[4:] = max(error_m_s[:2]), _DB_PER_COUNT * margin, _DB_PER_COUNT * echo_counts

    def _flush(self) -> None:
        if self._sample is not None:
            self._store.append("rows", self._rows)
            self._store.append("samples", np.array([*self._values.values()], float))
        self._sample = None


def _back(turn_deg: Floats) -> Floats:
    return np.asarray(np.exp(-1j * np.radians(turn_deg)))


def _doubts(wiring: AdcpWiring) -> list[str]:
    doubts = []
    for command in wiring.commands:
        name = argonaut.keyword(command)
        if name in _FOLLOWED and (command.startswith("-") or len(command.split()) != 2):
            remedy = "The mission's is assumed; give the instrument's own there, with --robot."
            doubts.append(f"adcp.commands has '{command}', so that setting is unknown. {remedy}")
        elif name not in _FOLLOWED | _HARMLESS and argonaut.parse_salinity_ppt(command) is None:
            remedy = "If it changes the cells or the frame, the flow is wrong."
            doubts.append(f"adcp.commands has '{command}', which is not known here. {remedy}")
    if wiring.pressure_dbar and abs(square := wiring.pressure_dbar[2]) > _LARGEST_SQUARE_TERM:
        problem = "The last term of adcp.pressure_dbar was read in pico-dbar, as a .ctl gives it"
        doubts.append(f"{problem}. Write {square * _PICO:.6e} to say so.")
    return doubts
