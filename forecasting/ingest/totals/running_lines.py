"""Finds a report's balances and sums so far: the lines that move each month by other lines."""

import numpy as np

from forecasting.ingest.totals.figures import cannot_be_chance, rounding_unit

_MONTHS_OF_PROOF = 3
_NEAR = 100


def find_running_totals(values: np.ndarray) -> list[int]:
    """Returns the positions of the lines that are balances or cumulative sums of other lines.

    `values` has a row for each line and a column for each month. Such a line's change from month to
    month equals another line, or the sum of several.
    """
    if len(values) < 2:
        return []
    last_booked = np.flatnonzero(values.any(axis=0)).max(initial=0)
    booked = values[:, : last_booked + 1]
    if booked.shape[1] < _MONTHS_OF_PROOF:
        return []
    unit = rounding_unit(values)
    running: list[int] = []
    for line, row in enumerate(booked):
        near = [
            neighbour
            for neighbour in range(max(line - _NEAR, 0), min(line + _NEAR, len(booked)))
            if neighbour != line and neighbour not in running
        ]
        if (
            near
            and row.any()
            and _is_running_total(
                row, booked[near], sum(neighbour < line for neighbour in near), unit
            )
        ):
            running.append(line)
    return running


def _is_running_total(row: np.ndarray, others: np.ndarray, above: int, unit: float) -> bool:
    """Returns whether a line is a running total of one of `others`, or of consecutive ones.

    `above` is how many of `others` stand above the line. `unit` is what the figures are rounded to.
    """
    earlier = others[:above][::-1]
    moves = np.diff(row)
    runs = earlier.cumsum(axis=0)
    sums = np.vstack([others, runs, 2 * earlier - runs, others[above:].cumsum(axis=0)])
    slack = (
        min(unit * np.sqrt(len(others) + 2), 0.001 * np.abs(row).max()) + 1e-9 * np.abs(row).max()
    )
    # Most lines fail at once: no sum is as large as their last move, or as their last figure.
    if not (np.abs(np.abs(sums[:, -2:, None]) - np.abs([moves[-1], row[-1]])) <= slack).any():
        return False
    follows = np.abs(sums[:, 1:] - moves) <= slack
    restarts = np.abs(sums - row) <= slack
    # A sum so far starts from nothing, and perhaps anew each year.
    counts = (follows & (moves != 0)).sum(axis=1)
    # 50, 100, 150 in each quarter may well be a line by itself, beside one of 50.
    most_restarts = len(row) if cannot_be_chance(row) else len(row) // 12
    if (
        (follows | restarts[:, 1:]).all(axis=1)
        & ((~follows).sum(axis=1) <= most_restarts)
        & restarts.any(axis=1)
        & (counts >= max(2, len(row) / 2))
    ).any():
        return True
    # A balance starts anywhere, may fall by its line, and may be that of the month's start.
    steps = (sign * months for months in (sums[:, 1:], sums[:, :-1]) for sign in (1, -1))
    return cannot_be_chance(moves) and any(
        (np.abs(step - moves) <= slack).all(axis=1).any() for step in steps
    )
