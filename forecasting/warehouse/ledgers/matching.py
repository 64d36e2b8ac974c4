"""Sets a new load beside the booked payments, and says how it resembles each of them."""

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


_CLUES = list(Match)[2:-1]


@dataclass(frozen=True)
class Matching:
    load: Load
    covers: Covers | None
    """As the settings state it."""
    earlier: dict[int, Load]
    """The loads that it may concern."""
    booked: pd.DataFrame
    """Their payments, counted by load_id, date, part, match, new_date and is_paired.

    Payments are paired if the load has one of its own for each of them.
    """
    arrived: pd.DataFrame
    """Its own payments, counted by date and part."""
    booked_from: date
    booked_until: date
    _connection: Connection

    @cached_property
    def is_namesake(self) -> pd.Series:
        """Of each row of `booked`: whether it is from an earlier version of the same file."""
        files = {load_id: load.file for load_id, load in self.earlier.items()}
        return self.booked["load_id"].map(files) == self.load.file

    @cached_property
    def is_identical(self) -> pd.Series:
        return self.matches(Match.REPEATED, Match.EQUAL)

    @cached_property
    def has_part(self) -> pd.Series:
        return self.booked["part"].isin(set(self.arrived["part"]))

    @cached_property
    def lacking_value(self) -> pd.Series:
        """Their part, or the widest of its values that the load lacks, such as the whole vessel."""
        widest, size = self.booked["part"], self.count_by("part", ~self.has_part)
        for place, (theirs, own) in enumerate(self._by_key):
            count = self.count_by(theirs, ~theirs.isin(own))
            widest, size = widest.where(count <= size, f"{place} " + theirs), size.clip(lower=count)
        return widest

    @cached_property
    def _by_key(self) -> list[tuple[pd.Series, set[str]]]:
        """For each `split_by` column, the booked rows' values and those that the load has."""
        items = {part: items_of(part) for part in {*self.booked["part"], *self.arrived["part"]}}
        found = []
        for place in range(max(map(len, items.values()))):
            values = {part: "".join(own[place : place + 1]) for part, own in items.items()}
            found.append((self.booked["part"].map(values), set(self.arrived["part"].map(values))))
        return found

    @cached_property
    def is_filtered_out(self) -> pd.Series:
        """The load has nothing of their `split_by` value, which has more than a few payments."""
        return self.count_by(self.lacking_value, ~self.has_part) > FEW

    @cached_property
    def is_other_vessels(self) -> pd.Series:
        """The load is a file for one `split_by` value, and these are of the others."""
        is_other = pd.Series(False, self.booked.index)
        for theirs, own in self._by_key:
            is_other |= ~theirs.isin(own) & (len(own) == 1)
        return self.is_filtered_out & ~self.is_namesake & is_other

    @cached_property
    def months(self) -> pd.Series:
        return self.booked["date"].dt.to_period("M")

    @cached_property
    def has_month(self) -> pd.Series:
        return self.months.isin(self.arrived["date"].dt.to_period("M"))

    @cached_property
    def is_followed(self) -> pd.Series:
        """Whether the load is mainly the period after the row's own, with some late payments."""
        days = self.arrived.groupby("date")["payments"].sum()
        is_newest = month_of(self.load.last_date) >= month_of(self.booked_until)
        if days.empty or not is_newest:
            return pd.Series(False, self.booked.index)
        start = days.index[days.cumsum() > days.sum() / 4][0].date()
        ids = [load_id for load_id, load in self.earlier.items() if load.period.last < start]
        return self.booked["load_id"].isin(ids)

    @cached_property
    def references_recur(self) -> bool:
        """Whether files give one reference to several payments, as to an invoice's instalments."""
        query = _RECURRING.format(listed_ids([self.load.load_id, *self.earlier]))
        return one_row(self._connection, query)[0] > 0.005

    def has_rare_label(self) -> pd.Series:
        """Whether a payment that is `ALIKE` has a label that no other has."""
        return self._on_days_of(Match.ALIKE, _BY_COUNT.format("label", "= 1"))

    def has_common_amount(self) -> pd.Series:
        """Whether a payment that is `EQUAL` has an amount that comes again and again."""
        return self._on_days_of(Match.EQUAL, _BY_COUNT.format("amount", f"> {FEW}"))

    def _on_days_of(self, match: Match, query: str) -> pd.Series:
        found = pd.MultiIndex.from_frame(self._connection.execute(query, [str(match)]).df())
        places = pd.MultiIndex.from_frame(self.booked[["load_id", "date"]])
        return self.matches(match) & places.isin(found)

    def matches(self, *matches: Match) -> pd.Series:
        return self.booked["match"].isin(matches)

    def count(self, rows: pd.Series) -> int:
        return int(self.booked["payments"][rows].sum())

    def is_few(self, rows: pd.Series) -> bool:
        """Or of one day."""
        return self.count(rows) <= FEW or self.booked["date"][rows].nunique() == 1

    def of_loads_with(self, rows: pd.Series) -> pd.Series:
        """All the rows of the loads that have any of these."""
        return self.booked["load_id"].isin(set(self.booked["load_id"][rows]))

    def count_by(self, key: str | pd.Series, rows: pd.Series) -> pd.Series:
        """For each row, how many of these payments share its key."""
        by = self.booked[key] if isinstance(key, str) else key
        return self.booked["payments"].where(rows, 0).groupby(by).transform("sum")


