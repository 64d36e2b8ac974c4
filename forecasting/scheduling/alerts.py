"""Sends alerts of failed tasks and announcements of published runs, and tests the notifier.

`python -m forecasting.scheduling.alerts check|send FILE` serves `freightcast check`.
"""

import sys
from datetime import UTC, datetime
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from airflow.sdk import DAG, Connection
from airflow.sdk.exceptions import AirflowNotFoundException
from airflow.sdk.execution_time.xcom import XCom
from jinja2 import ChainableUndefined

from forecasting.config import load_settings
from forecasting.config.review import NotifySettings
from forecasting.errors import FreightcastError, SettingsError
from forecasting.scheduling.environment import REVIEW_DAG, scheduled_workspace, visible_workspace
from forecasting.scheduling.notifiers import Alert, for_announcing, make_notifier, without_wording
from forecasting.scheduling.standing_settings import standing_settings
from forecasting.scheduling.unstarted import note_if_unstarted, why_unstarted
from forecasting.workspace import Workspace

_FAILURE = "failure"
_LOST = (
    "Its process was killed, as when memory runs out, or its worker was lost. See the end of its "
    "log and that host's memory, then clear the task."
)


def send(notify: NotifySettings, alert: Alert, context: Any) -> None:
    """Sends an alert through the notifier, whose templates also get the task's context."""
    exception = context.get("exception") or alert.detail
    make_notifier(notify, alert)({**context, "alert": alert, "exception": exception})


def report_failure(context: Any) -> None:
    """Alerts that a task has failed. This is each task's failure callback.

    What it cannot send, it leaves to `report_failed_run`.
    """
    if not (error := context.get("exception")):
        note_if_unstarted(context["ti"])  # The DAG processor calls it for lost and stuck tasks.
        return
    task, is_sent = context["ti"], False
    try:
        if workspace := visible_workspace():
            _send_failure(workspace, _failure_subject(task), str(error), context)
            is_sent = True
    finally:
        task.xcom_push(_FAILURE, {"reason": str(error), "is_sent": is_sent})


def report_failed_run(context: Any) -> None:
    """Alerts of a run's time-out, and of its failed tasks that sent no alert themselves.

    This is the DAG's callback. The DAG processor runs it, so it comes however a task has ended. A
    task's batches share one alert.
    """
    workspace, dag, last_task = scheduled_workspace(), context["dag"], context.get("ti")
    if last_task is None:
        return
    for task_id, reasons in _unreported_failures(dag, last_task).items():
        task = last_task.model_copy(update={"task_id": task_id, "map_index": min(reasons)})
        task.try_number = 0  # Unknown here, and the link then leads to the last.
        detail = "\n".join(dict.fromkeys(reasons.values()))
        task_context = {**context, "ti": task, "task_instance": task}
        _send_failure(workspace, _failure_subject(task), detail, task_context)
    if context["reason"] == "timed_out":
        detail = (
            f"The run was stopped after {dag.dagrun_timeout.total_seconds():g} s, and its "
            "unfinished tasks are marked as skipped. See in their logs what they waited for, or "
            "raise daily_timeout_seconds under [review]."
        )
        link = last_task.log_url.partition("/tasks/")[0]
        _send_failure(workspace, f"{dag.dag_id} ran out of time", detail, context, link)


def _unreported_failures(dag: DAG, last_task: Any) -> dict[str, dict[int, str]]:
    """Returns the reason for each failure that sent no alert, by task and batch."""
    reasons: dict[str, dict[int, str]] = {}
    run = {"dag_id": dag.dag_id, "run_id": last_task.run_id}
    for name, state in last_task.get_task_states(dag.dag_id, run_ids=[last_task.run_id])[
        last_task.run_id
    ].items():
        if state == "failed":
            task_id, _, place = (name, "", "-1") if name in dag.task_ids else name.rpartition("_")
            record = XCom.get_one(key=_FAILURE, task_id=task_id, map_index=int(place), **run)
            if reason := why_unstarted(dag, last_task.run_id, task_id, int(place)):
                reasons.setdefault(task_id, {})[int(place)] = reason
            elif not record or not record["is_sent"]:
                reasons.setdefault(task_id, {})[int(place)] = record["reason"] if record else _LOST
    return reasons


