"""`freightcast retract`: a run stops counting, and its files stay."""

from datetime import UTC, datetime

from forecasting.catalogue import find_run, published_runs
from forecasting.commands.approval import refuse_if_approved
from forecasting.commands.closing import closes_on
from forecasting.config import load_settings
from forecasting.errors import SettingsError
from forecasting.files import write_whole
from forecasting.progress import as_lines
from forecasting.publishing.renewal import renewed_database
from forecasting.warehouse.lock import writer_lock
from forecasting.workspace import Workspace


def retract_run(workspace: Workspace, run_id: str, undo: bool) -> str:
    """Retracts a run, or with `undo` brings it back, and returns what to print."""
    lock_timeout = load_settings(workspace).review.lock_timeout_seconds
    with writer_lock(workspace, f"the retraction of run {run_id}", lock_timeout):
        runs = published_runs(workspace, with_retracted=True)
        run, note = find_run(runs, run_id), workspace.retractions / run_id
        if not undo:
            refuse_if_approved(workspace, run_id)
        was_retracted = run["retracted_at"]
        moment = was_retracted or datetime.now(UTC).replace(tzinfo=None)
        run["retracted_at"] = None if undo else moment
        # Renewed even if nothing changes: an earlier try may have died between the two steps.
        with renewed_database(workspace, runs):
            if undo:
                note.unlink(missing_ok=True)
            else:
                write_whole(note, moment.isoformat())
    if undo and not was_retracted:
        raise SettingsError(f"Run {run_id} is not retracted. `freightcast status` lists the runs.")
    if was_retracted and not undo:
        raise SettingsError(f"Run {run_id} is already retracted. --undo brings it back.")
    done = f"Run {run_id} counts again." if undo else f"Retracted run {run_id}; its files stay."
    done = as_lines([done, *([] if undo else closes_on(workspace, run_id))])
    latest = next((run["run_id"] for run in runs if not run["retracted_at"]), None)
    return f"{done}\nThe latest run is {latest}." if latest else f"{done}\nNo other run stands."


def retracted_lines(workspace: Workspace) -> list[str]:
    """Returns a line of text for each retracted run."""
    return [
        f"Retracted on {run['retracted_at']:%Y-%m-%d}: {run['run_id']}"
        for run in published_runs(workspace, with_retracted=True)
        if run["retracted_at"]
    ]
