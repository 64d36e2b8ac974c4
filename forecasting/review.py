"""The stages of a review. The command line and the Airflow DAGs call these same functions.

ingest -> validate -> trend -> retrain -> forecast -> budget -> publish

The last two take seconds to import, which the tasks before them must not pay.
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
    return datetime.now(UTC).date()


def current_day(workspace: Workspace, clock_day: date | None = None) -> date:
    """Returns the day that a review is as of, unless it is given one."""
    if fixed_day := load_settings(workspace).review.today:
        log.info("It is %s in this workspace, as `today` under [review] says.", fixed_day)
    return fixed_day or clock_day or today()


def ingest(workspace: Workspace) -> IngestReport:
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
    return _with_figures(run, validating.work(run))


def _with_figures(run: Run, verdict: Verdict) -> Verdict:
    """A budget may rest on lists and plans alone, but not on what is left of failed series."""
    if not verdict["to_forecast"] and (verdict["left_out"] or not run.settings.derived):
        from forecasting.publishing.gather import nothing_to_publish

        raise nothing_to_publish(verdict["left_out"])
    return verdict


def failed_checks(workspace: Workspace) -> list[dict[str, Any]]:
    """The rows of `checks` that a review would fail today. It publishes nothing."""
    run = Run.named_for(workspace, as_of := current_day(workspace))
    with run.owned():
        _freeze(run, as_of)
        validating.work(run)
        rows = run.read_parts("checks", run.stores_by_table()["checks"]).to_pylist()
        return [row for row in rows if not row["passed"]]


def rehearse_budget(workspace: Workspace) -> list[CheckRow] | None:
    """What a review today would say of the budget's names and lists, on a copy of the warehouse.

    It fetches nothing, and gives None where a URL or a database has no load yet.
    """
    settings = load_settings(workspace)
    with tempfile.TemporaryDirectory(prefix="freightcast-") as folder:
        trial = TrialWorkspace(workspace.root, Path(folder))
        if (workspace.warehouse / "warehouse.duckdb").exists():
            with writer_lock(workspace, "a check", settings.review.lock_timeout_seconds):
                for path in workspace.warehouse.glob("warehouse.duckdb*"):
                    shutil.copyfile(path, trial.warehouse / path.name)
        with open_warehouse(trial, "a check", 0) as connection:
            in_files = {name: own for name, own in settings.sources.items() if not own.is_fetched}
            load_sources(connection, trial, in_files)
            loads = list_loads(connection, current_vintage(connection))
        if settings.sources.keys() - {*in_files, *loads["source"][loads["status"] == "loaded"]}:
            return None
        as_of = current_day(workspace)
        _freeze(run := Run.named_for(trial, as_of), as_of)
        require_lists(run)
        return validating.Checks(RunData(run)).rehearse_budget()


def _freeze(
    run: Run, as_of: date, repeats: PublishedRun | None = None, backtest_from: date | None = None
) -> None:
    if as_of > max(today(), date.today()):
        log.warning(
            "The as-of date %s is in the future. If it is mistyped, run again with the right one, "
            "and take this run back with `freightcast retract`.",
            as_of,
        )
    text = _settings_of(repeats) if repeats else read_settings_text(run.workspace)
    settings = _with_series(parse_settings(text))
    patience = settings.review.lock_timeout_seconds
    with open_warehouse(run.workspace, f"the snapshot of run {run.run_id}", patience) as connection:
        vintage = current_vintage(connection)
        if repeats and repeats["vintage"] > vintage:
            raise FreightcastError(
                "The warehouse lacks that run's loads. Restore it from a backup."
            )
        vintage = repeats["vintage"] if repeats else vintage
        snapshot = take_snapshot(connection, settings.sources, as_of, vintage)
    snapshot.save(run.snapshot)
    now = datetime.now(UTC).replace(tzinfo=None).isoformat()
    repeated = repeats["run_id"] if repeats else None
    start = str(backtest_from) if backtest_from else None
    run.save_spec(RunSpec(str(as_of), vintage, text, now, repeated, start))


def _settings_of(run: PublishedRun) -> str:
    """Early versions stored schedules that are now refused, and a repeat needs none."""
    try:
        parse_settings(run["settings"])
    except SettingsError:
        return re.sub(rf"(?m)^(?=[ \t]*({'|'.join(SCHEDULES)})[ \t]*=)", "# ", run["settings"])
    return run["settings"]


def batches(
    run: Run, series_ids: list[str], at_least: int = 4, at_most: int = 1024
) -> list[list[str]]:
    """Dealt out in turn, so that slow series of one kind do not share a batch."""
    needed = min(-(-len(series_ids) // run.settings.review.batch_size), at_most)
    count = max(min(at_least, len(series_ids)), needed, 1)  # One batch carries the run's id.
    return [series_ids[first::count] for first in range(count)]


def work(
    run: Run, stages: tuple[str, ...], series_ids: list[str], workers: int | None = None
) -> None:
    """Some of `SERIES_STAGES`, for a batch of series."""
    if any(run.unfinished(stage, series_ids) for stage in stages):
        with _worker_pool(run, workers) as pool:
            pool.run(stages, series_ids)


def budget(run: Run) -> None:
    """One stage over all series, once each is forecast."""
    from forecasting.pipeline import budget as budgeting

    budgeting.work(run)


def publish(run: Run) -> "Published":
    from forecasting.publishing import publish as publishing

    is_out = (run.workspace.runs / run.run_id).exists()
    settings = load_settings(run.workspace) if is_out else run.settings
    run_is_a_repeat = not is_out and run.spec.repeats
    published = publishing.publish(run, settings.review.lock_timeout_seconds)
    log.info("Published run %s", run.run_id)
    # A repeat has an earlier run's settings, which may name a store that is no longer meant.
    if not run_is_a_repeat:
        _copy_to_store(run.workspace, settings)
    return published


def _copy_to_store(workspace: Workspace, settings: Settings) -> None:
    from forecasting.publishing.copies import copy_runs

    try:
        copy_runs(workspace, settings.review)
    except (FreightcastError, OSError) as error:
        log.warning("The run has no copy in the store until the next review or watch. %s", error)


def run_review(workspace: Workspace, as_of: date | None = None) -> "Published":
    _with_series(load_settings(workspace))
    warm_up()
    ingest(workspace)
    return _review(workspace, as_of or current_day(workspace))


def repeat_review(workspace: Workspace, run_id: str) -> "Published":
    """A new run on exactly the data and settings that an earlier one had."""
    earlier = find_run(published_runs(workspace, with_retracted=True), run_id)
    warm_up()
    return _review(workspace, earlier["as_of"], earlier)


def run_backtest(workspace: Workspace, start: date, output: Path) -> tuple[int, dict[str, str]]:
    """Writes `backtest_forecasts`, and gives its row count and the series left out."""
    _with_series(load_settings(workspace))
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
    """The tables that a review's report needs, with nothing published."""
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
    run = Run.named_for(workspace, as_of)
    with run.owned():
        _freeze(run, as_of, repeats)
        require_lists(run)
        _check_and_forecast(run)
        budget(run)
        yield run


def _check_and_forecast(run: Run) -> None:
    """The models start beside the checks, and their work is thrown away if a series fails.

    That saves 28% of a one-file forecast, as Great Expectations takes seconds to import.
    """
    data = RunData(run)
    checks = validating.Checks(data)
    verdict = hope = checks.hoped_verdict
    validating.adopt(data, hope)

    def passes() -> bool:
        nonlocal verdict
        verdict = checks.verdict()
        _prepare_last_stages()
        return verdict == hope

    with _worker_pool(run) as pool:
        pool.run(SERIES_STAGES, hope["to_forecast"], passes)
    if _with_figures(run, verdict) != hope:
        for name in hope["to_forecast"]:
            shutil.rmtree(run.store_of(name).folder, ignore_errors=True)
        validating.adopt(RunData(run), verdict)
        work(run, SERIES_STAGES, verdict["to_forecast"])


def _with_series(settings: Settings) -> Settings:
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
