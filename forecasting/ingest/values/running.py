"""Recognises a running total by its figures: it moves by the amounts beside it."""

import numpy as np

# Sums of money that differ by less than this count as equal, to allow for rounding.
CENT = 0.0105
# A column that follows the amounts less often is something else, such as an invoice's open sum.
FOLLOWING = 0.6
_FEWEST = 3


def moves_by(totals: np.ndarray, amounts: np.ndarray) -> np.ndarray:
    """Returns which rows' totals differ from their neighbour's by the size of the row's amount.

    Statements run oldest first or newest first, so the direction that fits more rows is taken.
    """
    moves = (np.diff(totals, prepend=np.nan), np.diff(totals, append=np.nan))
    fitting = (np.abs(np.abs(move) - np.abs(amounts)) < CENT for move in moves)
    return max((fits & (np.abs(amounts) > 2 * CENT) for fits in fitting), key=np.count_nonzero)


def cumulates(totals: np.ndarray, amounts: np.ndarray) -> bool:
    """Returns whether `totals` is a running total of `amounts` on enough of the rows.

    The amounts must vary, since a row's number also moves by a column of ones.
    """
    fitting = moves_by(totals, amounts) & (totals != 0) & (np.abs(totals) != np.abs(amounts))
    enough = max(_FEWEST, FOLLOWING * np.count_nonzero(amounts))
    return fitting.sum() >= enough and len(np.unique(np.abs(amounts[fitting]))) > 1
