"""The id that keeps a workspace's objects apart from all others' in a shared store."""

import json
import secrets
from contextlib import suppress
from pathlib import Path

from filelock import FileLock

from forecasting.files import write_whole
from forecasting.workspace import Workspace


def workspace_id(workspace: Workspace) -> str:
    """Returns the workspace's id, which the first call makes. A copy of it gets a new one."""
    workspace.warehouse.mkdir(exist_ok=True)
    with FileLock(_file(workspace).with_suffix(".lock")):
        identifier = recorded_id(workspace) or secrets.token_hex(8)
        record_id(workspace, identifier)
    return identifier


def recorded_id(workspace: Workspace) -> str | None:
    """Returns the workspace's id without writing anything, or None if it is new or a copy."""
    record = _record(workspace)
    if not record:
        return None
    # After a move, nothing is left where the record was written. After a copy, the original is.
    original = Workspace(Path(record["folder"]))
    is_copy = _record(original).get("id") == record["id"] and not original.root.samefile(
        workspace.root
    )
    return None if is_copy else record["id"]


def record_id(workspace: Workspace, identifier: str) -> None:
    """Writes the id down, with the folder that the workspace is in now."""
    record = {"id": identifier, "folder": str(workspace.root)}
    if record != _record(workspace):
        write_whole(_file(workspace), json.dumps(record))


def _record(workspace: Workspace) -> dict[str, str]:
    """Returns the id and the folder that were written down, or nothing if they cannot be read."""
    with suppress(OSError, ValueError):
        return json.loads(_file(workspace).read_bytes())
    return {}


def _file(workspace: Workspace) -> Path:
    return workspace.warehouse / "workspace-id.json"
