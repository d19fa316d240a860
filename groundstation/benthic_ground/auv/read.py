"""A folder of AUV tables, as a dive."""

from pathlib import Path

import numpy as np

from benthic_ground.auv.dive import MARGIN_S, Dive
from benthic_ground.common.arrays import Booleans, Floats, runs_of, thinned
from benthic_ground.common.geodesy import Origin
from benthic_ground.files.clock_checks import check_gap, check_overlap, check_steps, without_strays
from benthic_ground.files.table_reader import Table, read_table
from benthic_shared.auv.vehicle import Vehicle
from benthic_shared.errors import InputError
from benthic_shared.host.files import find_file
from benthic_shared.host.table_dialect import sniff_layout
from benthic_shared.mechanics import GRAVITY_M_S2, wrapped
from benthic_shared.settings.schema import load_settings

_VELOCITY = [f"velocity_{axis}_m_s" for axis in "xyz"]
_COLUMNS = {
    "imu": [f"accel_{axis}_m_s2" for axis in "xyz"] + [f"gyro_{axis}_rad_s" for axis in "xyz"],
    "attitude": ["roll_rad", "pitch_rad", "yaw_rad"],
    "depth": ["depth_m"],
    "dvl": _VELOCITY,
    "water_speed": _VELOCITY,
    "pings": ["north_m", "east_m", "depth_m", "receiver", "travel_time_s"],
    "fixes": ["north_m", "east_m", "position_sd_m"],
    "controls": ["stern_rad", "rudder_rad", "thrust_n"],
    "fluorometer": ["concentration"],
}
_OPTIONAL = {"receiver": 0.0, "position_sd_m": np.nan}
_IN_DEGREES = {"north_m": "latitude", "east_m": "longitude"}
_FASTEST_M_S = 9.0
_STILL_M_S = 0.05
_DEEPEST_M, _HIGHEST_M = 11_000.0, -90.0
_LONGEST_GAP_S = 3600.0
_LONGEST_DIVE_S = 30 * 86_400.0


def input_files(source: Path) -> list[Path | None]:
    if not source.is_dir():
        return [source, find_file(source.parent, "vehicle.yaml")]
    return [find_file(source, name) for name in ("vehicle.yaml", *(f"{n}.csv" for n in _COLUMNS))]


def read_dive(folder: Path, origin: Origin | None = None) -> Dive:
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder. Name one with AUV tables, or a .tlog or .BIN.")
    vehicle = read_vehicle(folder)
    rows: dict[str, Floats] = {}
    warnings = _unused_tables(folder)
    is_utc = False
    for name in _COLUMNS:
        if path := find_file(folder, f"{name}.csv"):
            # The first table with rows sets the pace.
            leader_s = next((each[:, 0] for each in rows.values()), None)
            table = without_strays(path, _read_columns(path, name, vehicle), leader_s)
            warnings += table.warnings
            if len(table.columns["time_s"]):
                rows[name], is_utc = np.column_stack(list(table.columns.values())), table.is_utc
            else:
                warnings.append(f"{path.name} has no rows.")
            if name == "fixes" and name in rows and "latitude" in table.columns:
                if origin is None and (vehicle.start_m or "pings" in rows):
                    warnings.append(
                        "With no --origin, start_m and the beacons are taken as measured from the "
                        "first fix."
                    )
                rows[name], origin = fixes_in_metres(path, rows[name], origin, warnings)
    rows = without_sentinels(folder, rows, warnings)
    moving = {"imu", "dvl", "water_speed", "pings", "fixes"}
    if not (rows.keys() & {"imu", "attitude"} and rows.keys() & moving):
        remedy = "It needs imu.csv, or attitude.csv with a table of speeds, pings or fixes."
        raise InputError(f"{folder} has too little to navigate by. {remedy}")
    _check_clocks(folder, rows)
    _check_units(folder, rows)
    if "pings" in rows:
        rows["pings"] = _by_ping(folder / "pings.csv", rows["pings"], len(vehicle.receivers_m))
    return Dive(vehicle, rows, is_utc, tuple(warnings), origin)


