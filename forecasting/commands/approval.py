"""`freightcast approve`: makes a run, or a plan from a workbook, the budget of one fiscal year."""

import getpass
from datetime import UTC, datetime

from forecasting.catalogue import PublishedRun, find_run, published_runs
from forecasting.catalogue.approvals import Approval, read_approvals, standing, write_approvals
from forecasting.config import load_settings
from forecasting.errors import SettingsError
from forecasting.progress import as_lines
from forecasting.reports.formats import with_unit, year_name
from forecasting.reports.pack import OUTLINE, Pack
from forecasting.warehouse.lock import writer_lock
from forecasting.workspace import Workspace


def approve(
    workspace: Workspace,
    run_id: str | None,
    year: int,
    by: str | None = None,
    undo: bool = False,
    plan: str | None = None,
) -> str:
    """Records a run or a plan as a year's budget, or undoes that, and returns what to print."""
    if (run_id is None) == (plan is None):
        raise SettingsError("Say what to approve: a run's id, or else --plan NAME.")
    lock_timeout, who = load_settings(workspace).review.lock_timeout_seconds, signed_by(by)
    subject, taken, remarks = f"plan {plan}" if plan else f"run {run_id}", None, list[str]()
    if plan and not undo:
        from forecasting.commands.plan_approval import plan_for_approval

        taken, remarks = plan_for_approval(workspace, plan, year)
    with writer_lock(workspace, f"the approval of {subject}", lock_timeout):
        approvals, now = read_approvals(workspace), datetime.now(UTC).replace(tzinfo=None)
        earlier = standing(approvals).get(year)
        approval = Approval(fiscal_year=year, approved_by=who, approved_at=now, plan=taken)
        if undo:
            message = _undo(approvals, subject, year, who, now)
        elif taken:
            if earlier and earlier.plan == taken:
                raise SettingsError(f"Plan {plan} is already the approved budget for {year}.")
            revision = [f"It revises the budget of {earlier.subject}."] if earlier else []
            message = as_lines([*remarks, *revision])
        else:
            run = find_run(published_runs(workspace, with_retracted=True), str(run_id))
            message = _checked_approval_message(run, year, earlier)
            approval.run_id, approval.as_of = run_id, run["as_of"]
        write_approvals(workspace, approvals if undo else [*approvals, approval])
    return f"{message}\nPublished reviews stay as they are. The next one follows this change."


def approval_lines(workspace: Workspace) -> list[str]:
    """Returns a line of text for each approval ever given, saying if it is undone or revised."""
    approvals = read_approvals(workspace)

    def fate(approval: Approval) -> str:
        if approval.undone_at:
            return f"; undone by {approval.undone_by} on {approval.undone_at:%Y-%m-%d}"
        return "" if approval is standing(approvals)[approval.fiscal_year] else "; since revised"

    return [
        f"Budget for {approval.fiscal_year}: {approval.subject}, approved by "
        f"{approval.approved_by} on {approval.approved_at:%Y-%m-%d at %H:%M} UTC{fate(approval)}"
        for approval in approvals
    ]


def refuse_if_approved(workspace: Workspace, run_id: str) -> None:
    """Raises `SettingsError` if a run is an approved budget, which must not be retracted.

    A budget that was revised counts too: it stands again if the revision is undone.
    """
    for approval in read_approvals(workspace):
        if approval.run_id == run_id and not approval.undone_at:
            raise SettingsError(
                f"Run {run_id} is approved as a budget for {approval.fiscal_year}, and was not "
                f"retracted. First undo that: freightcast approve {workspace.root} {run_id} "
                f"--year {approval.fiscal_year} --undo"
            )


def signed_by(by: str | None) -> str:
    """Returns the name of who approves or closes: `by`, or else the login's.

    A character that cannot be stored as UTF-8 becomes `?`.
    """
    try:
        return (by or "").strip().encode(errors="replace").decode() or getpass.getuser()
    except (KeyError, OSError):  # A container's user may have no name.
        raise SettingsError("This login has no name. Say who you are with --by NAME.") from None


def _checked_approval_message(
    run: PublishedRun, year: int, earlier_approval: Approval | None
) -> str:
    """Returns what to say of an approval. Raises `SettingsError` if the run cannot be approved."""
    run_id = run["run_id"]
    if run["retracted_at"]:
        raise SettingsError(
            f"Run {run_id} is retracted. Approve another, or bring it back with "
            "`freightcast retract --undo`."
        )
    lines = Pack.read(run["folder"], names=OUTLINE).lines.values()
    if not (lead := next((line for line in lines if year in line.years), None)):
        known = ", ".join(map(str, sorted({budgeted for line in lines for budgeted in line.years})))
        raise SettingsError(
            f"Run {run_id} has no budget for the year that ends in {year}. Choose from: {known}. "
            "For a later year, raise years in [review] and run again."
        )
    if earlier_approval and earlier_approval.run_id == run_id:
        raise SettingsError(f"Run {run_id} is already the approved budget for {year}.")
    total = lead.years[year]
    sentences = [
        f"Approved run {run_id} as the budget for {year_name(total)}: {lead.title} "
        f"{with_unit(total['mean'], lead.unit)}."
    ]
    if year < lead.year:
        sentences.append(
            "Note that a year goes by the calendar year in which it ends. That run leads with "
            f"{year_name(lead.leading)}, which is --year {lead.year}."
        )
    if earlier_approval:
        sentences.append(f"It revises the budget of {earlier_approval.subject}.")
    if run["series_left_out"]:
        sentences.append(
            f"It left out {run['series_left_out']} series, which will have no variance."
        )
    return as_lines(sentences)


def _undo(approvals: list[Approval], subject: str, year: int, who: str, now: datetime) -> str:
    """Marks the approval of a run or a plan for a year as undone, and returns what to print."""
    matching = [
        approval
        for approval in approvals
        if (approval.subject, approval.fiscal_year, approval.undone_at) == (subject, year, None)
    ]
    if not matching:
        raise SettingsError(
            f"{subject[0].upper()}{subject[1:]} is not approved for {year}. `freightcast status` "
            "lists the approvals."
        )
    matching[-1].undone_by, matching[-1].undone_at = who, now
    if remaining := standing(approvals).get(year):
        return f"Undid that approval. The budget for {year} is {remaining.subject}."
    return f"Undid that approval. {year} has no approved budget."
