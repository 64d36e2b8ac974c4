"""`freightcast loads`, `revisions` and `withdraw`. Each function returns the text to print."""

from contextlib import AbstractContextManager

from forecasting.commands.results import frame_as_text
from forecasting.config import load_settings
from forecasting.errors import SettingsError
from forecasting.progress import log, one_line
from forecasting.warehouse.database import Connection, open_warehouse
from forecasting.warehouse.old_settings import old_settings_notices
from forecasting.warehouse.options import SourceOptions
from forecasting.warehouse.snapshot import checked_loads, list_revisions, loads_in_use
from forecasting.warehouse.versions import current_vintage, restore, withdraw
from forecasting.workspace import Workspace


def _readable_sources(workspace: Workspace) -> dict[str, SourceOptions]:
    """Returns the sources, or none if the settings have a fault: the loads can still be listed."""
    try:
        return load_settings(workspace).sources
    except SettingsError:
        return {}


def show_loads(workspace: Workspace) -> str:
    """Returns a table of every file that was loaded or refused, and any `control` that fails."""
    with _opened(workspace, "a listing of loads") as connection:
        loads, mismatches = checked_loads(connection, _readable_sources(workspace))
    columns = [
        "load_id",
        "source",
        "file",
        "status",
        "loaded_at",
        "row_count",
        "first_date",
        "last_date",
        "proof",
        "refusal",
    ]
    warnings = [one_line(f"warning: {notice.source}: {notice.detail}") for notice in mismatches]
    return "\n".join([frame_as_text(loads[columns]), *warnings])


def show_revisions(workspace: Workspace) -> str:
    """Returns a table of the values that later files changed."""
    with _opened(workspace, "a listing of revisions") as connection:
        sources = load_settings(workspace).sources
        return frame_as_text(list_revisions(connection, sources, current_vintage(connection)))


def withdraw_load(workspace: Workspace, load_id: int) -> str:
    """Takes a load out of later runs, and returns what to print."""
    with _opened(workspace, "a withdrawal") as connection:
        file = withdraw(connection, load_id)
        _warn_of_old_settings(connection, workspace)
    return f"Withdrew load {load_id}. {file} is loaded again only if its contents change."


def restore_load(workspace: Workspace, load_id: int) -> str:
    """Undoes a load's withdrawal, and returns what to print."""
    with _opened(workspace, "the undoing of a withdrawal") as connection:
        file = restore(connection, load_id)
        _warn_of_old_settings(connection, workspace)
    return f"Restored load {load_id}. {file} counts again in later runs."


def _warn_of_old_settings(connection: Connection, workspace: Workspace) -> None:
    """Logs a warning for each source that now uses a load read with earlier settings."""
    sources = load_settings(workspace).sources
    in_use = loads_in_use(connection, sources, current_vintage(connection))
    for notice in old_settings_notices(connection, sources, in_use):
        log.warning("%s: %s", notice.source, notice.detail)


def _opened(workspace: Workspace, purpose: str) -> AbstractContextManager[Connection]:
    """Opens the warehouse under its lock. `purpose` tells others who wait what holds it."""
    return open_warehouse(workspace, purpose, load_settings(workspace).review.lock_timeout_seconds)
