"""docker-compose.yml's services as plain processes on loopback, with its settings and commands."""

import json
import os
import shlex
import shutil
import subprocess
import sys
import tempfile
from contextlib import contextmanager, suppress
from pathlib import Path

import httpx
import psutil

from forecasting.workspace import Workspace
from tests.scheduling.client import REVIEW, Airflow, free_port, wait_for
from tests.servers import S3
from tests.support import PROJECT

NO_ENGINE = "absent.sock"


def compose(folder, *arguments):
    """With none of the caller's own keys, and no engine in reach."""
    environment = {"PATH": os.environ["PATH"], "HOME": str(folder)}
    environment["DOCKER_HOST"] = f"unix://{folder}/{NO_ENGINE}"
    return subprocess.run(
        ["docker-compose", *arguments], cwd=folder, capture_output=True, text=True, env=environment
    )


def make_env(folder, *arguments):
    """Runs `make .env` in a stand-in for the checkout, with a Python that sees no packages."""
    for name in ("Makefile", "Dockerfile", "docker-compose.yml"):
        shutil.copy(PROJECT / name, folder)
    environment = {"PATH": os.environ["PATH"], "HOME": str(folder), "PYTHONPATH": str(PROJECT)}
    command = ["make", ".env", f"PYTHON={sys.executable} -S", *arguments]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, env=environment)


def compose_services(folder, *added_lines):
    made = make_env(folder)
    assert made.returncode == 0, made.stderr
    with (folder / ".env").open("a") as file:
        file.writelines(f"{line}\n" for line in added_lines)
    done = compose(folder, "config", "--format", "json")
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout.replace("$$", "$"))["services"]  # As the engine gets it.


def mounts(service):
    """Returns the host's path for each path in the service, less the mount of nothing."""
    found = {volume["target"]: volume["source"] for volume in service["volumes"]}
    return {target: source for target, source in found.items() if source != "/dev/null"}


@contextmanager
def cluster(**variables):
    """Its folder has a short path, as a socket's must be."""
    with tempfile.TemporaryDirectory() as name, S3(Path(name) / "s3") as s3:
        stack = Cluster(Path(name), s3, variables)
        try:
            yield stack
        except BaseException:
            for log in (
                *stack.folder.glob("*.log"),
                *stack.workspace.airflow.rglob("attempt=*.log"),
            ):
                print(f"--- {log.relative_to(stack.folder)}")
                print(log.read_text(errors="replace")[-3000:])
            raise
        finally:
            for process in stack.processes[::-1]:
                kill_with_children(process)


