"""A series and its covariates side by side, by month."""

import numpy as np

from forecasting.series.calendar import Floats, months_between
from forecasting.series.history import History
from forecasting.series.scale import Scale

# A covariate further behind than this is stale. Official figures run up to three months late.
_STALE_MONTHS = 4


def aligned_months(history: History, least_months: int) -> tuple[list[str], Floats, list[str]]:
    """Returns the names of the series and its covariates, a table of their values, and cautions.

    The table has a row for each name, on its working scale, over the months that all share. The
    series comes first. A covariate that is stale or would leave too few months is left out, with a
    caution.
    """
    rows, cautions = {history.series_id: Scale.of(history).forward(history.monthly)}, []
    for name, covariate in history.covariates.items():
        values = covariate.monthly_on(history.months)
        is_current = months_between(covariate.origin, history.origin) <= _STALE_MONTHS
        if is_current and np.isfinite(values).sum() >= least_months:
            rows[name] = Scale.of(covariate).forward(values)
        else:
            cautions.append(f"Covariate {name} is too short or stale and was not used.")
    table = np.array(list(rows.values()))
    return list(rows), table[:, np.isfinite(table).all(axis=0)], cautions
