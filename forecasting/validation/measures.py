"""The checks on observations. Each sets limits beside them, for an expectation to hold them to."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from forecasting.series.calendar import ONE_DAY
from forecasting.validation.subject import Columns, Subject

_GAP_DAYS = {"daily": 14, "weekly": 21, "monthly": 31}
_STALE_DAYS = {"daily": 21, "weekly": 35, "monthly": 110}
_FLAT_RUN = {"daily": 15, "weekly": 8, "monthly": 12}
_WINDOW = 5
# On each side of a change of unit, values stay within this factor. A price near zero does not.
_ALIKE = {"index": 3.0, "flow": 6.0}


class Limits(NamedTuple):
    """The columns that one check sets beside a series' observations, and how it words a failure."""

    columns: Columns
    """A value for each observation. A limit that is null does not apply."""
    describe: Callable[[int], str]
    """Words the failure of the observation at a position."""
    remedy: str


class Check(NamedTuple):
    """A check: the function that sets its limits, and the comparisons that must hold."""

    limits: Callable[[Subject], Limits | None]
    orders: list[tuple[str, str]]
    """Pairs of columns, the first expected to be at most the second."""


def gaps(subject: Subject) -> Limits | None:
    """Returns the date by which each value of an index was due, given the one before it."""
    history, dates = subject.history, subject.observations["date"]
    if history.kind == "flow":
        return None
    longest = (subject.options.max_gap_days or _GAP_DAYS[history.frequency]) * ONE_DAY
    return Limits(
        {"due_by": np.append(dates[:1], dates[:-1] + longest)},
        lambda at: (
            f"a gap of {(dates[at] - dates[at - 1]) / ONE_DAY:.0f} days from "
            f"{subject.place(at - 1)} to {dates[at]}"
        ),
        "Missing months are bridged; load them if you can.",
    )


def stale(subject: Subject) -> Limits:
    """Returns the day up to which the data is known, and the day that it must reach to be fresh."""
    history, dates = subject.history, subject.observations["date"]
    is_flow = history.kind == "flow"
    # A ledger may be closed and exported once a month, and a premium is not late until it is due.
    usual = _STALE_DAYS["monthly" if is_flow else history.frequency]
    if history.months_at_a_time > 1:
        usual += 31 * history.months_at_a_time
    last = history.dates[-1]
    if is_flow and history.origin > np.datetime64(last, "M") + 1:
        last = history.origin
    fresh_from = subject.as_of - (subject.options.max_stale_days or usual) * ONE_DAY
    remedy = "Load a newer file: the forecast starts where the data ends."
    if is_flow:
        remedy += " The file is taken as late; if the line has ended, set ended = true."
    age = (subject.as_of - history.dates[-1]) / ONE_DAY
    return Limits(
        {
            "known_until": np.append(dates[:-1], last),
            "fresh_from": _on_last(len(dates), fresh_from),
        },
        lambda at: f"the data ends {age:.0f} days ago, at {subject.place(at)}",
        remedy,
    )


def unit_change(subject: Subject) -> Limits:
    """Returns the factor by which the level jumps at each observation, and the largest allowed.

    Only a jump between two steady levels counts. In an index, the second may be one last value.
    """
    history, rows = subject.history, subject.observations
    is_index = history.kind == "index"
    whole = np.flatnonzero(rows["is_complete"])
    values = rows["value"][whole]
    sizes = np.abs(values)
    ratios = np.ones(len(values))
    with np.errstate(divide="ignore", invalid="ignore"):
        steps = np.maximum(sizes[1:] / sizes[:-1], sizes[:-1] / sizes[1:])
    for at in np.flatnonzero(steps > subject.options.max_jump / _ALIKE[history.kind]) + 1:
        before, after = sizes[max(0, at - _WINDOW) : at], sizes[at : at + _WINDOW]
        steady = all(side.max() < _ALIKE[history.kind] * side.min() for side in (before, after))
        if steady and (is_index or min(len(before), len(after)) >= 3):
            ratios[at] = np.median(after) / np.median(before)
    jumps = np.ones(len(rows["value"]))
    jumps[whole] = np.maximum(ratios, 1 / ratios)

    def describe(at: int) -> str:
        step = f"from {values[np.searchsorted(whole, at) - 1]:g} to {rows['value'][at]:g}"
        return (
            f"the level jumps {jumps[at]:,.0f} times, like a change of unit, {step} at "
            f"{subject.place(at)}"
        )

    remedy = 'Export it in one unit, or set unit_change = "warning" if the jump is real.'
    largest = np.full(len(jumps), subject.options.max_jump)
    return Limits({"level_jump": jumps, "largest_jump": largest}, describe, remedy)


