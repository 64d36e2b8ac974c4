"""A run's tables, arranged for the report and the workbook. Neither computes a forecast."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from forecasting.budget.renamed_settings import published_settings
from forecasting.budget.settings import BudgetSettings, ReportSettings
from forecasting.reports.lines import Line, Row, add_variances, lines_by_importance
from forecasting.tables import TABLES, to_frame

OUTLINE = ("runs", "series", "series_parts", "series_keys", "budget_totals")
"""The tables that give a pack its lines."""
_CLOSING_DAYS = 180


class Pack:
    """One run's published tables, and the lines that they describe.

    A table or column that is not given, as in a run of an earlier version, is empty.
    """

    def __init__(self, title: str, tables: Mapping[str, pa.Table]) -> None:
        self.title = title
        self._tables = {name: _complete(name, tables.get(name)) for name in TABLES}
        self.run: Row = self.rows("runs")[0]

    @classmethod
    def read(cls, folder: Path, title: str = "", names: Iterable[str] = TABLES) -> "Pack":
        """Returns the pack of the named tables in a published run's folder."""
        paths = {name: folder / f"{name}.parquet" for name in names}
        # Each file is read into memory first, so that Windows is left with no open file.
        tables = {
            name: pq.ParquetFile(pa.BufferReader(path.read_bytes())).read()
            for name, path in paths.items()
            if path.exists()
        }
        return cls(title, tables)

    def where(self, name: str, /, **equal: object) -> pa.Table:
        """Returns the rows of a table whose columns have these values. None asks for nulls."""
        table = self._tables[name]
        for column, value in equal.items():
            cells = table[column]
            table = table.filter(cells.is_null() if value is None else pc.equal(cells, value))
        return table

    def rows(self, name: str, /, **equal: object) -> list[Row]:
        """Returns the same rows as `where`, as a list of dictionaries."""
        return self.where(name, **equal).to_pylist()

    def table(self, name: str) -> pd.DataFrame:
        return to_frame(self._tables[name])

    @cached_property
    def lines(self) -> dict[str, Line]:
        """Returns the series that have a budget, by id, with those that matter most first."""
        lines = lines_by_importance(
            self.rows("series"),
            self.rows("budget_totals"),
            self.rows("series_parts"),
            self.rows("series_keys", is_own=True),
            self.run["lead_year"],
            list(self.budget_settings.targets),
            self.settings.hide,
        )
        periods = ("year", "year_to_date")
        add_variances(lines, *(self.rows("budget_variance", period=period) for period in periods))
        return lines

    @cached_property
    def budget_settings(self) -> BudgetSettings:
        """Returns the run's settings of the budget, or none if this release cannot read them."""
        cells = self.where("list_items").group_by(["list", "column"]).aggregate([]).to_pylist()
        columns = [(cell["list"], cell["column"]) for cell in cells]
        return published_settings(self.run["settings"] or "", columns)[0]

    @property
    def settings(self) -> ReportSettings:
        return self.budget_settings.report

    @cached_property
    def approvals(self) -> dict[int, Row]:
        """Returns the approval of each fiscal year to show, with the leading year first.

        A closed year is shown in the first review after it, and for half a year while its last
        invoices come in.
        """
        lead, shown = self.lead, {}
        for row in sorted(self.rows("approvals"), key=lambda row: -row["fiscal_year"]):
            if not (variance := lead.against.get(row["fiscal_year"])):
                continue
            last_review = lead.first["previous_as_of"] or date.min
            is_recent = (self.run["as_of"] - variance["period_end"]).days <= _CLOSING_DAYS
            if is_recent or last_review <= variance["period_end"]:
                shown[row["fiscal_year"]] = row
        return {year: shown[year] for year in sorted(shown, key=lambda year: year != lead.year)}

    @property
    def lead(self) -> Line:
        """Returns the line that matters most, with which the report leads."""
        return next(iter(self.lines.values()))

    @cached_property
    def titles(self) -> dict[str, str]:
        """Returns the title of every series, block, covenant and solution, by its name."""
        series = self._tables["series"]
        pairs = zip(series["series_id"].to_pylist(), series["title"].to_pylist(), strict=True)
        tests = (*self.rows("covenant_record"), *self.rows("covenant_tests"))
        covenants = {row["covenant"]: row["title"] for row in tests}
        titles = {name: title or name for name, title in pairs}
        blocks = {line.block: line.block_title for line in self.lines.values()}
        questions = {row["name"]: row["title"] for row in self.rows("solutions")}
        in_plans = {row["budget_of"]: row["line"] for row in self.rows("approved_lines")}
        return in_plans | questions | covenants | blocks | titles

    @cached_property
    def owners(self) -> dict[str, list[str]]:
        """Returns what each line belongs to beyond its own items, as a charter does to a ship."""
        by_line = grouped(self.rows("series_keys", is_own=False), "series_id")
        return {name: [row["item"] for row in rows] for name, rows in by_line.items()}

    def in_order(self, name: str) -> pd.DataFrame:
        """Returns a table with each series' title, kind and unit added, in the order of `lines`."""
        rows = self.table(name).drop(columns="run_id")
        keys = ["series_id", "model"] if "model" in rows else ["series_id"]
        return self._described.merge(rows, on=keys, sort=False)

    @cached_property
    def totals(self) -> pd.DataFrame:
        return self.in_order("budget_totals")

    @cached_property
    def monthly(self) -> pd.DataFrame:
        """Returns each line's monthly forecasts by its model, unreconciled and unadjusted."""
        forecasts = self.in_order("forecasts")
        return forecasts[forecasts["frequency"] == "monthly"]

    @cached_property
    def _described(self) -> pd.DataFrame:
        """Returns a frame with a row that describes each line."""
        columns = ["series_id", "title", "kind", "unit", "role", "model", "aggregation"]
        cells = {name: [getattr(line, name) for line in self.lines.values()] for name in columns}
        return to_frame(pa.table({name: pa.array(cells[name], pa.string()) for name in columns}))


def grouped(rows: Iterable[Row], *columns: str) -> dict[Any, list[Row]]:
    """Returns the rows grouped by one column's value, or by a tuple of several columns' values."""
    groups = defaultdict(list)
    for row in rows:
        key = tuple(row[column] for column in columns)
        groups[key if len(key) > 1 else key[0]].append(row)
    return dict(groups)


def records(frame: pd.DataFrame) -> list[Row]:
    """Returns a frame's rows as dictionaries, with None for every kind of missing value."""
    return frame.astype(object).where(frame.notna(), None).to_dict("records")


def _complete(name: str, table: pa.Table | None) -> pa.Table:
    """Returns a table with nulls for the columns that it lacks, or an empty one for None."""
    schema = TABLES[name].schema
    if table is None:
        return schema.empty_table()
    for field in schema:
        if field.name not in table.column_names:
            table = table.append_column(field, pa.nulls(len(table), field.type))
    return table
