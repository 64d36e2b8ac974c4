"""The cluster, with two model workers that see no workspace. The tests run in order."""

import os
import shlex
import shutil
from contextlib import suppress
from types import SimpleNamespace

import duckdb
import httpx
import pandas as pd
import psutil
import pytest

from forecasting import review
from forecasting.workspace import Workspace
from tests.browser import chromium_page
from tests.manual.pages import commands, snippets_on
from tests.scheduling.client import (
    DAILY,
    DISTANT,
    REVIEW,
    Airflow,
    free_port,
    log_in,
    open_reviews,
    wait_for,
)
from tests.scheduling.cluster import (
    answers,
    cluster,
    compose,
    compose_services,
    kill_with_children,
    mounts,
)
from tests.scheduling.mail import DOCUMENTED_NOTIFY, mail_server
from tests.servers import nginx
from tests.workspaces import freightcast, table_of

pytestmark = pytest.mark.cluster
TODAY = review.today()


@pytest.fixture
def services(tmp_path):
    return compose_services(tmp_path)


def test_compose_needs_its_secrets_and_opens_one_port_on_localhost(services, tmp_path):
    ports = [port for service in services.values() for port in service.get("ports", [])]
    assert len(ports) == 1 and "127.0.0.1" in str(ports[0])
    assert [name for name, service in services.items() if "healthcheck" not in service] == ["init"]
    assert [name for name, service in services.items() if "build" in service] == ["init"]
    (tmp_path / ".env").write_text("")
    assert "make .env" in compose(tmp_path, "config").stderr


def test_compose_starts_tasks_after_the_api_lets_them_end_and_bounds_its_logs(services):
    for name in ("scheduler", "worker", "model-worker"):
        healthy = {"condition": "service_healthy", "required": True}
        assert services[name]["depends_on"] == {"api-server": healthy}
    for name in ("worker", "model-worker"):
        assert services[name]["stop_grace_period"] == "15m0s"
    assert {service["logging"]["options"]["max-size"] for service in services.values()} == {"10m"}


def test_a_model_worker_is_given_no_volume_and_no_way_into_the_database(services):
    worker, password = (
        services["model-worker"],
        services["postgres"]["environment"]["POSTGRES_PASSWORD"],
    )
    assert not mounts(worker) and password not in str(worker)


def frozen_within_a_task(worker):
    """Frozen before it is judged, so that its task cannot end in between."""
    family = [worker, *worker.children(recursive=True)]
    try:
        for member in family:
            member.suspend()
        if any("forecasting.pipeline.preload" in " ".join(member.cmdline()) for member in family):
            return True
    except psutil.NoSuchProcess:
        pass
    for member in family:
        with suppress(psutil.NoSuchProcess):
            member.resume()
    return False


def a_viewer_reads_the_report_and_starts_nothing(cluster, admin, run):
    account = {"username": "reader", "password": "a test's password", "email": "r@example.com"}
    account |= {"first_name": "Simulated", "last_name": "Reader", "roles": [{"name": "Viewer"}]}
    admin.http.post("/auth/fab/v1/users", json=account).raise_for_status()
    viewer = Airflow(cluster.address, account["password"], "reader")
    assert viewer.http.post(f"{REVIEW}/dagRuns", json={"logical_date": None}).status_code == 403
    with pytest.raises(httpx.HTTPStatusError, match="403"):
        viewer.clear(run, ["publish"], downstream=False)
    report = admin.get(f"{run}/taskInstances/publish/links")["extra_links"]["Report"]
    with chromium_page() as page:
        for _ in ("logged out", "with a token that has expired"):
            page.context.clear_cookies(name="_token")
            page.goto(report)
            log_in(page, account["password"], "reader")
            page.wait_for_url(report)
            assert f"{TODAY.day} {TODAY:%B %Y}" in page.inner_text("header")
        page.goto(cluster.address)
        assert "Latest" in open_reviews(page).locator("tbody").inner_text()


def task_logs(folder):
    text = ""
    for path in folder.rglob("attempt=*.log"):
        with suppress(FileNotFoundError):
            text += path.read_text()
    return text


