"""The checks on a series' files and loads, which need no expectation on its observations."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from forecasting.series.calendar import add_months, as_date
from forecasting.validation.subject import Subject

_WITHDRAW = "If the load is wrong, run `freightcast withdraw`."


class Finding(NamedTuple):
    """What one check found wrong, and the remedy. With no cases, the check has passed."""

    cases: list[str]
    remedy: str


def unreadable_files(subject: Subject) -> Finding:
    """Returns a case for each reason why the series' files could not be used."""
    return Finding([fault.rstrip(".") for fault in subject.faults], "")


def no_data(subject: Subject) -> Finding:
    """Returns a case if the series has no whole month before the as-of day."""
    lacking = not len(subject.history.monthly)
    cases = [f"there is no whole month of data before {subject.as_of}"] if lacking else []
    return Finding(cases, "Check files in the settings, and the as-of date.")


def unfinished_month(subject: Subject) -> Finding:
    """Returns a case if a month is over, but a flow's data stops before that month is whole."""
    history = subject.history
    is_over = history.end > history.origin and add_months(history.origin, 1) <= subject.as_of
    if history.kind != "flow" or not is_over:
        return Finding([], "")
    month, last = as_date(history.origin), as_date(history.dates[-1])
    case = (
        f"{month:%B %Y} is unfinished: the data stops on {last}, before days that usually bring "
        "money"
    )
    return Finding([case], "The rest of that month is forecast; load a later export.")


def future_dates(subject: Subject) -> Finding:
    """Returns a case for each row that was dated after the day on which it was loaded."""
    rows = () if subject.future_rows is None else subject.future_rows.itertuples()
    cases = [f"{row.file} row {row.file_row} is dated {row.date:%Y-%m-%d}" for row in rows]
    return Finding(cases, "That was in the future when it was loaded: check the date.")


def large_revisions(subject: Subject) -> Finding:
    """Returns the cases in which a load changed an index's value or a flow's month by too much."""
    rows, history = subject.revisions, subject.history
    if rows is None or not len(history.monthly):
        return Finding([], "")
    if history.kind == "index":
        return revised(rows, subject.options.max_revision * rows["old_value"].abs())
    allowed = subject.options.max_revision * np.abs(history.monthly[-12:]).mean()
    by_load = rows[rows["change"].abs() > allowed].groupby(["load_id", "file"])
    cases = [
        f"load {load_id} ({file}) changed "
        + ", ".join(f"{month.date:%Y-%m} by {month.change:+,.2f}" for month in months.itertuples())
        for (load_id, file), months in by_load
    ]
    return Finding(cases, _WITHDRAW)


def revised(rows: pd.DataFrame, allowed: pd.Series) -> Finding:
    """Returns a case for each value of an index or a curve that changed by more than `allowed`."""
    cases = [
        f"{row.date:%Y-%m-%d} changed from {row.old_value:g} to {row.old_value + row.change:g} "
        f"in load {row.load_id} ({row.file} row {row.file_row:.0f})"
        for row in rows[rows["change"].abs() > allowed].itertuples()
    ]
    return Finding(cases, _WITHDRAW)


FINDINGS: dict[str, Callable[[Subject], Finding]] = {
    check.__name__: check
    for check in (unreadable_files, no_data, unfinished_month, future_dates, large_revisions)
}
