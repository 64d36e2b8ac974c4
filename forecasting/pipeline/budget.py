"""The budget stage: gives the run's forecasts and plans to the budget, and keeps its tables."""

from collections import ChainMap
from collections.abc import Iterator
from contextlib import suppress

from threadpoolctl import threadpool_limits

from forecasting.budget.analyses.as_quoted import quoted_remarks
from forecasting.budget.analyses.comments import comment_tables
from forecasting.budget.analyses.descriptions import actuals_only
from forecasting.budget.analyses.futures import path_rows
from forecasting.budget.build import build_budget
from forecasting.budget.inputs import LoadedSeries
from forecasting.budget.outlook import Outlook
from forecasting.budget.paths.forecasts import outlook_of
from forecasting.budget.periods import Calendar, first_day
from forecasting.catalogue import KEPT_INPUTS
from forecasting.catalogue.approvals import Approval
from forecasting.errors import FreightcastError
from forecasting.execution.cache import budget_path, load_cache, save_cache
from forecasting.execution.kept_budget import keep_company
from forecasting.execution.outlooks import stored_outlooks
from forecasting.execution.run import Run
from forecasting.execution.topics import OUTCOME, SERIES, Outcome, done
from forecasting.models.catalogue import HEADLINE
from forecasting.models.runner import MODEL_FAILURES, Runner
from forecasting.names import title_of
from forecasting.pipeline.approved_plans import approved_plans, edits_since_approval
from forecasting.pipeline.budget_backtest import add_backtest
from forecasting.pipeline.closes import close_rows
from forecasting.pipeline.data import RunData
from forecasting.pipeline.earlier_reviews import approvals_of, compared_reviews, last_booked
from forecasting.pipeline.inputs import budget_inputs
from forecasting.pipeline.new_names import new_name_warnings
from forecasting.progress import log
from forecasting.rows import Record, SeriesRow

_MOST_LOGGED = 30


def work(run: Run, workers: int = 1) -> dict[str, SeriesRow]:
    """Builds and stores the budget, unless an earlier try did, and returns the rows of `series`.

    Its backtest may use up to `workers` processes.
    """
    if (rows := run.budget_store.recall(SERIES)) is None:
        with threadpool_limits(1):  # So that sums come in one order on any machine.
            rows = _build(RunData(run), workers)
        run.budget_store.note(SERIES, rows)
    return rows


def _build(data: RunData, workers: int) -> dict[str, SeriesRow]:
    """Builds the budget, writes its tables, logs its checks, and returns the rows of `series`."""
    run, settings = data.run, data.run.settings
    outcomes = {name: _outcome(run, name) for name in data.verdict["to_forecast"]}
    models = {name: outcome["model"] for name, outcome in outcomes.items() if "model" in outcome}
    stored = stored_outlooks({name: run.store_of(name) for name in models})
    path = budget_path(run.workspace, "totals")
    cached = load_cache(path)
    totals = Runner(run.path_months, settings.models, cached)
    inputs = budget_inputs(data, ChainMap(_scenario_markets(data), stored), totals)  # type: ignore[arg-type]
    approvals = approvals_of(run)
    earlier, approved = compared_reviews(run, approvals)
    plans, booked = approved_plans(run, approvals), last_booked(run)
    budget = build_budget(settings, inputs, calendar_of(run), earlier, approved, booked, plans)
    budget.tables.extend("checks", edits_since_approval(run, plans))
    if settings.comments or settings.sheets.comments:
        budget.tables.include(comment_tables(budget.company, budget.tables))
    budget.tables.extend("closes", close_rows(run))
    budget.tables.extend("approvals", map(_approval_row, approvals))
    save_cache(path, totals.memory, cached, most_spare=0)  # Each holds every path, so it is large.
    add_backtest(budget, data, models, workers)
    budget.tables.extend("checks", new_name_warnings(data, budget.tables["list_items"], approvals))
    budget.tables.extend("curve_strips", _strip_rows(data))
    for name, remark in quoted_remarks(budget.company, budget.tables.records("curve_strips")):
        budget.remarks[name] = f"{remark} {budget.remarks.get(name, '')}".strip()
    for table, columns in budget.tables.items():
        run.budget_store.write_part(table, columns)
    budgeted = list(dict.fromkeys(budget.tables["budget_totals"].get("series_id", ())))
    run.budget_store.write_part("budget_paths", path_rows(budget.company, budgeted))
    keep_company(budget.company, run.budget_store.folder / KEPT_INPUTS)
    for check in budget.tables.records("checks")[:_MOST_LOGGED]:
        if check["severity"] == "error":
            log.error("%s is left out: %s", check["series_id"], check["detail"])
        else:
            log.warning("%s: %s", check["series_id"], check["detail"])
    for name in budget.company.definitions.ledger_lines.ended & outcomes.keys():
        outcomes[name] |= {"remarks": [], "cautions": []}
    loaded = {
        name: _series_row(data, name, series, outcomes.get(name, {}), budget.remarks.get(name))
        for name, series in inputs.series.items()
    }
    rows = loaded | budget.series
    words = {1: "higher", -1: "lower"}
    for name in budget.directions.keys() & rows.keys():
        rows[name]["favourable"] = words.get(budget.directions[name])
    with_figures = {name for name, row in rows.items() if row.get("model")}
    for name in actuals_only(budget.company, with_figures):
        rows[name]["is_actuals_only"] = True
    return rows


