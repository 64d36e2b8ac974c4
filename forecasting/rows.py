"""Types of the published rows. They need no Arrow, so the numerical core can make them too."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date, datetime
from typing import Any, Literal, NotRequired, TypedDict

import numpy as np

Rows = dict[str, np.ndarray]
"""Part of a table, by column."""
Columns = dict[str, list[Any]]
"""Part of a table as plain lists, which are quicker for a few rows. None and NaN are null."""


class RunRow(TypedDict):
    """A row of the `runs` table."""

    run_id: str
    as_of: date
    status: Literal["complete", "partial"]
    version: str
    code_fingerprint: str
    created_at: datetime
    vintage: int
    settings: str
    repeats: str | None
    series_published: int
    series_left_out: int
    lead_year: int
    weights_revision: str | None


class SeriesRow(TypedDict):
    """A row of the `series` table."""

    series_id: str
    role: Literal["forecast", "covariate", "derived", "plan", "curve"]
    unit: str | None
    kind: NotRequired[str]
    left_out: NotRequired[str | None]
    model: NotRequired[str | None]
    title: NotRequired[str | None]
    aggregation: NotRequired[str]
    definition: NotRequired[str | None]
    note: NotRequired[str | None]
    block: NotRequired[str]
    is_ratio: NotRequired[bool]
    backtest_note: NotRequired[str]
    favourable: NotRequired[str | None]
    is_actuals_only: NotRequired[bool]
    reconciles: NotRequired[str | None]


class CheckRow(TypedDict):
    """A row of the `checks` table."""

    series_id: str
    name: str
    severity: Literal["warning", "error"]
    passed: bool
    detail: str


class Diagnostic(TypedDict):
    """One statistical test of a series, for the `diagnostics` table."""

    test: str
    statistic: float
    p_value: float
    lags: int


class Ranking(TypedDict):
    """A model's place among the backtested ones, for the `model_weights` table."""

    rank: int
    efficiency: float
    cross_efficiency: float
    avs_weight: float
    overall_inefficiency: float
    allocative_inefficiency: float
    convexity_inefficiency: float
    portfolio_inefficiency: float


Record = dict[str, float | int | str | date | None]
"""A row of plain figures, whose names are its table's columns."""


def failed_check(
    series_id: str, name: str, severity: Literal["warning", "error"], detail: str
) -> CheckRow:
    return CheckRow(series_id=series_id, name=name, severity=severity, passed=False, detail=detail)


class Driver(TypedDict):
    """A row of the `budget_drivers` table."""

    series_id: str
    fiscal_year: int
    market: str
    change_if_up: float
    change_if_down: float
    share_of_range: float
    step: float | None
    change_per_step: float | None


class BridgeStep(TypedDict):
    """A row of the `budget_bridge` table."""

    series_id: str
    fiscal_year: int
    step: str
    amount: float


@dataclass(frozen=True)
class PlanLine:
    """One line of a workbook that was approved as a budget."""

    label: str
    """Its name in the workbook, without those of its ships or other items."""
    items: dict[str, str]
    """Its item in each of the workbook's other `split_by` columns."""
    budget_of: str | None
    """The series that it is the budget of, or None if `budget_of` did not say."""
    months: list[float | None]
    """The year's twelve figures, in that series' sign and unit."""
    file: str
    file_row: int
    factor: float = 1.0
    """What `budget_of` multiplied the workbook's figures by."""


@dataclass(frozen=True)
class ApprovedPlan:
    """One year of a plan, as it was when it was approved."""

    name: str
    period_start: date
    lines: list[PlanLine]
    blocks: list[str] = field(default_factory=list)
    """The derived blocks at the time of approval. A later formula adds no money to the plan."""
    worked_out: dict[str, list[float | None]] = field(default_factory=dict)
    """The months derived on approval for other lines. No later list or formula changes them."""
    ratios_to_date: dict[str, list[float | None]] = field(default_factory=dict)
    """Each ratio's figure from the year's start to the end of each month."""


class TableRows(defaultdict[str, Columns]):
    """Rows gathered for several tables. A column that some rows lack is null in those."""

    def __init__(self) -> None:
        super().__init__(dict)

    def add(self, table: str, rows: Columns, **constants: object) -> None:
        """Appends rows that are given by column. `constants` have one value for all of them."""
        columns = self[table]
        count = len(next(iter(rows.values()), ()))
        count_before = len(next(iter(columns.values()), ()))
        repeated = {name: [value] * count for name, value in constants.items()}
        for name, cells in (rows | repeated).items():
            if name not in columns:
                columns[name] = [None] * count_before
            columns[name] += cells
        for name in columns.keys() - rows.keys() - constants.keys():
            columns[name] += [None] * count

    def extend(self, table: str, records: Iterable[Mapping[str, object]]) -> None:
        """Appends rows that are given as a mapping each."""
        records = list(records)
        names = dict.fromkeys(name for record in records for name in record)
        self.add(table, {name: [record.get(name) for record in records] for name in names})

    def include(self, tables: "TableRows") -> None:
        """Appends all the rows of these tables."""
        for table, rows in tables.items():
            self.add(table, rows)

    def warn(self, series_id: str, check: str, detail: str) -> None:
        """Adds a warning to the `checks` table."""
        self.extend("checks", [failed_check(series_id, check, "warning", detail)])

    def records(self, table: str) -> list[dict[str, Any]]:
        """Returns a table's rows as a dictionary each."""
        columns = self[table]
        return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def stacked(parts: list[Rows]) -> Rows:
    """Returns the parts, which have the same columns, joined end to end."""
    return (
        {name: np.concatenate([part[name] for part in parts]) for name in parts[0]} if parts else {}
    )


def selected(rows: Rows, which: np.ndarray) -> Rows:
    """Returns the rows that a mask or an array of positions picks."""
    return {name: column[which] for name, column in rows.items()}
