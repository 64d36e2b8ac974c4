"""The earlier reviews that a run is compared with."""

from contextlib import suppress
from datetime import date, datetime

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from forecasting.budget.review_figures import READ, ReviewFigures, review_figures
from forecasting.budget.variance.figures import ApprovedYear
from forecasting.budget.variance.lists import items_in
from forecasting.catalogue import PublishedRun, find_run, published_runs, read_run
from forecasting.catalogue.approvals import Approval, read_approvals, standing
from forecasting.config import parse_settings
from forecasting.errors import FreightcastError, SettingsError
from forecasting.execution.run import Run
from forecasting.tables import TABLES, to_frame

_RECIPE = {"kind", "add", "subtract", "formula", "each", "actuals", "misfit"}


def earlier_runs(run: Run) -> list[PublishedRun]:
    """The latest first."""
    as_of = date.fromisoformat(run.spec.as_of)
    return [
        row for row in published_runs(run.workspace) if row["as_of"] < as_of and not row["repeats"]
    ]


def earlier_table(row: PublishedRun, table: str) -> pd.DataFrame:
    """With the run's id and date. A table or column that its release lacked is empty or null."""
    frame = to_frame(_stored(row, table))
    return frame.reindex(columns=TABLES[table].schema.names).assign(
        forecast_run_id=row["run_id"], forecast_as_of=row["as_of"]
    )


def last_review(run: Run) -> ReviewFigures | None:
    return _figures_of(runs[0], run) if (runs := earlier_runs(run)) else None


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


def approved_year(run: Run, approval: Approval) -> ApprovedYear:
    if not (folder := run.workspace.runs / approval.run_id).exists():
        raise FreightcastError(
            f"The approved budget for {approval.fiscal_year} is run {approval.run_id}, whose "
            "folder is gone. Restore it from a backup, or undo that approval with "
            "`freightcast approve --undo`."
        )
    row = read_run(folder)
    items = items_in(_stored(row, "list_items").to_pylist())
    return ApprovedYear(approval.fiscal_year, _figures_of(row, run), items)


def _stored(row: PublishedRun, table: str) -> pa.Table:
    if not (path := row["folder"] / f"{table}.parquet").exists():
        return TABLES[table].schema.empty_table()
    return pq.read_table(pa.BufferReader(path.read_bytes()))


def _figures_of(row: PublishedRun, run: Run) -> ReviewFigures:
    stored = {table: _stored(row, table) for table in READ}
    tables = {
        table: {c: own[c].to_pylist() for c in READ[table] if c in own.column_names}
        for table, own in stored.items()
    }
    before = {}
    with suppress(SettingsError):
        before = parse_settings(row["settings"]).derived

    def differing(keys: set[str]) -> list[str]:
        return [
            name
            for name, now in run.settings.derived.items()
            if name not in before
            or now.model_dump(include=keys) != before[name].model_dump(include=keys)
        ]

    return review_figures(tables, differing(_RECIPE), differing({"opening"}))
