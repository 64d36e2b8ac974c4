"""Scaled residuals: errors measured so that those of different years are alike."""

from dataclasses import dataclass

import numpy as np

from forecasting.series.calendar import Floats
from forecasting.series.history import History
from forecasting.series.running import running_median
from forecasting.series.scale import Scale

# A price's norm is its three-year median, as in `reversion`.
_NORM_MONTHS = 36
# Half a power either side of a relative change, whose power is one.
_RISE_POWER, _FALL_POWER = 0.5, 1.5
# Few months lie outside these multiples of the norm, so the powers are not trusted there.
_LOWEST_POSITION, _HIGHEST_POSITION = 0.5, 3.0
# A fall to the floor itself would be infinite in logs.
_DEEPEST_FALL = 0.8


@dataclass(frozen=True)
class ScaleResiduals:
    """Measures the errors of the forecasts `points` as differences on the working scale."""

    points: Floats
    scale: Scale

    def errors(self, actual: Floats) -> Floats:
        """Returns the scaled errors that these outcomes imply."""
        return self.scale.forward(actual) - self.scale.forward(self.points)

    def outcomes(self, errors: Floats) -> Floats:
        """Returns the outcomes that these scaled errors imply."""
        return self.scale.back(self.scale.forward(self.points) + errors)


@dataclass(frozen=True)
class PriceResiduals:
    """Measures the errors of the price forecasts `points`, in other units for rises than for falls.

    A price far above its norm has far to fall, and one far below it has little. So a fall is
    measured in logs, in a unit that grows faster than the price, and a rise linearly, in a unit
    that grows more slowly. At the norm both are relative changes.
    """

    points: Floats
    norms: Floats
    lowest: float

    def errors(self, actual: Floats) -> Floats:
        """Returns the scaled errors that these outcomes imply."""
        rise_unit, fall_unit, room = self._units()
        change = actual - self.points
        fall = np.log1p((change / room).clip(-_DEEPEST_FALL, 0)) * room / fall_unit
        return np.where(change > 0, change / rise_unit, fall)

    def outcomes(self, errors: Floats) -> Floats:
        """Returns the outcomes that these scaled errors imply."""
        rise_unit, fall_unit, room = self._units()
        fall = np.expm1(errors.clip(max=0) * fall_unit / room) * room
        return self.points + np.where(errors > 0, errors * rise_unit, fall)

    def _units(self) -> tuple[Floats, Floats, Floats]:
        """Returns the unit of a rise, the unit of a fall, and how far the price can fall."""
        position = (self.points / self.norms).clip(_LOWEST_POSITION, _HIGHEST_POSITION)
        room = np.maximum(self.points - self.lowest, self.norms / 10)
        return self.norms * position**_RISE_POWER, self.norms * position**_FALL_POWER, room


def residuals_of(
    history: History, points: Floats, months_known: np.ndarray
) -> ScaleResiduals | PriceResiduals:
    """Returns the way to measure the errors of `points` that suits the series' scale.

    Each row of `points` was forecast from as many first months as `months_known` says.
    """
    scale = Scale.of(history)
    if scale.shape == "linear":
        return ScaleResiduals(points, scale)
    norms = running_median(np.abs(history.monthly), _NORM_MONTHS)[months_known - 1]
    lowest = min(0.0, float(history.monthly.min()))
    return PriceResiduals(points, np.maximum(norms, scale.unit)[:, None], lowest)
