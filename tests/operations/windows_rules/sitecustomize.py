"""Imitates on Linux the rules of Windows that a program can trip over.

Python runs this at start-up, in a command and in its workers, when its folder is on PYTHONPATH.
"""

import errno
import fcntl
import os
import signal
import sys
import threading
import warnings
from contextlib import suppress
from pathlib import Path

for module, names in (
    (os, ("fork", "sched_getaffinity", "setsid", "killpg")),
    (signal, ("SIGHUP", "SIGBUS", "SIGALRM", "SIGPIPE")),
):
    for name in names:
        delattr(module, name)

# Text opened without an encoding is in the code page. Needs PYTHONWARNDEFAULTENCODING.
warnings.filterwarnings("error", category=EncodingWarning, module=r"forecasting\.")
warnings.filterwarnings("ignore", category=EncodingWarning, module=r".*\.inbox")  # It reads /proc.


def _open_files():
    """Of this process, and of the one that plays the user's other programs."""
    for process in ("self", os.environ["OTHER_PROGRAM"]):
        for link in Path("/proc", process, "fd").iterdir():
            with suppress(OSError):
                yield link.readlink()


def _refuse_open(*paths):
    named = [Path(os.path.realpath(path)) for path in paths]
    if any(file.is_relative_to(path) for file in _open_files() for path in named):
        raise PermissionError(errno.EACCES, "It is being used by another process", str(paths[-1]))


def _fsync(descriptor, fsync=os.fsync):
    if fcntl.fcntl(descriptor, fcntl.F_GETFL) & os.O_ACCMODE == os.O_RDONLY:
        raise OSError(errno.EBADF, "Bad file descriptor")
    fsync(descriptor)


def _replace(source, target, replace=os.replace, **options):
    _refuse_open(source, target)
    replace(source, target, **options)


def _rename(source, target, **options):
    if os.path.lexists(target):
        raise FileExistsError(errno.EEXIST, "The file exists", str(target))
    _replace(source, target, **options)


def _unlink(path, *, dir_fd=None, unlink=os.unlink):
    # tempfile unlinks an open file only on POSIX.
    if sys._getframe(1).f_globals["__name__"] != "tempfile":
        _refuse_open(path if dir_fd is None else f"/proc/self/fd/{dir_fd}/{path}")
    unlink(path, dir_fd=dir_fd)


os.fsync, os.replace, os.rename, os.unlink, os.remove = _fsync, _replace, _rename, _unlink, _unlink


def _refuse_loading_while_input_is_read(event, arguments):
    """Loading a compiled library then hangs: https://github.com/numpy/numpy/issues/24290"""
    if event == "import" and arguments[0].startswith("scipy") and threading.active_count() > 1:
        for call in Path("/proc/self/task").glob("*/syscall"):
            with suppress(OSError):
                if call.read_bytes().split()[:2] in ([b"0", b"0x0"], [b"63", b"0x0"]):  # read(0)
                    raise RuntimeError("This would hang on Windows.")


sys.addaudithook(_refuse_loading_while_input_is_read)
