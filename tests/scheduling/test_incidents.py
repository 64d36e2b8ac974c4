"""What goes wrong over months, on the real scheduler. The tests share it, and run in order."""

from datetime import UTC, datetime, timedelta
from types import SimpleNamespace

import pytest

from forecasting.catalogue import published_runs
from forecasting.scheduling.standing_settings import REMEMBERED, recall, remember
from forecasting.warehouse.lock import writer_lock
from tests.scheduling.client import DAILY, DISTANT, REVIEW, local_airflow, wait_for
from tests.scheduling.mail import DOCUMENTED_NOTIFY, mail_server
from tests.workspaces import block, drop, index_file, make_workspace, table_of

pytestmark = pytest.mark.cluster
TODAY = datetime.now(UTC).date()


def settings(names, schedule=DISTANT):
    text = f'[review]\nbacktest_years = 0\nschedule = "{schedule}"\ningest_schedule = "{DISTANT}"\n'
    return text + "".join(block(n, more='models = ["naive"]') for n in names) + DOCUMENTED_NOTIFY


@pytest.fixture(scope="module")
def live(tmp_path_factory):
    folder = tmp_path_factory.mktemp("incidents") / "first"
    files = {name: index_file(seed, end=TODAY) for seed, name in enumerate("abcd")}
    workspace = make_workspace(folder, settings("abcd"), **files)
    with (
        mail_server() as mailbox,
        local_airflow(folder, AIRFLOW_CONN_SMTP_DEFAULT=mailbox.uri) as airflow,
    ):
        yield SimpleNamespace(**locals())


def test_a_run_cleared_from_validate_into_fewer_batches_takes_up_a_new_file(live):
    live.run = live.airflow.trigger(as_of="2020-07-15")
    assert live.airflow.finish(live.run) == "success"
    live.workspace.settings_file.write_text(settings("abc"))
    drop(live.workspace, "a2.csv", "date,value\n2014-12-01,101\n")
    live.airflow.clear(live.run, ["validate"], downstream=True)
    assert live.airflow.finish(live.run) == "success"
    removed = {t["map_index"] for t in live.airflow.tasks(live.run) if t["state"] != "success"}
    assert removed == {3}
    second, _ = published_runs(live.workspace)
    assert second["series_published"] == 3
    assert "inbox/a2.csv" in set(table_of(second["folder"], "observations")["file"])


def test_the_first_scheduled_review_waits_out_a_manual_run_however_long(live):
    airflow, workspace = live.airflow, live.workspace
    live.due = (datetime.now(UTC) - timedelta(minutes=15)).replace(second=0, microsecond=0)
    with writer_lock(workspace, "a test that keeps runs active", 60):
        manual = airflow.trigger()
        wait_for(lambda: airflow.get(manual)["state"] == "running", "the manual run")
        workspace.settings_file.write_text(settings("a", f"{live.due:%M %H %d %m} *"))
        airflow.parse_again(REVIEW)
        # As if that had been 20 minutes ago, and the review had fallen due meanwhile.
        standing = recall(workspace, REMEMBERED)
        standing["since"]["schedule"] = (live.due - timedelta(minutes=5)).isoformat()
        remember(workspace, REMEMBERED, standing)
        airflow.parse_again(REVIEW)
        assert not airflow.runs("scheduled")

        airflow.http.patch(manual, json={"state": "failed"}).raise_for_status()
        (scheduled,) = wait_for(lambda: airflow.runs("scheduled"), "the scheduled run", 150)
        assert datetime.fromisoformat(airflow.get(scheduled)["run_after"]) == live.due
        wait_for(lambda: airflow.states(scheduled)["ingest"] == "running", "its first task")
        airflow.http.patch(scheduled, json={"state": "failed"}).raise_for_status()


def test_the_daily_dag_starts_the_review_that_never_came_and_says_so_once(live):
    airflow = live.airflow
    assert airflow.finish(airflow.trigger(DAILY)) == "failed"
    mail = live.mailbox.take("report_missed_review failed")
    assert f"due on {live.due:%Y-%m-%d at %H:%M} UTC" in mail.body and "started now" in mail.body
    (started,) = airflow.runs("missed")
    assert airflow.finish(started) == "success"
    assert published_runs(live.workspace)[0]["as_of"] == live.due.date()
    assert airflow.finish(airflow.trigger(DAILY)) == "success"
    assert airflow.runs("missed") == [started]


def test_a_moved_workspace_keeps_its_task_logs(live):
    live.airflow.process.terminate()
    live.airflow.process.wait()
    moved = live.folder.rename(live.folder.with_name("second place"))
    with local_airflow(moved) as airflow:
        assert "4 loaded" in airflow.log(live.run, "ingest")
    assert not live.folder.exists()
