"""Which run is the latest, after a mistyped date or a retraction, and the database that says so."""

import shutil
from datetime import date, datetime

import duckdb
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from forecasting import review
from forecasting.catalogue import latest_first, published_runs
from forecasting.commands.retraction import retract_run
from forecasting.errors import SettingsError
from forecasting.tables import TABLES
from tests.support import PROJECT
from tests.warehouse.test_upgrades import unpacked
from tests.workspaces import freightcast, query, table_of


def run_ids(workspace):
    return [run["run_id"] for run in published_runs(workspace)]


def latest(workspace):
    return query(workspace, "SELECT DISTINCT run_id FROM latest_forecasts")["run_id"].tolist()


def test_a_date_in_the_future_warns_and_the_corrected_run_becomes_the_latest(reviewed):
    warned = freightcast("run", reviewed.root, "--as-of", "2081-07-15").stderr
    assert "2081-07-15 is in the future" in warned
    corrected = review.run_review(reviewed).run_id
    assert latest(reviewed) == run_ids(reviewed)[:1] == [corrected]


def test_a_later_repeat_of_a_mistyped_run_does_not_displace_its_correction():
    def run(run_id, as_of, made, repeats=None):
        return {"run_id": run_id, "as_of": as_of, "created_at": made, "repeats": repeats}

    runs = [
        run("mistyped", date(2081, 7, 15), datetime(2018, 7, 15, 9)),
        run("corrected", date(2018, 7, 15), datetime(2018, 7, 16)),
        run("repeat", date(2081, 7, 15), datetime(2018, 8, 1), repeats="mistyped"),
        run("january", date(2018, 1, 15), datetime(2018, 9, 1)),
    ]
    ranked = [row["run_id"] for row in latest_first(runs)]
    assert ranked == ["corrected", "mistyped", "repeat", "january"]


def test_a_retracted_run_keeps_its_files_and_stops_counting_until_that_is_undone(reviewed):
    july, january = run_ids(reviewed)
    files = {path: path.read_bytes() for path in (reviewed.runs / july).iterdir()}
    assert january in freightcast("retract", reviewed.root, july).stdout
    assert latest(reviewed) == run_ids(reviewed) == [january]
    marked = query(reviewed, "SELECT run_id FROM runs WHERE retracted_at IS NOT NULL")
    assert marked["run_id"].tolist() == [july]
    assert {path: path.read_bytes() for path in files} == files
    assert freightcast("status", reviewed.root).stdout.rstrip().endswith(july)

    later = review.run_review(reviewed, date(2021, 1, 1))
    assert set(table_of(later.folder, "track_record")["forecast_run_id"]) == {january}
    retract_run(reviewed, later.run_id, undo=False)
    freightcast("retract", reviewed.root, july, "--undo")
    assert latest(reviewed) == [july] and run_ids(reviewed) == [july, january]


def test_a_wrong_retraction_says_why_and_the_last_run_can_go(reviewed):
    july, january = run_ids(reviewed)
    with pytest.raises(SettingsError, match="Did you mean"):
        retract_run(reviewed, july[:-1], undo=False)
    with pytest.raises(SettingsError, match="is not retracted"):
        retract_run(reviewed, july, undo=True)
    retract_run(reviewed, july, undo=False)
    with pytest.raises(SettingsError, match="already retracted"):
        retract_run(reviewed, july, undo=False)
    assert "No other run" in retract_run(reviewed, january, undo=False)
    assert latest(reviewed) == []


def test_adding_to_the_last_database_gives_what_a_new_one_holds(reviewed):
    def contents():
        tables = {name: f"FROM {name} ORDER BY ALL" for name in TABLES}
        tables["comments"] = (
            "SELECT table_name, column_name, comment FROM duckdb_columns() "
            "WHERE database_name = 'published' ORDER BY ALL"
        )
        return {name: query(reviewed, sql) for name, sql in tables.items()}

    july, january = run_ids(reviewed)
    added = contents()
    assert added["comments"]["comment"].notna().all()
    with duckdb.connect(reviewed.database) as analyst:
        analyst.execute("DELETE FROM forecasts")
    retract_run(reviewed, july, undo=False)
    retract_run(reviewed, july, undo=True)
    for name, rebuilt in contents().items():
        pd.testing.assert_frame_equal(rebuilt, added[name])

    shutil.rmtree(reviewed.runs / january)
    retract_run(reviewed, july, undo=False)
    assert query(reviewed, "SELECT DISTINCT run_id FROM forecasts")["run_id"].tolist() == [july]


def test_a_run_stored_with_a_schedule_that_is_now_refused_can_be_repeated(reviewed):
    run = published_runs(reviewed)[0]
    table = pq.read_table(path := run["folder"] / "runs.parquet")
    text = run["settings"].replace("[review]\n", '[review]\nschedule = "0 6 15 1;7 *"\n')
    place = table.schema.get_field_index("settings")
    pq.write_table(table.set_column(place, "settings", pa.array([text])), path)
    repeated = review.repeat_review(reviewed, run["run_id"]).folder
    assert table_of(repeated, "forecasts").equals(table_of(run["folder"], "forecasts"))


@pytest.mark.parametrize("first", ["query", "ingest"])
def test_the_example_queries_work_straight_after_an_upgrade(tmp_path, first):
    workspace, examples = unpacked("format_1", tmp_path), PROJECT / "sql" / "examples"
    budget = examples / "01_budget.sql"
    with pytest.raises(duckdb.BinderException):
        query(workspace, budget.read_text())
    if first == "query":
        assert "simulated_index" in freightcast("query", tmp_path, budget).stdout
    else:
        review.ingest(workspace)
    answers = {path: query(workspace, path.read_text()) for path in examples.glob("*.sql")}
    assert len(answers[budget]) == len(query(workspace, "FROM latest_budget_totals")) > 0
