"""Uses a ledger's figures to tell which dated rows are payments, though named like totals."""

from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from forecasting.ingest.bad_cells import MOST_NAMED
from forecasting.ingest.totals.ledger import Amounts
from forecasting.ingest.totals.names import RowType
from forecasting.ingest.values.running import CENT, moves_by
from forecasting.series.calendar import Dates

_MOST = 0.8
# A summary at the foot may give each side a row.
_FOOT_ROWS = 2


def mostly_cancel(sums_by_day: ArrayLike) -> bool:
    """Returns whether credits and debits cancel on most days."""
    return bool((np.abs(sums_by_day) < CENT).mean() >= _MOST)


@dataclass
class Structure:
    """Corrects the rows' types, batch by batch, by the ledger's balances and double entries."""

    is_journal: bool | None = None
    """Whether it is double entry, where any line is the sum of the others in its entry."""
    _counted_balances: dict[int, float] = field(default_factory=dict)
    """The amount of each wanted row that is named as a balance but counts, by its number."""

    def reclassify_rows(self, batch: Amounts, days: Dates, balances: np.ndarray) -> Amounts:
        """Returns a copy of the batch in which payments labelled as totals or balances are data.

        The copy also narrows `may_be_unnamed_total` and `ends_file` to what could be a total. The
        first call sets `is_journal`. `balances` has each row's running balance, or NaN where there
        is none.
        """
        dated = ~np.isnat(days)
        net = batch.net
        row_types = batch.row_types.copy()
        if self.is_journal is None:
            self.is_journal = any(
                _entries_balance(days[rows], net[rows])
                for rows in (dated, dated & (row_types < RowType.SUBTOTAL))
            )
        moves_balance = moves_by(balances, net)
        in_entry = ((batch.credits == 0) | (batch.debits == 0)) & self.is_journal
        row_types[(row_types == RowType.SUSPECT) & (moves_balance | in_entry)] = RowType.DATA
        mislabelled = _payments_labelled_as_balances(batch, days) & (
            moves_balance | np.isnan(balances)
        )
        row_types[mislabelled] = RowType.DATA
        counts = mislabelled & batch.wanted
        self._counted_balances |= zip(
            batch.rows[counts].tolist(), net[counts].tolist(), strict=True
        )
        at_foot = batch.ends_file & (np.arange(len(net)) >= len(net) - _FOOT_ROWS)
        # A closing balance is also the sum of all above it, if they start with the opening one.
        may_be_total = ~moves_balance & (at_foot | ~in_entry) & (np.abs(balances) != np.abs(net))
        return replace(
            batch,
            row_types=row_types,
            may_be_unnamed_total=batch.may_be_unnamed_total & may_be_total,
            ends_file=batch.ends_file and _is_dated_like_a_total(days[dated]),
        )

    def cautions(self) -> list[str]:
        """Returns a caution that names the rows which are labelled as balances, but count."""
        if not (rows := list(self._counted_balances)):
            return []
        worth = f"{sum(self._counted_balances.values()):,.2f}"
        if len(rows) == 1:
            return [
                f"row {rows[0]} is named as a balance, but stands among the payments, so its "
                f"{worth} counts as one. If it is a balance, leave it out with exclude."
            ]
        span = (
            f"rows {', '.join(map(str, rows[:MOST_NAMED]))}{' and more' * (len(rows) > MOST_NAMED)}"
        )
        return [
            f"{len(rows):,} rows are named as balances, but stand among the payments, so their "
            f"{worth} counts: {span}. If they are balances, leave them out with "
            "exclude."
        ]


def _is_dated_like_a_total(days: Dates) -> bool:
    """Returns whether the last row's day is an earlier row's too, or begins or ends a month."""
    return len(days) > 1 and (days[-1] in days[:-1] or is_turn_of_month(days[-1]))


def is_turn_of_month(day: np.datetime64) -> bool:
    """Returns whether a day is the first or the last of its month."""
    return len(set((day + np.array([-1, 1], "m8[D]")).astype("M8[M]"))) > 1


def _entries_balance(days: Dates, net: np.ndarray) -> bool:
    """Returns whether the amounts cancel day by day, or else entry by entry.

    The second test serves an export that holds only a day or two.
    """
    if np.count_nonzero(net) < 3:
        return False
    _, index = np.unique(days, return_inverse=True)
    back_at_zero = np.count_nonzero((np.abs(net.cumsum()) < CENT) & (net != 0))
    return mostly_cancel(np.bincount(index, net)) or int(back_at_zero) >= max(2, len(net) / 20)


def _payments_labelled_as_balances(batch: Amounts, days: Dates) -> np.ndarray:
    """Returns a mask of the rows that are labelled as balances, but are probably payments.

    Such a row sits mid-month between ordinary payments, and its amount does not follow from the
    previous balance row or lead to the next.
    """
    mislabelled = np.zeros(len(days), dtype=bool)
    row_types = batch.row_types
    named = np.flatnonzero((row_types >= RowType.OPENING) & ~np.isnat(days))
    if not len(named):
        return mislabelled
    # A statement may give its balance after each day, and then one leads to the next.
    moved = np.diff((batch.net * (row_types <= RowType.SUSPECT)).cumsum()[named])
    follows = np.abs(np.abs(np.diff(batch.net[named])) - np.abs(moved)) < CENT
    ends = (np.nanmin(days), np.nanmax(days))
    for position in named[~(np.append(follows, False) | np.append(False, follows))].tolist():
        if 0 < position < len(days) - 1 and days[position] not in ends:
            before, day, after = days[position - 1 : position + 2]
            in_order = (before <= day) == (day <= after) or day in (before, after)
            in_a_run = (
                batch.rows[position + 1] - batch.rows[position - 1] == 2
                and not row_types[[position - 1, position + 1]].any()
            )
            mislabelled[position] = in_order and in_a_run and not is_turn_of_month(days[position])
    return mislabelled
