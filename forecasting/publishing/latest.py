"""Keeps a copy of the latest run in published/latest, for programs that need a path that stays.

It is a real folder, because Windows and file shares do not follow links everywhere. It is replaced
as a whole, and so never holds files of two runs. Writers hold the writer lock.
"""

import ctypes
import json
import os
import shutil
import sys
from contextlib import suppress
from pathlib import Path

from forecasting.catalogue import KEPT_INPUTS, published_runs
from forecasting.errors import FreightcastError
from forecasting.files import flush_to_disk, move
from forecasting.progress import log
from forecasting.workspace import Workspace

_RECEIPT = "run.json"
_NEXT, _LAST = ".latest-next", ".latest-last"
_OFFICES_LOCK = "~$"
# From Linux's fcntl.h and fs.h.
_AT_FDCWD, _RENAME_EXCHANGE = -100, 2


def renew_latest(workspace: Workspace) -> None:
    """Makes published/latest a copy of the latest run that is not retracted.

    If it cannot, as while Excel has a file open on Windows, it warns and leaves the folder whole.
    """
    latest, staged, last = (workspace.published / name for name in ("latest", _NEXT, _LAST))
    try:
        if last.exists() and not latest.exists():  # A kill came between two renames.
            move(last, latest)
        _renew(workspace, latest, staged, last)
    except (OSError, FreightcastError) as error:
        log.warning(
            "%s could not be renewed, and stays as it was (%s). Close any program that has one of "
            "its files open. The next ingest or review tries again.",
            latest,
            error,
        )
    for leftover in (staged, last) if latest.exists() else (staged,):
        shutil.rmtree(leftover, ignore_errors=True)


def _renew(workspace: Workspace, latest: Path, staged: Path, last: Path) -> None:
    """Copies the latest run into `staged` and swaps it in, unless `latest` is up to date.

    Files that users saved in `latest` are carried over. A folder that has no receipt is not
    freightcast's, and is left alone with a warning.
    """
    run = next(iter(published_runs(workspace)), None)
    files = sorted(filter(_belongs_in_latest, run["folder"].iterdir())) if run else []
    names = [path.name for path in files]
    wanted = {"run_id": run and run["run_id"], "files": names}
    present = {path.name for path in latest.iterdir()} if latest.exists() else set()
    if (receipt := _receipt(latest)) is None and (present or latest.is_symlink()):
        log.warning("%s is not freightcast's, and is left alone. Move it away to get one.", latest)
        return
    if (receipt == wanted and present.issuperset(names)) or not (run or present):
        return
    for leftover in (staged, last):
        shutil.rmtree(leftover, ignore_errors=True)
    staged.mkdir()
    for path in files:
        shutil.copyfile(path, staged / path.name)
    (staged / _RECEIPT).write_text(json.dumps(wanted, indent=1), encoding="utf-8")
    for path in staged.iterdir():
        flush_to_disk(path)
    # What somebody saved there, such as a Power BI file, stays.
    for name in present - {_RECEIPT, *names, *(receipt["files"] if receipt else ())}:
        if (latest / name).is_dir():
            shutil.copytree(latest / name, staged / name, symlinks=True)
        elif not name.startswith(_OFFICES_LOCK):
            shutil.copy2(latest / name, staged / name, follow_symlinks=False)
    _swap(staged, latest, last)
    flush_to_disk(workspace.published)


def _belongs_in_latest(path: Path) -> bool:
    return path.is_file() and path.name != KEPT_INPUTS and not path.name.startswith(_OFFICES_LOCK)


def _receipt(latest: Path) -> dict | None:
    """Returns the run id and file names recorded in the folder, or None if it has no record."""
    with suppress(FileNotFoundError, ValueError, KeyError, TypeError):
        receipt = json.loads((latest / _RECEIPT).read_text(encoding="utf-8"))
        return {"run_id": receipt["run_id"], "files": list(receipt["files"])}
    return None


def _swap(staged: Path, latest: Path, last: Path) -> None:
    """Puts the staged folder in place: in one step if the system can, and else in two."""
    if not latest.exists():
        move(staged, latest)
    elif not _try_atomic_exchange(staged, latest):
        move(latest, last)
        try:
            move(staged, latest)
        except OSError:
            move(last, latest)
            raise


def _try_atomic_exchange(one: Path, other: Path) -> bool:
    """Makes two folders change places at once, and returns False where that cannot be done."""
    if sys.platform != "linux" or not hasattr(os, "fork"):
        return False
    rename = getattr(ctypes.CDLL(None), "renameat2", None)
    paths = (_AT_FDCWD, os.fsencode(one), _AT_FDCWD, os.fsencode(other))
    return rename is not None and rename(*paths, _RENAME_EXCHANGE) == 0
