"""The backtest of derived lines, against reviews that are really run on the earlier days."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from forecasting import review
from forecasting.pipeline import past_budgets
from tests.budget.ledgers import as_ledger
from tests.workspaces import block, index_file, make_workspace, table_of

HEADLINE = 'models = ["headline"]\n'
MONTHS = pd.date_range("2018-01-01", "2026-01-01", freq="MS")
NOISE = np.random.default_rng(0).lognormal(0, 0.1, (2, len(MONTHS)))
FILES = {
    "rate": index_file(1, "2018-01-01", "2026-01-14", every="B", step=0.02),
    "book": as_ledger(
        {
            name: list(zip(MONTHS + pd.Timedelta(days=9), (1200 * noise).round(), strict=True))
            for name, noise in zip(("crew", "stores"), NOISE, strict=True)
        }
    ),
    "days": pd.DataFrame(
        {"date": pd.date_range("2024-07-01", periods=42, freq="MS"), "value": [30, 28, 20] * 14}
    ),
}
SETTINGS = (
    "[review]\nbacktest_years = 2\n"
    + block("rate", more=HEADLINE)
    + block("book", "flow", HEADLINE + 'split_by = "line"')
    + block("days", "plan")
    + """
[derived]
hire = { kind = "flow", formula = "days * max(rate, 80)" }
result = { add = ["hire"], subtract = ["book.*"] }
[derived.cash]
kind = "balance"
opening = { 2024-12-31 = 5000, 2025-12-31 = 7000 }
add = ["result"]
floor = 4000
[targets]
result = { 2026 = 0 }
"""
)
RANGE = ["point", "lower_80", "upper_80"]


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    workspace = make_workspace(tmp_path_factory.mktemp("backtest"), SETTINGS, **FILES)
    today = review.run_review(workspace, date(2026, 1, 15))
    return today.folder, review.run_review(workspace, date(2025, 1, 1)).folder


def test_workers_give_the_figures_of_one_process(runs, tmp_path, monkeypatch):
    monkeypatch.setattr(past_budgets, "_FORECASTS_WORTH_WORKERS", 0)
    monkeypatch.setattr(past_budgets._PastReviews, "figures", None)  # In this process alone.
    settings = SETTINGS.replace("[review]", "[review]\nworkers = 2")
    shared = review.run_review(make_workspace(tmp_path, settings, **FILES), date(2026, 1, 15))
    for table in ("backtest_forecasts", "backtest_totals"):
        pd.testing.assert_frame_equal(
            table_of(shared.folder, table), table_of(runs[0], table), check_exact=True
        )


def then(folder, table, name):
    rows = table_of(folder, table).query("series_id == @name")
    return rows[pd.to_datetime(rows["origin"]) == "2025-01-01"]


@pytest.mark.parametrize("name", ["result", "cash"])
def test_it_equals_what_a_review_on_that_day_published(runs, name):
    today, earlier = runs
    published = table_of(earlier, "forecasts").query("series_id == @name")
    months = then(today, "backtest_forecasts", name)
    assert len(months) == 10
    np.testing.assert_allclose(months[RANGE], published[RANGE], rtol=1e-6)
    year = table_of(earlier, "budget_totals").query("series_id == @name and fiscal_year == 2025")
    total = then(today, "backtest_totals", name)
    np.testing.assert_allclose(total[RANGE], year[RANGE], rtol=1e-6)
    if name == "cash":
        odds = total["probability_below_floor"].item()
        assert odds == pytest.approx(year["probability_below_floor"].item())


def test_what_happened_is_worked_out_from_the_files(runs):
    rate = FILES["rate"].set_index("date")["value"]["2025"].resample("MS").mean()
    days = FILES["days"].set_index("date")["value"]["2025"]
    costs = FILES["book"].set_index("date")["amount"]["2025"].sum()
    actual = then(runs[0], "backtest_totals", "result")["actual"].item()
    assert actual == pytest.approx((days * rate.clip(lower=80)).sum() - costs)


def test_it_says_where_a_plan_or_an_opening_does_not_reach_back(runs):
    notes = table_of(runs[0], "series").set_index("series_id")["backtest_note"]
    assert "only from July 2024: the plan days does not reach back" in notes["result"]
    assert "only from January 2025: cash has no opening" in notes["cash"]
    assert "hire" not in set(table_of(runs[0], "backtest_totals")["series_id"])
