"""The blocks of the settings that build a budget on the forecasts."""

from calendar import monthrange
from collections.abc import Iterable
from datetime import date, timedelta
from fnmatch import fnmatchcase
from graphlib import TopologicalSorter
from typing import Annotated, Literal, Self, cast

from pydantic import AfterValidator, Field, PositiveFloat, field_validator, model_validator

from forecasting.budget.formulas.parsing import Reference, on_one_line, parse, references
from forecasting.budget.levels import Levels
from forecasting.budget.sheet_rows import SheetRow, blocks_of
from forecasting.budget.what_if_settings import (
    AdjustmentSettings,
    ScenarioSettings,
    SolveSettings,
    flattened,
)
from forecasting.options import Options
from forecasting.series.calendar import month_of

_FURTHEST_REACH = 600


def matching(pattern: str, series_ids: Iterable[str]) -> list[str]:
    """Returns the ids that match a pattern, in which * stands for any text.

    A pattern that matches nothing is returned as it is.
    """
    if "*" not in pattern:
        return [pattern]
    escaped = pattern.replace("[", "[[]").replace("?", "[?]")
    return [name for name in series_ids if fnmatchcase(name, escaped)] or [pattern]


def unreconciled_of(block: str) -> str:
    """Returns the id of the line that holds what a balance's flows do not explain."""
    return f"{block}.unreconciled"


def _checked_formula(formula: str) -> str:
    """Returns the formula unchanged. Raises ValueError if it cannot be parsed."""
    parse(formula)
    return formula


class DerivedSettings(Options):
    kind: Literal["flow", "index", "balance"] | None = None
    """How months make a year: a flow is summed, an index is averaged, and a balance is taken at the
    end. A formula needs it; a sum takes the kind of its parts."""
    each: str | None = None
    """A list or a key. The block then makes one line for each item, and one for their total."""
    add: list[str] = []
    """The series to add. In a name, `*` stands for any text."""
    subtract: list[str] = []
    """The series to subtract."""
    formula: Annotated[str, AfterValidator(_checked_formula)] | None = None
    """The arithmetic for one month, in place of `add` and `subtract`."""
    actuals: str | None = None
    """A ledger from which a formula takes its booked months, or for a balance an index of the
    bank's figures at each month's end."""
    misfit: bool = True
    """Whether the formula's past misses of its `actuals` correct the budget and widen its range."""
    reconcile: bool | None = None
    """Whether a sum is also forecast directly, and its lines moved towards that forecast. By
    default only a whole ledger is."""
    opening: dict[date, Annotated[float | str, Field(union_mode="left_to_right")]] = {}
    """A balance's amount at one or more month ends. With `each`, it may name a list's cell."""
    floor: float | None = None
    """The least that a balance should be. The report gives the chance of falling below it."""
    must_equal: str | None = None
    """A series that it must equal in every month, as assets must equal debt and equity. If it does
    not, a check fails."""
    unit: str | None = None
    """Shown beside its figures. A sum takes that of its parts."""
    title: str | None = None
    """Its name in the report and the workbook. By default it is made from the block's name."""

    @field_validator("opening")
    @classmethod
    def _require_month_ends(cls, openings: dict[date, object]) -> dict[date, object]:
        for day in openings:
            if day.day not in (1, monthrange(day.year, day.month)[1]):
                raise ValueError(f"{day} is inside a month. Give the balance at a month's end")
        return openings

    @model_validator(mode="after")
    def _require_one_recipe(self) -> Self:
        is_sum = bool(self.add or self.subtract)
        if is_sum == (self.formula is not None):
            raise ValueError("give add and subtract, or else a formula")
        if self.formula and not self.kind:
            raise ValueError(
                'a formula needs kind = "flow" (summed over a year), "index" (averaged) or '
                '"balance" (taken at the end)'
            )
        if self.actuals and bool(self.formula) == (self.kind == "balance"):
            raise ValueError(
                'actuals needs the formula of a flow or an index, or kind = "balance" with add or '
                "subtract"
            )
        if self.kind != "balance" and (self.opening or self.floor is not None):
            raise ValueError('opening and floor need kind = "balance"')
        if self.opening and self.formula:
            raise ValueError("opening needs add or subtract, from which the balance runs on")
        if self.reconcile is not None and (self.formula or self.kind == "balance"):
            raise ValueError("reconcile needs a sum, with add or subtract")
        if not self.misfit and not (self.actuals and self.formula):
            raise ValueError("misfit needs actuals and a formula")
        return self

    @property
    def runs_on(self) -> bool:
        """Returns whether it is a running balance: flows added to an opening or a bank's figure."""
        return bool(self.opening or (self.actuals and not self.formula))

    @property
    def has_unreconciled(self) -> bool:
        """Returns whether it is a balance with later figures, which its flows may not explain."""
        return self.runs_on and bool(self.actuals or len(self.opening) > 1)

    @property
    def openings_by_month(self) -> dict[int, float | str]:
        """Returns each opening balance by the number of the month at whose end it stands.

        A first of the month means the end of the month before.
        """
        return {
            month_of(day + timedelta(days=1)) - 1: amount for day, amount in self.opening.items()
        }

    @property
    def references(self) -> list[Reference]:
        """Returns the series that the block reads, each with how far back it reads them."""
        if self.formula:
            return list(references(parse(self.formula)))
        return [Reference(name, (0, 0)) for name in self.add + self.subtract]

    @property
    def named(self) -> list[str]:
        """Returns the ids and patterns of the series that the block is built on."""
        return [reference.name for reference in self.references]


