"""`freightcast init`."""

from importlib.resources import files

from forecasting.errors import SettingsError
from forecasting.workspace import Workspace


def sample_settings(name: str) -> str:
    return (files("forecasting") / "samples" / f"{name}.toml").read_text(encoding="utf-8")


def create_workspace(workspace: Workspace, settings: str) -> None:
    if workspace.settings_file.exists():
        raise SettingsError(
            f"{workspace.settings_file} exists and was left alone. Choose another folder."
        )
    for folder in (workspace.inbox, workspace.warehouse, workspace.published):
        folder.mkdir(parents=True, exist_ok=True)
    workspace.settings_file.write_text(settings, encoding="utf-8", newline="\n")


def initialise(workspace: Workspace) -> str:
    create_workspace(workspace, sample_settings("empty"))
    return (
        f"Made {workspace.root}. Next:\n"
        f"  1. Put your files in {workspace.inbox}.\n"
        f"  2. Run `freightcast inspect FILE`, and paste its block into freightcast.toml.\n"
        f"  3. Run `freightcast check {workspace.root}`, then `freightcast run {workspace.root}`."
    )
