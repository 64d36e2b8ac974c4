"""Checks a whole ledger against its balances, totals and structure before it is trusted."""

from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pyarrow as pa

from forecasting.errors import InputError
from forecasting.ingest import vocabulary
from forecasting.ingest.cells import SECTION, distinct, listed, mask
from forecasting.ingest.layout.columns import Column, amount_sizes, unique_name
from forecasting.ingest.layout.labels import first_rows
from forecasting.ingest.layout.roles import Roles
from forecasting.ingest.layout.table import Table
from forecasting.ingest.ledgers import closing, end_rows
from forecasting.ingest.ledgers.balances import Chain, Entries
from forecasting.ingest.ledgers.meaning import (
    cautions_about_subtotals,
    question_income_beside_costs,
)
from forecasting.ingest.ledgers.openings import Openings
from forecasting.ingest.ledgers.roles import cautions_about_types, possible_direction
from forecasting.ingest.ledgers.sides import (
    cautions_about_fees,
    cautions_about_parties,
    moves_by_fees_too,
)
from forecasting.ingest.ledgers.signs import CREDIT, DEBIT, SignEvidence
from forecasting.ingest.ledgers.stray_dates import StrayDates
from forecasting.ingest.ledgers.structure import mostly_cancel
from forecasting.ingest.options import ReadOptions
from forecasting.ingest.parts import part_names
from forecasting.ingest.totals.figures import equals_sum
from forecasting.ingest.totals.ledger import UNCHECKED, is_beyond_chance
from forecasting.ingest.values.running import CENT, cumulates
from forecasting.ingest.values.selection import selected


def evidence_columns(table: Table, roles: Roles, options: ReadOptions) -> dict[str, Column]:
    """Returns the further columns that the checks need, keyed by their names in scanned batches.

    They are the running balance, the accounts that it belongs to, and the payments' ids.
    """
    if table.report:
        return {}
    columns = dict(zip([closing.ACCOUNTS], _account_columns(table), strict=False))
    if options.check_totals:
        ids = end_rows.id_column(roles)
        columns |= _balance_columns(table, roles) | ({end_rows.IDS: ids} if ids else {})
    return columns


def _balance_columns(table: Table, roles: Roles) -> dict[str, Column]:
    """Returns the running balance as `balance`, and the columns that may tell whose it is.

    The balance is the column that is named so, or else one that moves by the amounts.
    """
    numeric = [column for column in roles.spare if column.is_numeric]
    sizes = amount_sizes(roles.values.values())
    balances = [column for column in numeric if column.is_called(vocabulary.BALANCE)]
    if fee := roles.details.get("fee_column"):
        balances = balances or [
            column for column in numeric if moves_by_fees_too(column, sizes, fee)
        ]
    if not (
        balances := balances or [column for column in numeric if cumulates(column.figures, sizes)]
    ):
        return {}
    owners = [*_account_columns(table), *(condition.column for condition in roles.where)]
    owners += filter(None, (*roles.splits, roles.details.get("currency_column")))
    return {"balance": balances[0]} | {
        f"account {number}": column for number, column in enumerate(owners)
    }


def _account_columns(table: Table) -> list[Column]:
    """Returns the columns that may name each row's account, the sections' headings first."""
    named = [
        column for column in table.columns if column.is_called(vocabulary.ACCOUNT) and column.sample
    ]
    named = [column for column in named if not column.is_called(vocabulary.BALANCE)]
    return [column for column in table.columns if column.index == SECTION] + named


