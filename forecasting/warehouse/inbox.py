"""Finds a source's files, and leaves alone those that are not ready."""

import glob
import hashlib
import re
import signal
import sys
import time
from pathlib import Path

from forecasting.workspace import Workspace

# Lock files of office programs, hidden files, and downloads under way.
_NOT_DATA = re.compile(
    r"^(~\$|\.)|\.(part|partial|filepart|crdownload|download|tmp|lock)$|~$", re.I
)
_SETTLE_SECONDS = 1.5


def matching_files(workspace: Workspace, patterns: list[str]) -> list[Path]:
    """Returns the data files that match any of the patterns, oldest first.

    They are loaded in that order, so the newest file has the last word.
    """
    matches = {
        workspace.root / match
        for pattern in patterns
        for match in glob.glob(pattern, root_dir=workspace.root, recursive=True)  # noqa: PTH207
    }
    files = [path for path in matches if path.is_file() and not _NOT_DATA.search(path.name)]
    return sorted(files, key=lambda path: (state_of(path), path))


def state_of(path: Path) -> tuple[int, int]:
    """Returns a file's time of last change, in nanoseconds, and size, or -1s if it is gone."""
    try:
        status = path.stat()
    except FileNotFoundError:
        return -1, -1
    return status.st_mtime_ns, status.st_size


def settled_states(files: list[Path]) -> dict[Path, tuple[int, int]]:
    """Returns the state of each file that nothing is writing to. Waits a moment if any is new."""
    states = {path: state_of(path) for path in files}
    ages = [time.time() - modified / 1e9 for modified, _ in states.values()]
    time.sleep(
        max((_SETTLE_SECONDS - age for age in ages if 0 <= age < _SETTLE_SECONDS), default=0)
    )
    return {
        path: state
        for path, state in states.items()
        if state_of(path) == state and not _is_open_for_writing(path)
    }


def checksum(path: Path) -> str:
    """Returns a file's SHA-256, or an empty text if it cannot be read."""
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return ""  # Reading it will fail too, and say why.


def _is_open_for_writing(path: Path) -> bool:
    """Returns whether a program has the file open for writing, as a stalled copy does.

    Windows will not open such a file, and Linux grants no read lease on it. Elsewhere, and on
    network shares, it cannot be told, and the answer is False.
    """
    if sys.platform == "win32":
        return _is_held(path)
    if sys.platform != "linux" or _on_network_share(path):
        return False
    import fcntl

    try:
        with path.open("rb") as file:
            # A writer that comes during the lease must not end this process with SIGIO.
            fcntl.fcntl(file, fcntl.F_SETSIG, signal.SIGURG)
            fcntl.fcntl(file, fcntl.F_SETLEASE, fcntl.F_RDLCK)
    except OSError as error:
        return isinstance(error, BlockingIOError)
    return False


def _is_held(path: Path) -> bool:
    """Returns whether the system refuses to open the file, as Windows does while it is written."""
    try:
        path.open("rb").close()
    except OSError as error:
        return isinstance(error, PermissionError)
    return False


def _on_network_share(path: Path) -> bool:
    """Returns whether the file is on a network share, by Linux's list of mounts.

    NFS and SMB refuse leases with the same error, whoever has the file open.
    """
    real = path.resolve()
    mounts = (
        line.split()
        for line in Path("/proc/self/mounts").read_text("utf-8", "replace").splitlines()
    )
    return any(
        kind.startswith(("nfs", "cifs", "smb", "ceph", "9p")) and real.is_relative_to(folder)
        for _, folder, kind, *_ in mounts
    )
