"""What goes wrong over months, on the real scheduler. The tests share it, and run in order."""

import os
import shutil
from datetime import UTC, datetime, timedelta
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest

from forecasting import review
from forecasting.catalogue import published_runs
from forecasting.scheduling.standing_settings import REMEMBERED, recall, remember, standing_settings
from forecasting.warehouse.lock import writer_lock
from tests.scheduling.client import DAILY, DISTANT, REVIEW, local_airflow, wait_for
from tests.scheduling.mail import DOCUMENTED_NOTIFY, mail_server
from tests.servers import Server, reply
from tests.workspaces import block, drop, index_file, make_workspace, table_of

pytestmark = pytest.mark.cluster
TODAY = datetime.now(UTC).date()


def minutes_ago(minutes):
    return (datetime.now(UTC) - timedelta(minutes=minutes)).replace(second=0, microsecond=0)


def cron_for(moment):
    return f"{moment:%M %H %d %m} *"


def as_if_set_before(workspace, key, due):
    standing_settings(workspace)
    standing = recall(workspace, REMEMBERED)
    standing["since"][key] = (due - timedelta(minutes=5)).isoformat()
    remember(workspace, REMEMBERED, standing)


def subjects(live):
    """Of the mails not yet taken. The DAG processor has first sent any that it owes."""
    for dag in (REVIEW, DAILY):
        live.airflow.parse_again(dag)
    found = [mail.subject for mail in live.mailbox.received]
    live.mailbox.received.clear()
    return found


def running_ingest(airflow, run, attempt=1):
    def process():
        task = airflow.get(f"{run}/taskInstances/ingest")
        is_running = (task["state"], task["try_number"]) == ("running", attempt)
        return is_running and task["pid"] and psutil.Process(task["pid"])

    return wait_for(process, f"try {attempt} of ingest")


def settings(names, schedule=DISTANT, daily=DISTANT, more=""):
    text = f'[review]\nbacktest_years = 0\nschedule = "{schedule}"\ningest_schedule = "{daily}"\n'
    text += f"{more}\n"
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
    live.due = minutes_ago(15)
    with writer_lock(workspace, "a test that keeps runs active", 60):
        manual = airflow.trigger()
        wait_for(lambda: airflow.get(manual)["state"] == "running", "the manual run")
        workspace.settings_file.write_text(settings("a", cron_for(live.due)))
        airflow.parse_again(REVIEW)
        # As if that had been 20 minutes ago, and the review had fallen due meanwhile.
        as_if_set_before(workspace, "schedule", live.due)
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


def test_an_edited_schedule_waits_for_its_next_time(live):
    airflow, workspace = live.airflow, live.workspace
    shutil.rmtree(published_runs(workspace)[0]["folder"])  # It would pass for the one in question.
    review.run_review(workspace, TODAY - timedelta(days=40))
    live.due, before = minutes_ago(3), airflow.runs("")
    workspace.settings_file.write_text(settings("a", cron_for(live.due)))
    dag = airflow.parse_again(REVIEW)
    assert dag["timetable_summary"] == cron_for(live.due)
    assert datetime.fromisoformat(dag["next_dagrun_run_after"]) > datetime.now(UTC)
    assert airflow.finish(airflow.trigger(DAILY)) == "success"
    assert airflow.runs("") == before


def test_unpausing_as_the_alert_says_gives_one_review_and_one_mail(live):
    airflow, before = live.airflow, live.airflow.runs("")
    live.mailbox.received.clear()
    airflow.http.patch(REVIEW, json={"is_paused": True}).raise_for_status()
    as_if_set_before(live.workspace, "schedule", live.due)
    assert datetime.fromisoformat(airflow.parse_again(REVIEW)["next_dagrun_run_after"]) == live.due
    assert airflow.finish(airflow.trigger(DAILY)) == "failed"
    assert "Unpause it" in live.mailbox.take("report_missed_review failed").body
    (missed,) = set(airflow.runs("")) - set(before)
    airflow.http.patch(REVIEW, json={"is_paused": False}).raise_for_status()
    assert airflow.finish(missed) == "success"
    assert subjects(live) == [f"Budget review as of {live.due.date()} is published"]
    assert set(airflow.runs("")) == {*before, missed}
    assert datetime.fromisoformat(airflow.get(REVIEW)["next_dagrun_run_after"]) > datetime.now(UTC)


