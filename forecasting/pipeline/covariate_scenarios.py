"""A model's forecast under assumed covariates."""

import numpy as np

from forecasting.config.budget import dated
from forecasting.models.contract import Model, Parameters
from forecasting.models.runner import MODEL_FAILURES, Runner
from forecasting.models.summary import rows_of
from forecasting.pipeline.data import RunData
from forecasting.pipeline.retrain import failure
from forecasting.pipeline.watchdog import Announce
from forecasting.rows import CheckRow, Rows, failed_check
from forecasting.series.history import History


def scenario_rows(
    data: RunData,
    runner: Runner,
    history: History,
    fitted: dict[str, Parameters],
    announce: Announce,
) -> tuple[list[Rows], list[CheckRow]]:
    """The rows of each scenario on this series' covariates, and a warning for any without."""
    parts, problems = [], []
    able = [name for name in fitted if type(runner.model(name)).scenario is not Model.scenario]
    for label, scenario in data.run.settings.scenarios.items():
        listed = set(data.settings(history.series_id).covariates)
        if not scenario.covariates or not scenario.covariates.keys() <= listed:
            continue
        paths = {name: dated(levels) for name, levels in scenario.covariates.items()}
        assumed = {
            name: (np.array(list(path), dtype="datetime64[D]"), np.array(list(path.values())))
            for name, path in paths.items()
        }
        reason = None if able else "only wnn takes scenarios, and it gave no forecast here"
        for name in able:
            announce(name)
            try:
                forecast = runner.scenario(name, fitted[name], history, assumed)
            except MODEL_FAILURES as error:
                reason = failure(error)["reason"]
                continue
            rows = rows_of(history, name, forecast, data.run.settings.review.horizon)
            labels = {"scenario": label, "assumption": scenario.assumption}
            parts.append(
                rows | {k: np.full(len(rows["point"]), v, dtype=object) for k, v in labels.items()}
            )
        if reason and history.kind == "index":  # A flow follows its markets in the budget.
            detail = f"scenario {label} was not run: {reason}."
            problems.append(failed_check(history.series_id, "scenario", "warning", detail))
    return parts, problems
