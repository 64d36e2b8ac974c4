"""Parts that start, stop or are known until different months."""

from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from forecasting.budget.paths.forecasts import known_months, outlook_of
from forecasting.budget.periods import Calendar, Period
from forecasting.budget.plans import shortfall
from forecasting.models.contract import Forecast
from forecasting.series.history import Series
from tests.budget.books import NOW, Book, adjustment, flow, formula, market, plan, sheet, split


def past_of(book, name):
    return book.table("observations").query("series_id == @name")["value"].tolist()


def test_a_sum_of_flows_starts_with_its_first_and_one_of_prices_with_its_last():
    series = {"old": flow(1, past=30), "new": flow(2, past=10)}
    series |= {"long": market(1, past=30), "short": market(2, past=10)}
    settings = "[derived]\nflows.add = ['old', 'new']\nprices.add = ['long', 'short']\n"
    book = Book(settings + formula("valued", "old * short"), series)
    assert past_of(book, "flows") == [1] * 20 + [3] * 10
    assert (past_of(book, "prices"), past_of(book, "valued")) == ([3] * 10, [2] * 10)


def test_a_formulas_past_begins_where_its_furthest_lag_is_known():
    rate = market(1, past=range(1, 13))
    book = Book(formula("step", "rate - lag(rate, 3) + 0 * lag(rate, 1)", "index"), {"rate": rate})
    assert past_of(book, "step") == [3] * 9


def test_a_formulas_past_lacks_the_months_in_which_it_divides_by_zero():
    series = {"cost": flow(6, past=6), "rate": market(2, past=[2, 0, 2, 0, 3, 2])}
    assert past_of(Book(formula("units", "cost / rate"), series), "units") == [3, 3, 2, 3]


def test_a_ledger_that_is_later_than_its_formula_gives_way_to_it():
    series = {"rate": market(10, 0), "hire": flow(0, past=[7] * 5, origin=NOW - 2)}
    book = Book(formula("own", "rate", more="actuals = 'hire'\nmisfit = false"), series)
    assert past_of(book, "own") == [10] * 29 + [7] * 5 + [10] * 2


def test_actuals_of_several_lines_are_their_signed_total_as_far_as_all_are_known():
    lines = {
        "credit": flow(0, past=[9] * 4, so_far=50.0, seen=0.5),
        "debit": flow(0, past=[2] * 2, so_far=8.0, seen=0.5),
    }
    series = split("bank", ["direction"], lines) | {"rate": market(10, 0, past=4)}
    settings = formula("own", "rate", more="actuals = 'bank'\nmisfit = false")
    book = Book(settings, series)
    assert past_of(book, "own") == [9, 9, 7, 7] and book.months("own")[:2] == [42, 10]
    series |= split("bank", ["direction"], {"debit": flow(0, past=[2], origin=NOW - 1)})
    assert past_of(Book(settings, series), "own") == [9, 9, 7, 10]


def test_the_periods_of_a_line_that_began_this_year_are_labelled_and_counted():
    series = {"cost": flow(10, past=2, origin=NOW + 7), "rate": market(5, past=2, origin=NOW + 7)}
    quarters = Book("", series, now=NOW + 7).year(table="budget_quarters")
    cost = quarters.loc["cost"]
    assert cost["quarter"].tolist() == [2, 3, 4] and cost["months_actual"].tolist() == [1, 1, 0]
    assert cost["period_end"].tolist() == [date(2026, 6, 30), date(2026, 9, 30), date(2026, 12, 31)]
    assert cost["actual_to_date"].tolist() == [10, 10, 0]
    # The rate's second quarter lacks two months, so it has no mean.
    assert quarters.loc["rate", "actual_to_date"].isna().tolist() == [True, False, True]


def test_a_calendar_runs_from_its_first_year_to_its_last():
    calendar = Calendar(NOW + 4, 4, year_count=3)
    assert (calendar.start(NOW + 4), calendar.end(NOW + 4)) == (NOW + 3, NOW + 39)


def test_a_plan_that_stops_early_names_both_ends_and_what_is_assumed():
    assert shortfall(12, NOW, NOW + 12) is None
    assert "ends in March 2026 and the budget in December 2026, so later months hold" in shortfall(
        3, NOW, NOW + 12
    )
    assert "repeat its last twelve" in shortfall(12, NOW - 6, NOW + 12)


def test_a_plan_that_starts_later_is_zero_until_then():
    assert Book("", {"due": plan([5], start=NOW + 10)}).months("due") == [0] * 10 + [5, 5]


def test_an_amount_is_shared_among_lines_of_which_one_is_late_and_all_are_idle_at_times():
    lines = {"a": flow([30, 0]), "b": flow([0, 10], origin=NOW - 1)}
    book = Book(adjustment("opex", "add = 8"), split("opex", ["account"], lines))
    assert book.months("opex.a")[:2] == approx([36, 6], rel=0.02)
    assert book.months("opex.b")[:2] == approx([12, 2], rel=0.05)
    assert sum(book.means().values()) == approx(6 * 30 + 6 * 10 + 12 * 8)


def test_a_line_that_ends_in_the_month_under_way_keeps_its_days_until_then():
    line = flow(310, so_far=100.0, seen=10 / 31)
    ships = sheet("vessel", "vessel, end\nAlder, 2026-01-17\nBirch, 2026-02-14")
    book = Book("", split("opex", ["vessel"], {"Alder": line, "Birch": line}), [ships])
    for column in ("mean", "point"):
        assert book.months("opex.Alder", column)[:2] == approx([170, 0])
        assert book.months("opex.Birch", column)[:3] == approx([310, 155, 0])


def test_a_line_ends_with_the_first_to_end_of_all_that_it_belongs_to():
    lists = [
        sheet("vessel", "vessel, end\nAlder, 2026-02-28"),
        sheet("charter", "charter, vessel, end\nTC1, Alder, 2026-06-30"),
    ]
    book = Book("", split("fees", ["charter"], {"TC1": flow(5)}), lists)
    assert book.means()["fees.TC1"] == 10


@pytest.mark.parametrize(("kind", "so_far"), [("flow", 1000), ("index", 1000 / 31)])
def test_the_days_of_a_month_under_way_are_known(kind, so_far):
    days = pd.date_range("2024-01-01", "2026-01-10").to_numpy("datetime64[D]")
    history = Series("", kind, days, np.full(len(days), 100.0), "daily").before(date(2026, 1, 11))
    line = known_months(history)
    assert (line.origin, line.aggregation) == (NOW, "sum" if kind == "flow" else "mean")
    assert line.so_far.tolist() == approx([so_far], rel=0.1)
    assert line.seen == approx(10 / 31, abs=0.03)


def test_a_one_off_in_the_month_under_way_is_added_to_its_forecast():
    days = pd.date_range("2024-01-01", "2026-01-10").to_numpy("datetime64[D]")
    usual = Series("cost", "flow", days, np.ones(len(days)), "daily")
    paid = replace(usual, values=usual.values + 500 * (days == days[-1]))
    forecast = Forecast(np.full(12, 31.0), np.full((10, 12), 31.0))
    line = outlook_of(forecast, *(own.before(date(2026, 1, 11)) for own in (usual, paid)))
    assert line.point[:2].tolist() == line.values(Period(NOW, 2))[0].tolist() == [531, 31]