def test_a_task_killed_on_its_last_try_gives_one_alert(live):
    with writer_lock(live.workspace, "a test that keeps a task waiting", 60):
        run = live.airflow.trigger()
        for attempt in (1, 2, 3):
            running_ingest(live.airflow, run, attempt).kill()
        assert live.airflow.finish(run) == "failed"
    mail = live.mailbox.take("ingest failed in freightcast_review")
    assert "memory" in mail.body and "/tasks/ingest" in mail.body
    assert not subjects(live)


def test_a_daily_task_that_hangs_is_stopped_with_one_alert(live):
    airflow, workspace = live.airflow, live.workspace
    with writer_lock(workspace, "a test that keeps a task waiting", 60):
        process = running_ingest(airflow, run := airflow.trigger(DAILY))
        process.suspend()  # Like compiled code, it now answers no signal.
        workspace.settings_file.write_text(settings("a", more="daily_timeout_seconds = 1"))
        airflow.parse_again(DAILY)
        assert airflow.finish(run) == "failed"
        assert "daily_timeout_seconds" in live.mailbox.take("ingest ran out of time").body
        wait_for(lambda: not process.is_running(), "the task's end")
    workspace.settings_file.write_text(settings("a"))
    assert not subjects(live)

    def is_lifted():  # Airflow stores a changed DAG at most twice a minute.
        airflow.parse_again(DAILY)
        return airflow.get(f"{DAILY}/details")["dag_run_timeout"] == "PT4H"

    wait_for(is_lifted, "the usual limit")


def test_the_watch_goes_on_calls_the_heartbeat_and_removes_only_its_own_old_logs(live):
    airflow, home = live.airflow, live.workspace.airflow
    others = [
        "dag_id=freightcast_export/run_id=a/task_id=b/attempt=1.log",
        "dag_processor/2020-01-02/dags-folder/freightcast_export.py.log",
        "components/notes.log",
    ]
    old = [
        "dag_id=freightcast_review/run_id=a/task_id=b/attempt=1.log",
        "dag_processor/2020-01-01/dags-folder/freightcast_review.py.log",
        "components/2020-01-01-scheduler.log",
        *others,
    ]
    for path in (home / "logs" / name for name in old):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch()
        os.utime(path, (minutes_ago(3 * 24 * 60).timestamp(),) * 2)
    printed = (home / "scheduler.log").read_bytes()
    with Server(reply("OK")) as monitor:
        text = settings("a", more="log_days = 2") + f'heartbeat = "{monitor.url}"'
        live.workspace.settings_file.write_text(text)
        assert airflow.finish(run := airflow.trigger(DAILY)) == "success"
    assert len(monitor.requests) == 1 and monitor.url not in airflow.log(run, "check_notifier")
    assert airflow.get("/api/v2/monitor/health")["scheduler"]["status"] == "healthy"
    assert [name for name in old if (home / "logs" / name).exists()] == others
    assert not (home / "logs" / "dag_processor" / "2020-01-01").exists()
    assert printed in b"".join(map(Path.read_bytes, sorted(home.glob("logs/*/*-scheduler.log"))))
    assert not (home / "scheduler.log").read_bytes().startswith((printed, b"\0"))


def test_a_moved_workspace_keeps_its_logs_and_a_task_due_at_the_start_loses_no_try(live):
    live.airflow.process.terminate()
    live.airflow.process.wait()
    live.workspace.settings_file.write_text(settings("a", daily=cron_for(due := minutes_ago(1))))
    as_if_set_before(live.workspace, "ingest_schedule", due)
    moved = live.folder.rename(live.folder.with_name("second place"))
    with local_airflow(moved, AIRFLOW_CONN_SMTP_DEFAULT=live.mailbox.uri) as airflow:
        assert "4 loaded" in airflow.log(live.run, "ingest")
        (run,) = wait_for(lambda: airflow.runs("scheduled", DAILY), "the run that was due")
        assert airflow.finish(run) == "success"
        assert max(task["try_number"] for task in airflow.tasks(run)) == 1
    assert not live.folder.exists()