class CovenantSettings(Options):
    formula: Annotated[str, AfterValidator(_checked_formula)]
    """The figure that the lender tests."""
    at_least: Levels | None = None
    """Its lower limit: a number, or numbers that each hold from a date."""
    at_most: Levels | None = None
    """Its upper limit, in place of `at_least`."""
    every: Literal["month", "quarter", "half", "year"] = "quarter"
    """It is tested at the end of each of these fiscal periods."""
    title: str | None = None
    """Its name in the report and the workbook. By default it is made from the block's name."""

    @model_validator(mode="after")
    def _require_one_limit(self) -> Self:
        if (self.at_least is None) == (self.at_most is None) or self.limit == {}:
            raise ValueError("give at_least or else at_most: a number, or numbers by date")
        return self

    @property
    def named(self) -> list[str]:
        """Returns the ids and patterns of the series that the covenant's formula reads."""
        return [reference.name for reference in references(parse(self.formula))]

    @property
    def formula_on_one_line(self) -> str:
        return on_one_line(self.formula)

    @property
    def limit(self) -> Levels:
        """Returns whichever of `at_least` and `at_most` is given."""
        return cast(Levels, self.at_most if self.at_least is None else self.at_least)


class CommentSettings(SheetRow):
    series: str
    """The line that it is about: by its id, its title, or its name in an approved plan."""
    month: date | Annotated[int, Field(strict=True)]
    """Any day of the month that it is about, or a fiscal year."""
    comment: str = Field(pattern=r"\S")
    """What explains the variance."""
    by: str = Field(pattern=r"\S")
    """Who says so."""


class ReportSettings(Options):
    statements: dict[str, list[str]] = {}
    """Each statement's title, with the series of its rows from the top down. By default the
    statement follows the sums."""
    items: list[str] = []
    """The series that are the columns of the table of items."""
    hide: list[str] = []
    """Workings that the report leaves out, such as a line that only flags quarter ends. A part of
    a total that is shown stays, so that the total adds up."""
    for_analysts: bool = False
    """Whether the annex shows each line's models, with their ranks and weights."""
    steps: dict[str, PositiveFloat] = {}
    """For each market, the move whose effect is shown, in its own unit. By default it is a round
    number near 7% of its level."""
    large_variance: PositiveFloat | None = None
    """The amount from which a variance is listed if it has no comment. By default that is 5% of the
    line's budget, and at least 1% of the largest line's."""


