"""Earlier reviews against what then happened, and against this one."""

import pandas as pd

_CASE = ["series_id", "frequency", "target_date"]
_PREVIOUS = ("point", "mean", "lower_80", "upper_80")


def track_record(
    earlier: pd.DataFrame, actuals: pd.DataFrame, current: pd.DataFrame
) -> pd.DataFrame:
    """Returns earlier forecasts beside the actuals, their errors, and this review's forecasts.

    `earlier` holds published forecasts with their run's id and as-of date.
    """
    current_points = current[[*_CASE, "model", "point"]].rename(columns={"point": "current_point"})
    rows = earlier.drop(columns=["median", "mean", "note"])
    rows = rows.merge(actuals[[*_CASE, "actual"]], on=_CASE, how="left")
    rows = rows.merge(current_points, on=[*_CASE, "model"], how="left")
    known = rows["actual"].notna()

    def within(level: int) -> pd.Series:
        inside = rows["actual"].between(rows[f"lower_{level}"], rows[f"upper_{level}"])
        return inside.astype("boolean").where(known & rows[f"lower_{level}"].notna())

    return rows.assign(
        error=rows["actual"] - rows["point"], within_80=within(80), within_95=within(95)
    )


def adjustment_record(earlier: pd.DataFrame, actuals: pd.DataFrame) -> pd.DataFrame:
    """Returns the mean error with and without each earlier adjustment, over its known months."""
    months = actuals[actuals["frequency"] == "monthly"].dropna(subset="actual")
    rows = earlier.dropna(subset="point_before").merge(
        months[["series_id", "target_date", "actual"]]
    )
    errors = rows.assign(
        error_without=(rows["actual"] - rows["point_before"]).abs(),
        error_with=(rows["actual"] - rows["point_after"]).abs(),
    )
    keys = ["forecast_run_id", "forecast_as_of", "adjustment", "series_id", "author", "reason"]
    record = errors.groupby(keys, as_index=False, sort=False).agg(
        months=("actual", "size"),
        error_without=("error_without", "mean"),
        error_with=("error_with", "mean"),
    )
    return record.assign(helped=record["error_with"] < record["error_without"])


def with_changes(totals: pd.DataFrame, previous: pd.DataFrame) -> pd.DataFrame:
    """Returns the totals with the last review's figures for the same periods, and the changes."""
    key = ["series_id", "period_start"]
    names = {name: f"previous_{name}" for name in _PREVIOUS} | {"forecast_as_of": "previous_as_of"}
    before = previous[[*key, *names]].rename(columns=names)
    rows = totals.drop(columns=list(names.values())).merge(before, on=key, how="left")
    return rows.assign(
        change=rows["point"] - rows["previous_point"],
        mean_change=rows["mean"] - rows["previous_mean"],
    )
