"""Every published column, declared once: for Parquet, for DuckDB's comments and for the docs."""

from collections.abc import Mapping

from forecasting.tables import budget, close, data, forecasts, runs, year
from forecasting.tables.schema import Content, Table, to_frame

__all__ = ["TABLES", "Content", "to_frame"]

TABLES: Mapping[str, Table] = (
    runs.TABLES | budget.TABLES | year.TABLES | close.TABLES | forecasts.TABLES | data.TABLES
)
