"""The blocks that build a budget on the forecasts."""

from calendar import monthrange
from collections.abc import Iterable, Mapping
from datetime import date
from fnmatch import fnmatchcase
from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from forecasting.budget.formulas.parsing import parse, references
from forecasting.budget.plans import Levels
from forecasting.options import Options


def matching(pattern: str, series_ids: Iterable[str]) -> list[str]:
    """In a pattern, * stands for any text. One that matches nothing stands for itself."""
    if "*" not in pattern:
        return [pattern]
    wild = pattern.replace("[", "[[]").replace("?", "[?]")
    return [name for name in series_ids if fnmatchcase(name, wild)] or [pattern]


class DerivedSettings(Options):
    kind: Literal["flow", "index", "balance"] | None = None
    """A sum takes the kind of its parts."""
    add: list[str] = []
    subtract: list[str] = []
    formula: str | None = None
    actuals: str | None = None
    opening: dict[date, float] = {}
    floor: float | None = None
    unit: str | None = None
    title: str | None = None

    @field_validator("formula")
    @classmethod
    def _readable(cls, formula: str | None) -> str | None:
        if formula is not None:
            parse(formula)
        return formula

    @field_validator("opening")
    @classmethod
    def _at_month_ends(cls, openings: dict[date, float]) -> dict[date, float]:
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
        return self

    @property
    def named(self) -> list[str]:
        """The ids and patterns that it is built on."""
        if self.formula:
            return [reference.name for reference in references(parse(self.formula))]
        return self.add + self.subtract

    def signs(self, series_ids: list[str]) -> dict[str, int]:
        signs: dict[str, int] = {}
        for sign, patterns in ((1, self.add), (-1, self.subtract)):
            for name in (name for pattern in patterns for name in matching(pattern, series_ids)):
                signs[name] = signs.get(name, 0) + sign
        return signs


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
    set: dict[str, Levels] = {}
    add: dict[str, Levels] = {}
    multiply: dict[str, Levels] = {}

    @field_validator("covariates", "set", "add", "multiply", mode="before")
    @classmethod
    def _dotted_ids(cls, given: object) -> object:
        """TOML reads { ledger.opex = 1 } as a table within a table."""
        if not isinstance(given, dict):
            return given
        flat: dict[str, object] = {}
        for name, levels in given.items():
            if isinstance(levels, dict) and not any(map(_is_date, levels)):
                if not levels:
                    raise ValueError(f"{name} is empty. Give a number, or numbers by date")
                inner = cls._dotted_ids(levels)
                flat |= {f"{name}.{part}": value for part, value in inner.items()}  # type: ignore[attr-defined]
            else:
                flat[name] = levels
        return flat

    @model_validator(mode="after")
    def _assumes_something(self) -> Self:
        if not any(self.actions.values()):
            raise ValueError("give set, multiply, add or covariates, such as set = { brent = 100 }")
        return self

    @property
    def actions(self) -> Mapping[Literal["fix", "multiply", "add"], dict[str, Levels]]:
        return {"fix": self.covariates | self.set, "multiply": self.multiply, "add": self.add}

    @property
    def assumption(self) -> str:
        words = {"fix": "at", "multiply": "times", "add": "plus"}
        return self.description or "; ".join(
            f"{name} {words[action]} {level:.12g}" + (f" from {day}" if day > date.min else "")
            for action, changes in self.actions.items()
            for name, levels in changes.items()
            for day, level in dated(levels).items()
        )


class BudgetSettings(Options):
    derived: dict[str, DerivedSettings] = {}
    targets: dict[str, dict[int, float]] = {}
    adjustments: list[AdjustmentSettings] = []
    scenarios: dict[str, ScenarioSettings] = {}


def dated(levels: Levels, start: date = date.min) -> dict[date, float]:
    return dict(sorted(levels.items())) if isinstance(levels, dict) else {start: levels}


def _is_date(key: object) -> bool:
    return isinstance(key, date) or (str(key)[:4].isdigit() and str(key)[4:5] == "-")
