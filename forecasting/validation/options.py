"""The settings of the data checks: `[checks]`, overridden by `[series.<id>.checks]`."""

from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from forecasting.options import Options

Severity = Literal["error", "warning", "off"]


class CheckOptions(Options):
    unreadable_files: Severity = "error"
    conflicting_duplicates: Severity = "error"
    unit_change: Severity = "error"
    wild_values: Severity = "warning"
    gaps: Severity = "warning"
    stale: Severity = "warning"
    future_dates: Severity = "warning"
    flat_runs: Severity = "warning"
    large_revisions: Severity = "warning"
    short_history: Severity = "warning"
    unfinished_month: Severity = "warning"
    far_from_spot: Severity = "error"

    max_jump: float = Field(50, gt=1)
    max_spot_ratio: float = Field(3, gt=1)
    max_revision: float = Field(0.1, ge=0)
    min_months: int = Field(24, ge=1)
    # These three default by the series' frequency.
    max_gap_days: int | None = Field(None, ge=1)
    max_stale_days: int | None = Field(None, ge=1)
    max_flat_run: int | None = Field(None, ge=1)

    def overridden_by(self, own: "CheckOptions") -> "CheckOptions":
        return self.model_copy(update=own.model_dump(exclude_unset=True))


class UserExpectation(BaseModel):
    """One of Great Expectations' own, by its `type`. Every other key is an argument to it."""

    model_config = ConfigDict(extra="allow", frozen=True)

    type: str = Field(pattern=r"^(?i)expect\w+$")
    name: str | None = None
    severity: Literal["error", "warning"] = "warning"

    @property
    def spec(self) -> dict[str, Any]:
        return {"type": self.type, **(self.model_extra or {})}
