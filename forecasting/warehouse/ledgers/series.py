"""A ledger's series at a vintage: one currency, split by side and category, summed by day."""

from collections.abc import Mapping
from datetime import date
from typing import NamedTuple

import numpy as np
import pandas as pd

from forecasting.errors import InputError
from forecasting.ingest.cells import listed
from forecasting.ingest.parts import Spellings, items_of, part_of
from forecasting.ingest.values.patterns import fits
from forecasting.series.calendar import first_days, month_numbers
from forecasting.warehouse.database import Connection
from forecasting.warehouse.keys import SERIES_COLUMNS, with_series_ids
from forecasting.warehouse.ledgers.comparisons import LedgerHistory
from forecasting.warehouse.ledgers.doubts import open_doubts
from forecasting.warehouse.ledgers.revisions import changes_by_side
from forecasting.warehouse.ledgers.sub_ledgers import SubLedger, sub_ledgers
from forecasting.warehouse.notices import Notice
from forecasting.warehouse.options import SourceOptions

LARGEST_PER_MONTH = 3
_RATE_AGE = pd.Timedelta(days=35)
_DAYS = """SELECT part, side, currency, date, sum(amount)::DOUBLE AS value,
    min(load_id) AS load_id, arg_min(file_row, load_id * 4294967296 + file_row) AS file_row
    FROM ({}) GROUP BY ALL ORDER BY date, part, side, currency"""
_LARGEST = f"""SELECT part, side, currency, unnest(largest, recursive := true) FROM (
    SELECT part, side, currency, arg_max(
        struct_pack(date, value := amount::DOUBLE, label, load_id, file_row),
        abs(amount)::DOUBLE, {LARGEST_PER_MONTH}) AS largest
    FROM ({{}}) GROUP BY part, side, currency, date_trunc('month', date))"""


class Ledger(NamedTuple):
    """The series of one block's ledger, and what a snapshot needs to know of them."""

    series: pd.DataFrame
    """A row for each series, with its source, part and direction."""
    days: pd.DataFrame
    """The totals by series and day."""
    largest: pd.DataFrame
    """The largest payments of each month."""
    changes: pd.DataFrame
    """By how much each load changed a booked month of each series."""
    gaps: list[tuple[str, np.datetime64]]
    """Each series' months that no file covers."""
    currency: str | None
    notices: list[Notice]
    foreign: pd.DataFrame
    """The days' totals that were converted, each with its `market` and the `rate` of its day."""


def ledger_series(
    connection: Connection,
    name: str,
    source: SourceOptions,
    history: LedgerHistory,
    as_of: date,
    rates: Mapping[str, pd.DataFrame],
    subtotals: set[str],
    spellings: Spellings,
) -> Ledger:
    """Returns a ledger's series from the payments before `as_of` that still count.

    `rates` has the rows of each exchange rate's series. `subtotals` are the parts that no group may
    take in.
    """
    counted = f"FROM ({history.counted_payments()}) WHERE date < ?"
    ledger, largest = (
        connection.execute(query.format(counted), [as_of]).df() for query in (_DAYS, _LARGEST)
    )
    if ledger.empty:  # All that lay before the day was replaced by a later export.
        raise InputError(f"no payment before {as_of} is left. Check the as-of date.")
    ledger["file"] = ledger["load_id"].map(
        {load_id: load.file for load_id, load in history.live.items()}
    )
    subs = sub_ledgers(connection, history, ledger, source, as_of)
    warnings = [list(sub.warnings(ledger)) for sub in subs]
    for sub in subs:
        ledger, largest = ledger[~sub.strays(ledger)], largest[~sub.strays(largest)]
    groups = {part: _group_of(part, source) for part in set(ledger["part"].unique()) - subtotals}
    days, largest = (
        _as_series(_converted(_on_chosen_side(rows, source), source, rates), name, source, groups)
        for rows in (ledger, largest)
    )
    changed = _on_chosen_side(changes_by_side(connection, history.ids, as_of), source)
    changed = changed.assign(part=changed["part"].map(spellings.of))
    changes = _as_series(_roughly_converted(changed, source, rates), name, source, groups)

    gaps = set()
    parts = ledger["part"][days.index]  # As they were before any grouping.
    notices = [
        Notice(name, None, "coverage", "warning", doubt)
        for doubt in open_doubts(connection, history, as_of)
    ]
    for sub, sub_warnings in zip(subs, warnings, strict=True):
        starts = days[parts.isin(sub.parts)].groupby("series_id")["date"].min()
        gaps |= _gaps(sub, starts)
        series_ids = [None] if len(subs) == 1 else starts.index.tolist()
        notices += [
            Notice(name, series_id, "coverage", "warning", warning)
            for warning in sub_warnings
            for series_id in series_ids
        ]
    values = {item for part in groups for item in items_of(part)[-1:]}
    grouped = {item for part in groups.values() for item in items_of(part)[-1:]}
    for group in source.groups.keys() - grouped:
        detail = f"groups.{group} fits none of {listed(sorted(values))}. Correct its patterns."
        notices.append(Notice(name, None, "reading", "warning", detail))

    series = days[SERIES_COLUMNS].drop_duplicates()
    foreign = days.assign(market=days["currency"].map(source.rates)).dropna(subset="market")
    end = max(sub.last_day for sub in subs)
    days = pd.concat([days, _covering_zeros(days, ledger["date"], end)])
    totals = days.groupby(["series_id", "date"], as_index=False).agg(
        value=("value", "sum"), load_id=("load_id", "first"), file_row=("file_row", "first")
    )
    currency = source.currency or next(iter(ledger["currency"].dropna()), None)
    return Ledger(
        series,
        totals,
        largest,
        _changes_by_month(changes),
        sorted(gaps),
        currency,
        notices,
        foreign,
    )


