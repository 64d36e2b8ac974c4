"""A ledger's totals: recognised by their amounts, and checked against the payments."""

from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from forecasting.errors import InputError
from forecasting.ingest import findings as reasons
from forecasting.ingest.findings import Findings
from forecasting.ingest.values.bad_dates import add_undated
from forecasting.ingest.values.rows import Sort

UNCHECKED = "If the file is right as it is read, set check_totals = false."
# The sums that a total may be: five of payments, and three that take in opening balances too.
# After them comes the count of rows in each.
_SUMS, _OF_PAYMENTS = 8, 5
_NET, _CREDITS, _DEBITS = 1, 2, 3
# What makes each of them credit less debit. The first is as written, and has no side.
_SIGNS = np.array([0, 1, 1, -1, 1, 1, 1, -1])
_KEPT_STARTS = 500
_CHUNK = 4096
# A spreadsheet saves ten digits of a number.
_PRECISION = 5.1e-10


def is_beyond_chance(amount: float) -> bool:
    """Whether it has too many digits to equal a sum by accident."""
    return len(f"{abs(amount):.2f}".replace(".", "").strip("0")) > 4


@dataclass(frozen=True)
class Amounts:
    """A batch of a ledger's rows, as floats. With two columns of amounts a row may fill both."""

    rows: np.ndarray
    sorts: np.ndarray
    wanted: np.ndarray
    written: np.ndarray
    credits: np.ndarray
    debits: np.ndarray
    """Positive, but for reversals."""
    may_be_unnamed_total: np.ndarray
    date_cells: pa.Array
    ends_file: bool = False

    @property
    def net(self) -> np.ndarray:
        return self.credits - self.debits