def read_vehicle(folder: Path) -> Vehicle:
    settings = find_file(folder, "vehicle.yaml")
    return load_settings(Vehicle, settings) if settings else Vehicle()


def fixes_in_metres(
    path: Path, rows: Floats, origin: Origin | None, warnings: list[str]
) -> tuple[Floats, Origin | None]:
    """From latitude and longitude. With no origin, the first fix is it."""
    # A receiver with no fix gives zeros, or a value that is no place.
    real = rows[:, 1:3].any(axis=1) & (np.abs(rows[:, 1:3]) <= [90, 360]).all(axis=1)
    if not real.any():
        raise InputError(
            f"{path}: no fix is a place. Give latitude and longitude in decimal degrees."
        )
    if not real.all():
        warnings.append(f"{path.name}: {np.sum(~real)} rows with no position were left out.")
    rows = rows[real]
    origin = origin or Origin(float(rows[0, 1]), float(rows[0, 2]))
    rows[:, 2], rows[:, 1] = origin.to_metres(rows[:, 1], rows[:, 2])
    return rows, origin


def without_sentinels(
    folder: Path, rows: dict[str, Floats], warnings: list[str]
) -> dict[str, Floats]:
    """Leaves out the rows in which an instrument says that it has no reading."""
    kept = {}
    for name, table in rows.items():
        good, what = np.ones(len(table), bool), "no reading"
        if name in ("dvl", "water_speed"):
            # Such as -32.768, or 9.999.
            good = np.abs(table[:, 1:]).max(axis=1) < _FASTEST_M_S
            if not good.any():
                source = folder / f"{name}.csv" if folder.is_dir() else folder
                problem = f"every speed is over {_FASTEST_M_S:g}"
                raise InputError(f"{source}: {problem}. Give m/s.")
            if name == "dvl":
                good[good], what = ~_false_zeros(table[good, 1:]), "no bottom lock"
        elif name == "pings" and np.any(table[:, 5] > 0):
            good = table[:, 5] > 0
        elif name == "depth" and _HIGHEST_M < np.median(table[:, 1]) < _DEEPEST_M:
            good = (table[:, 1] > _HIGHEST_M) & (table[:, 1] < _DEEPEST_M)
        elif name == "attitude" and np.mean(sane := np.abs(table[:, 1:3]).max(axis=1) < 7) > 0.9:
            good = sane
        if not good.all():
            warnings.append(f"{name}.csv: {np.sum(~good)} rows with {what} were left out.")
        if good.any():
            kept[name] = table[good]
    return kept


def _false_zeros(velocity_m_s: Floats) -> Booleans:
    """Exact zeros are a real stop only if the vehicle slowed into them, or crept out of them."""
    speed_m_s = np.linalg.norm(velocity_m_s, axis=1)
    false, padded = speed_m_s == 0, np.pad(speed_m_s, 1, constant_values=np.inf)
    for first, after in zip(*runs_of(false), strict=True):
        false[first:after] = min(padded[first], padded[after + 1]) > _STILL_M_S
    return np.asarray(false)


def _unused_tables(folder: Path) -> list[str]:
    """Truth is for --truth alone, so that needs no saying."""
    known = [f"{name}.csv" for name in _COLUMNS]
    notes = []
    for path in sorted(folder.iterdir()):
        name = path.name.lower()
        if name.endswith(".csv") and name not in known and not name.startswith(("truth", ".")):
            notes.append(f"{path.name} was not used. The tables are {', '.join(known)}.")
    return notes


