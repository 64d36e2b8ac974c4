"""Which published runs keep what their budget was built from, and so can be asked."""

import shutil
from contextlib import suppress
from pathlib import Path

from forecasting.catalogue import KEPT_INPUTS, published_runs
from forecasting.catalogue.approvals import read_approvals
from forecasting.execution.run import Run
from forecasting.workspace import Workspace


def stage_inputs(run: Run, folder: Path) -> None:
    """Links or copies the budget's saved inputs into `folder`. The original stays, for a retry."""
    kept = run.budget_store.folder / KEPT_INPUTS
    try:
        (folder / KEPT_INPUTS).hardlink_to(kept)
    except OSError:  # Some file systems have no links.
        shutil.copyfile(kept, folder / KEPT_INPUTS)


def drop_old_inputs(workspace: Workspace, count: int) -> None:
    """Deletes the inputs of all runs but the latest, the approved, and the `count` made last."""
    runs = published_runs(workspace, with_retracted=True)
    standing = [run for run in runs if not run["retracted_at"]]
    newest = sorted(standing, key=lambda run: run["created_at"])[-count:]
    spared = {run["run_id"] for run in (*standing[:1], *newest)}
    spared |= {each.run_id or "" for each in read_approvals(workspace) if not each.undone_at}
    for run in (run for run in runs if run["run_id"] not in spared):
        with suppress(PermissionError):  # On Windows a page may have it open. It goes next time.
            (run["folder"] / KEPT_INPUTS).unlink(missing_ok=True)