@dataclass
class RunningTotals:
    findings: Findings
    checks: bool
    date_column: str
    _sums: np.ndarray = field(default_factory=lambda: np.zeros(2 * _SUMS))
    _after_totals: list[np.ndarray] = field(default_factory=lambda: [np.zeros(2 * _SUMS)])
    """The sums as they stood at the start, and at each total."""
    _at_breaks: list[np.ndarray] = field(default_factory=list)
    """The same wherever other rows, such as a heading, came between two payments."""
    _last_row: int = 0
    _whole_units: bool = True
    _opening: tuple[float, float] | None = None
    _openings: int = 0
    _contradiction: str | None = None
    _confirmed: bool = False
    checked: int = 0
    other_result: tuple[int, float] | None = None
    """The row and the amount of a last result line that is not the sum of all payments."""

    def payments(self, batch: Amounts) -> np.ndarray:
        """Which rows are payments."""
        net = batch.net
        sums = [batch.written, net, batch.credits, batch.debits, net * batch.wanted]
        sums += [net, batch.credits, batch.debits]
        steps = np.array([*sums, *(column != 0 for column in sums)]).T
        self._whole_units &= bool((net == np.round(net)).all())
        breaks = np.diff(batch.rows, prepend=self._last_row) > 1
        self._last_row = int(batch.rows[-1])
        is_payment = np.ones(len(net), dtype=bool)
        doubtful, done = np.append(np.flatnonzero(batch.sorts), len(net)), 0
        while done < len(net):
            end = min(doubtful[np.searchsorted(doubtful, done)], done + _CHUNK)
            if end == done:
                after_namesake = done > 0 and is_payment[done - 1] and batch.sorts[done - 1]
                is_payment[done] = not self._is_total(batch, done, bool(after_namesake))
                if is_payment[done]:
                    self._add(steps[done : done + 1], breaks[done : done + 1])
                elif batch.sorts[done] in (Sort.OPENING, Sort.CARRIED):
                    self._sums = self._sums + steps[done] * (
                        np.arange(2 * _SUMS) % _SUMS >= _OF_PAYMENTS
                    )
                done += 1
            elif (at := self._unnamed_total(batch, steps, done, end)) is not None:
                self._add(steps[done:at], breaks[done:at])
                self._found_total(reasons.UNNAMED_TOTALS, batch, at, True)
                is_payment[at], done = False, at + 1
            else:
                self._add(steps[done:end], breaks[done:end])
                done = end
        return is_payment

    def finish(self) -> None:
        """Of several totals in a row, one must agree: the others may count something else."""
        if (
            self._contradiction
            and not self._confirmed
            and self.checks
            and not self.findings.bad_cells
        ):
            raise InputError(self._contradiction)
        self._contradiction, self._confirmed, self._openings = None, False, 0

    def _add(self, steps: np.ndarray, breaks: np.ndarray) -> None:
        if len(steps):
            self.finish()
            if len(places := np.flatnonzero(breaks)[-_KEPT_STARTS:]):
                before = (self._sums + steps.cumsum(axis=0) - steps)[places]
                self._at_breaks = [*self._at_breaks, *before][-_KEPT_STARTS:]
            self._sums = self._sums + steps.sum(axis=0)

    def _is_total(self, batch: Amounts, at: int, after_namesake: bool) -> bool:
        """`after_namesake`: the row above also sounds like a total, and proved a payment."""
        sort, net = batch.sorts[at], batch.credits[at] - batch.debits[at]
        sizes = [abs(size) for size in (batch.credits[at], batch.debits[at]) if size]
        row, starts = int(batch.rows[at]), [*self._after_totals, *self._at_breaks]
        if sort >= Sort.OPENING:
            self._check_balance(sort, net, sizes, row)
            self._found_total(reasons.BALANCES, batch, at, False)
            return True
        if sort == Sort.SUSPECT:
            return bool(sizes) and self._is_dated_total(batch, at, sizes, after_namesake)
        agrees = self._agrees(sizes, starts, 1, is_named=sort != Sort.UNDATED)
        if sort == Sort.UNDATED and not agrees:
            add_undated(
                self.findings.bad_cells, row, self.date_column, batch.date_cells[at].as_py()
            )
            return False
        if sort == Sort.RESULT:
            is_sum = self._agrees(sizes, starts[:1], 1, is_named=True)
            self.other_result = None if is_sum else (row, net)
        elif sort == Sort.TOTAL and not agrees and self._sums[:_OF_PAYMENTS].any():
            self._contradict(f"the total in row {row} is {sizes[0]:,.2f}")
        elif sort == Sort.TOTAL and not agrees:
            self.checks = False  # Totals stand over their rows, so none closes a run.
        self._found_total(reasons.TOTALS, batch, at, agrees and bool(sizes))
        return True

    def _is_dated_total(
        self, batch: Amounts, at: int, sizes: list[float], after_namesake: bool
    ) -> bool:
        has_opening = self._opening and self._opening[0]
        if has_opening and self._follows_from_opening(batch.credits[at] - batch.debits[at]):
            self._found_total(reasons.BALANCES, batch, at, True)
            return True
        # One payment followed by an equal one is two payments, unless they are in a summary.
        in_summary = len(sizes) > 1 or any(
            batch.sorts[near] == Sort.CLOSING
            or (batch.sorts[near] and bool(batch.debits[near]) != bool(batch.debits[at]))
            for near in (at - 1, at + 1)
            if 0 <= near < len(batch.rows)
        )
        starts = [self._after_totals[0], *self._after_totals[-2:], *self._at_breaks[-1:]]
        is_total = self._agrees(sizes, starts, 1 if in_summary and not after_namesake else 2)
        # A payment that settles the invoices above it is their sum too, but on the other side.
        stands_alone = np.count_nonzero(batch.sorts[max(at - 1, 0) : at + 2]) == len(sizes) == 1
        if is_total and stands_alone:
            is_total = self._is_on_own_side(batch.credits[at] - batch.debits[at], starts)
        if is_total:
            self._found_total(reasons.TOTALS, batch, at, True)
        return is_total

    def _is_on_own_side(self, net: float, starts: list[np.ndarray]) -> bool:
        sums = (self._sums - np.array(starts))[:, :_SUMS] * _SIGNS
        return bool((np.abs(sums - net) <= 0.0051 + _PRECISION * abs(net)).any())

    def _follows_from_opening(self, balance: float) -> bool:
        if not self._opening:
            return False
        opening, moved = self._opening[0], self._sums[_NET] - self._opening[1]
        off = min(abs(abs(balance) - abs(moved + sign * opening)) for sign in (1, -1))
        return bool(off <= 0.011 + _PRECISION * abs(balance))

    def _agrees(
        self, sizes: list[float], starts: list[np.ndarray], least: int, is_named: bool = False
    ) -> bool:
        since = self._sums - np.array(starts)
        sums, counts = np.abs(since[:, :_SUMS]), since[:, _SUMS:]
        slack = 0.0051 + _PRECISION * sums
        if is_named:  # The rows may have been rounded after they were added.
            slack = slack + (1 if self._whole_units else 0.01) * np.sqrt(counts) * (counts > 1)
        enough = counts >= least
        return all(
            ((np.abs(sums - size) <= slack) & enough).any() or (is_named and size in counts[0])
            for size in sizes
        )

    def _check_balance(self, sort: int, net: float, sizes: list[float], row: int) -> None:
        """Several opening balances in a row are those of several accounts, and prove nothing."""
        if sort == Sort.OPENING:
            self._openings += 1
            self._opening = (net, self._sums[_NET]) if self._openings == 1 else None
        elif sort == Sort.CLOSING and self._opening:
            opening, moved = self._opening[0], self._sums[_NET] - self._opening[1]
            if self._follows_from_opening(net) or self._agrees(sizes, self._after_totals, 1):
                self._confirmed, self.checked = True, self.checked + 1
            else:
                self._contradict(
                    f"the balance goes from {opening:,.2f} to {net:,.2f} in row {row}", moved
                )
            self._opening = None

    def _contradict(self, claim: str, moved: float | None = None) -> None:
        if moved is None:
            moved = (self._sums - self._after_totals[-1])[_NET]
        self._contradiction = self._contradiction or (
            f"{claim}, but the payments above it come to {moved:,.2f}. Look for a missing or "
            f"changed row, and check the columns and signs. {UNCHECKED}"
        )

    def _found_total(self, reason: str, batch: Amounts, at: int, confirms: bool) -> None:
        self._confirmed, self.checked = self._confirmed or confirms, self.checked + confirms
        if batch.wanted[at]:
            self.findings.skip(
                reason, [int(batch.rows[at])], (batch.credits[at], -batch.debits[at])
            )
        if (self._sums != self._after_totals[-1]).any():
            del self._after_totals[1 : 1 - _KEPT_STARTS]
            self._after_totals.append(self._sums)

    def _unnamed_total(self, batch: Amounts, steps: np.ndarray, start: int, end: int) -> int | None:
        """The first row that is, beyond chance, the sum since a total: of all, or its side."""
        if not self.checks:
            return None
        found = []
        for side in (_CREDITS, _DEBITS, _NET):
            amounts = steps[start:end, side]
            before = self._sums[side] + amounts.cumsum() - amounts
            for base in (self._after_totals[0], *self._after_totals[1:][-2:]):
                equal = (np.abs(before - base[side] - amounts) < 0.005) & (amounts != 0)
                for at in np.flatnonzero(equal & batch.may_be_unnamed_total[start:end]):
                    count = (self._sums - base)[_SUMS + side] + np.count_nonzero(amounts[:at])
                    is_last = batch.ends_file and start + at == len(steps) - 1
                    # Three equal instalments may be followed by three paid at once.
                    if (
                        count > 2
                        and (is_beyond_chance(amounts[at]) or is_last)
                        and not np.isclose(amounts, amounts[at] / count).any()
                    ):
                        found.append(start + int(at))
        return min(found, default=None)
