"""The earlier reviews that a run is compared with."""

import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date, datetime
from functools import cache, partial
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from forecasting.budget.comparison.booked_figures import BOOKED_COLUMNS, BookedFigures
from forecasting.budget.comparison.review_figures import COLUMNS_READ, ReviewFigures
from forecasting.budget.renamed_settings import RenamedSettings, published_settings
from forecasting.catalogue import PublishedRun, find_run, published_runs, read_run
from forecasting.catalogue.approvals import Approval, read_approvals, standing
from forecasting.errors import FreightcastError
from forecasting.execution.run import Run
from forecasting.ingest.options import ReadOptions
from forecasting.pipeline.earlier_names import EarlierNames
from forecasting.rows import Columns
from forecasting.series.calendar import month_of
from forecasting.tables import TABLES, to_frame


def earlier_runs(run: Run) -> list[PublishedRun]:
    """Returns the published runs with an earlier as-of day, latest first, and no repeats."""
    as_of = date.fromisoformat(run.spec.as_of)
    return [
        row for row in published_runs(run.workspace) if row["as_of"] < as_of and not row["repeats"]
    ]


def earlier_table(run: Run, row: PublishedRun, table: str) -> pd.DataFrame:
    """Returns a table of a published run, with that run's id and as-of day as further columns.

    Its lines and items have today's names. A table or column that its release lacked is empty or
    null.
    """
    return (
        _names_in(run, row["folder"])
        .table(table)
        .assign(forecast_run_id=row["run_id"], forecast_as_of=row["as_of"])
    )


def compared_reviews(
    run: Run, approvals: list[Approval]
) -> tuple[ReviewFigures | None, dict[int, ReviewFigures]]:
    """Returns the last review, and each year's approved one. A run that is both is read once."""
    figures_in = cache(partial(_figures_in, run))
    approved = {
        approval.fiscal_year: figures_in(_folder_of(run, approval))
        for approval in approvals
        if not approval.plan
    }
    runs = earlier_runs(run)
    last_review = figures_in(runs[0]["folder"]) if runs else None
    return last_review, approved


def last_booked(run: Run) -> BookedFigures | None:
    """Returns the months that the last review had booked, if there was one."""
    if not (runs := earlier_runs(run)):
        return None
    tables = earlier_columns(run, runs[0]["folder"], BOOKED_COLUMNS)
    booked = BookedFigures.of_tables(tables, month_of(runs[0]["as_of"]))
    settings_then = read_run(runs[0]["folder"])["settings"] or ""
    return replace(booked, reread=_changed_read_settings(settings_then, run.spec.settings))


def _changed_read_settings(then: str, today: str) -> dict[str, list[str]]:
    """Returns, for each series' block, the reading settings that differ between two TOML texts."""
    try:
        before, after = (tomllib.loads(text).get("series", {}) for text in (then, today))
    except tomllib.TOMLDecodeError:
        return {}
    keys = (*ReadOptions.model_fields, "direction", "currency", "rates", "groups")
    return {
        name: [key for key in keys if before[name].get(key) != after[name].get(key)]
        for name in before.keys() & after.keys()
    }


def earlier_columns(
    run: Run, folder: Path, wanted: Mapping[str, Sequence[str]]
) -> dict[str, Columns]:
    """Returns some columns of a published run's tables, but not those that its release lacked.

    Its lines and items have today's names.
    """
    tables, names = {}, _names_in(run, folder)
    for name, columns in wanted.items():
        table = _stored(folder, name)
        if run.renames:
            renamed = TABLES[name].build(folder.name, names.table(name))
            table = renamed.select([at for at in table.column_names if at in renamed.column_names])
        tables[name] = table.select(
            [column for column in columns if column in table.column_names]
        ).to_pydict()
    return tables


def moment_of(run: Run) -> datetime:
    """Returns when the run began, or for a repeat, when the original run did."""
    moment, repeats = datetime.fromisoformat(run.spec.created_at), run.spec.repeats
    while repeats:
        repeated = find_run(published_runs(run.workspace, with_retracted=True), repeats)
        moment, repeats = repeated["created_at"], repeated["repeats"]
    return moment


def approvals_of(run: Run) -> list[Approval]:
    """Returns the approvals for the run's years and for the year just closed.

    They are as they stood when the run began, or for a repeat, when the original run did.
    """
    if not (approvals := read_approvals(run.workspace)):
        return []
    years = run.calendar.years(run.calendar.now)
    by_year = standing(approvals, moment_of(run), date.fromisoformat(run.spec.as_of))
    return [by_year[year] for year in (min(years) - 1, *years) if year in by_year]


def _folder_of(run: Run, approval: Approval) -> Path:
    if not (folder := run.workspace.runs / str(approval.run_id)).exists():
        raise FreightcastError(
            f"The approved budget for {approval.fiscal_year} is run {approval.run_id}, whose "
            "folder is gone. Restore it from a backup, or undo that approval with "
            "`freightcast approve --undo`."
        )
    return folder


def _stored(folder: Path, table: str) -> pa.Table:
    """Returns a table from a published run's folder, or an empty one if it has no such file."""
    if not (path := folder / f"{table}.parquet").exists():
        return TABLES[table].schema.empty_table()
    return pq.read_table(pa.BufferReader(path.read_bytes()))


def _names_in(run: Run, folder: Path) -> EarlierNames:
    """Returns a reader of the tables in an earlier run's folder, under today's names."""

    def frame(table: str) -> pd.DataFrame:
        return to_frame(_stored(folder, table)).reindex(columns=TABLES[table].schema.names)

    return EarlierNames(frame, run.renames, run.settings)


def _figures_in(run: Run, folder: Path) -> ReviewFigures:
    """Returns what a comparison needs of the published run in this folder."""
    tables, earlier = earlier_columns(run, folder, COLUMNS_READ), read_run(folder)
    columns_then = zip(tables["list_items"]["list"], tables["list_items"]["column"], strict=True)
    settings, lists = published_settings(earlier["settings"] or "", columns_then)
    settings = RenamedSettings(run.renames).of(settings)
    return ReviewFigures.of_tables(tables, settings, lists, month_of(earlier["as_of"]))
