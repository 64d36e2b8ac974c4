"""Each learner beats the simple forecasts on what it is made for, and not on a random walk."""

import numpy as np
import pytest

from forecasting.models.runner import Runner
from tests.support import daily_series, monthly_series, random_walk


def error_ratios(name, series, origins, settings=None):
    """The one-month error over that of `naive` and of AR(1). A daily series' rivals are daily."""
    errors, runner = [], Runner(settings={name: settings or {}})
    for origin in origins:
        history = series.before(series.dates[origin])
        forecast, past = runner.forecast(name, history), history.values
        steps = 20 if forecast.daily else 1
        slope, constant = np.polyfit(past[:-1], past[1:], 1)
        ar1 = slope**steps * past[-1] + constant * (slope ** np.arange(steps)).sum()
        point = forecast.daily.point[steps - 1] if forecast.daily else forecast.point[0]
        errors.append(np.abs(np.array([point, past[-1], ar1]) - series.values[origin + steps - 1]))
    model_error, *rivals = np.mean(errors, axis=0)
    return model_error / np.array(rivals)


def logistic_map(count, seed):
    values, rng = [0.3], np.random.default_rng(seed)
    for _ in range(count - 1):
        values.append(
            np.clip(3.8 * values[-1] * (1 - values[-1]) + rng.normal(0, 0.01), 0.05, 0.97)
        )
    return 100 + 50 * np.array(values)


def threshold_cycle(count, seed):
    """Rises slowly and falls fast, as freight rates do."""
    values, rising, rng = [100.0], True, np.random.default_rng(seed)
    for _ in range(count - 1):
        rising = values[-1] < 130 if rising else values[-1] < 100
        values.append(values[-1] + (3 if rising else -6) + rng.normal(0, 0.4))
    return np.array(values)


def test_wnn_learns_a_nonlinear_lagged_covariate():
    rng, days = np.random.default_rng(0), np.arange(2500)
    driver = np.sin(days / 23) + np.sin(days / 37)
    index = 100 + 20 * np.cos(1.5 * np.roll(driver, 20)) + rng.normal(0, 0.5, 2500)
    series = daily_series(index, covariates=(daily_series(5 + driver, series_id="driver"),))
    assert error_ratios("wnn", series, range(1900, 2450, 25)).max() < 0.6


def test_wann_learns_an_asymmetric_cycle():
    series = monthly_series(threshold_cycle(330, seed=1))
    assert error_ratios("wann", series, range(300, 330), {"max_lags": 3}).max() < 0.7


def test_bcr_learns_a_logistic_map():
    assert (
        error_ratios("bcr", monthly_series(logistic_map(230, seed=2)), range(200, 230)).max() < 0.6
    )


@pytest.mark.parametrize(
    ("name", "series", "origins", "settings"),
    [
        ("wnn", daily_series(random_walk(2500, 3, 0.01)), range(1500, 2450, 25), {}),
        ("wann", monthly_series(random_walk(340, 4)), range(300, 340), {"max_lags": 3}),
        ("bcr", monthly_series(random_walk(240, 5)), range(200, 240), {}),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_no_learner_beats_a_random_walk(name, series, origins, settings):
    assert 0.93 < error_ratios(name, series, origins, settings)[0] < 1.25
