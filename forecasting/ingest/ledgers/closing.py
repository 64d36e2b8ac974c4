"""Finds the entries that close accounts at a year's end, by their figures alone."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pyarrow as pa

from forecasting.errors import InputError
from forecasting.ingest.cells import distinct
from forecasting.ingest.findings import Findings
from forecasting.ingest.parts import part_names
from forecasting.ingest.totals.tree import span_of
from forecasting.ingest.values.running import CENT
from forecasting.series.calendar import Dates

# The name of the column of accounts in the scanned batches.
ACCOUNTS = "closed accounts"
_FEWEST_MONTHS = 4
# Refunds may come to this share of an account's year. More on both sides is a bank or a debtor.
_OTHER_SIDE = 0.25


@dataclass
class ClosingEntries:
    """Gathers each account's months, to find the entries that bring its year back to zero."""

    _accounts: dict[tuple[str, str], int] = field(default_factory=dict)
    _months: list[pd.DataFrame] = field(default_factory=list)
    _at_turns: list[pd.DataFrame] = field(default_factory=list)
    """The payments of each month's first and last day."""

    def add(self, batch: pa.RecordBatch, days: Dates, net: np.ndarray) -> None:
        """Adds a batch. `net` is each row's amount, or zero if it does not count."""
        parts, by_part = distinct(part_names(batch))
        names, by_name = distinct(batch[ACCOUNTS]) if ACCOUNTS in batch.schema.names else ([""], 0)
        index, pairs = pd.factorize(by_part.astype(np.int64) * len(names) + by_name)
        keys = [(parts[pair // len(names)], names[pair % len(names)]) for pair in pairs.tolist()]
        accounts = np.array([self._accounts.setdefault(key, len(self._accounts)) for key in keys])
        paid = np.flatnonzero(net)
        day_index, each_day = pd.factorize(days[paid].astype(np.int64))
        before, months, after = (
            (each_day + step).astype("M8[D]").astype("M8[M]").astype(int) for step in (-1, 0, 1)
        )
        rows = pd.DataFrame({"account": accounts[index[paid]], "month": months[day_index]})
        rows = rows.assign(net=net[paid], size=np.abs(net[paid]))
        self._months.append(rows.groupby(["account", "month"]).sum())
        rows = rows.assign(row=batch["row"].to_numpy()[paid], opens=(before < months)[day_index])
        self._at_turns.append(rows[(before < after)[day_index]])

    def found(self) -> pd.DataFrame:
        """Returns the account, row and net amount of each entry that reverses a year."""
        if not self._at_turns or (turns := pd.concat(self._at_turns)).empty:
            return pd.DataFrame(columns=["account", "row", "net"])
        months = pd.concat(self._months).groupby(level=[0, 1]).sum()
        groups = turns.groupby(["account", "month", "opens", turns["net"] > 0])["net"]
        turns = turns.assign(whole=groups.transform("sum"))
        # An entry that closes a year is larger than a usual month.
        usual = months["size"].groupby(level=0).sum() / months["size"].groupby(level=0).size()
        turns = turns[turns["whole"].abs() > 1.5 * turns["account"].map(usual)]
        closing: list[int] = []
        for account, of_account in turns.groupby("account"):
            sums = months.loc[account].copy()
            for (month, *_), entries in of_account.groupby(["month", "opens", "whole"]):
                if len(rows := _closing_among(entries, sums)):
                    # One on a year's first day must not count in the year that it stands in.
                    sums.loc[month] -= rows[["net", "size"]].sum()
                    closing += rows["row"].tolist()
        return turns[turns["row"].isin(closing)]

    def question(self, findings: Findings) -> None:
        """Raises `InputError` if most accounts are closed, and warns if only some are."""
        if (entries := self.found()).empty:
            return
        message = (
            f"the entries of {span_of(set(entries['row']))} cancel all that an account had in "
            f"a year, {entries['net'].abs().sum():,.2f}, as closing entries do. If they are, "
            'set closing_entries = "leave out". If they are payments, set it to "count".'
        )
        paying = pd.concat(self._months).index.unique(0)
        if 2 * entries["account"].nunique() >= len(paying):
            raise InputError(message)
        findings.cautions.append(message)


def _closing_among(entries: pd.DataFrame, months: pd.DataFrame) -> pd.DataFrame:
    """Returns the rows among an account's entries of one day and side that reverse its year.

    `months` has the account's sums by month. An entry on a month's first day may close the year
    that ended the day before.
    """
    month, opens = entries["month"].iloc[0], entries["opens"].iloc[0]
    largest = entries.nlargest(1, "size")
    for rows in (entries, largest):
        amount = rows["net"].sum()
        for last in (month, month - 1) if opens else (month,):
            year = months.loc[last - 11 : last].copy()
            if last == month:
                year.loc[month] -= rows[["net", "size"]].sum()
            is_one_sided = year["size"].sum() <= (1 + 2 * _OTHER_SIDE) * abs(amount)
            is_reversed = abs(year["net"].sum() + amount) < CENT
            if is_reversed and is_one_sided and (year["size"] > CENT).sum() >= _FEWEST_MONTHS:
                return rows
    return entries.head(0)
