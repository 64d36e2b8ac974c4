"""Sums, formulas, balances and plans, against figures worked out on paper."""

from datetime import date

import numpy as np
import pytest
from pytest import approx

from forecasting.budget.periods import Period
from forecasting.errors import SettingsError
from tests.budget.books import DAYS, NOW, Book, flow, formula, market, plan, split

LEDGER = split(
    "ledger", ["line"], {"crew": flow(100, 0.02, 1), "crane": flow(30, 0.02, 2), "fuel": flow(7)}
)


def test_add_adds_and_subtract_subtracts_path_by_path():
    book = Book(
        "[derived.net]\nadd = ['ledger.crew', 'ledger.fuel']\nsubtract = ['ledger.crane']", LEDGER
    )
    crew, crane = book.paths("ledger.crew"), book.paths("ledger.crane")
    np.testing.assert_allclose(book.paths("net"), crew + 7 - crane)
    year = book.year()
    assert year.loc["net", ["mean", "year_before", "actual_to_date"]].tolist() == approx(
        [924, 924, 0]
    )
    assert year["point"]["net"] == approx(
        year["point"]["ledger.crew"] + 84 - year["point"]["ledger.crane"]
    )
    assert book.table("series_parts").set_index("part")["sign"].to_dict() == {
        "ledger.crew": 1,
        "ledger.fuel": 1,
        "ledger.crane": -1,
    }
    assert book.budget.series["net"]["definition"] == "ledger.crew + ledger.fuel - ledger.crane"


@pytest.mark.parametrize(
    ("parts", "monthly"),
    [
        ("add = ['ledger.cr*', 'ledger.*w']", 130),
        ("add = ['ledger.*', 'ledger.crew']", 137),
        ("add = ['ledger.crew', 'ledger.crew']", 200),
        ("add = ['ledger.*']\nsubtract = ['ledger.cr*', 'ledger.c*']", 7),
        ("add = ['ledger']", 137),
    ],
)
def test_a_line_counts_once_however_many_patterns_match_it(parts, monthly):
    assert Book(f"[derived.total]\n{parts}", LEDGER).means()["total"] == approx(12 * monthly)


def test_a_reports_subtotal_and_a_line_that_has_not_begun_are_in_no_total():
    more = split("ledger", ["line"], {"total": flow(137, series={"in_totals": False})})
    more["ordered"] = (flow(1, series={"has_begun": False, "is_left_out": True})[0], None)
    settings = "[derived.all]\nadd = ['*']\n[derived.named]\nadd = ['ledger.total', 'ordered']\n"
    means = Book(settings + formula("whole", "sum('ledger.*') + ledger"), LEDGER | more).means()
    assert [means[name] for name in ("all", "named", "whole")] == approx([1644, 1644, 3288])


def test_shares_that_are_averaged_add_up_to_a_share():
    shares = {"a": plan(0.3, "mean"), "b": plan(0.2, "mean"), "days": plan(30.0)}
    book = Book(
        "[derived]\nboth = { add = ['a', 'b'] }\nlonger = { add = ['days', 'days'] }", shares
    )
    assert (book.means()["both"], book.budget.series["both"]["kind"]) == (approx(0.5), "index")
    assert book.means()["longer"] == 720
    (warning,) = Book("[derived.odd]\nadd = ['a', 'days']", shares).warnings()
    assert "odd: some of its plans are averaged" in warning and "kind" in warning


def test_a_derived_series_may_not_take_a_lines_name():
    with pytest.raises(SettingsError, match=r"the series ledger has a line named ledger\.crew"):
        Book(formula("'ledger.crew'", "1"), LEDGER)
    assert Book(formula("'ledger.fee'", "1"), LEDGER).means()["ledger.fee"] == 12


