"""The stages of a review. The command line and the Airflow DAGs call these same functions.

ingest -> validate -> trend -> retrain -> forecast -> budget -> publish

The last two are imported only where they are called, since that takes seconds.
"""

import os
import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, date, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pyarrow as pa
import pyarrow.parquet as pq

from forecasting.budget.sheet_rows import with_rows
from forecasting.catalogue import PublishedRun, find_run, published_runs
from forecasting.config import Settings, load_settings, parse_settings, read_settings_text
from forecasting.config.review import SCHEDULES
from forecasting.errors import FreightcastError, SettingsError
from forecasting.execution.launcher import SERIES_STAGES as SERIES_STAGES
from forecasting.execution.pool import WorkerPool
from forecasting.execution.run import Run, RunSpec, remove_leftovers
from forecasting.execution.topics import Verdict
from forecasting.files import replacing
from forecasting.pipeline import validate as validating
from forecasting.pipeline.data import RunData
from forecasting.pipeline.lists import require_lists
from forecasting.pipeline.sheets import with_sheets
from forecasting.pipeline.weights import pinned_weights
from forecasting.pipeline.workers import load_stages, warm_up
from forecasting.progress import log
from forecasting.publishing.renewal import settle_database
from forecasting.rows import CheckRow
from forecasting.warehouse.database import open_warehouse
from forecasting.warehouse.loading import IngestReport, current_vintage, load_sources
from forecasting.warehouse.lock import writer_lock
from forecasting.warehouse.snapshot import take_snapshot
from forecasting.warehouse.unread_files import log_unread_files
from forecasting.warehouse.versions import list_loads
from forecasting.workspace import TrialWorkspace, Workspace

if TYPE_CHECKING:
    from forecasting.publishing.publish import Published


def today() -> date:
    """Returns the clock's date in UTC."""
    return datetime.now(UTC).date()


def current_day(workspace: Workspace, clock_day: date | None = None) -> date:
    """Returns the default as-of day: the settings' `today`, or `clock_day`, or the clock's date."""
    if fixed_day := load_settings(workspace).review.today:
        log.info("It is %s in this workspace, as `today` under [review] says.", fixed_day)
    return fixed_day or clock_day or today()


def ingest(workspace: Workspace) -> IngestReport:
    """Loads what is new in every source, after clearing up what earlier commands left."""
    settings = load_settings(workspace)
    with open_warehouse(workspace, "an ingest", settings.review.lock_timeout_seconds) as connection:
        remove_leftovers(workspace)
        settle_database(workspace)
        report = load_sources(connection, workspace, settings.sources)
        log_unread_files(connection, workspace, settings.sources)
    log.info("%s", report)
    return report


def validate(
    run: Run, as_of: date, repeats: PublishedRun | None = None, backtest_from: date | None = None
) -> Verdict:
    """Freezes the settings and the data for this run, and checks the data."""
    _freeze(run, as_of, repeats, backtest_from)
    require_lists(run)
    return _require_figures(run, validating.work(run))


def _require_figures(run: Run, verdict: Verdict) -> Verdict:
    """Returns the verdict, or raises `NothingToPublishError` if it leaves nothing to budget.

    A budget may rest on lists and plans alone, but not on what is left of failed series.
    """
    if not verdict["to_forecast"] and (verdict["left_out"] or not run.settings.derived):
        from forecasting.publishing.gather import nothing_to_publish

        raise nothing_to_publish(verdict["left_out"])
    return verdict


def failed_checks(workspace: Workspace) -> list[dict[str, Any]]:
    """Returns the rows of `checks` that a review would fail today. It publishes nothing."""
    with todays_snapshot(workspace) as run:
        validating.work(run)
        rows = run.read_parts("checks", run.stores_by_table()["checks"]).to_pylist()
        return [row for row in rows if not row["passed"]]


@contextmanager
def todays_snapshot(workspace: Workspace) -> Iterator[Run]:
    """Yields a temporary run with a snapshot of today's settings and data, and no forecasts."""
    run = Run.named_for(workspace, as_of := current_day(workspace))
    with run.owned():
        _freeze(run, as_of, runs_models=False)
        yield run


