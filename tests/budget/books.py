"""Small simulated books, given straight to the budget: no workspace, and no model is fitted."""

import tomllib
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd

from forecasting.budget.build import build_budget
from forecasting.budget.comparison.review_figures import ReviewFigures
from forecasting.budget.inputs import Inputs, LoadedSeries
from forecasting.budget.lists.items import Cell, Item, ItemList
from forecasting.budget.outlook import Outlook
from forecasting.budget.periods import Calendar, Period
from forecasting.budget.plans import loaded_plan, written_plan
from forecasting.budget.settings import BudgetSettings
from forecasting.models.runner import N_PATHS
from forecasting.names import plain_column, plain_item
from forecasting.series.calendar import month_of

NOW = month_of("2026-01-01")
YEAR = Period(NOW, 12)
DAYS = np.array([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31.0])
AHEAD = 39


def _outlook(aggregation, level, spread, seed, past, origin, more):
    """Its paths' mean is exactly `level`, which may differ by month."""
    shocks = np.random.default_rng(seed).normal(size=(N_PATHS // 2, AHEAD)).cumsum(axis=1)
    factors = np.exp(spread * np.vstack([shocks, -shocks]))
    paths = np.resize(level, AHEAD) * factors / factors.mean(axis=0)
    monthly = (
        np.full(past, np.ravel(level)[0], float) if isinstance(past, int) else np.array(past, float)
    )
    more = {"positive": bool(np.min(level) >= 0), "learnt": monthly} | more
    more["so_far"] = np.atleast_1d(more.get("so_far", 0.0))
    return Outlook(aggregation, monthly, origin, np.median(paths, axis=0), paths, **more)


def flow(level, spread=0.0, seed=0, past=36, origin=NOW, series=None, **more):
    line = _outlook("sum", level, spread, seed, past, origin, more)
    return LoadedSeries("", "flow", months=len(line.monthly), **series or {}), line


def market(level, spread=0.05, seed=0, past=36, origin=NOW, series=None, **more):
    line = _outlook("mean", level, spread, seed, past, origin, more)
    return LoadedSeries("", "index", aggregation="mean", **series or {}), line


def bank(figures, last=NOW - 1):
    """The balances at consecutive months' ends, up to `last`. None is a month with no figure."""
    by_month = enumerate(figures, last + 1 - len(figures))
    series = LoadedSeries("", "index", aggregation="mean", is_budgeted=False, is_bank=True)
    return series, {month: figure for month, figure in by_month if figure is not None}


def plan(values, aggregation="sum", start=NOW, now=NOW):
    """A list is a file's months from `start`; anything else is written in the settings."""
    if isinstance(values, list):
        line = loaded_plan(np.array(values, float), start, now, aggregation)
    else:
        line = written_plan(values, now, aggregation)
    return LoadedSeries("", "plan", aggregation=aggregation), line


def split(block, keys, lines):
    """`lines` is by the items of `keys`, joined by full stops."""
    return {
        f"{block}.{items}": (
            replace(series, block=block, keys=dict(zip(keys, items.split("."), strict=True))),
            line,
        )
        for items, (series, line) in lines.items()
    }


def sheet(name, text, defaults=None, **settings):
    """From lines of comma-separated cells, the first of them the headers."""
    (_, *headers), *rows = (
        [cell.strip() for cell in line.split(",")] for line in text.strip().splitlines()
    )
    items = {}
    for number, (item, *cells) in enumerate(rows, start=2):
        filled = {
            plain_column(h): _cell(cell) for h, cell in zip(headers, cells, strict=True) if cell
        }
        items[plain_item(item)] = Item(item, filled, f"{name}.csv", number, 7)
    given = {column: Cell.of(value) for column, value in (defaults or {}).items()}
    return ItemList(
        name, items, {plain_column(h): h for h in headers}, name, defaults=given, **settings
    )


def _cell(text):
    for reading in (float, date.fromisoformat):
        try:
            return Cell.of(reading(text))
        except ValueError:
            pass
    return Cell(text)


def no_total(monthly, origin):
    raise AssertionError("nothing here is to be reconciled")


class Book:
    def __init__(
        self,
        settings,
        series=None,
        lists=(),
        now=NOW,
        years=1,
        first_month=1,
        earlier=None,
        total=no_total,
        approved=None,
        plans=None,
    ):
        series = series or {}
        loaded = {name: replace(own, block=own.block or name) for name, (own, _) in series.items()}
        month_ends = {name: line for name, (_, line) in series.items() if loaded[name].is_bank}
        outlooks = {name: line for name, (_, line) in series.items() if isinstance(line, Outlook)}
        inputs = Inputs(loaded, outlooks, total, outlooks, lists, month_ends)
        parsed = BudgetSettings.model_validate(tomllib.loads(settings))
        budgets = {year: book.as_earlier() for year, book in (approved or {}).items()}
        calendar = Calendar(now, first_month, 10, years)
        self.budget = build_budget(parsed, inputs, calendar, earlier, budgets, plans=plans or {})
        self.left_out = {
            name: row["left_out"] for name, row in self.budget.series.items() if "left_out" in row
        }

    def table(self, name):
        return pd.DataFrame(self.budget.tables[name])

    def year(self, year=2026, table="budget_totals"):
        return self.table(table).query("fiscal_year == @year").set_index("series_id")

    def means(self, year=2026):
        return self.year(year)["mean"].to_dict()

    def months(self, name, column="mean", year=2026):
        return self.year(year, "budget_months").loc[[name], column].tolist()

    def paths(self, name, span=YEAR):
        return self.budget.company.budget.lines.get(name).values(span)

    def scenario(self, label, year=2026):
        return self.year(year, "budget_scenarios").query("scenario == @label")

    def warnings(self, check=None):
        rows = self.budget.tables.records("checks")
        return [
            f"{r['series_id']}: {r['detail']}"
            for r in rows
            if r["severity"] == "warning" and check in (None, r["name"])
        ]

    def as_earlier(self):
        return ReviewFigures.of_budget(self.budget.company, self.budget.tables, self.budget.series)

    def variance(self, period="year", year=2026):
        return self.year(year, "budget_variance").query("period == @period")

    def causes(self, name, column="amount", year=2026):
        rows = self.year(year, "variance_causes")
        return rows[rows.index == name].set_index("cause")[column].to_dict()


def formula(name, text, kind="flow", more=""):
    return f"[derived.{name}]\nkind = '{kind}'\nformula = '''{text}'''\n{more}\n"


def adjustment(series, change, start="2026-01-01"):
    return (
        f"[[adjustments]]\nseries = '{series}'\nfrom = {start}\n{change}\nby = 'Desk'\n"
        "reason = 'Simulated'\n"
    )
