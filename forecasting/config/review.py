"""The `[review]` and `[notify]` blocks."""

import re
from datetime import UTC, date, datetime
from pathlib import PurePosixPath, PureWindowsPath
from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, PositiveFloat, PositiveInt, model_validator

from forecasting.options import Options

SCHEDULES = ("schedule", "ingest_schedule")
_AIRFLOW_PRESETS = {"@quarterly": "0 0 1 */3 *"}  # croniter knows its others.


def due_time(cron: str, moment: datetime, ahead: bool) -> datetime:
    """Returns when the schedule next fires after `moment`, or if not `ahead`, last fired."""
    from croniter import croniter  # The parser that Airflow uses.

    times = croniter(_AIRFLOW_PRESETS.get(cron, cron), moment)
    return times.get_next(datetime) if ahead else times.get_prev(datetime)


def _checked_cron(cron: str) -> str:
    """Returns the cron line, or raises `ValueError` if it is malformed or never fires."""
    remedy = 'Write minute, hour, day, month and weekday, as in "0 6 15 1,7 *"'
    if len(cron.split()) != (1 if cron.startswith("@") else 5):
        raise ValueError(f'"{cron}" does not have five fields. {remedy}')
    try:
        due_time(cron, datetime.now(UTC), ahead=True)
    except ValueError as error:
        reason = str(error).rstrip(".")
        raise ValueError(f'"{cron}" is no schedule that fires ({reason}). {remedy}') from None
    return cron


def _checked_store(address: str) -> str:
    """Returns the address, or raises `ValueError` if it is no S3 address or absolute path.

    The message does not repeat the address, as it may hold a key.
    """
    is_folder = any(kind(address).is_absolute() for kind in (PurePosixPath, PureWindowsPath))
    if not is_folder and not re.fullmatch(r"s3://[\w.-]+(/[\w.=-]+)*/?", address):
        raise ValueError(
            'write "s3://bucket/folder", or a folder\'s whole path. Keys go in the environment, '
            "as AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY"
        )
    return address


Cron = Annotated[str, AfterValidator(_checked_cron)]


class ReviewSettings(Options):
    title: str = "Budget review"
    """The report's heading."""
    today: date | None = None
    """The day that it always is in a workspace of history, such as the demo. Reviews and the daily
    watch then use it in place of the clock. Leave it out for a company that goes on."""
    horizon: int = Field(10, ge=1, le=60)
    """The months in the `forecasts` table and the backtest. The budget looks as far ahead as its
    years need."""
    fiscal_year_start: int = Field(1, ge=1, le=12)
    """The month in which your year begins, from 1 for January."""
    years: int | None = Field(None, ge=1, le=5)
    """The fiscal years in the budget. By default this one, and the next if it ends within 18
    months."""
    lead_year: int | None = None
    """The fiscal year that the report leads with. By default this one, and in its last four months
    the next."""
    backtest_years: int = Field(10, ge=0)
    """How many past years the models are tried on. With 0, none is backtested."""
    askable_runs: PositiveInt = 6
    """How many of the newest runs keep what their budget was built from, so that they can be asked
    questions. The latest run and the approved ones always do."""
    workers: PositiveInt | None = None
    """The processes of one command. By default one for each core."""
    batch_size: PositiveInt = 50
    """The most series in one Airflow task."""
    model_timeout_seconds: PositiveFloat = 900
    """A model that takes longer on one series is dropped for that series."""
    lock_timeout_seconds: float = Field(300, ge=0)
    """How long a command waits for another one that is writing to the workspace."""
    schedule: Cron = "0 6 15 1,7 *"
    """When Airflow starts a review, as a cron line in UTC. By default 15 January and 15 July."""
    ingest_schedule: Cron = "0 5 * * *"
    """When Airflow loads new files and runs the daily watch, as a cron line in UTC."""
    daily_timeout_seconds: PositiveFloat = 4 * 3600
    """A daily watch that takes longer is stopped, with an alert."""
    log_days: PositiveInt = 30
    """Airflow's logs are removed after this many days."""
    store: Annotated[str, AfterValidator(_checked_store)] | None = None
    """`s3://bucket/folder`, or a shared folder's whole path. Model tasks find and leave their work
    there, so their workers need no workspace."""
    store_timeout_seconds: float = Field(600, ge=0)
    """How long a task waits for a store that is down."""
    copy_to_store: bool = False
    """Whether each published run is also copied to the store, as one DuckDB file."""

    @model_validator(mode="after")
    def _copies_have_a_store(self) -> Self:
        if self.copy_to_store and not self.store:
            raise ValueError('copy_to_store needs a store, as in store = "s3://bucket/folder"')
        return self


class NotifySettings(Options):
    notifier: str = Field(pattern=r"^\w+(\.\w+)+$")
    """The import path of an Airflow notifier, which sends the alerts."""
    arguments: dict[str, Any] = {}
    """What that notifier needs, such as the address to write to."""
    published: bool | dict[str, Any] = False
    """Whether each published review is announced too. A table gives the arguments that differ for
    that, such as another address."""
    heartbeat: str | None = Field(None, pattern=r"^(https?://|env:|\$\{)")
    """A URL that the daily watch calls, for a monitor that alerts when the calls stop. It may be
    `env:NAME`."""
