"""Ends the booked payments that a load lacks, on the days that it clearly stands for.

A load shows which days those are by repeating what is booked on them. Its own first and last
dates show nothing: one late payment can move them by months.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from forecasting.ingest.ledgers.period import Period, best_run
from forecasting.warehouse.ledgers.loads import Load
from forecasting.warehouse.ledgers.matching import FEW, Match, Matching
from forecasting.warehouse.ledgers.verdict import Doubt, Verdict

# A window of the rows that were booked last starts with late payments among lacking ones.
_ROWS_INTO_A_WINDOW = 10
_WEEK, _FORTNIGHT = pd.Timedelta(days=7), pd.Timedelta(days=14)


def replace_restated_days(m: Matching, verdict: Verdict) -> None:
    corrects = m.matches(Match.CHANGED, Match.REVERSED, Match.ALIKE, Match.RENAMED)
    corrects &= m.booked["is_paired"]
    # A `split_by` value that the load lacks has been renamed only if nearly all of it is there.
    value = m.lacking_value
    is_renamed = m.count_by(value, corrects) >= 0.8 * m.count_by(value, m.has_month)
    held = verdict.is_same_ledger & (
        m.is_identical | (corrects & (is_renamed | ~m.is_filtered_out))
    )
    # A payment that has moved says nothing about the day that it was on.
    lacking = verdict.is_same_ledger & ~held & ~verdict.ends
    signs = np.select([held, lacking & m.has_part], [1, -1])
    scores = (m.booked["payments"] * signs)[signs != 0].groupby(m.booked["date"]).sum()
    days = scores.index[slice(*best_run(scores.to_numpy()))]
    if len(days):
        run = _Run(m, verdict, held & m.booked["date"].isin(days), lacking, days[0], days[-1])
        if run.is_proven or run.is_rewritten:
            run.judge()
    _doubt_the_rest(m, verdict)


def _doubt_the_rest(m: Matching, verdict: Verdict) -> None:
    """A load that is nearly as full as the ledger on its own days may stand for them after all."""
    dates, (first, last) = m.booked["date"], map(pd.Timestamp, m.load.period)
    own = verdict.is_same_ledger & dates.between(first, last) & ~m.is_other_vessels
    if not verdict.restates:
        own &= ~m.is_followed
    arrived = m.arrived["payments"][m.arrived["date"].between(first, dates[own].max())].sum()
    if 4 * arrived >= m.count(own) or not m.load.row_count:
        rest = own & (verdict.doubt == "")
        if verdict.restates:
            start = pd.Timestamp(verdict.restates.first)
            verdict.keep(rest & (dates > first) & (dates <= start), Doubt.DROPPED)
            rest &= ~dates.between(start - _WEEK, start)
        verdict.keep(rest, Doubt.LACKING)


@dataclass(frozen=True)
class _Run:
    """The days on which a load holds most of what is booked. Each series marks booked rows."""

    m: Matching
    verdict: Verdict
    held: pd.Series
    lacking: pd.Series
    first: pd.Timestamp
    last_held: pd.Timestamp

    @cached_property
    def is_proven(self) -> bool:
        return bool((self.held & self.m.is_identical).any())

    @property
    def is_rewritten(self) -> bool:
        """The same file again, with every amount or every reference changed."""
        m, restated = self.m, self._restated
        is_whole = m.count(self.held) >= 0.8 * m.count(restated)
        return bool(self.first < self.last_held and is_whole and m.is_namesake[restated].all())

    def judge(self) -> None:
        m, verdict, inside = self.m, self.verdict, self._inside
        deleted = (self.lacking & inside & ~self._is_left_out) | self._deleted_tail
        corrected = self.held & ~verdict.ends & ((self._dates > self.first) | self._starts_whole)
        moved = inside & verdict.ends & ~self.held & verdict.is_same_ledger
        is_sure = self._is_sure(deleted, corrected)
        verdict.end(corrected, Doubt.REPLACED)
        verdict.end((deleted | corrected | moved) & is_sure)

        # Small files that it shares nothing with may be part of this ledger too.
        others = inside & ~verdict.is_same_ledger & ~verdict.is_separate
        others &= m.count_by("load_id", others) <= m.count(self.held)
        verdict.keep(((self.lacking & inside) | others) & ~m.is_other_vessels, Doubt.LACKING)
        self._doubt_the_edges()
        verdict.restates = Period(self.first.date(), self._last.date())
        is_later = self._goes_further or m.is_namesake[self._restated].all()
        verdict.moves_on = bool(self._head.any() and is_later)

    def _is_sure(self, deleted: pd.Series, corrected: pd.Series) -> pd.Series:
        m, held, gone = self.m, self.m.count(self.held), self.m.count(deleted)
        if m.is_namesake[self._restated].all() or m.covers:
            is_clear = 3 * gone <= held or (
                m.is_few(deleted) and gone <= held and self._starts_whole
            )
        else:
            # Else it may be a part of the ledger, or another vessel's with the same fees.
            has_news = m.load.row_count > m.count(m.is_identical)
            is_little = gone <= max(FEW, held / 10) and m.count(corrected) <= max(FEW, held / 4)
            is_clear = has_news and is_little and 3 * gone <= held
        is_clear = is_clear and self.is_proven and not self._may_be_older
        held_by_day = m.booked["payments"].where(self.held, 0).groupby(self._dates).sum()
        is_deep = self._dates.map(held_by_day.cumsum() - held_by_day) >= _ROWS_INTO_A_WINDOW
        return ((is_deep & (self._is_among_held | ~self.lacking)) | self._starts_whole) & is_clear

    def _doubt_the_edges(self) -> None:
        """A few payments before or after the run may be deleted. Many are another period."""
        m, verdict, head, tail = self.m, self.verdict, self._head, self._tail
        head = head if m.is_few(head) else head & (m.months == self.first.to_period("M"))
        if m.is_few(head) and not (m.covers and self._goes_further):
            verdict.keep(head, Doubt.DROPPED)
        is_short = self._dates[tail].max() <= self._last + _FORTNIGHT
        is_whole = is_short or (self._may_be_older and m.is_namesake[self._restated].all())
        verdict.keep(tail & (is_whole | (m.months == self._last.to_period("M"))), Doubt.LACKING)
        if self._may_be_older:
            own = m.arrived.groupby(m.arrived["date"].dt.to_period("M"))["payments"].sum()
            has_more = m.months.map(own) > m.count_by(m.months, self.held)
            verdict.doubt[self.held & has_more & (verdict.doubt == "")] = Doubt.OLDER

    @property
    def _dates(self) -> pd.Series:
        return self.m.booked["date"]

    @cached_property
    def _restated(self) -> pd.Series:
        return self.m.of_loads_with(self.held)

    @cached_property
    def _restated_loads(self) -> list[Load]:
        return [self.m.earlier[i] for i in self.m.booked["load_id"][self.held].unique()]

    @cached_property
    def _goes_further(self) -> bool:
        return self.m.load.period.last > max(load.period.last for load in self._restated_loads)

    @cached_property
    def _last(self) -> pd.Timestamp:
        """A load that goes on into new days also stands for the last booked ones."""
        end = pd.Timestamp(self.m.load.period.last)
        between = self.lacking & self._dates.between(self.last_held, end)
        goes_on = self._goes_further and self.m.count(between) <= self.m.count(self.held)
        return max(end, self.last_held) if goes_on else self.last_held

    @cached_property
    def _is_among_held(self) -> pd.Series:
        """In their own file. A window or a limit cuts rows off its ends."""
        rows, by_load = self.m.booked, self.m.booked["load_id"]
        top = rows["first_row"].where(self.held).groupby(by_load).transform("min")
        bottom = rows["last_row"].where(self.held).groupby(by_load).transform("max")
        return (rows["first_row"] > top) & (rows["last_row"] < bottom)

    @cached_property
    def _head(self) -> pd.Series:
        rows = self.lacking & self._restated & self.m.has_part
        before = rows & (self._dates < self.first)
        is_cut = (before & (self.m.months == self.first.to_period("M"))).any()
        return before | (rows & (self._dates == self.first) & (is_cut | ~self._is_among_held))

    @cached_property
    def _tail(self) -> pd.Series:
        on_last_day = (self._dates == self._last) & ~self._is_among_held & ~self._head
        rows = self.lacking & self._restated & ~self.m.is_filtered_out
        return rows & ((self._dates > self._last) | on_last_day)

    @cached_property
    def _inside(self) -> pd.Series:
        return self._dates.between(self.first, self._last) & ~self._head & ~self._tail

    @cached_property
    def _starts_whole(self) -> bool:
        """Whether the run starts with the ledger or with a month, and not as a window does."""
        m, month = self.m, self.first.to_period("M")
        before = self._head | (m.has_part & ~self.verdict.is_separate & (self._dates < self.first))
        if month == pd.Period(m.booked_from, "M") and m.count(before) <= FEW:
            return True
        starts_with_strays = self.first < pd.Timestamp(m.load.period.first)
        return not (starts_with_strays or (before & ((m.months == month) | m.is_identical)).any())

    @cached_property
    def _deleted_tail(self) -> pd.Series:
        """The same export again, without its last day or its last few payments."""
        m, tail = self.m, self._tail
        days = self._dates[tail]
        is_short = m.is_few(tail) and days.max() - days.min() <= _FORTNIGHT
        counts = {m.earlier[i].row_count for i in m.booked["load_id"][tail]}
        # As many rows as before is a limit on the rows.
        is_same = self._starts_alike and m.load.row_count not in counts
        return tail & m.is_namesake & (is_short and is_same)

    @cached_property
    def _may_be_older(self) -> bool:
        return self._starts_alike and not self.m.is_few(self._tail)

    @cached_property
    def _starts_alike(self) -> bool:
        """Whether it starts about where the loads that it restates do."""
        start = min(load.period.first for load in self._restated_loads)
        return self.first - pd.Timestamp(start) < _WEEK

    @cached_property
    def _is_left_out(self) -> pd.Series:
        """Whole weeks, months and `split_by` values, as a missing page or a filter leaves out."""
        m, rows = self.m, self.lacking & self._inside
        is_held_day = self._dates.isin(set(self._dates[self.held]))
        stretch = is_held_day.cumsum().where(~is_held_day)
        is_long = self._dates.where(rows).groupby(stretch).transform("nunique") > 2
        is_hole = (is_long | ~m.has_month) & (m.count_by(stretch, rows) > FEW)
        return is_hole | m.is_filtered_out
