"""Gives a book to the budget, as settings and inputs, and reads the tables that come back."""

from collections import defaultdict
from contextlib import contextmanager
from functools import cached_property
from unittest.mock import patch

import numpy as np

from forecasting.budget import misfit
from forecasting.budget.analyses import descriptions
from forecasting.budget.build import build_budget
from forecasting.budget.comparison.review_figures import ReviewFigures
from forecasting.budget.formulas import draws
from forecasting.budget.inputs import Inputs, LoadedSeries
from forecasting.budget.lists.items import Cell, Item, ItemList, amended
from forecasting.budget.outlook import Outlook
from forecasting.budget.paths.conversions import Conversion
from forecasting.budget.periods import Calendar
from forecasting.budget.plans import loaded_plan, written_plan
from forecasting.budget.renamed_settings import RenamedSettings
from forecasting.budget.renames import Renames
from forecasting.budget.settings import BudgetSettings
from forecasting.names import plain_column, plain_item
from tests.laws.book import (
    FUTURES,
    MONTHS_AHEAD,
    booked,
    day_in,
    futures,
    paid_so_far,
    plain,
    written,
)

# The columns that tell a table's rows apart.
ROW_KEYS = {
    "budget_months": ("series_id", "period_start"),
    "budget_quarters": ("series_id", "period_start"),
    "budget_totals": ("series_id", "fiscal_year"),
    "covenant_tests": ("covenant", "test_date"),
    "budget_scenarios": ("series_id", "fiscal_year", "scenario"),
    "covenant_scenarios": ("covenant", "test_date", "scenario"),
    "budget_drivers": ("series_id", "fiscal_year", "market"),
    "solutions": ("name",),
    "budget_variance": ("series_id", "fiscal_year", "period", "period_start"),
    "variance_causes": ("series_id", "fiscal_year", "cause"),
    "budget_bridge": ("series_id", "fiscal_year", "step"),
}


@contextmanager
def quick_budgets():
    """Makes the budget's own draws as few as a book's futures, for as long as it is open.

    It also skips the smoothed line for the report's charts, which is slow and changes no figure.
    """

    def unsmoothed(name, months, values):
        return {"series_id": np.full(len(months), name), "date": months, "value": values}

    draws._scores.cache_clear()
    try:
        with (
            patch.object(draws, "N_PATHS", FUTURES),
            patch.object(misfit, "N_PATHS", FUTURES),
            patch.object(descriptions, "trend_rows", unsmoothed),
        ):
            yield
    finally:
        draws._scores.cache_clear()


class Review:
    """A book's budget. Lines go by their plain names, so that spelling does not matter."""

    def __init__(self, book, earlier=None):
        """`earlier` is the review of `book.earlier`, if that has been made already."""
        self.book, self._rows = book, {}
        self.earlier = earlier or (book.earlier and Review(book.earlier))
        figures = self.earlier and self.earlier.figures
        approved = dict.fromkeys(self.earlier.book.fiscal_years, figures) if figures else {}
        calendar = Calendar(book.now, book.first_month, 10, book.years)
        self.budget = build_budget(settings_of(book), inputs_of(book), calendar, figures, approved)
        self.company = self.budget.company
        self.left_out = {
            plain(name): row["left_out"]
            for name, row in self.budget.series.items()
            if "left_out" in row
        }

    @cached_property
    def figures(self):
        return ReviewFigures.of_budget(self.company, self.budget.tables, self.budget.series)

    @cached_property
    def ids(self):
        """Returns the id of each line that has figures, by its plain name."""
        names = self.budget.tables["budget_totals"].get("series_id", ())
        return {plain(name): name for name in names}

    def rows(self, table):
        """Returns a table's rows by their `ROW_KEYS`."""
        if table not in self._rows:
            name, *others = ROW_KEYS[table]
            self._rows[table] = {
                (plain(row[name]), *(row[key] for key in others)): row
                for row in self.budget.tables.records(table)
            }
        return self._rows[table]

    def month(self, line, month):
        """Returns a line's row of `budget_months`. A file of amounts is zero before its rows."""
        if row := self.rows("budget_months").get((line, day_in(month))):
            return row
        series = self.company.inputs.series.get(self.ids[line])
        is_zero = series and series.aggregation == "sum"
        return {"mean": 0.0, "median": 0.0} if is_zero else {}

    def warnings(self, name=None, check=None):
        """Returns what the failed checks say, of one line or covenant or else of all."""
        return [
            f"{row['series_id']}: {row['detail']}"
            for row in self.budget.tables.records("checks")
            if name in (None, plain(row["series_id"])) and check in (None, row["name"])
        ]


