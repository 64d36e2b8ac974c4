import re
import shutil
import subprocess
import sys
from datetime import date

import numpy as np
import pandas as pd
import pytest

from forecasting import review
from forecasting.execution import cache
from forecasting.tables import TABLES
from forecasting.workspace import Workspace
from tests.support import PROJECT, reference_path
from tests.workspaces import (
    block,
    drop,
    freightcast,
    freightcast_process,
    index_file,
    ledger_file,
    make_workspace,
    query,
    table_of,
)

SETTINGS = (
    "[review]\nbacktest_years = 2\n"
    + block("freight", more='covariates = ["oil"]')
    + block("oil", more="forecast = false")
    + block("ledger", "flow", 'direction = "both"')
    + '[derived.net]\nadd = ["ledger.credit"]\nsubtract = ["ledger.d*"]\n'
    + "[targets]\nnet = { 2020 = 40000 }\n[scenarios.dear]\ncovariates = { oil = 150 }\n"
)
FILES = {
    "freight": index_file(1, every="B", step=0.01),
    "oil": index_file(2, every="B", step=0.01),
    "ledger": ledger_file(),
}
FIGURES = ["point", "median", "mean", "lower_80", "upper_80", "lower_95", "upper_95"]
NEED_A_BUDGET = {"adjustments", "adjustment_record", "formula_fits", "responses", "budget_drivers"}
NEED_A_BUDGET |= {"covenant_tests", "covenant_scenarios", "series_cells", "list_items"}
NEED_A_BUDGET |= {"approvals", "budget_variance", "variance_causes", "solutions", "solution_levels"}
NEED_A_BUDGET |= {"solution_years", "approved_lines", "variance_comments"}
CASE = ["series_id", "model", "frequency", "origin", "horizon", "target_date"]


def assert_ordered(forecasts):
    steps = np.diff(forecasts[["lower_95", "lower_80", "point", "upper_80", "upper_95"]])
    assert (steps >= 0).all() and (forecasts["lower_80"] < forecasts["upper_80"]).all()


@pytest.fixture(scope="module")
def reviewed(tmp_path_factory):
    workspace = make_workspace(tmp_path_factory.mktemp("it's [odd]"), SETTINGS, **FILES)
    folders = [review.run_review(workspace, date(2020, month, 15)).folder for month in (1, 7)]
    return workspace, *folders


def test_default_models_give_finite_ordered_forecasts(reviewed):
    forecasts = query(reviewed[0], "FROM latest_forecasts")
    models = forecasts.groupby("series_id")["model"].agg(set)
    assert models["ledger.debit"] == {"naive", "ets", "ddhft_ets", "headline"}
    assert models["freight"] == models["ledger.debit"] | {"bcr", "wnn"}
    assert "oil" not in models and (forecasts["frequency"] == "daily").sum() == 240
    assert_ordered(forecasts)
    assert set(forecasts.query("frequency == 'monthly'")["origin"]) == {pd.Timestamp("2020-07-01")}


def test_every_table_is_filled_commented_and_in_the_dictionary(reviewed):
    workspace = reviewed[0]
    empty = {name for name in TABLES if query(workspace, f"FROM latest_{name}").empty}
    absent_here = {"closes", "restatements", "covenant_record", "plan_levels"}
    assert empty <= {"revisions", "spike_payments", "curve_strips"} | absent_here | NEED_A_BUDGET
    assert query(workspace, "FROM duckdb_columns() WHERE NOT internal AND comment IS NULL").empty
    weights = query(workspace, "FROM latest_model_weights").groupby("series_id")
    np.testing.assert_allclose(weights[["weight", "avs_weight"]].sum(), 1)


