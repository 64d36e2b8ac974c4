"""Derived series, made at publishing time, when all of their parts are forecast."""

from typing import Any

import numpy as np

from forecasting.budget.derived import derive
from forecasting.errors import ModelError
from forecasting.evaluation.summary import figures, forecast_rows
from forecasting.models.registry import HEADLINE
from forecasting.pipeline.forecast import load_outlook, write_budget
from forecasting.pipeline.run import Run, safe_name
from forecasting.pipeline.trend import trend_rows
from forecasting.series.history import Series


def write_derived(run: Run, name: str, outcomes: dict[str, dict[str, Any]]) -> dict[str, Any]:
    """Writes the series' parts of the tables, and gives its row of `series`."""
    settings, horizon = run.settings.derived[name], run.settings.review.horizon
    signs = settings.signs([part for part, row in outcomes.items() if row["role"] == "forecast"])
    row = {"series_id": name, "role": "derived", "unit": settings.unit}
    try:
        if missing := [part for part in signs if not outcomes.get(part, {}).get("model")]:
            raise ModelError(f"its part {missing[0]} has no forecast. Mend that series first")
        parts = [(sign, load_outlook(run, part)) for part, sign in signs.items()]
        outlook = derive(parts, np.random.default_rng(int(safe_name(name), 16)))
    except ModelError as error:
        check = {"series_id": name, "name": "parts", "severity": "error", "passed": False}
        run.write_part("checks", [check | {"detail": f"{error}."}], name)
        return row | {"left_out": f"{error}."}

    history = Series(name, outlook.kind, outlook.months, outlook.monthly, "monthly").before(
        outlook.origin
    )
    summary = figures(outlook.point[:horizon], outlook.paths[:, :horizon])
    trend = trend_rows(name, outlook.months, outlook.monthly)
    run.write_part("forecasts", forecast_rows(history, HEADLINE, summary, horizon), name)
    run.write_part("trends", trend, name)
    run.write_part(
        "observations", trend | {"is_complete": np.ones(len(outlook.months), bool)}, name
    )
    write_budget(run, name, outlook)
    unit = settings.unit or outcomes[next(iter(signs))]["unit"]
    return row | {"kind": outlook.kind, "unit": unit, "model": HEADLINE}
