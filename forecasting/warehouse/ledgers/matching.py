"""Sets a new load beside the booked payments, and says how it resembles each of them.

A load is one version of one of a ledger's files. The booked payments are those of earlier loads
that still count. A payment's part is its `split_by` values, such as its vessel and account.
"""

from dataclasses import dataclass
from datetime import date
from enum import StrEnum
from functools import cached_property

import pandas as pd

from forecasting.ingest.options import Covers
from forecasting.ingest.parts import items_of
from forecasting.resources import sql
from forecasting.series.calendar import month_of
from forecasting.warehouse.database import Connection, one_row
from forecasting.warehouse.ledgers.loads import Load, listed_ids

# This many payments may be deleted or corrected together. More are a pattern.
FEW = 3
_TALLY = """SELECT * EXCLUDE (side, currency, amount) FROM tally ORDER BY date, place"""
_ARRIVED = "SELECT date, part, sum(payments)::BIGINT AS payments FROM arrived_days GROUP BY ALL"
_RECURRING = """SELECT count(*) FILTER (places > 1) / greatest(count(*), 1) FROM (
    SELECT count(DISTINCT (date, part)) AS places FROM keyed_payments
    WHERE load_id IN ({}) AND reference <> '' GROUP BY load_id, reference)"""
_BY_COUNT = """SELECT DISTINCT load_id, date FROM matched SEMI JOIN (
    SELECT {0} FROM booked GROUP BY {0} HAVING count(*) {1}) USING ({0}) WHERE match = ?"""


class Match(StrEnum):
    """What the new load has for a booked payment. The values are those of match_payments.sql."""

    REPEATED = "repeated"
    """The same date, amount, `split_by` value and reference."""
    EQUAL = "equal"
    """The same, where there is no reference to be sure by."""
    REVERSED = "reversed"
    """Its reference, day and size, on the other side."""
    CHANGED = "changed"
    """Its reference and day, with another amount."""
    MOVED = "moved"
    """Its reference and amount, on another day or under another `split_by` value."""
    REUSED = "reused"
    """Its reference alone."""
    ALIKE = "alike"
    """No reference, and its day and label with another amount."""
    RENAMED = "renamed"
    """Its day and amount, with another reference, label or `split_by` value."""
    REDATED = "redated"
    """No reference, and its amount and label on another booked day."""
    LACKING = "lacking"
    """Nothing like it."""


# The inexact matches, REVERSED to REDATED. The first that fits a payment decides.
_CLUES = list(Match)[2:-1]


