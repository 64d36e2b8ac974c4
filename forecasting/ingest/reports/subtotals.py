"""Finds the lines of a report that are worked out from others, by their figures and their names."""

from itertools import product

import numpy as np

from forecasting.ingest import vocabulary
from forecasting.ingest.cells import plain

_MAX_SIGNED_TERMS = 8
_MAX_TERMS = 2000
_MONTHS_OF_PROOF = 3
_NEAR = 100
_SIGNS = [np.array(list(product((1, -1), repeat=count))) for count in range(_MAX_SIGNED_TERMS + 1)]


def sounds_like_total(name: str) -> bool:
    """Returns whether a name has a word for a total or a result."""
    kinds = (vocabulary.TOTAL, vocabulary.RESULT, vocabulary.JOINED_TOTAL)
    return any(words.search(plain(name)) for words in kinds)


def rounding_unit(values: np.ndarray) -> float:
    """Returns the last digit that the figures show: 1, 0.1 or 0.01.

    A report in thousands adds up only to within it.
    """
    for unit in (1, 0.1):
        if np.allclose(values / unit, np.round(values / unit), rtol=0, atol=1e-6):
            return unit
    return 0.01


def find_subtotals(names: list[str], values: np.ndarray) -> set[int]:
    """Returns the positions of the lines that are sums or differences of others.

    `values` has a row for each name. A subtotal may stand under its lines or over them.
    """
    unit = rounding_unit(values)
    named = list(map(sounds_like_total, names))
    filled = [line for line, row in enumerate(values) if row.any()]
    if len(filled) > 2 and _is_sum_of_all(values[filled[-1]], values[filled[:-1]]):
        named[filled[-1]] = True
    below, _ = _sums_of_earlier(filled, values, named, unit, signed=True)
    rest = [line for line in filled[::-1] if line not in below]
    above, outermost = _sums_of_earlier(rest, values, named, unit, signed=False)
    results, _ = _sums_of_earlier(
        outermost[::-1] if above else [], values, named, unit, signed=True
    )
    return below | above | results


def _is_sum_of_all(last: np.ndarray, others: np.ndarray) -> bool:
    """Returns whether the last line is the sum of all the others, whatever its name.

    A fixed fee that two other lines happen to make does not count.
    """
    return np.allclose(others.sum(axis=0), last, rtol=0) and (len(others) > 2 or len(set(last)) > 1)


def find_running_totals(values: np.ndarray) -> list[int]:
    """Returns the positions of the lines that move each month by another line, or by several."""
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
    """Returns whether a line is a running total of one of `others`, or of a run of them.

    The first `above` of the others stand above it. `unit` is the figures' last digit.
    """
    earlier = others[:above][::-1]
    moves = np.diff(row)
    runs = earlier.cumsum(axis=0)
    sums = np.vstack([others, runs, 2 * earlier - runs, others[above:].cumsum(axis=0)])
    slack = (
        min(unit * np.sqrt(len(others) + 2), 0.001 * np.abs(row).max()) + 1e-9 * np.abs(row).max()
    )
    follows = np.abs(sums[:, 1:] - moves) <= slack
    restarts = np.abs(sums - row) <= slack
    # A sum so far starts from nothing, and perhaps anew each year.
    counts = (follows & (moves != 0)).sum(axis=1)
    if (
        (follows | restarts[:, 1:]).all(axis=1)
        & restarts.any(axis=1)
        & (counts >= max(2, len(row) / 2))
    ).any():
        return True
    # A balance starts anywhere, may fall by its line, and may be that of the month's start.
    steps = (sign * months for months in (sums[:, 1:], sums[:, :-1]) for sign in (1, -1))
    return _cannot_be_chance(moves) and any(
        (np.abs(step - moves) <= slack).all(axis=1).any() for step in steps
    )


def _sums_of_earlier(
    order: list[int], values: np.ndarray, named: list[bool], unit: float, signed: bool
) -> tuple[set[int], list[int]]:
    """Returns the lines that are sums of those before them in `order`, and the lines in no sum.

    Each subtotal takes the place of its terms, so that the next can be built on it. If `signed`, a
    difference counts too.
    """
    subtotals: set[int] = set()
    open_lines: list[int] = []
    for line in order:
        if open_lines and (named[line] or _cannot_be_chance(values[line])):
            latest = open_lines[: -_MAX_TERMS - 1 : -1]
            follows_total = latest[0] in subtotals
            differences = signed and (named[line] or follows_total)
            # Two vessels may well cost the same: only a total repeats a single line.
            fewest_terms = 1 if signed and (named[line] or follows_total) else 2
            count = _count_terms(
                values[line], values[latest], unit, named[line], fewest_terms, differences
            )
            if count:
                del open_lines[-count:]
                subtotals.add(line)
            elif signed and _repeats_a_sum(values[line], values[sorted(subtotals)], unit):
                subtotals.add(line)
                continue
        open_lines.append(line)
    return subtotals, open_lines


def _cannot_be_chance(row: np.ndarray) -> bool:
    """Returns whether a line's figures have too many digits to equal a sum by accident.

    Fixed fees of 100, 200 and 300 a month are three lines, and so are vessels' days.
    """
    digits = [len(f"{abs(value):.2f}".replace(".", "").strip("0")) for value in set(row[:24])]
    return sum(count - 1 for count in digits if count) >= 8 and len(digits) > 1


def _count_terms(
    row: np.ndarray,
    terms: np.ndarray,
    unit: float,
    is_named: bool,
    fewest_terms: int,
    differences: bool,
) -> int:
    """Returns how many of `terms`, nearest first, add up to the row, or 0 if no run of them does.

    If `differences`, some of them may be subtracted.
    """
    counts = np.arange(1, len(terms) + 1)
    slack = np.minimum(unit * (counts + 1) / 2, np.abs(row).max() * (0.02 if is_named else 0.001))
    slack += 1e-9 * np.abs(row).max()

    def fits(sums: np.ndarray, allowed: np.ndarray) -> np.ndarray:
        return np.abs(sums - row).max(axis=-1) <= allowed

    sums = terms.cumsum(axis=0)
    fitting = fits(sums, slack)
    if differences:
        # The farthest term less all the others, as a result is income less each cost.
        fitting |= fits(2 * terms - sums, slack) | fits(sums - 2 * terms, slack)
        for count in counts[1:_MAX_SIGNED_TERMS]:
            fitting[count - 1] |= fits(_SIGNS[count] @ terms[:count], slack[count - 1]).any()
    fitting[: fewest_terms - 1] = False
    return int(counts[fitting.argmax()]) if fitting.any() else 0


def _repeats_a_sum(row: np.ndarray, sums: np.ndarray, unit: float) -> bool:
    """Returns whether a line equals one of `sums`, as a summary at the foot repeats totals."""
    return bool((np.abs(sums - row).max(axis=1) < unit / 2).any())
