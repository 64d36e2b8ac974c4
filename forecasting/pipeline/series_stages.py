"""The stages that a worker process runs, each on one series, batch or past review at a time."""

from functools import lru_cache

from forecasting.compiled import load_compiler
from forecasting.execution.cache import code_fingerprint
from forecasting.execution.run import Run
from forecasting.execution.worker import Announce
from forecasting.models.registry import model_class
from forecasting.pipeline import chronos_batches, forecast, past_budgets, retrain, trend
from forecasting.pipeline.data import RunData
from forecasting.workspace import Workspace

_STAGES = {
    "trend": trend.work,
    "retrain": retrain.work,
    "forecast": forecast.work,
    "chronos": chronos_batches.work,
    "backtest": past_budgets.work,
}
_USUAL_MODELS = ("headline", "ets", "ddhft_ets", "bcr")


def run_stage(root: str, run_id: str, stage: str, series_id: str, announce: Announce) -> None:
    """Runs one stage of one series, for a run in the workspace at `root`."""
    _STAGES[stage](_data_of(root, run_id), series_id, announce)


def load_usual_models() -> None:
    """Imports the models that most runs use, starts numba, and notes which code this is."""
    for name in _USUAL_MODELS:
        model_class(name)
    load_compiler()
    code_fingerprint()


@lru_cache(maxsize=1)
def _data_of(root: str, run_id: str) -> RunData:
    """Returns a run's data, which a worker keeps from one job to the next."""
    return RunData(Run(Workspace.at(root), run_id))
