"""The laws of a budget where they need a whole review, on simulated files."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from forecasting import review
from tests.workspaces import drop, make_workspace, table_of

MONTHS = pd.date_range("2021-01-01", "2024-10-01", freq="MS")
IN_EUROS = """
[review]
workers = 1
backtest_years = 0
[series]
euro = { kind = "index", models = ["headline"], files = ["inbox/euro.csv"] }
hire = { kind = "plan", unit = "USD", values = 800_000 }
[series.costs]
kind = "flow"
unit = "USD"
models = ["headline"]
files = ["inbox/costs.csv"]
currency = "USD"
rates = { EUR = "euro" }
[derived]
result = { add = ["hire"], subtract = ["costs"] }
[targets]
result = { 2025 = 1_500_000 }
[scenarios]
strong_euro = { multiply = { euro = 1.2 } }
"""


def test_a_ledger_in_euros_follows_the_euro_once(tmp_path):
    rates = 1.1 * np.exp(np.random.default_rng(3).normal(0, 0.02, len(MONTHS)).cumsum())
    euro = pd.DataFrame({"date": MONTHS, "value": rates.round(4)})
    costs = pd.DataFrame({"date": MONTHS + pd.Timedelta(days=24), "amount": 500_000})
    workspace = make_workspace(tmp_path, IN_EUROS, euro=euro, costs=costs.assign(currency="EUR"))
    folder = review.run_review(workspace, date(2024, 11, 15)).folder

    def of_2025(table):
        return table_of(folder, table).query("fiscal_year == 2025").set_index("series_id")

    totals, figures = of_2025("budget_totals"), ["mean", "lower_80", "upper_80"]
    in_dollars = 6e6 * totals.loc["euro", figures].astype(float)
    assert totals.loc["costs", figures].tolist() == pytest.approx(in_dollars.tolist(), rel=0.005)
    assert of_2025("budget_scenarios")["mean"]["costs"] == pytest.approx(
        1.2 * totals["mean"]["costs"], rel=1e-6
    )
    driver = of_2025("budget_drivers").loc[["result"]].query("market == 'euro'")
    assert driver["share_of_range"].item() > 0.85  # The rest is the ledger's own range.


SPOILT = """
[review]
workers = 1
backtest_years = 0
[series]
opex = { kind = "flow", models = ["naive"], files = ["inbox/opex.csv"] }
hire = { kind = "flow", models = ["naive"], files = ["inbox/hire.csv"] }
[derived]
hedge = { kind = "flow", formula = "-0.1 * hire" }
ebitda = { add = ["hire", "hedge"], subtract = ["opex"] }
cash = { kind = "balance", opening = { 2023-12-31 = 100 }, add = ["ebitda"], floor = 0 }
[targets]
ebitda = { 2025 = 1 }
[covenants]
cover = { formula = "trailing(ebitda, 12)", at_least = 1 }
"""


def test_the_first_screen_says_what_one_bad_cell_took_out(tmp_path):
    workspace = make_workspace(tmp_path, SPOILT, hire=pd.DataFrame({"date": MONTHS, "amount": 900}))
    amounts = ["500"] * (len(MONTHS) - 1) + ["5x0"]
    drop(workspace, "opex.csv", pd.DataFrame({"date": MONTHS, "amount": amounts}))
    folder = review.run_review(workspace, date(2024, 11, 15)).folder
    page = (folder / "report.html").read_text(encoding="utf-8")
    first_screen = page[page.index("<h1") :][:6000]
    assert "could not be worked out" in first_screen and "opex.csv" in first_screen
    assert "No target, floor or change calls for a decision" not in page
