"""What a whole ledger must bear out before its reading is trusted."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from forecasting.errors import InputError
from forecasting.ingest import vocabulary
from forecasting.ingest.cells import SECTION, distinct, listed
from forecasting.ingest.layout.columns import Column, amount_sizes, unique_name
from forecasting.ingest.layout.roles import Roles
from forecasting.ingest.layout.table import Table
from forecasting.ingest.ledgers import frame
from forecasting.ingest.ledgers.balances import Chain, Entries
from forecasting.ingest.ledgers.roles import doubts_about_types, possible_direction
from forecasting.ingest.ledgers.sides import doubts_about_fees, doubts_about_parties
from forecasting.ingest.ledgers.signs import SignEvidence
from forecasting.ingest.ledgers.structure import mostly_cancel
from forecasting.ingest.ledgers.totals import UNCHECKED, is_beyond_chance
from forecasting.ingest.options import ReadOptions
from forecasting.ingest.parts import part_names
from forecasting.ingest.values.running import CENT, cumulates


def evidence_columns(table: Table, roles: Roles, options: ReadOptions) -> dict[str, Column]:
    """By the names that the second pass knows them by."""
    if not options.check_totals or table.report:
        return {}
    ids = frame.inner_ids(roles)
    return _balance_columns(table, roles) | ({frame.IDS: ids} if ids else {})


def _balance_columns(table: Table, roles: Roles) -> dict[str, Column]:
    """The running balance, and the columns that may tell whose balance it is."""
    numeric = [column for column in roles.spare if column.is_numeric]
    sizes = amount_sizes(roles.values.values())
    balances = [c for c in numeric if c.is_called(vocabulary.BALANCE)]
    if not (balances := balances or [c for c in numeric if cumulates(c.figures, sizes)]):
        return {}
    owners = [*_accounts(table), *(condition.column for condition in roles.where)]
    owners += filter(None, (*roles.splits, roles.details.get("currency_column")))
    return {"balance": balances[0]} | {f"account {n}": column for n, column in enumerate(owners)}


def _accounts(table: Table) -> list[Column]:
    named = [c for c in table.columns if c.is_called(vocabulary.ACCOUNT) and c.sample]
    named = [column for column in named if not column.is_called(vocabulary.BALANCE)]
    return [column for column in table.columns if column.index == SECTION] + named


def _unnamed_opening(chain: Chain) -> list[str]:
    row, day, amount, balance, _ = (column[0] for column in chain.entries)
    opens_month = np.datetime64(int(day), "D").item().day == 1
    # An account that comes back to zero may well have started there.
    is_one_run = chain.restarts.sum() == 1 and chain.entries.balances.all()
    if not (opens_month and is_one_run and abs(amount) == abs(balance)):
        return []
    return [
        f"row {row} counts as a payment of {amount:,.2f}, which is also its whole balance. If it "
        "is the opening balance, leave it out with exclude."
    ]


@dataclass
class LedgerChecks:
    table: Table
    roles: Roles
    options: ReadOptions
    entries: list[Entries] = field(default_factory=list)
    _by_day: Counter[int] = field(default_factory=Counter)
    _by_part: Counter[str] = field(default_factory=Counter)
    _count: int = 0
    _first: tuple[int, float] = (0, 0)
    """The row and the amount of the first payment."""
    _without_ids: dict[int, float] = field(default_factory=dict)

    def add(self, batch: pa.RecordBatch, days: np.ndarray, net: np.ndarray) -> None:
        """`net` is zero for the rows that do not count."""
        if frame.IDS in batch.schema.names:
            self._without_ids |= frame.rows_without_ids(batch, net)
        if not self._count and net.any():
            at = int(np.flatnonzero(net)[0])
            self._first = (batch["row"][at].as_py(), float(net[at]))
        self._count += int(np.count_nonzero(net))
        own_days, index = np.unique(days[net != 0].astype(np.int64), return_inverse=True)
        self._by_day.update(dict(zip(own_days, np.bincount(index, net[net != 0]), strict=True)))
        parts, index = distinct(part_names(batch))
        self._by_part.update(dict(zip(parts, np.bincount(index, net), strict=True)))

    def finish(self, signs: SignEvidence, other_result: tuple[int, float] | None) -> None:
        is_open = self.options.direction_column is None and not self.options.unmarked
        is_open &= signs.all_look_alike and "direction_column" not in self.roles.details
        unsigned = self.roles.values.get("value_column") if is_open else None
        question = possible_direction(self.roles.spare, unsigned) if unsigned else None
        if not (is_confirmed := self._check_balance(question)) and question:
            raise InputError(f"all or nearly all its amounts are positive, and {question}")
        if unsigned and not is_confirmed:
            self.table.findings.cautions += doubts_about_types(self.roles.spare)
            self.table.findings.cautions += doubts_about_parties(
                self.roles.spare, self.table.columns
            )
        if self.options.check_totals and not is_confirmed:
            self._refuse_a_total_on_top()
            self.table.findings.cautions += doubts_about_fees(
                list(self.roles.values.values()), self.roles.spare, self.table.columns
            )
        if self._without_ids and not is_confirmed:
            self.table.findings.cautions += frame.doubts(self.table, self.roles, self._without_ids)
        self._refuse_whole_journal(may_have_slips=self.options.check_totals and not is_confirmed)
        if not self.roles.where and not self.roles.splits:
            self._question_the_whole(other_result)

    def _refuse_a_total_on_top(self) -> None:
        row, amount = self._first
        is_sum = abs(sum(self._by_day.values()) - 2 * amount) < CENT
        if is_sum and self._count > 3 and is_beyond_chance(amount) and not self.roles.splits:
            raise InputError(
                f"the {amount:,.2f} in row {row} is the sum of all the payments under it. If it "
                "is their total, leave it out with exclude. If it is a closing balance, leave out "
                f"the opening one too. {UNCHECKED}"
            )

    def _question_the_whole(self, other_result: tuple[int, float] | None) -> None:
        """A report by account may show income and costs both as positive amounts."""
        remedy = "Choose accounts with where, or make each a series with split_by."
        if other_result:
            raise InputError(
                f"its rows add up to {sum(self._by_day.values()):,.2f}, but its result in row "
                f"{other_result[0]} is {other_result[1]:,.2f}. {remedy} {self._accounts_held()}"
            )
        for column in self.table.columns:
            if column.index == SECTION and len(names := set(column.sample)) > 1:
                self.table.findings.cautions.append(
                    f"its sections are all added up: {listed(sorted(names))}. {remedy} If their "
                    f'sum is meant, set where = {{ "{column.name}" = "*" }}.'
                )

    def _check_balance(self, question: str | None) -> bool:
        """Whether a running balance confirms the signs."""
        if not self.entries:
            return False
        facts = self.table.findings.facts
        chain = Chain.of(Entries(*map(np.concatenate, zip(*self.entries, strict=True))))
        if not chain.is_running:
            facts["balance"] = "does not follow the amounts, so it checks nothing"
            return False
        if len(chain.turns):
            remedy = question or (
                "Set direction_column, or credit_column and debit_column, to what marks the sides. "
                + UNCHECKED
            )
            raise InputError(
                f"its running balance contradicts the signs: by the balance, row {chain.turns[0]} "
                f"and the one before it cannot both be as they are read. {remedy}"
            )
        facts["balance"] = "agrees with the amounts"
        if not self.table.findings.skipped:
            self.table.findings.cautions += _unnamed_opening(chain)
        if len(chain.jumps):
            facts["balance"] = fault = (
                f"its running balance jumps in {len(chain.jumps):,} places, first in row "
                f"{chain.jumps.min()}, by other than the amount"
            )
            remedy = f"Look for a missing or changed row, and check value_column. {UNCHECKED}"
            # Fees in a column of their own, or an account that starts unseen, would explain it.
            has_fees = any(c.is_numeric and c.is_called(vocabulary.FEE) for c in self.roles.spare)
            if chain.restarts.sum() == 1 and not has_fees:
                raise InputError(f"{fault}. {remedy}")
            self.table.findings.cautions.append(f"{fault}. {remedy}")
        return True

    def _refuse_whole_journal(self, may_have_slips: bool) -> None:
        """Every entry has its counter-entry, but for a slip, or one that the export's ends cut."""
        days = sorted(self._by_day)
        open_days = [day for day in days if abs(self._by_day[day]) > CENT]
        cut_off = len(days) > 5 and set(open_days) <= {days[0], days[-1]}
        cut_off |= may_have_slips and bool(open_days) and mostly_cancel(list(self._by_day.values()))
        accounts = _accounts(self.table)
        chosen = [
            condition.column for condition in self.roles.where if condition.setting == "where"
        ]
        if (
            not self.options.nets_sides
            or self._count < 4
            or (open_days and not cut_off)
            or any(column in accounts for column in chosen)
            or sum(abs(total) > CENT for total in self._by_part.values()) > cut_off
            or any(column in accounts for column in self.roles.splits)
        ):
            return
        raise InputError(
            "its credits and debits cancel on every day, as in a whole double-entry journal. "
            "Choose accounts with where (--where COLUMN=VALUE, or a pattern such as 6*), or make "
            f"each a series with split_by. {self._accounts_held()}"
        )

    def _accounts_held(self) -> str:
        columns = _accounts(self.table) or [c for c in self.roles.spare if c.sample]
        held = "; ".join(
            f"'{unique_name(column, self.table.columns)}' holds "
            + listed(sorted(set(column.cells.unique().to_pylist()) - {""}))
            for column in columns[:3]
        )
        return f"{held or 'Export it with a column of accounts'}."
