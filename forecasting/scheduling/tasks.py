"""The bodies of the Airflow tasks. Each calls one stage of `forecasting.review`."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from typing import Any

from airflow.configuration import conf
from airflow.sdk import BaseOperator, BaseOperatorLink, get_current_context
from airflow.sdk.exceptions import AirflowFailException

from forecasting.errors import NothingToPublishError, SettingsError
from forecasting.progress import log
from forecasting.scheduling.environment import URL_PREFIX, scheduled_workspace

Batch = dict[str, Any]


@contextmanager
def _stages() -> Iterator[Any]:
    """`forecasting.review`, imported late so that parsing a DAG stays quick."""
    from forecasting import review

    log.setLevel("INFO")
    try:
        yield review
    except (SettingsError, NothingToPublishError) as error:
        raise AirflowFailException(str(error)) from None  # No retry would mend it.


def ingest(fail_on_refusal: bool = False) -> str:
    with _stages() as review:
        report = review.ingest(scheduled_workspace())
    if report.refused and fail_on_refusal:
        raise AirflowFailException(
            "\n".join([f"{report}. The others are loaded.", *report.refused])
        )
    return str(report)


def validate() -> list[Batch]:
    context = get_current_context()
    chosen, dag_run = context["params"].get("as_of"), context["dag_run"]
    as_of = (
        date.fromisoformat(chosen) if chosen else (dag_run.logical_date or dag_run.run_after).date()
    )
    with _stages() as review:
        run = review.Run.named_for(scheduled_workspace(), as_of)
        try:
            series_ids = review.validate(run, as_of).to_forecast
        except BaseException:
            run.discard()
            raise
        return [
            {"run_id": run.run_id, "series": batch} for batch in review.batches(run, series_ids)
        ]


def work(stage: str, batch: Batch) -> None:
    first, *others = batch["series"]
    context: Any = get_current_context()
    context["batch_name"] = first[:100] + (f" and {len(others)} more" if others else "")
    with _stages() as review:
        run = review.Run(scheduled_workspace(), batch["run_id"])
        review.work(run, (stage,), batch["series"], workers=1)


def budget(batches: Any) -> None:
    with _stages() as review:
        review.budget(review.Run(scheduled_workspace(), batches[0]["run_id"]))


def check_left_out(published: Any) -> None:
    if left_out := published["left_out"]:
        reasons = [f"{name}: {reason}" for name, reason in left_out.items()]
        summary = f"Run {published['run_id']} is published, with {len(left_out)} series left out."
        raise AirflowFailException("\n".join([summary, *reasons]))


def plugin_url(path: str = "") -> str:
    return f"{conf.get('api', 'base_url', fallback='').rstrip('/')}{URL_PREFIX}/{path}"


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
        with _stages() as review:
            published = review.publish(review.Run(scheduled_workspace(), self.batches[0]["run_id"]))
        self.report_path = f"runs/{published.run_id}/report.html"
        return {"run_id": published.run_id, "left_out": published.left_out}
