"""A review of simulated flows on one and on two Celery workers, each held to one core.

    python -m benchmarks.workers [--flows 1000] [--batch-size 250]

It runs the cluster of `make test-cluster`, with its S3 server, and each review starts from an empty
cache. The model stages last from the first model task's start to the last one's end. The other
services share the same cores, so they are told to read the DAG files only once.
"""

import argparse
import os
import shutil
import time
from datetime import datetime

from benchmarks.reviews import flows_workspace
from forecasting.execution.launcher import SERIES_STAGES
from tests.scheduling.client import DISTANT, wait_for
from tests.scheduling.cluster import cluster, kill_with_children

_LONGEST_SECONDS = 4 * 3600


def moment(record: dict, edge: str) -> float:
    """Returns the time in seconds of the "start" or "end" of an Airflow run or task."""
    return datetime.fromisoformat(record[f"{edge}_date"]).timestamp()


def timed_review(services, airflow, workers: int) -> float:
    """Runs one uncached review, prints its times, and returns the model stages' seconds."""
    shutil.rmtree(services.workspace.cache, ignore_errors=True)
    run, deadline = airflow.trigger(as_of="2025-01-15"), time.monotonic() + _LONGEST_SECONDS
    while (record := airflow.get(run))["state"] != "success":
        if record["state"] == "failed" or time.monotonic() > deadline:
            raise SystemExit(f"The review did not succeed: {airflow.states(run)}")
        time.sleep(5)
    tasks = airflow.get(f"{run}/taskInstances?limit=100")["task_instances"]
    models = [task for task in tasks if task["task_id"] in SERIES_STAGES]
    model_seconds = max(moment(model_task, "end") for model_task in models) - min(
        moment(model_task, "start") for model_task in models
    )
    total = moment(record, "end") - moment(record, "start")
    seconds = dict.fromkeys(("ingest", "validate", *SERIES_STAGES, "budget", "publish"), 0.0)
    for task in (task for task in tasks if task["task_id"] in seconds):
        seconds[task["task_id"]] += task["duration"]
    print(
        f"{workers} worker(s): {total:.0f} s, of which the model stages {model_seconds:.0f} s "
        f"and the rest {total - model_seconds:.0f} s ({1 - model_seconds / total:.0%}). "
        "Seconds in tasks: " + ", ".join(f"{name} {took:.0f}" for name, took in seconds.items()),
        flush=True,
    )
    return model_seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--flows", type=int, default=1000)
    parser.add_argument("--batch-size", type=int, default=250)
    arguments = parser.parse_args()
    with cluster(
        AIRFLOW__DAG_PROCESSOR__MIN_FILE_PROCESS_INTERVAL=str(_LONGEST_SECONDS)
    ) as services:
        settings = flows_workspace(services.workspace.root, arguments.flows) / "freightcast.toml"
        settings.write_text(
            f'[review]\nstore = "{services.s3.store}"\nbatch_size = {arguments.batch_size}\n'
            f'schedule = "{DISTANT}"\ningest_schedule = "{DISTANT}"\n{settings.read_text()}'
        )
        airflow, workers = services.start_host(), []
        for core in sorted(os.sched_getaffinity(0))[:2]:
            workers.append(services.start("model-worker", f"worker{core}", core=core))
            log = services.folder / f"worker{core}.log"
            wait_for(lambda log=log: " ready." in log.read_text(), "the worker")
        # Two go first, so that a cold start counts against their gain and not for it.
        two_worker_seconds = timed_review(services, airflow, 2)
        kill_with_children(workers.pop())
        one_worker_seconds = timed_review(services, airflow, 1)
    print(
        f"Two are {one_worker_seconds / two_worker_seconds:.2f} times as fast at the model stages."
    )


if __name__ == "__main__":
    main()
