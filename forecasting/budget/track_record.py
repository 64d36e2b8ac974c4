"""Earlier reviews against what then happened, and against this one."""

import pandas as pd

_CASE = ["series_id", "frequency", "target_date"]


def track_record(
    earlier: pd.DataFrame, actuals: pd.DataFrame, current: pd.DataFrame
) -> pd.DataFrame:
    """`earlier` holds published forecasts with their run's id and as-of date."""
    now = current[[*_CASE, "model", "point"]].rename(columns={"point": "current_point"})
    rows = earlier.drop(columns=["median", "mean", "note"])
    rows = rows.merge(actuals[[*_CASE, "actual"]], on=_CASE, how="left")
    rows = rows.merge(now, on=[*_CASE, "model"], how="left")
    known = rows["actual"].notna()

    def within(level: int) -> pd.Series:
        inside = rows["actual"].between(rows[f"lower_{level}"], rows[f"upper_{level}"])
        return inside.astype("boolean").where(known)

    return rows.assign(
        error=rows["actual"] - rows["point"], within_80=within(80), within_95=within(95)
    )


def with_changes(totals: pd.DataFrame, previous: pd.DataFrame) -> pd.DataFrame:
    """Adds the last review's figure for the same series and months."""
    key = ["series_id", "period_start"]
    before = previous[[*key, "point", "forecast_as_of"]].rename(
        columns={"point": "previous_point", "forecast_as_of": "previous_as_of"}
    )
    rows = totals.drop(columns=["previous_point", "previous_as_of"]).merge(
        before, on=key, how="left"
    )
    return rows.assign(change=rows["point"] - rows["previous_point"])
