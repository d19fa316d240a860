"""The one reader of tables. docs/tables.md lists the forms that it takes."""

import io
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from benthic_ground.common.arrays import Booleans, Floats
from benthic_ground.files.columns import Columns
from benthic_ground.files.labels import Labels
from benthic_ground.files.writers import iso_times
from benthic_shared.errors import InputError
from benthic_shared.host import table_dialect as dialect
from benthic_shared.host.table_dialect import MISSING, Layout, plain_name, tidy_cell

_CHUNK_CHARACTERS = 2**23
_MAX_LINE_CHARACTERS = 2**16
_ISO_TIME = r"\d{4}-?\d\d-?\d\d[T ]\d\d.*"
_MOST_STEPS, _STEP_ROWS = 5, 5
_WESTERN = "cp1252"
# The encoding is judged by a file's start. Later bytes that do not fit it are taken as Western.
_STRAY_BYTES = {
    0xDC00 + n: bytes([n]).decode(_WESTERN, "ignore") or chr(n) for n in range(128, 256)
}


@dataclass(frozen=True)
class Table:
    columns: dict[str, Floats]  # sorted by the first required column
    is_utc: bool  # its times were ISO 8601, and are now Unix seconds
    warnings: tuple[str, ...]


class _BadCellError(Exception):
    def __init__(self, row: int, problem: str) -> None:
        super().__init__(problem)
        self.row = row


def read_table(
    path: Path,
    required: Sequence[str],
    optional: Sequence[str] = (),
    compact: bool = False,
    labels: Mapping[str, Labels] | None = None,
) -> Table:
    """Read numeric columns by name. `compact` keeps all but the first as float32.

    A column in `labels` may hold text, and comes back as the codes that those give it.
    """
    layout = dialect.sniff_layout(path, required)
    sources = dialect.source_columns(path, layout, [*required, *optional])
    store = Columns()
    incomplete, is_legacy = 0, layout.encoding == _WESTERN
    known_labels = {name for each in (labels or {}).values() for name in each.names}
    for first_line, text in _chunks(path, layout):
        if not text.isascii() and (mended := text.translate(_STRAY_BYTES)) != text:
            text, is_legacy = mended, True
        try:
            values = _parse(text, layout, sources, labels or {})
        except _BadCellError as error:
            if text.endswith("\n"):
                raise InputError(f"{path}, line {first_line + error.row}: {error}") from None
            incomplete += 1  # the last line was cut
            continue
        present = np.array([np.isfinite(values[name]) for name in required])
        whole = present.all(axis=0)
        incomplete += int(np.sum(present.any(axis=0) & ~whole))
        for name, column in values.items():
            kind = np.float32 if compact and name != required[0] else np.float64
            store.append(name, np.where(np.isfinite(column), column, np.nan)[whole].astype(kind))
    columns = store.finish()
    if not columns or not len(columns[required[0]]):
        return Table({name: np.empty(0) for name in required}, False, ())
    is_utc = required[0] not in layout.names
    notes = [f"{path.name}: {incomplete} incomplete rows were left out."] if incomplete else []
    if is_legacy and labels:
        texts = [name for each in labels.values() for name in each.names]
        notes += _encoding_notes(path, [t for t in (*labels, *texts) if t not in known_labels])
    if dialect.iso_name(required[0]) and not labels:
        notes += _step_notes(path, columns[required[0]], is_utc)
    _sort_and_drop_repeats(columns, required[0])
    filled = {name: column for name, column in columns.items() if not np.isnan(column).all()}
    return Table(filled, is_utc, tuple(notes))


def time_text(time_s: float, is_utc: bool) -> str:
    return str(iso_times(np.array([time_s]), unit="s")[0]) if is_utc else f"{time_s:.12g} s"


