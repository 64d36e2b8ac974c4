"""The settings that say how to read a file."""

from typing import Literal

from forecasting.options import Options


class ReadOptions(Options):
    kind: Literal["index", "flow"]
    sheet: str | None = None
    date_column: str | None = None
    value_column: str | None = None
    where: dict[str, str] = {}
    frequency: Literal["daily", "weekly", "monthly"] | None = None
    split_by: str | None = None
    """A column with one series per distinct value."""
    direction: Literal["net", "credit", "debit", "both"] = "net"
    """Which side of a ledger counts. "both" gives a credit and a debit series."""
