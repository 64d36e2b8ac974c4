"""What each check measures. A positive excess over the series' limit is a failure."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from forecasting.series.calendar import ONE_DAY, Floats
from forecasting.series.history import History
from forecasting.validation.options import CheckOptions

_GAP_DAYS = {"daily": 14, "weekly": 21, "monthly": 31}
_STALE_DAYS = {"daily": 21, "weekly": 35, "monthly": 110}
_FLAT_RUN = {"daily": 15, "weekly": 8, "monthly": 12}
_WINDOW = 5
# Values on each side of a change of unit are alike; a price that passes through zero is not.
_ALIKE = {"index": 3.0, "flow": 6.0}


class Measure(NamedTuple):
    excess: Floats
    describe: Callable[[int], str]
    remedy: str


@dataclass(frozen=True)
class Subject:
    """One series and what the warehouse knows of it."""

    history: History
    as_of: np.datetime64
    options: CheckOptions
    rows: pd.DataFrame
    conflicts: pd.DataFrame | None
    revisions: pd.DataFrame | None
    future_rows: pd.DataFrame | None
    faults: list[str]

    def place(self, position: int) -> str:
        row = self.rows.iloc[position]
        origin = f" ({row['file']} row {row['file_row']:.0f})" if pd.notna(row["file"]) else ""
        return f"{row['date']:%Y-%m-%d}{origin}"


def _each(messages: list[str], remedy: str) -> Measure:
    return Measure(np.ones(len(messages)), messages.__getitem__, remedy)


def unreadable_files(subject: Subject) -> Measure:
    return _each([fault.rstrip(".") for fault in subject.faults], "")


def no_data(subject: Subject) -> Measure:
    return Measure(
        np.array([1.0 - len(subject.history.monthly)]),
        lambda _: f"there is no whole month of data before {subject.as_of}",
        "Check files in the settings, and the as-of date.",
    )


def conflicting_duplicates(subject: Subject) -> Measure:
    messages = [
        f"{day:%Y-%m-%d} is "
        + " and ".join(f"{r.value:g} in row {r.file_row}" for r in rows.itertuples())
        + f" of {rows['file'].iloc[0]}"
        for day, rows in (() if subject.conflicts is None else subject.conflicts.groupby("date"))
    ]
    return _each(messages, "Delete the wrong row.")


def future_dates(subject: Subject) -> Measure:
    rows = () if subject.future_rows is None else subject.future_rows.itertuples()
    messages = [f"{r.file} row {r.file_row} is dated {r.date:%Y-%m-%d}" for r in rows]
    return _each(messages, "That was in the future when it was loaded: check the date.")


def gaps(subject: Subject) -> Measure:
    history = subject.history
    days = np.diff(history.dates if history.kind == "index" else history.dates[:0]) / ONE_DAY
    return Measure(
        days - (subject.options.max_gap_days or _GAP_DAYS[history.frequency]),
        lambda i: f"a gap of {days[i]:.0f} days from {subject.place(i)} to {history.dates[i + 1]}",
        "Missing months are bridged; load them if you can.",
    )


def stale(subject: Subject) -> Measure:
    history = subject.history
    age = (subject.as_of - history.dates[-1:]) / ONE_DAY
    # A ledger may be closed and exported once a month.
    usual = _STALE_DAYS["monthly" if history.kind == "flow" else history.frequency]
    return Measure(
        age - (subject.options.max_stale_days or usual),
        lambda _: (
            f"the data ends {age[0]:.0f} days ago, on {subject.place(len(history.dates) - 1)}"
        ),
        "Load a newer file: the forecast starts where the data ends.",
    )


def unit_change(subject: Subject) -> Measure:
    """A jump between two steady levels. In an index, the second may be one last value."""
    history = subject.history
    is_index = history.kind == "index"
    values = history.values if is_index else history.monthly
    sizes = np.abs(values)
    ratios = np.ones(len(values))
    with np.errstate(divide="ignore", invalid="ignore"):
        steps = np.maximum(sizes[1:] / sizes[:-1], sizes[:-1] / sizes[1:])
    for at in np.flatnonzero(steps > subject.options.max_jump / _ALIKE[history.kind]) + 1:
        before, after = sizes[max(0, at - _WINDOW) : at], sizes[at : at + _WINDOW]
        steady = all(side.max() < _ALIKE[history.kind] * side.min() for side in (before, after))
        if steady and (is_index or min(len(before), len(after)) >= 3):
            ratios[at] = np.median(after) / np.median(before)
    jumps = np.maximum(ratios, 1 / ratios)

    def describe(at: int) -> str:
        place = subject.place(
            at if is_index else np.searchsorted(history.dates, history.months[at]).item()
        )
        step = f"from {values[at - 1]:g} to {values[at]:g}"
        return f"the level jumps {jumps[at]:,.0f} times, like a change of unit, {step} at {place}"

    remedy = 'Export it in one unit, or set unit_change = "warning" if the jump is real.'
    return Measure(jumps - subject.options.max_jump, describe, remedy)


def wild_values(subject: Subject) -> Measure:
    """A few values of an index in another unit, or with a slipped decimal mark."""
    values = subject.history.values
    if subject.history.kind == "flow" or len(values) < 3:
        return _each([], "")
    windows = sliding_window_view(np.pad(values, _WINDOW, mode="reflect"), 2 * _WINDOW + 1)
    usual = np.median(np.abs(windows), axis=1)
    # A price on its way through zero is small for a good reason.
    judged = (usual * values != 0) & (np.ptp(np.sign(windows), axis=1) < 2)
    ratios = np.divide(np.abs(values), usual, out=np.ones(len(values)), where=judged)
    return Measure(
        np.maximum(ratios, 1 / ratios) - subject.options.max_jump,
        lambda i: f"{values[i]:g} on {subject.place(i)} stands among values near {usual[i]:g}",
        "Check its unit and decimal mark.",
    )


def flat_runs(subject: Subject) -> Measure:
    history = subject.history
    values = history.values if history.kind == "index" else history.values[:0]
    starts = np.flatnonzero(np.diff(values, prepend=np.nan))
    lengths = np.diff(starts, append=len(values))
    return Measure(
        lengths - float(subject.options.max_flat_run or _FLAT_RUN[history.frequency]),
        lambda i: (
            f"{values[starts[i]]:g} repeats {lengths[i]} times from {subject.place(starts[i])}"
        ),
        "Check that the feed was not stuck.",
    )


def large_revisions(subject: Subject) -> Measure:
    rows, history = subject.revisions, subject.history
    if rows is None or not len(history.monthly):
        return _each([], "")
    old, new = rows["old_value"].to_numpy(), rows["new_value"].to_numpy()
    # A ledger's day matters by its share of a month.
    size = np.abs(old) if history.kind == "index" else np.abs(history.monthly[-12:]).mean()

    def describe(i: int) -> str:
        row = rows.iloc[i]
        where = f" row {row['file_row']:.0f}" if pd.notna(row["file_row"]) else ""
        return (
            f"{row['date']:%Y-%m-%d} changed from {old[i]:g} to {new[i]:g} in load "
            f"{row['load_id']} ({row['file']}{where})"
        )

    remedy = "If the load is wrong, run `freightcast withdraw`."
    return Measure(np.abs(new - old) - subject.options.max_revision * size, describe, remedy)


def short_history(subject: Subject) -> Measure:
    months, wanted = int(subject.history.observed.sum()), subject.options.min_months
    return Measure(
        np.array([float(wanted - months)]),
        lambda _: f"there are {months} whole months of history, fewer than {wanted}",
        "Load earlier data for a surer range.",
    )


CHECKS: dict[str, Callable[[Subject], Measure]] = {
    check.__name__: check
    for check in (
        unreadable_files,
        no_data,
        conflicting_duplicates,
        unit_change,
        wild_values,
        gaps,
        stale,
        future_dates,
        flat_runs,
        large_revisions,
        short_history,
    )
}
