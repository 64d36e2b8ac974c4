"""Recognises a ledger's totals by their amounts, and checks them against the payments."""

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from forecasting.errors import InputError
from forecasting.ingest import findings as reasons
from forecasting.ingest.findings import Findings
from forecasting.ingest.totals.figures import PRECISION, digits, equals_sum
from forecasting.ingest.totals.names import RowType
from forecasting.ingest.values.bad_dates import add_undated

UNCHECKED = "If the file is right as it is read, set check_totals = false."
# A total may be any of eight sums. Five are of payments: as written, net, credits, debits, and net
# of the wanted rows. Three take in opening balances too: net, credits and debits. An array of sums
# holds these eight, and then the count of rows in each.
_SUMS, _OF_PAYMENTS = 8, 5
_NET, _CREDITS, _DEBITS = 1, 2, 3
# What makes each of them credit less debit. The first is as written, and has no side.
_SIGNS = np.array([0, 1, 1, -1, 1, 1, 1, -1])
_SUMS_WITH = {_CREDITS: [0, 1, 2, 4, 5, 6], _DEBITS: [0, 1, 3, 4, 5, 7]}
_KEPT_STARTS = 500
_CHUNK = 4096


def is_beyond_chance(amount: float) -> bool:
    """Returns whether an amount has too many digits to equal a sum by accident."""
    return digits(amount) > 4


@dataclass(frozen=True)
class Amounts:
    """A batch of a ledger's rows, as floats. With two columns of amounts a row may fill both."""

    rows: np.ndarray
    row_types: np.ndarray
    wanted: np.ndarray
    """Which rows `where` and `exclude` let count."""
    written: np.ndarray
    credits: np.ndarray
    debits: np.ndarray
    """Each row's debit, which is positive unless it is a reversal."""
    may_be_unnamed_total: np.ndarray
    date_cells: pa.Array
    ends_file: bool = False

    @property
    def net(self) -> np.ndarray:
        return self.credits - self.debits


