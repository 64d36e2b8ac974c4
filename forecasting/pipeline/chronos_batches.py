"""Runs Chronos-2 on many series at once, just before their retrain stage.

The network is quicker on a batch than on one history. Its forecasts go into each series' cache,
where the retrain stage finds them.
"""

from forecasting.evaluation.backtest import half_years
from forecasting.execution.cache import backtests_path, load_cache, save_cache
from forecasting.execution.pool import stopped_models
from forecasting.execution.topics import BATCH
from forecasting.execution.worker import Announce
from forecasting.models.catalogue import CHRONOS, HEADLINE
from forecasting.models.chronos import Chronos, judged_histories
from forecasting.models.headline.money.blending import seems_to_wander
from forecasting.models.runner import Runner
from forecasting.pipeline.data import RunData
from forecasting.pipeline.retrain import backtest_start
from forecasting.series.history import History


def work(data: RunData, batch_id: str, announce: Announce) -> None:
    """Caches the network's forecasts for a batch of series, from today and each earlier origin."""
    run = data.run
    if stopped_models(run, batch_id):  # Each series then runs the network for itself.
        return
    paths = {
        name: backtests_path(run.workspace, name) for name in run.store_of(batch_id).require(BATCH)
    }
    cached = {name: load_cache(path) for name, path in paths.items()}
    runners = {name: Runner(run.path_months, run.settings.models, cached[name]) for name in paths}
    cases = [
        (runner, history)
        for name, runner in runners.items()
        for history in _histories(data, name, runner)
    ]
    announce(CHRONOS)
    Chronos(Chronos.Settings.model_validate(run.settings.models[CHRONOS])).quantiles(cases)
    announce(None)
    for name, runner in runners.items():
        save_cache(paths[name], runner.memory, cached[name], most_spare=len(cached[name]))


def _histories(data: RunData, series_id: str, runner: Runner) -> list[History]:
    """Returns the histories of a series that the retrain stage will give to the network."""
    history, models = data.history(series_id), data.settings(series_id).models or [HEADLINE]
    is_blended = history.kind == "flow" and runner.model(HEADLINE).settings.pretrained
    if not (CHRONOS in models or (HEADLINE in models and is_blended)):
        return []
    origins = half_years(history, backtest_start(data.run, history))
    cuts = [history, *(runner.earlier(history, origin) for origin in origins)]
    if CHRONOS in models:
        cuts += [earlier for cut in cuts for earlier in judged_histories(cut, runner)]
    else:
        cuts = list(filter(seems_to_wander, cuts))
    return list({cut.fingerprint: cut for cut in cuts if len(cut.monthly)}.values())
