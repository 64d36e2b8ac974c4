"""What the tests' fork server imports, so that its hundreds of workers load no kernel again."""

import gc
from importlib import import_module

from filelock import FileLock

from forecasting.evaluation.diagnostics import diagnose
from forecasting.models.registry import default_models
from forecasting.models.runner import Runner
from forecasting.models.summary import rows_of
from forecasting.trend.rows import trend_rows
from tests.support import PROJECT, daily_series, monthly_series, random_walk, whole_history


def run_usual_models():
    for series in (
        daily_series(random_walk(1100, 0, step=0.01)),
        monthly_series(random_walk(60, 0), "flow"),
    ):
        history, runner = whole_history(series), Runner()
        trend_rows(series.series_id, history.months, history.monthly)
        diagnose(history.monthly)
        for name in default_models(history):
            rows_of(history, name, runner.forecast(name, history), 12)


import_module("forecasting.pipeline.preload")
# In a new checkout one process compiles the kernels, and the others wait and then load them.
with FileLock(PROJECT / "tests" / "__pycache__" / "compiling.lock"):
    run_usual_models()
gc.freeze()
