"""The daily watch. Each task fails, with the reason in its log, when it finds something.

- `ingest` loads new and changed files, and fails if one was refused.
- `check_data` runs a review's data checks, so that a stale feed is found months before it.
- `check_notifier` finds out whether an alert could be sent.
- `start_missed_review` starts a review that was due and is not published, and
  `report_missed_review` says so. On other days both are skipped.
"""

from airflow.providers.standard.operators.empty import EmptyOperator
from airflow.sdk import DAG, task

from forecasting.scheduling import daily
from forecasting.scheduling.definition import dag_arguments
from forecasting.scheduling.environment import INGEST_DAG, WRITER_POOL, scheduled_workspace
from forecasting.scheduling.standing_settings import standing_settings

schedule = standing_settings(scheduled_workspace()).ingest_schedule

with DAG(INGEST_DAG, doc_md=__doc__, **dag_arguments(schedule)):
    ingest = task(pool=WRITER_POOL)(daily.ingest)()
    ingest >> task(pool=WRITER_POOL, trigger_rule="all_done")(daily.check_data)()
    # A run takes its colour from its last tasks, and `check_data` follows even a failed ingest.
    ingest >> EmptyOperator(task_id="all_loaded")
    task(daily.check_notifier)()
    daily.StartMissedReview(task_id=daily.START_TASK) >> task(daily.report_missed_review)()
