"""The checks on a forward curve."""

import numpy as np
import pandas as pd

from forecasting.series.calendar import ONE_DAY
from forecasting.series.history import History
from forecasting.validation.findings import Finding
from forecasting.validation.options import CheckOptions

# At three weeks a curve as quoted is no better than the models.
_STALE_DAYS = 21
# A spot value older than this says little about the level on the quote's day.
_SPOT_DAYS = 100


def curve_findings(
    quotes: pd.DataFrame, spot: History | None, as_of: np.datetime64, options: CheckOptions
) -> dict[str, Finding]:
    """Returns, by check, whether a curve's last quote is stale or far from its spot."""
    if quotes.empty:
        case = f"it has no quote before {as_of}"
        return {
            "stale": Finding(
                [case], "The forecast does without it; check files and the as-of date."
            )
        }
    day = quotes["date"].max().to_datetime64().astype("datetime64[D]")
    latest = quotes[quotes["date"] == day].sort_values(["delivery", "months"])
    front = latest.iloc[0]
    age = (as_of - day) / ONE_DAY
    place = f"{day} ({front['file']} row {front['file_row']:.0f})"
    is_old = bool(age > (options.max_stale_days or _STALE_DAYS))
    far_cases = []
    if spot and len(spot.dates) and (day - spot.dates[-1]) / ONE_DAY < _SPOT_DAYS:
        recent = np.abs(spot.values[spot.dates <= day][-5:])
        # Against the nearest of the last few values, since spot can pass through zero.
        ratios = np.abs(front["value"]) / recent[recent > 0]
        if len(ratios) and np.exp(np.abs(np.log(ratios + 1e-300)).min()) > options.max_spot_ratio:
            far_cases = [
                f"its nearest contract is {front['value']:g} on {place}, and {spot.series_id} "
                f"about {recent[-1]:g}"
            ]
    return {
        "far_from_spot": Finding(
            far_cases,
            "Quote it in the same unit, or list it under curves if it is another market's.",
        ),
        "stale": Finding(
            [f"its last quote is {age:.0f} days old, from {place}"] if is_old else [],
            "It is moved by spot and trusted less; load today's sheet.",
        ),
    }
