"""The budget stage: gives the run's forecasts and plans to the budget, and keeps its tables."""

from collections import ChainMap
from collections.abc import Iterator
from contextlib import suppress

import numpy as np
from threadpoolctl import threadpool_limits

from forecasting.budget.build import build_budget
from forecasting.budget.descriptions import title_of
from forecasting.budget.forecasts import known_months, outlook_of, total_history
from forecasting.budget.inputs import Inputs, LoadedSeries, TotalForecaster
from forecasting.budget.outlook import Outlook
from forecasting.budget.periods import first_day
from forecasting.errors import FreightcastError
from forecasting.execution.cache import load_cache, save_cache, totals_path
from forecasting.execution.outlooks import StoredOutlooks
from forecasting.execution.run import Run
from forecasting.execution.topics import OUTCOME, SERIES, Outcome, done
from forecasting.models.catalogue import HEADLINE
from forecasting.models.runner import MODEL_FAILURES, Runner
from forecasting.pipeline.data import RunData
from forecasting.pipeline.earlier_reviews import last_review
from forecasting.progress import log
from forecasting.rows import Record, SeriesRow
from forecasting.series.calendar import Floats


def work(run: Run) -> dict[str, SeriesRow]:
    """Gives the rows of `series`. A budget that an earlier try finished is not built again."""
    if (rows := run.budget_store.recall(SERIES)) is None:
        with threadpool_limits(1):  # So that sums come in one order on any machine.
            rows = _build(RunData(run))
        run.budget_store.note(SERIES, rows)
    return rows


def _build(data: RunData) -> dict[str, SeriesRow]:
    run, settings = data.run, data.run.settings
    outcomes = {name: _outcome(run, name) for name in data.verdict["to_forecast"]}
    stored = StoredOutlooks({n: run.store_of(n) for n, own in outcomes.items() if "model" in own})
    cached = load_cache(totals_path(run.workspace))
    runner = Runner(settings.review.horizon, settings.models, cached)
    named = (derived.actuals for derived in settings.derived.values())
    inputs = Inputs(
        data.loaded_series(),
        ChainMap(data.plans() | _side_markets(data), stored),  # type: ignore[arg-type]
        total_forecaster(runner),
        {name: known_months(data.actuals(name)) for name in named if name and name in data.valid},
    )
    budget = build_budget(settings, inputs, run.calendar, last_review(run))
    if not runner.memory.keys() <= cached.keys():
        save_cache(totals_path(run.workspace), runner.memory, {})
    for table, content in (budget.tables | {"curve_strips": list(_strip_rows(data))}).items():
        run.budget_store.write_part(table, content)
    for check in budget.tables["checks"]:
        if check["severity"] == "error":
            log.error("%s is left out: %s", check["series_id"], check["detail"])
        else:
            log.warning("%s: %s", check["series_id"], check["detail"])
    loaded = {n: _series_row(data, n, s, outcomes.get(n, {})) for n, s in inputs.series.items()}
    return loaded | budget.derived


def _outcome(run: Run, name: str) -> Outcome:
    store = run.store_of(name)
    if not (outcome := store.recall(OUTCOME)) or not store.recall(done("trend")):
        raise FreightcastError(f"{name} is not forecast yet. Retry the tasks before budget.")
    return outcome


def total_forecaster(runner: Runner) -> TotalForecaster:
    def direct(monthly: Floats, origin: int) -> tuple[Floats, Floats]:
        history = total_history(monthly, origin)

        def compute() -> Floats:
            forecast = runner.forecast(HEADLINE, history)
            return np.vstack([forecast.point, forecast.paths]).ravel()

        rows = runner.remember("total", history, compute).reshape(-1, runner.horizon)
        return rows[0], rows[1:]

    return direct


def _side_markets(data: RunData) -> dict[str, Outlook]:
    """An index with forecast = false still needs paths if a scenario moves it."""
    settings, made = data.run.settings, {}
    named = {n for own in settings.scenarios.values() for ids in own.actions.values() for n in ids}
    for name in sorted(named & data.valid - set(data.verdict["to_forecast"])):
        if data.settings(name).kind == "index":
            history = data.history(name)
            runner = Runner(data.path_months(history), settings.models)
            with suppress(*MODEL_FAILURES):
                forecast = runner.forecast(HEADLINE, history)
                made[name] = outlook_of(forecast, history, data.actuals(name))
    return made


def _series_row(data: RunData, name: str, series: LoadedSeries, outcome: Outcome) -> SeriesRow:
    settings = data.settings(name)
    title = settings.title or title_of(series.block)
    if series.keys:
        title += f": {'.'.join(series.keys.values()).replace('_', ' ')}"
    notes = [*outcome.get("remarks", []), *outcome.get("cautions", []), *_one_offs(data, name)]
    row = SeriesRow(
        series_id=name,
        kind=settings.kind,
        unit=series.unit or series.currency,
        role="forecast" if settings.forecast else "covariate",
        left_out=outcome.get("left_out") or data.verdict["left_out"].get(name),
        model=outcome.get("model"),
        title=title,
        aggregation=settings.aggregate or ("sum" if settings.kind in ("flow", "plan") else "mean"),
        note=" ".join(notes) or None,
    )
    if settings.kind == "plan" or settings.kind == "curve":
        row["role"] = settings.kind
        row["model"] = "plan" if settings.kind == "plan" and name in data.valid else None
    return row


def _one_offs(data: RunData, name: str) -> list[str]:
    return [
        f"{'A payment in ' if entry.amount is not None else ''}{entry.date:%B %Y} is marked as a "
        f"one-off: {entry.reason.rstrip('.')}."
        for entry in data.one_offs(name)
    ]


def _strip_rows(data: RunData) -> Iterator[Record]:
    for name in (name for name in data.of_kind("curve") if name in data.valid):
        spot = data.settings(name).spot
        settled = data.actuals(spot).by_month_number() if spot in data.valid else None
        if strip := data.quotes(name).strip(settled):
            for ahead, value in enumerate(strip.values.tolist()):
                yield {
                    "series_id": name,
                    "spot": spot,
                    "quoted_on": strip.quoted_on.item(),
                    "target_date": first_day(strip.first + ahead),
                    "value": value,
                }