def _encoding_notes(path: Path, texts: list[str]) -> list[str]:
    """A file does not say which code page it is in. That matters only for text that is kept."""
    guessed = next((text for text in texts if not text.isascii()), None)
    if guessed is None:
        return []
    problem = f"its encoding is not Unicode, so text was read as Western ({_WESTERN})"
    return [f"{path.name}: {problem}: '{guessed[:40]}'. If that is wrong, save it as UTF-8."]


def _step_notes(path: Path, time_s: Floats, is_utc: bool) -> list[str]:
    """In the file's order, shuffled rows go back often, and repeated ones to a known time."""
    back = np.flatnonzero(time_s[1:] < time_s[:-1] - 1) + 1
    for row in back if len(back) <= _MOST_STEPS else ():
        before_s, after_s = time_s[max(0, row - _STEP_ROWS) : row], time_s[row : row + _STEP_ROWS]
        lasting = len(before_s) == len(after_s) == _STEP_ROWS and after_s[1] < before_s[-2]
        if lasting and not np.isin(after_s, time_s[:row]).all():
            step = f"from {time_text(before_s[-1], is_utc)} to {time_text(after_s[0], is_utc)}"
            remedy = "The rows were sorted; if the clock stepped, mend the times."
            return [f"{path.name}: its clock goes back {step}. {remedy}"]
    return []


def _chunks(path: Path, layout: Layout) -> Iterator[tuple[int, str]]:
    """Whole lines with the number of the first. A last line with no end comes by itself."""
    line = layout.header_line + 1
    errors = "replace" if layout.encoding.startswith(("utf-16", "utf-32")) else "surrogateescape"
    with path.open(encoding=layout.encoding, errors=errors) as file:
        for _ in range(layout.header_line):
            file.readline()
        rest = ""
        while read := file.read(_CHUNK_CHARACTERS):
            text, end, rest = (rest + read.replace("\0", "")).rpartition("\n")
            if len(rest) > _MAX_LINE_CHARACTERS:
                problem = f"a line is over {_MAX_LINE_CHARACTERS} characters. Is it the right file?"
                raise InputError(f"{path}: {problem}")
            if end:
                yield line, text + end
                line += text.count("\n") + 1
        if rest := rest.strip("\x1a"):
            yield line, rest


def _parse(
    text: str, layout: Layout, sources: dict[str, int], labels: Mapping[str, Labels]
) -> dict[str, Floats]:
    frame = _split_cells(text, layout)
    skipped = _comment_rows(frame, layout)
    extra = frame.iloc[:, len(layout.names) :]
    for _, cells in extra.loc[:, extra.notna().any()].items():
        surplus = _tidy(cells).ne("").to_numpy() & ~skipped
        if surplus.any():
            remedy = "Use a decimal point, or separate the columns with semicolons."
            raise _BadCellError(int(surplus.argmax()), f"more cells than the header. {remedy}")
    return {
        name: _codes(frame[index], skipped, layout, labels[name])
        if name in labels
        else _numbers(frame[index], skipped, layout, name)
        if name in layout.names
        else _unix_seconds(frame[index], skipped)
        for name, index in sources.items()
    }


def _split_cells(text: str, layout: Layout) -> pd.DataFrame:
    """A row for every line, so that a row's number gives its line."""

    def read(width: int) -> pd.DataFrame:
        # pandas takes the width from the first line, so it is given a full one.
        first = layout.separator.join("0" * width) + "\n"
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", pd.errors.DtypeWarning)
            frame = pd.read_csv(
                io.StringIO(first + text),
                sep=r"\s+" if layout.separator == dialect.SPACES else layout.separator,
                decimal="," if layout.decimal_comma and layout.separator != "," else ".",
                header=None,
                skip_blank_lines=False,
                skipinitialspace=True,
            )
        return frame.iloc[1:]

    try:
        return read(len(layout.names))
    except pd.errors.ParserError:
        widths = [len(dialect.split_line(line, layout.separator)) for line in text.split("\n")]
    try:
        if max(widths) <= 4 * len(layout.names) + 100:
            return read(max(*widths, len(layout.names)))
    except pd.errors.ParserError:
        row = next((n for n, line in enumerate(text.split("\n")) if line.count('"') % 2), 0)
        raise _BadCellError(row, "a quotation mark is never closed. Remove it.") from None
    raise _BadCellError(int(np.argmax(widths)), "far more cells than the header. Remove the line.")