@dataclass
class RunningTotals:
    """Keeps a ledger's running sums, to tell its totals from its payments and to check them."""

    findings: Findings
    checks: bool
    """Whether a total that disagrees refuses the file, and totals without a name are sought."""
    date_column: str
    _sums: np.ndarray = field(default_factory=lambda: np.zeros(2 * _SUMS))
    _after_totals: list[np.ndarray] = field(default_factory=lambda: [np.zeros(2 * _SUMS)])
    """The sums as they stood at the start, and at each total."""
    _at_breaks: list[np.ndarray] = field(default_factory=list)
    """The sums as they stood wherever other rows, such as a heading, came between two payments."""
    _last_row: int = 0
    _whole_units: bool = True
    _opening: tuple[float, float] | None = None
    """The last opening balance, and the net sum as it stood there."""
    _openings: int = 0
    _contradiction: str | None = None
    _confirmed: bool = False
    checked: int = 0
    """How many totals and balances have agreed."""
    other_result: tuple[int, float] | None = None
    """The row and the amount of a last result line that is not the sum of all payments."""
    _checked_runs: dict[int, list[tuple[float, float]]] = field(
        default_factory=lambda: defaultdict(list)
    )
    """For credits and for debits, the runs of payments that agreed with a total, by their count."""
    _last_agreed: list[tuple[int, float]] = field(default_factory=list)
    """The side and the start of each run in the last sum that agreed."""
    _at_opening: np.ndarray = field(default_factory=lambda: np.zeros(2 * _SUMS))

    @property
    def covers_all_payments(self) -> bool:
        """Returns whether every payment is in a total that agreed, or between two such balances."""
        for side in (_CREDITS, _DEBITS):
            reached = 0.0
            for start, end in sorted(self._checked_runs[side]):
                reached = max(reached, end) if start <= reached else reached
            if reached < self._sums[_SUMS + side]:
                return False
        return bool(self.checked)

    def find_payments(self, batch: Amounts) -> np.ndarray:
        """Returns a mask of the next batch's payments, and adds them to the running sums.

        It checks the other rows, which are totals and balances, and records the wanted ones as left
        out. Raises `InputError`, through `finish`, if totals contradict the payments.
        """
        net = batch.net
        sums = [batch.written, net, batch.credits, batch.debits, net * batch.wanted]
        sums += [net, batch.credits, batch.debits]
        steps = np.array([*sums, *(column != 0 for column in sums)]).T
        self._whole_units &= bool((net == np.round(net)).all())
        breaks = np.diff(batch.rows, prepend=self._last_row) > 1
        self._last_row = int(batch.rows[-1])
        is_payment = np.ones(len(net), dtype=bool)
        doubtful = np.append(np.flatnonzero(batch.row_types), len(net))
        done = 0
        while done < len(net):
            end = min(doubtful[np.searchsorted(doubtful, done)], done + _CHUNK)
            if end == done:
                after_false_total = done > 0 and is_payment[done - 1] and batch.row_types[done - 1]
                is_payment[done] = not self._is_total(batch, done, bool(after_false_total))
                if is_payment[done]:
                    self._add_payments(steps[done : done + 1], breaks[done : done + 1])
                elif batch.row_types[done] in (RowType.OPENING, RowType.CARRIED):
                    takes_openings = np.arange(2 * _SUMS) % _SUMS >= _OF_PAYMENTS
                    self._sums = self._sums + steps[done] * takes_openings
                done += 1
            elif (position := self._unnamed_total(batch, steps, done, end)) is not None:
                self._add_payments(steps[done:position], breaks[done:position])
                self._last_agreed = []
                self._leave_out_total(reasons.UNNAMED_TOTALS, batch, position, True)
                is_payment[position], done = False, position + 1
            else:
                self._add_payments(steps[done:end], breaks[done:end])
                done = end
        return is_payment

    def finish(self) -> None:
        """Ends a group of consecutive totals, and raises `InputError` if they contradict the rows.

        That is so if one disagreed and none agreed. One that agrees is enough, since the others may
        count something else. Nothing is raised if `checks` is off or the file has bad cells.
        """
        if (
            self._contradiction
            and not self._confirmed
            and self.checks
            and not self.findings.bad_cells
        ):
            raise InputError(self._contradiction)
        self._contradiction = None
        self._confirmed = False
        self._openings = 0

    def _add_payments(self, steps: np.ndarray, breaks: np.ndarray) -> None:
        """Adds payments to the running sums, after ending any group of totals above them.

        `steps` has what each row adds to each sum. `breaks` marks the payments that follow a gap in
        the rows' numbers, where the sums are kept as a possible start for a later total.
        """
        if len(steps):
            self.finish()
            if len(positions := np.flatnonzero(breaks)[-_KEPT_STARTS:]):
                before = (self._sums + steps.cumsum(axis=0) - steps)[positions]
                self._at_breaks = [*self._at_breaks, *before][-_KEPT_STARTS:]
            self._sums = self._sums + steps.sum(axis=0)

    def _is_total(self, batch: Amounts, position: int, after_false_total: bool) -> bool:
        """Returns whether a row that may be a total or a balance is one, and if so records it.

        It also checks the row against the sums, and records an undated row that is no total as a
        bad cell. `after_false_total` says that the row above looked like a total, but was a
        payment.
        """
        row_type, self._last_agreed = batch.row_types[position], []
        net = batch.credits[position] - batch.debits[position]
        sizes = [abs(size) for size in (batch.credits[position], batch.debits[position]) if size]
        row = int(batch.rows[position])
        starts = [*self._after_totals, *self._at_breaks]
        if row_type >= RowType.OPENING:
            self._check_balance(row_type, net, sizes, row)
            self._leave_out_total(reasons.BALANCES, batch, position, False)
            return True
        if row_type == RowType.SUSPECT:
            return bool(sizes) and self._is_dated_total(batch, position, sizes, after_false_total)
        agrees = self._match_sums(sizes, starts, 1, is_named=row_type != RowType.UNDATED)
        if row_type == RowType.UNDATED and not agrees:
            add_undated(
                self.findings.bad_cells, row, self.date_column, batch.date_cells[position].as_py()
            )
            return False
        if row_type == RowType.RESULT:
            is_sum = self._match_sums(sizes, starts[:1], 1, is_named=True)
            self.other_result = None if is_sum else (row, net)
        elif row_type == RowType.TOTAL and not agrees and self._sums[:_OF_PAYMENTS].any():
            self._record_contradiction(f"the total in row {row} is {sizes[0]:,.2f}")
        elif row_type == RowType.TOTAL and not agrees:
            self.checks = False  # Totals stand over their rows, so none closes a run.
        self._leave_out_total(reasons.TOTALS, batch, position, agrees and bool(sizes))
        return True

    def _is_dated_total(
        self, batch: Amounts, position: int, sizes: list[float], after_false_total: bool
    ) -> bool:
        """Returns whether a dated row worded like a total has a total's amount, and records it."""
        has_opening = self._opening and self._opening[0]
        if has_opening and self._follows_from_opening(
            batch.credits[position] - batch.debits[position]
        ):
            self._leave_out_total(reasons.BALANCES, batch, position, True)
            return True
        # One payment followed by an equal one is two payments, unless they are in a summary.
        in_summary = len(sizes) > 1 or any(
            batch.row_types[near] == RowType.CLOSING
            or (batch.row_types[near] and bool(batch.debits[near]) != bool(batch.debits[position]))
            for near in (position - 1, position + 1)
            if 0 <= near < len(batch.rows)
        )
        starts = [self._after_totals[0], *self._after_totals[-2:], *self._at_breaks[-1:]]
        is_total = self._match_sums(sizes, starts, 1 if in_summary and not after_false_total else 2)
        # A payment that settles the invoices above it is their sum too, but on the other side.
        stands_alone = (
            np.count_nonzero(batch.row_types[max(position - 1, 0) : position + 2])
            == len(sizes)
            == 1
        )
        if is_total and stands_alone:
            is_total = self._equals_a_signed_sum(
                batch.credits[position] - batch.debits[position], starts
            )
        if is_total:
            self._leave_out_total(reasons.TOTALS, batch, position, True)
        return is_total

    def _equals_a_signed_sum(self, net: float, starts: list[np.ndarray]) -> bool:
        """Returns whether `net` equals a sum since one of `starts`, in its sign as well as size."""
        sums = (self._sums - np.array(starts))[:, :_SUMS] * _SIGNS
        return bool(equals_sum(net, sums).any())

    def _follows_from_opening(self, balance: float) -> bool:
        """Returns whether a balance is the opening one plus the payments since, in either sign.

        If so, it records those payments in `_last_agreed`.
        """
        if not self._opening:
            return False
        opening, moved = self._opening[0], self._sums[_NET] - self._opening[1]
        gap = min(abs(abs(balance) - abs(moved + sign * opening)) for sign in (1, -1))
        if follows := bool(gap <= 0.011 + PRECISION * abs(balance)):
            self._last_agreed = [(side, self._at_opening[_SUMS + side]) for side in _SUMS_WITH]
        return follows

    def _match_sums(
        self, sizes: list[float], starts: list[np.ndarray], fewest_rows: int, is_named: bool = False
    ) -> bool:
        """Returns whether each of a row's amounts equals a sum of at least `fewest_rows` rows.

        `sizes` are the amounts without their signs, and each sum runs from one of `starts` to here.
        A row that `is_named` as a total is allowed more rounding, and may be a count of rows
        instead. The runs of payments that matched are recorded in `_last_agreed`.
        """
        since = self._sums - np.array(starts)
        sums, counts = np.abs(since[:, :_SUMS]), since[:, _SUMS:]
        unit, enough = is_named * (1 if self._whole_units else 0.01), counts >= fewest_rows
        fitting = [equals_sum(size, sums, counts, unit) & enough for size in sizes or [0.0]]
        self._last_agreed = [
            (side, self._sums[_SUMS + side] - counts[agreed, side].max())
            for fits in fitting
            for side, kinds in _SUMS_WITH.items()
            if (agreed := fits[:, kinds].any(axis=1)).any()
        ]
        pairs = zip(fitting, sizes, strict=False)
        return all(fits.any() or (is_named and size in counts[0]) for fits, size in pairs)

    def _check_balance(self, row_type: int, net: float, sizes: list[float], row: int) -> None:
        """Remembers an opening balance, or checks a closing one against it and the payments.

        Several opening balances in a row are those of several accounts, and prove nothing.
        """
        if row_type == RowType.OPENING:
            self._openings, self._at_opening = self._openings + 1, self._sums
            self._opening = (net, self._sums[_NET]) if self._openings == 1 else None
        elif row_type == RowType.CLOSING and self._opening:
            opening, moved = self._opening[0], self._sums[_NET] - self._opening[1]
            if self._follows_from_opening(net) or self._match_sums(sizes, self._after_totals, 1):
                self._confirmed, self.checked = True, self.checked + 1
            else:
                self._record_contradiction(
                    f"the balance goes from {opening:,.2f} to {net:,.2f} in row {row}", moved
                )
            self._opening = None

    def _record_contradiction(self, claim: str, moved: float | None = None) -> None:
        """Keeps the first message about a total that disagrees, for `finish` to raise."""
        if moved is None:
            moved = (self._sums - self._after_totals[-1])[_NET]
        self._contradiction = self._contradiction or (
            f"{claim}, but the payments above it come to {moved:,.2f}. Look for a missing or "
            f"changed row, and check the columns and signs. {UNCHECKED}"
        )

    def _leave_out_total(self, reason: str, batch: Amounts, position: int, confirms: bool) -> None:
        """Records a row as left out, and keeps the sums there as a start for later totals.

        `confirms` says that the row agreed with the payments, so that it counts as checked.
        """
        self._confirmed = self._confirmed or confirms
        self.checked += confirms
        for side, start in self._last_agreed:
            self._checked_runs[side].append((start, self._sums[_SUMS + side]))
        if batch.wanted[position]:
            self.findings.skip(
                reason,
                [int(batch.rows[position])],
                (batch.credits[position], -batch.debits[position]),
            )
        if (self._sums != self._after_totals[-1]).any():
            del self._after_totals[1 : 1 - _KEPT_STARTS]
            self._after_totals.append(self._sums)

    def _unnamed_total(self, batch: Amounts, steps: np.ndarray, start: int, end: int) -> int | None:
        """Returns the first position from `start` to `end` that is an unlabelled total, or None.

        Such a row's amount equals the net sum, the credits or the debits since the file's start or
        a recent total. It also has too many digits for that to be chance, or is the file's last
        row.
        """
        if not self.checks:
            return None
        positions = []
        for side in (_CREDITS, _DEBITS, _NET):
            amounts = steps[start:end, side]
            before = self._sums[side] + amounts.cumsum() - amounts
            for base in (self._after_totals[0], *self._after_totals[1:][-2:]):
                equal = equals_sum(amounts, before - base[side]) & (amounts != 0)
                for position in np.flatnonzero(equal & batch.may_be_unnamed_total[start:end]):
                    count = (self._sums - base)[_SUMS + side] + np.count_nonzero(amounts[:position])
                    is_last = batch.ends_file and start + position == len(steps) - 1
                    # Three equal instalments may be followed by three paid at once.
                    if (
                        count > 2
                        and (is_beyond_chance(amounts[position]) or is_last)
                        and not np.isclose(amounts, amounts[position] / count).any()
                    ):
                        positions.append(start + int(position))
        return min(positions, default=None)
