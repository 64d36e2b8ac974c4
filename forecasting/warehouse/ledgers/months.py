"""Which months a ledger's files cover. Months are numbers, as `month_numbers` gives them."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import groupby

import numpy as np
import pandas as pd

# A file with fewer rows a month cannot show that some month of it is nearly empty.
_ROWS_TO_JUDGE = 5
_BUSY_ROWS = 50
# A month is nearly empty with at most this share of a usual month's rows or money.
_NEARLY_EMPTY = 0.2


@dataclass(frozen=True)
class Coverage:
    """The months of a ledger. Payments before `first` or after `last` are back- or misdated."""

    first: int
    last: int
    gaps: list[int] = field(default_factory=list)
    """Months that no file covers, and in which the ledger would have had payments."""
    thin: list[int] = field(default_factory=list)
    """Months that a file does cover, but with hardly any of its usual rows."""


def coverage_of(files: list[pd.Series], reports: list[pd.Series], gross: pd.Series) -> Coverage:
    """Returns the months that a ledger's files cover, with the gaps and thin months among them.

    `files` are exports of payments. `reports` are statements with a line for each account and
    months across the top, and cover every month in which they have rows. Each is given as its count
    of rows by month. `gross` is the money that moved in each month.
    """
    rows = pd.concat([*files, *reports]).groupby(level=0).max()
    covered = {month for report in reports for month in report.index}
    for counts in files:
        covered |= set(_span_without_strays(counts))
    gross = gross.reindex(rows.index, fill_value=0)
    usual = gross[gross.index.isin(covered)].median()
    # A month with few payments but ordinary money is no stray.
    covered |= set(gross.index[gross > _NEARLY_EMPTY * usual])
    last = max(covered)
    first = max(min(covered), _steady_start(gross.loc[:last]))
    while last + 1 in rows.index:
        last += 1  # The month in progress, or a line that is running out.
    active = np.array([month for month in rows.index if month in covered and month >= first])
    span = range(first, max(covered) + 1)
    lacking = [month for month in span if month not in covered]
    is_busy = rows[active].median() >= 2 * _ROWS_TO_JUDGE or bool(reports)
    gaps = _gap_months(lacking, active, len(span), is_busy)
    return Coverage(
        first, last, gaps, [month for month in _thin_months(rows, first, last) if month not in gaps]
    )


def runs(months: list[int]) -> list[list[int]]:
    """Returns ascending months in groups of consecutive ones."""
    grouped = groupby(enumerate(months), lambda pair: pair[1] - pair[0])
    return [[month for _, month in run] for _, run in grouped]


def _span_without_strays(counts: pd.Series) -> range:
    """Returns a file's months, less those of a few payments dated before or after its period."""
    whole = counts.reindex(range(counts.index.min(), counts.index.max() + 1), fill_value=0)
    ranked = np.sort(counts.to_numpy())
    usual = ranked[np.searchsorted(ranked.cumsum(), ranked.sum() / 2)]
    rows, trimmed = whole.to_numpy(), []
    for inward in (rows, rows[::-1]):
        edge = int(np.argmax(inward > _NEARLY_EMPTY * usual))
        outside, inside = inward[:edge], inward[edge : edge + 3]
        are_strays = (
            edge
            and usual >= _ROWS_TO_JUDGE
            and outside.sum() <= max(usual / 2, rows.sum() / 20)
            # A ledger that has grown does so by degrees.
            and np.median(outside) <= _NEARLY_EMPTY * inside.max()
        )
        trimmed.append(edge if are_strays else 0)
    return range(whole.index[0] + trimmed[0], whole.index[-1] + 1 - trimmed[1])


def _steady_start(gross: pd.Series) -> int:
    """Returns a ledger's first month, leaving out early payments that seem to be misdated.

    Those lie well before the month from which nearly every month has payments. They are either few
    and small, or all in one month that is over two years earlier.
    """
    months = gross.index.to_numpy()
    in_next_year = np.searchsorted(months, months + 12) - np.arange(len(months))
    start = int(np.argmax(in_next_year >= np.clip(months[-1] - months + 1, 4, 10)))
    while start and months[start + 1] - months[start] > 1:
        start += 1
    if start and (before := months[start] - months[0]) >= max(6, 3 * start):
        are_small = gross.iloc[:start].max() <= _NEARLY_EMPTY * gross.iloc[start:].median()
        if are_small or (start == 1 and before > 24):
            return int(months[start])
    return int(months[0])


def _gap_months(lacking: list[int], active: np.ndarray, span: int, is_busy: bool) -> list[int]:
    """Returns those of the `lacking` months in which this ledger would have had payments.

    `active` are its months with rows, out of `span` months in all. Instalments, premiums and
    dockings may come in a file each, with true zeros between.
    """
    steps = np.diff(active)
    if not lacking or not len(steps):
        return []
    share_active = len(active) / (span - len(lacking))
    is_monthly = (steps == 1).mean() >= 0.7 or (is_busy and (steps.min() == 1 or steps.max() == 2))
    seasons = set(active % 12)
    gaps = []
    for run in runs(lacking):
        if share_active >= 0.9 and is_monthly:
            # A trade may rest in the same months of every year.
            rests = [
                month
                for month in run
                if month % 12 not in seasons and {month - 12, month + 12} & set(lacking)
            ]
            gaps += run if len(run) > len(rests) else []
        elif share_active < 0.9 and len(run) >= max(12, 3 * np.median(steps)):
            gaps += run if share_active >= 0.5 else []
    return gaps


def _thin_months(rows: pd.Series, first: int, last: int) -> list[int]:
    """Returns the nearly empty months of a busy file, where only one or two come together.

    That happens when exports are pasted together and one is forgotten.
    """
    whole = rows.reindex(range(first, last), fill_value=0)
    usual = whole.rolling(7, center=True, min_periods=3).median()
    thin = whole.index[(usual >= _BUSY_ROWS) & (whole <= usual / 20)].tolist()
    return [month for run in runs(thin) if len(run) <= 2 for month in run]


def listed_months(months: Iterable[int]) -> str:
    """Returns the months as text: one by one, or as spans if there are over twelve."""
    ordered = sorted(set(months))
    groups = runs(ordered) if len(ordered) > 12 else [[month] for month in ordered]
    return ", ".join(
        " to ".join(str(np.datetime64(int(month), "M")) for month in sorted({run[0], run[-1]}))
        for run in groups
    )
