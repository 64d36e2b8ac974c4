"""The working scale of a series: the one on which its changes are most alike, logs if safe."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from forecasting.series.calendar import Floats
from forecasting.series.history import History
from forecasting.series.intervals import interval_score

# With a tenth of months at zero or below, changes are no longer relative ones.
_MOSTLY = 0.9
# asinh is like a logarithm above its unit, so the unit is set well under the usual month.
_UNITS_IN_TYPICAL = 5
# The floor under a logarithm's argument: a day, or a forecast, can be negative where no month is.
_LOWEST_RATIO = 0.2
# A flow with a month this far below its median would be ruled by that month's logarithm.
_NEAR_ZERO = 0.05
# A tenth of months under this share of its highs is a spell near zero, as interest rates have.
_RESTING, _JUDGED_MONTHS = 0.08, 240
# Ranges in logs that score this much better than ranges in levels show growth, not such a spell.
_CLEARLY_BETTER = 0.85
# Far from overflow, even when squared.
_LARGEST_EXPONENT = 100.0


@dataclass(frozen=True)
class Scale:
    """A transform of a series' values: they are divided by `unit`, and then given the `shape`."""

    shape: Literal["log", "asinh", "linear"]
    unit: float

    @classmethod
    def of(cls, history: History) -> "Scale":
        """Returns the scale that suits the history's monthly values."""
        values = history.monthly
        lowest, typical = values.min(), float(np.median(np.abs(values)))
        if history.kind == "index" and _has_rested_near_zero(values[-_JUDGED_MONTHS:]):
            return cls("linear", float(np.abs(values).mean()))
        least = _NEAR_ZERO * typical if history.kind == "flow" else 0.0
        if history.positive and lowest > least:
            return cls("log", float(lowest))
        if (values > 0).mean() >= _MOSTLY:
            return cls("asinh", typical / _UNITS_IN_TYPICAL)
        return cls("linear", float(np.abs(values).mean()) or 1.0)

    def forward(self, values: Floats) -> Floats:
        """Returns the values on this scale."""
        ratio = values / self.unit
        if self.shape == "log":
            return np.log(np.maximum(ratio, _LOWEST_RATIO))
        return np.arcsinh(ratio) if self.shape == "asinh" else ratio

    def back(self, scaled: Floats) -> Floats:
        """Returns scaled values in the series' original units."""
        if self.shape == "linear":
            return self.unit * scaled
        bounded = np.clip(scaled, -_LARGEST_EXPONENT, _LARGEST_EXPONENT)
        return self.unit * (np.exp(bounded) if self.shape == "log" else np.sinh(bounded))


def _has_rested_near_zero(values: Floats) -> bool:
    """Returns whether the series has spent a spell near zero, and has not merely grown from there.

    Logs do not suit such a series: its steps from near zero would look like relative moves that
    could recur at any level.
    """
    if len(values) < 24 or values.min() > _RESTING * values.max():
        return False
    low, high = np.quantile(values, [0.1, 0.95])
    if low > _RESTING * high or high <= 0:
        return False
    if values.min() <= 0:
        return True
    before, after = values[:-12], values[12:]
    # Two 80% ranges for a year ahead: within a factor of today's value, and within an amount.
    factor = np.exp(np.quantile(np.abs(np.log(after / before)), 0.8))
    amount = np.quantile(np.abs(after - before), 0.8)
    score_in_logs = interval_score(after, before / factor, before * factor)
    score_in_levels = interval_score(after, (before - amount).clip(min=0), before + amount)
    return score_in_logs > _CLEARLY_BETTER * score_in_levels