def rehearse_budget(workspace: Workspace) -> list[CheckRow] | None:
    """Checks the settings' references and the lists without forecasting, and returns the checks.

    It works on a copy of the warehouse and fetches nothing, so it returns None if a URL or a
    database has no load yet.
    """
    settings = load_settings(workspace)
    with tempfile.TemporaryDirectory(prefix="freightcast-") as folder:
        trial = TrialWorkspace(workspace.root, Path(folder))
        if (workspace.warehouse / "warehouse.duckdb").exists():
            with writer_lock(workspace, "a check", settings.review.lock_timeout_seconds):
                for path in workspace.warehouse.glob("warehouse.duckdb*"):
                    shutil.copyfile(path, trial.warehouse / path.name)
        with open_warehouse(trial, "a check", 0) as connection:
            in_files = {
                name: source for name, source in settings.sources.items() if not source.is_fetched
            }
            load_sources(connection, trial, in_files)
            loads = list_loads(connection, current_vintage(connection))
        loaded = loads["source"][loads["status"] == "loaded"]
        if settings.sources.keys() - {*in_files, *loaded}:
            return None
        as_of = current_day(workspace)
        run = Run.named_for(trial, as_of)
        _freeze(run, as_of, runs_models=False)
        require_lists(run)
        return validating.Checks(RunData(run)).rehearse_budget()


def _freeze(
    run: Run,
    as_of: date,
    repeats: PublishedRun | None = None,
    backtest_from: date | None = None,
    runs_models: bool = True,
) -> None:
    """Saves the settings and a snapshot of the data in the run's folder, for its stages to read.

    With `repeats`, they are the settings, the data and any weights that this earlier run had.
    """
    if as_of > max(today(), date.today()):
        log.warning(
            "The as-of date %s is in the future. If it is mistyped, run again with the right one, "
            "and take this run back with `freightcast retract`.",
            as_of,
        )
    text = _settings_of(repeats) if repeats else read_settings_text(run.workspace)
    settings = _require_series(parse_settings(with_rows(text, ())))
    revision = repeats.get("weights_revision") if repeats else None
    weights = pinned_weights(run.workspace, settings, revision) if runs_models else (None, {})
    patience = settings.review.lock_timeout_seconds
    with open_warehouse(run.workspace, f"the snapshot of run {run.run_id}", patience) as connection:
        vintage = current_vintage(connection)
        if repeats and repeats["vintage"] > vintage:
            raise FreightcastError(
                "The warehouse lacks that run's loads. Restore it from a backup."
            )
        vintage = repeats["vintage"] if repeats else vintage
        snapshot = take_snapshot(connection, settings.sources, as_of, vintage)
    text, snapshot = with_sheets(text, settings, snapshot)
    snapshot.save(run.snapshot)
    now = datetime.now(UTC).replace(tzinfo=None).isoformat()
    repeated = repeats["run_id"] if repeats else None
    start = str(backtest_from) if backtest_from else None
    run.save_spec(RunSpec(str(as_of), vintage, text, now, repeated, start, *weights))


def _settings_of(run: PublishedRun) -> str:
    """Returns a published run's settings, with its schedules commented out if they do not parse.

    Early versions stored schedules that are now refused, and a repeat needs none.
    """
    try:
        parse_settings(run["settings"])
    except SettingsError:
        return re.sub(rf"(?m)^(?=[ \t]*({'|'.join(SCHEDULES)})[ \t]*=)", "# ", run["settings"])
    return run["settings"]


