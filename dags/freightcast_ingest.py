"""Loads new and changed files each day. It fails if a file was refused; its log says why."""

from airflow.sdk import DAG, task

from forecasting.scheduling import tasks
from forecasting.scheduling.definition import dag_settings, task_defaults, timetable
from forecasting.scheduling.environment import INGEST_DAG, WRITER_POOL

settings = dag_settings()

with DAG(
    INGEST_DAG,
    schedule=timetable(settings.review.ingest_schedule),
    catchup=False,
    is_paused_upon_creation=False,
    max_active_runs=1,
    default_args=task_defaults(settings),
    doc_md=__doc__,
    tags={"freightcast"},
):
    task(pool=WRITER_POOL)(tasks.ingest)(fail_on_refusal=True)
