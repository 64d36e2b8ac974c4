"""The real scheduler, API server, browser and mail. The tests share them, and run in order."""

import json
import shutil
from contextlib import suppress
from datetime import date
from types import SimpleNamespace

import pandas as pd
import psutil
import pytest

import forecasting
from forecasting import review
from forecasting.commands.approval import approve
from forecasting.commands.retraction import retract_run
from forecasting.reports.formats import amount
from tests.browser import chromium_page
from tests.questions.browsing import do_everything
from tests.questions.company import reviewed_company
from tests.reports.reading import printed_pages
from tests.scheduling.client import DAILY, DISTANT, REVIEW, local_airflow, log_in, open_reviews
from tests.scheduling.mail import DOCUMENTED_NOTIFY, mail_server
from tests.workspaces import (
    block,
    freightcast_process,
    index_file,
    make_workspace,
    table_of,
)

SETTINGS = f'[review]\nbacktest_years = 1\ningest_schedule = "{DISTANT}"\n'
SETTINGS += block("freight", more='models = ["naive"]') + block("bad")
FILES = {"freight": index_file(every="B", step=0.01), "bad": "date,value\n2020-01-01,oops\n"}


@pytest.fixture(scope="module")
def live(tmp_path_factory):
    folder = tmp_path_factory.mktemp("airflow")
    workspace = make_workspace(folder, SETTINGS + DOCUMENTED_NOTIFY, **FILES)
    with mail_server() as mailbox, local_airflow(folder) as airflow:
        connection = {"connection_id": "smtp_default", "conn_type": "smtp", "host": "127.0.0.1"}
        connection["port"] = mailbox.port
        connection["extra"] = json.dumps({"disable_ssl": True, "disable_tls": True})
        airflow.http.post("/api/v2/connections", json=connection).raise_for_status()
        run = airflow.trigger(logical_date="2020-07-15T06:00:00Z")
        state = airflow.finish(run)
        (published,) = workspace.runs.glob("2020-07-15*")
        yield SimpleNamespace(**locals())


def test_the_dag_publishes_the_same_forecasts_as_the_command(live, tmp_path):
    expected = review.run_review(make_workspace(tmp_path, SETTINGS, **FILES), date(2020, 7, 15))
    for table in ("forecasts", "budget_totals", "backtest_forecasts"):
        pd.testing.assert_frame_equal(
            table_of(live.published, table), table_of(expected.folder, table), check_exact=True
        )


def test_a_series_left_out_turns_the_run_red_and_the_mail_says_why(live):
    stages = ("ingest", "validate", "trend", "retrain", "forecast", "budget", "publish", "announce")
    expected = dict.fromkeys(stages, "success") | {"check_left_out": "failed"}
    assert (live.state, live.airflow.states(live.run)) == ("failed", expected)
    assert "'oops' in row 2" in live.airflow.log(live.run, "check_left_out")
    mail = live.mailbox.take("check_left_out failed")
    assert mail.to == "operations@example.com"
    assert "'oops' in row 2" in mail.body and f"{live.airflow.address}/dags/" in mail.body


def test_a_published_review_is_announced_with_its_figures_and_link(live):
    mail = live.mailbox.take("as of 2020-07-15 is published")
    assert mail.to == "finance@example.com"
    assert amount(table_of(live.published, "budget_totals")["point"][0]) in mail.body
    assert f"{live.airflow.address}/freightcast/runs/{live.published.name}/report.html" in mail.body


def test_check_sends_an_alert_through_the_stored_connection(live):
    printed = freightcast_process("check", live.folder, "--send-alert", expect=2).stdout
    assert [line.split()[1] for line in printed.splitlines() if "FAULT" in line] == ["series.bad:"]
    assert live.mailbox.take("a test alert").to == "operations@example.com"


def test_clearing_tasks_of_a_published_run_changes_nothing(live):
    cleared = ["retrain", "budget"]
    live.airflow.clear(live.run, cleared, downstream=False)
    live.airflow.finish(live.run)
    tasks = [task for task in live.airflow.tasks(live.run) if task["task_id"] in cleared]
    assert [(task["state"], task["try_number"]) for task in tasks] == [("success", 2)] * 2
    assert list(live.workspace.runs.iterdir()) == [live.published]


def test_the_daily_dag_finds_a_stale_feed_and_owes_no_review_from_before_its_time(live):
    assert live.airflow.get(REVIEW)["next_dagrun_run_after"][5:16] in ("01-15T06:00", "07-15T06:00")
    assert live.airflow.finish(run := live.airflow.trigger(DAILY)) == "failed"
    assert live.airflow.states(run) == {
        "ingest": "failed",
        "all_loaded": "upstream_failed",
        "check_data": "failed",
        "check_notifier": "success",
        "tidy": "success",
        "start_missed_review": "skipped",
        "report_missed_review": "skipped",
    }
    assert "'oops' in row 2" in live.mailbox.take("ingest failed").body
    assert "freight: the data ends" in live.mailbox.take("check_data failed").body