class BudgetSettings(Options):
    derived: dict[str, DerivedSettings] = {}
    """Lines that are worked out from other series: sums, formulas and balances."""
    targets: dict[str, dict[int, float]] = {}
    """For each series, its target by fiscal year, as in `result = { 2027 = 5_000_000 }`. The first
    series leads the report."""
    covenants: dict[str, CovenantSettings] = {}
    """A lender's tests, each of which gets its odds of a breach."""
    adjustments: list[AdjustmentSettings] = []
    """People's views, laid over the forecasts. They act in the order written."""
    comments: list[CommentSettings] = []
    """What people say of the variances. They are usually kept in a sheet."""
    scenarios: dict[str, ScenarioSettings] = {}
    """What-ifs, which stand beside the budget and do not change it."""
    solve: dict[str, SolveSettings] = {}
    """Questions: the level of a plan or a market that gives some odds or some figure."""
    favourable: dict[str, Literal["higher", "lower", "neither"]] = {}
    """For each series, which way is good news: `"higher"`, `"lower"` or `"neither"`. By default
    this follows from how it enters the result."""
    report: ReportSettings = ReportSettings()
    """The layout of the report and the workbook."""
    renamed: dict[str, dict[str, str]] = {}
    """For each key, the new name of each item that was renamed, as in `vessel = { Birch = "Beech"
    }`. The item keeps its history and its budget."""

    @field_validator("renamed", mode="before")
    @classmethod
    def _names_as_text(cls, given: object) -> object:
        return _with_names_as_text(given)

    @field_validator("favourable", mode="before")
    @classmethod
    def _join_dotted_names(cls, given: object) -> object:
        return flattened(given, lambda key, value: False)

    @field_validator("targets", mode="before")
    @classmethod
    def _join_dotted_ids(cls, given: object) -> object:
        return flattened(given, lambda key, value: not isinstance(value, dict))

    def block_of(self, name: str) -> str | None:
        """Returns the name of the derived block that makes this series or item's line, if any."""
        if name in self.derived:
            return name
        split_blocks = (
            block_name
            for block_name, block in self.derived.items()
            if (block.each and name.startswith(f"{block_name}."))
            or (name == unreconciled_of(block_name) and block.has_unreconciled)
        )
        return max(split_blocks, key=len, default=None)

    def is_unreconciled(self, name: str) -> bool:
        """Returns whether a name stands for a balance's Unreconciled line, or an item's."""
        if not (block := self.block_of(name)) or not self.derived[block].has_unreconciled:
            return False
        return f"{name}.".startswith(f"{unreconciled_of(block)}.")

    def same_month_parts(self) -> dict[str, list[str]]:
        """Returns, for each derived block, the derived blocks that it reads with no lag."""
        return {
            name: [
                part_block
                for part, (nearest_lag, _) in block.references
                if not nearest_lag and (part_block := self.block_of(part))
            ]
            for name, block in self.derived.items()
        }

    def blocks_under(self, names: Iterable[str]) -> set[str]:
        """Returns the derived blocks that these names stand for, and all that they are built on."""
        blocks, waiting = set(), list(filter(None, map(self.block_of, names)))
        while waiting:
            if (block := waiting.pop()) not in blocks:
                blocks.add(block)
                waiting += filter(None, map(self.block_of, self.derived[block].named))
        return blocks

    def blocks_in_order(self) -> list[str]:
        """Returns each derived block after its parts, but for lagged parts that lead back to it."""
        parts = self.same_month_parts()
        for name, block in self.derived.items():
            lagged = (part for part, lags in block.references if lags[0] and self.block_of(part))
            leading_away = (part for part in lagged if name not in self.blocks_under([part]))
            parts[name] += filter(None, map(self.block_of, leading_away))
        return list(TopologicalSorter(parts).static_order())

    def furthest_reach(self) -> int:
        """Returns the most months that a line or covenant looks back, through all of its parts."""
        reaches: dict[str, int] = {}

        def reach_of(read: Iterable[Reference]) -> int:
            backs = (back + reaches.get(self.block_of(part) or "", 0) for part, (_, back) in read)
            return max(backs, default=0)

        for name in self.blocks_in_order():
            reaches[name] = reach_of(self.derived[name].references)
        tested = (reach_of(references(parse(test.formula))) for test in self.covenants.values())
        return min(max([0, *reaches.values(), *tested]), _FURTHEST_REACH)


def stored_settings(text: str) -> tuple[BudgetSettings, list[str]]:
    """Returns the budget's settings that a published run had, and the names of its lists.

    They are empty if this release cannot read them.
    """
    try:
        stored = blocks_of(text)
        blocks = {key: stored[key] for key in BudgetSettings.model_fields if key in stored}
        return BudgetSettings(**blocks), list(stored.get("lists", ()))
    except ValueError:
        return BudgetSettings(), []


def _with_names_as_text(renamed: object) -> object:
    """Returns `[renamed]` with an account's number as text, and a name such as 6100.1 whole."""
    if not isinstance(renamed, dict):
        return renamed
    flat = {key: flattened(pairs, lambda old, new: False) for key, pairs in renamed.items()}
    return {
        key: {old: str(new) if type(new) is int else new for old, new in pairs.items()}
        if isinstance(pairs, dict)
        else pairs
        for key, pairs in flat.items()
    }