@dataclass(frozen=True)
class Matching:
    """A new load beside the booked payments that it may repeat, correct or delete.

    A mask is a boolean series over the rows of `booked`, as is each argument called `rows`.
    """

    load: Load
    covers: Covers | None
    """What each load covers, if the settings state it."""
    earlier: dict[int, Load]
    """The earlier loads that the new one is compared with, by id."""
    booked: pd.DataFrame
    """The earlier loads' payments, counted by load_id, date, part, match, new_date and is_paired.

    Payments are paired if the new load has a separate payment for each of them.
    """
    arrived: pd.DataFrame
    """The new load's payments, counted by date and part (their `split_by` values)."""
    booked_from: date
    """The first day of all the loads that still count, and not only of those in `earlier`."""
    booked_until: date
    """The last day of those loads' periods."""
    _connection: Connection

    @cached_property
    def is_namesake(self) -> pd.Series:
        """Returns the mask of the payments from an earlier version of the same file."""
        files = {load_id: load.file for load_id, load in self.earlier.items()}
        return self.booked["load_id"].map(files) == self.load.file

    @cached_property
    def is_identical(self) -> pd.Series:
        """Returns the mask of the payments that the load has again, unchanged."""
        return self.matches(Match.REPEATED, Match.EQUAL)

    @cached_property
    def has_part(self) -> pd.Series:
        """Returns the mask of the payments whose part also occurs in the new load."""
        return self.booked["part"].isin(set(self.arrived["part"]))

    @cached_property
    def lacking_group(self) -> pd.Series:
        """Returns a key for each booked row, which groups the payments that the load lacks.

        The key is the row's part. But if the load lacks a whole vessel, say, all of that vessel's
        parts share one key. Of several such `split_by` values, the one with most payments is used.
        """
        widest, size = self.booked["part"], self.count_by("part", ~self.has_part)
        for place, (booked_values, arrived_values) in enumerate(self._values_by_key):
            count = self.count_by(booked_values, ~booked_values.isin(arrived_values))
            widest = widest.where(count <= size, f"{place} " + booked_values)
            size = size.clip(lower=count)
        return widest

    @cached_property
    def _values_by_key(self) -> list[tuple[pd.Series, set[str]]]:
        """Returns, for each `split_by` column, the booked rows' values and the load's values."""
        items = {part: items_of(part) for part in {*self.booked["part"], *self.arrived["part"]}}
        by_key = []
        for place in range(max(map(len, items.values()))):
            values = {part: "".join(names[place : place + 1]) for part, names in items.items()}
            arrived_values = set(self.arrived["part"].map(values))
            by_key.append((self.booked["part"].map(values), arrived_values))
        return by_key

    @cached_property
    def is_filtered_out(self) -> pd.Series:
        """Returns the mask of the payments that a filter on the export seems to have left out.

        The load lacks their part or one of its values, which has more than `FEW` booked payments.
        """
        return self.count_by(self.lacking_group, ~self.has_part) > FEW

    @cached_property
    def is_other_vessels(self) -> pd.Series:
        """Returns the mask of other vessels' payments, if the load is a file for a single vessel.

        "Vessel" stands for any `split_by` value.
        """
        is_other = pd.Series(False, self.booked.index)
        for booked_values, arrived_values in self._values_by_key:
            is_other |= ~booked_values.isin(arrived_values) & (len(arrived_values) == 1)
        return self.is_filtered_out & ~self.is_namesake & is_other

    @cached_property
    def months(self) -> pd.Series:
        """Returns the month of each booked row."""
        return self.booked["date"].dt.to_period("M")

    @cached_property
    def has_month(self) -> pd.Series:
        """Returns the mask of the payments in whose month the load has any payment."""
        return self.months.isin(self.arrived["date"].dt.to_period("M"))

    @cached_property
    def precedes_load(self) -> pd.Series:
        """Returns the mask of the payments from loads that end before the new one really starts.

        Up to a quarter of its payments may be dated earlier, since some are entered late. The mask
        is all false unless the new load reaches the ledger's latest month.
        """
        days = self.arrived.groupby("date")["payments"].sum()
        is_newest = month_of(self.load.last_date) >= month_of(self.booked_until)
        if days.empty or not is_newest:
            return pd.Series(False, self.booked.index)
        start = days.index[days.cumsum() > days.sum() / 4][0].date()
        ids = [load_id for load_id, load in self.earlier.items() if load.period.last < start]
        return self.booked["load_id"].isin(ids)

    @cached_property
    def references_recur(self) -> bool:
        """Returns whether files give one reference to several payments, as to instalments."""
        query = _RECURRING.format(listed_ids([self.load.load_id, *self.earlier]))
        return one_row(self._connection, query)[0] > 0.005

    def alike_with_unique_label(self) -> pd.Series:
        """Returns the mask of the `ALIKE` payments whose label is booked only once.

        It includes the other `ALIKE` payments of the same load and day.
        """
        return self._on_days_of(Match.ALIKE, _BY_COUNT.format("label", "= 1"))

    def equal_with_recurring_amount(self) -> pd.Series:
        """Returns the mask of the `EQUAL` payments whose amount is booked more than `FEW` times.

        It includes the other `EQUAL` payments of the same load and day.
        """
        return self._on_days_of(Match.EQUAL, _BY_COUNT.format("amount", f"> {FEW}"))

    def _on_days_of(self, match: Match, query: str) -> pd.Series:
        """Returns the mask of the payments with this match, on the days that a query gives."""
        chosen_days = pd.MultiIndex.from_frame(self._connection.execute(query, [str(match)]).df())
        booked_days = pd.MultiIndex.from_frame(self.booked[["load_id", "date"]])
        return self.matches(match) & booked_days.isin(chosen_days)

    def matches(self, *matches: Match) -> pd.Series:
        """Returns the mask of the payments that the load matches in any of these ways."""
        return self.booked["match"].isin(matches)

    def count(self, rows: pd.Series) -> int:
        """Returns the number of payments in these rows."""
        return int(self.booked["payments"][rows].sum())

    def is_few(self, rows: pd.Series) -> bool:
        """Returns whether these rows hold only a few payments, or those of a single day."""
        return self.count(rows) <= FEW or self.booked["date"][rows].nunique() == 1

    def of_loads_with(self, rows: pd.Series) -> pd.Series:
        """Returns the mask of all rows of the loads that have any of these rows."""
        return self.booked["load_id"].isin(set(self.booked["load_id"][rows]))

    def count_by(self, key: str | pd.Series, rows: pd.Series) -> pd.Series:
        """Returns, for each booked row, how many of the payments in `rows` share its key."""
        by = self.booked[key] if isinstance(key, str) else key
        return self.booked["payments"].where(rows, 0).groupby(by).transform("sum")


