"""A folder of AUV tables, as a dive."""

from pathlib import Path

import numpy as np

from benthic_ground.auv.dive import Dive
from benthic_ground.common.arrays import Floats, thinned
from benthic_ground.files.clock_checks import check_gap, check_overlap, check_steps, without_strays
from benthic_ground.files.table_reader import read_table
from benthic_shared.auv.vehicle import Vehicle
from benthic_shared.errors import InputError
from benthic_shared.host.files import find_file
from benthic_shared.mechanics import GRAVITY_M_S2
from benthic_shared.settings.schema import load_settings

_COLUMNS = {
    "imu": [f"accel_{axis}_m_s2" for axis in "xyz"] + [f"gyro_{axis}_rad_s" for axis in "xyz"],
    "attitude": ["roll_rad", "pitch_rad", "yaw_rad"],
    "depth": ["depth_m"],
    "dvl": [f"velocity_{axis}_m_s" for axis in "xyz"],
    "pings": ["north_m", "east_m", "depth_m", "receiver", "travel_time_s"],
    "controls": ["stern_rad", "rudder_rad", "thrust_n"],
    "fluorometer": ["concentration"],
}
_FASTEST_M_S = 15.0
_LONGEST_GAP_S = 3600.0
_LONGEST_DIVE_S = 30 * 86_400.0


def input_files(folder: Path) -> list[Path | None]:
    return [find_file(folder, name) for name in ("vehicle.yaml", *(f"{n}.csv" for n in _COLUMNS))]


def read_dive(folder: Path) -> Dive:
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder. Name one with AUV tables.")
    settings = find_file(folder, "vehicle.yaml")
    vehicle = load_settings(Vehicle, settings) if settings else Vehicle()
    rows: dict[str, Floats] = {}
    warnings: list[str] = []
    is_utc = False
    for name, columns in _COLUMNS.items():
        if path := find_file(folder, f"{name}.csv"):
            # The first table with rows sets the pace.
            leader_s = next((each[:, 0] for each in rows.values()), None)
            table = without_strays(path, read_table(path, ["time_s", *columns]), leader_s)
            warnings += table.warnings
            if len(table.columns["time_s"]):
                rows[name], is_utc = np.column_stack(list(table.columns.values())), table.is_utc
            else:
                warnings.append(f"{path.name} has no rows.")
    if "dvl" in rows:
        # A DVL with no bottom lock reports a huge value, such as -32.768.
        locked = np.abs(rows["dvl"][:, 1:]).max(axis=1) < _FASTEST_M_S
        if not locked.any():
            problem = f"every speed is over {_FASTEST_M_S:g}"
            raise InputError(f"{folder / 'dvl.csv'}: {problem}. Give m/s.")
        if not locked.all():
            warnings.append(f"dvl.csv: {np.sum(~locked)} rows with no bottom lock were left out.")
        rows["dvl"] = rows["dvl"][locked]
    if not (rows.keys() & {"imu", "attitude"} and rows.keys() & {"imu", "dvl", "pings"}):
        raise InputError(f"{folder} has too little to navigate by. Add imu.csv and attitude.csv.")
    _check_clocks(folder, rows)
    _check_units(folder, rows)
    if "pings" in rows:
        rows["pings"] = _by_ping(folder / "pings.csv", rows["pings"], len(vehicle.receivers_m))
    return Dive(vehicle, rows, is_utc, tuple(warnings))


def _check_clocks(folder: Path, rows: dict[str, Floats]) -> None:
    leader = "imu" if "imu" in rows else "attitude"
    time_s, path = rows[leader][:, 0], folder / f"{leader}.csv"
    check_steps(path, time_s, 2 if leader == "imu" else 20)
    check_gap(path, time_s, _LONGEST_GAP_S)
    if time_s[-1] - time_s[0] > _LONGEST_DIVE_S:
        problem = f"it runs from {time_s[0]:g} to {time_s[-1]:g} s, which is over 30 days"
        raise InputError(f"{path}: {problem}. Remove the stray rows, or split the dive.")
    for name, table in rows.items():
        check_overlap(folder / f"{name}.csv", table[0, 0], table[-1, 0], path.name, time_s)


def _check_units(folder: Path, rows: dict[str, Floats]) -> None:
    def refuse(name: str, problem: str) -> None:
        raise InputError(f"{folder / name}.csv: {problem}")

    if "imu" in rows:
        imu = thinned(rows["imu"])
        if not 0.6 < -(down_m_s2 := float(np.median(imu[:, 3]))) / GRAVITY_M_S2 < 1.2:
            remedy = "Give specific force in m/s2 with z down, so that it reads -9.81 at rest."
            refuse("imu", f"accel_z_m_s2 is typically {down_m_s2:.2f}. {remedy}")
        if np.quantile(np.abs(imu[:, 4:]), 0.98) > 2:
            refuse("imu", "the gyros look like degrees a second. Divide them by 57.296.")
    if "attitude" in rows:
        angles_rad = np.abs(rows["attitude"][:, 1:])
        if np.quantile(angles_rad[:, 1], 0.99) > np.pi / 2 or np.median(angles_rad[:, 0]) > np.pi:
            refuse("attitude", "the angles look like degrees. Divide them by 57.296.")
    if "depth" in rows and np.median(rows["depth"][:, 1]) < -1:
        refuse("depth", "depth_m is mostly negative. Give it as positive downwards.")
    if "pings" in rows and not 0 < np.median(rows["pings"][:, 5]) < 30:
        refuse("pings", "travel_time_s is not from 0 to 30. Give one-way seconds.")


def _by_ping(path: Path, rows: Floats, receivers: int) -> Floats:
    """A row for each ping: time, the transponder's place, and each receiver's travel time."""
    receiver = rows[:, 4]
    odd = ~np.isin(receiver, np.arange(max(receivers, 1)))
    if odd.any():
        known = f"vehicle.yaml places {receivers}. List each under receivers_m; they count from 0."
        raise InputError(f"{path}: there is a receiver {receiver[odd][0]:g}, but {known}")
    _, first, ping = np.unique(rows[:, :4], axis=0, return_index=True, return_inverse=True)
    travel_s = np.full((len(first), max(receivers, 1)), np.nan)
    travel_s[ping, receiver.astype(int)] = rows[:, 5]
    return np.column_stack([rows[first, :4], travel_s])
