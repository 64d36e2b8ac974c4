"""Simulated books whose ledger or actuals come by quarter."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from forecasting import review
from forecasting.config import parse_settings
from forecasting.errors import SettingsError
from forecasting.execution.run import Run
from forecasting.models.runner import Runner
from forecasting.pipeline.data import RunData
from forecasting.series.calendar import month_of
from forecasting.series.history import Series
from forecasting.series.spread import Spread
from tests.workspaces import block, drop, ledger_file, make_workspace, table_of

REVIEW = "[review]\nbacktest_years = 0\nworkers = 1\n"
BOOKS = block("books", "flow", 'models = ["headline"]\nspread = "days"')
MONTHS = pd.date_range("2020-01-01", "2025-12-01", freq="MS")
DAYS = pd.Series(np.tile([10.0, 30, 50, 8, 28, 48, 12, 32, 52, 10, 30, 50], 6), MONTHS)


def quarters(monthly, until="2024-06", how="sum"):
    totals = monthly[:until].resample("QE").agg(how).round(2)
    return pd.DataFrame({"date": totals.index, "amount": totals.to_numpy()})


def noisy(seed=0):
    return pd.Series(np.random.default_rng(seed).normal(1000, 100, len(MONTHS)), MONTHS)


def validated(workspace, as_of):
    review.ingest(workspace)
    review.validate(run := Run.named_for(workspace, as_of), as_of)
    checks = run.read_parts("checks", [run.store]).to_pandas()
    return RunData(run), list(checks["name"][~checks["passed"]])


@pytest.mark.parametrize(
    ("as_of", "until", "origin"),
    [
        (date(2024, 6, 30), "2024-06", "2024-04-01"),
        (date(2024, 7, 1), "2024-06", "2024-07-01"),
        (date(2024, 8, 25), "2024-03", "2024-04-01"),
    ],
)
def test_a_quarter_is_booked_once_it_is_over_and_is_not_late_for_weeks(
    tmp_path, as_of, until, origin
):
    settings = REVIEW + BOOKS + block("bank", "flow")
    files = {"books": quarters(noisy(), until), "bank": ledger_file(0, "2021-01-01", as_of)}
    data, warnings = validated(make_workspace(tmp_path, settings, **files), as_of)
    history = data.actuals("books")
    assert (str(history.origin), len(history.month_so_far), warnings) == (origin, 0, [])
    assert str(history.before("2023-12-01").origin) == "2023-10-01"


def test_a_later_release_restates_its_quarters_and_a_missing_one_is_no_zero(tmp_path):
    rows = quarters(noisy())
    workspace = make_workspace(tmp_path, REVIEW + BOOKS, books=rows[:-1].drop(5))
    review.ingest(workspace)
    rows.loc[len(rows) - 2, "amount"] += 30
    drop(workspace, "books later.csv", rows[-5:])
    data, warnings = validated(workspace, date(2024, 8, 1))
    history = data.actuals("books")
    totals = np.where(history.observed, history.monthly, np.nan).reshape(-1, 3).sum(axis=1)
    assert totals == approx(rows["amount"].mask(rows.index == 5).to_numpy(), nan_ok=True)
    assert "coverage" in warnings


def test_a_one_off_comes_off_its_whole_quarter(tmp_path):
    monthly = noisy() + 9000 * (MONTHS == "2023-05-01")
    one_off = '[[one_offs]]\nseries = "books"\ndate = 2023-05-20\namount = 9000\nreason = "Sold"'
    workspace = make_workspace(tmp_path, REVIEW + BOOKS + one_off, books=quarters(monthly))
    data, warnings = validated(workspace, date(2024, 8, 1))
    learnt = data.history("books").monthly
    assert learnt.reshape(-1, 3).sum(axis=1) == approx(quarters(noisy())["amount"].to_numpy())
    assert learnt.min() > 700 and not warnings


@pytest.mark.parametrize(
    ("more", "rows", "expected"),
    [
        ("", quarters(noisy()), ["quarterly"]),
        ("", quarters(noisy())[1::4], ["quarterly"]),
        ('missing_months = "zero"', quarters(noisy()), []),
        ("", pd.DataFrame({"date": MONTHS[:55:3], "amount": 500}), []),
    ],
)
def test_without_spread_quarterly_totals_draw_a_warning(tmp_path, more, rows, expected):
    workspace = make_workspace(tmp_path, REVIEW + block("books", "flow", more), books=rows)
    assert validated(workspace, date(2024, 8, 1))[1] == expected


def test_ranges_hold_the_true_months_and_quarters():
    dates = MONTHS[:48].to_numpy().astype("datetime64[D]")
    spreads = tuple(Spread(month_of(day), 3) for day in dates[::3])
    held = {1: [], 3: []}
    for seed in range(40):
        true = noisy(seed).to_numpy()
        totals = true[:48].reshape(-1, 3).sum(axis=1)
        spread = np.concatenate(
            [total * at.shares for total, at in zip(totals, spreads, strict=True)]
        )
        history = Series("books", "flow", dates, spread, spreads=spreads).before("2024-01-01")
        paths = Runner().forecast("headline", history).paths[:, :12]
        for months, hits in held.items():
            low, high = np.quantile(
                paths.reshape(len(paths), -1, months).sum(axis=2), [0.1, 0.9], 0
            )
            outcomes = true[48:60].reshape(-1, months).sum(axis=1)
            hits += list((low <= outcomes) & (outcomes <= high))
    assert all(0.75 < np.mean(hits) < 0.95 for hits in held.values())


FORMULAS = """
[derived]
hire = { kind = "flow", formula = "days * 100", actuals = "books" }
rough = { kind = "flow", formula = "days * 100", actuals = "uneven" }
twin = { kind = "flow", formula = "days * 100", actuals = "monthly" }
level = { kind = "index", formula = "days", actuals = "published" }
"""


def test_a_formula_is_compared_with_its_actuals_by_quarter(tmp_path):
    settings = REVIEW + BOOKS + block("days", "plan") + FORMULAS
    settings += block("uneven", "flow", 'spread = "days"\nforecast = false')
    settings += block("monthly", "flow", "forecast = false")
    settings += block("published", more='spread = "hold"\nforecast = false')
    files = {
        "days": DAYS.rename_axis("date").reset_index(name="value"),
        "books": quarters(DAYS * 100),
        "uneven": quarters(DAYS * noisy() * 0.09),
        "monthly": (DAYS * noisy() * 0.09)[:"2024-06"].rename_axis("date").reset_index(name="sum"),
        "published": quarters(DAYS, how="mean").rename(columns={"amount": "value"}),
    }
    workspace = make_workspace(tmp_path, settings, **files)
    folder = review.run_review(workspace, date(2024, 8, 1)).folder
    assert list(table_of(folder, "checks").query("not passed")["detail"]) == []
    year = table_of(folder, "budget_totals").query("fiscal_year == 2025").set_index("series_id")
    assert list(year.loc["hire", ["lower_80", "upper_80"]]) == approx([36_000] * 2)
    assert list(year.loc["level", ["lower_80", "upper_80"]]) == approx([30] * 2)
    assert year["mean"]["rough"] == approx(year["mean"]["twin"], rel=0.02)
    widths = year["upper_80"] - year["lower_80"]
    assert 0.9 < widths["rough"] / widths["twin"] < 1.4
    fits = table_of(folder, "formula_fits").query("series_id in ('hire', 'level')")
    assert list(fits["formula"]) == approx(list(fits["actual"]))
    booked = table_of(folder, "budget_quarters").query(
        "series_id == 'rough' and months_actual == 3"
    )
    assert list(booked["mean"]) == approx(list(files["uneven"]["amount"][-2:]), abs=1e-9)


@pytest.mark.parametrize(
    ("settings", "fault"),
    [
        (block("x", "flow", 'spread = "hold"'), 'as "days" for a flow'),
        (block("x", more='spread = "hold"'), "Set forecast = false"),
        (
            BOOKS
            + block("x", more='spread = "hold"\nforecast = false')
            + '[derived]\ncash = { kind = "balance", add = ["books"], actuals = "x" }',
            "holds for one day",
        ),
    ],
)
def test_a_spread_that_would_mislead_is_refused(settings, fault):
    with pytest.raises(SettingsError, match=fault):
        parse_settings(settings)
