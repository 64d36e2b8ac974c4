"""What a ledger's figures say of its dated rows, before any is left out for its name."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from forecasting.ingest.findings import Findings
from forecasting.ingest.ledgers.totals import Amounts
from forecasting.ingest.values.rows import Sort
from forecasting.ingest.values.running import CENT, moves_by
from forecasting.series.calendar import Dates

_MOST = 0.8
# A summary at the foot may give each side a row.
_FOOT_ROWS = 2


def mostly_cancel(sums_by_day: ArrayLike) -> bool:
    return bool((np.abs(sums_by_day) < CENT).mean() >= _MOST)


@dataclass
class Structure:
    findings: Findings
    is_journal: bool | None = None
    """Double entry, where any line is the sum of the others in its entry."""
    _has_warned: bool = False

    def settled(self, batch: Amounts, days: Dates, balances: np.ndarray) -> Amounts:
        """With the rows that are surely payments marked so. `balances` is NaN without any."""
        dated, net, sorts = ~np.isnat(days), batch.net, batch.sorts.copy()
        if self.is_journal is None:
            self.is_journal = any(
                _entries_balance(days[rows], net[rows])
                for rows in (dated, dated & (sorts < Sort.SUBTOTAL))
            )
        moves_balance = moves_by(balances, net)
        in_entry = ((batch.credits == 0) | (batch.debits == 0)) & self.is_journal
        sorts[(sorts == Sort.SUSPECT) & (moves_balance | in_entry)] = Sort.DATA
        stray = _among_payments(batch, days) & (moves_balance | np.isnan(balances))
        sorts[stray] = Sort.DATA
        if (stray & batch.wanted).any() and not self._has_warned:
            at, self._has_warned = int((stray & batch.wanted).argmax()), True
            self.findings.cautions.append(
                f"row {batch.rows[at]} is named as a balance, but stands among the payments, so "
                f"its {net[at]:,.2f} counts as one. If it is a balance, leave it out with exclude."
            )
        at_foot = batch.ends_file & (np.arange(len(net)) >= len(net) - _FOOT_ROWS)
        # A closing balance is also the sum of all above it, if they start with the opening one.
        is_open = ~moves_balance & (at_foot | ~in_entry) & (np.abs(balances) != np.abs(net))
        return replace(
            batch,
            sorts=sorts,
            may_be_unnamed_total=batch.may_be_unnamed_total & is_open,
            ends_file=batch.ends_file and _closes(days[dated]),
        )


def _closes(days: Dates) -> bool:
    """Whether the last row is dated as a total would be: on no new day, or at a month's turn."""
    return len(days) > 1 and (days[-1] in days[:-1] or _is_turn_of_month(days[-1]))


def _is_turn_of_month(day: np.datetime64) -> bool:
    return len(set((day + np.array([-1, 1], "m8[D]")).astype("M8[M]"))) > 1


def _entries_balance(days: Dates, net: np.ndarray) -> bool:
    """Day by day, or else entry by entry where an export holds a day or two."""
    if np.count_nonzero(net) < 3:
        return False
    _, index = np.unique(days, return_inverse=True)
    back_at_zero = np.count_nonzero((np.abs(net.cumsum()) < CENT) & (net != 0))
    return mostly_cancel(np.bincount(index, net)) or int(back_at_zero) >= max(2, len(net) / 20)


def _among_payments(batch: Amounts, days: Dates) -> np.ndarray:
    """The dated rows that are named as a balance, though nothing starts or ends there."""
    stray, sorts = np.zeros(len(days), dtype=bool), batch.sorts
    named = np.flatnonzero((sorts >= Sort.OPENING) & ~np.isnat(days))
    if not len(named):
        return stray
    # A statement may give its balance after each day, and then one leads to the next.
    moved = np.diff((batch.net * (sorts <= Sort.SUSPECT)).cumsum()[named])
    follows = np.abs(np.abs(np.diff(batch.net[named])) - np.abs(moved)) < CENT
    ends = (np.nanmin(days), np.nanmax(days))
    for at in named[~(np.append(follows, False) | np.append(False, follows))].tolist():
        if 0 < at < len(days) - 1 and days[at] not in ends:
            in_order = (days[at - 1] <= days[at]) == (days[at] <= days[at + 1]) or days[at] in days[
                [at - 1, at + 1]
            ]
            in_a_run = (
                batch.rows[at + 1] - batch.rows[at - 1] == 2 and not sorts[[at - 1, at + 1]].any()
            )
            stray[at] = in_order and in_a_run and not _is_turn_of_month(days[at])
    return stray