@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        (
            formula("hire_a", "1") + "[derived.x]\nadd = ['hire_*']",
            "no derived series or subtotal such as hire_a",
        ),
        (
            "[derived.x]\nadd = ['ledger.crw']",
            "no series matches 'ledger.crw'. Did you mean 'ledger.crew'?",
        ),
        ("[derived.x]\nadd = ['ledger.crew', 'r*']", "its parts mix kinds"),
        (
            "[derived.x]\nkind = 'balance'\nopening = { 2025-12-31 = 0 }\nadd = ['r*']",
            "its parts mix kinds",
        ),
        ("[derived.x]\nadd = ['failed.line']", "its part failed.line has no forecast"),
        ("[derived.x]\nadd = ['failed']", "its part failed has no forecast"),
        ("[derived.y]\nadd = ['none*']\n[derived.x]\nadd = ['y']", "its part y has no forecast"),
        ("[derived.x]\nadd = ['euros', 'dollars']", "euros is in EUR, and dollars is in USD"),
        ("[derived.x]\nadd = ['euros']\nunit = 'US$'", "euros is in EUR, and its own unit is USD"),
        (formula("x", "sum('*o*s')"), "mixes currencies"),
        (formula("x", "1", more="actuals = 'failed'"), "its actuals, failed, have no usable data"),
        (formula("x", "rate / (days - 20)"), "days - 20 can be 0 in February 2026"),
        (formula("x", "lag(1 / (days - 20), 1)"), "days - 20 can be 0 in February 2026"),
        (formula("x", "lag(rate, 48)"), "rate begins in January 2023, and is unknown before"),
        (formula("x", "1 / share", "index"), "share can be 0 in January 2026"),
        ("[derived.x]\nadd = ['old', 'euros']", "old stops over a year before the others"),
    ],
)
def test_a_series_that_cannot_be_built_is_left_out_with_the_reason(settings, reason):
    series = {
        "rate": market(5),
        "days": plan([30, 20] + [30] * 10),
        "share": plan(0.0, "mean"),
        "failed": (flow(1, series={"is_left_out": True})[0], None),
        "euros": flow(1, series={"currency": "EUR"}),
        "dollars": flow(1, series={"unit": "$ thousand"}),
        "old": flow(1, origin=NOW - 40),
    }
    book = Book(settings, LEDGER | series)
    assert reason in book.left_out["x"] and "x" not in book.means()


@pytest.mark.parametrize(
    ("text", "months"),
    [
        ("if(n > 2, 1, 0)", [0, 0, 1, 1]),
        ("if(n >= 2 and n < 4, 1, 0)", [0, 1, 1, 0]),
        ("if(n <= 1 or n == 4, 1, 0)", [1, 0, 0, 1]),
        ("if(n != 2, 6 / (n - 2), 0)", [-6, 0, 6, 3]),
        ("(n - 2) * (6 / (n - 2))", [6, 0, 6, 6]),
        ("trailing(n, 3)", [1, 3, 6, 9]),
        ("lag(trailing(n, 2), 1) - -n", [1, 3, 6, 9]),
        ("days_in_month()", [31, 28, 31, 30]),
        ("lag(days_in_month(), 1)", [31, 31, 28, 31]),
        ("min(n, 3, 9) + max(n, 2)", [3, 4, 6, 7]),
        ("total(n) + if(2 > 1, 1, 1 / 0)", [2, 3, 4, 5]),
    ],
)
def test_the_formula_language(text, months):
    assert Book(formula("x", text), {"n": plan(list(range(1, 13)))}).months("x")[:4] == approx(
        months
    )


def test_a_cap_and_a_lag_act_on_each_path():
    book = Book(
        formula("x", "min(rate, 100) * 2 + lag(rate, 1)"), {"rate": market(100, past=[90] * 24)}
    )
    rate = book.paths("rate")
    before = np.c_[np.full(len(rate), 90), rate[:, :-1]]
    np.testing.assert_allclose(book.paths("x"), 2 * np.minimum(rate, 100) + before)
    assert book.year()["year_before"]["x"] == 12 * 270
    assert book.months("x", "point") == approx(np.median(book.paths("x"), axis=0))


def test_a_window_that_reaches_before_a_ledger_says_so():
    book = Book(
        formula("x", "trailing(new, 12)") + formula("y", "trailing(new, 6)"),
        {"new": flow(1, past=5)},
    )
    assert "new is only known from August 2025" in book.budget.series["x"]["note"]
    assert book.budget.series["y"]["note"] is None


def balance(openings, more=""):
    return (
        f"[derived.cash]\nkind = 'balance'\nopening = {{ {openings} }}\nadd = ['a']\n"
        f"subtract = ['b']\n{more}\n"
    )


