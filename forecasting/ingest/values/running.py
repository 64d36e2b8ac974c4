"""Tells a running total by its figures: it moves by the amounts beside it."""

import numpy as np

CENT = 0.0105
# A column that follows the amounts less often is something else, such as an invoice's open sum.
FOLLOWING = 0.6
_FEWEST = 3


def moves_by(totals: np.ndarray, amounts: np.ndarray) -> np.ndarray:
    """The rows whose amount leads to their total. Statements run oldest first, or newest."""
    moves = (np.diff(totals, prepend=np.nan), np.diff(totals, append=np.nan))
    fitting = (np.abs(np.abs(move) - np.abs(amounts)) < CENT for move in moves)
    return max((fits & (np.abs(amounts) > 2 * CENT) for fits in fitting), key=np.count_nonzero)


def cumulates(totals: np.ndarray, amounts: np.ndarray) -> bool:
    """A row's number also moves by a column of ones, so the amounts must vary."""
    fitting = moves_by(totals, amounts) & (totals != 0) & (np.abs(totals) != np.abs(amounts))
    enough = max(_FEWEST, FOLLOWING * np.count_nonzero(amounts))
    return fitting.sum() >= enough and len(np.unique(np.abs(amounts[fitting]))) > 1
