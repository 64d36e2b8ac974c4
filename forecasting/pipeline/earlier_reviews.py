"""The earlier reviews that a run is compared with."""

from contextlib import suppress
from datetime import date, datetime
from functools import cache
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from forecasting.budget.comparison.review_figures import COLUMNS_READ, ReviewFigures
from forecasting.catalogue import PublishedRun, find_run, published_runs, read_run
from forecasting.catalogue.approvals import Approval, read_approvals, standing
from forecasting.config import parse_settings
from forecasting.errors import FreightcastError, SettingsError
from forecasting.execution.run import Run
from forecasting.tables import TABLES, to_frame


def earlier_runs(run: Run) -> list[PublishedRun]:
    """The latest first."""
    as_of = date.fromisoformat(run.spec.as_of)
    return [
        row for row in published_runs(run.workspace) if row["as_of"] < as_of and not row["repeats"]
    ]


def earlier_table(row: PublishedRun, table: str) -> pd.DataFrame:
    """With the run's id and date. A table or column that its release lacked is empty or null."""
    frame = to_frame(_stored(row["folder"], table))
    return frame.reindex(columns=TABLES[table].schema.names).assign(
        forecast_run_id=row["run_id"], forecast_as_of=row["as_of"]
    )


def compared_reviews(
    run: Run, approvals: list[Approval]
) -> tuple[ReviewFigures | None, dict[int, ReviewFigures]]:
    """Returns the last review, and each year's approved one. A run that is both is read once."""
    figures_in = cache(_figures_in)
    approved = {each.fiscal_year: figures_in(_folder_of(run, each)) for each in approvals}
    return figures_in(runs[0]["folder"]) if (runs := earlier_runs(run)) else None, approved


def approvals_of(run: Run) -> list[Approval]:
    """For its years and the one just closed, as they stood when it, or what it repeats, began."""
    if not (approvals := read_approvals(run.workspace)):
        return []
    moment, repeats = datetime.fromisoformat(run.spec.created_at), run.spec.repeats
    while repeats:
        repeated = find_run(published_runs(run.workspace, with_retracted=True), repeats)
        moment, repeats = repeated["created_at"], repeated["repeats"]
    years = run.calendar.years(run.calendar.now)
    found = standing(approvals, moment, date.fromisoformat(run.spec.as_of))
    return [found[year] for year in (min(years) - 1, *years) if year in found]


def _folder_of(run: Run, approval: Approval) -> Path:
    if not (folder := run.workspace.runs / approval.run_id).exists():
        raise FreightcastError(
            f"The approved budget for {approval.fiscal_year} is run {approval.run_id}, whose "
            "folder is gone. Restore it from a backup, or undo that approval with "
            "`freightcast approve --undo`."
        )
    return folder


def _stored(folder: Path, table: str) -> pa.Table:
    if not (path := folder / f"{table}.parquet").exists():
        return TABLES[table].schema.empty_table()
    return pq.read_table(pa.BufferReader(path.read_bytes()))


def _figures_in(folder: Path) -> ReviewFigures:
    tables, derived = {}, {}
    for name, columns in COLUMNS_READ.items():
        table = _stored(folder, name)
        tables[name] = table.select([c for c in columns if c in table.column_names]).to_pydict()
    with suppress(SettingsError):
        derived = parse_settings(read_run(folder)["settings"]).derived
    return ReviewFigures.of_tables(tables, derived)
