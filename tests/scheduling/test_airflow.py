"""The real scheduler, API server and browser. The tests share one Airflow, and run in order."""

import json
import os
import subprocess
from datetime import date
from types import SimpleNamespace

import pandas as pd
import psutil
import pytest

from forecasting import review
from tests.browser import chromium_page
from tests.scheduling.client import REVIEW, Airflow, free_port, wait_for
from tests.support import PROJECT
from tests.workspaces import COMMAND, block, index_file, ledger_file, make_workspace, table_of

SETTINGS = (
    "[review]\nbacktest_years = 1\n" + block("freight") + block("ledger", "flow") + block("bad")
)
FILES = {
    "freight": index_file(every="B", step=0.01),
    "ledger": ledger_file(),
    "bad": "date,value\n2020-01-01,oops\n",
}


@pytest.fixture(scope="module")
def live(tmp_path_factory):
    folder, port = tmp_path_factory.mktemp("airflow"), free_port()
    notify = '[notify]\nnotifier = "tests.scheduling.notifier.FileNotifier"\n'
    notify += f'arguments = {{ path = "{folder}/notice", text = "{{{{ exception }}}}" }}\n'
    workspace = make_workspace(folder, SETTINGS + notify, **FILES)
    command = [*COMMAND, "airflow", folder, "--port", str(port)]
    environment = os.environ | {"PYTHONPATH": str(PROJECT)}
    process = psutil.Popen(command, stdout=subprocess.PIPE, text=True, env=environment)
    try:
        address, _, password = (process.stdout.readline().split()[-1] for _ in range(3))
        airflow = Airflow(address, password)
        run = airflow.trigger(as_of="2020-07-15")
        state = airflow.finish(run)
        (published,) = workspace.runs.glob("2020-07-15*")
        yield SimpleNamespace(**locals())
    finally:
        if process.poll() is None:
            process.terminate()
            process.wait()


def test_the_dag_publishes_the_same_forecasts_as_the_command(live, tmp_path):
    expected = review.run_review(make_workspace(tmp_path, SETTINGS, **FILES), date(2020, 7, 15))
    for table in ("forecasts", "budget_totals", "backtest_forecasts"):
        pd.testing.assert_frame_equal(
            table_of(live.published, table), table_of(expected.folder, table), check_exact=True
        )


def test_a_series_left_out_turns_the_run_red_and_notifies(live):
    states = {(task["task_id"], task["state"]) for task in live.airflow.tasks(live.run)}
    stages = ("ingest", "validate", "trend", "retrain", "forecast", "publish")
    assert states == {(stage, "success") for stage in stages} | {("check_left_out", "failed")}
    assert live.state == "failed"
    assert "'oops' in row 2" in live.airflow.log(live.run, "check_left_out")
    assert "bad: bad.csv" in wait_for(
        lambda: (live.folder / "notice").exists() and (live.folder / "notice").read_text(),
        "a notice",
        30,
    )


def test_the_schedules_and_the_daily_ingest(live):
    assert live.airflow.get(REVIEW)["next_dagrun_run_after"][5:16] in ("01-15T06:00", "07-15T06:00")
    (live.workspace.inbox / "bad.csv").write_text("date,value\n2020-01-01,1\n")
    assert live.airflow.finish(live.airflow.trigger("/api/v2/dags/freightcast_ingest")) == "success"


def test_the_reviews_page_opens_the_report_in_a_browser(live):
    links = live.airflow.get(f"{live.run}/taskInstances/publish/links")["extra_links"]
    with chromium_page() as page:
        page.goto(live.address)
        page.fill("input[name=username]", "admin")
        page.fill("input[name=password]", live.password)
        page.click("button[type=submit]")
        page.get_by_role("link", name="Reviews").click()
        reviews = page.frame_locator("iframe")
        assert "1 left out" in reviews.locator("tbody").inner_text()
        with page.expect_download() as download:
            reviews.get_by_role("link", name="budget.xlsx").click()
        assert download.value.path().read_bytes() == (live.published / "budget.xlsx").read_bytes()
        reviews.get_by_role("link", name="Report", exact=True).click()
        assert "freight" in reviews.locator(".outlook").first.inner_text()
        page.goto(links["Report"])
        assert "15 July 2020" in page.inner_text("header")


def test_every_route_needs_a_login_and_none_leads_outside_published(live):
    script = "from forecasting.scheduling.reviews_page import app; import json"
    script += "; print(json.dumps([r.path for r in app.routes]))"
    environment = os.environ | {"AIRFLOW_HOME": str(live.folder / "airflow")}
    routes = json.loads(
        subprocess.check_output([COMMAND[0], "-c", script], env=environment).splitlines()[-1]
    )
    assert len(routes) == 3
    for route in routes:
        path = "/freightcast" + route.format(run_id=live.published.name, name="report.html")
        assert live.airflow.anonymous.get(path).status_code == 401
        assert live.airflow.http.get(path).status_code == 200
    (live.published / "link.txt").symlink_to(live.workspace.settings_file)
    for path in (f"{live.published.name}/link.txt", "%2e%2e/%2e%2e%2ffreightcast.toml", "a/%00"):
        assert live.airflow.http.get(f"/freightcast/runs/{path}").status_code == 404


def test_it_listens_on_loopback_only_and_sigterm_leaves_no_process(live):
    family = live.process.children(recursive=True)
    sockets = [s for process in family if process.is_running() for s in process.net_connections()]
    assert {s.laddr.ip for s in sockets if s.status == psutil.CONN_LISTEN} == {"127.0.0.1"}
    assert (live.folder / "airflow" / "passwords.json").stat().st_mode & 0o077 == 0
    live.process.terminate()
    assert live.process.wait() == 0
    assert not [process for process in family if process.is_running()]