def test_budget_totals_agree_with_the_ledger_and_the_last_review(reviewed):
    _, earlier, later = reviewed
    totals = table_of(later, "budget_totals").set_index(["series_id", "fiscal_year"])
    net, ledger = totals.loc["net", 2020], FILES["ledger"].set_index("date")["amount"]
    assert net["actual_to_date"] == pytest.approx(ledger["2020-01":"2020-06"].sum())
    for figure in ("point", "mean"):
        parts = totals[figure]["ledger.credit"] - totals[figure]["ledger.debit"]
        np.testing.assert_allclose(totals[figure]["net"], parts)
    before = table_of(earlier, "budget_totals").set_index("series_id")["point"]["net"]
    assert net["change"] == pytest.approx(net["point"] - before)
    assert 0 < net["probability_above_target"] < 1
    record = table_of(later, "track_record")
    assert len(record) == len(table_of(earlier, "forecasts"))
    outcomes = record.query("series_id == 'net'")["actual"].dropna()
    np.testing.assert_allclose(outcomes, ledger["2020-01":"2020-06"].resample("MS").sum())


def test_a_backtest_row_is_what_a_run_on_files_cut_that_day_publishes(reviewed, tmp_path):
    files = {name: rows[rows["date"] < "2019-07-01"] for name, rows in FILES.items()}
    cut = make_workspace(tmp_path, SETTINGS.replace("[review]", "[review]\nworkers = 1"), **files)
    published = table_of(review.run_review(cut, date(2019, 7, 1)).folder, "forecasts")
    published = published[CASE + FIGURES].sort_values(CASE, ignore_index=True)
    freightcast_process(
        "backtest", reviewed[0].root, "--from", "2019-07-01", "--output", tmp_path / "b.parquet"
    )
    loaded = published.query("series_id != 'net'").reset_index(drop=True)
    tested = (table_of(tmp_path, "b"), table_of(reviewed[2], "backtest_forecasts"))
    for rows, wanted in zip(tested, (loaded, published), strict=True):
        rows = rows[rows["origin"] == date(2019, 7, 1)][CASE + FIGURES].sort_values(
            CASE, ignore_index=True
        )
        pd.testing.assert_frame_equal(rows, wanted, check_exact=True)


def test_a_repeat_without_cache_equals_the_run_despite_new_data_and_settings(reviewed, tmp_path):
    copy = Workspace.at(shutil.copytree(reviewed[0].root, tmp_path / "copy"))
    assert cache.load_cache(cache.backtests_path(copy, "freight"))
    shutil.rmtree(copy.cache)
    drop(copy, "freight.csv", index_file(9, every="B"))
    copy.settings_file.write_text(SETTINGS.replace("[review]", "[review]\nhorizon = 3"))
    review.ingest(copy)
    repeated = review.repeat_review(copy, reviewed[2].name).folder
    for name in (
        "forecasts",
        "backtest_forecasts",
        "budget_totals",
        "model_scores",
        "observations",
    ):
        pd.testing.assert_frame_equal(
            table_of(repeated, name), table_of(reviewed[2], name), check_exact=True
        )
    assert query(copy, "FROM latest_runs")["run_id"].tolist() == [reviewed[2].name]


def test_new_code_or_a_damaged_file_empties_the_cache(tmp_path, monkeypatch):
    path = cache.backtests_path(workspace := Workspace.at(tmp_path), "x")
    cache.save_cache(path, {"key": np.ones(3)}, {})
    assert cache.load_cache(path)["key"].tolist() == [1, 1, 1]
    with monkeypatch.context() as patch:
        patch.setattr(cache, "code_fingerprint", lambda: "newer")
        assert not cache.load_cache(path)
    (file,) = workspace.cache.iterdir()
    file.write_bytes(file.read_bytes()[:200])
    assert not cache.load_cache(path)


def test_example_queries_status_and_a_read_only_query(reviewed):
    root, examples = reviewed[0].root, sorted((PROJECT / "sql" / "examples").glob("*.sql"))
    assert examples
    for example in examples[:6]:  # The others need a target and a floor: see tests/questions.
        assert len(query(reviewed[0], example.read_text())), example.name
    assert freightcast("query", root, examples[0], "--csv").stdout.count("\n") > 1
    assert (
        freightcast("query", root, "SELECT '=SUM(A1)' AS a, -1 AS b", "--csv").stdout
        == "a,b\n'=SUM(A1),-1\n"
    )
    assert "read-only" in freightcast("query", root, "DELETE FROM runs", expect=2).stderr
    assert all(folder.name in freightcast("status", root).stdout for folder in reviewed[2:])


