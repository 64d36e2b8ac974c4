import numpy as np
import pytest

from forecasting.budget.derived import derive
from forecasting.budget.totals import Outlook, budget_rows, fiscal_years
from forecasting.errors import ModelError
from forecasting.series.calendar import add_months, as_day, months_from

JULY = as_day("2024-07-01")


def outlook(kind="flow", seed=0, errors=None, origin=JULY):
    paths = np.random.default_rng(seed).lognormal(2, 0.8, (2000, 21))
    months = months_from(add_months(origin, -30), 30)
    return Outlook(kind, months, np.arange(30.0), origin, np.median(paths, axis=0), paths, errors)


@pytest.mark.parametrize(
    ("origin", "as_of", "first_month", "starts"),
    [
        ("2024-01-01", "2024-01-15", 1, {2024: "2024-01-01"}),
        ("2024-07-01", "2024-07-15", 1, {2024: "2024-01-01", 2025: "2025-01-01"}),
        ("2023-12-01", "2024-01-15", 1, {2024: "2024-01-01"}),
        ("2024-01-01", "2024-01-15", 4, {2024: "2023-04-01", 2025: "2024-04-01"}),
        ("2015-01-01", "2024-07-15", 1, {2015: "2015-01-01"}),
    ],
)
def test_which_fiscal_years_are_budgeted(origin, as_of, first_month, starts):
    years = fiscal_years(as_day(origin), as_day(as_of), first_month)
    assert {year: str(months[0]) for year, months in years.items()} == starts


@pytest.mark.parametrize(("kind", "divisor"), [("flow", 1), ("index", 12)])
def test_a_year_is_actuals_plus_paths_and_its_means_add_up(kind, divisor):
    given = outlook(kind)
    by_hand = (sum(range(24, 30)) + given.paths[:, :6].sum(axis=1)) / divisor
    target = np.quantile(by_hand, 0.7)
    tables = budget_rows(given, fiscal_years(JULY, JULY, 1), {2024: target})
    year = tables["budget_totals"][0]
    found = [year[name] for name in ("lower_95", "lower_80", "point", "upper_80", "upper_95")]
    np.testing.assert_allclose(found, np.quantile(by_hand, [0.025, 0.1, 0.5, 0.9, 0.975]))
    assert year["probability_above_target"] == pytest.approx(0.3)
    assert year["actual_to_date"] == (159 if kind == "flow" else 26.5)
    months = tables["budget_months"][:12]
    assert sum(month["mean"] for month in months) / divisor == pytest.approx(year["mean"])
    assert sum(month["point"] for month in months) / divisor < year["point"]
    assert sum(month["upper_80"] for month in months) / divisor > year["upper_80"]


def test_a_derived_series_adds_up_exactly():
    credit, debit = outlook(seed=1), outlook(seed=2)
    net = derive([(1, credit), (-1, debit)], np.random.default_rng(0))
    years = fiscal_years(JULY, JULY, 1)
    tables = [budget_rows(series, years, {}) for series in (net, credit, debit)]
    for table in tables[0]:
        for whole, plus, minus in zip(*(rows[table] for rows in tables), strict=True):
            for figure in ("point", "mean", "actual_to_date"):
                assert whole[figure] == pytest.approx(plus[figure] - minus[figure], abs=1e-9)


def test_parts_that_erred_together_offset_each_other():
    shared, own = np.random.default_rng(3).normal(size=(2, 96))

    def spread(errors):
        parts = [(1, outlook(seed=1, errors=shared)), (-1, outlook(seed=2, errors=errors))]
        return derive(parts, np.random.default_rng(0)).paths[:, :12].sum(axis=1).std()

    assert spread(shared + 0.2 * own) < 0.4 * spread(own) < 0.4 * spread(-shared)


def test_a_part_that_is_a_month_ahead_gives_its_actual():
    behind, ahead = outlook(origin=as_day("2024-06-01")), outlook(seed=1)
    total = derive([(1, behind), (1, ahead)], np.random.default_rng(0))
    assert total.origin == behind.origin
    assert total.point[:2].tolist() == [behind.point[0] + 29, behind.point[1] + ahead.point[0]]
    with pytest.raises(ModelError, match="three months apart"):
        derive([(1, outlook(origin=as_day("2023-01-01"))), (1, ahead)], np.random.default_rng(0))
