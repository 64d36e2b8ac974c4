"""The budget stage from settings to tables, against figures worked out on paper."""

import shutil
from datetime import date

import numpy as np
import pandas as pd
import pytest

from forecasting import review
from forecasting.execution.pool import WorkerPool
from forecasting.workspace import Workspace
from tests.budget.ledgers import as_ledger, each_month
from tests.support import random_walk
from tests.workspaces import block, make_workspace, table_of

HEADLINE = 'models = ["headline"]\n'
MONTHS = pd.date_range("2018-01-01", "2026-06-01", freq="MS")
RATE = 150 * random_walk(len(MONTHS), 1, 0.08)
DAYS = [30.0] * 12 + [20.0] + [30.0] * 23


def monthly(values, months=MONTHS):
    return pd.DataFrame({"date": months, "value": np.round(values, 2)})


FILES = {
    "rate": monthly(RATE),
    "sister": monthly(RATE * random_walk(len(MONTHS), 2, 0.015) / 100),
    "oil": monthly(random_walk(len(MONTHS), 3)),
    "freight": monthly(
        np.roll(RATE, 2) ** 0.5 * np.random.default_rng(4).lognormal(4, 0.01, len(MONTHS))
    ),
    "days": monthly(DAYS, pd.date_range("2025-01-01", periods=36, freq="MS")),
    "short": monthly([5.0] * 6, pd.date_range("2026-01-01", periods=6, freq="MS")),
    "book": as_ledger(
        {
            "opex": each_month("2022-01", "2026-06", 200_000),
            "sold": each_month("2022-01", "2026-06", 3100),
            "hire": [
                (d, round(1.02 * 30 * r, 2)) for d, r in zip(MONTHS[-18:], RATE[-18:], strict=True)
            ],
            "refit": each_month("2022-01", "2025-06", 100)
            + each_month("2025-07", "2026-06", 100)
            + each_month("2025-09", "2025-12", 900, 9),
        }
    ),
}
SETTINGS = (
    "[review]\nbacktest_years = 0\n"
    + "".join(block(name, more=HEADLINE) for name in ("rate", "sister", "oil"))
    + block("freight", "flow", HEADLINE + 'covariates = ["rate"]')
    + block("book", "flow", HEADLINE + 'split_by = "line"')
    + block("days", "plan")
    + block("short", "plan")
    + "".join(
        f"[[one_offs]]\nseries = 'book.refit'\ndate = 2025-{month:02}-09\namount = 900\nreason = "
        "'Refit'\n"
        for month in range(9, 13)
    )
    + """
[series.cover]
kind = "plan"
values = { 2026-01-01 = 0.6, 2026-07-01 = 0.2 }
[derived]
exposure = { kind = "flow", formula = "days * rate" }
hedge = { kind = "flow", formula = "(15000 - rate) * days" }
hedged = { add = ["exposure", "hedge"] }
capped = { kind = "index", formula = "min(rate, 9000)" }
lagged = { kind = "index", formula = "lag(rate, 2)" }
hire = { kind = "flow", formula = "days * (cover * 21000 + (1 - cover) * rate)" }
booked = { kind = "flow", formula = "30 * rate", actuals = "book.hire" }
by_sister = { kind = "flow", formula = "sister" }
result = { kind = "flow", formula = "hire - book.opex - sum('book.s*')" }
broken = { kind = "flow", formula = "rate / (days - 20)" }
on_broken = { kind = "index", formula = "2 * broken" }
[derived.cash]
kind = "balance"
opening = { 2025-12-31 = 1_000_000 }
add = ["hire"]
subtract = ["book.opex"]
floor = 1_500_000
[derived.reserve]
kind = "balance"
opening = { 2026-01-01 = 100 }
subtract = ["days"]
floor = -235
[targets]
result = { 2026 = 2_000_000 }
[[adjustments]]
series = "sister"
from = 2026-01-01
to = 2026-06-30
set = 90_000
by = "Chartering"
reason = "A simulated view that proves wrong"
[[adjustments]]
series = "book.sold"
from = 2026-03-11
set = 0
by = "Board"
reason = "Sale"
[scenarios.slump]
set = { rate = 5000 }
[scenarios.dear]
multiply = { oil = 1.3, "book.o*" = 1.1 }
"""
)


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    workspace = make_workspace(tmp_path_factory.mktemp("budget"), SETTINGS, **FILES)
    january = review.run_review(workspace, date(2026, 1, 15))
    workspace.settings_file.write_text(
        SETTINGS.replace("07-01 = 0.2", "07-01 = 0.5").replace("2026-03-11", "2026-10-01")
    )
    return workspace, january, review.run_review(workspace, date(2026, 7, 15))