@pytest.mark.parametrize(
    ("typo", "reason"),
    [('schedule = "0 6 15 1;7 *"', "1;7"), ("horizn = 12", "Did you mean 'horizon'")],
)
def test_typing_errors_remove_no_dag_and_the_newest_notifier_reports_them(live, typo, reason):
    notify = DOCUMENTED_NOTIFY.replace("operations@", "newer@")
    if "horizn" in typo:  # By now Airflow has seen the newer one.
        notify = notify.replace("SmtpNotifier", "SmtpNotifer")
    text = SETTINGS.replace("[review]", f"[review]\n{typo}") + notify
    live.workspace.settings_file.write_text(text)
    dag = live.airflow.parse_again(REVIEW)
    assert not dag["is_stale"] and dag["timetable_summary"] == "0 6 15 1,7 *"
    assert live.airflow.get("/api/v2/importErrors")["total_entries"] == 0
    assert live.airflow.finish(live.airflow.trigger()) == "failed"
    mail = live.mailbox.take("ingest failed in freightcast_review")
    assert mail.to == "newer@example.com" and reason in mail.body


def test_reviews_open_under_either_name_of_this_machine_and_after_a_login(live, tmp_path):
    live.workspace.settings_file.write_text(SETTINGS)
    approve(live.workspace, live.published.name, 2020, "The board")
    retracted = review.run_review(live.workspace, date(2021, 1, 1)).run_id
    retract_run(live.workspace, retracted, undo=False)
    links = live.airflow.get(f"{live.run}/taskInstances/publish/links")["extra_links"]
    with chromium_page() as page:
        page.goto(live.airflow.address.replace("127.0.0.1", "localhost"))
        log_in(page, live.airflow.password)
        reviews = open_reviews(page)
        first, second = (reviews.locator("tbody tr").nth(place) for place in (0, 1))
        figure = amount(table_of(live.published, "budget_totals")["mean"][0])
        made = f"{table_of(live.published, 'runs')['created_at'][0]:%H:%M} UTC"
        wanted = ("Latest", "July 2020", "1 left out", figure, made, "for 2020, by The board")
        assert [words for words in wanted if words not in first.inner_text()] == []
        assert live.published.name not in first.inner_text()
        assert "Retracted" in second.inner_text() and "Latest" not in second.inner_text()
        with page.expect_download() as download:
            first.get_by_role("link", name="budget.xlsx").click()
        assert download.value.path().read_bytes() == (live.published / "budget.xlsx").read_bytes()
        first.get_by_role("link", name="Report", exact=True).click()
        assert "approved by The board" in page.inner_text("#standing")  # Outside the frame.
        page.get_by_role("link", name="All reviews").click()
        page.set_viewport_size({"width": 360, "height": 740})
        assert page.locator("tbody th b").first.bounding_box()["height"] < 25
        assert page.evaluate("document.documentElement.scrollWidth") == 360
        page.get_by_role("link", name="Report", exact=True).last.click()
        page.get_by_text("was retracted").wait_for()
        page.pdf(path=tmp_path / "report.pdf")
        printed = printed_pages(tmp_path / "report.pdf")
        assert "was retracted" in printed[0] and retracted in printed[-1] and len(printed) > 1

        page.context.clear_cookies()
        page.goto(links["Report"])
        log_in(page, live.airflow.password)
        page.wait_for_url(links["Report"])
        assert "15 July 2020" in page.inner_text("header")


def test_the_page_of_questions_works_behind_the_login(live, tmp_path):
    workspace, run = reviewed_company(tmp_path)
    shutil.copytree(run, live.workspace.runs / run.name)
    with chromium_page() as page:
        page.goto(live.airflow.address)
        log_in(page, live.airflow.password)
        row = open_reviews(page).locator("tbody tr", has_text="15 January 2020")
        row.get_by_role("link", name="Ask").click()
        link = do_everything(page, forecasting.open_review(workspace.root))
        page.context.clear_cookies()
        page.get_by_role("button", name="Remove all").click()
        page.get_by_text("You are signed out").wait_for()
        page.goto(link)
        log_in(page, live.airflow.password)
        page.wait_for_selector("#comparison")


def test_every_route_needs_a_login_and_none_leads_outside_published(live):
    for route in ("how-much", "scenario.toml"):
        assert live.airflow.anonymous.get(f"/freightcast/ask/{route}").status_code == 401
    asking = ("ask", "ask/answer", "ask/line", "ask/answer.xlsx")
    for route in ("", "forecasts.duckdb", f"runs/{live.published.name}/report.html", *asking):
        assert live.airflow.anonymous.get(f"/freightcast/{route}").status_code == 401
        assert live.airflow.http.get(f"/freightcast/{route}").status_code == 200
    report = live.airflow.http.get(f"/freightcast/runs/{live.published.name}/report.html")
    assert report.content == (live.published / "report.html").read_bytes()
    for route in ("docs", "redoc", "openapi.json"):  # FastAPI's own would need none.
        assert live.airflow.anonymous.get(f"/freightcast/{route}").status_code == 404
    (live.published / "link.txt").symlink_to(live.workspace.settings_file)
    for path in (f"{live.published.name}/link.txt", "%2e%2e/%2e%2e%2ffreightcast.toml", "a/%00"):
        assert live.airflow.http.get(f"/freightcast/runs/{path}").status_code == 404


def test_it_listens_on_loopback_only_and_sigterm_leaves_no_process(live):
    process, listening = live.airflow.process, set()
    family = process.children(recursive=True)
    for member in family:
        with suppress(psutil.NoSuchProcess):
            listening |= {s.laddr.ip for s in member.net_connections() if s.status == "LISTEN"}
    assert listening == {"127.0.0.1"}
    assert (live.folder / "airflow" / "passwords.json").stat().st_mode & 0o077 == 0
    process.terminate()
    assert process.wait() == 0
    assert not [member for member in family if member.is_running()]