def _read_columns(path: Path, name: str, vehicle: Vehicle) -> Table:
    """In the order of _COLUMNS and in its units, under whichever names the file has for them."""
    stand_ins = {column: column.replace("_rad", "_deg") for column in _COLUMNS[name]}
    stand_ins |= {"travel_time_s": "range_m"} | (_IN_DEGREES if name == "fixes" else {})
    try:
        present = sniff_layout(path, ["time_s"]).names
    except InputError:  # said again, with all the columns that it should have
        present = sniff_layout(path, ["time_s", *_COLUMNS[name]]).names
    chosen = [
        stand_ins[column] if column not in present and stand_ins[column] in present else column
        for column in _COLUMNS[name]
    ]
    if name == "fixes" and chosen[:2] in (["latitude", "east_m"], ["north_m", "longitude"]):
        raise InputError(f"{path}: give north_m with east_m, or latitude with longitude.")
    optional = [c for c in chosen if c in _OPTIONAL and (c != "receiver" or c not in present)]
    table = read_table(path, ["time_s", *(c for c in chosen if c not in optional)], optional)
    columns = {"time_s": table.columns["time_s"]}
    for column in chosen:
        values = table.columns.get(column, np.full(len(columns["time_s"]), _OPTIONAL.get(column)))
        if column == "range_m":
            values = values / vehicle.sound_speed_m_s
        columns[column] = np.radians(values) if "_deg" in column else values
    # Ranges are often listed a beacon at a time, which is no step of the clock.
    is_listed = name == "pings" and len(set(columns["north_m"] + 1j * columns["east_m"])) > 1
    notes = [note for note in table.warnings if not (is_listed and "clock goes back" in note)]
    if unused := [c for c in present if c and c not in ("time", "time_s", *chosen)]:
        notes.append(f"{path.name}: these columns were not used: {', '.join(unused)}.")
    return Table(columns, table.is_utc, tuple(notes))


def _check_clocks(folder: Path, rows: dict[str, Floats]) -> None:
    leader = "imu" if "imu" in rows else "attitude"
    time_s, path = rows[leader][:, 0], folder / f"{leader}.csv"
    check_steps(path, time_s, 2 if leader == "imu" else 20)
    check_gap(path, time_s, _LONGEST_GAP_S)
    if time_s[-1] - time_s[0] > _LONGEST_DIVE_S:
        problem = f"it runs from {time_s[0]:g} to {time_s[-1]:g} s, which is over 30 days"
        raise InputError(f"{path}: {problem}. Remove the stray rows, or split the dive.")
    for name, table in rows.items():
        # A vehicle takes its fix at the surface, some time before or after it records the rest.
        first_s, last_s = table[[0, -1], 0]
        if name != "fixes" or first_s > time_s[-1] + MARGIN_S or last_s < time_s[0] - MARGIN_S:
            check_overlap(folder / f"{name}.csv", first_s, last_s, path.name, time_s)


def _check_units(folder: Path, rows: dict[str, Floats]) -> None:
    def refuse(name: str, problem: str) -> None:
        raise InputError(f"{folder / name}.csv: {problem}")

    if "imu" in rows:
        imu = thinned(rows["imu"])
        if not 0.6 < -(down_m_s2 := float(np.median(imu[:, 3]))) / GRAVITY_M_S2 < 1.2:
            remedy = "Give specific force in m/s2 with z down, so that it reads -9.81 at rest."
            refuse("imu", f"accel_z_m_s2 is typically {down_m_s2:.2f}. {remedy}")
        if np.quantile(np.abs(imu[:, 4:]), 0.98) > 2:
            refuse("imu", "the gyros look like degrees a second. If so, end their names in _deg_s.")
    if "attitude" in rows:
        angles_rad = np.abs(rows["attitude"][:, 1:])
        tilted = np.quantile(angles_rad[:, 1], 0.99) > np.pi / 2
        # A yaw may count whole turns, but then it does not leap by radians.
        leaps_rad = np.abs(wrapped(np.diff(rows["attitude"][:, 3])))
        spun = angles_rad[:, 2].max() > 7 and np.mean(leaps_rad > 1) > 0.01
        spun |= 7 < angles_rad[0, 2] <= angles_rad[:, 2].max() <= 360
        if tilted or spun or np.median(angles_rad[:, 0]) > np.pi:
            refuse("attitude", "the angles look like degrees. If so, end their names in _deg.")
    if "depth" in rows and np.median(rows["depth"][:, 1]) < -1:
        refuse("depth", "depth_m is mostly negative. Give it as positive downwards.")
    if "pings" in rows and not 0 < np.median(rows["pings"][:, 5]) < 30:
        refuse("pings", "travel_time_s is not from 0 to 30. Give one-way seconds, or range_m.")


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
