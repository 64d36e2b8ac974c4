"""A fresh copy of the checkout, and a reader's shell in it."""

import os
import re
import shutil
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

from tests.manual.pages import PAGES
from tests.scheduling.client import DAILY, REVIEW, announced_by, free_port
from tests.support import PROJECT

ACTIVATE = "source .venv/bin/activate"
# A reader's shell has none of our own environment, and its Python has nothing installed.
_FOLDERS = [folder for folder in os.get_exec_path() if not folder.startswith(sys.prefix)]
ENVIRONMENT = {
    name: value
    for name, value in os.environ.items()
    if not name.startswith(("MAKE", "PYTHON", "VIRTUAL_ENV", "AIRFLOW"))
} | {
    "PATH": os.pathsep.join([str(Path(sys.base_prefix) / "bin"), *_FOLDERS]),
    # An install would spend most of its time on the bytecode of modules that nothing imports.
    "PIP_COMPILE": "false",
    "UV_COMPILE_BYTECODE": "0",
}


def documented(line):
    assert any(line in text for text in PAGES.values()), f"the manual no longer says: {line}"
    return line


def fresh_checkout(folder):
    tracked = subprocess.check_output(["git", "ls-files", "-z"], cwd=PROJECT, text=True)
    for name in filter(None, tracked.split("\0")):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(PROJECT / name, folder / name)
    return folder


def lend_compiled_models(folder):
    """Copies this checkout's compiled models to the package in `folder`, which saves a minute.

    numba takes only those that match the source and its own version. tests/test_packaging.py
    compiles them from nothing.
    """
    for path in (PROJECT / "forecasting").rglob("*.nb[ic]"):
        (copy := folder / path.relative_to(PROJECT)).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(path, copy)


def site_packages(folder):
    (found,) = folder.glob(".venv/lib/*/site-packages")
    return found


def shell(folder, *lines):
    command = ["bash", "-e", "-c", "\n".join(map(documented, lines))]
    done = subprocess.run(command, cwd=folder, env=ENVIRONMENT, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def names_a_report(folder, printed):
    return (folder / re.findall(r"\S+report\.html", printed)[-1]).is_file()


def later_clock(days):
    """Returns the words that, put before a command, run it with the clock so many days on."""
    variables = {
        "PYTHONPATH": Path(__file__).with_name("later_clock"),
        "CLOCK_MOVED_AT": time.time(),
        "NO_FAKE_STAT": 1,  # Older files keep their times, as in life.
        "FAKETIME_FORCE_MONOTONIC_FIX": 0,  # Or waiting threads spin.
    }
    settings = [f"{name}={value}" for name, value in variables.items()]
    return ["env", *settings, "faketime", "--exclude-monotonic", "-m", "-f", f"+{days}d"]


@contextmanager
def airflow_until_ctrl_c(folder, line, days_on=0):
    port = free_port()  # Never the default, which the machine may be using.
    line = documented(line) + (f" PORT={port}" if line.startswith("make") else f" --port {port}")
    clock = later_clock(days_on) if days_on else []
    with subprocess.Popen(
        [*clock, "bash", "-e", "-c", f"{ACTIVATE}\n{line}"],
        cwd=folder,
        env=ENVIRONMENT,
        stdout=subprocess.PIPE,
        text=True,
        start_new_session=True,
    ) as process:
        try:
            yield announced_by(process)
        finally:
            os.killpg(process.pid, signal.SIGINT)
            process.stdout.read()  # It ends when every process has.


def serves_the_dags_until_ctrl_c(folder, line, workspace):
    with airflow_until_ctrl_c(folder, line) as airflow:
        assert all(airflow.http.get(dag).is_success for dag in (REVIEW, DAILY))
    assert (folder / workspace / "airflow" / "airflow.db").is_file()
