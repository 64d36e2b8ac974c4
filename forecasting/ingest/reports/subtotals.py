"""Which lines of a report are worked out from the others. The figures say so, and names help."""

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
    kinds = (vocabulary.TOTAL, vocabulary.RESULT, vocabulary.JOINED_TOTAL)
    return any(words.search(plain(name)) for words in kinds)


def rounding_unit(values: np.ndarray) -> float:
    """The last digit that the figures show: a report in thousands adds up only to within it."""
    for unit in (1, 0.1):
        if np.allclose(values / unit, np.round(values / unit), rtol=0, atol=1e-6):
            return unit
    return 0.01


def find_subtotals(names: list[str], values: np.ndarray) -> set[int]:
    """`values` has a row for each name. A subtotal may stand under its lines or over them."""
    unit, named = rounding_unit(values), list(map(sounds_like_total, names))
    filled = [i for i, row in enumerate(values) if row.any()]
    if len(filled) > 2 and _is_sum_of_all(values[filled[-1]], values[filled[:-1]]):
        named[filled[-1]] = True
    below, _ = _sums_of_earlier(filled, values, named, unit, signed=True)
    rest = [i for i in filled[::-1] if i not in below]
    above, outermost = _sums_of_earlier(rest, values, named, unit, signed=False)
    results, _ = _sums_of_earlier(
        outermost[::-1] if above else [], values, named, unit, signed=True
    )
    return below | above | results


def _is_sum_of_all(last: np.ndarray, others: np.ndarray) -> bool:
    """A last line needs no name, unless it is a fixed fee that two others happen to make."""
    return np.allclose(others.sum(axis=0), last, rtol=0) and (len(others) > 2 or len(set(last)) > 1)


def find_running_totals(values: np.ndarray) -> list[int]:
    """The lines that move, month by month, by another line or by a run of the lines above."""
    booked = (
        values[:, : np.flatnonzero(values.any(axis=0)).max(initial=0) + 1]
        if len(values)
        else values
    )
    if len(values) < 2 or booked.shape[1] < _MONTHS_OF_PROOF:
        return []
    unit, found = rounding_unit(values), list[int]()
    for line, row in enumerate(booked):
        near = [
            i
            for i in range(max(line - _NEAR, 0), min(line + _NEAR, len(booked)))
            if i != line and i not in found
        ]
        if near and row.any() and _cumulates(row, booked[near], sum(i < line for i in near), unit):
            found.append(line)
    return found


def _cumulates(row: np.ndarray, others: np.ndarray, above: int, unit: float) -> bool:
    earlier, moves = others[:above][::-1], np.diff(row)
    runs = earlier.cumsum(axis=0)
    sums = np.vstack([others, runs, 2 * earlier - runs, others[above:].cumsum(axis=0)])
    slack = (
        min(unit * np.sqrt(len(others) + 2), 0.001 * np.abs(row).max()) + 1e-9 * np.abs(row).max()
    )
    follows = np.abs(sums[:, 1:] - moves) <= slack
    restarts = np.abs(sums - row) <= slack
    # From nothing, and perhaps anew each year.
    counts = (follows & (moves != 0)).sum(axis=1)
    if (
        (follows | restarts[:, 1:]).all(axis=1)
        & restarts.any(axis=1)
        & (counts >= max(2, len(row) / 2))
    ).any():
        return True
    # A balance starts anywhere, may fall by its line, and may be that of the month's start.
    steps = (sign * own for own in (sums[:, 1:], sums[:, :-1]) for sign in (1, -1))
    return _cannot_be_chance(moves) and any(
        (np.abs(own - moves) <= slack).all(axis=1).any() for own in steps
    )


def _sums_of_earlier(
    order: list[int], values: np.ndarray, named: list[bool], unit: float, signed: bool
) -> tuple[set[int], list[int]]:
    """The subtotals, and the lines that are part of none.

    Each subtotal takes the place of its terms, so that the next can be built on it.
    """
    found: set[int] = set()
    open_lines: list[int] = []
    for line in order:
        if open_lines and (named[line] or _cannot_be_chance(values[line])):
            latest = open_lines[: -_MAX_TERMS - 1 : -1]
            follows_total = latest[0] in found
            differences = signed and (named[line] or follows_total)
            # Two vessels may well cost the same: only a total repeats a single line.
            least = 1 if signed and (named[line] or follows_total) else 2
            count = _count_terms(
                values[line], values[latest], unit, named[line], least, differences
            )
            if count:
                del open_lines[-count:]
                found.add(line)
            elif signed and _repeats_a_sum(values[line], values[sorted(found)], unit):
                found.add(line)
                continue
        open_lines.append(line)
    return found, open_lines


def _cannot_be_chance(row: np.ndarray) -> bool:
    """Fixed fees of 100, 200 and 300 a month are three lines, and so are vessels' days."""
    digits = [len(f"{abs(value):.2f}".replace(".", "").strip("0")) for value in set(row[:24])]
    return sum(count - 1 for count in digits if count) >= 8 and len(digits) > 1


def _count_terms(
    row: np.ndarray, terms: np.ndarray, unit: float, is_named: bool, least: int, differences: bool
) -> int:
    """How many of `terms`, nearest first, give the row; 0 if no run of them does."""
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
    fitting[: least - 1] = False
    return int(counts[fitting.argmax()]) if fitting.any() else 0


def _repeats_a_sum(row: np.ndarray, sums: np.ndarray, unit: float) -> bool:
    """As a summary at the foot repeats the sections' totals."""
    return bool((np.abs(sums - row).max(axis=1) < unit / 2).any())