@pytest.fixture(scope="module")
def live(tmp_path_factory):
    """The example fleet's review, during which a worker is killed and then the store is down."""
    with (
        mail_server() as mailbox,
        cluster(
            AIRFLOW_CONN_SMTP_DEFAULT=mailbox.uri,
            AIRFLOW__SCHEDULER__TASK_INSTANCE_HEARTBEAT_TIMEOUT="30",
        ) as stack,
    ):
        workspace = stack.workspace
        freightcast("init", workspace.root, "--example", "fleet")
        alone = Workspace.at(shutil.copytree(workspace.root, tmp_path_factory.mktemp("a") / "b"))
        added = f'[review]\nstore = "{stack.s3.store}"\ncopy_to_store = true\n'
        added += f'schedule = "{DISTANT}"\ningest_schedule = "{DISTANT}"'
        settings = workspace.settings_file.read_text().replace("[review]", added, 1)
        workspace.settings_file.write_text(f"{settings}\n{DOCUMENTED_NOTIFY}")
        expected = review.run_review(alone, TODAY).folder
        airflow = stack.start_host()
        victim, survivor = (stack.start("model-worker", name) for name in ("first", "second"))
        run = airflow.trigger(as_of=str(TODAY))

        def count(task_id, state):
            states = [(task["task_id"], task["state"]) for task in airflow.tasks(run)]
            assert "failed" not in dict(states).values(), task_logs(stack.folder)
            return states.count((task_id, state))

        wait_for(lambda: count("validate", "success"), "the parcels")
        wait_for(lambda: count("retrain", "running") == 2, "a retrain task on each worker")
        wait_for(lambda: frozen_within_a_task(victim), "a model task on the first worker")
        in_sight = [{p.name for p in stack.seen_by(w).iterdir()} for w in (victim, survivor)]
        kill_with_children(victim)
        stack.s3.stop()
        wait_for(lambda: "Waiting for the store" in task_logs(stack.seen_by(survivor)), "a wait")
        stack.s3.start()
        assert airflow.finish(run) == "success"
        (published,) = workspace.runs.iterdir()
        yield SimpleNamespace(**locals())


def test_workers_that_share_no_file_publish_the_commands_forecasts_through_both_faults(live):
    assert live.in_sight == [{"first"}, {"second"}]
    assert max(task["try_number"] for task in live.airflow.tasks(live.run)) > 1
    for table in ("forecasts", "backtest_forecasts", "budget_totals", "covenant_tests", "checks"):
        pd.testing.assert_frame_equal(
            table_of(live.published, table), table_of(live.expected, table), check_exact=True
        )
    assert [mail.to for mail in live.mailbox.received] == ["finance@example.com"]


def test_a_model_workers_log_reaches_the_ui_and_the_worker_keeps_nothing(live):
    wait_for(lambda: not task_logs(live.stack.seen_by(live.survivor)), "the last upload")
    for batch in range(4):
        path = f"{live.run}/taskInstances/forecast/logs/1?map_index={batch}"
        assert "forecast: " in live.airflow.http.get(path).raise_for_status().text
    home = live.stack.seen_by(live.survivor) / "second"
    assert not [*home.glob("parcels/*/*/*")]
    assert len([*home.glob("tmp/pymp-*")]) <= 1  # Celery's own, and none for each of the tasks.


def test_the_store_keeps_one_object_for_the_run_which_duckdb_queries(live):
    s3, name = live.stack.s3, f"{live.published.name}.duckdb"
    assert (s3.names("scratch"), s3.names("published")) == ([], [name])
    with duckdb.connect(s3.objects / "published" / name, read_only=True) as copy:
        [(rows,)] = copy.sql("SELECT count(*) FROM latest_forecasts").fetchall()
    assert rows == len(table_of(live.published, "forecasts"))


def test_clearing_a_model_task_of_a_published_run_changes_nothing(live):
    live.airflow.clear(live.run, [["forecast", 0]], downstream=False)
    assert live.airflow.finish(live.run) == "success"
    assert not live.stack.s3.names("scratch")


def test_a_viewer_reads_the_report_and_the_services_are_healthy(live):
    stack = live.stack
    a_viewer_reads_the_report_and_starts_nothing(stack, live.airflow, live.run)
    assert stack.start("init").wait() == 0  # As at every later `up`.
    for service in ("scheduler", "dag-processor"):
        _, line = stack.services[service]["healthcheck"]["test"]
        assert stack.start(service, command=line).wait() == 0


def test_behind_the_manuals_proxy_the_login_stays_on_https_and_its_cookies_are_secure(
    live, tmp_path
):
    api_port, tls_port = free_port(), free_port()
    address = f"https://127.0.0.1:{tls_port}"
    given = {"AIRFLOW__API__BASE_URL": address, "AIRFLOW__API__PORT": str(api_port)}
    server = live.stack.start("api-server", "behind-tls", **given)
    (block,) = snippets_on("cluster.md", "nginx")
    for documented, here in {
        "listen 443": f"listen 127.0.0.1:{tls_port}",
        "/etc/ssl/freightcast": f"{tmp_path}/tls",
        # As through Docker, the proxy does not come from the one address that is trusted anyway.
        "127.0.0.1:8080;": f"127.0.0.1:{api_port}; proxy_bind 127.0.0.2;",
    }.items():
        assert documented in block
        block = block.replace(documented, here)
    report, asked = f"{address}/freightcast/runs/{live.published.name}/report.html", []
    with nginx(tmp_path, block), chromium_page(ignore_https_errors=True) as page:
        wait_for(lambda: answers(f"http://127.0.0.1:{api_port}"), "the second API server")
        page.on("request", lambda request: asked.append(request.url))
        page.goto(report)
        log_in(page, live.airflow.password)
        page.wait_for_url("**/report.html")
        assert page.url == report and live.published.name in page.inner_text("footer")
        is_secure = {cookie["name"]: cookie["secure"] for cookie in page.context.cookies()}
        assert is_secure == {"session": True, "_token": True}
        page.goto(address)
        assert "Latest" in open_reviews(page).locator("tbody").inner_text()
    kill_with_children(server)
    assert not [url for url in asked if url.startswith("http:")]


