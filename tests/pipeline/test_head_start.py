import time
from datetime import date

import numpy as np
import pandas as pd
import psutil
import pytest

from forecasting import review
from forecasting.execution import run as runs
from forecasting.execution.launcher import SERIES_STAGES
from forecasting.execution.run import Run
from forecasting.pipeline.validate import Checks
from forecasting.pipeline.workers import warm_up
from forecasting.tables import TABLES
from tests.workspaces import block, index_file, make_workspace, query, table_of

AS_OF = date(2021, 1, 1)
SETTINGS = "[review]\nbacktest_years = 1\nworkers = {}\n" + block("oil", more='models = ["naive"]')
SETTINGS += block("freight", more='models = ["bcr"]\ncovariates = ["oil"]')


def workspace_with(folder, oil_unit, workers=2):
    oil = index_file(1)
    oil["value"] *= np.where(oil["date"] >= "2019", oil_unit, 1)
    return make_workspace(folder, SETTINGS.format(workers), oil=oil, freight=index_file(2))


def wait_for_forecasts(workspace):
    deadline = time.monotonic() + 300
    while len(list(workspace.scratch.glob("*/series/*/done.forecast.json"))) < 2:
        assert time.monotonic() < deadline
        time.sleep(0.02)


@pytest.mark.parametrize(("oil_unit", "left_out"), [(1, []), (1000, ["oil"])])
def test_models_that_finish_before_the_checks_publish_what_they_would_after(
    tmp_path, monkeypatch, oil_unit, left_out
):
    in_turn = workspace_with(tmp_path / "in turn", oil_unit)
    review.ingest(in_turn)
    run = Run.named_for(in_turn, AS_OF)
    review.work(run, SERIES_STAGES, review.validate(run, AS_OF)["to_forecast"])
    expected = review.publish(run).folder

    workspace, verdict = workspace_with(tmp_path / "early", oil_unit), Checks.verdict
    monkeypatch.setattr(Checks, "verdict", lambda c: wait_for_forecasts(workspace) or verdict(c))
    monkeypatch.setattr(runs, "_STORES_AT_ONCE", 1)
    published = review.run_review(workspace, AS_OF)
    assert list(published.left_out) == left_out
    for name in TABLES.keys() - {"runs", "loads", "model_fits"}:
        pd.testing.assert_frame_equal(table_of(published.folder, name), table_of(expected, name))
    cases = query(workspace, "SELECT count(*) AS n FROM backtest_forecasts GROUP BY series_id")
    assert cases["n"].tolist() == [20] * (2 - len(left_out))


@pytest.mark.parametrize("workers", [1, 2])
def test_an_interruption_during_the_checks_leaves_no_worker_or_file(tmp_path, monkeypatch, workers):
    workspace = workspace_with(tmp_path, 1, workers)

    def interrupted(checks):
        if workers > 1:
            wait_for_forecasts(workspace)
        raise KeyboardInterrupt

    monkeypatch.setattr(Checks, "verdict", interrupted)
    warm_up()
    before = set(psutil.Process().children(recursive=True))
    with pytest.raises(KeyboardInterrupt):
        review.run_review(workspace, AS_OF)
    assert set(psutil.Process().children(recursive=True)) <= before
    assert not any(workspace.scratch.iterdir())
