"""The bodies of the review DAG's tasks. Each calls one stage of `forecasting.review`.

Any of them can be cleared. One whose run is published does nothing, and each other first does
what the tasks before it left undone: Airflow may drop some when the number of batches changes.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from typing import Any, NoReturn

from airflow.configuration import conf
from airflow.sdk import BaseOperator, BaseOperatorLink, get_current_context
from airflow.sdk.exceptions import AirflowFailException

from forecasting.config import load_settings
from forecasting.errors import NothingToPublishError, SettingsError
from forecasting.execution.launcher import SERIES_STAGES
from forecasting.progress import log
from forecasting.scheduling import alerts
from forecasting.scheduling.environment import URL_PREFIX, scheduled_workspace
from forecasting.scheduling.notifiers import for_announcing, make_notifier

Batch = dict[str, Any]
_LISTED_REASONS = 50


@contextmanager
def stages() -> Iterator[Any]:
    """`forecasting.review`, imported late so that parsing a DAG stays quick."""
    from forecasting import review

    log.setLevel("INFO")
    try:
        yield review
    except (SettingsError, NothingToPublishError) as error:
        raise AirflowFailException(str(error)) from None  # No retry would mend it.


def fail_with(summary: str, reasons: list[str]) -> NoReturn:
    more = [f"and {len(reasons) - _LISTED_REASONS} more"] if len(reasons) > _LISTED_REASONS else []
    raise AirflowFailException("\n".join([summary, *reasons[:_LISTED_REASONS], *more]))


def ingest() -> str:
    with stages() as review:
        return str(review.ingest(scheduled_workspace()))


def validate() -> list[Batch]:
    context = get_current_context()
    chosen, dag_run = context["params"].get("as_of"), context["dag_run"]
    as_of = (
        date.fromisoformat(chosen) if chosen else (dag_run.logical_date or dag_run.run_after).date()
    )
    with stages() as review:
        if context["ti"].try_number > 1:  # Cleared, most likely for the sake of a mended file.
            review.ingest(scheduled_workspace())
        run = review.Run.named_for(scheduled_workspace(), as_of)
        try:
            series_ids = review.validate(run, as_of)["to_forecast"]
        except BaseException:
            run.discard()
            raise
        return [
            {"run_id": run.run_id, "series": batch} for batch in review.batches(run, series_ids)
        ]


def work(stage: str, batch: Batch) -> None:
    first, *others = batch["series"] or ["nothing to forecast"]
    context: Any = get_current_context()
    context["batch_name"] = first[:100] + (f" and {len(others)} more" if others else "")
    with stages() as review:
        _work_through(review, stage, [batch])


def budget(batches: Any) -> None:
    with stages() as review:
        if run := _work_through(review, SERIES_STAGES[-1], batches):
            review.budget(run)


def _work_through(review: Any, stage: str, batches: list[Batch]) -> Any:
    """Gives the run, or None if it is published."""
    run = review.Run(scheduled_workspace(), batches[0]["run_id"])
    if (run.workspace.runs / run.run_id).exists():
        log.info("Run %s is published. To review again, clear `validate`.", run.run_id)
        return None
    if not run.folder.exists():
        raise AirflowFailException(
            f"Run {run.run_id} has no working files in {run.folder}. If it was left for a week, "
            "clear `validate` with its downstream tasks. If not, this worker lacks the workspace."
        )
    series_ids = [name for batch in batches for name in batch["series"]]
    review.work(run, SERIES_STAGES[: SERIES_STAGES.index(stage) + 1], series_ids, workers=1)
    return run


def check_left_out(published: Any) -> None:
    if left_out := published["left_out"]:
        fail_with(
            f"Run {published['run_id']} is published, with {len(left_out)} series left out.",
            [f"{name}: {reason}" for name, reason in left_out.items()],
        )


def announce(published: Any) -> None:
    """It also fails for a notifier that cannot be made, of which no alert could tell."""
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
    return f"{conf.get('api', 'base_url', fallback='').rstrip('/')}{URL_PREFIX}/{path}"


def _report_path(run_id: str) -> str:
    return f"runs/{run_id}/report.html"


class ReportLink(BaseOperatorLink):
    name = "Report"

    def get_link(self, operator: Any, *, ti_key: Any) -> str:
        return plugin_url(operator.report_path)


class PublishOperator(BaseOperator):
    template_fields = ("batches",)
    operator_extra_links = (ReportLink(),)

    def __init__(self, batches: Any, **arguments: Any) -> None:
        super().__init__(**arguments)
        self.batches, self.report_path = batches, ""

    def execute(self, context: Any) -> dict[str, Any]:
        with stages() as review:
            _work_through(review, SERIES_STAGES[-1], self.batches)
            published = review.publish(review.Run(scheduled_workspace(), self.batches[0]["run_id"]))
        self.report_path = _report_path(published.run_id)
        return {"run_id": published.run_id, "left_out": published.left_out}
