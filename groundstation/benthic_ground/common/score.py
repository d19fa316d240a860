"""How a track compares with the truth."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Score:
    rmse_m: float
    worst_m: float
    inside_95_share: float
    points: int
