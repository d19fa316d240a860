"""A search for a scale, such as a noise's, that the data bear out best."""

from collections.abc import Callable

WORTHWHILE = 2.0  # in twice the log of the likelihood


def rescale(improves: Callable[[float], bool], factor: float, most_moves: int) -> None:
    """Multiply by `factor` while that helps; if it never does, divide.

    `improves` tries a change, and keeps it if it gains `WORTHWHILE`.
    """
    for change in (factor, 1 / factor):
        moves = 0
        while moves < most_moves and improves(change):
            moves += 1
        if moves:
            return
