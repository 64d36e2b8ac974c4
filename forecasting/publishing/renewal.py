"""Puts a new forecasts.duckdb in the old one's place. Call these with the writer lock held."""

import json
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from forecasting.catalogue import PublishedRun
from forecasting.files import flush_to_disk, move, unfinished_in, write_whole
from forecasting.progress import log
from forecasting.publishing.database import fill_database, layout_digest
from forecasting.workspace import Workspace

_STAND_IN = "forecasts.stand-in-{}.duckdb"


@contextmanager
def renewed_database(workspace: Workspace, runs: list[PublishedRun]) -> Iterator[None]:
    """Built before the block and shown after it, so that a full disk leaves all as it was."""
    new, run_ids = unfinished_in(workspace.published), [run["run_id"] for run in runs]
    try:
        fill_database(new, runs, _start_from_last(workspace, new, run_ids))
        write_whole(_receipt(workspace), json.dumps({"file": _identity(new), "runs": run_ids}))
        yield
        if not _replace_usual(workspace, new):
            stand_in = workspace.published / _STAND_IN.format(secrets.token_hex(3))
            move(new, stand_in)
            write_whole(workspace.stand_in_note, stand_in.name)
            log.warning(
                "Another program has %s open, so the new database is %s. The first ingest or "
                "review after that program closes puts it in place.",
                workspace.usual_database,
                stand_in.name,
            )
    finally:
        new.unlink(missing_ok=True)
    _remove_old_stand_ins(workspace)
    flush_to_disk(workspace.published)


def settle_database(workspace: Workspace) -> None:
    """Gives a stand-in the usual name, if no program has either open any more."""
    if workspace.database != workspace.usual_database:
        _replace_usual(workspace, workspace.database)
    _remove_old_stand_ins(workspace)


def _replace_usual(workspace: Workspace, new: Path) -> bool:
    try:
        # A log left by someone who opened the old file for writing would spoil the new one.
        workspace.usual_database.with_suffix(".duckdb.wal").unlink(missing_ok=True)
        move(new, workspace.usual_database)
    except PermissionError:
        return False
    workspace.stand_in_note.unlink(missing_ok=True)
    return True


def _remove_old_stand_ins(workspace: Workspace) -> None:
    for path in set(workspace.published.glob(_STAND_IN.format("*"))) - {workspace.database}:
        with suppress(PermissionError):
            path.unlink()


def _start_from_last(workspace: Workspace, new: Path, run_ids: list[str]) -> list[str]:
    """Copies the last file if it is just as it was built, and gives the runs in the copy.

    Loading every run again would make each review slower than the one before.
    """
    with suppress(OSError, ValueError, KeyError):
        receipt = json.loads(_receipt(workspace).read_text(encoding="utf-8"))
        if receipt["file"] == _identity(workspace.database) and {*receipt["runs"]} <= {*run_ids}:
            shutil.copyfile(workspace.database, new)
            return receipt["runs"]
    new.unlink(missing_ok=True)
    return []


def _receipt(workspace: Workspace) -> Path:
    return workspace.cache / "database.json"


def _identity(database: Path) -> str:
    status = database.stat()
    return f"{layout_digest()} {status.st_size} {status.st_mtime_ns}"
