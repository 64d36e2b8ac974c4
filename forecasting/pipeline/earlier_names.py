"""An earlier run's tables under today's names. What it published stays as it is."""

from collections.abc import Callable, Mapping
from functools import cached_property

import pandas as pd

from forecasting.budget.lists.items import Cell
from forecasting.budget.renames import Renames
from forecasting.config import Settings
from forecasting.names import plain_item

# For each table, the columns that tell a line's rows apart.
_ROW_OF_LINE = {
    "budget_months": ["period_start"],
    "budget_totals": ["period_start"],
    "forecasts": ["model", "frequency", "target_date"],
    "observations": ["date"],
    "trends": ["date"],
    "plan_levels": ["holds_from"],
    "series": [],
    "series_keys": ["key"],
    "series_parts": ["part"],
}
_ADDING_UP = frozenset(
    ("value", "point", "mean", "model_point", "model_mean", "actual_to_date", "misfit")
)


class EarlierNames:
    """Gives one earlier run's lines, items and cells the names that they have today."""

    def __init__(
        self, read: Callable[[str], pd.DataFrame], renames: Renames, settings: Settings
    ) -> None:
        """`read` returns a table of that run as it was published. The settings are today's."""
        self._read, self._renames, self._settings = read, renames, settings

    def table(self, table: str) -> pd.DataFrame:
        """Returns a table's rows under today's names. Lines that now share an id are merged."""
        rows = self._read(table)
        if not self._renames or rows.empty:
            return rows
        if table == "list_items":
            return self._list_items(rows)
        if key := {"series_keys": "key", "series_cells": "list"}.get(table):
            rows = rows.assign(item=list(map(self._renames.new_name, rows[key], rows["item"])))
        if table == "plan_levels" and self._merged_ids:
            rows = self._on_the_same_days(rows)
        if "series_id" not in rows:
            return rows
        old_ids, columns = rows["series_id"], {"series_id", "part"} & set(rows)
        rows = rows.assign(**{name: _mapped(rows[name], self.ids) for name in columns})
        is_merged = rows["series_id"].isin(self._merged_ids)
        if table == "adjustments":  # Its figures before and after were those of only a part.
            return rows.assign(**{at: rows[at].mask(is_merged) for at in rows if "point" in at})
        if table not in _ROW_OF_LINE or not is_merged.any():
            return rows
        merged = self._merge_rows(table, rows[is_merged], old_ids[is_merged])
        return pd.concat([rows[~is_merged], merged]).sort_index()

    @cached_property
    def ids(self) -> dict[str, str]:
        """Returns today's id for each of the run's lines that has another now."""
        keys = self._read("series_keys")[["series_id", "key", "item", "is_own"]]
        return self._renames.line_ids(keys.to_numpy(), self._series["series_id"])

    @cached_property
    def _series(self) -> pd.DataFrame:
        return self._read("series")

    @cached_property
    def _merged_ids(self) -> set[str]:
        """Returns today's ids that each stand for several of the run's lines."""
        ids = _mapped(self._series["series_id"], self.ids)
        return set(ids[ids.duplicated()])

    def _on_the_same_days(self, levels: pd.DataFrame) -> pd.DataFrame:
        """Returns `plan_levels` in which lines to be merged have rows on the same days."""
        ids = _mapped(levels["series_id"], self.ids)
        is_merged = ids.isin(self._merged_ids)
        parts = [levels[~is_merged]]
        for _, rows in levels[is_merged].groupby(ids):
            days = rows[["holds_from"]].drop_duplicates().sort_values("holds_from")
            for _, line in rows.groupby("series_id"):
                held = pd.merge_asof(days, line.sort_values("holds_from"), on="holds_from")
                parts.append(held.dropna(subset="series_id"))
        return pd.concat(parts, ignore_index=True)

    def _merge_rows(self, table: str, rows: pd.DataFrame, old_ids: pd.Series) -> pd.DataFrame:
        """Returns one row for the rows of merged lines: the sum of their amounts, with no range.

        Prices and ratios have no sum, so the row of the line that already had today's name is used.
        """
        series, identity = self._series, ["series_id", *_ROW_OF_LINE[table]]
        is_averaged = (series["aggregation"] == "mean") | (series["kind"] == "index")
        is_old = old_ids != rows["series_id"]
        rows = rows.loc[is_old.sort_values(kind="stable").index]
        groups = rows.groupby(identity, dropna=False, sort=False)
        counts = groups["series_id"].transform("size")
        is_sum = (counts > 1) & ~old_ids[rows.index].isin(series["series_id"][is_averaged])
        merged = rows.copy()
        for column in rows.select_dtypes("float"):
            if column in _ADDING_UP:
                is_whole = groups[column].transform("count") == counts
                merged[column] = rows[column].mask(
                    is_sum, groups[column].transform("sum").where(is_whole)
                )
            elif column not in ("sign", "months_actual", "fiscal_year"):
                merged[column] = rows[column].mask(is_sum)
        if "months_actual" in rows:
            merged["months_actual"] = groups["months_actual"].transform("min")
        if table == "forecasts":  # A forecast of only some of the lines is none of their sum.
            line_counts = old_ids[rows.index].groupby(rows["series_id"]).transform("nunique")
            merged = merged[counts == line_counts]
        return merged.drop_duplicates(identity)

    def _list_items(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Returns the rows of `list_items` with today's names for items, and in cells.

        An item that had a row under each name keeps the new name's, and the days of them all.
        """
        rows = with_new_cells(rows, rows["column"], "value", self._renames)
        old_names = rows["item"].map(plain_item)
        rows["item"] = list(map(self._renames.new_name, rows["list"], rows["item"]))
        is_listed = rows["is_listed"].ne(False)
        rank = 2 * ~is_listed + (old_names != rows["item"].map(plain_item))
        identity = ["list", "item", "column", "holds_from"]
        rows = rows.loc[rank.sort_values(kind="stable").index]
        listed = rows[is_listed[rows.index]]
        repeated = listed[listed.duplicated(identity, keep=False)]
        for (name, _, column, *_), same in repeated.groupby(identity, dropna=False):
            if (block := self._settings.lists.get(str(name))) and column in block.date_columns:
                is_start = column == block.date_columns[0]
                widest = same.sort_values("day", ascending=is_start, na_position="first").index[0]
                rows.loc[same.index[0], ["value", "day"]] = rows.loc[widest, ["value", "day"]]
        return rows.drop_duplicates(identity).sort_index()


def with_new_cells(
    rows: pd.DataFrame, columns: pd.Series, text: str, renames: Renames
) -> pd.DataFrame:
    """Returns rows of cells with today's names in them. `text` is the frame's column of texts."""
    rows = rows.copy()
    for (column, written), places in rows.groupby([columns, text]).groups.items():
        if (cell := renames.new_cell(column, Cell(written))).text != written:
            rows.loc[places, [text, "number"]] = cell.text, cell.number
    return rows


def _mapped(ids: pd.Series, new_ids: Mapping[str, str]) -> pd.Series:
    return ids.map(new_ids).fillna(ids).astype(ids.dtype) if new_ids else ids
