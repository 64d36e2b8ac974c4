import subprocess
import sys

import pandas as pd

from forecasting.models.catalogue import MODELS
from tests.workspaces import (
    block,
    drop,
    freightcast,
    freightcast_process,
    index_file,
    make_workspace,
)


def test_help_imports_nothing_heavy():
    script = (
        "import sys, forecasting.cli; print({'numpy', 'pydantic', 'duckdb'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"


def test_init_never_overwrites_and_wrong_usage_exits_with_2(tmp_path):
    assert "freightcast init" in freightcast_process("status", tmp_path, expect=2).stderr
    freightcast_process("init", tmp_path)
    assert "names no series" in freightcast("run", tmp_path, expect=2).stderr
    (tmp_path / "freightcast.toml").write_text("# mine")
    for command in ("init", "demo"):
        assert "left alone" in freightcast(command, tmp_path, expect=2).stderr
    assert (tmp_path / "freightcast.toml").read_text() == "# mine"
    freightcast("run", tmp_path, "--as-of", "15/01/2020", expect=2)


def test_with_no_usable_series_nothing_is_published(tmp_path):
    workspace = make_workspace(tmp_path, block("x"))
    assert "x: there is no whole month" in freightcast("run", tmp_path, expect=1).stderr
    assert not workspace.published.exists() and not any(workspace.scratch.iterdir())


def test_loads_revisions_and_withdraw(tmp_path):
    workspace = make_workspace(tmp_path, block("x"), x="date,value\n2020-01-01,5\n")
    drop(workspace, "x2.csv", "date,value\n2020-01-01,77\n")
    drop(workspace, "x3.csv", "nonsense")
    freightcast_process("ingest", tmp_path, expect=3)
    assert "77" in freightcast("revisions", tmp_path).stdout
    freightcast("withdraw", tmp_path, 2)
    assert "already withdrawn" in freightcast("withdraw", tmp_path, 2, expect=2).stderr
    listing = freightcast("loads", tmp_path).stdout
    statuses = [line.split()[3] for line in listing.splitlines()[2:]]
    assert statuses == ["loaded", "withdrawn", "refused"]
    assert "last_date   proof  refusal\n" in listing
    freightcast("withdraw", tmp_path, 2, "--undo")
    assert "withdrawn" not in freightcast("loads", tmp_path).stdout


def test_models_lists_every_model():
    assert set(MODELS) <= set(freightcast_process("models").stdout.split())


def test_forecast_takes_one_file_and_no_settings(tmp_path):
    index_file(start="2018-01-01").to_excel(tmp_path / "My Index.xlsx", index=False)
    done = freightcast_process("forecast", "My Index.xlsx", "--horizon", 3, cwd=tmp_path)
    assert "2021-03" in done.stdout
    output = tmp_path / "My Index-forecast"
    assert pd.read_csv(output / "forecast.csv")["target_date"].tolist() == [
        "2021-01-01",
        "2021-02-01",
        "2021-03-01",
    ]
    assert "my_index" in (output / "report.html").read_text()
