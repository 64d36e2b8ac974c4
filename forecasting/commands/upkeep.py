"""The arguments of the commands that keep loads, runs and backups in order.

Each imports what it needs, so that --help is quick.
"""

from pathlib import Path
from typing import Annotated

import typer

from forecasting.commands.arguments import File, Folder, Undo
from forecasting.progress import one_line, show
from forecasting.workspace import Workspace


def loads(folder: Folder) -> None:
    """List the files that were loaded or refused."""
    from forecasting.commands.vintages import show_loads

    show(show_loads(Workspace.at(folder)))


def revisions(folder: Folder) -> None:
    """List the values that later files changed."""
    from forecasting.commands.vintages import show_revisions

    show(show_revisions(Workspace.at(folder)))


def withdraw(folder: Folder, load_id: int, undo: Undo = False) -> None:
    """Take a bad load out of later runs."""
    from forecasting.commands.vintages import restore_load, withdraw_load

    show(one_line((restore_load if undo else withdraw_load)(Workspace.at(folder), load_id)))


def retract(folder: Folder, run_id: str, undo: Undo = False) -> None:
    """Take a run out of the latest_ views, and keep its files."""
    from forecasting.commands.retraction import retract_run

    show(retract_run(Workspace.at(folder), run_id, undo))


def backup(
    folder: Folder, file: Annotated[Path, typer.Argument(metavar="FILE", dir_okay=False)]
) -> None:
    """Write the workspace to one archive, even while it is in use."""
    from forecasting.commands.backups import back_up

    show(one_line(back_up(Workspace.at(folder), file.resolve())))


def restore(file: File, folder: Folder) -> None:
    """Unpack a backup into a new folder."""
    from forecasting.commands import backups

    show(one_line(backups.restore(file, Workspace.at(folder))))
