"""A run's tables, arranged for the report and the workbook. Neither computes a forecast."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from forecasting.tables import to_frame

DETAILED_SERIES = 12


class Pack:
    def __init__(self, title: str, tables: Mapping[str, pa.Table]) -> None:
        self.title = title
        self._tables = tables
        self.run: dict[str, Any] = tables["runs"].to_pylist()[0]

    def table(self, name: str, series_id: str | None = None) -> pd.DataFrame:
        table = self._tables[name]
        if series_id is not None:
            table = table.filter(pc.field("series_id") == series_id)
        return to_frame(table)

    @cached_property
    def series(self) -> pd.DataFrame:
        """Those with a forecast, the ones that matter most first.

        Series with a target lead, then derived ones; flows go by size, and indices keep the
        order of the settings, ahead of the smaller flows.
        """
        series = self.table("series").dropna(subset="model")
        totals = self.table("budget_totals").groupby("series_id")
        is_flow = series["kind"] == "flow"
        size = series["series_id"].map(totals["mean"].first().abs()).where(is_flow)
        place = size.rank(ascending=False, method="first").fillna(DETAILED_SERIES / 2)
        ranked = series.assign(
            targeted=series["series_id"].map(totals["target"].count()) > 0,
            derived=series["role"] == "derived",
            place=place,
        ).sort_values(
            ["targeted", "derived", "place"], ascending=[False, False, True], kind="stable"
        )
        return ranked[["series_id", "kind", "unit", "role", "model"]].reset_index(drop=True)

    def in_order(self, name: str) -> pd.DataFrame:
        """A table with each series' kind and unit, in the order of `series`."""
        rows = self.table(name)
        keys = ["series_id", "model"] if "model" in rows else ["series_id"]
        return self.series.merge(rows, on=keys, sort=False)

    @cached_property
    def totals(self) -> pd.DataFrame:
        totals = self.in_order("budget_totals")
        first = totals.groupby("series_id")["fiscal_year"].transform("min")
        return totals.assign(is_next_year=totals["fiscal_year"] > first)

    @cached_property
    def monthly(self) -> pd.DataFrame:
        """The forecasts of each series' budget model."""
        forecasts = self.in_order("forecasts")
        return forecasts[forecasts["frequency"] == "monthly"]


def records(frame: pd.DataFrame) -> list[dict[str, Any]]:
    """Rows with None for every kind of missing value."""
    return frame.astype(object).where(frame.notna(), None).to_dict("records")
