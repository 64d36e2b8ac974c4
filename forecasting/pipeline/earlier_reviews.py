"""The earlier reviews that a run is compared with."""

from contextlib import suppress
from datetime import date

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from forecasting.budget.bridge import EarlierReview, Means
from forecasting.catalogue import PublishedRun, published_runs
from forecasting.config import parse_settings
from forecasting.errors import SettingsError
from forecasting.execution.run import Run
from forecasting.series.calendar import month_numbers
from forecasting.tables import TABLES, to_frame

_RECIPE = {"kind", "add", "subtract", "formula", "opening", "each", "actuals", "misfit"}


def earlier_runs(run: Run) -> list[PublishedRun]:
    """The latest first."""
    as_of = date.fromisoformat(run.spec.as_of)
    return [
        row for row in published_runs(run.workspace) if row["as_of"] < as_of and not row["repeats"]
    ]


def earlier_table(row: PublishedRun, table: str) -> pd.DataFrame:
    """With the run's id and date. A table or column that its release lacked is empty or null."""
    path, schema = row["folder"] / f"{table}.parquet", TABLES[table].schema
    frame = to_frame(
        pq.read_table(pa.BufferReader(path.read_bytes())) if path.exists() else schema.empty_table()
    )
    return frame.reindex(columns=schema.names).assign(
        forecast_run_id=row["run_id"], forecast_as_of=row["as_of"]
    )


def last_review(run: Run) -> EarlierReview | None:
    if not (runs := earlier_runs(run)):
        return None
    months, years = (earlier_table(runs[0], table) for table in ("budget_months", "budget_totals"))
    cells, parts = (
        set(map(tuple, earlier_table(runs[0], table)[columns].to_numpy()))
        for table, columns in (
            ("series_cells", ["series_id", "list", "item", "column", "value"]),
            ("series_parts", ["series_id", "part"]),
        )
    )
    before = {}
    with suppress(SettingsError):
        before = parse_settings(runs[0]["settings"]).derived
    redefined = [
        name
        for name, now in run.settings.derived.items()
        if name not in before
        or now.model_dump(include=_RECIPE) != before[name].model_dump(include=_RECIPE)
    ]
    return EarlierReview(*_means(months), *_means(years), redefined, cells, parts)


def _means(rows: pd.DataFrame) -> tuple[Means, Means]:
    """With the adjustments, and without."""
    months = month_numbers(rows["period_start"].to_numpy())
    places = rows.groupby("series_id").indices
    with_them, without = [
        {
            str(name): dict(zip(months[own].tolist(), values[own].tolist(), strict=True))
            for name, own in places.items()
        }
        for values in (rows["mean"].to_numpy(), rows["model_mean"].fillna(rows["mean"]).to_numpy())
    ]
    return with_them, without
