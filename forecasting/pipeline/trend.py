"""The trend stage, for one series."""

import numpy as np

from forecasting.evaluation.diagnostics import diagnose
from forecasting.execution.worker import Announce
from forecasting.pipeline.data import RunData
from forecasting.series.calendar import first_days
from forecasting.trend.rows import trend_rows


def work(data: RunData, series_id: str, announce: Announce) -> None:
    """Writes a series' trend, its diagnostics, and the largest payments of its spike months."""
    store, history = data.run.store_of(series_id), data.actuals(series_id)
    rows = trend_rows(series_id, history.months, history.monthly)
    rows["value"] = np.where(history.observed, history.monthly, np.nan)
    rows["is_spike"] &= history.observed
    store.write_part("trends", rows)
    store.write_records("diagnostics", diagnose(history.monthly))

    payments = data.largest_payments.get(series_id)
    if payments is not None and rows["is_spike"].any():
        payments = payments.assign(month=first_days(payments["date"].to_numpy()))
        in_spikes = payments[np.isin(payments["month"], history.months[rows["is_spike"]])]
        largest = in_spikes.sort_values("value", key=abs, ascending=False).groupby("month").head(3)
        ordered = largest.sort_values("month", kind="stable").drop(columns="month")
        store.write_part("spike_payments", ordered)
