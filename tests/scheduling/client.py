"""Drives a real Airflow on loopback through its REST API."""

import socket
import time

import httpx

REVIEW = "/api/v2/dags/freightcast_review"


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def wait_for(condition, what, seconds=400):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.3)
    return result


class Airflow:
    def __init__(self, address, password):
        self.address, self.password = address, password
        self.anonymous = httpx.Client(base_url=address, timeout=60, trust_env=False)
        login = self.anonymous.post("/auth/token", json={"username": "admin", "password": password})
        self.anonymous.cookies.clear()
        headers = {"Authorization": f"Bearer {login.json()['access_token']}"}
        self.http = httpx.Client(base_url=address, timeout=60, trust_env=False, headers=headers)

    def get(self, path):
        return self.http.get(path).raise_for_status().json()

    def trigger(self, dag=REVIEW, **conf):
        started = self.http.post(f"{dag}/dagRuns", json={"logical_date": None, "conf": conf})
        return f"{dag}/dagRuns/{started.raise_for_status().json()['dag_run_id']}"

    def finish(self, run):
        wait_for(lambda: self.get(run)["state"] in ("success", "failed"), "the DAG run")
        return self.get(run)["state"]

    def tasks(self, run):
        return self.get(f"{run}/taskInstances")["task_instances"]

    def log(self, run, task):
        return self.http.get(f"{run}/taskInstances/{task}/logs/1").raise_for_status().text
