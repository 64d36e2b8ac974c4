"""Compares each load of a ledger with what the loads before it left, and keeps the outcome.

A load is one version of one file. The booked payments are those of earlier loads that still count.

An outcome depends only on those loads, on `covers` and on the keys. So it is worked out once, and
again after a withdrawal or a change of those. No payment is ever deleted from the warehouse.
"""

from dataclasses import dataclass, field
from datetime import date

import pandas as pd

from forecasting.ingest.ledgers.period import Period
from forecasting.ingest.options import Covers
from forecasting.resources import sql
from forecasting.warehouse.database import Connection, one_row, transaction
from forecasting.warehouse.ledgers import stated
from forecasting.warehouse.ledgers.detected import replace_restated_days
from forecasting.warehouse.ledgers.loads import Load, ledger_loads
from forecasting.warehouse.ledgers.matching import (
    Matching,
    SharedReferences,
    counted_payments,
    match_load,
)
from forecasting.warehouse.ledgers.same_payments import doubt_equal_strays, judge_payments
from forecasting.warehouse.ledgers.verdict import Verdict

_STORED = """SELECT previous_id, load_id, premise,
    comparison_id, covers, restates_from, restates_to, moves_on, related, emptied
    FROM ledger_comparisons WHERE load_id IN (SELECT load_id FROM loads WHERE source = ?)"""


@dataclass(frozen=True)
class Comparison:
    """The outcome of comparing one load with the payments that were booked before it."""

    load: Load
    comparison_id: int
    covers: Covers
    """What the load covers, as the settings state it or as it was detected."""
    restates_from: date | None
    """The first of the booked days for which the load has all the payments, if there are any."""
    restates_to: date | None
    moves_on: bool
    """Whether it starts within an earlier load and ends after it, as a moving window does."""
    related: list[int]
    """The earlier loads that are exports of the same ledger."""
    emptied: list[int]
    """The earlier loads of which nothing counts any more."""

    @property
    def period(self) -> Period:
        """Returns the load's period, extended by any last days whose payments it has deleted."""
        first, last = self.load.period
        return Period(first, max(last, self.restates_to or last))


@dataclass
class LedgerHistory:
    """The comparisons of a ledger's loads in order, and what they leave."""

    comparisons: list[Comparison] = field(default_factory=list)
    live: dict[int, Load] = field(default_factory=dict)
    """The loads of which some payments may still count."""
    ledger_numbers: dict[int, int] = field(default_factory=dict)
    """A number for each load, which the exports of one ledger share."""

    @property
    def ids(self) -> list[int]:
        return [comparison.comparison_id for comparison in self.comparisons]

    def counted_payments(self) -> str:
        """Returns the SQL query for the payments that still count."""
        return counted_payments(list(self.live), self.ids)

    def add(self, comparison: Comparison) -> None:
        """Appends a comparison, gives its related loads one number, and drops emptied loads."""
        self.comparisons.append(comparison)
        new_id = comparison.load.load_id
        joined = {self.ledger_numbers[load_id] for load_id in comparison.related}
        self.ledger_numbers |= {
            load_id: new_id for load_id, ledger in self.ledger_numbers.items() if ledger in joined
        }
        self.ledger_numbers[new_id] = new_id
        for load_id in comparison.emptied:
            del self.live[load_id]
        if comparison.load.row_count and not comparison.load.was_reread:
            self.live[new_id] = comparison.load


def ledger_history(
    connection: Connection, source: str, covers: Covers | None, keying: str, vintage: int
) -> LedgerHistory:
    """Returns the comparisons of a ledger's loads, working out and storing any that are new.

    Call `keyed_parts` first. `keying` is the description that it gives for this source.
    """
    stored = {tuple(row[:3]): row[3:] for row in connection.execute(_STORED, [source]).fetchall()}
    history, loads = LedgerHistory(), ledger_loads(connection, source, vintage)
    references = None
    for place, load in enumerate(loads):
        premise = f"{covers or 'detected'}{', reread' if load.was_reread else ''}{keying}"
        key = (history.ids[-1] if history.ids else 0, load.load_id, premise)
        if key not in stored:
            booked = list(history.live.values())
            references = references or SharedReferences(connection, booked, loads[place:])
            with transaction(connection):
                stored[key] = _compare(connection, load, covers, history, references)
                query = "INSERT INTO ledger_comparisons VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)"
                connection.execute(query, [stored[key][0], *key, *stored[key][1:]])
        history.add(Comparison(load, *stored[key]))
    return history