def wild_values(subject: Subject) -> Limits | None:
    """Returns the range that each value of an index must lie in, given its neighbours.

    That catches a few values in another unit, or with a slipped decimal mark.
    """
    values, factor = subject.observations["value"], subject.options.max_jump
    if subject.history.kind == "flow" or len(values) < 3:
        return None
    windows = sliding_window_view(np.pad(values, _WINDOW, mode="reflect"), 2 * _WINDOW + 1)
    usual = np.median(np.abs(windows), axis=1)
    # A price on its way through zero is small for a good reason.
    judged = (usual * values != 0) & (np.ptp(np.sign(windows), axis=1) < 2)
    typical = np.where(judged, np.sign(values) * usual, np.nan)
    lowest, highest = np.sort([typical / factor, typical * factor], axis=0)
    return Limits(
        {"lowest": lowest, "highest": highest},
        lambda at: f"{values[at]:g} on {subject.place(at)} stands among values near {usual[at]:g}",
        "Check its unit and decimal mark.",
    )


def flat_runs(subject: Subject) -> Limits | None:
    """Returns the length of each run of equal values in an index, and the longest allowed."""
    history, values = subject.history, subject.observations["value"]
    if history.kind == "flow":
        return None
    starts, repeats = np.flatnonzero(np.diff(values, prepend=np.nan)), np.zeros(len(values))
    repeats[starts] = np.diff(starts, append=len(values))
    if not subject.options.max_flat_run and _moves_in_steps(repeats[starts], subject.unit):
        return None
    most = float(subject.options.max_flat_run or _FLAT_RUN[history.frequency])
    return Limits(
        {"repeats": repeats, "most_repeats": np.full(len(values), most)},
        lambda at: f"{values[at]:g} repeats {repeats[at]:.0f} times from {subject.place(at)}",
        "Check that the feed was not stuck.",
    )


def _moves_in_steps(runs: np.ndarray, unit: str | None) -> bool:
    """Returns whether an index, such as a policy rate or a tariff, usually holds its value.

    `runs` are the lengths of its runs of equal values. The longest may be a stuck feed, so it is no
    evidence. A rate in percent needs less evidence, since it can stand still for years.
    """
    others = np.sort(runs)[:-1]
    repeated = others.sum() - len(others)
    if (unit or "").startswith("%"):
        return bool(repeated >= others.sum() / 5)
    return bool(repeated > others.sum() / 2)


def short_history(subject: Subject) -> Limits:
    """Returns the number of whole months that the series has, and the least that it should."""
    months, wanted = int(subject.history.observed.sum()), subject.options.min_months
    count = len(subject.observations["date"])
    return Limits(
        {
            "whole_months": np.full(count, float(months)),
            "least_months": _on_last(count, np.float64(wanted)),
        },
        lambda _: f"there are {months} whole months of history, fewer than {wanted}",
        "Its range is less sure for that. If there is earlier data, load it.",
    )


def _on_last(count: int, limit: np.generic) -> np.ndarray:
    """Returns a column of nulls with the limit in its last row, so that it fails at most once."""
    column = np.full(count, None, dtype=limit.dtype)
    column[-1] = limit
    return column


CHECKS = {
    "unit_change": Check(unit_change, [("level_jump", "largest_jump")]),
    "wild_values": Check(wild_values, [("lowest", "value"), ("value", "highest")]),
    "gaps": Check(gaps, [("date", "due_by")]),
    "stale": Check(stale, [("fresh_from", "known_until")]),
    "flat_runs": Check(flat_runs, [("repeats", "most_repeats")]),
    "short_history": Check(short_history, [("least_months", "whole_months")]),
}
