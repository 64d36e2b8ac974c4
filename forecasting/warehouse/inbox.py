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
    """Oldest first, so that the newest file has the last word."""
    found = {
        workspace.root / match
        for pattern in patterns
        for match in glob.glob(pattern, root_dir=workspace.root, recursive=True)  # noqa: PTH207
    }
    files = [path for path in found if path.is_file() and not _NOT_DATA.search(path.name)]
    return sorted(files, key=lambda path: (state_of(path), path))


def state_of(path: Path) -> tuple[int, int]:
    try:
        status = path.stat()
    except FileNotFoundError:
        return -1, -1
    return status.st_mtime_ns, status.st_size


def settled_states(files: list[Path]) -> dict[Path, tuple[int, int]]:
    """The state of each file that nothing is writing to. Waits a moment if any is brand new."""
    states = {path: state_of(path) for path in files}
    ages = [time.time() - modified / 1e9 for modified, _ in states.values()]
    time.sleep(
        max((_SETTLE_SECONDS - age for age in ages if 0 <= age < _SETTLE_SECONDS), default=0)
    )
    return {p: s for p, s in states.items() if state_of(p) == s and not _is_open_for_writing(p)}


def checksum(path: Path) -> str:
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return ""  # Reading it will fail too, and say why.


def _is_open_for_writing(path: Path) -> bool:
    """Catches a stalled copy. Windows will not open it, and Linux grants no read lease on it."""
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
    try:
        path.open("rb").close()
    except OSError as error:
        return isinstance(error, PermissionError)
    return False


def _on_network_share(path: Path) -> bool:
    """NFS and SMB refuse leases with the same error, whoever has the file open."""
    real = path.resolve()
    mounts = (
        line.split()
        for line in Path("/proc/self/mounts").read_text("utf-8", "replace").splitlines()
    )
    return any(
        kind.startswith(("nfs", "cifs", "smb", "ceph", "9p")) and real.is_relative_to(folder)
        for _, folder, kind, *_ in mounts
    )