def _compare(
    connection: Connection,
    load: Load,
    covers: Covers | None,
    history: LedgerHistory,
    references: SharedReferences,
) -> tuple:
    """Compares a load with the booked payments, and stores which of them it replaces.

    Returns the fields of its `Comparison`, from `comparison_id` on.
    """
    query = "SELECT coalesce(max(comparison_id), 0) + 1 FROM ledger_comparisons"
    (comparison_id,) = one_row(connection, query)
    live = [
        old
        for old in history.live.values()
        if not load.was_reread or old.read_options == load.read_options
    ]
    matching = match_load(connection, load, covers, live, history.ids, references)
    if matching is None or matching.booked.empty:
        return comparison_id, covers or "period", None, None, False, [], []
    verdict = _judge(matching, history.ledger_numbers)
    _record(connection, comparison_id, matching, verdict)
    has_ended = verdict.ends.groupby(matching.booked["load_id"]).all()
    emptied = has_ended.index[has_ended].tolist()
    if not covers and verdict.restates:
        covers = "everything" if len(emptied) == len(live) else "period"
    elif not covers:
        is_new = matching.precedes_load | verdict.is_separate
        covers = "period" if is_new.all() and not verdict.ends.any() else "changes"
    first, last = verdict.restates or (None, None)
    related = matching.booked["load_id"][verdict.is_same_ledger].unique().tolist()
    return comparison_id, covers, first, last, verdict.moves_on, related, emptied


def _judge(matching: Matching, ledger_numbers: dict[int, int]) -> Verdict:
    """Returns which booked payments the load ends or puts in doubt, by what it covers."""
    verdict = judge_payments(matching, ledger_numbers)
    if matching.covers == "everything":
        stated.replace_everything(matching, verdict)
    elif matching.load.is_report:
        stated.replace_months(matching, verdict)
    elif matching.covers == "changes":
        stated.doubt_a_full_export(matching, verdict)
    elif matching.covers == "period" and not _may_be_a_window(matching, verdict):
        stated.replace_period(matching, verdict)
    else:
        replace_restated_days(matching, verdict)
    if matching.covers in (None, "period"):
        stated.replace_other_readings(matching, verdict)
    doubt_equal_strays(matching, verdict)
    return verdict


def _may_be_a_window(matching: Matching, verdict: Verdict) -> bool:
    """Returns whether the load may be a moving window, whose dates do not show where it starts."""
    repeated = matching.booked["load_id"][matching.is_identical & verdict.ends].unique()
    is_as_long = any(
        matching.earlier[load_id].row_count == matching.load.row_count for load_id in repeated
    )
    return is_as_long or (len(repeated) > 0 and matching.load.period.last > matching.booked_until)


def _record(
    connection: Connection, comparison_id: int, matching: Matching, verdict: Verdict
) -> None:
    """Stores the payments that a verdict replaces, its doubts, and the days that it revises."""
    columns = {name: getattr(verdict, name) for name in ("ends", "is_same_ledger")}
    doubts = verdict.doubt.map(str)
    connection.register(
        "verdict", pd.DataFrame(columns).assign(place=matching.booked["place"], doubt=doubts)
    )
    by_day = verdict.ends.groupby([matching.booked["load_id"], matching.booked["date"]])
    first, last = verdict.restates or (date.max, date.min)
    script = sql("warehouse/record_verdict").format(
        comparison_id=comparison_id,
        ends_single_payments=(by_day.any() & ~by_day.all()).any(),
        restates_from=f"DATE '{first}'",
        restates_to=f"DATE '{min(last, matching.booked['date'].max().date())}'",
    )
    connection.execute(script)
    connection.unregister("verdict")
