"""Derived series, made at publishing time, when all of their parts are forecast."""

import numpy as np

from forecasting.budget.derived import derive
from forecasting.errors import ModelError
from forecasting.models.catalogue import HEADLINE
from forecasting.models.summary import figures, forecast_rows
from forecasting.pipeline.budget import write_budget
from forecasting.pipeline.outlooks import load_outlook
from forecasting.pipeline.run import Run, safe_name
from forecasting.pipeline.trend import trend_rows
from forecasting.rows import SeriesRow, failed_check
from forecasting.series.history import Series


def write_derived(run: Run, name: str, outcomes: dict[str, SeriesRow]) -> SeriesRow:
    """Writes the series' parts of the tables, and gives its row of `series`."""
    settings, horizon = run.settings.derived[name], run.settings.review.horizon
    signs = settings.signs([part for part, row in outcomes.items() if row["role"] == "forecast"])
    row = SeriesRow(series_id=name, role="derived", unit=settings.unit)
    try:
        if missing := [
            part for part in signs if part not in outcomes or not outcomes[part].get("model")
        ]:
            raise ModelError(f"its part {missing[0]} has no forecast. Mend that series first")
        parts = [(sign, load_outlook(run, part)) for part, sign in signs.items()]
        outlook = derive(parts, np.random.default_rng(int(safe_name(name), 16)))
    except ModelError as error:
        run.write_part("checks", [failed_check(name, "parts", "error", f"{error}.")], name)
        return row | {"left_out": f"{error}."}

    history = Series(name, outlook.kind, outlook.months, outlook.monthly, "monthly").before(
        outlook.origin
    )
    summary = figures(outlook.point[:horizon], outlook.paths[:, :horizon])
    trend = trend_rows(name, outlook.months, outlook.monthly)
    run.write_part("forecasts", forecast_rows(history, HEADLINE, summary, horizon), name)
    run.write_part("trends", trend, name)
    seen = {column: trend[column] for column in ("series_id", "date", "value")}
    run.write_part("observations", seen | {"is_complete": np.ones(len(outlook.months), bool)}, name)
    write_budget(run, name, outlook)
    unit = settings.unit or outcomes[next(iter(signs))]["unit"]
    return row | {"kind": outlook.kind, "unit": unit, "model": HEADLINE}
