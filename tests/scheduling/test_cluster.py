"""docker-compose.yml's topology as plain processes on loopback, with its settings and commands."""

import os
import shutil
import subprocess
import sys
import tempfile
from contextlib import suppress
from datetime import date
from pathlib import Path

import httpx
import pandas as pd
import psutil
import pytest
import yaml

from forecasting import review
from tests.browser import chromium_page
from tests.scheduling.client import REVIEW, Airflow, free_port, log_in, wait_for
from tests.support import PROJECT
from tests.workspaces import block, index_file, make_workspace, table_of

pytestmark = pytest.mark.cluster
NAMES = [f"index{number}" for number in range(4)]
SETTINGS = "[review]\nbacktest_years = 1\n" + "".join(map(block, NAMES))
FILES = {name: index_file(seed) for seed, name in enumerate(NAMES)}


def compose_config(folder):
    command = [
        "docker-compose",
        "--file",
        PROJECT / "docker-compose.yml",
        "--env-file",
        folder / ".env",
    ]
    return subprocess.run([*command, "config"], capture_output=True, text=True)


@pytest.fixture
def services(tmp_path):
    subprocess.run(["make", "--file", PROJECT / "Makefile", ".env"], cwd=tmp_path, check=True)
    return yaml.safe_load(compose_config(tmp_path).stdout)["services"]


def test_compose_needs_its_secrets_and_opens_one_port_on_localhost(services, tmp_path):
    ports = [port for service in services.values() for port in service.get("ports", [])]
    assert len(ports) == 1 and "127.0.0.1" in str(ports[0])
    assert [name for name, service in services.items() if "healthcheck" not in service] == ["init"]
    assert [name for name, service in services.items() if "build" in service] == ["init"]
    (tmp_path / ".env").write_text("")
    assert "make .env" in compose_config(tmp_path).stderr


class Cluster:
    def __init__(self, services, folder, workspace):
        self.services, self.folder, self.workspace, self.processes = services, folder, workspace, []
        self.ports = {name: free_port() for name in ("postgres", "redis", "api")}
        self.address = f"http://127.0.0.1:{self.ports['api']}"

    def start_stores(self, data):
        binaries = max(Path("/usr/lib/postgresql").glob("*/bin"))
        owner = {"user": "postgres"} if os.geteuid() == 0 else {}
        (secret := data / "password").write_text(
            self.services["postgres"]["environment"]["POSTGRES_PASSWORD"]
        )
        if owner:
            shutil.chown(data, "postgres")
        creation = [
            binaries / "initdb",
            "-D",
            data / "db",
            "-U",
            "airflow",
            "-A",
            "scram-sha-256",
            "-E",
            "UTF8",
        ]
        assert self.spawn("initdb", [*creation, "--pwfile", secret], cwd=data, **owner).wait() == 0
        address = ["-h", "127.0.0.1", "-p", str(self.ports["postgres"])]
        self.spawn(
            "postgres",
            [binaries / "postgres", "-D", data / "db", "-k", "", *address],
            cwd=data,
            **owner,
        )
        login = os.environ | {"PGPASSWORD": secret.read_text()}
        create = [binaries / "createdb", *address, "-U", "airflow", "airflow"]
        wait_for(lambda: self.spawn("createdb", create, env=login).wait() == 0, "PostgreSQL", 60)
        redis = [
            *self.services["redis"]["command"],
            "--bind",
            "127.0.0.1",
            "--port",
            str(self.ports["redis"]),
        ]
        self.spawn("redis", redis, cwd=self.folder)

    def start(self, service, name=None, command=None):
        """Each service has a home of its own, so that they share only the workspace."""
        name = name or service
        (home := self.folder / name).mkdir(exist_ok=True)
        places = {
            "postgres:5432": f"127.0.0.1:{self.ports['postgres']}",
            "redis:6379": f"127.0.0.1:{self.ports['redis']}",
            "http://api-server:8080": self.address,
            "http://localhost:8080": self.address,
            "/workspace": str(self.workspace.root),
        }
        environment = dict(self.services[service]["environment"])
        for inside, here in places.items():
            environment = {key: value.replace(inside, here) for key, value in environment.items()}
        environment |= {
            "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}",
            "AIRFLOW_HOME": str(home),
            "AIRFLOW__API__HOST": "127.0.0.1",
            "AIRFLOW__API__PORT": str(self.ports["api"]),
            "AIRFLOW__CORE__DAGS_FOLDER": str(PROJECT / "dags"),
            "AIRFLOW__CORE__PLUGINS_FOLDER": str(PROJECT / "plugins"),
            "AIRFLOW__CORE__HOSTNAME_CALLABLE": "forecasting.scheduling.environment.loopback_name",
            "AIRFLOW__CELERY__WORKER_CONCURRENCY": "1",
            "AIRFLOW__SCHEDULER__TASK_INSTANCE_HEARTBEAT_TIMEOUT": "30",
        }
        line = command or self.services[service]["command"]
        line += f" --celery-hostname {name}@localhost" * (service == "worker")
        return self.spawn(
            name, ["sh", "-c", f"exec {line}"], env=os.environ | environment, cwd=home
        )

    def spawn(self, name, command, **options):
        with (self.folder / f"{name}.log").open("ab") as log:
            self.processes.append(psutil.Popen(command, stdout=log, stderr=log, **options))
        return self.processes[-1]

    def is_up(self):
        with suppress(httpx.TransportError):
            return httpx.get(f"{self.address}/api/v2/monitor/health", trust_env=False).is_success


