"""The arithmetic of totals: whether a row of figures is the sum of others, beyond chance."""

from functools import lru_cache
from itertools import combinations, product

import numpy as np
from numpy.typing import ArrayLike

from forecasting.ingest.values.running import CENT

# How much of its size a total may lose to rounding, if it is named as one and if it is not.
NAMED_SHARE, UNNAMED_SHARE = 0.02, 0.001
_HALF_CENT = 0.0051
# A spreadsheet saves ten digits of a number.
PRECISION = 5.1e-10
_MOST_SIGNED_TERMS = 8
# Among round, flat amounts, some mix of more signs than this would fit by chance.
_MOST_SIGNED_FLAT_TERMS = 4
_SIGNS = [np.array(list(product((1, -1), repeat=n))) for n in range(_MOST_SIGNED_TERMS + 1)]


def rounding_unit(values: np.ndarray) -> float:
    """Returns the last digit that the figures show: 1, 0.1 or 0.01.

    A report in thousands adds up only to within it.
    """
    for unit in (1, 0.1):
        if np.allclose(values / unit, np.round(values / unit), rtol=0, atol=1e-6):
            return unit
    return 0.01


@lru_cache(maxsize=4096)
def digits(amount: float) -> int:
    """Returns how many digits an amount has, without the zeros at its ends."""
    return len(f"{abs(amount):.2f}".replace(".", "").strip("0"))


def cannot_be_chance(row: np.ndarray) -> bool:
    """Returns whether a line's figures have too many digits to equal a sum by accident.

    Fixed fees of 100, 200 and 300 a month are three lines, and so are vessels' days.
    """
    counts = list(map(digits, set(row[:24].tolist())))
    return sum(count - 1 for count in counts if count) >= 8 and len(counts) > 1


def agree(
    sums: np.ndarray,
    row: np.ndarray,
    counts: np.ndarray | int,
    unit: float,
    share: float = NAMED_SHARE,
) -> np.ndarray:
    """Returns which of `sums`, of `counts` terms each, equal the row in every column.

    Each term may have been rounded to `unit`, but all that by no more than `share` of the row.
    """
    size = np.abs(row).max()
    slack = np.minimum(unit * (counts + 1) / 2, size * share) + 1e-9 * size + 1e-9
    return np.abs(sums - row).max(axis=-1) <= slack


def equals_sum(
    figure: ArrayLike, sums: np.ndarray, counts: np.ndarray | int = 1, unit: float = 0
) -> np.ndarray:
    """Returns a mask of the `sums`, of `counts` rows each, that equal a total's `figure`.

    With a `unit`, the rows may have been rounded to it after they were added. A match in one column
    is weaker evidence than a match in many, so this allows less rounding than `agree`.
    """
    size = np.abs(figure)
    rounding = _HALF_CENT + unit * np.sqrt(counts) * (np.asarray(counts) > 1)
    slack = np.minimum(rounding, size * (NAMED_SHARE if unit else UNNAMED_SHARE))
    return np.abs(sums - figure) <= slack + PRECISION * size


def runs_above(
    values: np.ndarray, is_line: np.ndarray, totals: list[int]
) -> tuple[np.ndarray, np.ndarray]:
    """Returns the sums of a column's lines, and the counts of their non-zero values.

    Both arrays have one entry for all the lines, and then one for the lines from each position in
    `totals` on. Only the rows that `is_line` marks are added.
    """
    terms = np.nan_to_num(values[: len(is_line)]) * is_line
    sums, counts = (np.append(0, steps.cumsum()) for steps in (terms, terms != 0))
    return sums[-1] - sums[[0, *totals]], counts[-1] - counts[[0, *totals]]


def sums_of_the_rest(rows: np.ndarray) -> np.ndarray:
    """Returns which rows of figures are the sum of all the others in every column."""
    return (np.abs(rows.sum(axis=0) - 2 * rows) < CENT).all(axis=1) & rows.any(axis=1)


def run_of_terms(
    row: np.ndarray, nearest: np.ndarray, unit: float, share: float, fewest: int, is_signed: bool
) -> list[int]:
    """Returns the signs with which the first few of `nearest` add up to the row, or [] if none do.

    A plain sum is tried first, and differences are tried only if `is_signed`. `unit` and `share`
    limit the rounding, as in `agree`.
    """
    counts, sums = np.arange(1, len(nearest) + 1), nearest.cumsum(axis=0)
    forms = [(sums, 1, 1)]
    # The farthest term less all the others, as a result is income less each cost.
    forms += [(2 * nearest - sums, -1, 1), (sums - 2 * nearest, 1, -1)] if is_signed else []
    for totals, near_sign, far_sign in forms:
        if (fitting := agree(totals, row, counts, unit, share) & (counts >= fewest)).any():
            return [near_sign] * int(fitting.argmax()) + [far_sign]
    if is_signed:
        most = _MOST_SIGNED_TERMS if cannot_be_chance(row) else _MOST_SIGNED_FLAT_TERMS
        for count in counts[1:most]:
            if (fitting := agree(_SIGNS[count] @ nearest[:count], row, count, unit, share)).any():
                return _SIGNS[count][fitting.argmax()].tolist()
    return []


def scattered_terms(row: np.ndarray, candidates: np.ndarray, unit: float) -> dict[int, int]:
    """Returns up to four of `candidates`, each with a sign, that add up to the row, or {}.

    Each sum of two is looked up among the others, which is quicker than trying every four.
    """
    singles = [{place: sign} for place in range(len(candidates)) for sign in (1, -1)]
    halves = [{}, *singles, *(a | b for a, b in combinations(singles, 2) if a.keys() != b.keys())]
    weights = np.zeros((len(halves), len(candidates)))
    for place, half in enumerate(halves):
        weights[place, list(half)] = list(half.values())
    sums = weights @ candidates
    column = int(np.abs(row).argmax())
    order = sums[:, column].argsort()
    wanted = row[column] - sums[:, column]
    lows, highs = (np.searchsorted(sums[order, column], wanted + gap * unit) for gap in (-3, 3))
    for first in np.flatnonzero(highs > lows).tolist():
        seconds = order[lows[first] : highs[first]]
        for second in sorted(
            seconds[agree(sums[seconds] + sums[first], row, 4, unit, UNNAMED_SHARE)]
        ):
            if halves[first].keys().isdisjoint(halves[second]):
                return halves[first] | halves[second]
    return {}
