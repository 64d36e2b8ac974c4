"""The settings that change a budget, or ask of it: adjustments, scenarios and questions."""

from calendar import monthrange
from collections.abc import Callable, Mapping
from datetime import date
from typing import Annotated, Literal, Self, cast

from pydantic import Field, field_validator, model_validator

from forecasting.budget.levels import Action, Levels, dated
from forecasting.budget.sheet_rows import SheetRow
from forecasting.options import Options

NewValue = Annotated[Levels | date | str, Field(union_mode="left_to_right")]
"""A scenario's value: levels, or for a list's cell also a date, a word, or a time to add."""


class AdjustmentSettings(SheetRow):
    series: str
    """The series to change, or a name that stands for several lines, such as `opex.Crew`."""
    start: date = Field(alias="from")
    """The first day that it changes."""
    to: date | None = None
    """The last day. A first of the month covers that whole month. Without it, the change has no
    end."""
    set: float | None = None
    """Each month's new amount, or an index's new expected value."""
    add: float | None = None
    """An amount to add in each month."""
    multiply: float | None = None
    """A factor, such as 1.05 for 5% more."""
    by: str = Field(pattern=r"\S")
    """Whose view it is."""
    reason: str = Field(pattern=r"\S")
    """Why, for the report."""

    @model_validator(mode="after")
    def _require_one_action(self) -> Self:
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
        """Returns the last day that the adjustment changes, or None if it has no end.

        A first of the month stands for that whole month, as it does in the tables.
        """
        if self.to and self.to.day == 1:
            return self.to.replace(day=monthrange(self.to.year, self.to.month)[1])
        return self.to


class ScenarioSettings(Options):
    description: str | None = None
    """What it assumes, in words for the report."""
    covariates: dict[str, Levels] = {}
    """Like `set`, and it also runs the `wnn` model's own what-if on each series that has these
    covariates."""
    expect: dict[str, Levels] = {}
    """New expected values for markets, which keep their ranges: a number, or numbers by date."""
    set: dict[str, NewValue] = {}
    """New levels by series or list cell: a number, or numbers by date. A market is held there, with
    no range. A cell also takes a date or a word."""
    add: dict[str, NewValue] = {}
    """Amounts to add, in the same form. A date in a list takes a time, such as "3 months"."""
    multiply: dict[str, Levels] = {}
    """Factors, in the same form."""
    rows: dict[str, list[dict[str, float | date | str]]] = {}
    """For each list, further rows, each with its cells by their headers."""

    @field_validator("covariates", "expect", "set", "add", "multiply", mode="before")
    @classmethod
    def _join_dotted_ids(cls, given: object) -> object:
        """Returns the changes by whole series id. Raises ValueError if one has no value."""
        changes = flattened(given, _has_date_key)
        if isinstance(changes, dict):
            for name, value in changes.items():
                if value == {}:
                    raise ValueError(f"{name} is empty. Give a number, or numbers by date")
        return changes

    @model_validator(mode="after")
    def _require_a_change(self) -> Self:
        if not any([*self.actions.values(), *self.rows.values()]):
            raise ValueError(
                "give set, multiply, add or covariates, such as set = { brent = 100 }, or else "
                "expect or rows"
            )
        return self

    @property
    def actions(self) -> Mapping[Action, Mapping[str, NewValue]]:
        """Returns the scenario's changes by action, in the order in which they act."""
        held = {**self.covariates, **self.set}
        return {"set": self.expect, "fix": held, "multiply": self.multiply, "add": self.add}

    @property
    def assumption(self) -> str:
        """Returns the scenario's description, or else its changes spelt out in words."""
        words = {"set": "expected at", "fix": "at", "multiply": "times", "add": "plus"}
        changes = (
            f"{name} {words[action]} {level}"
            for action, changes in self.actions.items()
            for name, value in changes.items()
            for level in _in_words(value)
        )
        added = (
            f"a new {name} ({', '.join(_in_words(cell)[0] for cell in row.values())})"
            for name, rows in self.rows.items()
            for row in rows
        )
        return self.description or "; ".join([*changes, *added])


class SolveSettings(Options):
    vary: str
    """The plan or market to hold at one level from the review's month on, or a list's cell."""
    between: tuple[float, float]
    """The lowest and the highest level to try."""
    series: str | None = None
    """The series that the question is about."""
    covenant: str | None = None
    """The covenant that it is about, in place of `series`."""
    fiscal_year: int | None = None
    """The year to judge. By default it is the leading year, or for a covenant the last."""
    breach_at_most: float | None = Field(None, ge=0, lt=1)
    """Find the least level at which the chance of a breach is no higher than this, such as 0.05."""
    expected: float | None = None
    """Find the level that gives this expected value, in place of `breach_at_most`."""
    title: str | None = None
    """Its name in the report and the workbook. By default it is made from the block's name."""
    proposal: str | None = None
    """The answer in the board's words, with `{level}` where the level goes, as in "Fix {level} a
    month at USD 12,500 a day"."""

    @model_validator(mode="after")
    def _require_one_question(self) -> Self:
        if (self.series is None) == (self.covenant is None):
            raise ValueError("give series, or else covenant")
        if (self.breach_at_most is None) == (self.expected is None):
            raise ValueError("give breach_at_most, such as 0.05, or else expected")
        if self.proposal is not None and "{level}" not in self.proposal:
            raise ValueError("proposal needs {level} where the answer goes, as in 'Fix {level}'")
        if self.between[0] >= self.between[1]:
            raise ValueError("between takes the lower level first, as in [0, 300]")
        return self


def _in_words(value: Levels | date | str) -> list[str]:
    """Returns a phrase for each level of a scenario's value, such as "100 from 2027-01-01"."""
    if isinstance(value, date | str):
        return [str(value)]
    return [
        f"{level:.12g} from {day}" if day > date.min else f"{level:.12g}"
        for day, level in dated(value).items()
    ]


def flattened(given: object, is_innermost: Callable[[object, object], bool]) -> object:
    """Returns nested tables as one table, with their keys joined by dots.

    TOML reads { ledger.opex = 1 } as a table within a table. A table is kept whole, as a value, if
    `is_innermost` holds for any of its keys and values.
    """
    if not isinstance(given, dict):
        return given
    flat: dict[str, object] = {}
    for name, entry in given.items():
        if isinstance(entry, dict) and entry and not any(map(is_innermost, entry, entry.values())):
            inner = cast(dict, flattened(entry, is_innermost))
            flat |= {f"{name}.{part}": value for part, value in inner.items()}
        else:
            flat[name] = entry
    return flat


def _has_date_key(key: object, _: object) -> bool:
    return isinstance(key, date) or (str(key)[:4].isdigit() and str(key)[4:5] == "-")
