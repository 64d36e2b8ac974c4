"""Which run or plan is each fiscal year's budget. No approval is erased: it is marked undone."""

from collections.abc import Sequence
from datetime import date, datetime
from pathlib import Path

from pydantic import BaseModel, TypeAdapter

from forecasting.catalogue.decisions import read_decisions, write_decisions
from forecasting.rows import ApprovedPlan
from forecasting.workspace import Workspace


class Approval(BaseModel):
    """The approval of a run, or else of a plan, as one fiscal year's budget. Times are in UTC."""

    fiscal_year: int
    run_id: str | None = None
    as_of: date | None = None
    approved_by: str
    approved_at: datetime
    undone_by: str | None = None
    undone_at: datetime | None = None
    plan: ApprovedPlan | None = None

    @property
    def subject(self) -> str:
        """Returns what was approved, such as "plan board"."""
        return f"plan {self.plan.name}" if self.plan else f"run {self.run_id}"


_FILE = TypeAdapter(list[Approval])


def approvals_file(workspace: Workspace) -> Path:
    return workspace.published / "approvals.json"


def read_approvals(workspace: Workspace) -> list[Approval]:
    """Returns all approvals, undone ones included, the oldest first."""
    return read_decisions(approvals_file(workspace), _FILE, "approve each budget again")


def write_approvals(workspace: Workspace, approvals: list[Approval]) -> None:
    """Replaces the file of approvals. Call it with the writer lock held."""
    write_decisions(approvals_file(workspace), _FILE, approvals)


def standing(
    approvals: Sequence[Approval], moment: datetime = datetime.max, as_of: date = date.max
) -> dict[int, Approval]:
    """Returns each fiscal year's last approval that was made and not undone at `moment`.

    It leaves out runs with an as-of day after `as_of`, which a review of that day cannot see.
    """
    return {
        approval.fiscal_year: approval
        for approval in approvals
        if approval.approved_at <= moment and (approval.as_of or as_of) <= as_of
        if approval.undone_at is None or approval.undone_at > moment
    }
