"""A derived line's figures in earlier reviews, set against what then came."""

from collections.abc import Mapping

import numpy as np

from forecasting.budget.analyses.totals import floor_odds, period_figures
from forecasting.budget.company import Company
from forecasting.budget.outlook import Outlook
from forecasting.budget.periods import Period, first_day
from forecasting.errors import ModelError
from forecasting.models.summary import PUBLISHED
from forecasting.rows import Rows, stacked
from forecasting.series.calendar import Floats

_YEAR = 12


def figures_of(company: Company, name: str) -> Floats:
    """Its origin and the odds of its floor, then by figure its months and its next twelve's total.

    The months are as `forecasts` has them, and the total as `budget_totals` has it, reconciled.
    """
    if name not in company.structure.recipes:
        raise ModelError(f"there was no {name} then")
    calendar, floor = company.calendar, company.goals(name).floor
    plain, line, year = (
        company.unreconciled.get(name),
        company.unadjusted.get(name),
        Period(calendar.now, _YEAR),
    )
    if line.end < year.end:
        raise ModelError(f"{name} had stopped by then")
    months = period_figures(plain, Period(plain.origin, calendar.horizon).split(1))
    total = period_figures(line, [year])
    odds = np.nan if floor is None else floor_odds(line, year, floor)
    return np.concatenate([[plain.origin, odds], *(months[f] + total[f] for f in PUBLISHED)])


def against_actuals(
    company: Company, name: str, figures: Mapping[int, Floats]
) -> tuple[Rows, Rows]:
    """The months and the totals, as a series' backtest has them. `figures` is by review month."""
    line, floor = company.unadjusted.get(name), company.goals(name).floor
    months, totals = [], []

    def came(periods: list[Period]) -> Floats:
        known = [line.start <= period.first and period.end <= line.origin for period in periods]
        return np.where(known, line.totals(periods)[0], np.nan)

    for month, found in ((month, found) for month, found in sorted(figures.items()) if found.size):
        origin, year, columns = (
            int(found[0]),
            Period(month, _YEAR),
            found[2:].reshape(len(PUBLISHED), -1),
        )
        ahead, last = np.arange(columns.shape[1] - 1), Period(origin - 1, 1)
        before = [Period(origin - _YEAR + n % _YEAR, 1) for n in ahead.tolist()] + [
            Period(month - _YEAR, _YEAR)
        ]
        rows = dict(zip(PUBLISHED, columns, strict=True))
        actual = came([*Period(origin, len(ahead)).split(1), year])
        # A figure that was certain must not miss by rounding.
        rows["actual"] = np.where(np.isclose(actual, rows["point"], 1e-9, 0), rows["point"], actual)
        rows["benchmark"] = came(before if repeats_last_year(line) else [last] * len(before))
        days = np.array([first_day(origin + int(n)) for n in ahead], dtype="datetime64[D]")
        steps = np.abs(np.diff(line.monthly[: max(origin - line.start, 0)]))
        same = {"origin": days[0], "frequency": "monthly", "last": came([last])[0], "sd": np.nan}
        same["step_size"] = steps.mean() if len(steps) else np.nan
        months.append(
            {column: own[:-1] for column, own in rows.items()}
            | {column: np.full(len(ahead), value) for column, value in same.items()}
            | {"horizon": ahead + 1, "target_date": days}
        )
        fell = (
            None
            if floor is None or np.isnan(actual[-1])
            else bool((line.centre(year) < floor).any())
        )
        odds = {
            "origin": first_day(month),
            "probability_below_floor": found[1],
            "fell_below_floor": fell,
        }
        totals.append(
            {c: own[-1:] for c, own in rows.items()}
            | {c: np.array([v], object) for c, v in odds.items()}
        )
    return stacked(months), stacked(totals)


def repeats_last_year(line: Outlook) -> bool:
    """Whether its yardstick is the year before, as for money, or else its last month."""
    return line.aggregation == "sum" or line.ratio is not None
