"""`freightcast approve`: a run's fiscal year becomes the budget that later reviews answer to."""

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
    workspace: Workspace, run_id: str, year: int, by: str | None = None, undo: bool = False
) -> str:
    patience, who = load_settings(workspace).review.lock_timeout_seconds, _who(by)
    with writer_lock(workspace, f"the approval of run {run_id}", patience):
        approvals, now = read_approvals(workspace), datetime.now(UTC).replace(tzinfo=None)
        if undo:
            said = _undo(approvals, run_id, year, who, now)
        else:
            run = find_run(published_runs(workspace, with_retracted=True), run_id)
            said = _summary(run, year, standing(approvals).get(year))
            approvals.append(
                Approval(
                    fiscal_year=year,
                    run_id=run_id,
                    as_of=run["as_of"],
                    approved_by=who,
                    approved_at=now,
                )
            )
        write_approvals(workspace, approvals)
    return f"{said}\nPublished reviews stay as they are. The next one follows this change."


def approval_lines(workspace: Workspace) -> list[str]:
    approvals = read_approvals(workspace)

    def fate(own: Approval) -> str:
        if own.undone_at:
            return f"; undone by {own.undone_by} on {own.undone_at:%Y-%m-%d}"
        return "" if own is standing(approvals)[own.fiscal_year] else "; since revised"

    return [
        f"Budget for {own.fiscal_year}: run {own.run_id}, approved by {own.approved_by} on "
        f"{own.approved_at:%Y-%m-%d at %H:%M} UTC{fate(own)}"
        for own in approvals
    ]


def refuse_if_approved(workspace: Workspace, run_id: str) -> None:
    """A budget that was revised counts too: it stands again if the revision is undone."""
    for own in read_approvals(workspace):
        if own.run_id == run_id and not own.undone_at:
            raise SettingsError(
                f"Run {run_id} is approved as a budget for {own.fiscal_year}, and was not "
                f"retracted. First undo that: freightcast approve {workspace.root} {run_id} "
                f"--year {own.fiscal_year} --undo"
            )


def _who(by: str | None) -> str:
    """Returns the approver's name. A byte that is no letter cannot be stored, and becomes `?`."""
    try:
        return (by or "").strip().encode(errors="replace").decode() or getpass.getuser()
    except (KeyError, OSError):  # A container's user may have no name.
        raise SettingsError("This login has no name. Say who approves with --by NAME.") from None


def _summary(run: PublishedRun, year: int, before: Approval | None) -> str:
    """Raises `SettingsError` if the run cannot be that year's budget."""
    run_id = run["run_id"]
    if run["retracted_at"]:
        raise SettingsError(
            f"Run {run_id} is retracted. Approve another, or bring it back with "
            "`freightcast retract --undo`."
        )
    lines = Pack.read(run["folder"], names=OUTLINE).lines.values()
    if not (lead := next((line for line in lines if year in line.years), None)):
        known = ", ".join(map(str, sorted({own for line in lines for own in line.years})))
        raise SettingsError(
            f"Run {run_id} has no budget for the year that ends in {year}. Choose from: {known}. "
            "For a later year, raise years in [review] and run again."
        )
    if before and before.run_id == run_id:
        raise SettingsError(f"Run {run_id} is already the approved budget for {year}.")
    total = lead.years[year]
    said = [
        f"Approved run {run_id} as the budget for {year_name(total)}: {lead.title} "
        f"{with_unit(total['mean'], lead.unit)}."
    ]
    if year < lead.year:
        said.append(
            "Note that a year goes by the calendar year in which it ends. That run leads with "
            f"{year_name(lead.leading)}, which is --year {lead.year}."
        )
    if before:
        said.append(f"It revises the budget of run {before.run_id}.")
    if run["series_left_out"]:
        said.append(f"It left out {run['series_left_out']} series, which will have no variance.")
    return as_lines(said)


def _undo(approvals: list[Approval], run_id: str, year: int, who: str, now: datetime) -> str:
    own = [a for a in approvals if (a.run_id, a.fiscal_year, a.undone_at) == (run_id, year, None)]
    if not own:
        raise SettingsError(
            f"Run {run_id} is not approved for {year}. `freightcast status` lists the approvals."
        )
    own[-1].undone_by, own[-1].undone_at = who, now
    if left := standing(approvals).get(year):
        return f"Undid that approval. The budget for {year} is run {left.run_id}."
    return f"Undid that approval. {year} has no approved budget."