def rows_of(run, table="budget_totals", year=2026):
    return table_of(run.folder, table).query("fiscal_year == @year").set_index("series_id")


def test_an_exposure_and_its_hedge_have_no_range_and_a_cap_holds(runs):
    year, months = rows_of(runs[1]), rows_of(runs[1], "budget_months")
    assert year.loc["hedged", ["lower_95", "point", "upper_95"]].tolist() == pytest.approx(
        [15000 * 350] * 3
    )
    assert year["upper_80"]["exposure"] > 1.2 * year["lower_80"]["exposure"]
    assert months["upper_95"]["capped"].max() == 9000 < months["upper_95"]["rate"].max()
    np.testing.assert_allclose(
        months["mean"]["lagged"], [*RATE[-8:-6], *months["mean"]["rate"][:-2]], rtol=1e-6
    )


def test_expected_values_add_up_over_months_and_lines(runs):
    for run in runs[1:]:
        year, months = rows_of(run)["mean"], rows_of(run, "budget_months")["mean"]
        for name in ("hire", "result", "book.sold", "freight", "days"):
            assert months[name].sum() == pytest.approx(year[name])
        assert year["result"] == pytest.approx(year["hire"] - year["book.opex"] - year["book.sold"])
        assert year["cash"] == pytest.approx(1_000_000 + year["hire"] - year["book.opex"])


def test_a_set_scenario_gives_the_exact_sum_and_reaches_what_moves_with_it(runs):
    base, scenarios = rows_of(runs[1]), rows_of(runs[1], "budget_scenarios")
    slump, dear = (scenarios[scenarios["scenario"] == name] for name in ("slump", "dear"))
    assert set(slump.index) == set(base.index)
    wanted = 170 * (0.6 * 21000 + 0.4 * 5000) + 180 * (0.2 * 21000 + 0.8 * 5000)
    assert slump.loc["hire", ["lower_80", "mean", "upper_80"]].tolist() == pytest.approx(
        [wanted] * 3
    )
    assert slump["mean"]["oil"] == base["mean"]["oil"]
    assert dear["mean"]["oil"] / base["mean"]["oil"] == pytest.approx(1.3)
    assert dear["mean"]["book.opex"] / base["mean"]["book.opex"] == pytest.approx(1.1)
    (response,) = table_of(runs[1].folder, "responses").itertuples()
    assert (response.lag_months, response.slope) == (2, pytest.approx(0.5, abs=0.03))
    later = rows_of(runs[2], "budget_scenarios", 2027).query("scenario == 'slump'")["point"]
    ratio = later / rows_of(runs[2], year=2027)["point"]
    assert abs(np.log(ratio["rate"])) > 0.15
    assert ratio["sister"] == pytest.approx(ratio["rate"], rel=0.08)
    assert ratio["freight"] == pytest.approx(ratio["rate"] ** 0.5, rel=0.05)


def test_a_balance_gives_the_odds_of_its_floor_and_the_month_most_at_risk(runs):
    reserve, cash = (rows_of(runs[1]).loc[name] for name in ("reserve", "cash"))
    assert (reserve["point"], reserve["probability_below_floor"]) == (-250, 1)
    assert reserve["month_most_at_risk"] == date(2026, 12, 1)
    assert (cash["probability_below_floor"], cash["month_most_at_risk"]) == (1, date(2026, 1, 1))
    assert rows_of(runs[2])["probability_below_floor"]["cash"] < 0.05


def test_adjustments_change_the_budget_and_leave_the_headline(runs):
    year, months = rows_of(runs[1]), rows_of(runs[1], "budget_months")
    assert year["point"]["book.sold"] == pytest.approx(3100 * 2 + 1000, rel=0.01)
    assert year["model_point"]["book.sold"] == pytest.approx(37_200, rel=0.001)
    assert year["mean"]["result"] - year["model_mean"]["result"] == pytest.approx(30_000, rel=0.01)
    june = months.loc["by_sister"].iloc[5]
    assert june["lower_80"] < june["mean"] == pytest.approx(90_000)
    forecasts = table_of(runs[1].folder, "forecasts").query(
        "series_id == 'sister' and horizon == 1"
    )
    points = forecasts.set_index("model")["point"]
    assert points["adjusted"] == 90_000 and points["headline"] < 30_000


