"""The separate files of a ledger, such as one per vessel, and what each leaves uncovered."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from forecasting.series.calendar import month_numbers
from forecasting.warehouse.database import Connection
from forecasting.warehouse.ledgers.comparisons import Comparison, LedgerHistory
from forecasting.warehouse.ledgers.holes import holes
from forecasting.warehouse.ledgers.months import Coverage, coverage_of, listed_months
from forecasting.warehouse.options import SourceOptions

_LAST_DAYS = 10
_AS_ZERO = 'set missing_months = "zero"'


@dataclass(frozen=True)
class SubLedger:
    """A group of a ledger's files that share `split_by` values, and the time that they cover."""

    parts: set[str]
    coverage: Coverage
    first_day: pd.Timestamp
    last_day: pd.Timestamp
    """The last day in its files, whatever `where` chose from them."""
    holes: list[str]
    """A warning for each stretch of days that may be missing between two loads."""

    def strays(self, rows: pd.DataFrame) -> pd.Series:
        """Returns which of the rows are of its parts, but dated outside its days."""
        return rows["part"].isin(self.parts) & ~rows["date"].between(self.first_day, self.last_day)

    def warnings(self, ledger: pd.DataFrame) -> Iterator[str]:
        """Yields a warning for its holes, uncovered months, stray payments and thin months."""
        yield from self.holes
        if self.coverage.gaps:
            yield (
                f"no file covers {listed_months(self.coverage.gaps)}, which is taken as unknown "
                f"and not as zero. Load the missing export, or {_AS_ZERO} if nothing was paid then."
            )
        if len(strays := ledger[self.strays(ledger)]):
            first = strays.iloc[0]
            months = listed_months(month_numbers(strays["date"].to_numpy()))
            yield (
                f"the files cover {self.first_day:%Y-%m} to {self.last_day:%Y-%m}. Payments of "
                f"{strays['value'].sum():,.2f} in all lie outside that, in {months}, and were left "
                f"out; the first is dated {first['date']:%Y-%m-%d} ({first['file']} row "
                f"{first['file_row']}). Correct their dates, or {_AS_ZERO} if the months between "
                "really had none."
            )
        if self.coverage.thin:
            yield (
                f"{listed_months(self.coverage.thin)} has hardly any rows, unlike the months "
                f"around it, and counts as it is. Check the export, or {_AS_ZERO} if it is right."
            )


def sub_ledgers(
    connection: Connection,
    history: LedgerHistory,
    ledger: pd.DataFrame,
    source: SourceOptions,
    as_of: date,
) -> list[SubLedger]:
    """Returns the groups of a ledger's files, each with its coverage before `as_of`.

    `ledger` has the totals by part and day.
    """
    # What a load of everything has replaced covers nothing any more.
    outdated = {
        load_id
        for comparison in history.comparisons
        if comparison.covers == "everything"
        for load_id in comparison.emptied
    }
    current = {
        comparison.load.load_id: comparison
        for comparison in history.comparisons
        if comparison.load.load_id not in outdated
        and not comparison.load.was_reread
        and comparison.load.first_date < as_of
    }
    query = "FROM ledger_days WHERE load_id IN (SELECT unnest(?)) AND date < ? ORDER BY date"
    days = connection.execute(query, [list(current), as_of]).df()
    days["month"] = month_numbers(days["date"].to_numpy())
    booked = set(ledger["part"].unique())
    return [
        _sub_ledger(
            [current[load_id] for load_id in loads],
            days[days["load_id"].isin(loads)],
            ledger[ledger["part"].isin(parts)],
            source,
        )
        for loads, parts in _linked_by_parts(connection, list(current), ledger, as_of)
        if not parts.isdisjoint(booked)
    ]


def _sub_ledger(
    comparisons: list[Comparison],
    days: pd.DataFrame,
    paid: pd.DataFrame,
    source: SourceOptions,
) -> SubLedger:
    """Returns one group's coverage, from its files' rows by day and the totals that they paid."""
    coverage = Coverage(days["month"].min(), days["month"].max())
    hole_warnings = []
    if not source.missing_months:
        reports = {
            comparison.load.load_id for comparison in comparisons if comparison.load.is_report
        }
        counts = {
            load_id: load_days.groupby("month")["row_count"].sum()
            for load_id, load_days in days.groupby("load_id")
        }
        coverage = coverage_of(
            [months for load, months in counts.items() if load not in reports],
            [months for load, months in counts.items() if load in reports],
            paid["value"].abs().groupby(month_numbers(paid["date"].to_numpy())).sum(),
        )
        distinct = np.unique(days["date"].to_numpy().astype("datetime64[D]"))
        hole_warnings = list(holes(comparisons, distinct, coverage.gaps, source.covers))
    dates = days["date"][days["month"].between(coverage.first - 1, coverage.last)]
    # An export may open in the last days of the month before.
    opening = pd.Timestamp(np.datetime64(int(coverage.first), "M"))
    start = dates.min() if (opening - dates.min()).days <= _LAST_DAYS else opening
    return SubLedger(set(paid["part"].unique()), coverage, start, dates.max(), hole_warnings)


def _linked_by_parts(
    connection: Connection, ids: list[int], ledger: pd.DataFrame, as_of: date
) -> list[tuple[set[int], set[str]]]:
    """Returns the loads and the parts of each group of files that share a `split_by` value.

    Within a group, each file speaks for the others' values too.
    """
    if len(ids) == 1 or ledger["part"].nunique() == 1:
        return [(set(ids), set(ledger["part"].unique()))]
    query = """SELECT load_id, list(DISTINCT part) FROM keyed_payments
        WHERE load_id IN (SELECT unnest(?)) AND date < ? GROUP BY load_id ORDER BY load_id"""
    groups: list[tuple[set[int], set[str]]] = []
    for load_id, names in connection.execute(query, [ids, as_of]).fetchall():
        loads, parts = {load_id}, set(names)
        for group in [group for group in groups if not parts.isdisjoint(group[1])]:
            groups.remove(group)
            loads, parts = loads | group[0], parts | group[1]
        groups.append((loads, parts))
    return groups
