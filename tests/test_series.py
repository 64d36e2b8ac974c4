import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from forecasting.series.calendar import as_day
from forecasting.series.history import Series
from forecasting.series.latest import with_month_so_far
from forecasting.series.running import running_mean, running_median
from forecasting.series.seasonality import shrunken_effects
from tests.support import daily_series, monthly_series, random_walk


def on_days(days, kind="index"):
    dates = days.to_numpy().astype("datetime64[D]")
    return Series("simulated", kind, dates, np.arange(1.0, len(dates) + 1))


def test_monthly_means_equal_pandas():
    series = daily_series(random_walk(700, seed=1))
    expected = pd.Series(series.values, series.dates)[:"2001-12-31"].resample("MS").mean()
    np.testing.assert_allclose(series.before("2002-01-15").monthly, expected)


@pytest.mark.parametrize(
    ("last_day", "as_of", "origin", "end"),
    [
        ("2020-07-31", "2020-07-15", "2020-07-01", "2020-07-15"),
        ("2020-07-31", "2020-07-31", "2020-07-01", "2020-07-31"),
        ("2020-07-31", "2020-08-01", "2020-08-01", "2020-08-01"),
        ("2020-07-17", "2021-01-01", "2020-07-01", "2020-07-18"),
        ("2020-12-22", "2021-01-01", "2021-01-01", "2021-01-01"),
        ("2020-12-10", "2021-01-15", "2020-12-01", "2020-12-11"),
    ],
)
def test_an_unfinished_month_is_never_whole(last_day, as_of, origin, end):
    history = on_days(pd.bdate_range("2018-01-01", last_day)).before(as_of)
    assert (history.origin, history.end) == (as_day(origin), as_day(end))
    assert history.months[-1] < history.origin


@pytest.mark.parametrize("kind", ["index", "flow"])
def test_a_monthly_value_is_unknown_until_its_month_ends(kind):
    history = monthly_series([1, 2, 3, 4], kind).before("2000-04-15")
    assert history.values.tolist() == [1, 2, 3]
    days = np.array(["2000-02-28", "2000-02-29"], dtype="datetime64[D]")
    assert history.known_on(days).tolist() == [1, 2]


def test_a_missing_month_is_zero_in_a_flow_and_a_gap_in_an_index():
    days = pd.to_datetime(["2020-01-01", "2020-02-01", "2020-04-01"])
    assert on_days(days, "flow").before("2020-05-01").monthly.tolist() == [1, 2, 0, 3]
    index = on_days(days).before("2020-05-01")
    assert index.monthly.tolist() == [1, 2, 2.5, 3]
    assert index.observed.tolist() == [True, True, False, True]


def test_a_ledger_that_opens_late_in_a_month_does_not_count_that_month():
    history = on_days(pd.date_range("2020-01-25", "2020-12-31"), "flow").before("2021-01-01")
    assert history.months[0] == as_day("2020-02-01")


@given(st.integers(0, 900), st.integers(0, 900))
def test_cutting_twice_is_cutting_once(first, second):
    covariate = monthly_series(random_walk(40, seed=3), series_id="other")
    series = daily_series(random_walk(700, seed=2), covariates=(covariate,))
    early, late = (as_day("2000-02-01") + np.timedelta64(n, "D") for n in sorted((first, second)))
    later = series.before(late)
    if early <= later.end:
        assert later.before(early).fingerprint == series.before(early).fingerprint


def test_the_month_so_far_of_a_flow_follows_when_payments_come():
    days = pd.date_range("2018-01-01", "2020-07-10", freq="SMS", unit="s")
    dates = days.to_numpy().astype("datetime64[D]")
    history = Series("rent", "flow", dates, np.where(days.day == 1, 90.0, 10.0)).before(
        "2020-07-10"
    )
    first, second = with_month_so_far(np.array([100.0, 100.0]), history)
    assert (first, second) == (pytest.approx(100, abs=4), 100)


@given(st.lists(st.integers(-5, 5), min_size=1, max_size=40), st.integers(1, 12))
def test_running_statistics_equal_pandas(values, window):
    y = np.array(values, dtype=float)
    rolling = pd.Series(y).rolling(window, min_periods=1)
    np.testing.assert_allclose(running_median(y, window), rolling.median())
    np.testing.assert_allclose(running_mean(y, window), rolling.mean(), atol=1e-12)


def test_seasonal_effects_keep_a_real_season_and_shrink_a_false_one():
    season, walk = 0.3 * np.sin(np.arange(240) * np.pi / 6), np.log(random_walk(240, seed=4))
    assert np.abs(shrunken_effects(walk + season) - season).max() < 0.06
    assert np.abs(shrunken_effects(walk)).max() < 0.02