@pytest.mark.parametrize(
    ("openings", "year_end"),
    [
        ("2025-12-31 = 1000", 1084),
        ("2026-01-01 = 1000", 1084),
        ("2024-12-31 = 0, 2025-06-30 = 1000, 2026-01-31 = 5", 1126),
        ("2026-03-31 = 1000, 2026-06-30 = 5", 1063),
    ],
)
def test_a_balance_runs_on_from_the_latest_opening_before_the_review(openings, year_end):
    assert Book(balance(openings), {"a": flow(10), "b": flow(3)}).means()["cash"] == approx(
        year_end
    )


def test_earlier_openings_give_a_balances_past_as_far_as_its_flows_reach():
    openings = "2010-12-31 = 5, 2025-08-31 = 100, 2025-10-31 = 0"
    rows = Book(balance(openings), {"a": flow(10), "b": flow(3)}).table("observations")
    rows = rows.query("series_id == 'cash'")
    assert (rows["value"].tolist(), rows["date"][0]) == ([100, 107, 0, 7, 14], date(2025, 8, 1))


def test_a_balance_of_plans_may_open_long_ago_and_one_of_ledgers_may_not():
    assert Book(balance("2015-12-31 = 0"), {"a": plan(2.0), "b": plan(1.0)}).means()["cash"] == 132
    ledgers = {"a": flow(10), "b": flow(3)}
    assert (
        "which begin in January 2023" in Book(balance("2022-11-30 = 0"), ledgers).left_out["cash"]
    )
    assert not Book(balance("2022-12-31 = 0"), ledgers).left_out
    assert (
        "opens after the budget's years"
        in Book(balance("2027-01-31 = 0"), ledgers).left_out["cash"]
    )


def test_the_odds_of_a_floor_and_of_a_target_are_shares_of_the_paths():
    series = {"a": flow(10, 0.1), "b": plan([0, 0, 0, 60] + [0] * 8)}
    book = Book(balance("2025-12-31 = 20", "floor = 0") + "[targets]\ncash = { 2026 = 85 }", series)
    cash, row = 20 + (book.paths("a") - book.paths("b")).cumsum(axis=1), book.year().loc["cash"]
    assert 0.2 < row["probability_below_floor"] == (cash < 0).any(axis=1).mean() < 0.8
    assert row["probability_above_target"] == (cash[:, -1] > 85).mean()
    assert (row["month_most_at_risk"], row["year_before"], row["floor"], row["target"]) == (
        date(2026, 4, 1),
        20,
        0,
        85,
    )
    assert book.months("cash", "probability_below_floor") == approx((cash < 0).mean(axis=0))
    safe = Book(balance("2025-12-31 = 2000", "floor = 0"), series).year().loc["cash"]
    assert (safe["probability_below_floor"], safe["month_most_at_risk"]) == (0, date(2026, 4, 1))


def test_a_plan_that_ends_early_repeats_its_last_year_or_holds_its_last_month():
    plans = {
        "year": plan([9, *range(12)], start=NOW - 13),
        "short": plan([1, 2, 3]),
        "later": plan([5] * 12, start=NOW + 10),
        "dated": plan({date(2026, 2, 15): 28.0, date(2026, 4, 1): 1.0}),
    }
    book = Book("", plans)
    assert book.months("year") == list(range(12))
    assert book.months("short") == [1, 2] + [3] * 10
    assert book.months("later") == [0] * 10 + [5, 5]
    assert book.months("dated")[:4] == [0, 14, 28, 1]


def test_a_year_under_way_is_its_actuals_and_its_paths():
    july = NOW + 6
    series = {
        "cost": flow(10, 0.05, past=list(range(18)), origin=july),
        "rate": market(10, past=list(range(18)), origin=july),
    }
    book = Book("", series, now=july, years=None)
    columns = ["months_actual", "actual_to_date", "mean", "year_before"]
    assert book.year().loc["cost", columns].tolist() == approx([6, 87, 147, 66])
    assert book.year().loc["rate", columns].tolist() == approx([6, 14.5, 12.25, 5.5])
    assert book.year(2027).loc["rate", columns].tolist() == approx(
        [0, np.nan, 10, np.nan], nan_ok=True
    )
    quarters = book.year(table="budget_quarters").loc["cost"]
    assert (
        approx(np.array([[1, 2, 3, 4], [3, 3, 0, 0], [39, 48, 30, 30]]))
        == quarters[["quarter", "months_actual", "mean"]].to_numpy().T
    )
    assert (quarters["period_start"].iloc[1], quarters["period_end"].iloc[1]) == (
        date(2026, 4, 1),
        date(2026, 6, 30),
    )


