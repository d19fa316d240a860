"""Writes the tables of a simulated AUV or flock."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from benthic_shared.errors import InputError
from benthic_shared.host.files import make_folder, replacing


def claim_folder(out: Path) -> None:
    """Field data has the same names, so nothing is ever written over."""
    if out.is_dir() and any(out.glob("*.csv")):
        raise InputError(f"{out} already holds tables. Name a new folder.")
    make_folder(out)


def write_table(path: Path, columns: Mapping[str, Any], decimals: int = 6) -> None:
    with replacing(path) as scratch:
        pd.DataFrame(columns).round(decimals).to_csv(scratch, index=False, lineterminator="\n")