def calendar_of(run: Run) -> Calendar:
    """Returns the run's calendar, with the year that the settings ask the report to lead with."""
    return run.calendar._replace(lead=run.settings.review.lead_year)


def _approval_row(approval: Approval) -> dict[str, object]:
    return {
        "fiscal_year": approval.fiscal_year,
        "approved_run_id": approval.run_id,
        "approved_as_of": approval.as_of,
        "approved_by": approval.approved_by,
        "approved_at": approval.approved_at,
        "approved_plan": approval.plan and approval.plan.name,
    }


def _outcome(run: Run, name: str) -> Outcome:
    """Returns what the forecast stage made of a series, and raises if it has not run yet."""
    store = run.store_of(name)
    if not (outcome := store.recall(OUTCOME)) or not store.recall(done("trend")):
        raise FreightcastError(f"{name} is not forecast yet. Retry the tasks before budget.")
    return outcome


def _scenario_markets(data: RunData) -> dict[str, Outlook]:
    """Returns an outlook for each index that has forecast = false, but that a scenario moves."""
    settings, outlooks = data.run.settings, {}
    named = {
        name
        for scenario in settings.scenarios.values()
        for ids in scenario.actions.values()
        for name in ids
    }
    for name in sorted(named & data.valid - set(data.verdict["to_forecast"])):
        if data.settings(name).kind == "index":
            history = data.history(name)
            runner = Runner(data.path_months(history), settings.models)
            with suppress(*MODEL_FAILURES):
                forecast = runner.forecast(HEADLINE, history)
                outlooks[name] = outlook_of(forecast, history, data.actuals(name))
    return outlooks


def _series_row(
    data: RunData, name: str, series: LoadedSeries, outcome: Outcome, remark: str | None
) -> SeriesRow:
    """Returns a loaded series' row of the `series` table."""
    settings, is_gone = data.run.settings.series[series.block], name not in data.sources
    notes = [*outcome.get("remarks", []), *outcome.get("cautions", [])]
    notes += (
        ["Its file no longer has it. A close keeps its past."]
        if is_gone
        else _one_off_notes(data, name)
    )
    row = SeriesRow(
        series_id=name,
        kind=settings.kind,
        unit=series.unit or series.currency,
        role="forecast" if settings.forecast else "covariate",
        left_out=outcome.get("left_out") or data.verdict["left_out"].get(name),
        model=outcome.get("model"),
        title=title_of(series.block, series.title, series.keys.values()),
        block=series.block,
        aggregation=series.aggregation,
        note=" ".join([remark, *notes] if remark else notes) or None,
    )
    if settings.kind == "plan" or settings.kind == "curve":
        row["role"] = settings.kind
        row["model"] = "plan" if settings.kind == "plan" and not series.is_left_out else None
    return row


def _one_off_notes(data: RunData, name: str) -> list[str]:
    return [
        f"{'A payment in ' if entry.amount is not None else ''}{entry.date:%B %Y} is marked as a "
        f"one-off: {entry.reason.rstrip('.')}."
        for entry in data.one_offs(name)
    ]


def _strip_rows(data: RunData) -> Iterator[Record]:
    """Yields the rows of `curve_strips`: each valid curve's latest price for each month."""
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
