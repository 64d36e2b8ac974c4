"""The `[series.<name>]`, `[lists.<name>]` and `[[one_offs]]` blocks."""

from datetime import date
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from forecasting.budget.sheet_rows import SheetRow
from forecasting.budget.what_if_settings import flattened
from forecasting.models.catalogue import MODELS
from forecasting.names import near_name, plain_column
from forecasting.validation.options import CheckOptions, UserExpectation
from forecasting.warehouse.options import SourceOptions


class SeriesSettings(SourceOptions):
    kind: Literal["index", "flow", "curve", "plan"]
    """An index is a price or a rate, whose months are averages. A flow is money or a volume, whose
    months are sums. A curve holds forward quotes, and a plan your own figures for the future."""
    title: str | None = None
    """Its name in the report and the workbook."""
    unit: str | None = None
    """What it is measured in, such as `USD` or `USD/day`."""
    models: list[str] | None = Field(None, min_length=1)
    """The models to run on it, in place of the usual ones for its kind."""
    covariates: list[str] = []
    """Other series that may help to forecast it. A flow also follows them in scenarios."""
    forecast: bool = True
    """With false, it is loaded for other series and formulas, and gets no forecast or budget of its
    own."""
    positive: bool | None = None
    """Whether its forecast must stay at zero or above. By default it must, unless an earlier month
    was negative."""
    spot: str | None = None
    """For a curve, the index that it settles on."""
    curves: list[str] = []
    """For an index with no curve of its own, the curves of related markets."""
    ended: bool | None = None
    """Whether a flow whose data stops has ended, or is only late. By default the other flows show
    which."""
    aggregate: Literal["sum", "mean"] | None = None
    """Whether a plan's months are added up to make a year, or averaged."""
    budget_of: dict[str, str] = {}
    """For a plan that is finance's budget, the series that each of its lines is the budget of, as
    in `{ "Crew wages" = "opex.Crew" }`. `approve --plan` reads it."""
    checks: CheckOptions = CheckOptions()
    """Any key of `[checks]`, for this series alone."""
    expectations: list[UserExpectation] = []
    """Your own checks of its values."""

    @field_validator("models")
    @classmethod
    def _known_models(cls, names: list[str] | None) -> list[str] | None:
        """Returns the models' names without repeats, and raises if one is unknown."""
        for name in names or []:
            if name not in MODELS:
                raise ValueError(f"there is no model '{name}'. {near_name(name, MODELS)}")
        return names and list(dict.fromkeys(names))

    @field_validator("budget_of", mode="before")
    @classmethod
    def _join_dotted_labels(cls, given: object) -> object:
        return flattened(given, lambda label, name: False)

    @model_validator(mode="after")
    def _settings_suit_the_kind(self) -> Self:
        for key, kind in (
            ("spot", "curve"),
            ("curves", "index"),
            ("ended", "flow"),
            ("aggregate", "plan"),
            ("budget_of", "plan"),
        ):
            if getattr(self, key) not in (None, [], {}) and self.kind != kind:
                raise ValueError(f'{key} needs kind = "{kind}"')
        if self.budget_of and not self.split_by:
            raise ValueError("budget_of needs split_by, the column that names the plan's lines")
        if self.kind in ("curve", "plan") and (self.models or self.covariates or self.expectations):
            raise ValueError(
                f"a {self.kind} is not forecast, so it takes no models, covariates or expectations"
            )
        if self.kind == "index" and self.spread and self.forecast:
            raise ValueError(
                "an index by quarter cannot be forecast. Set forecast = false, and name it as a "
                "formula's actuals"
            )
        if self.spot and self.split_by:
            raise ValueError(
                "spot needs one curve. Choose its rows with where, in place of split_by"
            )
        return self

    def as_bank(self) -> Self:
        """Returns the block with the defaults of a bank's balances, which need no forecast.

        A short record will do, and a balance may well stand still, or jump from next to nothing.
        """
        unsuited = dict.fromkeys(("short_history", "flat_runs", "wild_values", "gaps"), "off")
        checks = CheckOptions.model_validate(unsuited | {"unit_change": "warning"})
        forecast = self.forecast and "forecast" in self.model_fields_set
        return self.model_copy(
            update={"forecast": forecast, "checks": checks.overridden_by(self.checks)}
        )

    @property
    def is_averaged(self) -> bool:
        return self.aggregate == "mean"

    @property
    def is_split(self) -> bool:
        """Returns whether the block gives several series."""
        return bool(self.split_by) or self.direction == "both"


class ListSettings(SourceOptions):
    kind: Literal["list"] = "list"
    like: str | None = None
    """The column by which an item with little or no ledger borrows from others, such as
    `segment`."""
    defaults: dict[str, Annotated[float | date | str, Field(union_mode="smart")]] = {}
    """A value for the empty cells of each column named. Without one, a formula that needs an empty
    cell fails."""
    may_overlap: bool = False
    """Whether its items may overlap or outlast what they belong to, as loans do."""

    @model_validator(mode="after")
    def _settings_suit_a_list(self) -> Self:
        if self.currency:
            raise ValueError("currency is for a series, and not for a list. Remove it")
        for column, value in self.defaults.items():
            if plain_column(column) in self.date_columns and not isinstance(value, date):
                raise ValueError(
                    f"defaults.{column} takes a date, such as 2027-03-31, with no quotes"
                )
        return self

    @property
    def date_columns(self) -> tuple[str, str]:
        """Returns the plain names of the columns that hold each item's start and end.

        A setting of "" means that there is no such column, and gives a name that none can have.
        """
        start, end = (
            side if name is None else plain_column(name) or f"no {side}"
            for side, name in (("start", self.start), ("end", self.end))
        )
        return start, end


class OneOffSettings(SheetRow):
    series: str
    """The flow that had the one-off."""
    date: date
    """The day of the payment, or any day of the month."""
    amount: float | None = None
    """That one payment, as it counts in the series. Without it, the whole month is a one-off."""
    reason: str = Field(pattern=r"\S")
    """Why it will not come again, for the record."""
