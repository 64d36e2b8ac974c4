from itertools import product

import numpy as np
import pytest

from forecasting.scoring.avs import Frontier, Preferences
from forecasting.scoring.dea import cross_efficiencies

# Yu and Bulut's Table 2 (MASE, MdRAE, sMAPE, nRMSE, right directions) and Table 3.
TABLE_2 = np.array(
    [
        [1.040, 0.850, 0.090, 0.210, 0.583],
        [3.800, 4.720, 0.290, 0.640, 0.056],
        [0.941, 1.014, 0.092, 0.212, 0.333],
        [1.187, 1.349, 0.118, 0.288, 0.333],
        [0.938, 1.013, 0.091, 0.212, 0.667],
        [0.952, 1.030, 0.093, 0.209, 0.806],
    ]
)
TABLE_3 = np.array(
    [
        [0.876, 0.720, 0.876, 0.662, 0.747],
        [0.015, 0.023, 0.015, 0.017, 0.022],
        [0.420, 0.407, 0.420, 0.418, 0.418],
        [0.315, 0.300, 0.315, 0.331, 0.326],
        [0.841, 0.816, 0.841, 0.840, 0.846],
        [1, 1, 1, 1, 1],
    ]
)
GRID = np.array([(*c, 60 - sum(c)) for c in product(range(61), repeat=3) if sum(c) <= 60]) / 60


def test_the_papers_cross_efficiencies():
    scores = cross_efficiencies(TABLE_2[:, :4], TABLE_2[:, 4])
    np.testing.assert_allclose(np.diag(scores), [0.876, 0.023, 0.420, 0.331, 0.846, 1], atol=1e-3)
    np.testing.assert_allclose(scores[:, :5], TABLE_3, atol=1.5e-3)


def test_order_and_units_do_not_change_the_result():
    order = [3, 5, 0, 2, 1, 4]
    shuffled = cross_efficiencies(TABLE_2[order, :4] * [1e6, 1, 3, 1e-3], TABLE_2[order, 4])
    expected = cross_efficiencies(TABLE_2[:, :4], TABLE_2[:, 4])[np.ix_(order, order)]
    np.testing.assert_allclose(shuffled, expected, atol=1e-5)


def test_a_model_that_calls_no_direction_scores_zero():
    scores = cross_efficiencies(TABLE_2[:3, :4], np.array([0.5, 0.0, 0.4]))
    assert not scores[1].any() and scores[0].min() > 0.9


@pytest.mark.parametrize("seed", range(5))
def test_avs_optimum_and_distances_against_a_fine_grid(seed):
    scores = np.random.default_rng(seed).uniform(0.2, 1, (4, 4))
    preferences, frontier = Preferences(risk_aversion=8, prudence=20), Frontier(scores)

    def moments(weights):
        mixed = weights @ scores
        centred = mixed - mixed.mean(axis=-1, keepdims=True)
        return np.stack([mixed.mean(-1), -(centred**2).mean(-1), (centred**3).mean(-1)], axis=-1)

    best, on_grid = frontier.best_weights(preferences), moments(GRID)
    assert best.min() >= 0 and best.sum() == pytest.approx(1)
    assert -1e-9 <= moments(best) @ [1, 8, 20] - (on_grid @ [1, 8, 20]).max() < 2e-3
    for model, model_moments in enumerate(moments(np.eye(4))):
        found = frontier.inefficiency(model, best, preferences)
        parts = [found.allocative, found.convexity, found.portfolio]
        assert min(parts) >= 0 and found.overall == pytest.approx(sum(parts))
        assert found.overall == pytest.approx(
            ((on_grid - model_moments) @ [1, 8, 20]).max() / (abs(model_moments) @ [1, 8, 20]),
            abs=5e-3,
        )
        assert found.portfolio == pytest.approx(
            ((on_grid - model_moments) / abs(model_moments)).min(axis=1).max(), abs=0.02
        )