def batches(
    run: Run, series_ids: list[str], at_least: int = 4, at_most: int = 1024
) -> list[list[str]]:
    """Splits the series into batches of up to `batch_size`, within these limits on their number.

    The series are dealt out in turn, so that slow ones of one kind do not share a batch.
    """
    needed = min(-(-len(series_ids) // run.settings.review.batch_size), at_most)
    # There is always one, even if it is empty, since it carries the run's id to the next task.
    count = max(min(at_least, len(series_ids)), needed, 1)
    return [series_ids[first::count] for first in range(count)]


def work(
    run: Run, stages: tuple[str, ...], series_ids: list[str], workers: int | None = None
) -> None:
    """Runs some of `SERIES_STAGES` on a batch of series, unless they are all done already."""
    if any(run.unfinished(stage, series_ids) for stage in stages):
        with _worker_pool(run, workers) as pool:
            pool.run(stages, series_ids)


def budget(run: Run, workers: int = 1) -> None:
    """Runs the budget stage, which needs every series to have been forecast."""
    from forecasting.pipeline import budget as budgeting

    budgeting.work(run, workers)


def publish(run: Run) -> "Published":
    """Publishes the run, and copies it to the store if the settings ask for that."""
    from forecasting.publishing import publish as publishing

    is_published = (run.workspace.runs / run.run_id).exists()
    settings = load_settings(run.workspace) if is_published else run.settings
    run_is_a_repeat = not is_published and run.spec.repeats
    published = publishing.publish(run, settings.review.lock_timeout_seconds)
    log.info("Published run %s", run.run_id)
    # A repeat has an earlier run's settings, which may name a store that is no longer meant.
    if not run_is_a_repeat:
        _copy_to_store(run.workspace, settings)
    return published


def _copy_to_store(workspace: Workspace, settings: Settings) -> None:
    """Brings the store's copies of the runs up to date. A failure only warns."""
    from forecasting.publishing.copies import copy_runs

    try:
        copy_runs(workspace, settings.review)
    except (FreightcastError, OSError) as error:
        log.warning("The run has no copy in the store until the next review or watch. %s", error)


def run_review(workspace: Workspace, as_of: date | None = None) -> "Published":
    """Runs a whole review, from the ingest to the published run."""
    _require_series(load_settings(workspace))
    warm_up()
    ingest(workspace)
    return _review(workspace, as_of or current_day(workspace))


def repeat_review(workspace: Workspace, run_id: str) -> "Published":
    """Publishes a new run on exactly the data and settings that an earlier one had."""
    earlier = find_run(published_runs(workspace, with_retracted=True), run_id)
    warm_up()
    return _review(workspace, earlier["as_of"], earlier)


def run_backtest(workspace: Workspace, start: date, output: Path) -> tuple[int, dict[str, str]]:
    """Writes the backtest's forecasts from `start` on to `output`, as Parquet.

    Returns the number of rows, and the reason for each series that was left out.
    """
    _require_series(load_settings(workspace))
    ingest(workspace)
    run = Run.named_for(workspace, as_of := current_day(workspace))
    with run.owned():
        verdict = validate(run, as_of, backtest_from=start)
        work(run, ("retrain",), verdict["to_forecast"])
        stores = run.stores_by_table(verdict["to_forecast"])["backtest_forecasts"]
        table = run.read_parts("backtest_forecasts", stores)
    if not len(table):
        raise FreightcastError(
            f"No 1 January or 1 July from {start} has two years of data before it and a whole "
            "month after it. Choose an earlier --from, or load more data."
        )
    with replacing(output) as temporary:
        pq.write_table(table, temporary)
    return len(table), verdict["left_out"]


def preview(workspace: Workspace, as_of: date) -> dict[str, pa.Table]:
    """Runs a review without publishing it, and returns the tables that its report needs."""
    warm_up()
    ingest(workspace)
    with _budgeted(workspace, as_of) as run:
        from forecasting.publishing.gather import gather_tables

        return gather_tables(run)[0]


def _review(workspace: Workspace, as_of: date, repeats: PublishedRun | None = None) -> "Published":
    with _budgeted(workspace, as_of, repeats) as run:
        return publish(run)


@contextmanager
def _budgeted(
    workspace: Workspace, as_of: date, repeats: PublishedRun | None = None
) -> Iterator[Run]:
    """Yields a new run that has been through the budget stage, and removes its files afterwards."""
    run = Run.named_for(workspace, as_of)
    with run.owned():
        _freeze(run, as_of, repeats)
        require_lists(run)
        _check_and_forecast(run)
        budget(run, _workers(run))
        yield run


def _check_and_forecast(run: Run) -> None:
    """Checks the data and forecasts the series at the same time.

    The models' work is thrown away and done again if a series fails. Starting early saves 28% of a
    one-file forecast, as Great Expectations takes seconds to import.
    """
    data = RunData(run)
    checks = validating.Checks(data)
    verdict = hoped_verdict = checks.hoped_verdict
    validating.adopt(data, hoped_verdict)

    def check_as_hoped() -> bool:
        """Runs the checks, and returns whether their verdict is the one that the models assumed."""
        nonlocal verdict
        verdict = checks.verdict()
        _prepare_last_stages()
        return verdict == hoped_verdict

    with _worker_pool(run) as pool:
        pool.run(SERIES_STAGES, hoped_verdict["to_forecast"], check_as_hoped)
    if _require_figures(run, verdict) != hoped_verdict:
        for name in hoped_verdict["to_forecast"]:
            shutil.rmtree(run.store_of(name).folder, ignore_errors=True)
        validating.adopt(RunData(run), verdict)
        work(run, SERIES_STAGES, verdict["to_forecast"])


def _require_series(settings: Settings) -> Settings:
    """Returns the settings, or raises `SettingsError` if they name no series."""
    if not settings.series and not settings.derived:
        raise SettingsError(
            "freightcast.toml names no series. `freightcast inspect FILE` prints a block to paste."
        )
    return settings


def _prepare_last_stages() -> None:
    """Does the slow imports of the budget and publish stages now, while the workers are busy."""
    import forecasting.publishing.publish  # noqa: F401
    from forecasting.compiled import load_compiler
    from forecasting.reports.html import compile_templates

    load_compiler()
    compile_templates()


def _worker_pool(run: Run, workers: int | None = None) -> WorkerPool:
    warm_up()
    return WorkerPool(run, workers or _workers(run), load_stages)


def _workers(run: Run) -> int:
    """Returns how many workers to start: as the settings say, or else one for each core."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return run.settings.review.workers or cores or 1
