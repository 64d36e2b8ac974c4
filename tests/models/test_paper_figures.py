"""Figures that the papers state, or that were measured on their data."""

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from statsmodels.tsa.arima.model import ARIMA

from forecasting.evaluation.diagnostics import diagnose
from forecasting.models.wann.components import past_only_filter, smoothed
from forecasting.scoring import metrics
from tests.support import reference_series


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("days", "last_value", "arima"),
    [(20, 0.091, 0.097), (60, 0.167, 0.137), (120, 0.104, 0.457), (240, 0.162, 1.838)],
)
def test_bdti_windows(days, last_value, arima):
    values = reference_series("bdti_daily").before("2011-02-26").values
    past, actual = values[:-days], values[-days:]
    assert metrics.mape(actual, past[-1]) == pytest.approx(last_value, abs=5e-4)
    point = ARIMA(past, order=(3, 2, 0)).fit().forecast(days)
    assert metrics.mape(actual, point) == pytest.approx(arima, abs=2e-3)


@pytest.mark.parametrize(
    ("name", "split", "counts", "expected"),
    [
        ("brent_daily", "2003-01-01", (4933, 3965), (0.992, 0.819, 0.996)),
        ("wti_daily", "2001-01-01", (5237, 3800), (0.951, 0.791, 0.954)),
    ],
)
def test_the_wavelet_gain_on_oil_needs_the_future(name, split, counts, expected):
    series, kept = reference_series(name), [True, True, True, False]
    prices, trained = series.before("2006-10-01").values, len(series.before(split).values)
    assert (len(prices), trained) == counts
    returns, tested = np.diff(np.log(prices)), len(prices) - trained

    def rmse(x):
        x, y = np.column_stack([x, np.ones(len(x))]), returns[-len(x) :]
        slopes = np.linalg.lstsq(x[:-tested], y[:-tested])[0]
        return metrics.rmse(
            prices[trained:], prices[trained - 1 : -1] * np.exp(x[-tested:] @ slopes)
        )

    matrix = past_only_filter("db5", kept, 5)
    found = (
        metrics.rmse(prices[trained:], prices[trained - 1 : -1]),
        rmse(sliding_window_view(np.diff(np.log(smoothed(prices, "db5", kept)))[:-1], 5)),
        rmse(sliding_window_view(returns[:-1], len(matrix)) @ matrix),
    )
    np.testing.assert_allclose(found, expected, atol=0.005)


def test_unit_root_statistics_of_the_bdi():
    monthly = reference_series("bdi_monthly_mean").before("2012-01-01").monthly
    found = {row["test"]: row["statistic"] for row in diagnose(monthly)}
    assert (found["adf"], found["phillips_perron"]) == pytest.approx((-4.33, -3.11), abs=0.01)
