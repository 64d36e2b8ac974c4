"""The commands under Windows' rules, as `windows_rules` imitates them."""

import os
import sys
import tomllib
from pathlib import Path

import pandas as pd
import pytest

from forecasting.catalogue import published_runs
from tests.support import PROJECT
from tests.workspaces import freightcast_process, index_file, ledger_file, query

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the imitation reads /proc")


def on_windows(*arguments, encoding="cp1252", **options):
    environment = os.environ | {
        "PYTHONPATH": f"{Path(__file__).parent / 'windows_rules'}:{PROJECT}",
        "PYTHONIOENCODING": "cp1252",
        "PYTHONWARNDEFAULTENCODING": "1",
        "OTHER_PROGRAM": str(os.getpid()),
    }
    return freightcast_process(*arguments, env=environment, encoding=encoding, **options)


def test_one_file_with_negative_amounts_and_a_greek_name_is_forecast(tmp_path):
    ledger = ledger_file(start="2019-01-01").assign(amount=lambda rows: -rows["amount"].abs())
    ledger.to_csv(tmp_path / "Ναύλα 2020.csv", index=False)
    printed = on_windows("forecast", "Ναύλα 2020.csv", "--kind", "flow", cwd=tmp_path).stdout
    assert " -" in next(line for line in printed.splitlines() if "2021-01" in line)
    forecasts = pd.read_csv(tmp_path / "Ναύλα 2020-forecast" / "forecast.csv")
    assert len(forecasts) == 10 and (forecasts["point"] < 0).all()


def test_text_outside_the_code_page_survives_in_settings_and_in_csv(reviewed, tmp_path):
    index_file().rename(columns={"value": "Τιμή"}).to_csv(tmp_path / "x.csv", index=False)
    printed = on_windows("inspect", tmp_path / "x.csv", "--value-column", "Τιμή").stdout
    line = next(line for line in printed.splitlines() if line.startswith("value_column"))
    assert tomllib.loads(line) == {"value_column": "Τιμή"}
    csv = on_windows("query", reviewed.root, "SELECT 'Ναύλα' AS name", "--csv", encoding="utf-8")
    assert csv.stdout == "name\nΝαύλα\n"


def test_a_review_is_published_while_an_analyst_has_the_database_open(reviewed, tmp_path):
    with reviewed.usual_database.open("rb"):
        warned = on_windows("run", reviewed.root, "--as-of", "2021-01-01").stderr
        assert reviewed.database.name in warned and reviewed.database != reviewed.usual_database
        assert query(reviewed, "SELECT count(*) FROM runs").iloc[0, 0] == 3
        on_windows("backup", reviewed.root, tmp_path / "backup.zip")
    on_windows("ingest", reviewed.root)
    published = {path.name for path in reviewed.published.iterdir()}
    assert published == {"forecasts.duckdb", "latest", "runs"}
    assert not any(reviewed.scratch.iterdir())
    newest = published_runs(reviewed)[0]["run_id"]
    assert query(reviewed, "FROM latest_runs")["run_id"].tolist() == [newest]

    on_windows("restore", tmp_path / "backup.zip", tmp_path / "restored")
    assert newest in on_windows("query", tmp_path / "restored", "FROM latest_runs").stdout


def test_airflow_says_where_it_runs(reviewed):
    assert "WSL" in on_windows("airflow", reviewed.root, expect=1).stderr
