"""Small workspaces of simulated data, and the command line."""

import gc
import io
import os
import signal
import subprocess
import sys
import time
from contextlib import chdir, contextmanager, redirect_stderr, redirect_stdout
from unittest.mock import patch

import duckdb
import numpy as np
import pandas as pd
import pytest

from forecasting import cli
from forecasting.progress import log
from forecasting.workspace import Workspace
from tests.support import random_walk

COMMAND = [sys.executable, "-m", "forecasting"]


def make_workspace(folder, settings, **files):
    workspace = Workspace.at(folder)
    workspace.inbox.mkdir(parents=True)
    workspace.settings_file.write_text(settings, encoding="utf-8")
    for name, content in files.items():
        drop(workspace, f"{name}.csv", content)
    return workspace


def drop(workspace, name, content):
    """Puts a file in the inbox, dated a minute ago so that ingest need not wait for it."""
    path = workspace.inbox / name
    text = content if isinstance(content, str) else content.to_csv(index=False)
    path.write_text(text, encoding="utf-8")
    os.utime(path, ns=(time.time_ns() - 60 * 10**9,) * 2)
    return path


def block(name, kind="index", more=""):
    return f'[series.{name}]\nkind = "{kind}"\nfiles = ["inbox/{name}*"]\n{more}\n'


def list_block(name, more="", files=None):
    return f'[lists.{name}]\nfiles = ["inbox/{files or name}*"]\n{more}\n'


def index_file(seed=0, start="2015-01-01", end="2020-12-31", every="MS", step=0.05):
    dates = pd.date_range(start, end, freq=every)
    return pd.DataFrame({"date": dates, "value": random_walk(len(dates), seed, step).round(2)})


def ledger_file(seed=0, start="2016-01-01", end="2020-12-31"):
    rng, dates = np.random.default_rng(seed), pd.date_range(start, end)
    amounts = rng.lognormal(7, 0.4, len(dates)) * rng.choice([1, -0.8], len(dates))
    return pd.DataFrame({"date": dates, "supplier": "Simulated", "amount": amounts.round(2)})


def freightcast(*arguments, expect=0, **options):
    """Runs the command in this process, and checks its exit code."""
    return _checked(in_this_process(*arguments, **options), expect)


def in_this_process(*arguments, cwd=".", **variables):
    """Runs the command in this process, which has its libraries and its fork server already.

    Returns its `stdout` and `stderr`. `variables` are added to the environment meanwhile.
    """
    streams = [io.TextIOWrapper(io.BytesIO(), encoding="utf-8") for _ in range(2)]
    with (
        _undoing_what_main_sets(),
        patch.object(sys, "argv", ["freightcast", *map(str, arguments)]),
        patch.dict(os.environ, variables),
        chdir(cwd),
        redirect_stdout(streams[0]),
        redirect_stderr(streams[1]),
        pytest.raises(SystemExit) as ending,
    ):
        cli.main()
    stdout, stderr = map(_written_to, streams)
    return subprocess.CompletedProcess(arguments, ending.value.code, stdout, stderr)


def freightcast_process(*arguments, expect=0, **options):
    """Runs the command in a new process, which takes seconds. `options` are `subprocess.run`'s.

    It is for tests of the process itself: its start, its limits, or all that it prints.
    """
    command = [*COMMAND, *map(str, arguments)]
    return _checked(subprocess.run(command, capture_output=True, text=True, **options), expect)


@contextmanager
def _undoing_what_main_sets():
    on_sigterm, level = signal.getsignal(signal.SIGTERM), log.level
    try:
        with patch.multiple(log, handlers=[], propagate=log.propagate):
            yield
    finally:
        signal.signal(signal.SIGTERM, on_sigterm)
        log.setLevel(level)
        gc.unfreeze()


def _written_to(stream):
    stream.reconfigure(newline=None)
    stream.seek(0)
    return stream.read()


def _checked(done, exit_code):
    assert done.returncode == exit_code, done.stdout + done.stderr
    assert "Traceback" not in done.stderr
    return done


def query(workspace, sql):
    # Attached, because a second `connect` to one path can return the file that was replaced.
    with duckdb.connect() as connection:
        path = str(workspace.database).replace("'", "''")
        connection.execute(f"ATTACH '{path}' AS published (READ_ONLY); USE published")
        return connection.execute(sql).df()


def table_of(folder, name):
    return pd.read_parquet(folder / f"{name}.parquet").drop(columns="run_id")
