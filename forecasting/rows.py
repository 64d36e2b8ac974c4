"""Types of the published rows. They need no Arrow, so the numerical core can make them too."""

from datetime import date, datetime
from typing import Literal, NotRequired, TypedDict

import numpy as np

Rows = dict[str, np.ndarray]
"""Part of a table, by column."""


class RunRow(TypedDict):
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


class SeriesRow(TypedDict):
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


class CheckRow(TypedDict):
    series_id: str
    name: str
    severity: Literal["warning", "error"]
    passed: bool
    detail: str


class Diagnostic(TypedDict):
    test: str
    statistic: float
    p_value: float
    lags: int


class Ranking(TypedDict):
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
    series_id: str
    fiscal_year: int
    market: str
    change_if_up: float
    change_if_down: float
    share_of_range: float


class BridgeStep(TypedDict):
    series_id: str
    fiscal_year: int
    step: str
    amount: float


def stacked(parts: list[Rows]) -> Rows:
    return (
        {name: np.concatenate([part[name] for part in parts]) for name in parts[0]} if parts else {}
    )


def selected(rows: Rows, which: np.ndarray) -> Rows:
    return {name: column[which] for name, column in rows.items()}