def kill_with_children(process):
    with suppress(psutil.NoSuchProcess):
        for member in [process, *process.children(recursive=True)]:
            with suppress(psutil.NoSuchProcess):
                member.kill()
    process.wait()


def frozen_within_a_task(worker):
    """Frozen before it is judged, so that its task cannot end in between."""
    family = [worker, *worker.children(recursive=True)]
    try:
        for member in family:
            member.suspend()
        if any("forecasting.execution" in " ".join(member.cmdline()) for member in family):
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
            assert "15 July 2020" in page.inner_text("header")
        page.goto(cluster.address)
        page.get_by_role("link", name="Reviews").click()
        assert "Latest" in page.frame_locator("iframe").locator("tbody").inner_text()


def test_two_workers_publish_the_commands_forecasts_although_one_is_killed(services, tmp_path):
    expected = review.run_review(
        make_workspace(tmp_path / "alone", SETTINGS, **FILES), date(2020, 7, 15)
    )
    workspace = make_workspace(tmp_path / "shared", SETTINGS, **FILES)
    cluster = Cluster(services, tmp_path, workspace)
    with tempfile.TemporaryDirectory() as data:
        try:
            cluster.start_stores(Path(data))
            assert cluster.start("init").wait() == 0
            for service in ("api-server", "scheduler", "dag-processor"):
                cluster.start(service)
            victim, _ = (cluster.start("worker", name) for name in ("first", "second"))
            wait_for(cluster.is_up, "the API server")
            airflow = Airflow(
                cluster.address, services["init"]["environment"]["FREIGHTCAST_ADMIN_PASSWORD"]
            )
            wait_for(lambda: airflow.http.get(REVIEW).is_success, "the DAG")
            run = airflow.trigger(as_of="2020-07-15")

            def both_retrain():
                return (
                    sum(
                        (t["task_id"], t["state"]) == ("retrain", "running")
                        for t in airflow.tasks(run)
                    )
                    == 2
                )

            wait_for(both_retrain, "a retrain task on each worker")
            wait_for(lambda: frozen_within_a_task(victim), "a model task on the first worker")
            kill_with_children(victim)
            assert airflow.finish(run) == "success"
            assert max(task["try_number"] for task in airflow.tasks(run)) > 1
            a_viewer_reads_the_report_and_starts_nothing(cluster, airflow, run)
            assert cluster.start("init").wait() == 0  # As at every later `up`.
            for service in ("scheduler", "dag-processor"):
                assert (
                    cluster.start(service, command=services[service]["healthcheck"]["test"]).wait()
                    == 0
                )
        finally:
            for process in cluster.processes[::-1]:
                kill_with_children(process)
    (published,) = workspace.runs.iterdir()
    for table in ("forecasts", "backtest_forecasts", "budget_totals"):
        pd.testing.assert_frame_equal(
            table_of(published, table), table_of(expected.folder, table), check_exact=True
        )