def _tidy(cells: "pd.Series[str]") -> "pd.Series[str]":
    return cells.astype(object).where(cells.notna(), "").map(tidy_cell)


def _comment_rows(frame: pd.DataFrame, layout: Layout) -> Booleans:
    """Comments, and the header again where two files were joined."""
    if pd.api.types.is_numeric_dtype(frame[0]):
        return np.zeros(len(frame), bool)
    cells = _tidy(frame[0])
    repeats = cells.map(lambda cell: cell[:1].isalpha() and plain_name(cell) == layout.names[0])
    return np.asarray(cells.str.match(r"#(?!N/A)") | repeats, bool)


def _numbers(cells: "pd.Series[str]", skipped: Booleans, layout: Layout, name: str) -> Floats:
    if pd.api.types.is_numeric_dtype(cells):
        return np.where(skipped, np.nan, cells.to_numpy(float, na_value=np.nan))
    text = _tidy(cells).str.lower().replace({"true": "1", "false": "0"})
    plain = text.str.replace(",", ".") if layout.decimal_comma else text
    values = pd.to_numeric(plain, errors="coerce").to_numpy(float, na_value=np.nan)
    bad = np.isnan(values) & ~text.isin(MISSING).to_numpy() & ~skipped
    if layout.decimal_comma:
        bad |= np.array([dialect.is_grouped(cell) for cell in cells]) & ~skipped
    if bad.any():
        row = int(bad.argmax())
        remedy = "Write digits with one kind of decimal mark, and no unit or thousands separator."
        raise _BadCellError(row, f"{name} is '{text.iloc[row][:40]}', not a number. {remedy}")
    return np.where(skipped, np.nan, values)


def _codes(cells: "pd.Series[str]", skipped: Booleans, layout: Layout, labels: Labels) -> Floats:
    rows, kinds = pd.factorize(cells.where(~skipped))
    texts = map(tidy_cell, kinds)
    codes = [
        np.nan if t.lower() in MISSING else labels.code(t, layout.decimal_comma) for t in texts
    ]
    return np.array([*codes, np.nan])[rows]


def _unix_seconds(cells: "pd.Series[str]", skipped: Booleans) -> Floats:
    """A time with no zone is UTC, whatever the laptop's zone."""
    text = _tidy(cells).str.replace(",", ".").str.removesuffix(" UTC")
    iso = text.where(text.str.fullmatch(_ISO_TIME))
    times = pd.to_datetime(iso, format="ISO8601", utc=True, errors="coerce")
    bad = (times.isna() & ~text.str.lower().isin(MISSING)).to_numpy() & ~skipped
    if bad.any():
        row = int(bad.argmax())
        remedy = "Write 2026-06-01T12:30:00Z, or give seconds in a column whose name ends in _s."
        raise _BadCellError(row, f"'{text.iloc[row][:40]}' is not an ISO 8601 time. {remedy}")
    return np.asarray((times - pd.Timestamp(0, tz="UTC")).dt.total_seconds(), float)


def _sort_and_drop_repeats(columns: dict[str, Floats], key: str) -> None:
    """In place, a column at a time, so that a long table is never held twice."""
    if np.all(columns[key][1:] > columns[key][:-1]):
        return
    order = np.argsort(columns[key], kind="stable")
    tied = np.diff(columns[key][order]) == 0
    suspects = np.flatnonzero(np.append(tied, False) | np.insert(tied, 0, False))
    rows = pd.DataFrame({name: column[order[suspects]] for name, column in columns.items()})
    order = np.delete(order, suspects[rows.duplicated(keep="last").to_numpy()])
    for name in columns:
        columns[name] = columns[name][order]