def _unnamed_opening(chain: Chain) -> list[str]:
    """Returns a caution if the first payment equals its balance, so may be the opening one."""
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
    """Gathers a ledger's sums batch by batch, and then refuses or cautions where they are odd."""

    table: Table
    roles: Roles
    options: ReadOptions
    entries: list[Entries] = field(default_factory=list)
    _by_day: Counter[int] = field(default_factory=Counter)
    _paid_by_day: Counter[int] = field(default_factory=Counter)
    """The same sums without a journal's opening entries, whose lines may have different dates."""
    _by_part: Counter[str] = field(default_factory=Counter)
    _count: int = 0
    _first: tuple[int, float] = (0, 0)
    """The row and the amount of the first payment."""
    _without_ids: dict[int, float] = field(default_factory=dict)
    """The amount of each payment that lacks an id, by its row."""
    _dates: StrayDates = field(default_factory=StrayDates)
    _openings: Openings = field(default_factory=Openings)
    _about_subtotals: list[str] = field(default_factory=list)
    """The cautions about first payments that seem to be sums of others."""

    def add(
        self, batch: pa.RecordBatch, days: np.ndarray, net: np.ndarray, opens: np.ndarray
    ) -> None:
        """Adds a batch to the sums.

        `net` is each row's amount, or zero if it does not count. `opens` marks opening entries.
        """
        if end_rows.IDS in batch.schema.names:
            self._without_ids |= end_rows.rows_without_ids(batch, net)
        numbers, is_paid = batch["row"].to_numpy(), (net != 0) & ~opens & ~np.isnat(days)
        is_undeclared = is_paid & ~mask(batch["is_declared"])
        self._dates.add(numbers[is_undeclared], days[is_undeclared])
        self._openings.add(numbers[is_undeclared], days[is_undeclared])
        if not self._count and net.any():
            self._about_subtotals = cautions_about_subtotals(numbers, days, net)
            position = int(np.flatnonzero(net)[0])
            self._first = (batch["row"][position].as_py(), float(net[position]))
        self._count += int(np.count_nonzero(net))
        for sums, rows in ((self._by_day, net != 0), (self._paid_by_day, (net != 0) & ~opens)):
            paid_days, index = np.unique(days[rows].astype(np.int64), return_inverse=True)
            sums.update(dict(zip(paid_days, np.bincount(index, net[rows]), strict=True)))
        parts, index = distinct(part_names(batch))
        self._by_part.update(dict(zip(parts, np.bincount(index, net), strict=True)))

    def finish(self, signs: SignEvidence, other_result: tuple[int, float] | None) -> None:
        """Runs all the checks, which raise `InputError` or add cautions.

        `other_result` is the row and the amount of a result line that is not the sum of all
        payments.
        """
        are_sides_unknown = self.options.direction_column is None and not self.options.unmarked
        are_sides_unknown &= signs.all_look_alike and "direction_column" not in self.roles.details
        unsigned = self.roles.values.get("value_column") if are_sides_unknown else None
        question = possible_direction(self.roles.spare, unsigned) if unsigned else None
        self._openings.question(self.table.findings, self._chain)
        if not (is_confirmed := self._check_balance(question)) and question:
            raise InputError(f"all or nearly all its amounts are positive, and {question}")
        if unsigned and not is_confirmed:
            self.table.findings.cautions += cautions_about_types(self.roles.spare)
            self.table.findings.cautions += cautions_about_parties(
                self.roles.spare, self.table.columns
            )
        if not is_confirmed and self._are_signs_as_written(signs):
            chosen = selected(first_rows(self.table), self.roles.where)
            question_income_beside_costs(self.table, self.roles, chosen)
        self.table.findings.cautions += self._dates.cautions()
        if self.options.check_totals and not is_confirmed:
            self.table.findings.cautions += self._about_subtotals
            self._refuse_a_total_on_top()
            if self.options.fee_column is None and "fee_column" not in self.roles.details:
                self.table.findings.cautions += cautions_about_fees(
                    list(self.roles.values.values()), self.roles.spare, self.table.columns
                )
        if self._without_ids and not is_confirmed:
            self.table.findings.cautions += end_rows.cautions(
                self.table, self.roles, self._without_ids
            )
        self._refuse_whole_journal(may_have_slips=self.options.check_totals and not is_confirmed)
        if not self.roles.where and not self.roles.splits:
            self._check_sum_of_all_accounts(other_result)

    @cached_property
    def _all_entries(self) -> Entries:
        return Entries(*map(np.concatenate, zip(*self.entries, strict=True)))

    @cached_property
    def _chain(self) -> Chain | None:
        """Returns the running balance once all batches are added, or None if there is none."""
        return Chain.of(self._all_entries) if self.entries else None

    def _are_signs_as_written(self, signs: SignEvidence) -> bool:
        """Returns whether there is one column of amounts, and nothing else marks their sides."""
        is_marked = (
            "direction_column" in self.roles.details or signs.has(CREDIT) or signs.has(DEBIT)
        )
        return "value_column" in self.roles.values and not is_marked

    def _refuse_a_total_on_top(self) -> None:
        """Raises `InputError` if the first payment is the sum of all the others."""
        row, amount = self._first
        is_sum = equals_sum(amount, np.array(sum(self._by_day.values()) - amount))
        if is_sum and self._count > 3 and is_beyond_chance(amount) and not self.roles.splits:
            raise InputError(
                f"the {amount:,.2f} in row {row} is the sum of all the payments under it. If it "
                "is their total, leave it out with exclude. If it is a closing balance, leave out "
                f"the opening one too. {UNCHECKED}"
            )

    def _check_sum_of_all_accounts(self, other_result: tuple[int, float] | None) -> None:
        """Raises `InputError` if the file's result differs from the sum of all its accounts.

        Otherwise it warns if several sections are added up. A report by account may show income and
        costs both as positive amounts.
        """
        remedy = "Choose accounts with where, or make each a series with split_by."
        if other_result:
            raise InputError(
                f"its rows add up to {sum(self._by_day.values()):,.2f}, but its result in row "
                f"{other_result[0]} is {other_result[1]:,.2f}. {remedy} {self._describe_accounts()}"
            )
        for column in self.table.columns:
            if column.index == SECTION and len(names := set(column.sample)) > 1:
                self.table.findings.cautions.append(
                    f"its sections are all added up: {listed(sorted(names))}. {remedy} If their "
                    f'sum is meant, set where = {{ "{column.name}" = "*" }}.'
                )

    def _check_balance(self, question: str | None) -> bool:
        """Returns whether a running balance confirms the signs.

        Raises `InputError` if it contradicts them, or if it jumps and nothing explains that.
        `question` asks the user whether some column tells credits from debits. If given, it is the
        remedy for a contradiction. It records the outcome in the findings: a fact, any cautions,
        and perhaps the proof.
        """
        if not (chain := self._chain):
            return False
        facts = self.table.findings.facts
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
        if not len(chain.jumps) and chain.spans(self._all_entries) and chain.follows_throughout:
            self.table.findings.proof = "its running balance"
        if chain.has_several_accounts and not (self.roles.where or self.roles.splits):
            self.table.findings.withhold_proof(
                "it adds up accounts that each have a balance. Set where or split_by"
            )
        if not self.table.findings.skipped:
            self.table.findings.cautions += _unnamed_opening(chain)
        if len(chain.jumps):
            facts["balance"] = fault = (
                f"its running balance jumps in {len(chain.jumps):,} places, first in row "
                f"{chain.jumps.min()}, by other than the amount"
            )
            remedy = f"Look for a missing or changed row, and check value_column. {UNCHECKED}"
            # Fees in a column of their own, or an account that starts unseen, would explain it.
            has_fees = any(
                column.is_numeric and column.is_called(vocabulary.FEE)
                for column in self.roles.spare
            )
            if chain.restarts.sum() == 1 and not has_fees:
                raise InputError(f"{fault}. {remedy}")
            self.table.findings.cautions.append(f"{fault}. {remedy}")
        return True

    def _refuse_whole_journal(self, may_have_slips: bool) -> None:
        """Raises `InputError` if credits and debits cancel on every day, as in a whole journal.

        The first and last days need not cancel, since the export may cut a double entry there. If
        `may_have_slips`, it is enough that most days cancel.
        """
        by_day = min(
            self._by_day,
            self._paid_by_day or self._by_day,
            key=lambda sums: sum(abs(total) > CENT for total in sums.values()),
        )
        days = sorted(by_day)
        open_days = [day for day in days if abs(by_day[day]) > CENT]
        nearly_cancels = len(days) > 5 and set(open_days) <= {days[0], days[-1]}
        nearly_cancels |= (
            may_have_slips and bool(open_days) and mostly_cancel(list(by_day.values()))
        )
        accounts = _account_columns(self.table)
        chosen = [
            condition.column for condition in self.roles.where if condition.setting == "where"
        ]
        if (
            not self.options.nets_sides
            or self._count < 4
            or (open_days and not nearly_cancels)
            or any(column in accounts for column in chosen)
            or sum(abs(total) > CENT for total in self._by_part.values()) > nearly_cancels
            or any(column in accounts for column in self.roles.splits)
        ):
            return
        raise InputError(
            "its credits and debits cancel on every day, as in a whole double-entry journal. "
            "Choose accounts with where (--where COLUMN=VALUE, or a pattern such as 6*), or make "
            f"each a series with split_by. {self._describe_accounts()}"
        )

    def _describe_accounts(self) -> str:
        """Returns a sentence that lists the file's accounts, for the user to choose from."""
        columns = _account_columns(self.table) or [
            column for column in self.roles.spare if column.sample
        ]
        held = "; ".join(
            f"'{unique_name(column, self.table.columns)}' holds "
            + listed(sorted(set(column.cells.unique().to_pylist()) - {""}))
            for column in columns[:3]
        )
        return f"{held or 'Export it with a column of accounts'}."
