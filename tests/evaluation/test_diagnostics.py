import numpy as np
import pytest
from arch.unitroot import ADF, PhillipsPerron
from scipy.signal import lfilter
from statsmodels.stats.diagnostic import acorr_ljungbox

from forecasting.evaluation.diagnostics import diagnose


def simulated(seed):
    rng = np.random.default_rng(seed)
    count = [24, 25, 31, 60, 120, 700][seed % 6]
    poles = [[1], [0], [1, 0.7], [0.9, -0.5, 0.6], [1.03]][seed % 5]
    spikes = 1 + 9 * (rng.random(count) < 0.03)
    return lfilter([1], np.poly(poles), rng.normal(size=count) * spikes)[:count]


@pytest.mark.parametrize("seed", range(29))
def test_the_tests_equal_those_of_arch_and_statsmodels(seed):
    y = simulated(seed)
    roots = ADF(y, trend="ct", method="bic"), PhillipsPerron(y, trend="ct")
    expected = [(test.stat, test.pvalue, test.lags) for test in roots]
    expected.append((*acorr_ljungbox(np.diff(y), lags=[12]).iloc[0], 12))
    found = [(row["statistic"], row["p_value"], row["lags"]) for row in diagnose(1e6 + 50 * y)]
    np.testing.assert_allclose(found, expected, rtol=1e-6, atol=1e-12)


@pytest.mark.parametrize(
    ("values", "tests"),
    [
        (np.full(60, 5.0), []),
        (np.arange(60.0), []),
        (simulated(3)[:23], []),
        (np.resize([0, 0, 900.0], 60), ["phillips_perron", "ljung_box"]),
        (np.r_[np.zeros(59), 900], ["ljung_box"]),
    ],
    ids=["constant", "straight", "short", "instalments", "one payment"],
)
def test_a_test_that_the_data_cannot_support_is_left_out(values, tests):
    assert [row["test"] for row in diagnose(values)] == tests
