"""The data dictionary, which `make docs` writes to docs/tables.md."""

from forecasting.tables import TABLES
from forecasting.tables.schema import COUNT, DAY, FLAG, MOMENT, NUMBER, TEXT

_SQL_TYPES = {
    TEXT: "VARCHAR",
    NUMBER: "DOUBLE",
    COUNT: "BIGINT",
    FLAG: "BOOLEAN",
    DAY: "DATE",
    MOMENT: "TIMESTAMP",
}
_INTRODUCTION = """# Published tables

Each table is `published/runs/<run_id>/<table>.parquet`. `published/forecasts.duckdb` holds it over
all runs, with a view `latest_<table>` for the latest run. Every table starts
with `run_id`. This page is generated from `forecasting/tables/`.
"""


def data_dictionary() -> str:
    """Returns the Markdown page that lists every published table and its columns."""
    lines = [_INTRODUCTION]
    for name, table in TABLES.items():
        lines += [
            f"## {name}\n\n{table.meaning}\n",
            "| column | type | meaning |",
            "| --- | --- | --- |",
        ]
        lines += [
            f"| `{column.name}` | {_SQL_TYPES[column.type]} | {column.meaning} |"
            for column in table.declared_columns
        ]
        lines.append("")
    return "\n".join(lines)
