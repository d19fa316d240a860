"""`benthic-sim flock`."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from benthic_shared.errors import InputError
from benthic_shared.host import table_dialect as dialect
from benthic_shared.host.table_dialect import MISSING, plain_name, tidy_cell
from benthic_sim.flock.dive import Plan, simulate
from benthic_sim.flock.instruments import record
from benthic_sim.physics import ocean
from benthic_sim.table_writer import claim_folder, write_table

_MOST_RANGES = 20_000_000


def _number(text: str, decimal_comma: bool) -> float:
    if decimal_comma and dialect.is_grouped(text):
        raise ValueError(f"'{text}' has a point, but other cells have decimal commas")
    return np.nan if text in MISSING else float(text.replace(",", ".") if decimal_comma else text)


def _read_columns(path: Path, names: list[str]) -> dict[str, ocean.Array]:
    layout, rows = dialect.sniff_layout(path, names), []
    sources = dialect.source_columns(path, layout, names).values()
    lines = path.read_text(layout.encoding, "replace").replace("\0", "").strip("\x1a").split("\n")
    for number, line in enumerate(lines[layout.header_line :], layout.header_line + 1):
        cells = [tidy_cell(cell).lower() for cell in dialect.split_line(line, layout.separator)]
        if not cells or cells[0].startswith("#") or plain_name(cells[0]) == layout.names[0]:
            continue
        texts = [cells[index] if index < len(cells) else "" for index in sources]
        try:
            if any(cells[len(layout.names) :]):
                raise ValueError("more cells than the header")
            rows.append([_number(text, layout.decimal_comma) for text in texts])
        except ValueError as error:
            if number < len(lines):  # the last line may have been cut
                remedy = "Write one number a column, with no unit or thousands separator."
                raise InputError(f"{path}, line {number}: {error}. {remedy}") from None
    table = np.reshape(rows, (-1, len(names)))
    return dict(zip(names, table[np.isfinite(table).all(axis=1)].T, strict=True))


def _read_cast(path: Path, limits: dict[str, tuple[float, float]]) -> list[ocean.Array]:
    """Depth, then the named columns. A level that is given twice counts once."""
    columns = _read_columns(path, ["depth_m", *limits])
    first = np.unique(columns["depth_m"], return_index=True)[1]
    if len(first) < 2:
        raise InputError(f"{path} has under two depths. Is it the right file?")
    for name, (low, high) in {"depth_m": (-5, 11_000), **limits}.items():
        if columns[name].min() < low or columns[name].max() > high:
            raise InputError(f"{path}: {name} must lie from {low:g} to {high:g}. Check its unit.")
    return [np.asarray(values[first], float) for values in columns.values()]


def with_casts(plan: Plan, ctd: Path | None, currents: Path | None) -> Plan:
    if ctd:
        cast = _read_cast(ctd, {"temp_c": (-3, 45), "salinity": (0, 45)})
        plan = replace(plan, water=ocean.measured_water(*cast))
    if currents:
        cast = _read_cast(currents, {"u_east": (-4, 4), "v_north": (-4, 4)})
        plan = replace(plan, profile_m_s=ocean.measured_profile(*cast))
    return plan


def record_flock(plan: Plan, seed: int, out: Path) -> str:
    """Returns a line that sums it up."""
    if plan.lost >= plan.floats:
        raise InputError("--lost must be fewer than --floats.")
    if plan.floats**2 * plan.duration_s / plan.period_s > _MOST_RANGES:
        raise InputError("that would be too many ranges. Lengthen --period-s, or use fewer floats.")
    claim_folder(out)
    dive = simulate(plan, seed)
    tables = record(dive, plan, seed)
    for name, columns in tables.items():
        write_table(out / f"{name}.csv", columns, 4)
    depth_m = np.arange(np.ceil(dive.place_m[..., 2].max()) + 1, dtype=int)
    east_m_s, north_m_s = dive.currents.profile_m_s[: len(depth_m)].T
    profile = {"depth_m": depth_m[: len(east_m_s)], "east_m_s": east_m_s, "north_m_s": north_m_s}
    write_table(out / "truth_currents.csv", profile)
    ranges = len(tables["ranges"]["time_s"])
    dived = f"Simulated {plan.floats} floats to {depth_m[-1]} m"
    return f"{dived}, with {ranges} ranges. Tables are in {out}"
