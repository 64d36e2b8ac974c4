"""A run's parts as whole tables, with those that compare it with earlier runs."""

from collections.abc import Iterator
from datetime import date, datetime

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from forecasting import __version__
from forecasting.budget.analyses.track_record import adjustment_record, track_record, with_changes
from forecasting.budget.comparison.rewording import same_lines
from forecasting.catalogue import PublishedRun
from forecasting.errors import NothingToPublishError
from forecasting.execution.cache import code_fingerprint
from forecasting.execution.run import Run
from forecasting.pipeline import budget
from forecasting.pipeline.earlier_reviews import earlier_runs, earlier_table
from forecasting.rows import RunRow, SeriesRow
from forecasting.sources.secrets import without_secrets
from forecasting.tables import TABLES, to_frame

# Larger than the other tables together, and in no report, so it is never held whole.
STREAMED = "backtest_forecasts"


def gather_tables(run: Run) -> tuple[dict[str, pa.Table], Iterator[pa.RecordBatch]]:
    """Returns the run's tables by name, apart from `STREAMED`, and that table's rows in batches.

    It builds the budget first if need be, and raises if no series has a forecast.
    """
    series = budget.work(run)
    if not any(row.get("model") and row["role"] != "plan" for row in series.values()):
        raise nothing_to_publish(
            {name: reason for name, row in series.items() if (reason := row.get("left_out"))}
        )
    stores = run.stores_by_table(series)
    streamed = run.stream_parts(STREAMED, stores.pop(STREAMED))
    tables = {name: run.read_parts(name, table_stores) for name, table_stores in stores.items()}
    tables["series"] = TABLES["series"].build(run.run_id, list(series.values()))
    tables["runs"] = TABLES["runs"].build(run.run_id, [_run_row(run, list(series.values()))])
    return tables | _against_earlier_runs(run, tables), streamed


def nothing_to_publish(left_out: dict[str, str]) -> NothingToPublishError:
    """Returns the error for a run with no forecast, with the first reasons in `left_out`."""
    reasons = [f"{name}: {reason}" for name, reason in list(left_out.items())[:20]]
    reasons = reasons or [
        "Every series is a plan or has forecast = false. "
        "Add a ledger, a market or a derived line, or remove that setting from one."
    ]
    return NothingToPublishError(
        "\n  ".join(["No series can be forecast, so nothing was published.", *reasons])
    )


def _run_row(run: Run, series: list[SeriesRow]) -> RunRow:
    left_out = sum(bool(row.get("left_out")) for row in series)
    return RunRow(
        run_id=run.run_id,
        as_of=date.fromisoformat(run.spec.as_of),
        status="partial" if left_out else "complete",
        version=__version__,
        code_fingerprint=code_fingerprint(),
        created_at=datetime.fromisoformat(run.spec.created_at),
        vintage=run.spec.vintage,
        settings=without_secrets(run.spec.settings),
        repeats=run.spec.repeats,
        series_published=sum(bool(row.get("model")) for row in series),
        series_left_out=left_out,
        lead_year=budget.calendar_of(run).lead_year,
        weights_revision=(run.spec.weights or {}).get("revision"),
    )


def _against_earlier_runs(run: Run, tables: dict[str, pa.Table]) -> dict[str, pa.Table]:
    """Returns the track records, and `budget_totals` with its changes since the last review.

    A first review gets none of them.
    """
    if not (earlier := earlier_runs(run)):
        return {}
    series_ids = set(tables["series"]["series_id"].to_pylist())

    def earlier_rows(row: PublishedRun, table: str) -> pd.DataFrame:
        """Returns an earlier run's table, with each line under the id that it has today."""
        rows = earlier_table(run, row, table)
        ids = same_lines(set(rows["series_id"]), series_ids)
        return rows.assign(series_id=rows["series_id"].replace(ids)) if ids else rows

    outcomes = [to_frame(tables["trends"]).assign(frequency="monthly")]
    past = pd.concat(earlier_rows(row, "forecasts") for row in earlier[::-1])
    daily = past.loc[past["frequency"] == "daily", "series_id"].unique().tolist()
    days = tables["observations"].filter(pc.field("series_id").isin(pa.array(daily, pa.string())))
    outcomes.append(to_frame(days).assign(frequency="daily"))
    actuals = pd.concat(outcomes).rename(columns={"date": "target_date", "value": "actual"})
    # A later run with the same as-of date replaces an earlier one's adjustments.
    standing = {row["as_of"]: row for row in earlier[::-1]}.values()
    adjustments = pd.concat(earlier_rows(row, "adjustments") for row in standing)
    frames = {
        "adjustment_record": adjustment_record(adjustments, actuals),
        "track_record": track_record(past, actuals, to_frame(tables["forecasts"])),
        "budget_totals": with_changes(
            to_frame(tables["budget_totals"]), earlier_rows(earlier[0], "budget_totals")
        ),
    }
    return {name: TABLES[name].build(run.run_id, frame) for name, frame in frames.items()}
