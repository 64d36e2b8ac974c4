"""The `[review]` and `[notify]` blocks."""

from typing import Any

from pydantic import Field, PositiveFloat, PositiveInt

from forecasting.options import Options

_CRON = r"^(@\w+|(\S+\s+){4}\S+)$"


class ReviewSettings(Options):
    title: str = "Budget review"
    horizon: int = Field(10, ge=1, le=60)
    fiscal_year_start: int = Field(1, ge=1, le=12)
    backtest_years: int = Field(10, ge=0)
    workers: PositiveInt | None = None
    """Processes for one command; by default one per core."""
    batch_size: PositiveInt = 50
    """The most series in one Airflow task."""
    model_timeout_seconds: PositiveFloat = 900
    lock_timeout_seconds: float = Field(300, ge=0)
    schedule: str = Field("0 6 15 1,7 *", pattern=_CRON)
    ingest_schedule: str = Field("0 5 * * *", pattern=_CRON)


class NotifySettings(Options):
    notifier: str = Field(pattern=r"^\w+(\.\w+)+$")
    """The import path of an Airflow notifier."""
    arguments: dict[str, Any] = {}
