"""Unit-root and autocorrelation tests of a monthly series."""

import warnings
from contextlib import suppress
from typing import Any

import numpy as np
from arch.unitroot import ADF, PhillipsPerron
from statsmodels.stats.diagnostic import acorr_ljungbox

from forecasting.models.runner import MODEL_FAILURES
from forecasting.rows import Diagnostic
from forecasting.series.calendar import Floats

# Twice Ljung-Box's twelve lags.
_MIN_MONTHS = 24


def diagnose(monthly: Floats) -> list[Diagnostic]:
    """ADF and Phillips-Perron with a trend on the levels; Ljung-Box at 12 lags on the changes.

    A test that the data cannot support, as on a constant, is left out.
    """
    if len(monthly) < _MIN_MONTHS or not np.ptp(monthly):
        return []
    y = (monthly - monthly.mean()) / monthly.std()
    rows: list[Diagnostic] = []

    def unit_root(test: Any) -> tuple[float, float, int]:
        return test.stat, test.pvalue, test.lags

    tests = {
        "adf": lambda: unit_root(ADF(y, trend="ct", method="bic")),
        "phillips_perron": lambda: unit_root(PhillipsPerron(y, trend="ct")),
        "ljung_box": lambda: (*acorr_ljungbox(np.diff(y), lags=[12]).iloc[0], 12),
    }
    for name, test in tests.items():
        with warnings.catch_warnings(action="ignore"), suppress(*MODEL_FAILURES):
            statistic, p_value, lags = test()
            rows.append({"test": name, "statistic": statistic, "p_value": p_value, "lags": lags})
    return rows
