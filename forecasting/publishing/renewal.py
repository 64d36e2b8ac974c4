"""Puts a new forecasts.duckdb in the old one's place. Writers hold the writer lock."""

import json
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from forecasting.catalogue import PublishedRun, published_runs
from forecasting.errors import FreightcastError
from forecasting.files import flush_to_disk, move, unfinished_in, write_whole
from forecasting.progress import log
from forecasting.publishing.database import fill_database, lacks_columns, layout_digest
from forecasting.publishing.latest import renew_latest
from forecasting.warehouse.lock import writer_lock
from forecasting.workspace import Workspace

_STAND_IN = "forecasts.stand-in-{}.duckdb"
_READERS_WAIT = 30


@contextmanager
def renewed_database(workspace: Workspace, runs: list[PublishedRun]) -> Iterator[None]:
    """Builds a database of these runs before the block, and puts it in place after it.

    So a full disk leaves all as it was. If the usual file cannot be replaced, the new one gets a
    stand-in's name. Last, it renews published/latest.
    """
    new, run_ids = unfinished_in(workspace.published), [run["run_id"] for run in runs]
    try:
        fill_database(new, runs, _start_from_last(workspace, new, run_ids))
        write_whole(_receipt_path(workspace), json.dumps({"file": _identity(new), "runs": run_ids}))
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
    renew_latest(workspace)


def settle_database(workspace: Workspace) -> None:
    """Gives a stand-in the usual name once it can, and an older release's file today's columns.

    It also brings published/latest up to date, if an earlier try could not.
    """
    if workspace.database != workspace.usual_database:
        _replace_usual(workspace, workspace.database)
    _remove_old_stand_ins(workspace)
    renew_latest(workspace)
    if is_outdated(workspace):
        log.info("Rebuilding %s with this release's tables", workspace.usual_database.name)
        with renewed_database(workspace, published_runs(workspace, with_retracted=True)):
            pass


def is_outdated(workspace: Workspace) -> bool:
    """Returns whether the published database lacks any of this release's columns.

    It needs no lock, and does not open a file that the receipt shows this release to have built.
    """
    if not workspace.database.exists() or _runs_as_built(workspace) is not None:
        return False
    return lacks_columns(workspace.database)


def upgrade_database(workspace: Workspace) -> None:
    """Rebuilds the published database if it is outdated, and only warns if that fails.

    It is for readers, and so takes the writer lock itself, and only if there is work to do.
    """
    if is_outdated(workspace):
        try:
            with writer_lock(workspace, "the upgrade of the published database", _READERS_WAIT):
                settle_database(workspace)
        except (OSError, FreightcastError) as error:
            log.warning(
                "%s lacks this release's newer columns until the next ingest, as it could not be "
                "rebuilt now: %s",
                workspace.database.name,
                error,
            )


def _replace_usual(workspace: Workspace, new: Path) -> bool:
    """Moves `new` over the usual database, and returns False if another program prevents it."""
    try:
        # A log left by someone who opened the old file for writing would spoil the new one.
        workspace.usual_database.with_suffix(".duckdb.wal").unlink(missing_ok=True)
        move(new, workspace.usual_database)
    except PermissionError:
        return False
    workspace.stand_in_note.unlink(missing_ok=True)
    return True


def _remove_old_stand_ins(workspace: Workspace) -> None:
    stand_ins = workspace.published.glob(_STAND_IN.format("[0-9a-f]" * 6))
    for path in set(stand_ins) - {workspace.database}:
        with suppress(PermissionError):
            path.unlink()


def _start_from_last(workspace: Workspace, new: Path, run_ids: list[str]) -> list[str]:
    """Copies the last database to `new` if it is as it was built, and returns the runs in the copy.

    Loading every run again would make each review slower than the one before.
    """
    if (present := _runs_as_built(workspace)) is not None and {*present} <= {*run_ids}:
        with suppress(OSError):
            shutil.copyfile(workspace.database, new)
            return present
    new.unlink(missing_ok=True)
    return []


def _runs_as_built(workspace: Workspace) -> list[str] | None:
    """Returns the ids of the database's runs, or None if it is not as this release built it."""
    with suppress(OSError, ValueError, KeyError):
        receipt = json.loads(_receipt_path(workspace).read_text(encoding="utf-8"))
        if receipt["file"] == _identity(workspace.database):
            return receipt["runs"]
    return None


def _receipt_path(workspace: Workspace) -> Path:
    """Returns the file that records which database was built last, and with which runs."""
    return workspace.cache / "database.json"


def _identity(database: Path) -> str:
    """Returns a text that changes if the file is touched, or if today's layout differs."""
    status = database.stat()
    return f"{layout_digest()} {status.st_size} {status.st_mtime_ns}"
