"""The examples as workspaces that are quick to review."""

import shutil

from forecasting.commands.initialise import create_workspace
from forecasting.workspace import Workspace
from tests.support import reference_path


def quick(settings):
    """The budget does not depend on the backtest, or on the models beside the headline."""
    settings = settings.replace("backtest_years = 6", "backtest_years = 0")
    curve = "[series.panamax_ffa]"
    if "models" in settings.partition(curve)[0]:
        return settings
    return settings.replace(curve, f'models = ["headline"]\n{curve}')


def on_real_markets(example, folder):
    data = reference_path("series").parent.resolve().as_posix()
    settings = (example / "freightcast.toml").read_text(encoding="utf-8")
    workspace = Workspace.at(folder)
    create_workspace(workspace, quick(settings).replace("../../../shared/data", data))
    shutil.copytree(example / "inbox", workspace.inbox, dirs_exist_ok=True)
    return workspace