def test_the_watch_removes_this_clusters_old_logs_from_the_store_and_nobody_elses(live):
    s3 = live.stack.s3
    written = s3.names("logs")
    owner, log = written[0].split("/", 1)
    assert len(written) >= 12 and all(name.startswith(f"{owner}/dag_id=") for name in written)
    others = [f"0123456789abcdef/{log}", f"{owner}/budget.xlsx", "budget.xlsx", log]
    old = [name for name in written if "/task_id=forecast/" in name]
    for name in (*old, *others):
        (path := s3.objects / "logs" / name).parent.mkdir(parents=True, exist_ok=True)
        path.touch()
        os.utime(path, (0, 0))
    run = live.airflow.trigger(DAILY)
    live.airflow.finish(run)
    assert live.airflow.states(run)["tidy"] == "success"
    assert old and s3.names("logs") == sorted({*written, *others} - {*old})


def test_the_manuals_check_in_a_worker_tries_the_store_and_the_mail(live):
    inside = {tuple(words[2:]) for _, words in commands("docker") if words[1] == "exec"}
    ((service, *words),) = inside
    line = shlex.join(words).replace("/workspace", str(live.workspace.root))
    assert live.stack.start(service, "check", line).wait() == 0
    printed = (live.stack.folder / "check.log").read_text()
    assert live.stack.s3.store in printed and "SmtpNotifier is ready" in printed


def test_a_model_task_that_fails_far_from_the_settings_still_alerts_with_its_reason(live):
    live.mailbox.received.clear()
    shutil.rmtree(live.workspace.cache)
    live.survivor.terminate()  # As `down` does.
    assert live.survivor.wait(300) == 0
    run = live.airflow.trigger(as_of=str(TODAY))
    wait_for(lambda: live.airflow.states(run)["validate"] == "success", "the parcels")
    assert len(live.stack.s3.names("scratch")) == 4
    shutil.rmtree(live.stack.s3.objects / "scratch")
    live.failed_run, live.last_worker = run, live.stack.start("model-worker", "third")
    assert live.airflow.finish(run) == "failed"
    assert "has no work of run" in live.mailbox.take("trend failed in freightcast_review").body
    live.airflow.parse_again(REVIEW)
    assert not live.mailbox.received


def test_tasks_that_no_worker_takes_give_one_alert_that_names_their_queue(live):
    """Half an hour is cut to seconds. `trend` has failed before, and `retrain` has never run."""
    kill_with_children(live.last_worker)
    kill_with_children(live.stack.scheduler)
    impatient = {"TIMEOUT": "2", "TIMEOUT_CHECK_INTERVAL": "1"}
    live.stack.start(
        "scheduler", **{f"AIRFLOW__SCHEDULER__TASK_QUEUED_{k}": v for k, v in impatient.items()}
    )
    trend = f"{live.failed_run}/taskInstances/trend"
    for task in ("trend", "retrain"):
        if task == "retrain":
            live.airflow.http.patch(trend, json={"new_state": "success"}).raise_for_status()
        live.airflow.clear(live.failed_run, [task], downstream=True)
        assert live.airflow.finish(live.failed_run) == "failed"
        body = live.mailbox.take(f"{task} failed in freightcast_review").body
        assert "no worker took it from the queue freightcast_models" in body
        assert "memory" not in body and "has no work" not in body
    live.airflow.parse_again(REVIEW)
    assert not live.mailbox.received


def test_the_stores_keys_are_in_no_log_and_no_published_file(live):
    folder = live.stack.folder
    files = [*folder.rglob("*.log"), *live.workspace.published.rglob("*.*")]
    contents = [path.read_bytes() for path in (*files, *live.stack.s3.objects.glob("published/*"))]
    tables = map(pd.read_parquet, live.published.glob("*.parquet"))
    contents += [table.to_csv().encode() for table in tables]
    assert any(b"Waiting for the store" in content for content in contents)
    assert not [key for key in live.stack.s3.keys for text in contents if key.encode() in text]
