"""The half-yearly budget review. Trigger it by hand to choose an as-of date.

A failed `check_left_out` means that the review is published without some series: its log names
them. Clear `validate` and its downstream tasks to take up mended files. The Reviews page
has the reports.
"""

from airflow.sdk import DAG, Param, task

from forecasting.scheduling import tasks
from forecasting.scheduling.definition import dag_arguments, model_task_arguments
from forecasting.scheduling.environment import REVIEW_DAG, WRITER_POOL

as_of = Param(
    None,
    type=["null", "string"],
    format="date",
    title="As-of date",
    description=(
        "The review sees data dated before this day. If empty, the day of the run, or the "
        "workspace's `today` if it sets one."
    ),
)

with DAG(
    max_active_tasks=256, params={"as_of": as_of}, doc_md=__doc__, **dag_arguments(REVIEW_DAG)
):
    batches = task(pool=WRITER_POOL)(tasks.validate)()
    task(pool=WRITER_POOL)(tasks.ingest)() >> batches
    trend, retrain, forecast = (
        task(
            task_id=stage,
            map_index_template="{{ batch_name }}",
            # Under all_success, a run cleared into fewer batches loses tasks that it needs.
            trigger_rule="none_failed",
            **model_task_arguments(),
        )(tasks.work)
        .partial(stage=stage)
        .expand(batch=batches)
        for stage in ("trend", "retrain", "forecast")
    )
    publish = tasks.PublishOperator(task_id="publish", batches=batches, pool=WRITER_POOL)
    trend >> retrain >> forecast >> task(tasks.budget)(batches) >> publish
    task(retries=0)(tasks.check_left_out)(publish.output)
    task(tasks.announce)(publish.output)
