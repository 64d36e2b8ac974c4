"""Finds the entries that close accounts at a year's end, by their figures alone."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pyarrow as pa

from forecasting.errors import InputError
from forecasting.ingest.cells import distinct, listed
from forecasting.ingest.findings import Findings
from forecasting.ingest.ledgers.monthly_closing import (
    FROM_DAY,
    entries_closing_periods,
    has_period_at_zero,
    nearly_always_zero,
    on_last_days,
)
from forecasting.ingest.parts import part_names
from forecasting.ingest.totals.tree import span_of
from forecasting.ingest.values.running import CENT
from forecasting.series.calendar import Dates

# The name of the column of accounts in the scanned batches.
ACCOUNTS = "closed accounts"
_FEWEST_MONTHS = 4
# Refunds may come to this share of an account's year. More on both sides is a bank or a debtor.
_OTHER_SIDE = 0.25
# Periods 13 to 16 hold more than adjustments if they reverse this share of all the other periods.
_REVERSED = 0.5
_NO_ENTRIES = pd.DataFrame(columns=["account", "row", "net"])
_REMEDY = 'If they are, set closing_entries = "leave out". If they are payments, set it to "count".'


@dataclass
class ClosingEntries:
    """Gathers each account's months, to find the entries that bring its year back to zero."""

    after_year_end: list[int]
    """The rows of periods 13 to 16."""
    _late: list[pd.DataFrame] = field(default_factory=list)
    """The payments in those rows."""
    _accounts: dict[tuple[str, str], int] = field(default_factory=dict)
    _months: list[pd.DataFrame] = field(default_factory=list)
    _at_turns: list[pd.DataFrame] = field(default_factory=list)
    """The payments of each month's first and last day."""
    _at_ends: list[pd.DataFrame] = field(default_factory=list)
    """Each account's last payments near the end of a month."""
    _trend: int = 0
    """How many more rows follow an earlier day than a later one."""
    _signs: set[float] = field(default_factory=set)

    def add(self, batch: pa.RecordBatch, days: Dates, net: np.ndarray) -> None:
        """Adds a batch. `net` is each row's amount, or zero if it does not count."""
        self._signs.update(np.unique(np.sign(net[net != 0])).tolist())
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
        rows = pd.DataFrame(
            {"account": accounts[index[paid]], "month": months[day_index]}
            | {"net": net[paid], "size": np.abs(net[paid])}
            | {"row": batch["row"].to_numpy()[paid], "opens": (before < months)[day_index]}
        )
        self._months.append(rows.groupby(["account", "month"])[["net", "size"]].sum())
        if (is_at_turn := (before < after)[day_index]).any():
            self._at_turns.append(rows[is_at_turn])
        self._trend += int(np.sign(np.diff(each_day[day_index])).sum())
        in_month = each_day - months.astype("M8[M]").astype("M8[D]").astype(int) + 1
        if (is_at_end := (in_month >= FROM_DAY)[day_index]).any():
            self._at_ends.append(on_last_days(rows.assign(day=each_day[day_index])[is_at_end]))
        if self.after_year_end and len(late := rows[rows["row"].isin(self.after_year_end)]):
            self._late.append(late)

    def find_entries(self) -> pd.DataFrame:
        """Returns the account, row and net amount of each closing entry."""
        exact = self._exact_closing_entries()
        late = self._late_closing_entries(exact)
        monthly = self._monthly_closing_entries()
        exact = exact[~exact["account"].isin(monthly["account"])]
        found = [entries for entries in (monthly, exact, late) if len(entries)]
        return pd.concat(found) if found else exact

    def _monthly_closing_entries(self) -> pd.DataFrame:
        """Returns the entries that bring an account to zero in nearly every month or quarter."""
        if not self._at_ends or len(self._signs) < 2:
            return _NO_ENTRIES
        months = pd.concat(self._months).groupby(level=[0, 1]).sum()
        if not has_period_at_zero(months["net"]):
            return _NO_ENTRIES
        return entries_closing_periods(pd.concat(self._at_ends), months, self._trend < 0)

    def _net_of_regular_periods(self) -> pd.Series:
        """Returns the net amounts outside periods 13 to 16, by account and month."""
        months = pd.concat(self._months)["net"].groupby(level=[0, 1]).sum()
        late = pd.concat(self._late).groupby(["account", "month"])["net"].sum()
        return months.sub(late, fill_value=0)

    def _late_closing_entries(self, known: pd.DataFrame) -> pd.DataFrame:
        """Returns the entries of periods 13 to 16 that reverse most of an account's year.

        The match need not be exact, since a file may hold only the year's last months. `known` has
        the closing entries that were found already, which are not returned again.
        """
        if not self._late:
            return known.head(0)
        late, others = pd.concat(self._late), self._net_of_regular_periods()
        closing, whole = list[int](), 0.0
        for month, of_month in late.groupby("month"):
            at = others.index.get_level_values("month")
            years = others[(at > month - 12) & (at <= month)].groupby(level=0).sum().round(2)
            whole = max(whole, years.abs().sum())
            for account, entries in of_month.groupby("account"):
                against = entries[entries["net"] * years[account] < 0]
                if against["row"].isin(known["row"]).any():
                    continue
                for rows in (against.nlargest(1, "size"), against):
                    if rows["size"].sum() >= (1 - _OTHER_SIDE) * abs(years[account]):
                        closing += rows["row"].tolist()
                        break
        entries = late[late["row"].isin(closing)]
        size = entries["size"].sum() + known["net"].abs().sum()
        return entries if size >= _REVERSED * whole else known.head(0)

    def _check_late_periods(self, findings: Findings, known: pd.DataFrame) -> None:
        """Raises `InputError` if periods 13 to 16 reverse the other periods.

        If they are only larger than the others, and no closing entry is `known`, it adds a caution.
        """
        if len(entries := self._late_closing_entries(known)):
            raise InputError(
                f"the entries of {span_of({*entries['row'], *known['row']})}, "
                f"{entries['size'].sum() + known['net'].abs().sum():,.2f}, reverse the other "
                f"periods after the year's end, as closing entries do. {_REMEDY}"
            )
        if self._late and known.empty:
            late = pd.concat(self._late)
            size = late.groupby("account")["net"].sum().abs().sum()
            if size > self._net_of_regular_periods().abs().sum():
                findings.cautions.append(
                    f"periods 13 to 16 ({span_of(set(late['row']))}) hold {size:,.2f}, more than "
                    "all the others. If they are closing entries, leave them out with exclude. If "
                    'they are payments, set closing_entries = "count".'
                )

    def _exact_closing_entries(self) -> pd.DataFrame:
        """Returns the entries that bring an account's year back to zero exactly."""
        if not self._at_turns or len(self._signs) < 2:
            return _NO_ENTRIES
        turns = pd.concat(self._at_turns)
        months = pd.concat(self._months).groupby(level=[0, 1]).sum()
        groups = turns.groupby(["account", "month", "opens", turns["net"] > 0])["net"]
        turns = turns.assign(whole=groups.transform("sum"))
        # An entry that closes a year is larger than a usual month.
        usual = months["size"].groupby(level=0).sum() / months["size"].groupby(level=0).size()
        turns = turns[turns["whole"].abs() > 1.5 * turns["account"].map(usual)]
        closing: list[int] = []
        for account, of_account in turns.groupby("account"):
            sums = months.loc[account].copy()
            if not _may_be_closed(of_account, sums["net"]):
                continue
            for (month, *_), entries in of_account.groupby(["month", "opens", "whole"]):
                if len(rows := _entries_closing_a_year(entries, sums)):
                    # One on a year's first day must not count in the year that it stands in.
                    sums.loc[month] -= rows[["net", "size"]].sum()
                    closing += rows["row"].tolist()
        return turns[turns["row"].isin(closing)]

    def refuse_or_warn(self, findings: Findings) -> None:
        """Raises `InputError` if half or more of the accounts have closing entries.

        It also raises if periods 13 to 16 reverse the others. Fewer closed accounts add a caution.
        """
        self._check_late_periods(findings, entries := self._exact_closing_entries())
        monthly = self._monthly_closing_entries()
        yearly = entries[~entries["account"].isin(monthly["account"])]
        for found, period in ((monthly, "a month or a quarter"), (yearly, "a year")):
            if found.empty:
                continue
            message = (
                f"the entries of {span_of(set(found['row']))} cancel all that an account had in "
                f"{period}, {found['net'].abs().sum():,.2f}, as closing entries do. {_REMEDY}"
            )
            if 2 * found["account"].nunique() >= len(pd.concat(self._months).index.unique(0)):
                raise InputError(message)
            findings.cautions.append(message)

    def warn_of_the_rest(self, findings: Findings, is_left_out: bool) -> None:
        """Adds a caution if chosen series come to zero, though no closing entries were found.

        If those that were found are left out, it also adds one where they may be the wrong rows.
        """
        if not self._months or len(self._signs) < 2:
            return
        nets = pd.concat(self._months)["net"].groupby(level=[0, 1]).sum()
        parts = pd.Series([part for part, _ in self._accounts])
        accounts, months = (nets.index.get_level_values(level) for level in (0, 1))
        monthly = self._monthly_closing_entries()
        remedy = "Name the closing entries in exclude, by their text or voucher"
        zero = nearly_always_zero(nets.groupby([parts[accounts].to_numpy(), months]).sum())
        if zero := zero - set(parts[monthly["account"]]):
            names = f"the series {listed(sorted(map(str, zero)))}" if any(zero) else "its rows"
            findings.cautions.append(
                f"{names} come to zero in nearly every month or quarter, as if closing entries "
                f'were counted. {remedy}. If there are none, set closing_entries = "count".'
            )
        if is_left_out and len(monthly):
            closed = pd.MultiIndex.from_frame(monthly[["account", "month"]])
            is_missed = accounts.isin(monthly["account"]) & ~nets.index.isin(closed)
            missed = nets.index[is_missed & (nets.abs() < CENT)]
            if count := len({*missed, *closed[~monthly["is_alone"].astype(bool)]}):
                findings.cautions.append(
                    f"in {count} of the accounts' months, the figures do not show which entries "
                    f"close them, so their sums may be wrong. {remedy}."
                )


def _may_be_closed(entries: pd.DataFrame, nets: pd.Series) -> bool:
    """Returns whether any of an account's entries could bring one of its years to zero.

    This quick test rules out most accounts before the slower `_entries_closing_a_year`. `nets` has
    the account's net sums by month.
    """
    running, months = np.append(0, nets.to_numpy().cumsum()), entries["month"].to_numpy()

    def year_through(last: np.ndarray) -> np.ndarray:
        """Returns the net sum of the twelve months that end with each month in `last`."""
        end, start = (np.searchsorted(nets.index, month, "right") for month in (last, last - 12))
        return running[end] - running[start]

    before = year_through(months - 1)
    left = (year_through(months), *(before + entries[by].to_numpy() for by in ("whole", "net")))
    return bool((np.abs(left) < 2 * CENT).any())


def _entries_closing_a_year(entries: pd.DataFrame, months: pd.DataFrame) -> pd.DataFrame:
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
