"""What a budget is built from, beside its settings and its calendar."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from forecasting.budget.outlook import Outlook
from forecasting.errors import ModelError
from forecasting.series.calendar import Floats

TotalForecaster = Callable[[Floats, int], tuple[Floats, Floats]]
"""Gives the point and paths of a flow that had these months before this origin."""


@dataclass(frozen=True)
class LoadedSeries:
    """A series that comes from data, and not from other series."""

    block: str
    """The name of the settings that load it."""
    kind: str
    keys: Mapping[str, str] = field(default_factory=dict)
    """Its item of each key that the block is split by."""
    unit: str | None = None
    currency: str | None = None
    covariates: tuple[str, ...] = ()
    is_budgeted: bool = True
    """False for a curve, and for a series that is only a covariate."""
    in_totals: bool = True
    """Whether a pattern can match it. A report's own subtotal would count its lines twice."""
    has_begun: bool = True
    """False where its first payment comes after the as-of day."""
    is_left_out: bool = False


@dataclass(frozen=True)
class Inputs:
    series: Mapping[str, LoadedSeries]
    outlooks: Mapping[str, Outlook]
    """Of each plan, and of each series that has a forecast. It may read them when asked."""
    forecast_total: TotalForecaster
    actuals: Mapping[str, Outlook] = field(default_factory=dict)
    """The known months of the series that formulas name as their `actuals`."""

    def outlook(self, name: str) -> Outlook:
        if name not in self.outlooks:
            raise ModelError(f"{name} has no forecast")
        return self.outlooks[name]

    def forecast_of_kind(self, kind: str) -> list[str]:
        return [
            n for n, series in self.series.items() if series.kind == kind and n in self.outlooks
        ]