def counted_payments(load_ids: list[int], comparison_ids: list[int]) -> str:
    """Returns the SQL query for these loads' payments that these comparisons have not replaced."""
    ids = {"loads": listed_ids(load_ids), "comparisons": listed_ids(comparison_ids)}
    return sql("warehouse/counted_payments").format(**ids)


def match_load(
    connection: Connection,
    load: Load,
    covers: Covers | None,
    live: list[Load],
    comparison_ids: list[int],
    references: "SharedReferences",
) -> Matching | None:
    """Returns how a load matches the booked payments, or None if no earlier load overlaps it.

    Loads overlap by their dates or by a reference, or always if each covers everything. `live` are
    the earlier loads of which some payments may still count. `comparison_ids` name the earlier
    comparisons, which say what has been replaced. The temporary tables are left for
    record_verdict.sql.
    """
    near = live if covers == "everything" else _loads_sharing_a_month(load, live)
    earlier = [*near, *references.sharing(load, [old for old in live if old not in near])]
    if not earlier:
        return None
    has_labels = all(compared.has_labels for compared in (load, *near))
    has_references = all(compared.has_references for compared in (load, *near))
    booked_until = max(old.period.last for old in live)
    label = "label" if has_labels else "NULL"
    script = sql("warehouse/match_payments").format(
        booked=counted_payments([old.load_id for old in earlier], comparison_ids),
        load_id=load.load_id,
        tag="reference" if has_references else label,
        label=label,
        namesakes=listed_ids(old.load_id for old in earlier if old.file == load.file),
        matches=", ".join(_CLUES),
        booked_until=booked_until,
    )
    connection.execute(script)
    booked, arrived = (connection.execute(query).df() for query in (_TALLY, _ARRIVED))
    by_id = {old.load_id: old for old in earlier}
    booked_from = min(old.first_date for old in live)
    return Matching(load, covers, by_id, booked, arrived, booked_from, booked_until, connection)


def _loads_sharing_a_month(load: Load, earlier: list[Load]) -> list[Load]:
    """Returns the earlier loads that share a month with this one, or none if none shares a day."""
    overlaps = [
        (max(old.first_date, load.first_date), min(old.last_date, load.last_date))
        for old in earlier
    ]
    if all(first > last for first, last in overlaps):
        return []
    return [
        old
        for old, (first, last) in zip(earlier, overlaps, strict=True)
        if first.replace(day=1) <= last
    ]


@dataclass
class SharedReferences:
    """Finds which loads have a payment's reference in common.

    One query, run at the first use, serves all the loads that are `waiting` to be compared.
    """

    connection: Connection
    booked: list[Load]
    waiting: list[Load]
    _is_ready: bool = False

    def sharing(self, load: Load, earlier: list[Load]) -> list[Load]:
        """Returns those of the earlier loads that have a reference in common with this one."""
        if not (load.has_references and any(old.has_references for old in earlier)):
            return []
        if not self._is_ready:
            self._is_ready = True
            script = sql("warehouse/shared_references").format(
                loads=listed_ids(compared.load_id for compared in (*self.booked, *self.waiting)),
                waiting=listed_ids(compared.load_id for compared in self.waiting),
            )
            self.connection.execute(script)
        query = """SELECT DISTINCT load_id FROM shared_references
            SEMI JOIN (FROM shared_references WHERE load_id = ?) USING (reference)"""
        shared = self.connection.execute(query, [load.load_id]).fetchall()
        return [old for old in earlier if (old.load_id,) in shared]
