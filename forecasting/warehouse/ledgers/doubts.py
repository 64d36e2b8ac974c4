"""Warns of the payments that may be counted wrongly, until a later load settles the matter.

Each load (one version of a file) is compared with the payments of the loads before it. A doubt is
stored where it is unclear whether the load deletes, corrects or merely leaves out some of them.
"""

from collections.abc import Iterator
from datetime import date

import pandas as pd

from forecasting.series.calendar import month_numbers
from forecasting.warehouse.database import Connection
from forecasting.warehouse.ledgers.comparisons import Comparison, LedgerHistory
from forecasting.warehouse.ledgers.loads import listed_ids
from forecasting.warehouse.ledgers.months import listed_months
from forecasting.warehouse.ledgers.verdict import Doubt

_DOUBTS = """SELECT d.*, r.date IS NOT NULL AS is_replaced FROM ledger_doubts AS d
    LEFT JOIN (FROM replaced_payments WHERE comparison_id IN ({0}) AND file_row IS NULL) AS r
        USING (load_id, date)
    WHERE d.comparison_id IN ({0}) AND date < ? ORDER BY d.comparison_id, date"""
_STILL_COUNTED = (Doubt.LACKING, Doubt.DROPPED, Doubt.TWICE)
_LACKING = (
    "lacks {payments}, but does not clearly stand for those days, so they still count. If they "
    'were deleted, set covers to "everything" for full exports, or else to "period". If they are '
    'right, set it to "changes", or to "period" for a window that moves on.'
)
_TEXTS = {
    Doubt.LACKING: _LACKING,
    Doubt.DROPPED: _LACKING,
    Doubt.TWICE: (
        "may correct {payments}, or add to them, so both count. Load a whole export of those "
        "months, or set covers and a reference_column that gives each payment its own id."
    ),
    Doubt.REPLACED: (
        "takes the place of {payments}, which may be other payments than its own. Load a whole "
        "export of those months, or check covers and reference_column. If the files are separate "
        "ledgers, give each a block of its own."
    ),
    Doubt.OLDER: (
        "may be older than {loads}, and bring back deleted payments of {months}. Withdraw it, or "
        "load a new export."
    ),
}


def open_doubts(connection: Connection, history: LedgerHistory, as_of: date) -> Iterator[str]:
    """Yields a warning for each load and kind of unsettled doubt about payments before `as_of`."""
    doubts = connection.execute(_DOUBTS.format(listed_ids(history.ids)), [as_of]).df()
    # A doubt about payments that were kept lasts as long as they count.
    is_gone = doubts["is_replaced"] | ~doubts["load_id"].isin(list(history.live))
    doubts = doubts[~(doubts["reason"].isin(_STILL_COUNTED) & is_gone)]
    places = {comparison_id: place for place, comparison_id in enumerate(history.ids)}
    doubts = doubts.drop_duplicates(["load_id", "date", "reason"], keep="last")
    for (comparison_id, reason), rows in doubts.groupby(["comparison_id", "reason"]):
        place = places[comparison_id]
        load = history.comparisons[place].load
        if reason == Doubt.DROPPED and _is_window(history.comparisons[place], history.comparisons):
            continue
        if reason not in _STILL_COUNTED:
            ledger, later = history.ledger_numbers[load.load_id], history.comparisons[place + 1 :]
            later_exports = [
                comparison
                for comparison in later
                if history.ledger_numbers[comparison.load.load_id] == ledger
            ]
            rows = _not_restated(rows, later_exports)
        if len(rows):
            yield f"{load.file} (load {load.load_id}) {_described(Doubt(reason), rows)}"


def _is_window(comparison: Comparison, comparisons: list[Comparison]) -> bool:
    """Returns whether a load is a moving window, like "the last 90 days", which drops old days.

    At least three loads of about its length, itself among them, must each have dropped the first
    days of an earlier load. One of them must overlap this load and start on another day.
    """
    first, last = comparison.period
    alike = {
        peer.period
        for peer in comparisons
        if peer.moves_on and 2 / 3 <= peer.period.days / comparison.period.days <= 3 / 2
    }
    slides = any(
        period.first != first and period.first <= last and first <= period.last for period in alike
    )
    return comparison.moves_on and slides and len(alike) >= 3


def _not_restated(rows: pd.DataFrame, later: list[Comparison]) -> pd.DataFrame:
    """Returns the doubts, less those on days for which a later load has all the payments."""
    for comparison in later:
        if comparison.restates_from and not comparison.load.was_reread:
            first, last = map(pd.Timestamp, (comparison.restates_from, comparison.restates_to))
            rows = rows[~rows["date"].between(first, last)]
    return rows


def _described(reason: Doubt, rows: pd.DataFrame) -> str:
    """Returns the warning for one kind of doubt, with its payments' count, months and sum."""
    months = listed_months(month_numbers(rows["date"].to_numpy()))
    count, ids = rows["payments"].sum(), sorted(set(rows["load_id"]))
    noun = "payment" if count == 1 else "payments"
    return _TEXTS[reason].format(
        payments=f"{count:,} booked {noun} of {months} ({rows['amount'].sum():,.2f} in all)",
        loads=f"load {listed_ids(ids[:5])}{' and others' if len(ids) > 5 else ''}",
        months=months,
    )
