"""Ends the booked payments that a load lacks, on the days for which it is clearly complete.

A load shows which days those are by repeating what is booked on them. Its own first and last
dates show nothing: one late payment can move them by months.

The booked payments are those of earlier loads that still count. To end one is to stop counting it.
A booked payment is "held" if the load repeats or corrects it, and "lacking" if it does not. Each
mask here is a boolean series over the rows of `Matching.booked`.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from forecasting.ingest.ledgers.period import Period, best_run
from forecasting.warehouse.ledgers.loads import Load
from forecasting.warehouse.ledgers.matching import FEW, Match, Matching
from forecasting.warehouse.ledgers.verdict import Doubt, Verdict

# A window of the rows booked last starts ragged, so this many held payments must come first.
_ROWS_INTO_A_WINDOW = 10
_WEEK, _FORTNIGHT = pd.Timedelta(days=7), pd.Timedelta(days=14)


def replace_restated_days(matching: Matching, verdict: Verdict) -> None:
    """Finds the days on which the load holds most booked payments, and ends the others there.

    A payment that the load lacks, but has not clearly deleted, is kept and marked as a doubt.
    """
    corrects = matching.matches(Match.CHANGED, Match.REVERSED, Match.ALIKE, Match.RENAMED)
    corrects &= matching.booked["is_paired"]
    # A `split_by` value that the load lacks has been renamed only if nearly all of it is there.
    group = matching.lacking_group
    in_arrived_months = matching.count_by(group, matching.has_month)
    is_renamed = matching.count_by(group, corrects) >= 0.8 * in_arrived_months
    held = verdict.is_same_ledger & (
        matching.is_identical | (corrects & (is_renamed | ~matching.is_filtered_out))
    )
    # A payment that has moved says nothing about the day that it was on.
    lacking = verdict.is_same_ledger & ~held & ~verdict.ends
    signs = np.select([held, lacking & matching.has_part], [1, -1])
    # Each day scores its held payments less its lacking ones.
    dates = matching.booked["date"]
    scores = (matching.booked["payments"] * signs)[signs != 0].groupby(dates).sum()
    days = scores.index[slice(*best_run(scores.to_numpy()))]
    if len(days):
        held_on_days = held & dates.isin(days)
        held_days = _HeldDays(matching, verdict, held_on_days, lacking, days[0], days[-1])
        if held_days.is_proven or held_days.is_rewritten:
            held_days.judge()
    _doubt_the_rest(matching, verdict)


def _doubt_the_rest(matching: Matching, verdict: Verdict) -> None:
    """Marks as doubtful the payments within the load's period that it lacks and has not ended.

    A load that is nearly as full as the ledger on those days may be complete after all.
    """
    dates = matching.booked["date"]
    first, last = map(pd.Timestamp, matching.load.period)
    in_period = verdict.is_same_ledger & dates.between(first, last) & ~matching.is_other_vessels
    if not verdict.restates:
        in_period &= ~matching.precedes_load
    on_booked_days = matching.arrived["date"].between(first, dates[in_period].max())
    arrived_count = matching.arrived["payments"][on_booked_days].sum()
    if 4 * arrived_count >= matching.count(in_period) or not matching.load.row_count:
        rest = in_period & (verdict.doubt == "")
        if verdict.restates:
            start = pd.Timestamp(verdict.restates.first)
            verdict.keep(rest & (dates > first) & (dates <= start), Doubt.DROPPED)
            rest &= ~dates.between(start - _WEEK, start)
        verdict.keep(rest, Doubt.LACKING)


@dataclass(frozen=True)
class _HeldDays:
    """The run of days, `first` to `last_held`, on which a load holds most of what is booked."""

    matching: Matching
    verdict: Verdict
    held: pd.Series
    lacking: pd.Series
    first: pd.Timestamp
    last_held: pd.Timestamp

    @cached_property
    def is_proven(self) -> bool:
        """Returns whether the load repeats at least one payment of these days exactly."""
        return bool((self.held & self.matching.is_identical).any())

    @property
    def is_rewritten(self) -> bool:
        """Returns whether this is the same file again, with its amounts or references changed."""
        matching, restated = self.matching, self._restated
        is_whole = matching.count(self.held) >= 0.8 * matching.count(restated)
        return bool(
            self.first < self.last_held and is_whole and matching.is_namesake[restated].all()
        )

    def judge(self) -> None:
        """Ends what the load clearly deletes, corrects or moves on these days, or doubts it."""
        matching, verdict, inside = self.matching, self.verdict, self._inside
        deleted = (self.lacking & inside & ~self._is_left_out) | self._deleted_tail
        corrected = self.held & ~verdict.ends & ((self._dates > self.first) | self._starts_whole)
        moved = inside & verdict.ends & ~self.held & verdict.is_same_ledger
        is_sure = self._is_sure(deleted, corrected)
        verdict.end(corrected, Doubt.REPLACED)
        verdict.end((deleted | corrected | moved) & is_sure)

        # Small files that it shares nothing with may be part of this ledger too.
        others = inside & ~verdict.is_same_ledger & ~verdict.is_separate
        others &= matching.count_by("load_id", others) <= matching.count(self.held)
        verdict.keep(((self.lacking & inside) | others) & ~matching.is_other_vessels, Doubt.LACKING)
        self._doubt_the_edges()
        verdict.restates = Period(self.first.date(), self._last.date())
        is_later = self._goes_further or matching.is_namesake[self._restated].all()
        verdict.moves_on = bool(self._head.any() and is_later)

    def _is_sure(self, deleted: pd.Series, corrected: pd.Series) -> pd.Series:
        """Returns the mask of the payments that may be ended without a warning.

        The load must lack little beside what it holds, and they must not lie at a window's start.
        """
        matching = self.matching
        held_count, deleted_count = matching.count(self.held), matching.count(deleted)
        if matching.is_namesake[self._restated].all() or matching.covers:
            is_clear = 3 * deleted_count <= held_count or (
                matching.is_few(deleted) and deleted_count <= held_count and self._starts_whole
            )
        else:
            # Else it may be a part of the ledger, or another vessel's with the same fees.
            has_news = matching.load.row_count > matching.count(matching.is_identical)
            deletes_little = deleted_count <= max(FEW, held_count / 10)
            corrects_little = matching.count(corrected) <= max(FEW, held_count / 4)
            is_little = deletes_little and corrects_little
            is_clear = has_news and is_little and 3 * deleted_count <= held_count
        is_clear = is_clear and self.is_proven and not self._may_be_older
        held_by_day = matching.booked["payments"].where(self.held, 0).groupby(self._dates).sum()
        is_deep = self._dates.map(held_by_day.cumsum() - held_by_day) >= _ROWS_INTO_A_WINDOW
        return ((is_deep & (self._is_among_held | ~self.lacking)) | self._starts_whole) & is_clear

    def _doubt_the_edges(self) -> None:
        """Marks as doubtful the lacking payments just before and after these days.

        A few of them may have been deleted, whereas many are another period. It also marks the
        months in which an older export may bring deleted payments back.
        """
        matching, verdict, head, tail = self.matching, self.verdict, self._head, self._tail
        if not matching.is_few(head):
            head = head & (matching.months == self.first.to_period("M"))
        if matching.is_few(head) and not (matching.covers and self._goes_further):
            verdict.keep(head, Doubt.DROPPED)
        is_short = self._dates[tail].max() <= self._last + _FORTNIGHT
        is_whole = is_short or (self._may_be_older and matching.is_namesake[self._restated].all())
        in_last_month = matching.months == self._last.to_period("M")
        verdict.keep(tail & (is_whole | in_last_month), Doubt.LACKING)
        if self._may_be_older:
            arrived, months = matching.arrived, matching.months
            arrived_by_month = arrived.groupby(arrived["date"].dt.to_period("M"))["payments"].sum()
            has_more = months.map(arrived_by_month) > matching.count_by(months, self.held)
            verdict.doubt[self.held & has_more & (verdict.doubt == "")] = Doubt.OLDER

    @property
    def _dates(self) -> pd.Series:
        return self.matching.booked["date"]

    @cached_property
    def _restated(self) -> pd.Series:
        """Returns the mask of all payments of the loads that have any held payment."""
        return self.matching.of_loads_with(self.held)

    @cached_property
    def _restated_loads(self) -> list[Load]:
        """Returns the earlier loads that have any held payment."""
        return [
            self.matching.earlier[load_id]
            for load_id in self.matching.booked["load_id"][self.held].unique()
        ]

    @cached_property
    def _goes_further(self) -> bool:
        """Returns whether the load ends later than all the loads that it restates."""
        earlier_end = max(load.period.last for load in self._restated_loads)
        return self.matching.load.period.last > earlier_end

    @cached_property
    def _last(self) -> pd.Timestamp:
        """Returns the last day for which the load is taken to have all the payments.

        That is the last held day, or the load's end if it goes on into new days and lacks little.
        """
        end = pd.Timestamp(self.matching.load.period.last)
        between = self.lacking & self._dates.between(self.last_held, end)
        lacks_little = self.matching.count(between) <= self.matching.count(self.held)
        goes_on = self._goes_further and lacks_little
        return max(end, self.last_held) if goes_on else self.last_held

    @cached_property
    def _is_among_held(self) -> pd.Series:
        """Returns the mask of the payments that stand between held ones in their file.

        A window or a limit on the rows cuts off a file's ends, and so cannot have dropped these.
        """
        rows, by_load = self.matching.booked, self.matching.booked["load_id"]
        top = rows["first_row"].where(self.held).groupby(by_load).transform("min")
        bottom = rows["last_row"].where(self.held).groupby(by_load).transform("max")
        return (rows["first_row"] > top) & (rows["last_row"] < bottom)

    @cached_property
    def _head(self) -> pd.Series:
        """Returns the mask of the lacking payments before these days, or cut off on the first."""
        rows = self.lacking & self._restated & self.matching.has_part
        before = rows & (self._dates < self.first)
        is_cut = (before & (self.matching.months == self.first.to_period("M"))).any()
        return before | (rows & (self._dates == self.first) & (is_cut | ~self._is_among_held))

    @cached_property
    def _tail(self) -> pd.Series:
        """Returns the mask of the lacking payments after these days, or cut off on the last."""
        on_last_day = (self._dates == self._last) & ~self._is_among_held & ~self._head
        rows = self.lacking & self._restated & ~self.matching.is_filtered_out
        return rows & ((self._dates > self._last) | on_last_day)

    @cached_property
    def _inside(self) -> pd.Series:
        """Returns the mask of the payments on these days, less the head and the tail."""
        return self._dates.between(self.first, self._last) & ~self._head & ~self._tail

    @cached_property
    def _starts_whole(self) -> bool:
        """Returns whether these days start with the ledger or a month, and not as a window does."""
        matching, month = self.matching, self.first.to_period("M")
        before = self._head | (
            matching.has_part & ~self.verdict.is_separate & (self._dates < self.first)
        )
        if month == pd.Period(matching.booked_from, "M") and matching.count(before) <= FEW:
            return True
        starts_with_strays = self.first < pd.Timestamp(matching.load.period.first)
        return not (
            starts_with_strays
            or (before & ((matching.months == month) | matching.is_identical)).any()
        )

    @cached_property
    def _deleted_tail(self) -> pd.Series:
        """Returns the mask of the tail if it was deleted, and otherwise a mask of nothing.

        It was deleted if the load is the same export again, without its last day or few payments.
        """
        matching, tail = self.matching, self._tail
        days = self._dates[tail]
        is_short = matching.is_few(tail) and days.max() - days.min() <= _FORTNIGHT
        counts = {
            matching.earlier[load_id].row_count for load_id in matching.booked["load_id"][tail]
        }
        # As many rows as before is a limit on the rows.
        is_same = self._starts_alike and matching.load.row_count not in counts
        return tail & matching.is_namesake & (is_short and is_same)

    @cached_property
    def _may_be_older(self) -> bool:
        """Returns whether the load starts as the earlier ones do, but lacks much of their end."""
        return self._starts_alike and not self.matching.is_few(self._tail)

    @cached_property
    def _starts_alike(self) -> bool:
        """Returns whether these days start about where the loads that they restate do."""
        start = min(load.period.first for load in self._restated_loads)
        return self.first - pd.Timestamp(start) < _WEEK

    @cached_property
    def _is_left_out(self) -> pd.Series:
        """Returns the mask of whole stretches of days, months and `split_by` values that it lacks.

        A missing page or a filter leaves those out, so they are not taken as deleted.
        """
        matching, rows = self.matching, self.lacking & self._inside
        is_held_day = self._dates.isin(set(self._dates[self.held]))
        stretch = is_held_day.cumsum().where(~is_held_day)
        is_long = self._dates.where(rows).groupby(stretch).transform("nunique") > 2
        is_hole = (is_long | ~matching.has_month) & (matching.count_by(stretch, rows) > FEW)
        return is_hole | matching.is_filtered_out
