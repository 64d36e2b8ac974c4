"""The bodies of the daily DAG's tasks. Each fails, and so alerts, when it finds something."""

import logging
from datetime import UTC, datetime, timedelta
from typing import Any

from airflow.providers.standard.operators.trigger_dagrun import TriggerDagRunOperator
from airflow.sdk import get_current_context
from airflow.sdk.exceptions import AirflowFailException, AirflowSkipException

from forecasting.config import Settings, load_settings
from forecasting.errors import FreightcastError, SettingsError
from forecasting.scheduling.alerts import verify
from forecasting.scheduling.environment import REVIEW_DAG, scheduled_workspace
from forecasting.scheduling.standing_settings import standing_settings
from forecasting.scheduling.tasks import fail_with, stages
from forecasting.scheduling.watch import findings, missed_review

START_TASK = "start_missed_review"
_LONGEST_REVIEW = timedelta(hours=12)


def ingest() -> str:
    """Loads new and changed files, and fails if one was refused or could not be fetched."""
    with stages() as review:
        report = review.ingest(scheduled_workspace())
    if faults := [*report.refused, *report.unfetched]:
        context: Any = get_current_context()
        context["ti"].xcom_push("refused", report.refused)
        fail_with(f"{report}. All but these are loaded:", faults)
    return str(report)


def tidy() -> None:
    """Removes old logs and the store's abandoned batches, and copies runs to the store."""
    from forecasting.execution.shared_store import SharedStore
    from forecasting.pipeline.parcels import remove_abandoned
    from forecasting.publishing.copies import copy_runs
    from forecasting.scheduling.logs import trim_logs

    try:
        trim_logs(workspace := scheduled_workspace(), standing_settings(workspace).log_days)
        review = _settings_or_skip().review
        if store := SharedStore.of(review):
            remove_abandoned(workspace, store)
            copy_runs(workspace, review)
    except SettingsError as error:
        raise AirflowFailException(str(error)) from None  # No retry would mend it.


def check_data() -> None:
    """Runs a review's data checks, and fails if the data needs attention."""
    if not _settings_or_skip().series:
        raise AirflowSkipException("There are no series yet.")
    with stages() as review:
        failed = review.failed_checks(workspace := scheduled_workspace())
    context: Any = get_current_context()
    if context["ti"].xcom_pull(task_ids="ingest", key="refused"):  # It has alerted already.
        failed = [row for row in failed if row["name"] != "unreadable_files"]
    if problems := findings(workspace, failed):
        fail_with("The data needs attention before the next review:", problems)


def check_notifier() -> None:
    """Fails if an alert could not be sent, and otherwise calls the heartbeat, if there is one."""
    if notify := _settings_or_skip().notify:
        try:
            verify(notify)
        except SettingsError as error:
            raise AirflowFailException(str(error)) from None
        if notify.heartbeat:  # Last, so that its monitor also tells of a broken notifier.
            _call_heartbeat(notify.heartbeat)


def _call_heartbeat(setting: str) -> None:
    """Requests the heartbeat's URL, and raises if that fails.

    No message shows the URL, whose path is a secret.
    """
    import httpx

    from forecasting.sources.secrets import Secrets

    logging.getLogger("httpx").setLevel(logging.WARNING)
    url = Secrets().resolve("notify.heartbeat", setting)
    try:
        reply = httpx.get(url, timeout=30, follow_redirects=True)
        fault = None if reply.is_success else f"status {reply.status_code}"
    except (httpx.HTTPError, httpx.InvalidURL) as error:
        fault = type(error).__name__
    if fault:
        raise FreightcastError(f"notify.heartbeat could not be called ({fault}). Check the URL.")


def _settings_or_skip() -> Settings:
    """Returns the settings, or skips the task if they are wrong."""
    try:
        return load_settings(scheduled_workspace())
    except SettingsError:
        raise AirflowSkipException("The settings are wrong, as `ingest` reports.") from None


class StartMissedReview(TriggerDagRunOperator):
    """Starts a review that was due and is not published. It is skipped when none is owed."""

    def __init__(self, **arguments: Any) -> None:
        super().__init__(**{"trigger_dag_id": REVIEW_DAG, "logical_date": None} | arguments)

    def execute(self, context: Any) -> None:
        workspace, task, now = scheduled_workspace(), context["ti"], datetime.now(UTC)
        # Asked first, or a review that ends in between would seem both absent and unpublished.
        is_active = task.get_dr_count(REVIEW_DAG, states=["queued", "running"])
        if not (due := missed_review(workspace, standing_settings(workspace).schedule)):
            raise AirflowSkipException("No review is owed.")
        missed = f"The review that was due on {due:%Y-%m-%d at %H:%M} UTC is not published."
        if is_paused := task.get_dag(REVIEW_DAG).is_paused:
            state = f"It is queued, and waits because {REVIEW_DAG} is paused. Unpause it."
        elif is_active:
            state = f"A run of {REVIEW_DAG} has not ended. See what its tasks wait for."
        else:
            state = f"It has been started now. If an earlier run of {REVIEW_DAG} failed, see why."
        if is_active and not is_paused and now - due < _LONGEST_REVIEW:
            raise AirflowSkipException("The review is under way.")
        task.xcom_push("missed", f"{missed} {state}")
        if not is_active:
            self.trigger_run_id = f"missed__{due:%Y-%m-%d}__{now:%Y%m%dT%H%M%S}"
            self.conf = {"as_of": str(due.date())}
            # With the due time for its date, the scheduler adds no run of its own on unpausing.
            if not task.get_dr_count(REVIEW_DAG, logical_dates=[due]):
                self.logical_date, self.skip_when_already_exists = due, True
            super().execute(context)


def report_missed_review() -> None:
    """Fails, and so alerts, with what `StartMissedReview` said of the missed review."""
    context: Any = get_current_context()
    raise AirflowFailException(context["ti"].xcom_pull(task_ids=START_TASK, key="missed"))