def test_a_new_line_leaves_the_year_before_of_all_that_holds_it():
    crew = split("crew", ["vessel"], {"old": flow(100), "new": flow(50, past=2)})
    settings = formula("named", "crew.old + crew.new") + formula("matched", "2 * sum('crew.*')")
    before = Book(settings + "[derived.both]\nadd = ['named', 'matched']", crew).year()[
        "year_before"
    ]
    assert before[["crew.new", "named", "matched", "both"]].tolist() == approx(
        [100, 1300, 2600, 3900]
    )
    apart = {"old": flow(100), "new": flow(50, past=2)}  # Its file may only be short.
    assert Book(formula("x", "old + new"), apart).year()["year_before"].isna()["x"]


def test_cautions_pass_up_with_the_largest_lines_first():
    lines = {f"n{size}": flow(size, notes=(f"n{size}: odd.",)) for size in (2, 5, 1, 4, 3)}
    note = Book("[derived.all]\nadd = ['*']\n" + formula("x", "2 * all"), lines).budget.series["x"][
        "note"
    ]
    assert note == "n5: odd. n4: odd. n3: odd. 2 more of its lines have a caution."


@pytest.mark.parametrize("lag", [1, 3])
def test_interest_on_cash_equals_a_month_by_month_calculation(lag):
    settings = formula("interest", f"max(lag(cash, {lag}), 0) * 0.01 + min(lag(cash, 1), 0) * 0.05")
    settings += "[derived.net]\nadd = ['a', 'interest']\nsubtract = ['b']\n"
    settings += "[derived.cash]\nkind = 'balance'\nopening = { 2025-06-30 = 50 }\nadd = ['net']\n"
    book = Book(settings, {"a": flow(100, 0.05), "b": flow(105)}, years=3)
    span = Period(NOW - 6, 42)
    cash = [np.full(2000, 50.0)] * lag
    for month in (book.paths("a", span) - 105).T:
        cash.append(cash[-1] + month + 0.01 * cash[-lag].clip(min=0) + 0.05 * cash[-1].clip(max=0))
    np.testing.assert_allclose(book.paths("cash", span), np.array(cash[lag:]).T, atol=1e-9)


def test_a_formula_may_grow_its_own_actuals_and_a_loop_may_fail_as_one():
    grown = formula("x", "lag(x, 12) * 1.1", more="actuals = 'ledger'\nmisfit = false")
    book = Book(grown, {"ledger": flow(0, past=DAYS.tolist() * 2)}, years=2)
    assert [book.means(year)["x"] for year in (2026, 2027)] == approx([365 * 1.1, 365 * 1.21])
    broken = Book(formula("x", "1 / lag(y, 1)") + "[derived.y]\nadd = ['x']")
    assert broken.left_out.keys() == {"x", "y"}


def test_a_derived_series_has_history_and_forecast_rows():
    book = Book(formula("x", "2 * a"), {"a": flow(5, 0.1, past=[1, 2, 3])})
    rows = book.table("forecasts")
    assert (rows["horizon"].tolist(), set(rows["model"])) == (list(range(1, 11)), {"headline"})
    assert (rows["origin"][3], rows["target_date"][3], rows["mean"][3]) == (
        date(2026, 1, 1),
        date(2026, 4, 1),
        approx(10),
    )
    seen = book.table("observations")
    assert (seen["value"].tolist(), seen["date"][0]) == ([2, 4, 6], date(2025, 10, 1))


def test_a_ledgers_debits_are_taken_off_its_credits_in_its_total():
    sides = {"a.credit": flow(10), "a.debit": flow(3), "b.debit": flow(2)}
    settings = formula("net", "bank") + formula("out", "sum(bank, direction = 'debit')")
    means = Book(settings, split("bank", ["vessel", "direction"], sides)).means()
    assert (means["net"], means["out"]) == approx((60, 60))
