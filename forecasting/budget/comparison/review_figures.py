"""A review's expected values as its tables have them, for another review to be compared with."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple, TypeVar

import numpy as np

from forecasting.budget.company import Company
from forecasting.budget.lists import stored
from forecasting.budget.outlook import Aggregation
from forecasting.budget.settings import BudgetSettings
from forecasting.rows import Columns, SeriesRow, TableRows
from forecasting.series.calendar import month_of

Means = Mapping[str, Mapping[int, float]]
"""Figures by series, and by the period's first month."""
Value = TypeVar("Value")

COLUMNS_READ = {
    "budget_months": ("series_id", "period_start", "mean", "model_mean", "months_actual", "misfit"),
    "budget_totals": (
        "series_id",
        "period_start",
        "mean",
        "model_mean",
        "lower_80",
        "upper_80",
        "year_before",
    ),
    "adjustments": ("series_id", "target_date", "effect"),
    "series_parts": ("series_id", "part"),
    "series": ("series_id", "block", "kind", "aggregation", "left_out"),
    "list_items": stored.COLUMNS,
}


class Described(NamedTuple):
    block: str
    aggregation: Aggregation


@dataclass(frozen=True, eq=False)
class ReviewFigures:
    months: Means
    unadjusted_months: Means
    years: Means
    ranges: Means
    """The width of each year's 80% range."""
    years_before: Means
    """The figure of the year before each, of which a review may have no months."""
    effects: Means
    """What the adjustments that name each line added to its months."""
    misfits: Means
    """What the misfit of formulas added to them."""
    origins: Mapping[str, int]
    """The first of each line's budget months that was not known."""
    series: Mapping[str, Described]
    left_out: Collection[str]
    parts: Collection[tuple[str, ...]]
    """Each derived series with each of its parts."""
    items: Mapping[str, stored.StoredItems]
    """The items of each list that it had, with the defaults in their empty cells."""
    settings: BudgetSettings
    now: int
    """The month of the review."""

    @classmethod
    def of_tables(
        cls,
        tables: Mapping[str, Columns],
        settings: BudgetSettings,
        lists: Collection[str],
        now: int,
    ) -> "ReviewFigures":
        """Reads `COLUMNS_READ`. A table or column may be absent, as in an earlier release's run."""
        month = cache(month_of)

        def rows(table: str) -> Iterator[tuple]:
            columns, wanted = tables.get(table, {}), COLUMNS_READ[table]
            nulls = [None] * len(columns.get(wanted[0], ()))
            return zip(*(columns.get(column, nulls) for column in wanted), strict=True)

        def means(table: str) -> tuple[Means, Means]:
            """Returns a table's means by line and month: with adjustments, and without."""
            adjusted, unadjusted = defaultdict[str, dict](dict), defaultdict[str, dict](dict)
            for name, day, mean, unadjusted_mean, *_ in rows(table):
                adjusted[name][month(day)] = mean = np.nan if mean is None else mean
                unadjusted[name][month(day)] = mean if unadjusted_mean is None else unadjusted_mean
            return dict(adjusted), dict(unadjusted)

        ranges, origins = defaultdict[str, dict](dict), dict[str, int]()
        years_before = defaultdict[str, dict](dict)
        for name, day, _, _, lower, upper, before in rows("budget_totals"):
            years_before[name][month(day)] = np.nan if before is None else before
            ranges[name][month(day)] = np.nan if None in (lower, upper) else upper - lower
        misfits = defaultdict[str, dict](dict)
        for name, day, _, _, is_known, misfit in rows("budget_months"):
            if misfit is not None:
                misfits[name][month(day)] = misfit
            if is_known or name not in origins:
                origins[name] = month(day) + bool(is_known)
        effects = defaultdict[str, dict](lambda: defaultdict(float))
        for name, day, effect in rows("adjustments"):
            effects[name][month(day)] += float(np.nan_to_num(effect or 0.0))
        described = {
            name: Described(block or name, aggregation or ("sum" if kind == "flow" else "mean"))
            for name, block, kind, aggregation, _ in rows("series")
        }
        return cls(
            *means("budget_months"),
            means("budget_totals")[0],
            dict(ranges),
            dict(years_before),
            dict(effects),
            dict(misfits),
            origins,
            described,
            {name for name, *_, reason in rows("series") if reason},
            set(rows("series_parts")),
            {**{name: {} for name in lists}, **stored.stored_items(rows("list_items"))},
            settings,
            now,
        )

    @classmethod
    def of_budget(
        cls, company: Company, tables: TableRows, made: Mapping[str, SeriesRow]
    ) -> "ReviewFigures":
        """Returns a budget's figures as a later review will read them. `made` has its new lines."""
        inputs, series = company.inputs, TableRows()
        loaded = (
            {"series_id": name, "block": line.block, "aggregation": line.aggregation}
            | {"left_out": line.is_budgeted and name not in inputs.outlooks}
            for name, line in inputs.series.items()
            if line.has_begun
        )
        series.extend("series", [*loaded, *made.values()])
        lists = [sheet.name for sheet in inputs.lists]
        return cls.of_tables({**tables, **series}, company.settings, lists, company.calendar.now)

    def with_ids(self, ids: Mapping[str, str]) -> "ReviewFigures":
        """Returns a copy in which lines are renamed. `ids` has the new id for each old one."""

        def rekeyed(by_line: Mapping[str, Value]) -> dict[str, Value]:
            return {ids.get(name, name): value for name, value in by_line.items()}

        of_figures = ("months", "unadjusted_months", "years", "ranges", "effects", "misfits")
        by_line = (*of_figures, "years_before", "origins", "series")
        return replace(
            self,
            **{field: rekeyed(getattr(self, field)) for field in by_line},  # type: ignore[arg-type]
            left_out={ids.get(name, name) for name in self.left_out},
            parts={tuple(ids.get(name, name) for name in pair) for pair in self.parts},
        )