def test_the_next_review_says_whose_adjustments_helped(runs):
    record = table_of(runs[2].folder, "adjustment_record").set_index("author")
    assert (
        record["months"].to_dict() == {"Chartering": 6, "Board": 4} and not record["helped"].any()
    )
    errors = (
        table_of(runs[2].folder, "track_record")
        .query("series_id == 'sister'")
        .groupby("model")["error"]
    )
    assert errors.mean().abs()["adjusted"] == pytest.approx(record["error_with"]["Chartering"])


def test_the_bridge_adds_up_and_puts_each_change_where_it_belongs(runs):
    steps = rows_of(runs[2], "budget_bridge").pivot(columns="step", values="amount")
    year = rows_of(runs[2])
    change = (year["mean"] - year["previous_mean"])[steps.index]
    np.testing.assert_allclose(steps.sum(axis=1), change, atol=1e-4)
    before, after = (
        rows_of(run, "budget_months")["mean"]["rate"].to_numpy()[6:] for run in runs[1:]
    )
    assert steps["markets"]["hire"] == pytest.approx(30 * 0.65 * (after - before).sum())
    assert steps["plan"]["hire"] == pytest.approx(30 * 0.3 * (21000 - (before + after) / 2).sum())
    assert steps["adjustments"]["result"] == pytest.approx(-3 * 3100, rel=0.01)
    assert steps["plan"]["cash"] == pytest.approx(steps["plan"]["hire"])


def test_a_markets_move_and_share_of_the_range(runs):
    found = rows_of(runs[1], "budget_drivers")
    (result,) = found.loc[["result"]].itertuples()
    rates = rows_of(runs[1], "budget_months")["mean"]["rate"]
    wanted = 0.1 * (np.array(DAYS[12:24]) * np.repeat([0.4, 0.8], 6)) @ rates
    assert (result.market, result.change_if_up) == ("rate", pytest.approx(wanted))
    assert 0.9 < result.share_of_range <= 1.01
    assert found["change_if_up"]["hedged"] == pytest.approx(0, abs=1e-6)


def test_actuals_take_the_past_from_the_ledger_and_the_fit_is_shown(runs):
    assert rows_of(runs[2])["actual_to_date"]["booked"] == pytest.approx(
        1.02 * 30 * RATE[-6:].sum()
    )
    fits = table_of(runs[2].folder, "formula_fits")
    np.testing.assert_allclose(fits["actual"] / fits["formula"], [1.02] * 18, rtol=1e-5)
    assert (
        "2.0% below" in table_of(runs[2].folder, "series").set_index("series_id")["note"]["booked"]
    )


def test_a_one_off_stays_in_the_actuals_and_is_not_learnt(runs):
    refit = rows_of(runs[1]).loc["book.refit"]
    assert (refit["year_before"], refit["point"]) == (4800, pytest.approx(1200, rel=0.01))


def test_a_fault_leaves_out_its_line_and_those_built_on_it(runs):
    left_out = runs[1].left_out
    assert set(left_out) == {"broken", "on_broken"} and "its part broken" in left_out["on_broken"]
    assert "days - 20 can be 0 in January 2026" in left_out["broken"]


def test_a_plan_that_ends_early_warns_and_is_not_zero(runs):
    (detail,) = table_of(runs[1].folder, "checks").query("name == 'plan_ends_early'")["detail"]
    assert "ends in June 2026" in detail and rows_of(runs[1])["point"]["short"] == 60


def test_a_repeat_on_one_worker_without_cache_equals_the_run(runs, tmp_path, monkeypatch):
    copy = Workspace.at(shutil.copytree(runs[0].root, tmp_path / "copy"))
    shutil.rmtree(copy.cache)
    (copy.inbox / "days.csv").write_text(FILES["days"].assign(value=1).to_csv(index=False))
    review.ingest(copy)
    run = WorkerPool.run
    monkeypatch.setattr(review, "_workers", lambda run: 1)
    monkeypatch.setattr(
        WorkerPool, "run", lambda pool, stages, ids, *more: run(pool, stages, ids[::-1], *more)
    )
    again = review.repeat_review(copy, runs[1].run_id).folder
    for name in ("budget_totals", "budget_months", "budget_scenarios", "budget_drivers"):
        pd.testing.assert_frame_equal(
            table_of(again, name), table_of(runs[1].folder, name), check_exact=True
        )
