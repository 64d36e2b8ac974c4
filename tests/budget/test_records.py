"""Earlier reviews' figures against what then came."""

from datetime import date

import numpy as np
import pandas as pd
from pytest import approx

from forecasting.budget.analyses.past_reviews import against_actuals, figures_of
from forecasting.budget.analyses.track_record import adjustment_record, track_record, with_changes
from tests.budget.books import NOW, Book, flow, formula, market

THEN = NOW - 12
SETTINGS = (
    formula("hire", "2 * rate")
    + formula("level", "rate + 1", "index")
    + formula("daily", "hire / days", "index")
    + "[derived.cash]\nkind = 'balance'\nopening = { 2022-12-31 = 0 }\nadd = ['hire']\n"
    "floor = 1_000\n"
)
PAST = np.arange(1.0, 49)
EARLIER = Book(
    SETTINGS,
    {"rate": market(40, past=PAST[:36], origin=THEN), "days": flow(2, origin=THEN)},
    now=THEN,
)
BOUNDS = {"lower_80": 8, "upper_80": 12, "lower_95": 6, "upper_95": 14}


def scored(name):
    today = Book(SETTINGS, {"rate": market(50, past=PAST), "days": flow(2, past=48)})
    figures = {THEN: figures_of(EARLIER.budget.company, name)}
    return map(pd.DataFrame, against_actuals(today.budget.company, name, figures))


def test_a_flow_is_set_against_its_actuals_and_the_year_before():
    months, totals = scored("hire")
    assert months["horizon"].tolist() == list(range(1, 11))
    assert months["target_date"].tolist() == list(pd.date_range("2025", periods=10, freq="MS"))
    assert months["mean"].tolist() == approx([80] * 10)
    assert months["actual"].tolist() == list(2 * PAST[36:46])
    assert months["benchmark"].tolist() == list(2 * PAST[24:34])
    assert (months["last"][0], months["step_size"][0]) == (72, 2)
    assert totals[["mean", "actual", "benchmark"]].iloc[0].tolist() == approx(
        [960, 2 * PAST[36:].sum(), 2 * PAST[24:36].sum()]
    )
    assert totals["fell_below_floor"][0] is None


def test_an_index_is_set_against_its_last_month_and_a_ratio_against_its_last_year():
    assert set(next(scored("level"))["benchmark"]) == {37}
    assert next(scored("daily"))["benchmark"].tolist() == list(PAST[24:34])


def test_a_floors_odds_are_set_against_whether_any_month_fell_below_it():
    _, totals = scored("cash")
    assert 2 * PAST[12:36].sum() > 1000
    assert totals[["probability_below_floor", "fell_below_floor"]].iloc[0].tolist() == [0, False]


def test_an_earlier_forecast_gets_its_error_and_whether_its_ranges_held():
    case = {"series_id": "a", "frequency": "monthly", "target_date": [1, 2, 3]}
    unused = dict.fromkeys(["median", "mean", "note"])
    earlier = pd.DataFrame(case | {"model": "m", "point": 10} | BOUNDS | unused)
    rows = track_record(earlier, pd.DataFrame(case | {"actual": [9, 13, None]}), earlier[2:])
    assert rows["error"][:2].tolist() == [-1, 3] and rows["current_point"][2] == 10
    assert rows["within_80"].tolist() == [True, False, pd.NA] and rows["within_95"][1]


def test_an_adjustment_helped_if_it_made_the_error_smaller():
    who = dict.fromkeys(["forecast_run_id", "forecast_as_of", "author", "reason", "series_id"], "a")
    points = {"point_before": 10, "point_after": [13, 5], "target_date": 1}
    actuals = pd.DataFrame(
        {"series_id": "a", "target_date": 1, "frequency": ["monthly", "daily"], "actual": [12, 0]}
    )
    rows = adjustment_record(pd.DataFrame(who | points | {"adjustment": [1, 2]}), actuals)
    assert rows[["error_without", "error_with", "helped"]].to_numpy().tolist() == [
        [2, 1, True],
        [2, 7, False],
    ]


def test_the_change_since_the_last_review_is_given_for_points_and_for_means():
    year = {"series_id": ["a"], "period_start": date(2026, 1, 1)}
    before = year | BOUNDS | {"point": 10, "mean": 11, "forecast_as_of": date(2025, 7, 1)}
    empty = {f"previous_{name}": None for name in ("point", "mean", "as_of", *BOUNDS)}
    rows = with_changes(
        pd.DataFrame(year | {"point": 12, "mean": 16} | empty), pd.DataFrame(before)
    )
    assert (rows["change"][0], rows["mean_change"][0]) == (2, 5)
