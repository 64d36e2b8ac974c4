"""Ends the booked payments that a load lacks, where its coverage is known without detection.

The booked payments are those of earlier loads that still count. To end one is to stop counting it.
A mask is a boolean series over `Matching.booked`.
"""

import pandas as pd

from forecasting.ingest.ledgers.period import Period
from forecasting.warehouse.ledgers.matching import FEW, Matching
from forecasting.warehouse.ledgers.verdict import Doubt, Verdict

_DAY, _WEEK = pd.Timedelta(days=1), pd.Timedelta(days=7)


def replace_everything(matching: Matching, verdict: Verdict) -> None:
    """Ends all booked payments, apart from those in files for other `split_by` values."""
    covered = verdict.is_same_ledger | matching.of_loads_with(matching.has_part)
    _replace(matching, verdict, covered, _is_unheard_of(matching, verdict, covered))
    verdict.keep(~covered & ~verdict.is_separate, Doubt.LACKING)


def replace_months(matching: Matching, verdict: Verdict) -> None:
    """Ends the booked figures of the months that a report has, since its months are whole."""
    covered = verdict.is_same_ledger | (
        matching.of_loads_with(matching.has_part) & bool(matching.covers)
    )
    covered &= matching.has_month & (matching.booked["is_paired"] | (matching.covers != "changes"))
    _replace(matching, verdict, covered, ~matching.of_loads_with(matching.has_part))


def replace_period(matching: Matching, verdict: Verdict) -> None:
    """Ends the booked payments within the load's period.

    A load of nearly whole months replaces all of those months. Months and `split_by` values of
    which it has hardly anything are kept, and marked as doubts.
    """
    dates = matching.booked["date"]
    first, last = map(pd.Timestamp, matching.load.period)
    of_this_ledger = verdict.is_same_ledger | matching.of_loads_with(matching.has_part)
    overlapped = of_this_ledger & ~matching.precedes_load & dates.between(first, last)
    at_stake = matching.of_loads_with(overlapped) & ~verdict.ends
    opening, closing = first.replace(day=1), last + pd.offsets.MonthEnd(0)
    is_monthly = max(first - opening, closing - last) < _WEEK
    rows = at_stake & dates.between(first, last)
    beyond = pd.Series(False, dates.index)
    for edge in (at_stake & dates.between(opening, first), at_stake & dates.between(last, closing)):
        if is_monthly and (matching.is_few(edge) or not matching.is_identical.any()):
            beyond |= edge & ~rows
        elif matching.is_few(edge):
            verdict.keep(edge & ~rows, Doubt.LACKING)
        elif (edge & ~rows).any():
            rows &= ~edge  # It may be cut in the middle of that day.
            verdict.keep(edge & dates.isin([first, last]), Doubt.LACKING)
    # A few payments that are dated far back must not replace the months between.
    arrived = matching.arrived.groupby(matching.arrived["date"].dt.to_period("M"))["payments"].sum()
    is_thin = 5 * matching.months.map(arrived).fillna(0) < matching.count_by(matching.months, rows)
    is_absent = matching.is_filtered_out & (matching.count_by(matching.lacking_group, rows) > FEW)
    verdict.keep(rows & (is_thin | is_absent) & ~matching.is_other_vessels, Doubt.LACKING)
    rows = (rows | beyond) & ~is_thin & ~is_absent & ~matching.is_other_vessels
    _replace(matching, verdict, rows, beyond | _is_unheard_of(matching, verdict, rows))
    verdict.restates = verdict.restates or matching.load.period


def replace_other_readings(matching: Matching, verdict: Verdict) -> None:
    """Ends the payments of earlier versions of the file that were read with other settings.

    The same payments look different there, and so have not been matched.
    """
    dates = matching.booked["date"]
    first, last = map(pd.Timestamp, matching.load.period)
    load_ids = [
        load_id
        for load_id, old in matching.earlier.items()
        if old.read_options != matching.load.read_options
    ]
    read_otherwise = (
        matching.booked["load_id"].isin(load_ids) & matching.is_namesake & ~matching.precedes_load
    )
    # A time zone moves the first and the last day by one.
    is_whole = ~matching.of_loads_with(~dates.between(first - _DAY, last + _DAY))
    is_cut = (dates == first) & matching.is_identical.any()
    covered = is_whole | (dates.between(first, last) & ~is_cut)
    _replace(matching, verdict, read_otherwise & covered, ~is_whole)


def doubt_a_full_export(matching: Matching, verdict: Verdict) -> None:
    """Doubts the payments that a load of changes lacks, if it repeats nearly the whole ledger.

    It may be a full export from before the ledger came as changes, and lack what was deleted.
    """
    same_ledger = verdict.is_same_ledger
    is_first_day = matching.booked["date"] == pd.Timestamp(matching.booked_from)
    ended = matching.count(same_ledger & verdict.ends)
    kept = matching.count(same_ledger & ~verdict.ends)
    is_most = ended > 3 * max(kept, FEW)
    if is_most and (verdict.ends & is_first_day).any():
        verdict.keep(same_ledger, Doubt.LACKING)


def _is_unheard_of(matching: Matching, verdict: Verdict, rows: pd.Series) -> pd.Series:
    """Returns the mask of whole files, `split_by` values and months that the load lacks."""
    return (
        (~verdict.is_same_ledger & (verdict.is_separate | (not verdict.ends.any())))
        | (matching.count_by(matching.lacking_group, rows & ~matching.has_part) > FEW)
        | (matching.count_by(matching.months, rows & ~matching.has_month) > FEW)
    )


def _replace(matching: Matching, verdict: Verdict, rows: pd.Series, is_doubtful: pd.Series) -> None:
    """Ends these rows, warns of the doubtful ones, and notes the days that the load restates."""
    is_doubtful = rows & is_doubtful & ~verdict.ends
    verdict.end(rows)
    verdict.end(is_doubtful, Doubt.REPLACED)
    if rows.any():
        first, last = matching.booked["date"][rows].agg(["min", "max"]).dt.date
        verdict.restates = Period(
            min(first, matching.load.period.first), max(last, matching.load.period.last)
        )
