"""Keeps each published run in the store as one DuckDB file, so that none is seen in part."""

import tempfile
from pathlib import Path

from forecasting.catalogue import published_runs
from forecasting.config.review import ReviewSettings
from forecasting.execution.shared_store import SharedStore
from forecasting.progress import log
from forecasting.publishing.database import fill_database
from forecasting.workspace import Workspace

COPIES = "published"


def copy_runs(workspace: Workspace, review: ReviewSettings) -> None:
    """Copies to the store the published runs that it lacks, and removes the retracted ones."""
    if not review.copy_to_store or not (store := SharedStore.of(review)):
        return
    present = store.listing(COPIES)
    for run in published_runs(workspace, with_retracted=True):
        name = f"{COPIES}/{run['run_id']}.duckdb"
        if run["retracted_at"] and name in present:
            store.remove(name)
        elif not run["retracted_at"] and name not in present:
            with tempfile.TemporaryDirectory(prefix="freightcast-") as folder:
                fill_database(file := Path(folder) / "run.duckdb", [run], ())
                store.put(name, file)
            log.info("Copied run %s to %s", run["run_id"], store.address)
