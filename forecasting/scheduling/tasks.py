"""The bodies of the review DAG's tasks. Each calls one stage of `forecasting.review`.

Any of them can be cleared. A task whose run is published does nothing. Any other first does what
the tasks before it left undone, as Airflow may drop some when the number of batches changes.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from datetime import date
from functools import cache
from typing import TYPE_CHECKING, Any, NoReturn

from airflow.configuration import conf
from airflow.sdk import BaseOperator, BaseOperatorLink, get_current_context
from airflow.sdk.exceptions import AirflowFailException

from forecasting.config import load_settings
from forecasting.errors import NothingToPublishError, SettingsError
from forecasting.execution.launcher import SERIES_STAGES, leaving_no_socket
from forecasting.execution.topics import VALIDATION
from forecasting.execution.workspace_id import record_id, workspace_id
from forecasting.progress import as_message, log
from forecasting.scheduling import alerts
from forecasting.scheduling.environment import (
    MODEL_QUEUE,
    URL_PREFIX,
    WORKSPACE_VARIABLE,
    scheduled_workspace,
    visible_workspace,
    worker_room,
)
from forecasting.scheduling.notifiers import for_announcing, make_notifier

if TYPE_CHECKING:
    from forecasting.pipeline.parcels import Parcel

Batch = dict[str, Any]
_LISTED_REASONS = 50


@contextmanager
def stages() -> Iterator[Any]:
    """Gives the module `forecasting.review`, and fails the task for good on wrong settings or data.

    The module is imported late so that parsing a DAG stays quick.
    """
    from forecasting import review

    log.setLevel("INFO")
    try:
        yield review
    except (SettingsError, NothingToPublishError) as error:
        raise AirflowFailException(str(error)) from None  # No retry would mend it.


def fail_with(summary: str, reasons: list[str]) -> NoReturn:
    """Fails the task with no retry, giving a summary and the first reasons."""
    more = [f"and {len(reasons) - _LISTED_REASONS} more"] if len(reasons) > _LISTED_REASONS else []
    lines = map(as_message, [summary, *reasons[:_LISTED_REASONS], *more])
    raise AirflowFailException("\n".join(lines))


def ingest() -> str:
    """Loads new and changed files, and returns a summary."""
    with stages() as review:
        return str(review.ingest(scheduled_workspace()))


def validate() -> list[Batch]:
    """Starts a run and checks its data, and returns the batches of series for the model tasks."""
    context = get_current_context()
    chosen, dag_run = context["params"].get("as_of"), context["dag_run"]
    day_of_run = (dag_run.logical_date or dag_run.run_after).date()
    with stages() as review:
        if chosen:
            as_of = date.fromisoformat(chosen)
        else:
            as_of = review.current_day(scheduled_workspace(), day_of_run)
        if context["ti"].try_number > 1:  # Cleared, most likely for the sake of a mended file.
            review.ingest(scheduled_workspace())
        run = review.Run.named_for(scheduled_workspace(), as_of)
        try:
            series_ids = review.validate(run, as_of)["to_forecast"]
            series_by_batch = review.batches(
                run, series_ids, at_most=conf.getint("core", "max_map_length")
            )
            return _send_parcels(
                run, [{"run_id": run.run_id, "series": series} for series in series_by_batch]
            )
        except BaseException:
            run.discard()
            raise


def _send_parcels(run: Any, batches: list[Batch]) -> list[Batch]:
    """Sends each batch's data to the store, if there is one, and returns the batches.

    Each batch then says where its parcel is. One whose results are all reused has no parcel.
    """
    from forecasting.execution.shared_store import SharedStore
    from forecasting.pipeline.data import RunData

    if store := SharedStore.of(run.settings.review):
        data = RunData(run)
        place = {"store": asdict(store), "workspace_id": workspace_id(run.workspace)}
        for number, batch in enumerate(batches):
            waiting = run.unfinished(SERIES_STAGES[-1], batch["series"])
            batch |= place | {"parcel": number if waiting else None}
            if waiting:
                _parcel(batch).send(data, waiting)
    return batches


def _parcel(batch: Batch) -> "Parcel":
    """Returns the parcel in which a batch's data and results travel through the store."""
    from forecasting.execution.shared_store import SharedStore
    from forecasting.pipeline.parcels import Parcel

    owner = batch.get("workspace_id", "unknown")  # An earlier release's batch has none.
    return Parcel(SharedStore(**batch["store"]), owner, batch["run_id"], batch["parcel"])


def work(stage: str, batch: Batch) -> None:
    """Runs one stage for one batch: on its parcel if there is a store, else in the workspace."""
    first, *others = batch["series"] or ["nothing to forecast"]
    context: Any = get_current_context()
    context["batch_name"] = first[:100] + (f" and {len(others)} more" if others else "")
    if "workspace_id" in batch:  # So that this task's log is stored as that workspace's.
        record_id(worker_room(), batch["workspace_id"])
    with stages() as review:
        if "store" not in batch:
            _work_in_workspace(review, stage, [batch])
        elif batch["parcel"] is not None and not _is_published(context["ti"], batch):
            with _parcel(batch).opened(stage, worker_room().root) as run:
                _work_up_to(review, stage, run, run.store.require(VALIDATION)["to_forecast"])


