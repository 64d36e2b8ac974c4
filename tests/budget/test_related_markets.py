"""Markets whose records differ in length, on simulated prices."""

from datetime import date

import numpy as np
import pytest
from pytest import approx

from forecasting.budget.analyses.as_quoted import quoted_remarks
from tests.budget.books import NOW, Book, flow, formula, market
from tests.support import random_walk

LONG = random_walk(180, 1, 0.1)
HEDGE = formula("open", "route") + formula("hedged", "route - {} * panamax")


def related(correlation, months, seed=2):
    own = np.log(random_walk(180, seed, 0.1))
    return np.exp(correlation * np.log(LONG) + np.sqrt(1 - correlation**2) * own)[-months:]


def book_of(past, settings="", make=market, **more):
    """The short record's own forecast is a third too high, and half as wide."""
    series = {
        "route": make(1.3 * past[-1], 0.05, 3, past, **more),
        "panamax": market(LONG[-1], 0.1, 4, LONG),
    }
    return Book(settings, series)


def width(book, name):
    return book.year()["upper_80"][name] - book.year()["lower_80"][name]


def drawn_correlation(book):
    return np.corrcoef(*(np.log(book.paths(name).sum(axis=1)) for name in ("route", "panamax")))[
        0, 1
    ]


@pytest.mark.parametrize("make", [market, flow])
@pytest.mark.parametrize(("months", "size"), [(9, 1), (36, 1), (60, 40), (150, 0.1)])
def test_a_market_less_a_copy_of_its_last_years_has_next_to_no_range(make, months, size):
    book = book_of(size * LONG[-months:], HEDGE.format(size), make)
    assert width(book, "hedged") < 0.001 * width(book, "open")
    assert abs(book.means()["hedged"]) < 0.001 * book.means()["open"]
    assert (
        f"followed panamax closely for {min(months, 120)} months, so 100%"
        in book.budget.remarks["route"]
    )


def test_a_copy_with_a_fixed_premium_is_followed_in_levels():
    book = book_of(LONG[-36:] + 500, HEDGE.format(1))
    assert book.year().loc["hedged", ["lower_80", "upper_80"]].tolist() == approx([6000] * 2)


@pytest.mark.parametrize(("correlation", "months"), [(0.96, 24), (0.96, 60), (0.7, 60), (-0.8, 60)])
def test_a_short_record_is_drawn_as_closely_as_the_shared_months_moved(correlation, months):
    pasts = [related(correlation, months, seed) for seed in range(2, 8)]
    found = np.mean([drawn_correlation(book_of(past)) for past in pasts])
    shared = np.mean([np.corrcoef(np.diff(np.log([p, LONG[-months:]])))[0, 1] for p in pasts])
    assert found == approx(shared, abs=0.03 + 0.25 * (1 - abs(shared)))


def test_one_shared_step_is_no_sign_of_moving_together():
    series = {
        "panamax": market(110, past=[100] * 30 + [110] * 6),
        "fee": flow(7, past=[5] * 20 + [6] * 6),
    }
    book = Book("", series)
    assert book.means()["fee"] == 84 and not book.budget.remarks


def test_a_record_as_long_keeps_its_own_forecast_and_an_unrelated_one_its_paths():
    past = related(0.95, 180)
    own = market(1.3 * past[-1], 0.05, 3, past)[1]
    series = {
        "panamax": market(LONG[-1], 0.1, 4, LONG),
        "route": market(1.3 * past[-1], 0.05, 3, past),
    }
    book = Book("", series)
    np.testing.assert_array_equal(
        np.sort(book.paths("route"), axis=0), np.sort(own.paths[:, :12], axis=0)
    )
    assert drawn_correlation(book) > 0.9 and not book.budget.remarks
    apart = related(0.0, 36)
    np.testing.assert_array_equal(
        book_of(apart).paths("route"), market(1.3 * apart[-1], 0.05, 3, apart)[1].paths[:, :12]
    )


def test_a_shared_season_is_no_sign_of_moving_together():
    season = np.exp(0.5 * np.sin(np.arange(60) * np.pi / 6))
    series = {
        n: market(100, 0.1, s, season * random_walk(60, s, 0.02))
        for n, s in (("route", 5), ("panamax", 6))
    }
    assert abs(drawn_correlation(Book("", series))) < 0.1


def test_the_shorter_and_closer_a_record_is_the_more_it_leans_on_its_leader():
    pasts = [
        related(correlation, months) for correlation, months in ((0.99, 24), (0.9, 24), (0.9, 60))
    ]
    own_shares = [book_of(past).means()["route"] / past[-1] for past in pasts]
    assert own_shares == sorted(own_shares) and own_shares[0] < 1.1 and 1.15 < own_shares[-1] < 1.3


def test_a_quoted_market_leads_whatever_its_record_and_keeps_its_mean():
    book = book_of(LONG[-36:], is_quoted=True)
    assert [book.means()[name] for name in ("route", "panamax")] == approx([1.3 * LONG[-1]] * 2)
    series = {
        "route": market(1.3 * LONG[-1], 0.05, 3, LONG[-36:], is_quoted=True),
        "panamax": market(LONG[-1], 0.1, 4, LONG, is_quoted=True),
    }
    assert Book("", series).means()["route"] == approx(1.3 * LONG[-1])


def test_a_late_copy_takes_the_months_that_its_leader_knows():
    book = book_of(LONG[-38:-2], origin=NOW - 2)
    assert book.budget.company.budget.lines.get("route").paths[:, :2] == approx(
        np.tile(LONG[-2:], (2000, 1))
    )


@pytest.mark.parametrize(
    ("correlation", "least", "most"), [(1, 0.499, 0.501), (0.9, 0.5, 0.8), (0, 1, 1)]
)
def test_a_scenario_moves_the_markets_that_have_moved_with_it(correlation, least, most):
    book = book_of(related(correlation, 36), "[scenarios.half]\nmultiply = { panamax = 0.5 }")
    assert least <= book.scenario("half")["mean"]["route"] / book.means()["route"] <= most


def test_a_year_that_differs_from_its_curve_is_given_as_quoted_too():
    company = Book("", {"rate": market(120, past=[90] * 36, origin=NOW + 3)}, now=NOW + 3)
    curve = {"series_id": "ffa", "spot": "rate", "quoted_on": date(2026, 3, 20)}

    def remarks(price, months):
        rows = (curve | {"target_date": date(2026, month, 1), "value": price} for month in months)
        return dict(quoted_remarks(company.budget.company, rows))

    assert "gives 97.5 for 2026, against our 112" in remarks(100, range(4, 13))["rate"]
    assert not remarks(120, range(4, 13)) and not remarks(100, range(4, 9))
