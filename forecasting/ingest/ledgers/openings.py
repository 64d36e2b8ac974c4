"""Finds the balances that count as payments. Totals and balances agree with those too."""

from dataclasses import dataclass, field

import numpy as np

from forecasting.ingest.findings import BALANCES, Findings
from forecasting.ingest.ledgers.balances import Chain
from forecasting.ingest.ledgers.structure import is_turn_of_month
from forecasting.ingest.totals.declared import Role, declaration
from forecasting.ingest.totals.tree import first_of
from forecasting.series.calendar import Dates

_SHARE_OF_ACCOUNTS = 0.2


@dataclass
class Openings:
    """Gathers the payments that stand where an opening or a closing balance would."""

    _first_days: dict[np.datetime64, list[int]] = field(default_factory=dict)
    """The payments of each batch's earliest day."""
    _last_day: list[int] = field(default_factory=list)
    """The payments of the last batch's latest day, where a closing balance would stand."""
    _latest: np.datetime64 = field(default_factory=lambda: np.datetime64("NaT"))
    _after_gaps: list[int] = field(default_factory=list)
    """The payments that follow a heading, a total or a row that does not count."""

    def add(self, rows: np.ndarray, days: Dates) -> None:
        """Adds a batch of the payments that count, and that no setting names."""
        if len(rows):
            first = days.min()
            self._first_days.setdefault(first, []).extend(rows[days == first].tolist())
            self._latest = days.max()
            self._last_day = rows[days == self._latest].tolist()
            self._after_gaps += rows[np.diff(rows, prepend=-1) > 1].tolist()

    def question(self, findings: Findings, chain: Chain | None) -> None:
        """Withholds the proof if such a payment mentions a balance, or equals its account's.

        It also does so if the file starts on the last day of the year before. `chain` has the
        running balance, if there is one.
        """
        if not self._first_days:
            return
        first_day = min(self._first_days)
        on_first_day = self._first_days[first_day]
        rows = findings.mention_balances.intersection(
            [*on_first_day, *self._after_gaps, *self._last_day]
        )
        if str(first_day).endswith("12-31") and self._latest > first_day:
            rows |= set(on_first_day)
        # A file that names some opening balances would name them all.
        if chain and is_turn_of_month(first_day) and BALANCES not in findings.skipped:
            numbers, _, amounts, balances, _ = chain.entries
            is_whole = chain.restarts & np.isclose(np.abs(amounts), np.abs(balances), 0, 0.005)
            whole = set(numbers[is_whole].tolist()).intersection(on_first_day)
            # Among many accounts, one may well have a real payment on the first day.
            rows |= whole if len(whole) >= _SHARE_OF_ACCOUNTS * chain.restarts.sum() else set()
        if rows:
            findings.withhold_proof(
                f"a balance may count as a payment, in {first_of(rows)}. If so, name it "
                f"in memos. If not, set {declaration(Role.LINE, rows)}"
            )
