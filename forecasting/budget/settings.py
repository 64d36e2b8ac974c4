"""The blocks that build a budget on the forecasts."""

from calendar import monthrange
from collections.abc import Callable, Iterable, Mapping
from datetime import date, timedelta
from fnmatch import fnmatchcase
from typing import Annotated, Literal, Self, cast

from pydantic import AfterValidator, Field, PositiveFloat, field_validator, model_validator

from forecasting.budget.formulas.parsing import Reference, parse, references
from forecasting.budget.plans import Levels, dated
from forecasting.options import Options
from forecasting.series.calendar import month_of

NewValue = Annotated[Levels | date | str, Field(union_mode="left_to_right")]
"""A list's cell also takes a date, a word, or a time to add."""


def matching(pattern: str, series_ids: Iterable[str]) -> list[str]:
    """In a pattern, * stands for any text. One that matches nothing stands for itself."""
    if "*" not in pattern:
        return [pattern]
    wild = pattern.replace("[", "[[]").replace("?", "[?]")
    return [name for name in series_ids if fnmatchcase(name, wild)] or [pattern]


def _readable(formula: str) -> str:
    parse(formula)
    return formula


class DerivedSettings(Options):
    kind: Literal["flow", "index", "balance"] | None = None
    """A sum takes the kind of its parts."""
    each: str | None = None
    add: list[str] = []
    subtract: list[str] = []
    formula: Annotated[str, AfterValidator(_readable)] | None = None
    actuals: str | None = None
    misfit: bool = True
    """Whether the formula's past misses of its actuals go into its paths."""
    reconcile: bool | None = None
    """None: only as a whole ledger."""
    opening: dict[date, Annotated[float | str, Field(union_mode="left_to_right")]] = {}
    """An amount, or with `each` the name of a cell."""
    floor: float | None = None
    unit: str | None = None
    title: str | None = None

    @field_validator("opening")
    @classmethod
    def _at_month_ends(cls, openings: dict[date, object]) -> dict[date, object]:
        for day in openings:
            if day.day not in (1, monthrange(day.year, day.month)[1]):
                raise ValueError(f"{day} is inside a month. Give the balance at a month's end")
        return openings

    @model_validator(mode="after")
    def _one_recipe(self) -> Self:
        is_balance, is_sum = self.kind == "balance", bool(self.add or self.subtract)
        if is_sum == (self.formula is not None):
            raise ValueError("give add and subtract, or else a formula")
        if self.formula and self.kind not in ("flow", "index"):
            raise ValueError(
                'a formula needs kind = "flow" (summed over a year) or "index" (averaged)'
            )
        if self.actuals and not self.formula:
            raise ValueError("actuals needs a formula")
        if is_balance and not self.opening:
            raise ValueError("a balance needs opening, such as { 2026-12-31 = 4_000_000 }")
        if not is_balance and (self.opening or self.floor is not None):
            raise ValueError('opening and floor need kind = "balance"')
        if self.reconcile is not None and (self.formula or is_balance):
            raise ValueError("reconcile needs a sum, with add or subtract")
        if not self.misfit and not self.actuals:
            raise ValueError("misfit needs actuals")
        return self

    @property
    def openings_by_month(self) -> dict[int, float | str]:
        """A first of the month means the end of the month before."""
        return {month_of(day + timedelta(days=1)) - 1: own for day, own in self.opening.items()}

    @property
    def references(self) -> list[Reference]:
        if self.formula:
            return list(references(parse(self.formula)))
        return [Reference(name, (0, 0)) for name in self.add + self.subtract]

    @property
    def named(self) -> list[str]:
        """The ids and patterns that it is built on."""
        return [reference.name for reference in self.references]


class AdjustmentSettings(Options):
    series: str
    start: date = Field(alias="from")
    to: date | None = None
    set: float | None = None
    add: float | None = None
    multiply: float | None = None
    by: str = Field(pattern=r"\S")
    reason: str = Field(pattern=r"\S")

    @model_validator(mode="after")
    def _one_action(self) -> Self:
        if [self.set, self.add, self.multiply].count(None) != 2:
            raise ValueError("give one of set, add and multiply")
        if self.to and self.to < self.start:
            raise ValueError(f"to, {self.to}, is before from, {self.start}")
        return self

    @property
    def action(self) -> Literal["set", "add", "multiply"]:
        return "set" if self.set is not None else "add" if self.add is not None else "multiply"

    @property
    def amount(self) -> float:
        return getattr(self, self.action)

    @property
    def last_day(self) -> date | None:
        """A first of the month stands for that month, as it does in the tables."""
        if self.to and self.to.day == 1:
            return self.to.replace(day=monthrange(self.to.year, self.to.month)[1])
        return self.to


