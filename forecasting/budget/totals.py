"""Fiscal years, quarters and months: actuals so far plus forecast paths."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from forecasting.models.summary import PUBLISHED, figures, named
from forecasting.rows import Record
from forecasting.series.calendar import (
    ONE_DAY,
    Dates,
    Floats,
    Kind,
    add_months,
    as_date,
    month_numbers,
    months_between,
    months_from,
)

# So that a July review budgets the next calendar year.
_NEXT_YEAR_WITHIN_MONTHS = 18
# Official monthly figures come up to a quarter late.
_MONTHS_LATE = 3


@dataclass(frozen=True)
class Outlook:
    """A series' whole months and, from `origin`, its forecast."""

    kind: Kind
    months: Dates
    monthly: Floats
    origin: np.datetime64
    point: Floats
    paths: Floats
    past_errors: Floats | None = None

    def over(self, months: Dates) -> tuple[Floats, Floats]:
        """The known values among these months, and the paths through the rest."""
        ahead = month_numbers(months) - month_numbers(np.array([self.origin]))
        return self.monthly[np.isin(self.months, months)], self.paths[:, ahead[ahead >= 0]]

    def total_paths(self, months: Dates) -> Floats:
        """Summed for a flow and averaged for an index, path by path."""
        known, paths = self.over(months)
        totals = known.sum() + paths.sum(axis=1)
        return totals if self.kind == "flow" else totals / (len(known) + paths.shape[1])

    def central(self, months: Dates) -> float:
        if len(months) == 1 and months[0] >= self.origin:
            return float(self.point[months_between(self.origin, months[0])])
        return float(np.median(self.total_paths(months)))


def fiscal_years(origin: np.datetime64, as_of: np.datetime64, first_month: int) -> dict[int, Dates]:
    """The year in progress, and the next if it ends within 18 months, by the year they end in.

    For a series that stopped long before the as-of date, "now" is where it stopped.
    """
    now = as_of if months_between(origin, as_of) <= _MONTHS_LATE else origin
    gone = int((month_numbers(np.array([now]))[0] - (first_month - 1)) % 12)
    starts = [
        add_months(now, ahead - gone)
        for ahead in (0, 12)
        if ahead + 12 - gone <= _NEXT_YEAR_WITHIN_MONTHS
    ]
    return {as_date(add_months(start, 11)).year: months_from(start, 12) for start in starts}


def budget_rows(
    outlook: Outlook, years: Mapping[int, Dates], targets: Mapping[int, float]
) -> dict[str, list[Record]]:
    """The rows of `budget_totals`, `budget_quarters` and `budget_months`."""
    tables: dict[str, list[Record]] = {
        "budget_totals": [],
        "budget_quarters": [],
        "budget_months": [],
    }
    for year, months in years.items():
        total = {"fiscal_year": year} | _period(outlook, months)
        if (target := targets.get(year)) is not None:
            chance = float((outlook.total_paths(months) > target).mean())
            total |= {"target": target, "probability_above_target": chance}
        last_year = outlook.monthly[
            np.isin(outlook.months, months_from(add_months(months[0], -12), 12))
        ]
        if len(last_year) == 12:
            total["year_before"] = last_year.sum() if outlook.kind == "flow" else last_year.mean()
        tables["budget_totals"].append(total)
        for table, size in (("budget_quarters", 3), ("budget_months", 1)):
            for number, span in enumerate(months.reshape(-1, size), start=1):
                if span[-1] >= outlook.months[0]:
                    quarter = {"quarter": number} if size == 3 else {}
                    tables[table].append({"fiscal_year": year} | quarter | _period(outlook, span))
    return tables


def _period(outlook: Outlook, months: Dates) -> Record:
    known, _ = outlook.over(months)
    summary = figures(np.array([outlook.central(months)]), outlook.total_paths(months)[:, None])
    so_far = known.sum() if outlook.kind == "flow" else known.mean() if len(known) else None
    return {
        "period_start": months[0].item(),
        "period_end": (add_months(months[-1], 1) - ONE_DAY).item(),
        "months_actual": len(known),
        "actual_to_date": so_far,
    } | {name: float(named(summary)[name][0]) for name in PUBLISHED}
