"""An instrument's clock readings as Unix times, with the impossible ones mended and named."""

import numpy as np

from benthic_ground.common.arrays import Floats, Integers

# A clock that was never set starts in one of these.
_UNSET_YEARS = (1900, 1970, 1980, 2000)
_FIRST_YEAR, _LAST_YEAR = 1900, 2200


def unix_s(
    year: Integers, month: Integers, day: Integers, clock: Integers, part_s: Floats
) -> Floats:
    """`clock` is [hour minute second, sample]. NaN where there is no such time."""
    hour, minute, second = clock
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    first, after = (m.astype("datetime64[D]").astype(np.int64) for m in (months, months + 1))
    real = (month >= 1) & (month <= 12) & (day >= 1) & (day <= after - first)
    real &= (year >= _FIRST_YEAR) & (year <= _LAST_YEAR)
    real &= (hour < 24) & (minute < 60) & (second <= 60) & (part_s <= 1)
    time_s = (first + day - 1) * 86_400 + hour * 3600 + minute * 60 + second + part_s
    return np.where(real, time_s, np.nan)


def usual_step_s(time_s: Floats) -> float:
    """NaN if the clock never advances."""
    steps_s = np.diff(time_s)
    steps_s = steps_s[steps_s > 0]
    return float(np.median(steps_s)) if len(steps_s) else np.nan


def mend_times(time_s: Floats, nominal_step_s: float) -> tuple[Floats, list[str]]:
    """The samples keep the file's order. A clock that steps back is named, and left as it is."""
    rows, notes = np.arange(len(time_s)), []
    if np.isnan(time_s).all():
        step_s = nominal_step_s if nominal_step_s > 0 else 1.0
        return rows * step_s, [f"Its clock was not set, so times count {step_s:g} s from 1970."]
    step_s = np.nan_to_num(usual_step_s(time_s), nan=1.0)
    wild = np.isnan(time_s)
    known_s = time_s[~wild]
    if len(known_s) > 3:
        # Each end gets a neighbour a day beyond the next, so that only a far wilder end counts.
        around_s = np.concatenate([known_s[1:2] - 86_400, known_s, known_s[-2:-1] + 86_400])
        before_s, after_s = around_s[:-2], around_s[2:]
        astray = (before_s < after_s) & ((known_s < before_s) | (known_s > after_s))
        # Of two in the wrong order, the one to blame is the one whose neighbours are closer.
        spans_s = np.pad(np.where(astray, after_s - before_s, np.inf), 1, constant_values=np.inf)
        wild[~wild] = astray & (spans_s[1:-1] <= np.minimum(spans_s[:-2], spans_s[2:]))
    if wild.any() and not wild.all():
        beyond_s = step_s * (rows - np.clip(rows, *rows[~wild][[0, -1]]))
        time_s = np.where(wild, np.interp(rows, rows[~wild], time_s[~wild]) + beyond_s, time_s)
        which = f"{wild.sum()} sample(s), the first being number {rows[wild][0] + 1},"
        notes.append(f"{which} had an impossible time, and took one from their neighbours.")
    if len(back := np.flatnonzero(np.diff(time_s) < 0)):
        where = f"{len(back)} time(s), first at sample {back[0] + 2}"
        notes.append(f"Its clock steps back {where}. The samples keep the file's order.")
    begun = np.datetime64(int(time_s[0]), "s").item()
    if begun.year in _UNSET_YEARS and begun.month == 1:
        notes.append(f"It begins on {begun:%Y-%m-%d}, so its clock was probably never set.")
    return time_s, notes