def test_a_failing_series_is_left_out_while_a_reader_holds_the_database(reviewed, tmp_path):
    copy = Workspace.at(shutil.copytree(reviewed[0].root, tmp_path / "copy"))
    drop(copy, "ledger2.csv", "date,amount\n2020-01-01,oops\n")
    script = (
        "import duckdb, sys; c = duckdb.connect(sys.argv[1], read_only=True); print(flush=True)"
    )
    script += "; input(); print(c.execute('SELECT count(*) FROM runs').fetchone()[0])"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", script, copy.database], **pipes) as analyst:
        analyst.stdout.readline()
        done = freightcast("run", copy.root, "--as-of", "2020-07-15", expect=3)
        assert analyst.communicate("\n")[0] == "2\n"
    assert "'oops' in row 2" in done.stdout
    assert query(copy, "FROM latest_runs")["status"].tolist() == ["partial"]
    assert set(query(copy, "FROM latest_forecasts")["series_id"]) == {"freight"}
    assert (
        "has no forecast"
        in query(copy, "FROM latest_series WHERE series_id = 'net'")["left_out"][0]
    )


def test_awkward_series_publish_at_horizon_one_with_an_april_year(tmp_path):
    usual = index_file()
    files = {
        "constant": usual.assign(value=5),
        "zero": usual.assign(value=0),
        "negative": usual.assign(value=-usual["value"]),
        "short": usual[-5:],
        "single": usual[-1:],
        "gapped": usual.drop(range(55, 66)),
        "huge": usual.assign(value=usual["value"] * 1e12),
        "tiny": usual.assign(value=usual["value"] * 1e-6),
        "weekly": index_file(every="W"),
    }
    settings = "[review]\nhorizon = 1\nfiscal_year_start = 4\nbacktest_years = 1\n"
    settings += "".join(map(block, files)) + block("empty_flow", "flow") + block("rare", "flow")
    flows = {"empty_flow": files["zero"], "rare": ledger_file()[::97]}
    workspace = make_workspace(tmp_path, settings, **files, **flows)
    folder = review.run_review(workspace, date(2021, 1, 15)).folder
    for name in ("forecasts", "budget_totals", "budget_quarters", "budget_months"):
        rows = table_of(folder, name)
        assert set(rows["series_id"]) == {*files, *flows}
        # A period is withheld if its series begins within it.
        begins = rows["series_id"].map({"short": "2020-08-01", "single": "2020-12-01"})
        starts = rows["origin" if name == "forecasts" else "period_start"]
        is_withheld = pd.to_datetime(starts) < pd.to_datetime(begins)
        assert rows[is_withheld][FIGURES].isna().all(axis=None)
        assert np.isfinite(rows[~is_withheld][FIGURES]).all(axis=None)
    assert "nan" not in re.findall(r"\w+", (folder / "report.html").read_text().lower())


def test_the_example_on_the_reference_data(tmp_path):
    text = (PROJECT / "examples" / "reference" / "freightcast.toml").read_text()
    text = text.replace("../../../shared/data/series", str(reference_path("series")))
    workspace = make_workspace(tmp_path, text.replace("[review]", "[review]\nbacktest_years = 0"))
    forecasts = table_of(review.run_review(workspace, date(2015, 1, 15)).folder, "forecasts")
    assert set(forecasts["series_id"]) == {"cyprus_credit", "bdi", "bdti"}
    assert set(forecasts.query("series_id == 'bdti'")["model"]) >= {
        "ets",
        "ddhft_ets",
        "wnn",
        "bcr",
    }
    assert_ordered(forecasts)