def settings_of(book):
    def with_text(blocks):
        return {
            name: block | {"formula": written(block["formula"])} if "formula" in block else block
            for name, block in blocks.items()
        }

    settings = BudgetSettings(
        derived=with_text(book.derived),
        covenants=with_text(book.covenants),
        targets=book.targets,
        adjustments=[each | {"by": "Desk", "reason": "Simulated"} for each in book.adjustments],
        scenarios=book.scenarios,
        solve=book.solve,
    )
    blocks = {
        "renamed": book.renamed,
        "derived": book.derived,
        "lists": {name: {} for name in book.lists},
        "series": {series.block: {"split_by": list(series.keys)} for series in book.series},
    }
    columns = [(name, column) for name, sheet in book.lists.items() for column in sheet.columns]
    return RenamedSettings(Renames(blocks, columns)).of(settings)


def inputs_of(book):
    loaded = {series.name: _loaded(series, book) for series in book.series}
    outlooks = {each.name: _outlook(each, book) for each in book.series if each.has_forecast}
    lists = [_item_list(name, sheet) for name, sheet in book.lists.items()]
    month_ends = {}
    for block in (block for block in book.derived.values() if block.get("actuals") == "bank"):
        for item in book.bank:
            name, keys = f"bank.{item}" if item else "bank", {block["each"]: item} if item else {}
            month_ends[name] = book.bank_figures(item)
            loaded[name] = LoadedSeries(
                "bank", "index", keys, "mean", is_budgeted=False, is_bank=True
            )
    return Inputs(loaded, outlooks, _forecast_of_total, outlooks, lists, month_ends)


def _aggregation(series):
    return "mean" if series.kind == "index" or series.is_averaged else "sum"


def _loaded(series, book):
    return LoadedSeries(
        series.block,
        series.kind,
        series.keys,
        _aggregation(series),
        months=book.now - series.first,
        covariates=series.covariates,
        is_left_out=not series.has_forecast,
        conversions=(Conversion(*series.rate),) if series.rate else (),
    )


def _outlook(series, book):
    aggregation = _aggregation(series)
    if isinstance(series.values, list):
        return loaded_plan(np.array(series.values), series.first, book.now, aggregation)
    if series.kind == "plan":
        return written_plan(series.values, book.now, aggregation)
    origin = book.now - series.months_late
    monthly, paths = booked(series, origin), futures(series, book)
    seen, paid = paid_so_far(series, book)
    return Outlook(
        aggregation,
        monthly,
        origin,
        np.median(paths, axis=0),
        paths,
        np.array([paid]),
        seen,
        positive=series.level > 0,
        learnt=monthly,
        errors=np.diff(monthly),
        poolable=series.is_pooled,
        seed=str(series.seed),
    )


def _forecast_of_total(monthly, origin):
    steps = np.random.default_rng(0).normal(size=(FUTURES, MONTHS_AHEAD))
    paths = monthly[-12:].mean() * (1.05 + 0.05 * steps)
    return np.median(paths, axis=0), paths


def _item_list(name, sheet):
    rows = defaultdict(list)
    for number, row in enumerate(sheet.rows + sheet.amendments, start=2):
        filled = (column for column, cell in row.items() if cell is not None and column != "name")
        cells = {plain_column(column): Cell.of(row[column]) for column in filled}
        rows[plain_item(row["name"])].append(Item(row["name"], cells, f"{name}.csv", number, 1))
    items = {item: amended(its_rows, "amended") for item, its_rows in rows.items()}
    headers = {plain_column(column): column for column in sheet.columns}
    defaults = {plain_column(column): Cell.of(cell) for column, cell in sheet.defaults.items()}
    return ItemList(name, items, headers, name, like=sheet.like, defaults=defaults)
