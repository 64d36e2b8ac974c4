"""The half-yearly budget review. Trigger it by hand to choose an as-of date.

A failed `check_left_out` means that the review is published without some series: its log names
them. The Reviews page has the reports.
"""

from airflow.sdk import DAG, Param, task

from forecasting.scheduling import tasks
from forecasting.scheduling.definition import dag_settings, task_defaults, timetable
from forecasting.scheduling.environment import MODEL_POOL, REVIEW_DAG, WRITER_POOL

settings = dag_settings()
as_of = Param(
    None,
    type=["null", "string"],
    format="date",
    title="As-of date",
    description="The review sees data dated before this day. If empty, the day of the run.",
)

with DAG(
    REVIEW_DAG,
    schedule=timetable(settings.review.schedule),
    catchup=False,
    is_paused_upon_creation=False,
    max_active_runs=1,
    max_active_tasks=256,
    params={"as_of": as_of},
    default_args=task_defaults(settings),
    doc_md=__doc__,
    tags={"freightcast"},
):
    batches = task(pool=WRITER_POOL)(tasks.validate)()
    task(pool=WRITER_POOL)(tasks.ingest)() >> batches
    trend, retrain, forecast = (
        task(task_id=stage, pool=MODEL_POOL, map_index_template="{{ batch_name }}")(tasks.work)
        .partial(stage=stage)
        .expand(batch=batches)
        for stage in ("trend", "retrain", "forecast")
    )
    publish = tasks.PublishOperator(task_id="publish", batches=batches, pool=WRITER_POOL)
    trend >> retrain >> forecast >> task(tasks.budget)(batches) >> publish
    task(retries=0)(tasks.check_left_out)(publish.output)