class Cluster:
    def __init__(self, folder, s3, variables):
        self.folder, self.s3, self.variables, self.processes = folder, s3, variables, []
        self.workspace = Workspace.at(folder / "myco")
        store = {"FREIGHTCAST_STORE": s3.store} | s3.variables
        self.services = compose_services(folder, *map("=".join, store.items()))
        self.ports = {name: free_port() for name in ("postgres", "redis", "api")}
        self.address = f"http://127.0.0.1:{self.ports['api']}"

    def start_host(self):
        """All but the model workers. The warehouse's worker takes none of their tasks."""
        self._start_databases()
        assert self.start("init").wait() == 0
        for service in ("api-server", "dag-processor"):
            self.start(service)
        wait_for(lambda: answers(self.address), "the API server")
        self.scheduler = self.start("scheduler")
        command = shlex.join(self.services["worker"]["command"]).replace(",freightcast_models", "")
        self.start("worker", command=command)
        password = self.services["init"]["environment"]["FREIGHTCAST_ADMIN_PASSWORD"]
        airflow = Airflow(self.address, password)
        wait_for(lambda: airflow.http.get(REVIEW).is_success, "the DAG")
        return airflow

    def _start_databases(self):
        binaries = max(Path("/usr/lib/postgresql").glob("*/bin"))
        (data := self.folder / "postgres").mkdir()
        owner = {"user": "postgres"} if os.geteuid() == 0 else {}
        password = self.services["postgres"]["environment"]["POSTGRES_PASSWORD"]
        (data / "password").write_text(password)
        if owner:
            self.folder.chmod(0o711)
            shutil.chown(data, "postgres")
        creation = [binaries / "initdb", *shlex.split("-D db -U airflow -A scram-sha-256 -E UTF8")]
        creation += ["--pwfile", "password"]
        assert self.spawn("initdb", creation, cwd=data, **owner).wait() == 0
        address = ["-h", "127.0.0.1", "-p", str(self.ports["postgres"])]
        server = [binaries / "postgres", "-D", "db", "-k", "", *address]
        self.spawn("postgres", server, cwd=data, **owner)
        login = os.environ | {"PGPASSWORD": password}
        create = [binaries / "createdb", *address, "-U", "airflow", "airflow"]
        wait_for(lambda: self.spawn("createdb", create, env=login).wait() == 0, "PostgreSQL", 60)
        place = ["--bind", "127.0.0.1", "--port", str(self.ports["redis"])]
        self.spawn("redis", [*self.services["redis"]["command"], *place], cwd=self.folder)

    def start(self, service, name=None, command=None, core=None, **variables):
        """Each has a home of its own. One without the workspace sees none of the others' files."""
        name, definition = name or service, self.services[service]
        home, line = self.folder / name, command or shlex.join(definition["command"])
        if "celery worker" in line:
            line += f" --celery-hostname {name}@localhost"
        line = f"mkdir -p {home}/tmp && cd {home} && exec {line}"
        prefix = [] if core is None else ["taskset", "--cpu-list", str(core)]
        if "/workspace" not in mounts(definition):
            line = f"mount -t tmpfs none {self.folder} && {line}"
            prefix += ["unshare", "--mount", *(["--map-root-user"] if os.geteuid() else [])]
        environment = self._environment(definition["environment"], home) | variables
        return self.spawn(name, [*prefix, "sh", "-c", line], env=environment)

    def _environment(self, given, home):
        places = {
            "postgres:5432": f"127.0.0.1:{self.ports['postgres']}",
            "redis:6379": f"127.0.0.1:{self.ports['redis']}",
            "http://api-server:8080": self.address,
            "http://localhost:8080": self.address,
            "/workspace": str(self.workspace.root),
        }
        environment = {key: value for key, value in given.items() if value is not None}
        for inside, here in places.items():
            environment = {key: value.replace(inside, here) for key, value in environment.items()}
        environment |= {
            "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}",
            "TMPDIR": str(home / "tmp"),
            "AWS_EC2_METADATA_DISABLED": "true",
            "AIRFLOW_HOME": str(home),
            "AIRFLOW__API__HOST": "127.0.0.1",
            "AIRFLOW__API__PORT": str(self.ports["api"]),
            "AIRFLOW__CORE__DAGS_FOLDER": str(PROJECT / "dags"),
            "AIRFLOW__CORE__PLUGINS_FOLDER": str(PROJECT / "plugins"),
            "AIRFLOW__CORE__HOSTNAME_CALLABLE": "forecasting.scheduling.environment.loopback_name",
            "AIRFLOW__CELERY__WORKER_CONCURRENCY": "1",
            # Where the API would ask a worker for a log. The workers serve none.
            "AIRFLOW__LOGGING__WORKER_LOG_SERVER_PORT": str(self.ports["api"]),
        }
        return os.environ | environment | self.variables

    def spawn(self, name, command, **options):
        with (self.folder / f"{name}.log").open("ab") as log:
            self.processes.append(psutil.Popen(command, stdout=log, stderr=log, **options))
        return self.processes[-1]

    def seen_by(self, process):
        """The cluster's folder as that process sees it."""
        return Path(f"/proc/{process.pid}/root{self.folder}")


def answers(address):
    with suppress(httpx.TransportError):
        return httpx.get(f"{address}/api/v2/monitor/health", trust_env=False).is_success


def kill_with_children(process):
    with suppress(psutil.NoSuchProcess):
        for member in [process, *process.children(recursive=True)]:
            with suppress(psutil.NoSuchProcess):
                member.kill()
    process.wait()