class ScenarioSettings(Options):
    description: str | None = None
    covariates: dict[str, Levels] = {}
    set: dict[str, NewValue] = {}
    add: dict[str, NewValue] = {}
    multiply: dict[str, Levels] = {}

    @field_validator("covariates", "set", "add", "multiply", mode="before")
    @classmethod
    def _dotted_ids(cls, given: object) -> object:
        flat = _flattened(given, _is_date)
        for name in (
            (name for name, own in flat.items() if own == {}) if isinstance(flat, dict) else ()
        ):
            raise ValueError(f"{name} is empty. Give a number, or numbers by date")
        return flat

    @model_validator(mode="after")
    def _assumes_something(self) -> Self:
        if not any(self.actions.values()):
            raise ValueError("give set, multiply, add or covariates, such as set = { brent = 100 }")
        return self

    @property
    def actions(self) -> Mapping[Literal["fix", "multiply", "add"], Mapping[str, NewValue]]:
        return {"fix": {**self.covariates, **self.set}, "multiply": self.multiply, "add": self.add}

    @property
    def assumption(self) -> str:
        words = {"fix": "at", "multiply": "times", "add": "plus"}
        return self.description or "; ".join(
            f"{name} {words[action]} {level}"
            for action, changes in self.actions.items()
            for name, value in changes.items()
            for level in _in_words(value)
        )


class CovenantSettings(Options):
    formula: Annotated[str, AfterValidator(_readable)]
    at_least: Levels | None = None
    at_most: Levels | None = None
    every: Literal["month", "quarter", "half", "year"] = "quarter"
    title: str | None = None

    @model_validator(mode="after")
    def _one_limit(self) -> Self:
        if (self.at_least is None) == (self.at_most is None) or self.limit == {}:
            raise ValueError("give at_least or else at_most: a number, or numbers by date")
        return self

    @property
    def named(self) -> list[str]:
        return [reference.name for reference in references(parse(self.formula))]

    @property
    def limit(self) -> Levels:
        return cast(Levels, self.at_most if self.at_least is None else self.at_least)


class SolveSettings(Options):
    vary: str
    """A plan, a market or a list's cell, held at one level from the review's month."""
    between: tuple[float, float]
    series: str | None = None
    covenant: str | None = None
    fiscal_year: int | None = None
    """None: the leading year, or for a covenant all of its tests."""
    breach_at_most: float | None = Field(None, ge=0, lt=1)
    expected: float | None = None
    title: str | None = None

    @model_validator(mode="after")
    def _one_question(self) -> Self:
        if (self.series is None) == (self.covenant is None):
            raise ValueError("give series, or else covenant")
        if (self.breach_at_most is None) == (self.expected is None):
            raise ValueError("give breach_at_most, such as 0.05, or else expected")
        if self.between[0] >= self.between[1]:
            raise ValueError("between takes the lower level first, as in [0, 300]")
        return self


class ReportSettings(Options):
    statements: dict[str, list[str]] = {}
    """Each statement's title, with its rows from the top down."""
    items: list[str] = []
    """The columns of the table of items."""
    steps: dict[str, PositiveFloat] = {}
    """The move in each market whose effect is shown, in its own unit."""


class BudgetSettings(Options):
    derived: dict[str, DerivedSettings] = {}
    targets: dict[str, dict[int, float]] = {}
    covenants: dict[str, CovenantSettings] = {}
    adjustments: list[AdjustmentSettings] = []
    scenarios: dict[str, ScenarioSettings] = {}
    solve: dict[str, SolveSettings] = {}
    favourable: dict[str, Literal["higher", "lower", "neither"]] = {}
    report: ReportSettings = ReportSettings()

    @field_validator("favourable", mode="before")
    @classmethod
    def _dotted_names(cls, given: object) -> object:
        return _flattened(given, lambda key, value: False)

    @field_validator("targets", mode="before")
    @classmethod
    def _dotted_ids(cls, given: object) -> object:
        return _flattened(given, lambda key, value: not isinstance(value, dict))

    def block_of(self, name: str) -> str | None:
        """The block of derived settings that makes this series, or its items' lines."""
        split = (n for n, own in self.derived.items() if own.each and name.startswith(f"{n}."))
        return name if name in self.derived else max(split, key=len, default=None)

    def same_month_parts(self) -> dict[str, list[str]]:
        """For each derived block, those that it reads with no lag."""
        return {
            name: [b for part, lags in own.references if not lags[0] and (b := self.block_of(part))]
            for name, own in self.derived.items()
        }


def _in_words(value: Levels | date | str) -> list[str]:
    if isinstance(value, date | str):
        return [str(value)]
    return [
        f"{n:.12g} from {day}" if day > date.min else f"{n:.12g}" for day, n in dated(value).items()
    ]


def _flattened(given: object, is_innermost: Callable[[object, object], bool]) -> object:
    """TOML reads { ledger.opex = 1 } as a table within a table."""
    if not isinstance(given, dict):
        return given
    flat: dict[str, object] = {}
    for name, own in given.items():
        if isinstance(own, dict) and own and not any(map(is_innermost, own, own.values())):
            inner = cast(dict, _flattened(own, is_innermost))
            flat |= {f"{name}.{part}": value for part, value in inner.items()}
        else:
            flat[name] = own
    return flat


def _is_date(key: object, _: object) -> bool:
    return isinstance(key, date) or (str(key)[:4].isdigit() and str(key)[4:5] == "-")
