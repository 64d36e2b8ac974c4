"""Chronos-2 itself. These need the extra and the weights, so test_installed.py runs them."""

import json
import shutil
from datetime import date

import numpy as np
import pandas as pd
import pytest

import forecasting
from forecasting import pretrained, review
from forecasting.execution.cache import backtests_path, load_cache
from forecasting.execution.run import Run
from forecasting.execution.topics import done
from forecasting.models.chronos import Chronos
from forecasting.models.runner import Runner
from forecasting.pipeline.data import RunData
from tests.models import test_contract as contract
from tests.support import monthly_series, random_walk, whole_history
from tests.workspaces import block, freightcast, index_file, make_workspace, table_of

BLENDED = {"headline": {"pretrained": True}}
WANDERS = 2  # The seed of a walk whose record leaves no doubt that it wanders.
AS_OF = date(2021, 1, 15)


def flow(values):
    return whole_history(monthly_series(np.asarray(values, float), "flow"))


def test_it_sees_no_future():
    contract.test_no_model_sees_the_future_and_saved_parameters_give_the_same("chronos")


@pytest.mark.filterwarnings("ignore")
def test_it_takes_awkward_series():
    contract.test_awkward_series_get_a_finite_forecast_or_a_reason("chronos")
    contract.test_a_change_of_unit_only_scales_the_forecast("chronos")


def test_it_carries_a_season_on_as_its_own_library_does():
    season = 1000 + 300 * np.sin(np.arange(72) * np.pi / 6)
    values = season[:60] + np.random.default_rng(0).normal(0, 10, 60)
    frame = pd.DataFrame({"date": pd.date_range("2015", periods=60, freq="MS"), "value": values})
    rows = forecasting.forecast(frame.assign(series_id="a"), 12, ["chronos"], kind="flow")
    np.testing.assert_allclose(rows["point"], season[60:], rtol=0.05)
    _, (medians,) = pretrained.load_network(Chronos().weights).predict_quantiles([values], 64)
    np.testing.assert_allclose(rows["point"], medians[0, :12], rtol=1e-4)


def test_a_forecast_does_not_depend_on_its_batch():
    histories = [flow(random_walk(count, seed=count)) for count in (30, 49, 50, 60, 64, 170)]
    together = Chronos().quantiles([(Runner(), history) for history in histories])
    for history, quantiles in zip(histories, together, strict=True):
        np.testing.assert_allclose(Chronos().quantiles([(Runner(), history)])[0], quantiles, 1e-5)


def test_it_is_half_of_a_wandering_flow_and_no_part_of_a_price_or_of_what_was_recognised():
    revenue = flow(walk := index_file(WANDERS)["value"].to_numpy())
    plain, alone = (Runner().forecast(name, revenue).point for name in ("headline", "chronos"))
    blended = Runner(settings=BLENDED).forecast("headline", revenue)
    np.testing.assert_allclose(blended.point, (plain + alone) / 2, rtol=1e-5)
    assert blended.weights["chronos"] == 0.5 and sum(blended.weights.values()) == pytest.approx(1)
    price, stepped_rent = whole_history(monthly_series(walk)), flow([100] * 45 + [130] * 3)
    steady_cost = flow(np.random.default_rng(0).normal(100, 10, 72))
    for history in (price, steady_cost, stepped_rent, flow([0, 0, 90] * 16)):
        paths = [
            Runner(settings=given).forecast("headline", history).paths for given in ({}, BLENDED)
        ]
        np.testing.assert_array_equal(*paths)


def test_a_review_records_its_weights_and_other_weights_empty_its_cache(tmp_path):
    settings = "[review]\nbacktest_years = 1\nworkers = 1\n[models.headline]\npretrained = true\n"
    settings += block("hire", "flow", 'models = ["headline"]')
    settings += block("fuel", "flow", 'models = ["headline", "chronos"]')
    workspace = make_workspace(
        tmp_path, settings, **dict.fromkeys(["hire", "fuel"], index_file(WANDERS))
    )
    hub = Chronos().weights
    assert hub.revision in freightcast("check", tmp_path).stdout
    folder = review.run_review(workspace, AS_OF).folder
    assert table_of(folder, "runs")["weights_revision"].item() == hub.revision
    fits = table_of(folder, "model_fits")
    assert (
        list(fits["status"]) == ["ok"] * 3 and fits["description"].str.contains(hub.revision).all()
    )
    assert (
        list(table_of(folder, "model_weights").query("model == 'chronos'")["weight"]) == [0.5] * 2
    )

    def is_kept():
        """Returns whether a new run would reuse the results of hire, and its cached quantiles."""
        run = Run.named_for(workspace, AS_OF)
        with run.owned():
            review.validate(run, AS_OF)
            cached = load_cache(backtests_path(workspace, "hire"))
            runner = Runner(run.path_months, run.settings.models, cached)
            has_quantiles = runner.knows("quantiles of chronos", RunData(run).history("hire"))
            return bool(run.store_of("hire").recall(done("forecast"))), has_quantiles

    assert is_kept() == (True, True)
    shutil.copytree(hub.folder, copy := tmp_path / "weights")
    workspace.settings_file.write_text(settings + '[models.chronos]\nfolder = "weights"')
    assert "sha256:" in freightcast("check", tmp_path).stdout
    assert is_kept() == (False, False)
    (copy / "config.json").write_text(json.dumps({}))
    assert "could not be loaded" in freightcast("check", tmp_path, expect=2).stdout