def _gaps(sub: SubLedger, starts: pd.Series) -> set[tuple[str, np.datetime64]]:
    """Returns each series' uncovered months after its first day, which `starts` gives by id."""
    months = np.array(sub.coverage.gaps, dtype="datetime64[M]").astype("datetime64[D]")
    return {
        (str(series_id), month)
        for series_id, start in starts.items()
        for month in months[months > start]
    }


def _changes_by_month(changes: pd.DataFrame) -> pd.DataFrame:
    """Returns the changes summed by series, load and month."""
    monthly = changes.assign(date=first_days(changes["date"].to_numpy()))
    groups = monthly.groupby(["series_id", "load_id", "file", "date"], as_index=False)
    return groups.agg(change=("value", "sum"))


def _group_of(part: str, source: SourceOptions) -> str:
    """Returns the part with its last value replaced by the first group that fits it, if any.

    A renamed value that fits none stays in the group of its old name.
    """
    *others, last = items_of(part) or [""]
    old_names = source.renames.old_names(source.split_keys[-1], last) if source.groups else []
    fitting = (
        name
        for value in (last, *old_names)
        for name, patterns in source.groups.items()
        if any(fits(value, pattern) for pattern in patterns)
    )
    return part_of([*others, next(fitting, last)])


def _on_chosen_side(rows: pd.DataFrame, source: SourceOptions) -> pd.DataFrame:
    """Returns the credits or the debits if `direction` asks for one side, and else all rows."""
    is_one_side = source.direction in ("credit", "debit")
    return rows[rows["side"] == source.direction] if is_one_side else rows


def _as_series(
    rows: pd.DataFrame, name: str, source: SourceOptions, groups: dict[str, str]
) -> pd.DataFrame:
    """Returns the rows with their groups and series' ids. Debits are positive unless in `net`."""
    values = rows["value"]
    if source.direction == "net_debit":
        values = -values
    elif source.direction != "net":
        values = values.where(rows["side"] == "credit", -values)
    parts = rows["part"].map(groups).fillna(rows["part"])
    direction = rows["side"] if source.direction == "both" else ""
    return with_series_ids(rows.assign(source=name, part=parts, direction=direction, value=values))


def _converted(
    rows: pd.DataFrame, source: SourceOptions, rates: Mapping[str, pd.DataFrame]
) -> pd.DataFrame:
    """Returns the rows in the budget's currency, each at the rate of its day."""
    if currency := source.unpriced(rows["currency"].dropna().unique()):
        raise InputError(source.no_rate(currency))
    factor = pd.Series(1.0, rows.index)
    for currency, series in source.rates.items():
        foreign = rows["currency"] == currency
        factor[foreign] = _rates_on(rows["date"][foreign], rates.get(series), currency, series)
    return rows.assign(value=rows["value"] * factor, rate=factor)


def _roughly_converted(
    rows: pd.DataFrame, source: SourceOptions, rates: Mapping[str, pd.DataFrame]
) -> pd.DataFrame:
    """Returns the rows in the budget's currency, at the mean of the last twelve rates.

    This is for revisions, since a payment that counts no more need not have a rate for its day.
    """
    usual = {code: rates[name]["value"].tail(12).mean() for code, name in source.rates.items()}
    return rows.assign(value=rows["value"] * rows["currency"].map(usual).astype(float).fillna(1))


def _rates_on(
    days: pd.Series, known: pd.DataFrame | None, currency: str, series: str
) -> np.ndarray:
    """Returns the latest rate on or before each day, and raises if a day has no recent one."""
    rate = pd.Series(np.nan, days.index)
    if known is not None and len(known):
        rate = (
            known.set_index("date")["value"]
            .sort_index()
            .reindex(days, method="ffill", tolerance=_RATE_AGE)
        )
    if (lacking := ~(rate.to_numpy() > 0)).any():
        raise InputError(
            f"series {series} has no {currency} rate in the {_RATE_AGE.days} days up to "
            f"{days[lacking].min():%Y-%m-%d}. Load rates that cover the ledger."
        )
    return rate.to_numpy()


def _covering_zeros(days: pd.DataFrame, ledger_dates: pd.Series, end: pd.Timestamp) -> pd.DataFrame:
    """Returns zeros on the ledger's first and last day of each month, for each series once begun.

    They tell a category with no payments in a month from a ledger that stops before it. `end` is
    the files' last day, which may hold no payment that `where` chose.
    """
    if end.to_period("M") > ledger_dates.max().to_period("M"):
        ledger_dates = pd.concat([ledger_dates, pd.Series([end])], ignore_index=True)
    by_month = ledger_dates.groupby(month_numbers(ledger_dates.to_numpy()))
    marks = pd.DataFrame({"date": pd.concat([by_month.min(), by_month.max()]).unique()})
    starts = days.groupby("series_id", as_index=False).agg(start=("date", "min"))
    grid = starts.merge(marks, how="cross")
    begun = month_numbers(grid["date"].to_numpy()) >= month_numbers(grid["start"].to_numpy())
    return grid.loc[begun, ["series_id", "date"]].assign(value=0.0)