def _failure_subject(task: Any) -> str:
    return f"{task.task_id} failed in {task.dag_id}"


def _send_failure(
    workspace: Workspace, subject: str, reason: str, context: Any, link: str | None = None
) -> None:
    """Sends a failure's alert, and tries again in our wording if the user's fails.

    The notifier is looked up now, so the newest is used even by a run that began earlier.
    """
    if not (notify := standing_settings(workspace).notify):
        return
    alert = Alert(f"freightcast: {subject}", reason, link or context["ti"].log_url)
    try:
        send(notify, alert, context)
    except Exception:
        if without_wording(notify) == notify:
            raise
        send(without_wording(notify), alert, context)  # The fault may be in a template.


def announcement(folder: Path, title: str, link: str) -> Alert:
    """Returns the message that a run is published, with its variance and its main totals."""
    from forecasting.reports.in_text import VARIANCE_TABLES, announcement_text
    from forecasting.reports.pack import Pack

    pack = Pack.read(folder, title, VARIANCE_TABLES)
    return Alert(f"{title} as of {pack.run['as_of']} is published", announcement_text(pack), link)


def verify(notify: NotifySettings) -> None:
    """Checks the notifier and its connections without sending. Raises `SettingsError` if wrong."""
    for settings in [notify, *([for_announcing(notify)] if notify.published else [])]:
        notifier = make_notifier(settings)
        for key, name in getattr(notifier, "__dict__", {}).items():
            if key.endswith("conn_id") and isinstance(name, str) and "{{" not in name:
                _require_connection(name)
        if hasattr(notifier, "smtp_conn_id"):
            _log_in_to_mail(notifier)


def _require_connection(name: str) -> None:
    try:
        Connection.get(name)
    except AirflowNotFoundException:
        raise SettingsError(
            f"notify: Airflow has no connection '{name}'. Add it under Admin > Connections, or "
            f"set AIRFLOW_CONN_{name.upper()}; docs/operations.md has an example."
        ) from None


def _log_in_to_mail(notifier: Any) -> None:
    """Logs in to the mail server. Raises `SettingsError` if that fails or there is no sender."""
    try:
        with notifier.hook as server:
            sender = notifier.from_email or server.from_email
    except Exception as error:
        raise SettingsError(
            f"notify: the mail server of '{notifier.smtp_conn_id}' cannot be used ({error}). Check "
            "that connection's host, port and login, and its disable_ssl and disable_tls."
        ) from None
    if not sender:
        raise SettingsError("notify: mail needs a sender. Add from_email to the arguments.")


def _send_test(notify: NotifySettings) -> None:
    """Sends a test alert, with a made-up task for its context."""
    alert = Alert("freightcast: a test alert", "Nothing is wrong. `freightcast check` sent this.")
    task = SimpleNamespace(dag_id=REVIEW_DAG, task_id="test", run_id="test", log_url="")
    context = {
        # What only a real task has is left blank.
        "dag": DAG(REVIEW_DAG, jinja_environment_kwargs={"undefined": ChainableUndefined}),
        "ti": task,
        "task_instance": task,
        "ts": datetime.now(UTC).isoformat(),
    }
    try:
        send(notify, alert, context)
    except Exception as error:
        raise SettingsError(
            f"notify: the test alert was not sent ({error}). Check the arguments and the "
            "connection."
        ) from None


def _main(action: str, fault_file: Path) -> None:
    """Checks the notifier, sends a test alert if `action` is "send", and writes any fault down."""
    try:
        if notify := load_settings(scheduled_workspace()).notify:
            verify(notify)
            if action == "send":
                _send_test(notify)
    except FreightcastError as error:
        fault_file.write_text(str(error), encoding="utf-8")  # Airflow logs to both streams.
        sys.exit(error.exit_code)


if __name__ == "__main__":
    _main(sys.argv[1], Path(sys.argv[2]))
