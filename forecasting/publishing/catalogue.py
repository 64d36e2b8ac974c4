"""The runs that have been published."""

from pathlib import Path

import pyarrow.parquet as pq

from forecasting.errors import FreightcastError
from forecasting.rows import RunRow
from forecasting.workspace import Workspace


class PublishedRun(RunRow):
    folder: Path


def published_runs(workspace: Workspace) -> list[PublishedRun]:
    """Each run's row of `runs` with its `folder`, latest first, as `latest_runs` orders them."""
    rows = []
    for path in workspace.runs.glob("*/runs.parquet"):
        try:
            rows.append(pq.ParquetFile(path).read().to_pylist()[0] | {"folder": path.parent})
        except (OSError, ValueError) as error:
            raise FreightcastError(
                f"{path} is damaged ({error}). Restore that run from a backup, or move its folder "
                "out of published/runs."
            ) from None
    return sorted(rows, key=lambda r: (r["as_of"], not r["repeats"], r["created_at"], r["run_id"]))[
        ::-1
    ]
