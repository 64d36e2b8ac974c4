"""Ends the booked payments that a load lacks, where its coverage is known without detection."""

import pandas as pd

from forecasting.ingest.ledgers.period import Period
from forecasting.warehouse.ledgers.matching import FEW, Matching
from forecasting.warehouse.ledgers.verdict import Doubt, Verdict

_DAY, _WEEK = pd.Timedelta(days=1), pd.Timedelta(days=7)


def replace_everything(m: Matching, verdict: Verdict) -> None:
    """All but the files of other `split_by` values."""
    own = verdict.is_same_ledger | m.of_loads_with(m.has_part)
    _replace(m, verdict, own, _is_unheard_of(m, verdict, own))
    verdict.keep(~own & ~verdict.is_separate, Doubt.LACKING)


def replace_months(m: Matching, verdict: Verdict) -> None:
    """A report's months are whole, so the newer figures stand."""
    own = verdict.is_same_ledger | (m.of_loads_with(m.has_part) & bool(m.covers))
    own &= m.has_month & (m.booked["is_paired"] | (m.covers != "changes"))
    _replace(m, verdict, own, ~m.of_loads_with(m.has_part))


def replace_period(m: Matching, verdict: Verdict) -> None:
    """A load of days that are booked already. One of nearly whole months stands for them."""
    dates, (first, last) = m.booked["date"], map(pd.Timestamp, m.load.period)
    own = (verdict.is_same_ledger | m.of_loads_with(m.has_part)) & ~m.is_followed
    own = m.of_loads_with(own & dates.between(first, last)) & ~verdict.ends
    opening, closing = first.replace(day=1), last + pd.offsets.MonthEnd(0)
    is_monthly = max(first - opening, closing - last) < _WEEK
    rows, beyond = own & dates.between(first, last), pd.Series(False, dates.index)
    for edge in (own & dates.between(opening, first), own & dates.between(last, closing)):
        if is_monthly and (m.is_few(edge) or not m.is_identical.any()):
            beyond |= edge & ~rows
        elif m.is_few(edge):
            verdict.keep(edge & ~rows, Doubt.LACKING)
        elif (edge & ~rows).any():
            rows &= ~edge  # It may be cut in the middle of that day.
            verdict.keep(edge & dates.isin([first, last]), Doubt.LACKING)
    # A few payments that are dated far back do not stand for the months between.
    arrived = m.arrived.groupby(m.arrived["date"].dt.to_period("M"))["payments"].sum()
    is_thin = 5 * m.months.map(arrived).fillna(0) < m.count_by(m.months, rows)
    is_absent = m.is_filtered_out & (m.count_by(m.lacking_value, rows) > FEW)
    verdict.keep(rows & (is_thin | is_absent) & ~m.is_other_vessels, Doubt.LACKING)
    rows = (rows | beyond) & ~is_thin & ~is_absent & ~m.is_other_vessels
    _replace(m, verdict, rows, beyond | _is_unheard_of(m, verdict, rows))
    verdict.restates = verdict.restates or m.load.period


def replace_other_readings(m: Matching, verdict: Verdict) -> None:
    """Earlier versions of the file that other settings have read, and that so look different."""
    dates, (first, last) = m.booked["date"], map(pd.Timestamp, m.load.period)
    others = [i for i, old in m.earlier.items() if old.read_options != m.load.read_options]
    own = m.booked["load_id"].isin(others) & m.is_namesake & ~m.is_followed
    # A time zone moves the first and the last day by one.
    is_whole = ~m.of_loads_with(~dates.between(first - _DAY, last + _DAY))
    is_cut = (dates == first) & m.is_identical.any()
    _replace(m, verdict, own & (is_whole | (dates.between(first, last) & ~is_cut)), ~is_whole)


def doubt_a_full_export(m: Matching, verdict: Verdict) -> None:
    """It may date from before the ledger came as changes, and lack what was deleted."""
    own, is_first_day = verdict.is_same_ledger, m.booked["date"] == pd.Timestamp(m.booked_from)
    is_most = m.count(own & verdict.ends) > 3 * max(m.count(own & ~verdict.ends), FEW)
    if is_most and (verdict.ends & is_first_day).any():
        verdict.keep(own, Doubt.LACKING)


def _is_unheard_of(m: Matching, verdict: Verdict, rows: pd.Series) -> pd.Series:
    """Whole files, `split_by` values and months, of which the load has nothing."""
    return (
        (~verdict.is_same_ledger & (verdict.is_separate | (not verdict.ends.any())))
        | (m.count_by(m.lacking_value, rows & ~m.has_part) > FEW)
        | (m.count_by(m.months, rows & ~m.has_month) > FEW)
    )


def _replace(m: Matching, verdict: Verdict, rows: pd.Series, is_doubtful: pd.Series) -> None:
    is_doubtful = rows & is_doubtful & ~verdict.ends
    verdict.end(rows)
    verdict.end(is_doubtful, Doubt.REPLACED)
    if rows.any():
        first, last = m.booked["date"][rows].agg(["min", "max"]).dt.date
        verdict.restates = Period(min(first, m.load.period.first), max(last, m.load.period.last))
