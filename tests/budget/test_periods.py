import numpy as np
import pandas as pd
import pytest

from forecasting.budget.analyses.totals import budget_rows
from forecasting.budget.company import Goals
from forecasting.budget.outlook import Outlook
from forecasting.budget.periods import Calendar, first_day
from forecasting.budget.recipes import Sum
from forecasting.errors import ModelError
from forecasting.series.calendar import month_of

JULY = month_of("2024-07-01")
CALENDAR = Calendar(JULY, 1)
YEARS = CALENDAR.years(JULY)


def outlook(aggregation="sum", seed=0, origin=JULY):
    paths = np.random.default_rng(seed).lognormal(2, 0.8, (2000, 21))
    return Outlook(aggregation, np.arange(30.0), origin, np.median(paths, axis=0), paths)


def rows_of(line, targets=None):
    tables = budget_rows(line, line, YEARS, Goals(targets or {}))
    return {name: pd.DataFrame(columns).to_dict("records") for name, columns in tables.items()}


def added(signs, *parts):
    return Sum(dict(enumerate(signs)), "sum").build(parts.__getitem__, CALENDAR)


@pytest.mark.parametrize(
    ("origin", "as_of", "first_month", "starts"),
    [
        ("2024-01-01", "2024-01-15", 1, {2024: "2024-01-01"}),
        ("2024-07-01", "2024-07-15", 1, {2024: "2024-01-01", 2025: "2025-01-01"}),
        ("2023-12-01", "2024-01-15", 1, {2024: "2024-01-01"}),
        ("2023-04-01", "2024-01-15", 1, {2024: "2024-01-01"}),
        ("2024-01-01", "2024-01-15", 4, {2024: "2023-04-01", 2025: "2024-04-01"}),
        ("2015-01-01", "2024-07-15", 1, {2015: "2015-01-01"}),
    ],
)
def test_which_fiscal_years_are_budgeted(origin, as_of, first_month, starts):
    years = Calendar(month_of(as_of), first_month).years(month_of(origin))
    assert {name: str(first_day(year.first)) for name, year in years.items()} == starts


@pytest.mark.parametrize(("aggregation", "divisor"), [("sum", 1), ("mean", 12)])
def test_a_year_is_actuals_plus_paths_and_its_means_add_up(aggregation, divisor):
    given = outlook(aggregation)
    by_hand = (sum(range(24, 30)) + given.paths[:, :6].sum(axis=1)) / divisor
    tables = rows_of(given, {2024: np.quantile(by_hand, 0.7)})
    year = tables["budget_totals"][0]
    found = [year[name] for name in ("lower_95", "lower_80", "point", "upper_80", "upper_95")]
    np.testing.assert_allclose(found, np.quantile(by_hand, [0.025, 0.1, 0.5, 0.9, 0.975]))
    assert year["probability_above_target"] == pytest.approx(0.3)
    assert year["actual_to_date"] == (159 if aggregation == "sum" else 26.5)
    assert year["year_before"] == sum(range(12, 24)) / divisor
    months = tables["budget_months"][:12]
    assert sum(month["mean"] for month in months) / divisor == pytest.approx(year["mean"])
    assert sum(month["point"] for month in months) / divisor < year["point"]
    assert sum(month["upper_80"] for month in months) / divisor > year["upper_80"]


def test_a_count_of_years_is_budgeted_whenever_the_review_is():
    for now in (JULY, JULY - 6, JULY + 5):
        assert list(Calendar(now, 1, year_count=3).years(now)) == [2024, 2025, 2026]
    assert list(Calendar(JULY, 1, year_count=1).years(JULY)) == [2024]


def test_a_derived_series_adds_up_exactly():
    credit, debit = outlook(seed=1), outlook(seed=2)
    tables = [rows_of(s) for s in (added((1, -1), credit, debit), credit, debit)]
    for table in tables[0]:
        for whole, plus, minus in zip(*(rows[table] for rows in tables), strict=True):
            for figure in ("point", "mean", "actual_to_date"):
                assert whole[figure] == pytest.approx(plus[figure] - minus[figure], abs=1e-9)


def test_a_part_that_is_a_month_ahead_gives_its_actual():
    behind, ahead = outlook(origin=JULY - 1), outlook(seed=1)
    total = added((1, 1), behind, ahead)
    assert total.origin == behind.origin
    assert total.point[:2].tolist() == [behind.point[0] + 29, behind.point[1] + ahead.point[0]]
    with pytest.raises(ModelError, match="over a year before the others"):
        added((1, 1), outlook(origin=JULY - 18), ahead)
