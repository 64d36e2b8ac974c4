"""Checks a ledger's amounts and their signs against its running balance."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from forecasting.ingest.values.running import CENT, FOLLOWING


class Entries(NamedTuple):
    """A ledger's payments in the file's order, as an array for each field."""

    rows: np.ndarray
    days: np.ndarray
    amounts: np.ndarray
    balances: np.ndarray
    """Each row's running balance, or NaN where it shows none."""
    accounts: np.ndarray
    """A number that changes with the row's account or currency."""


@dataclass(frozen=True)
class Chain:
    """The rows that show a balance, oldest first, each with the amounts since the one before."""

    entries: Entries
    """Those rows, each with the sum since the previous balance as its amount."""
    restarts: np.ndarray
    """Which rows begin a new run of balances, after a heading, another account or a later date."""

    @classmethod
    def of(cls, entries: Entries) -> "Chain":
        """Returns the chain read down or up the file, whichever the balance follows better."""
        chains = [
            cls._in_order(Entries(*(column[::step] for column in entries))) for step in (1, -1)
        ]
        return max(chains, key=lambda chain: np.count_nonzero(chain.directions))

    @classmethod
    def _in_order(cls, entries: Entries) -> "Chain":
        """Returns the chain of entries that are taken to stand oldest first."""
        shown = np.flatnonzero(~np.isnan(entries.balances))
        restarts = np.abs(np.diff(entries.rows, prepend=-2)) > 1
        restarts[1:] |= (np.diff(entries.accounts) != 0) | (np.diff(entries.days) < 0)
        amounts, restarted = (
            np.diff(column.cumsum()[shown], prepend=0) for column in (entries.amounts, restarts)
        )
        with_balance = Entries(*(column[shown] for column in entries))
        return cls(with_balance._replace(amounts=amounts), restarted > 0)

    @cached_property
    def directions(self) -> np.ndarray:
        """Returns 1 where the balance moves by the amount, -1 where by its opposite, else 0."""
        amounts = self.entries.amounts
        moves = np.diff(self.entries.balances, prepend=np.nan)
        follows = (np.abs(np.abs(moves) - np.abs(amounts)) < CENT) & (np.abs(amounts) > 2 * CENT)
        # Under another account's heading, it can only do so by chance.
        rows, accounts = self.entries.rows, self.entries.accounts
        follows[1:] &= (np.abs(np.diff(rows)) == 1) | (np.diff(accounts) == 0)
        return np.where(follows, np.sign(moves * amounts), 0).astype(np.int8)

    @property
    def is_running(self) -> bool:
        """Returns whether the balance follows enough of the amounts to be a running balance."""
        moving = (np.abs(self.entries.amounts) > 2 * CENT) & ~self.restarts
        return np.count_nonzero(self.directions) >= max(2, FOLLOWING * moving.sum())

    @property
    def follows_throughout(self) -> bool:
        """Returns whether the balance moves by the row's amount in 95% of rows, restarts aside."""
        moving = (np.abs(self.entries.amounts) > 2 * CENT) & ~self.restarts
        return bool((self.directions[moving] != 0).sum() >= 0.95 * moving.sum() > 0)

    @property
    def has_several_accounts(self) -> bool:
        """Returns whether the balance starts anew where the account changes."""
        changes = np.diff(self.entries.accounts) != 0
        return bool(2 * (changes & (self.directions[1:] == 0)).sum() > changes.sum())

    def spans(self, entries: Entries) -> bool:
        """Returns whether no payment comes after the last balance, or a day before the first."""
        is_forward = self.entries.rows[0] <= self.entries.rows[-1]
        first, last = (0, -1) if is_forward else (-1, 0)
        ends_alike = entries.rows[last] == self.entries.rows[-1]
        return bool(ends_alike and entries.days[first] == self.entries.days[0])

    @cached_property
    def turns(self) -> np.ndarray:
        """Returns the numbers of the rows whose sign the balance contradicts.

        A balance may rise with credits or with debits, but not with both in one account.
        """
        turned = self.directions[1:] * self.directions[:-1] < 0
        # After a balance of zero, the next account may start without a sign of it.
        return self.entries.rows[1:][turned & (np.abs(self.entries.balances[:-1]) > CENT)]

    @cached_property
    def jumps(self) -> np.ndarray:
        """Returns the numbers of the rows whose balance is not any row's balance plus their amount.

        Signs are ignored, and any row will do, since a day's payments may stand in any order.
        Rows on the first day of a run of balances are not checked.
        """
        rows, days, amounts, balances, _ = self.entries
        first_days = days[np.flatnonzero(self.restarts)[np.cumsum(self.restarts) - 1]]
        open_places = np.flatnonzero((self.directions == 0) & (days != first_days))
        known = np.sort(np.abs(np.append(balances, 0)))
        linked = np.zeros(len(open_places), dtype=bool)
        for sign in (1, -1):
            before = np.abs(balances[open_places] + sign * amounts[open_places])
            linked |= np.searchsorted(known, before + CENT) > np.searchsorted(known, before - CENT)
        return rows[open_places[~linked]]