def counted_payments(load_ids: list[int], comparison_ids: list[int]) -> str:
    """A query."""
    ids = {"loads": listed_ids(load_ids), "comparisons": listed_ids(comparison_ids)}
    return sql("warehouse/counted_payments").format(**ids)


def match_load(
    connection: Connection,
    load: Load,
    covers: Covers | None,
    live: list[Load],
    chain: list[int],
    references: "SharedReferences",
) -> Matching | None:
    """None if it concerns no booked payment. It leaves its tables for record_verdict.sql."""
    near = live if covers == "everything" else _in_its_months(load, live)
    earlier = [*near, *references.sharing(load, [old for old in live if old not in near])]
    if not earlier:
        return None
    has_labels = all(each.has_labels for each in (load, *near))
    has_references = all(each.has_references for each in (load, *near))
    booked_until = max(old.period.last for old in live)
    script = sql("warehouse/match_payments").format(
        booked=counted_payments([old.load_id for old in earlier], chain),
        load_id=load.load_id,
        tag="reference" if has_references else "label" if has_labels else "NULL",
        label="label" if has_labels else "NULL",
        namesakes=listed_ids(old.load_id for old in earlier if old.file == load.file),
        matches=", ".join(_CLUES),
        booked_until=booked_until,
    )
    connection.execute(script)
    booked, arrived = (connection.execute(query).df() for query in (_TALLY, _ARRIVED))
    by_id = {old.load_id: old for old in earlier}
    booked_from = min(old.first_date for old in live)
    return Matching(load, covers, by_id, booked, arrived, booked_from, booked_until, connection)


def _in_its_months(load: Load, others: list[Load]) -> list[Load]:
    """A load that shares no day with any other concerns none of them."""
    spans = [(max(o.first_date, load.first_date), min(o.last_date, load.last_date)) for o in others]
    if all(first > last for first, last in spans):
        return []
    return [
        o for o, (first, last) in zip(others, spans, strict=True) if first.replace(day=1) <= last
    ]


@dataclass
class SharedReferences:
    """Finds in one pass, for all the loads that wait to be compared, whose references they have."""

    connection: Connection
    booked: list[Load]
    waiting: list[Load]
    _is_ready: bool = False

    def sharing(self, load: Load, others: list[Load]) -> list[Load]:
        if not (load.has_references and any(other.has_references for other in others)):
            return []
        if not self._is_ready:
            self._is_ready = True
            script = sql("warehouse/shared_references").format(
                loads=listed_ids(each.load_id for each in (*self.booked, *self.waiting)),
                waiting=listed_ids(each.load_id for each in self.waiting),
            )
            self.connection.execute(script)
        query = """SELECT DISTINCT load_id FROM shared_references
            SEMI JOIN (FROM shared_references WHERE load_id = ?) USING (reference)"""
        found = self.connection.execute(query, [load.load_id]).fetchall()
        return [other for other in others if (other.load_id,) in found]
