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
    """Returns a derived line's figures in one review, packed into one array.

    The array starts with the line's origin and its odds of falling below its floor. Then, for each
    published figure, come its months and the total of its next twelve. The months are as
    `forecasts` has them, and the total is reconciled, as in `budget_totals`.
    """
    if name not in company.structure.recipes:
        raise ModelError(f"there was no {name} then")
    calendar, floor = company.calendar, company.goals(name).floor
    unreconciled = company.unreconciled.get(name)
    line = company.unadjusted.get(name)
    year = Period(calendar.now, _YEAR)
    if line.end < year.end:
        raise ModelError(f"{name} had stopped by then")
    months = period_figures(unreconciled, Period(unreconciled.origin, calendar.horizon).split(1))
    total = period_figures(line, [year])
    odds = np.nan if floor is None else floor_odds(line, year, floor)
    by_figure = (months[figure] + total[figure] for figure in PUBLISHED)
    return np.concatenate([[unreconciled.origin, odds], *by_figure])


def against_actuals(
    company: Company, name: str, figures: Mapping[int, Floats]
) -> tuple[Rows, Rows]:
    """Returns a line's backtest rows of months and of totals: past figures beside the actuals.

    `figures` holds what `figures_of` returned in each earlier review, by that review's month.
    """
    line, floor = company.unadjusted.get(name), company.goals(name).floor
    months, totals = [], []

    def actuals_of(periods: list[Period]) -> Floats:
        first = line.history_start(company.calendar)
        known = [first <= period.first and period.end <= line.origin for period in periods]
        return np.where(known, line.totals(periods)[0], np.nan)

    for review_month, packed in sorted(figures.items()):
        if not packed.size:
            continue
        origin, odds_of_floor = int(packed[0]), packed[1]
        # Each column has a cell for each month ahead, and a last one for the year's total.
        by_figure = packed[2:].reshape(len(PUBLISHED), -1)
        columns = dict(zip(PUBLISHED, by_figure, strict=True))
        ahead = np.arange(by_figure.shape[1] - 1)
        year, last_month = Period(review_month, _YEAR), Period(origin - 1, 1)
        actual = actuals_of([*Period(origin, len(ahead)).split(1), year])
        # A figure that was certain must not miss by rounding.
        is_exact = np.isclose(actual, columns["point"], 1e-9, 0)
        columns["actual"] = np.where(is_exact, columns["point"], actual)
        if repeats_last_year(line):
            yardsticks = [Period(origin - _YEAR + step % _YEAR, 1) for step in ahead.tolist()]
            yardsticks.append(Period(review_month - _YEAR, _YEAR))
        else:
            yardsticks = [last_month] * (len(ahead) + 1)
        columns["benchmark"] = actuals_of(yardsticks)

        days = np.array([first_day(origin + int(step)) for step in ahead], dtype="datetime64[D]")
        past_changes = np.abs(
            np.diff(
                line.monthly[: max(origin - line.start, 0)][
                    line.history_start(company.calendar) - line.start :
                ]
            )
        )
        in_every_month = {
            "origin": days[0],
            "frequency": "monthly",
            "last": actuals_of([last_month])[0],
            "sd": np.nan,
            "step_size": past_changes.mean() if len(past_changes) else np.nan,
        }
        months.append(
            {column: cells[:-1] for column, cells in columns.items()}
            | {column: np.full(len(ahead), value) for column, value in in_every_month.items()}
            | {"horizon": ahead + 1, "target_date": days}
        )

        fell_below_floor = None
        if floor is not None and not np.isnan(actual[-1]):
            fell_below_floor = bool((line.centre(year) < floor).any())
        of_year = {
            "origin": first_day(review_month),
            "probability_below_floor": odds_of_floor,
            "fell_below_floor": fell_below_floor,
        }
        totals.append(
            {column: cells[-1:] for column, cells in columns.items()}
            | {column: np.array([value], object) for column, value in of_year.items()}
        )
    return stacked(months), stacked(totals)


def repeats_last_year(line: Outlook) -> bool:
    """Returns whether a line's yardstick is the year before, as for money, not its last month."""
    return line.aggregation == "sum" or line.ratio is not None
