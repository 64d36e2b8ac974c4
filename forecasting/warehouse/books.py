"""A ledger's separate books, such as one per vessel, and what each one's files leave uncovered."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from forecasting.series.calendar import month_numbers
from forecasting.warehouse.coverage import Coverage, coverage_of, runs
from forecasting.warehouse.database import Connection
from forecasting.warehouse.overlaps import Export

_SHOWN_RUNS = 8
_LAST_DAYS = 10
_AS_ZERO = 'set missing_months = "zero"'


@dataclass(frozen=True)
class Book:
    parts: set[str]
    coverage: Coverage
    first_day: pd.Timestamp
    last_day: pd.Timestamp
    """Of its files, whatever `where` chose from them."""

    def strays(self, rows: pd.DataFrame) -> pd.Series:
        return rows["part"].isin(self.parts) & ~rows["date"].between(self.first_day, self.last_day)

    def warnings(self, ledger: pd.DataFrame) -> Iterator[str]:
        if self.coverage.gaps:
            yield (
                f"no file covers {_listed(self.coverage.gaps)}, which is taken as unknown and not "
                f"as zero. Load the missing export, or {_AS_ZERO} if nothing was paid then."
            )
        if len(strays := ledger[self.strays(ledger)]):
            first = strays.iloc[0]
            yield (
                f"the files cover {self.first_day:%Y-%m} to {self.last_day:%Y-%m}. Payments of "
                f"{strays['value'].sum():,.2f} in all lie outside that, and were left out; the "
                f"first is dated {first['date']:%Y-%m-%d} ({first['file']} row {first['file_row']})"
                f". Correct their dates, or {_AS_ZERO} if the months between really had none."
            )
        if self.coverage.thin:
            yield (
                f"{_listed(self.coverage.thin)} has hardly any rows, unlike the months around it, "
                f"and counts as it is. Check the export, or {_AS_ZERO} if it is right."
            )


def books_of(
    connection: Connection, exports: list[Export], ledger: pd.DataFrame, as_of: date, judged: bool
) -> list[Book]:
    """`ledger` has the totals by part and day. Unless `judged`, every month counts as covered."""
    ids = [export.load_id for export in exports]
    query = "FROM ledger_days WHERE load_id IN (SELECT unnest(?)) AND date < ? ORDER BY date"
    days = connection.execute(query, [ids, as_of]).df()
    days["month"] = month_numbers(days["date"].to_numpy())
    reports = {export.load_id for export in exports if export.is_report}
    books = []
    for loads, parts in _linked_by_parts(connection, ids, ledger, as_of):
        own, paid = days[days["load_id"].isin(loads)], ledger[ledger["part"].isin(parts)]
        coverage = Coverage(own["month"].min(), own["month"].max())
        if judged:
            counts = {
                i: rows.groupby("month")["row_count"].sum() for i, rows in own.groupby("load_id")
            }
            coverage = coverage_of(
                [months for load, months in counts.items() if load not in reports],
                [months for load, months in counts.items() if load in reports],
                paid["value"].abs().groupby(month_numbers(paid["date"].to_numpy())).sum(),
            )
        dates = own["date"][own["month"].between(coverage.first - 1, coverage.last)]
        # An export may open in the last days of the month before.
        opening = pd.Timestamp(np.datetime64(int(coverage.first), "M"))
        start = dates.min() if (opening - dates.min()).days <= _LAST_DAYS else opening
        books.append(Book(parts, coverage, start, dates.max()))
    return books


def _linked_by_parts(
    connection: Connection, ids: list[int], ledger: pd.DataFrame, as_of: date
) -> list[tuple[set[int], set[str]]]:
    """Files that share a `split_by` value are one book: each speaks for the others' values too."""
    if len(ids) == 1 or ledger["part"].nunique() == 1:
        return [(set(ids), set(ledger["part"]))]
    query = """SELECT load_id, list(DISTINCT part) FROM payments
        WHERE load_id IN (SELECT unnest(?)) AND date < ? GROUP BY load_id ORDER BY load_id"""
    books: list[tuple[set[int], set[str]]] = []
    for load_id, names in connection.execute(query, [ids, as_of]).fetchall():
        loads, parts = {load_id}, set(names)
        for book in [book for book in books if not parts.isdisjoint(book[1])]:
            books.remove(book)
            loads, parts = loads | book[0], parts | book[1]
        books.append((loads, parts))
    return books


def _listed(months: list[int]) -> str:
    spans = [
        " to ".join(str(np.datetime64(int(month), "M")) for month in sorted({run[0], run[-1]}))
        for run in runs(months)
    ]
    more = len(spans) - _SHOWN_RUNS
    return ", ".join(spans[:_SHOWN_RUNS]) + f" and {more} more" * (more > 0)