def _is_published(task: Any, batch: Batch) -> bool:
    """Returns whether a batch's run is published, asking Airflow and not the workspace."""
    published = task.xcom_pull(task_ids="publish")
    return bool(published and published["run_id"] == batch["run_id"])


def budget(batches: Any) -> None:
    """Builds the budget, after finishing any of the models' work that is undone."""
    with stages() as review:
        if run := _work_in_workspace(review, SERIES_STAGES[-1], batches):
            review.budget(run)


def _work_in_workspace(review: Any, stage: str, batches: list[Batch]) -> Any:
    """Collects the batches' results, and does what is undone up to and including `stage`.

    Returns the run, or None if it is published already.
    """
    from forecasting.pipeline.data import RunData

    if not (workspace := visible_workspace()):
        raise AirflowFailException(
            f"This worker cannot see the workspace. Check its {WORKSPACE_VARIABLE}, or have it "
            f"serve only the queue {MODEL_QUEUE}. If `store` was set after this run began, clear "
            "`validate` with its downstream tasks."
        )
    run = review.Run(workspace, batches[0]["run_id"])
    if (run.workspace.runs / run.run_id).exists():
        log.info("Run %s is published. To review again, clear `validate`.", run.run_id)
        return None
    if not run.folder.exists():
        raise AirflowFailException(
            f"Run {run.run_id} has no working files in {run.folder}. If it was left for a week, "
            "clear `validate` with its downstream tasks. If not, this worker lacks the workspace."
        )
    data = cache(lambda: RunData(run))
    for batch in (batch for batch in batches if batch.get("parcel") is not None):
        if waiting := run.unfinished(stage, batch["series"]):
            _parcel(batch).collect(data(), waiting)
    _work_up_to(review, stage, run, [name for batch in batches for name in batch["series"]])
    return run


def _work_up_to(review: Any, stage: str, run: Any, series_ids: list[str]) -> None:
    """Runs these series' stages up to and including `stage`, with one worker."""
    with leaving_no_socket():
        review.work(run, SERIES_STAGES[: SERIES_STAGES.index(stage) + 1], series_ids, workers=1)


def check_left_out(published: Any) -> None:
    """Fails, naming the series and the reasons, if the published run left any out."""
    if left_out := published["left_out"]:
        fail_with(
            f"Run {published['run_id']} is published, with {len(left_out)} series left out.",
            [f"{name}: {reason}" for name, reason in left_out.items()],
        )


def announce(published: Any) -> None:
    """Sends word that a review is published, unless the settings turn that off.

    It also fails for a notifier that cannot be made, of which no alert could tell.
    """
    workspace, run_id = scheduled_workspace(), published["run_id"]
    try:
        settings = load_settings(workspace)
        if settings.notify:
            make_notifier(settings.notify)
    except SettingsError as error:
        raise AirflowFailException(f"Run {run_id} is published, but: {error}") from None
    if settings.notify and settings.notify.published is not False:
        link = plugin_url(_report_path(run_id))
        alert = alerts.announcement(workspace.runs / run_id, settings.review.title, link)
        alerts.send(for_announcing(settings.notify), alert, get_current_context())


def plugin_url(path: str = "") -> str:
    """Returns the address of the Reviews page, or of a path below it."""
    return f"{conf.get('api', 'base_url', fallback='').rstrip('/')}{URL_PREFIX}/{path}"


def _report_path(run_id: str) -> str:
    return f"runs/{run_id}/report.html"


class ReportLink(BaseOperatorLink):
    """The button on the task `publish` that opens its report."""

    name = "Report"

    def get_link(self, operator: Any, *, ti_key: Any) -> str:
        return plugin_url(operator.report_path)


class PublishOperator(BaseOperator):
    """Publishes the run, and removes its parcels from the store."""

    template_fields = ("batches",)
    operator_extra_links = (ReportLink(),)

    def __init__(self, batches: Any, **arguments: Any) -> None:
        super().__init__(**arguments)
        self.batches, self.report_path = batches, ""

    def execute(self, context: Any) -> dict[str, Any]:
        with stages() as review:
            _work_in_workspace(review, SERIES_STAGES[-1], self.batches)
            published = review.publish(review.Run(scheduled_workspace(), self.batches[0]["run_id"]))
        if sent := [batch for batch in self.batches if batch.get("parcel") is not None]:
            _parcel(sent[0]).remove_all()
        self.report_path = _report_path(published.run_id)
        return {"run_id": published.run_id, "left_out": published.left_out}
