"""A formula that has actuals."""

import numpy as np
import pytest
from pytest import approx

from forecasting.budget.misfit import misfit_of
from tests.budget.books import NOW, Book, adjustment, flow, formula, plan

HIRE = formula("hire", "days * 100", more="actuals = 'ledger'")


def booked(months, share=0.85, noise=0.03, seed=0):
    return 3000 * share * (1 + noise * np.random.default_rng(seed).standard_normal(months))


def book_of(actuals, settings=HIRE, **more):
    return Book(settings, {"days": plan(30.0), "ledger": flow(1, past=actuals, **more)})


@pytest.mark.parametrize(("months", "share"), [(72, 0.85), (12, 1.3), (4, 0.5)])
def test_the_past_misfit_goes_into_the_paths_and_is_shown(months, share):
    book = book_of(booked(months, share), HIRE + "[targets]\nhire = { 2026 = 35_000 }")
    row = book.year().loc["hire"]
    assert row["mean"] == approx(36_000 * share, rel=0.02)
    assert 0.01 < (row["upper_80"] - row["lower_80"]) / row["mean"] < 0.08
    assert row["probability_above_target"] == approx(float(share > 1), abs=0.01)
    side = "over" if share > 1 else "under"
    assert (
        f"the budget is {abs(row['mean'] / 36_000 - 1):.1%} {side} the formula"
        in book.budget.series["hire"]["note"]
    )


def test_a_setting_turns_it_off_and_the_past_is_the_ledgers_either_way():
    actuals = booked(30)
    book = book_of(actuals, HIRE + "misfit = false")
    assert book.year().loc["hire", ["lower_80", "upper_80", "year_before"]].tolist() == approx(
        [36_000, 36_000, actuals[-12:].sum()]
    )
    note = book.budget.series["hire"]["note"]
    assert (
        f"{36_000 / actuals[-12:].sum() - 1:.1%} above the actuals" in note
        and "leaves that misfit out" in note
    )
    assert book.table("formula_fits")[["formula", "actual"]].to_numpy() == approx(
        np.c_[[3000] * 30, actuals]
    )


@pytest.mark.parametrize("actuals", [[3000] * 24, [1000, 1000]])
def test_an_exact_formula_or_two_months_leave_it_as_it_is(actuals):
    assert book_of(actuals).year().loc["hire", ["lower_95", "upper_95"]].tolist() == [36_000] * 2


def test_a_sold_ship_has_no_misfit_and_a_name_changes_nothing():
    series = {
        "days": plan([30] * 30 + [0] * 12, start=NOW - 24),
        "ledger": flow(1, past=booked(24)),
    }
    book = Book(HIRE + HIRE.replace("hire", "other"), series)
    assert not book.paths("hire")[:, 6:].any()
    np.testing.assert_array_equal(book.paths("hire"), book.paths("other"))


def test_late_payments_make_months_unsure_and_not_the_year():
    book = book_of([0, 6000] * 12)
    assert book.months("hire", "upper_80")[0] > 5000
    assert book.year().loc["hire", ["lower_80", "upper_80"]].tolist() == approx(
        [36_000] * 2, rel=0.3
    )


def test_what_the_ledger_has_booked_this_month_stays():
    assert book_of([3000] * 24, so_far=3500.0, seen=0.5).months("hire")[:2] == [3500, 3000]
    sold = book_of([3000] * 24, HIRE + adjustment("hire", "set = 0"), so_far=1200.0, seen=0.5)
    assert sold.months("hire")[:2] == [1200, 0]


@pytest.mark.parametrize("drift", [0.0, 0.01])
def test_the_years_range_holds_about_eight_times_in_ten(drift):
    rng, held = np.random.default_rng(1), []
    for _ in range(300):
        actual = 0.9 + rng.normal(0, 0.05, 60) + rng.normal(0, drift, 60).cumsum()
        misfit = misfit_of(np.ones(48), actual[:48])
        held.append(abs(actual[48:].mean() - 1 - misfit.level) < 1.15 * misfit.year_error)
    assert 0.7 < np.mean(held) < 0.9


def next_year(actuals, **more):
    return book_of(np.array(actuals, float), **more).means()["hire"]


@pytest.mark.parametrize("months", [4, 12, 30, 72])
@pytest.mark.parametrize("spell", [[1000], [1000, 3000], [3000, 2000, 1000, 3000], [9000]])
def test_one_odd_spell_moves_no_later_year(months, spell):
    assert next_year([3000] * months + spell) == approx(36_000)


def test_nor_does_it_hide_a_lasting_miss_or_a_late_payment_tip_it():
    assert next_year([2700] * 29 + [900]) == approx(32_400)
    assert next_year([3000] * 9 + [0, 3000, 6000] + [3000] * 17 + [1000]) == approx(36_000, 0.003)
    assert next_year([3000] * 24 + [0, 0, 0, 12_000, 3000, 3000]) == approx(36_000, 0.03)
    assert next_year([*booked(29), 900]) == approx(next_year(booked(29)), rel=0.005)


def test_a_miss_that_lasts_and_odd_months_that_recur_are_learnt():
    three, twelve = (next_year([3000] * 24 + [2400] * months) for months in (3, 12))
    assert 28_800 < twelve < 32_400 < three < 35_000
    assert next_year(([3000] * 11 + [1000]) * 3) == approx(34_000)
    assert next_year([0, 6000] * 12) == approx(36_000, rel=0.04)


def test_a_declared_one_off_moves_neither_the_level_nor_the_range():
    book = book_of([3000] * 24 + [100] * 4, learnt=np.array([3000] * 24 + [np.nan] * 4))
    row = book.year().loc["hire"]
    assert row[["lower_95", "upper_95", "year_before"]].tolist() == [36_000, 36_000, 24_400]


def test_its_amount_is_published_for_the_line_and_for_sums_and_follows_adjustments():
    settings = HIRE + "[derived.result]\nadd = ['days']\nsubtract = ['hire']\n"
    book = book_of([2700] * 24, settings + adjustment("hire", "set = 1", "2026-07-01"))
    assert book.months("hire", "misfit") == approx([-300] * 6 + [0] * 6)
    assert book.year().loc[["hire", "result"], "misfit"].tolist() == approx([-1800, 1800])
    series = {"days": plan(30.0), "ledger": flow(1, past=[3000] * 24)}
    later = Book(settings, series, approved={2026: book})
    assert later.variance().loc["hire", "approved_misfit"] == approx(-1800)


@pytest.mark.parametrize("months", [6, 12, 48])
def test_actuals_by_quarter_leave_a_formula_as_unsure_as_their_months_would(months):
    formula, periods = np.full(months, 3000.0), np.arange(months) // 3
    spreads = []
    for seed in range(200):
        true = booked(months, noise=0.08, seed=seed)
        spread = np.repeat(true.reshape(-1, 3).mean(axis=1), 3)
        by_month, by_quarter = misfit_of(formula, true), misfit_of(formula, spread, periods)
        spreads.append([[each.year_error**2, each.months.var()] for each in (by_month, by_quarter)])
    by_month, by_quarter = np.sqrt(np.mean(spreads, axis=0))
    assert by_month[0] * 0.95 < by_quarter[0] < by_month[0] * 1.3
    assert by_quarter[1] == approx(by_month[1], rel=0.3 if months == 6 else 0.12)
