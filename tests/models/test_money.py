"""Each step of the headline for money, on simulated lines where it makes the difference."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from forecasting.models.headline.money import members, replay, seasons
from forecasting.models.headline.money.replay import trimmed_mean
from forecasting.models.runner import Runner
from forecasting.series.calendar import as_day
from forecasting.series.history import Series
from tests.budget.ledgers import each_month, ordinary_lines
from tests.support import monthly_series, random_walk, whole_history

TIME = np.arange(72)
SEASON = 1 + 0.6 * np.sin(TIME * np.pi / 6)


def noise(sd, seed=0, count=72):
    return np.random.default_rng(seed).lognormal(0, sd, count)


def headline(values, **settings):
    history = whole_history(monthly_series(values, "flow"))
    return Runner(settings={"headline": settings}).forecast("headline", history)


def from_payments(payments, as_of="2026-01-15"):
    days = (
        pd.Series([amount for _, amount in payments], [day for day, _ in payments])
        .groupby(level=0)
        .sum()
    )
    dates = days.index.to_numpy().astype("datetime64[D]")
    series = Series("simulated", "flow", dates, days.to_numpy(float), since_last_row="quiet")
    return Runner().forecast("headline", series.before(as_of))


def years(forecast):
    return forecast.paths[:, :12].sum(axis=1)


def year(forecast):
    return np.median(years(forecast))


@pytest.mark.parametrize("seed", range(8))
def test_ordinary_lines_of_any_size_day_and_noise(seed):
    rng = np.random.default_rng(seed)
    size, day, sd = 10 ** rng.uniform(-1, 5), int(rng.integers(1, 29)), rng.choice([0, 0.02, 0.06])
    as_of = f"{rng.integers(2020, 2030)}-{rng.choice(['01', '07'])}-15"
    for name, case in ordinary_lines(as_of, size, day, sd, seed).items():
        found = year(from_payments(case.payments, as_of))
        assert found == pytest.approx(case.right, rel=case.tolerance), name


def test_season_and_growth_carry_on():
    truth = 100 * 1.1 ** (np.arange(84) / 12) * np.resize(SEASON, 84)
    forecast = headline(truth[:72] * noise(0.02))
    np.testing.assert_allclose(forecast.point[:12], truth[72:], rtol=0.05)
    assert forecast.weights["no_season"] < 0.01


def test_unsteady_growth_is_not_carried_on_in_full():
    values = np.repeat([100, 130, 95, 120, 100, 135], 12) * noise(0.1)
    assert year(headline(values)) < 1.1 * values[-12:].sum()


def test_a_chance_season_is_not_copied():
    forecast = headline(100 * noise(0.3, seed=2))
    assert forecast.point[:12].std() < 7


def test_a_line_of_either_sign_gets_its_season_and_mirrors():
    values = 100 * (SEASON - 1) + 5 * (noise(1) - 1.6).clip(max=3)
    forecast = headline(values)
    np.testing.assert_allclose(forecast.point[:12], 100 * (SEASON[:12] - 1), atol=12)
    np.testing.assert_allclose(headline(-100 * SEASON).point, -headline(100 * SEASON).point)


def test_spikes_that_keep_coming_are_in_the_year_and_not_in_its_months():
    values = 100 * noise(0.03)
    values[[3, 10, 17, 24, 31, 38, 45, 52, 59, 66]] += 300
    forecast = headline(values)
    assert np.median(forecast.point[:12]) < 125 and year(forecast) > 1500


def test_a_large_month_that_has_come_twice_is_a_season_and_once_a_one_off():
    twice, once = 100 + 1200.0 * np.isin(TIME, [50, 62]), 100 + 1200.0 * (TIME == 62)
    assert headline(twice).point[2] > 600 and headline(once).point[2] == pytest.approx(100)


def test_a_fixed_amount_that_often_slips_stays_fixed():
    values = np.full(72, 300.0)
    for month in (4, 13, 21, 33, 40, 47, 53, 59, 64, 69):
        values[month : month + 2] = 0, 600
    forecast = headline(values)
    np.testing.assert_allclose(forecast.point, 300)
    assert np.quantile(forecast.paths[:, 5], 0.95) > 400


def test_a_missed_month_is_expected_only_where_earlier_ones_were_made_up():
    never = 300 * noise(0.01) * ~np.isin(TIME, [20, 37, 54, 71])
    always = never + 300 * np.isin(TIME, [21, 38, 55])
    assert headline(never).point[0] == pytest.approx(300, rel=0.05)
    assert headline(always).point[0] == pytest.approx(600, rel=0.05)


def test_a_clear_step_in_a_noisy_line_is_a_new_level_and_no_growth():
    forecast = headline(np.where(TIME < 67, 100, 250) * noise(0.03))
    assert year(forecast) == pytest.approx(3000, rel=0.04) and "Stepped" in forecast.flags[0]


@pytest.mark.parametrize("level", [75, 125])
def test_a_step_of_a_quarter_is_followed_by_its_fourth_month_and_a_spell_is_not(level):
    def share_followed(months, sd):
        lines = (np.where(np.isin(TIME, months), level, 100) * noise(sd, seed) for seed in range(8))
        return (np.mean([year(headline(line)) for line in lines]) / 12 - 100) / (level - 100)

    assert share_followed([69, 70, 71], sd=0.01) > 0.9
    assert share_followed([68, 69, 70, 71], sd=0.03) > 0.8
    assert share_followed([68, 69, 70], sd=0.01) < 0.4
    assert share_followed([71], sd=0.03) < 0.2


def test_a_yearly_indexation_goes_on():
    monthly = 100 * 1.05 ** (TIME // 12)
    assert year(headline(monthly)) == pytest.approx(1200 * 1.05**6, rel=0.015)
    assert year(headline(monthly * (TIME % 3 == 1))) == pytest.approx(400 * 1.05**6, rel=0.001)


def test_a_line_that_comes_back_small_after_years_is_not_its_old_self():
    assert year(headline(np.r_[1000 * noise(0.1, count=30), np.zeros(30), [20, 21, 19, 20]])) < 300


def test_a_repaid_loan_ends_and_one_missed_instalment_does_not():
    instalments = 250.0 * (TIME % 3 == 0)
    assert year(headline(instalments * (TIME < 60))) == 0
    assert year(headline(instalments * (TIME < 68))) == pytest.approx(1000, rel=0.002)


def test_a_premium_that_once_slipped_keeps_its_month():
    forecast = headline(1200.0 * np.isin(TIME, [2, 14, 26, 38, 50, 63]))
    assert forecast.point[:12].tolist() == [0, 0, 1200] + [0] * 9


def test_irregular_payments_keep_their_expected_total_and_fade_when_they_stop():
    values = 500.0 * np.isin(TIME, [0, 4, 5, 13, 21, 22, 30, 39, 41, 47, 56, 58, 59, 67, 70])
    forecast = headline(values)
    assert years(forecast).mean() == pytest.approx(values.sum() / 6, rel=0.3)
    assert not forecast.point.any() and np.ptp(np.quantile(years(forecast), [0.1, 0.9])) > 900
    assert years(headline(np.append(values, np.zeros(24)))).mean() < 0.25 * values.sum() / 6


@pytest.mark.parametrize(
    ("usual_day", "january", "total"),
    [
        (25, [], 300),  # Still to come.
        (25, [(12, 300)], 300),  # Paid early.
        (25, [(12, 1500)], 1800),  # A repair, and the usual payment to come.
        (5, [(5, 300)], 300),
        (5, [(14, 0)], 270),  # Overdue, and most likely only late.
    ],
)
def test_the_month_in_progress_follows_the_days_on_which_the_line_pays(usual_day, january, total):
    payments = each_month("2022-01", "2025-12", 300, usual_day)
    payments += [(pd.Timestamp(2026, 1, day), amount) for day, amount in january]
    assert from_payments(payments).point[0] == pytest.approx(total, rel=0.01)


def test_days_already_paid_narrow_a_busy_month():
    days = pd.date_range("2022-01-01", "2026-01-27")
    payments = list(zip(days, noise(1, count=len(days)), strict=True))
    early, late = (from_payments(payments, f"2026-01-{day}").paths[:, 0] for day in ("01", "28"))
    assert late.std() < 0.5 * early.std()
    assert late.min() >= sum(amount for day, amount in payments if day.year == 2026) - 1e-9


def test_timing_noise_widens_months_and_a_wandering_level_the_year():
    timing = 100 + np.diff(np.random.default_rng(1).normal(0, 15, 73))
    ratios = [
        years(forecast).std() / forecast.paths[:, :12].std(axis=0).sum()
        for forecast in map(headline, (timing, random_walk(72, 1, 0.08)))
    ]
    assert ratios[0] < 0.55 and ratios[1] > 1.5 * ratios[0]


def test_a_replay_shares_only_what_an_earlier_run_would_have_found():
    values = 100 * SEASON * noise(0.2)
    shared = replay.replay(values, 21)
    replay._replayed.clear()
    for whole, alone in zip(shared, replay.replay(values[:40], 21), strict=True):
        np.testing.assert_array_equal(whole[:40], alone)


def test_named_members_and_weightings_reach_a_flow():
    values = 100 * SEASON * noise(0.05)
    named = headline(values, members=["seasonal_naive"])
    np.testing.assert_allclose(named.point[:12], values[-12:])
    assert headline(values, weighting="equal").weights["no_season"] == pytest.approx(1 / 3)
    assert "robust" in headline(values, weighting="avs").weights


def test_a_flow_sees_no_later_payment():
    days = np.arange(as_day("2021-01-01"), as_day("2026-03-01"), 3)
    series = Series("simulated", "flow", days, noise(0.5, count=len(days)))
    tampered = replace(series, values=np.where(days >= as_day("2026-01-15"), -99, series.values))
    honest, other = (
        Runner().forecast("headline", s.before("2026-01-15")) for s in (series, tampered)
    )
    np.testing.assert_array_equal(honest.paths, other.paths)


def test_a_stable_season_is_shrunk_by_its_share_of_noise():
    ratios = seasons.seasonal_ratios(np.array([noise(0.3), SEASON * noise(0.03)]))
    chance, real = seasons.stable_factors(ratios, np.array([6, 6]))
    assert chance.std() < 0.06 and real == pytest.approx(SEASON[:12], abs=0.05)


def test_a_trickle_in_the_quiet_season_sets_no_members_level():
    values = np.where(TIME % 12 < 4, 1000, 1e-3 * noise(1))
    values[[59, 71]] = 1.5, 3
    assert members.forecasts(values, np.array([72]), 12).points.sum(axis=1).max() < 4400


def test_the_next_month_is_weighted_by_near_errors_and_later_ones_by_all():
    values = 100 + 25 * np.sin(np.arange(90) * np.pi / 8)[:85]
    point = headline(values).point
    assert point[0] > 120 and point[8:12].mean() < 113


def test_a_new_fixed_amount_counts_once_it_has_come_twice():
    assert year(headline(np.where(TIME < 70, 300, 330))) == pytest.approx(3960)
    assert year(headline(np.where(TIME < 71, 300, 330))) == pytest.approx(3600)
    often_up = np.where(np.isin(TIME, [41, 49, 57, 70, 71]), 900, 300)
    assert year(headline(often_up)) < 6000


def test_a_line_that_has_begun_anew_has_one_payment_to_go_on():
    forecast = headline(np.r_[1000 * noise(0.1, count=30), np.zeros(30), [20]])
    assert years(forecast).mean() < 200


def test_a_new_lines_payment_is_all_of_its_month():
    paths = from_payments([(pd.Timestamp("2026-01-08"), 400)]).paths
    assert (paths[:, 0] == 400).all() and paths[:, 1].any()


def test_one_repair_does_not_lower_the_months_after_it_and_a_later_year_is_less_sure():
    paths = headline(300 + 1500.0 * (TIME == 71)).paths
    assert np.median(paths[:, 6:18].sum(axis=1)) == pytest.approx(3600, rel=0.02)
    paths = headline(random_walk(72, 3)).paths
    assert paths[:, 12:21].sum(axis=1).std() > 1.4 * paths[:, :9].sum(axis=1).std()


def test_several_payments_in_a_cycle_and_one_that_often_slips():
    uneven = headline(1500.0 * np.isin(TIME % 30, [1, 4, 14, 18, 22, 27]))
    assert np.flatnonzero(uneven.point[:12]).tolist() == [2, 6, 10]
    paths = headline(1200.0 * np.isin(TIME, [2, 15, 26, 38, 49, 62])).paths[:, :12]
    assert ((paths > 0).sum(axis=1) == 1).all() and 0.5 < (paths[:, 2] > 0).mean() < 0.85


def test_a_bill_in_two_parts_and_a_credit_note_are_one_offs():
    for odd in (3000.0 * (TIME > 69), -2000.0 * (TIME == 71)):
        for usual in (300, 300 * noise(0.05)):
            assert year(headline(usual + odd)) == pytest.approx(3600, rel=0.05)


def test_a_line_that_has_fallen_to_a_trickle_stays_there():
    assert year(headline(np.where(TIME < 64, 300, 4) * noise(0.2))) == pytest.approx(48, rel=0.2)


def test_two_empty_months_are_a_pause_that_may_be_the_end():
    forecast = headline(300 * noise(0.03) * (TIME < 70))
    assert (
        year(forecast) == pytest.approx(3600, rel=0.04) and np.quantile(years(forecast), 0.1) == 0
    )
    assert "may have ended" in forecast.flags[0]


def test_a_young_line_is_not_held_down_by_its_first_days_and_a_young_step_is_doubted():
    assert year(headline([100, 290, 300])) == pytest.approx(3550, rel=0.05)
    young, old = (years(headline(np.where(at > TIME, 300, 400))).std() for at in (70, 61))
    assert young > 3 * old


def test_the_trimmed_mean_is_that_of_the_middle_votes_whatever_rows_came_before():
    rng = np.random.default_rng(3)
    points, votes = rng.normal(size=(40, 9)).round(1), rng.multinomial(100, [1 / 9] * 9, 40)
    ballots = [np.sort(np.repeat(row, counts)) for row, counts in zip(points, votes, strict=True)]
    found = trimmed_mean(points, votes / 7)
    np.testing.assert_allclose(found, np.mean(np.array(ballots)[:, 30:70], axis=1), atol=1e-12)
    np.testing.assert_array_equal(trimmed_mean(points[::-1], votes[::-1] / 7)[::-1], found)
