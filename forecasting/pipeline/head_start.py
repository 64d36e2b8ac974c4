"""Checks the data while the models are already at work on it.

Great Expectations keeps one core busy for seconds, and nearly always passes every series. Where it
does not, the work so far is thrown away, so no forecast rests on data that failed.
"""

import shutil
from collections.abc import Callable

from forecasting.pipeline.data import RunData
from forecasting.pipeline.launcher import SERIES_STAGES
from forecasting.pipeline.notes import Verdict
from forecasting.pipeline.run import Run
from forecasting.pipeline.validate import Checks, adopt
from forecasting.pipeline.watchdog import WorkerPool


def check_and_forecast(run: Run, workers: int, meanwhile: Callable[[], None]) -> Verdict:
    """The stages from validate to forecast. `meanwhile` is called while the workers are busy."""
    data = RunData(run)
    checks = Checks(data)
    adopt(data, hope := checks.hope())
    with WorkerPool(run, workers) as pool:
        pool.start(SERIES_STAGES, hope["to_forecast"])
        if (verdict := checks.verdict()) == hope:
            meanwhile()
            pool.finish()
            return verdict
    for name in hope["to_forecast"]:
        shutil.rmtree(run.folder_of(name), ignore_errors=True)
    adopt(RunData(run), verdict)
    with WorkerPool(run, workers) as pool:
        pool.start(SERIES_STAGES, verdict["to_forecast"])
        meanwhile()
        pool.finish()
    return verdict
