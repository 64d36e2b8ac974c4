"""Tells a task that no worker took from one that was killed, which Airflow's callbacks do not."""

from typing import Any

from airflow.sdk import DAG
from airflow.sdk.execution_time.xcom import XCom

from forecasting.scheduling.environment import scheduled_workspace
from forecasting.scheduling.standing_settings import recall, remember

_STARTED_TRY = "started_try"


def note_start(context: Any) -> None:
    """Records, on the worker, which try it has taken."""
    context["ti"].xcom_push(_STARTED_TRY, context["ti"].try_number)


def note_if_unstarted(task: Any) -> None:
    """Records that a failed try never started, where the record of an earlier try would hide that.

    The DAG processor calls this. It can set no XCom, so the note is a file in the workspace.
    """
    started = _last_started_try(task.dag_id, task.run_id, task.task_id, task.map_index)
    if started not in (None, task.try_number):
        notes = _notes(task.dag_id, task.run_id) | {f"{task.task_id} {task.map_index}": started}
        remember(scheduled_workspace(), _topic(task.dag_id), {task.run_id: notes})


def why_unstarted(dag: DAG, run_id: str, task_id: str, map_index: int) -> str | None:
    """Returns the alert's text if the failed task's last try never started, and else None."""
    started = _last_started_try(dag.dag_id, run_id, task_id, map_index)
    noted = _notes(dag.dag_id, run_id).get(f"{task_id} {map_index}")
    if started not in (None, noted) or task_id not in dag.task_ids:
        return None
    queue = dag.get_task(task_id).queue
    return (
        f"It never started, as no worker took it from the queue {queue}. Start a worker that has "
        f"{queue} among its --queues. If one runs, see in its log why it takes no task. Then "
        "clear the task."
    )


def _last_started_try(dag_id: str, run_id: str, task_id: str, map_index: int) -> int | None:
    """Returns the number of the task's last try that a worker took, if any."""
    return XCom.get_one(
        key=_STARTED_TRY, dag_id=dag_id, run_id=run_id, task_id=task_id, map_index=map_index
    )


def _notes(dag_id: str, run_id: str) -> dict[str, int]:
    """Returns the last try that did start, for each task and batch whose later try did not."""
    return (recall(scheduled_workspace(), _topic(dag_id)) or {}).get(run_id, {})


def _topic(dag_id: str) -> str:
    """Returns the name under which a DAG's notes are remembered."""
    return f"unstarted-{dag_id}"
