"""What a rerun may take from the last one, and what it may not."""

import shutil
from dataclasses import fields, replace
from datetime import date

import numpy as np
import pandas as pd
import pytest

from forecasting import review
from forecasting.config import Settings
from forecasting.config.review import ReviewSettings
from forecasting.config.series import SeriesSettings
from forecasting.execution.run import Run
from forecasting.execution.topics import done
from forecasting.series.calendar import as_day
from forecasting.series.history import Curve, Series
from forecasting.series.spread import Spread
from forecasting.tables import TABLES
from forecasting.warehouse.options import SourceOptions
from tests.support import monthly_series, quotes_on, random_walk
from tests.workspaces import block, index_file, ledger_file, make_workspace, table_of

AS_OF = date(2021, 1, 15)
SETTINGS = (
    "[review]\nbacktest_years = 1\n#review\n"
    + block("rate", more='models = ["headline"]\n#rate')
    + block("cost", "flow", 'models = ["headline"]\n#cost')
    + block("oil", more="forecast = false")
    + block("ffa", "curve", "#ffa")
    + '[series.days]\nkind = "plan"\nvalues = 30\n'
    + '[derived.result]\nkind = "flow"\nformula = "days * rate - cost"\n#end\n'
)
BUDGET = """[targets]
result = { 2021 = 1 }
[scenarios.up]
multiply = { rate = 1.2 }
[[adjustments]]
series = "cost"
from = 2021-03-01
add = 5
by = "Finance"
reason = "Simulated"
"""
# Each setting that can change a series' results: where it goes, a new value, and that series.
CHANGES = {
    "horizon": ("#review", "horizon = 3", "rate"),
    "backtest_years": ("backtest_years = 1", "backtest_years = 2", "rate"),
    "fiscal_year_start": ("#review", "fiscal_year_start = 4", "rate"),
    "years": ("#review", "years = 3", "rate"),
    "model_timeout_seconds": ("#review", "model_timeout_seconds = 800", "rate"),
    "models": ("#end", "[models.headline]\nweighting = 'equal'", "rate"),
    "series.models": ('["headline"]', '["headline", "naive"]', "rate"),
    "positive": ("#rate", "positive = false", "rate"),
    "covariates": ("#rate", "covariates = ['oil']", "rate"),
    "curves": ("#rate", "curves = ['ffa']", "rate"),
    "spot": ("#ffa", "spot = 'rate'\nchecks = { far_from_spot = 'off' }", "rate"),
    "ended": ("#cost", "ended = true", "cost"),
    "one_offs": ("#end", "[[one_offs]]\nseries = 'cost'\ndate = 2020-05-01\nreason = 'r'", "cost"),
}
# These act before or after the models. Those of SourceOptions act through the data itself.
NO_RESULTS = {
    "askable_runs",
    *("title", "workers", "batch_size", "lock_timeout_seconds", "schedule", "ingest_schedule"),
    *("unit", "forecast", "aggregate", "checks", "expectations", *SourceOptions.model_fields),
    *("review", "series", "derived", "targets", "adjustments", "scenarios", "notify"),
    *("lists", "covenants", "lead_year", "today"),
    *("solve", "report", "favourable", "renamed", "budget_of", "comments", "sheets"),
    *("store", "store_timeout_seconds", "copy_to_store", "daily_timeout_seconds", "log_days"),
}


@pytest.fixture(scope="module")
def workspace(tmp_path_factory):
    quotes = "date,delivery,value\n2021-01-14,Cal21,90\n2021-01-14,Cal22,95\n"
    files = {"rate": index_file(1), "oil": index_file(2), "cost": ledger_file(), "ffa": quotes}
    made = make_workspace(tmp_path_factory.mktemp("reuse"), SETTINGS, **files)
    review.run_review(made, AS_OF)
    return made


def reused(workspace, settings):
    workspace.settings_file.write_text(settings)
    run = Run.named_for(workspace, AS_OF)
    with run.owned():
        names = review.validate(run, AS_OF)["to_forecast"]
        return {name for name in names if run.store_of(name).recall(done("forecast"))}


def test_every_setting_is_known_to_change_results_or_not():
    every = {*Settings.model_fields, *ReviewSettings.model_fields, *SeriesSettings.model_fields}
    assert every - NO_RESULTS <= CHANGES.keys()


@pytest.mark.parametrize("setting", CHANGES)
def test_a_setting_that_changes_results_is_in_the_key(workspace, setting):
    old, new, series = CHANGES[setting]
    assert series not in reused(workspace, SETTINGS.replace(old, new, 1))


def test_every_field_of_a_series_is_in_its_fingerprint():
    # The last month is negative, so only earlier cuts show what `positive` was given as.
    series = monthly_series(np.append(random_walk(59, 1), -1), "flow")
    changed = {
        "series_id": "other",
        "kind": "index",
        "dates": series.dates + 1,
        "values": series.values + 1,
        "frequency": "monthly",
        "positive": False,
        "covariates": (series,),
        "curves": (Curve("c", quotes_on(series)),),
        "gaps": (as_day("2001-01-01"),),
        "since_last_row": "ended",
        "is_like_monthly_lines": True,
        "split_block": "ledger",
        "spreads": (Spread(372, 3),),
    }
    assert changed.keys() == {field.name for field in fields(Series)}
    variants = [series, *(replace(series, **{name: value}) for name, value in changed.items())]
    assert len({variant.before("2005-01-01").fingerprint for variant in variants}) == len(variants)


def test_a_changed_budget_fits_no_model_and_equals_a_run_from_an_empty_cache(workspace):
    settings = SETTINGS.replace("values = 30", "values = 28") + BUDGET
    assert reused(workspace, settings) == {"rate", "cost"}
    quick = review.run_review(workspace, AS_OF).folder
    shutil.rmtree(workspace.cache)
    slow = review.run_review(workspace, AS_OF).folder
    for name in TABLES.keys() - {"runs"}:
        tables = (table_of(f, name).drop(columns="seconds", errors="ignore") for f in (quick, slow))
        pd.testing.assert_frame_equal(*tables, check_exact=True)
    next(workspace.cache.glob("*/outlook.arrow")).write_bytes(b"")
    assert len(reused(workspace, settings)) == 1
