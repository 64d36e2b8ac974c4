"""Drives a real Airflow on loopback through its REST API."""

import os
import socket
import subprocess
import time
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from itertools import dropwhile, islice

import httpx
import psutil

from tests.support import PROJECT
from tests.workspaces import COMMAND

REVIEW, DAILY = "/api/v2/dags/freightcast_review", "/api/v2/dags/freightcast_ingest"
# Half a year away, so that it fires during no test.
DISTANT = f"0 5 1 {datetime.now(UTC) + timedelta(days=182):%m} *"


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def wait_for(condition, what, seconds=900, pause=0.5):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(pause)
    return result


@contextmanager
def local_airflow(folder, **variables):
    command = [*COMMAND, "airflow", folder, "--port", str(free_port())]
    environment = os.environ | {"PYTHONPATH": str(PROJECT)} | variables
    process = psutil.Popen(command, stdout=subprocess.PIPE, text=True, env=environment)
    try:
        yield announced_by(process)
    finally:
        if process.poll() is None:
            process.terminate()
            process.wait()


def announced_by(process):
    """Logs in with what `freightcast airflow` prints."""
    lines = dropwhile(lambda line: "is ready" not in line, process.stdout)
    address, _, password = (line.split()[-1] for line in islice(lines, 3))
    airflow = Airflow(address, password)
    airflow.process = process
    return airflow


def log_in(page, password, user="admin"):
    page.fill("input[name=username]", user)
    page.fill("input[name=password]", password)
    page.press("input[name=password]", "Enter")


def open_reviews(page):
    """Follows the navigation's link, and returns the frame that lists the runs."""
    page.get_by_role("link", name="Reviews").click()
    return page.frame_locator("iframe")


class Airflow:
    def __init__(self, address, password, user="admin"):
        self.address, self.password = address, password
        # A connection that is kept alive can be closed by the server just as it is reused.
        options = {"base_url": address, "timeout": 120, "trust_env": False}
        options["limits"] = httpx.Limits(max_keepalive_connections=0)
        self.anonymous = httpx.Client(**options)
        login = self.anonymous.post("/auth/token", json={"username": user, "password": password})
        self.anonymous.cookies.clear()
        token = login.raise_for_status().json()["access_token"]
        self.http = httpx.Client(headers={"Authorization": f"Bearer {token}"}, **options)

    def get(self, path):
        return self.http.get(path).raise_for_status().json()

    def trigger(self, dag=REVIEW, logical_date=None, **conf):
        body = {"logical_date": logical_date, "conf": conf}
        started = self.http.post(f"{dag}/dagRuns", json=body).raise_for_status()
        return f"{dag}/dagRuns/{started.json()['dag_run_id']}"

    def runs(self, prefix, dag=REVIEW):
        ids = (run["dag_run_id"] for run in self.get(f"{dag}/dagRuns")["dag_runs"])
        return [f"{dag}/dagRuns/{run_id}" for run_id in ids if run_id.startswith(prefix)]

    def finish(self, run):
        # Asked more often, the API server would take time from the tasks.
        wait_for(lambda: self.get(run)["state"] in ("success", "failed"), "the DAG run", pause=1.5)
        return self.get(run)["state"]

    def clear(self, run, task_ids, downstream):
        dag, _, run_id = run.partition("/dagRuns/")
        body = {"dag_run_id": run_id, "task_ids": task_ids, "include_downstream": downstream}
        body |= {"dry_run": False, "only_failed": False}
        self.http.post(f"{dag}/clearTaskInstances", json=body).raise_for_status()

    def parse_again(self, dag):
        """Gives the DAG as it is after a parse that began after this call."""
        for _ in range(2):
            before = self.get(dag)
            self.http.put(f"/api/v2/parseDagFile/{before['file_token']}")
            last = before["last_parsed_time"]
            wait_for(lambda last=last: self.get(dag)["last_parsed_time"] != last, "a parse", 150)
        return self.get(dag)

    def tasks(self, run):
        return self.get(f"{run}/taskInstances")["task_instances"]

    def states(self, run):
        return {task["task_id"]: task["state"] for task in self.tasks(run)}

    def log(self, run, task):
        return self.http.get(f"{run}/taskInstances/{task}/logs/1").raise_for_status().text
