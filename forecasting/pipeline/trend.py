"""The trend stage, for one series."""

import numpy as np

from forecasting.evaluation.diagnostics import diagnose
from forecasting.pipeline.data import RunData
from forecasting.pipeline.trend_rows import trend_rows
from forecasting.pipeline.watchdog import Announce
from forecasting.series.calendar import first_days


def work(data: RunData, series_id: str, announce: Announce) -> None:
    run, history = data.run, data.actuals(series_id)
    rows = trend_rows(series_id, history.months, history.monthly)
    rows["value"] = np.where(history.observed, history.monthly, np.nan)
    rows["is_spike"] &= history.observed
    run.write_part("trends", rows, series_id)
    run.write_records("diagnostics", diagnose(history.monthly), series_id)

    payments = data.largest_payments.get(series_id)
    if payments is not None and rows["is_spike"].any():
        payments = payments.assign(month=first_days(payments["date"].to_numpy()))
        behind = payments[np.isin(payments["month"], history.months[rows["is_spike"]])]
        largest = behind.sort_values("value", key=abs, ascending=False).groupby("month").head(3)
        ordered = largest.sort_values("month", kind="stable").drop(columns="month")
        run.write_part("spike_payments", ordered, series_id)
