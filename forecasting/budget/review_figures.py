"""A review's expected values as its tables have them, for another review to be compared with."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from forecasting.budget.outlook import Aggregation
from forecasting.rows import Columns
from forecasting.series.calendar import month_of

Means = Mapping[str, Mapping[int, float]]
"""Expected values by series, and by the period's first month."""

CELL = ("series_id", "list", "item", "column", "value")
READ = {
    "budget_months": ("series_id", "period_start", "mean", "model_mean", "months_actual"),
    "budget_totals": ("series_id", "period_start", "mean", "model_mean"),
    "adjustments": ("series_id", "target_date", "effect"),
    "series_cells": CELL,
    "series_parts": ("series_id", "part"),
    "series": ("series_id", "block", "kind", "aggregation", "left_out"),
}
"""The columns that it is made from."""


class Described(NamedTuple):
    block: str
    aggregation: Aggregation


@dataclass(frozen=True)
class ReviewFigures:
    months: Means
    model_months: Means
    """The same before its adjustments."""
    years: Means
    model_years: Means
    effects: Means
    """What the adjustments of each line itself added to its months."""
    origins: Mapping[str, int]
    """The first of each line's budget months that was not known."""
    series: Mapping[str, Described]
    left_out: Collection[str]
    cells: Collection[tuple[str, ...]]
    """The series, list, item, column and value of each cell that it read."""
    parts: Collection[tuple[str, ...]]
    """Each derived series with each of its parts."""
    redefined: Collection[str] = ()
    """The blocks of derived settings that it had otherwise than today, or had not."""
    reopened: Collection[str] = ()
    """The balances that had other openings."""


def review_figures(
    tables: Mapping[str, Columns], redefined: Collection[str] = (), reopened: Collection[str] = ()
) -> ReviewFigures:
    """A table or column may be absent, as in a run of an earlier release."""
    number = cache(month_of)

    def rows(table: str) -> list[tuple]:
        own = tables.get(table, {})
        lacking = [None] * len(own.get("series_id", ()))
        return list(zip(*(own.get(column, lacking) for column in READ[table]), strict=True))

    def means(table: str) -> tuple[Means, Means]:
        with_them, without = defaultdict[str, dict](dict), defaultdict[str, dict](dict)
        for name, day, mean, unadjusted, *_ in rows(table):
            with_them[name][number(day)] = mean = np.nan if mean is None else mean
            without[name][number(day)] = mean if unadjusted is None else unadjusted
        return dict(with_them), dict(without)

    effects, origins = defaultdict[str, dict](lambda: defaultdict(float)), dict[str, int]()
    for name, day, effect in rows("adjustments"):
        effects[name][number(day)] += float(np.nan_to_num(effect or 0.0))
    for name, day, *_, is_known in rows("budget_months"):
        if is_known or name not in origins:
            origins[name] = number(day) + bool(is_known)
    series = rows("series")
    return ReviewFigures(
        *means("budget_months"),
        *means("budget_totals"),
        dict(effects),
        origins,
        {
            name: Described(block or name, aggregation or ("sum" if kind == "flow" else "mean"))
            for name, block, kind, aggregation, _ in series
        },
        {name for name, *_, reason in series if reason},
        set(rows("series_cells")),
        set(rows("series_parts")),
        redefined,
        reopened,
    )
