"""The settings of the data checks: `[checks]`, overridden by `[series.<id>.checks]`."""

from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from forecasting.options import Options

Severity = Literal["error", "warning", "off"]


class CheckOptions(Options):
    unreadable_files: Severity = "error"
    """Fails when a file in the inbox is refused, or an exchange rate is missing."""
    conflicting_duplicates: Severity = "error"
    """Fails when one file gives a date two values. As a warning, it lets the last row win."""
    unit_change: Severity = "error"
    """Fails when the level jumps by `max_jump` times, and stays there."""
    wild_values: Severity = "warning"
    """Fails when an index has a value that is `max_jump` times its neighbours', or as much
    smaller."""
    gaps: Severity = "warning"
    """Fails when an index has a hole of over `max_gap_days`."""
    stale: Severity = "warning"
    """Fails when the data, or a curve's last quote, is older than `max_stale_days`."""
    future_dates: Severity = "warning"
    """Fails when a row is dated after the day on which it was loaded."""
    flat_runs: Severity = "warning"
    """Fails when an index repeats one value more than `max_flat_run` times. One that
    usually holds its value, as a policy rate does, is only checked if that limit is given."""
    large_revisions: Severity = "warning"
    """Fails when a load of the last 200 days has changed a value, or a flow's booked month, by over
    `max_revision`."""
    short_history: Severity = "warning"
    """Fails when there are fewer than `min_months` whole months."""
    unfinished_month: Severity = "warning"
    """Fails when a month is over, and a ledger stops before days that usually bring money."""
    far_from_spot: Severity = "error"
    """Fails when a curve's nearest contract and its spot differ by over `max_spot_ratio` times, as
    with a wrong unit."""

    max_jump: float = Field(50, gt=1)
    """The limit of `unit_change` and `wild_values`."""
    max_spot_ratio: float = Field(3, gt=1)
    """The limit of `far_from_spot`."""
    max_revision: float = Field(0.1, ge=0)
    """The limit of `large_revisions`, as a share of the value, or of a flow's usual month."""
    min_months: int = Field(24, ge=1)
    """The limit of `short_history`."""
    max_gap_days: int | None = Field(None, ge=1)
    """The limit of `gaps`. By default 14 for daily data, 21 for weekly and 31 for monthly."""
    max_stale_days: int | None = Field(None, ge=1)
    """The limit of `stale`. By default 21 for daily data and curves, 35 for weekly data, and 110
    for monthly data and flows."""
    max_flat_run: int | None = Field(None, ge=1)
    """The limit of `flat_runs`. By default 15 for daily data, 8 for weekly and 12 for monthly."""

    def overridden_by(self, overrides: "CheckOptions") -> "CheckOptions":
        """Returns these options, with those that are set in `overrides` in their place."""
        return self.model_copy(update=overrides.model_dump(exclude_unset=True))


class UserExpectation(BaseModel):
    """One of Great Expectations' own, by its `type`. Every other key is an argument to it."""

    model_config = ConfigDict(extra="allow", frozen=True)

    type: str = Field(pattern=r"^(?i)expect\w+$")
    """One of Great Expectations' own, such as `expect_column_values_to_be_between`. Every other key
    goes to it."""
    name: str | None = None
    """Its name in the `checks` table. By default its type."""
    severity: Literal["error", "warning"] = "warning"
    """Whether a failure leaves the series out, or only warns."""

    @property
    def spec(self) -> dict[str, Any]:
        """Returns the expectation's type and its arguments, without its name and severity."""
        return {"type": self.type, **(self.model_extra or {})}
