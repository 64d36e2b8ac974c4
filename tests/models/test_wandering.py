"""The headline for money on simulated lines that wander, as revenue does with its market."""

import numpy as np
import pytest

from forecasting.models.headline.money.wandering import wandering
from tests.models.test_money import SEASON, headline, noise, year, years


def revenue(seed, count=72):
    return 1000 * np.exp(np.random.default_rng(seed).normal(0, 0.07, count).cumsum())


def share(values):
    return wandering(values, 12).shares[-1]


def test_the_share_runs_from_a_fixed_rent_to_spot_revenue():
    assert share(np.repeat([300.0, 309, 318, 328, 338, 348], 12)) == 0
    assert np.mean([share(300 * SEASON * noise(0.1, seed)) for seed in range(20)]) < 0.1
    assert np.mean([share(revenue(seed)) for seed in range(20)]) > 0.9


def test_it_is_as_good_as_the_last_month_on_random_walks_and_its_years_hold():
    errors, held = [], []
    for seed in range(80):
        values = revenue(seed, 84)
        forecast, outcome = headline(values[:72]), values[72:].sum()
        errors.append(np.abs([year(forecast) / outcome - 1, 12 * values[71] / outcome - 1]))
        low, high = np.quantile(years(forecast), [0.1, 0.9])
        held.append(low <= outcome <= high)
    ours, of_last_month = np.mean(errors, axis=0)
    assert ours < 1.1 * of_last_month and 0.72 < np.mean(held) < 0.92


@pytest.mark.parametrize("sign", [1, -1])
def test_a_rally_is_followed_and_a_one_off_is_not(sign):
    values = sign * revenue(1)
    rally = headline(values * np.r_[np.ones(69), 1.15, 1.3, 1.5])
    assert rally.point[0] == pytest.approx(1.5 * values[-1], rel=0.1) and not rally.flags
    repaired = headline(values * np.r_[np.ones(71), 5])
    assert year(repaired) == pytest.approx(year(headline(values)), rel=0.1)
    assert "one-off" in repaired.flags[0]


def test_its_ranges_reach_down_as_a_random_walks_do_and_mirror():
    walks = np.exp(np.random.default_rng(0).normal(0, 0.14, (5000, 12)).cumsum(axis=1))
    lows = []
    for seed in range(20):
        paths = headline(values := revenue(seed) ** 2).paths[:, :12] / values[-1]
        lows.append(np.quantile([paths.mean(axis=1), paths[:, -1]], 0.025, axis=1))
    right = np.quantile([walks.mean(axis=1), walks[:, -1]], 0.025, axis=1)
    # Real tails are heavier than a normal walk's, so ours reach somewhat further.
    assert (right > np.mean(lows, axis=0)).all() and (np.mean(lows, axis=0) > 0.6 * right).all()
    up, down = (np.sort(years(headline(sign * values))) for sign in (1, -1))
    assert -down[::-1] == pytest.approx(up, rel=0.01)


def test_a_path_that_is_low_in_one_month_is_low_in_the_next():
    paths = headline(revenue(1)).paths
    assert np.corrcoef(paths[:, 10], paths[:, 11])[0, 1] > 0.8


def test_no_origin_sees_a_later_month():
    whole, cut = wandering(revenue(2), 12), wandering(revenue(2)[:50], 12)
    for of_whole, of_cut in zip(whole, cut, strict=True):
        assert of_whole[:50] == pytest.approx(of_cut)
