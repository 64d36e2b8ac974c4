"""What a budget is built from, beside its settings and its calendar."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from forecasting.budget.lists.items import ItemList
from forecasting.budget.outlook import ALWAYS, Aggregation, Outlook
from forecasting.budget.paths.conversions import Conversion
from forecasting.errors import ModelError
from forecasting.series.calendar import Floats

TotalForecaster = Callable[[Floats, int], tuple[Floats, Floats]]
"""Takes a flow's past months and its origin, and returns its central forecast and its paths."""


@dataclass(frozen=True)
class LoadedSeries:
    """A series that comes from data, and not from other series."""

    block: str
    """The name of the settings that load it."""
    kind: str
    keys: Mapping[str, str] = field(default_factory=dict)
    """Its item of each key that the block is split by."""
    aggregation: Aggregation = "sum"
    months: int = 0
    """The number of months from its first to the review's."""
    title: str | None = None
    """The title of its block."""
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
    missing: tuple[int, ...] = ()
    """The past months that its data lacks, and that are filled in."""
    is_bank: bool = False
    """Whether its block is the `actuals` of a balance."""
    conversions: tuple[Conversion, ...] = ()
    """The parts of a ledger's line that are paid in other currencies."""


class LazyOutlooks(Mapping[str, Outlook]):
    """Outlooks by series id, each made on demand, since ten thousand would not fit in memory."""

    def __init__(self, names: Collection[str], make: Callable[[str], Outlook]) -> None:
        self._names, self._make = names, make

    def __getitem__(self, name: str) -> Outlook:
        if name not in self._names:
            raise KeyError(name)
        return self._make(name)

    def __contains__(self, name: object) -> bool:
        return name in self._names

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)


@dataclass(frozen=True)
class Inputs:
    """The loaded series, their forecasts and the company's lists."""

    series: Mapping[str, LoadedSeries]
    outlooks: Mapping[str, Outlook]
    """The outlook of each plan, and of each series that has a forecast."""
    forecast_total: TotalForecaster
    actuals: Mapping[str, Outlook] = field(default_factory=dict)
    """The known months of the series that formulas name as their `actuals`."""
    lists: Sequence[ItemList] = ()
    month_ends: Mapping[str, Mapping[int, float]] = field(default_factory=dict)
    """The closing figure of each month, for the series that balances name as their `actuals`."""

    @cached_property
    def first_months(self) -> dict[str, int]:
        """Returns the month in which each ledger, and each plan that has a file, begins."""
        oldest: dict[str, str] = {}
        for name in sorted(
            self.forecast_of_kind("flow"), key=lambda name: self.series[name].months
        ):
            oldest[self.series[name].block] = name
        firsts: dict[str, int] = {}
        for name in (*oldest.values(), *self.forecast_of_kind("plan")):
            block, first = self.series[name].block, self.outlooks[name].first_record
            if first != ALWAYS:
                firsts[block] = min(first, firsts.get(block, first))
        return firsts

    def outlook(self, name: str) -> Outlook:
        """Returns a series' outlook. Raises `ModelError` if it has no forecast."""
        if name not in self.outlooks:
            raise ModelError(f"{name} has no forecast")
        return self.outlooks[name]

    def forecast_of_kind(self, kind: str) -> list[str]:
        """Returns the ids of the series of one kind, such as "flow", that have an outlook."""
        return [
            name
            for name, series in self.series.items()
            if series.kind == kind and name in self.outlooks
        ]
