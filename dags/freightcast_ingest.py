"""The daily watch. Each task fails, with the reason in its log, when it finds something.

- `ingest` loads new and changed files, and fails if one was refused.
- `check_data` runs a review's data checks, so that a stale feed is found months before it.
- `check_notifier` finds out whether an alert could be sent, and calls the heartbeat.
- `tidy` removes old logs, and brings the store up to date.
- `start_missed_review` starts a review that was due and is not published, and
  `report_missed_review` says so. On other days both are skipped.
"""

from airflow.providers.standard.operators.empty import EmptyOperator
from airflow.sdk import DAG, task

from forecasting.scheduling import daily
from forecasting.scheduling.definition import dag_arguments
from forecasting.scheduling.environment import INGEST_DAG, WRITER_POOL

with DAG(doc_md=__doc__, **dag_arguments(INGEST_DAG)):
    ingest = task(pool=WRITER_POOL)(daily.ingest)()
    ingest >> task(pool=WRITER_POOL, trigger_rule="all_done")(daily.check_data)()
    # A run takes its state from its last tasks, and `check_data` can pass after a failed ingest.
    # This task then fails the run.
    ingest >> EmptyOperator(task_id="all_loaded", on_execute_callback=[])
    task(daily.check_notifier)()
    task(daily.tidy)()
    daily.StartMissedReview(task_id=daily.START_TASK) >> task(daily.report_missed_review)()
