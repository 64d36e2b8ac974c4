"""Each covenant at its test dates to come, with the odds of a breach."""

from datetime import timedelta

import numpy as np

from forecasting.budget.periods import Calendar, Period, first_day, name_of
from forecasting.budget.plans import by_month, dated
from forecasting.budget.settings import CovenantSettings
from forecasting.budget.variant import Variant
from forecasting.errors import ModelError
from forecasting.rows import Columns
from forecasting.series.calendar import Floats

_MONTHS = {"month": 1, "quarter": 3, "half": 6, "year": 12}
# Stands for no limit, and unlike infinity has quantiles.
_BOUNDLESS = 1e300


def test_months(settings: CovenantSettings, calendar: Calendar) -> list[int]:
    """The fiscal periods' last months, from the review's on, at whose end a limit holds."""
    years, first = calendar.years(calendar.now).values(), min(dated(settings.limit))
    ends = (period.end for year in years for period in year.split(_MONTHS[settings.every]))
    return [end - 1 for end in ends if end > calendar.now and first_day(end) > first]


def first_known(variant: Variant, sides: list[str]) -> int:
    """The first month whose test reads no month from before its series begin."""
    recipes = (variant.structure.recipes[side] for side in sides)
    read = ((name, lags[1], recipe) for recipe in recipes for name, lags in recipe.parts.items())
    starts = (
        variant.part(n).start + back
        for n, back, recipe in read
        if n not in getattr(recipe, "plans", ())
    )
    return max(starts, default=0)


def covenant_rows(
    variant: Variant, sides: list[str], settings: CovenantSettings, months: list[int]
) -> Columns:
    """`sides` are the lines of its formula: one, or a quotient's two."""
    lines = [variant.get(side) for side in sides]
    if (end := min(line.end for line in lines)) <= months[-1]:
        raise ModelError(f"its series stop in {name_of(end - 1)}. Load their newer data")
    span = Period(months[0], months[-1] + 1 - months[0])
    found = [line.values(span)[:, np.array(months) - span.first] for line in lines]
    values, expected = _figure(found), _figure([side.mean(axis=0, keepdims=True) for side in found])
    days = [first_day(month + 1) - timedelta(days=1) for month in months]
    limits = np.array(
        [
            by_month(settings.limit, Period(m, 1), since=d)[1][0]
            for m, d in zip(months, days, strict=True)
        ]
    )
    margin = 1e-9 * np.abs(limits)  # A figure that meets its limit exactly is no breach.
    side = 1 if settings.at_least is not None else -1
    breached = side * (values - limits) < -margin
    figures = np.vstack([np.quantile(values, [0.5, 0.1, 0.9], axis=0), expected])
    figures[np.abs(figures) > _BOUNDLESS / 1e100] = np.nan
    return {
        "test_date": days,
        **dict(zip(("point", "lower_80", "upper_80", "mean"), figures.tolist(), strict=True)),
        "at_least" if side > 0 else "at_most": limits.tolist(),
        "headroom": (side * (figures[-1] - limits)).tolist(),
        "probability_of_breach": breached.mean(axis=0).tolist(),
        "probability_of_any_breach": np.logical_or.accumulate(breached, axis=1)
        .mean(axis=0)
        .tolist(),
    }


def _figure(sides: list[Floats]) -> Floats:
    """Debt over a loss is boundless leverage, and not a negative one that would pass."""
    if len(sides) == 1:
        return sides[0]
    above, below = sides
    return np.where(
        below > 0,
        above / np.where(below > 0, below, 1),
        np.where(above < 0, -_BOUNDLESS, _BOUNDLESS),
    )
