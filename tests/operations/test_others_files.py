"""No command removes or replaces a file that freightcast did not write."""

import json
import os
from datetime import date

import pytest

from forecasting import review
from forecasting.commands.one_file import forecast_file
from forecasting.errors import SettingsError
from forecasting.execution.run import Run
from forecasting.files import unfinished_in
from forecasting.ingest.options import ReadOptions
from forecasting.scheduling.prepare import write_login
from tests.workspaces import index_file, make_workspace


def test_an_ingest_removes_its_leftovers_and_not_what_looks_like_them(tmp_path):
    workspace = make_workspace(tmp_path, "")
    leftovers = [
        Run.named_for(workspace, date(2020, 1, 15)).folder / "spec.json",
        *map(unfinished_in, (workspace.warehouse, workspace.cache, workspace.published)),
        workspace.published / "forecasts.stand-in-0a1b2c.duckdb",
    ]
    others = [
        workspace.scratch / "ideas" / "budget.xlsx",
        workspace.scratch / "ships" / "owned",
        workspace.warehouse / ".notes.unfinished.txt",
        workspace.cache / ".notes.unfinished",
        workspace.published / ".board pack.unfinished.pptx",
        workspace.published / "forecasts.stand-in-0a1b2c - Copy.duckdb",
    ]
    for path in (*leftovers, *others):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch()
        for aged in (path, path.parent):
            os.utime(aged, (0, 0))
    review.ingest(workspace)
    assert [path for path in (*leftovers, *others) if path.exists()] == others


@pytest.mark.parametrize("name", ["budget.xlsx", "report.html", "forecast.csv"])
def test_a_forecast_does_not_replace_somebodys_file(tmp_path, name):
    index_file().to_csv(source := tmp_path / "index.csv", index=False)
    (tmp_path / name).write_text("a week's work")
    with pytest.raises(SettingsError, match=f"replace {name} .* --output"):
        forecast_file(source, ReadOptions(kind="index"), 3, tmp_path)
    assert {path.name for path in tmp_path.iterdir()} == {"index.csv", name}
    assert (tmp_path / name).read_text() == "a week's work"


def test_a_forecast_replaces_an_earlier_one_until_its_workbook_is_edited(tmp_path):
    index_file(start="2019-01-01").to_csv(source := tmp_path / "index.csv", index=False)
    for horizon in (3, 2):
        forecast_file(source, ReadOptions(kind="index"), horizon, tmp_path)
        assert len((tmp_path / "forecast.csv").read_text().splitlines()) == 1 + horizon
    workbook = tmp_path / "budget.xlsx"
    os.utime(workbook, (workbook.stat().st_mtime + 3600,) * 2)
    with pytest.raises(SettingsError, match=r"replace budget\.xlsx in"):
        forecast_file(source, ReadOptions(kind="index"), 3, tmp_path)


def test_setting_the_login_keeps_other_peoples(tmp_path):
    (file := tmp_path / "passwords.json").write_text('{"admin": "old", "reader": "theirs"}')
    write_login(file, "new")
    assert json.loads(file.read_text()) == {"admin": "new", "reader": "theirs"}
