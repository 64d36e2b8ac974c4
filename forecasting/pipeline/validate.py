"""The validate stage: checks the snapshot, and decides which series go on."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from forecasting.pipeline.data import RunData, grouped
from forecasting.pipeline.notes import VALIDATION, Verdict
from forecasting.pipeline.run import Run
from forecasting.progress import log
from forecasting.series.calendar import as_day
from forecasting.series.history import History
from forecasting.series.monthly import by_month
from forecasting.validation.measures import Subject
from forecasting.validation.suite import run_checks
from forecasting.warehouse.ledgers import series_ids

_MAX_LOGGED = 30
# Long enough to reach the next half-yearly review.
_REVISIONS_WARN_FOR = pd.Timedelta(days=200)


@dataclass(frozen=True)
class Validation:
    valid: list[str]
    to_forecast: list[str]
    left_out: dict[str, str]
    """The reason, by series."""


def validate(run: Run) -> Validation:
    data = RunData(run)
    subjects = _subjects(data)
    checks = run_checks(subjects)
    errors = checks[~checks["passed"] & (checks["severity"] == "error")]
    # Checks run from cause to effect, so a series' first error is its reason.
    left_out = errors.drop_duplicates("series_id").set_index("series_id")["detail"].to_dict()
    valid = [name for name in data.series_ids if name not in left_out]
    checks = pd.concat([checks, *_covariate_checks(data, set(valid))], ignore_index=True)

    warnings = checks[~checks["passed"] & ~checks["series_id"].isin(left_out)]
    for row in warnings.head(_MAX_LOGGED).itertuples():
        log.warning("%s: %s", row.series_id, row.detail)
    if len(warnings) > _MAX_LOGGED:
        log.warning("%d more warnings are in the checks table", len(warnings) - _MAX_LOGGED)
    for name, reason in left_out.items():
        log.error("%s is left out: %s", name, reason)

    run.write_part("checks", checks)
    seen = [
        _observations(subject.history, subject.rows) for subject in subjects if len(subject.rows)
    ]
    run.write_part("observations", pd.concat(seen) if seen else [])
    for table in ("loads", "revisions"):
        run.write_part(table, data.frame(table))
    result = Validation(valid, [name for name in valid if data.settings(name).forecast], left_out)
    run.note(VALIDATION, Verdict(valid=valid, to_forecast=result.to_forecast, left_out=left_out))
    return result


def _subjects(data: RunData) -> list[Subject]:
    run, revisions, loads = data.run, data.frame("revisions"), data.frame("loads")
    recent = loads["load_id"][loads["loaded_at"] > loads["loaded_at"].max() - _REVISIONS_WARN_FOR]
    revisions = revisions[revisions["load_id"].isin(recent)]
    revised = grouped(
        revisions, series_ids(revisions["source"].astype(str), revisions["part"].astype(str))
    )
    conflicts = grouped(data.frame("conflicts"), "series_id")
    future, faults = (grouped(data.frame(name), "source") for name in ("future_rows", "faults"))
    subjects = []
    for name in data.series_ids:
        settings, source = data.settings(name), data.sources[name]
        unsided = name.rpartition(".")[0] if settings.direction == "both" else name
        subjects.append(
            Subject(
                history=data.series(name).before(run.plan.as_of),
                as_of=as_day(run.plan.as_of),
                options=run.settings.checks.overridden_by(settings.checks),
                rows=data.rows(name),
                conflicts=conflicts.get(name),
                revisions=revised.get(unsided),
                future_rows=future.get(source),
                faults=list(faults[source]["reason"]) if source in faults else [],
            )
        )
    return subjects


def _covariate_checks(data: RunData, valid: set[str]) -> list[pd.DataFrame]:
    rows = []
    for name in data.series_ids:
        if name in valid and (wanted := data.settings(name).covariates):
            missing = ", ".join(other for other in wanted if other not in valid)
            detail = (
                missing and f"forecast without {missing}, which failed its checks or has no data."
            )
            rows.append((name, "covariates", "warning", not missing, detail))
    columns = ["series_id", "name", "severity", "passed", "detail"]
    return [pd.DataFrame(rows, columns=columns)] if rows else []


def _observations(history: History, rows: pd.DataFrame) -> pd.DataFrame:
    rows = rows.iloc[: len(history.dates)]
    if history.kind == "index":
        return rows.drop(columns="source").assign(is_complete=True)
    months, totals = by_month(history.dates, history.values, "flow")
    traced = rows.dropna(subset="file")
    first = traced.groupby(traced["date"].to_numpy().astype("datetime64[M]"))[
        ["file", "file_row"]
    ].first()
    return first.reindex(months.astype("datetime64[M]")).assign(
        series_id=history.series_id,
        date=months,
        # Fifteen digits drop the binary noise of summing exact daily amounts.
        value=[float(f"{total:.15g}") for total in totals],
        is_complete=np.isin(months, history.months),
    )
