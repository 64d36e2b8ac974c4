"""Small workspaces of simulated data, and the command line."""

import os
import subprocess
import sys
import time

import duckdb
import numpy as np
import pandas as pd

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
    done = subprocess.run(
        [*COMMAND, *map(str, arguments)], capture_output=True, text=True, **options
    )
    assert done.returncode == expect, done.stdout + done.stderr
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
