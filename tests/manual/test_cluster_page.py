"""The cluster's commands and files, given to Compose and to DuckDB's own program.

No Docker engine is used, so Compose goes only as far as its first call to one.
tests/scheduling/test_cluster.py runs the services themselves.
"""

import json
import re
import shutil
import subprocess
from datetime import date

import pytest

from forecasting import review
from tests.manual.pages import PAGES, commands, snippets, snippets_on
from tests.scheduling.cluster import NO_ENGINE, compose, compose_services
from tests.support import PROJECT
from tests.workspaces import block, index_file, make_workspace, table_of

pytestmark = pytest.mark.cluster
PAGE = "cluster.md"
ADDED_TO_ENV = snippets_on(PAGE, "variable")


def test_compose_takes_each_command_and_would_refuse_a_mistyped_one(tmp_path):
    services = compose_services(tmp_path, *ADDED_TO_ENV)

    def reaches_the_engine(*words):
        return NO_ENGINE in compose(tmp_path, *words).stderr

    for _, (plugin, *words) in commands("docker"):
        assert plugin == "compose" and reaches_the_engine(*words), words
        assert words[0] != "exec" or words[1] in services  # Only the engine would say.
    assert not reaches_the_engine("up", "--detatch") and not reaches_the_engine("up", "workers")


def test_the_lines_for_another_host_start_one_worker_that_finds_the_first_host(tmp_path):
    make_workspace(tmp_path / "workspace", snippets_on(PAGE, "toml")[0])
    worker = compose_services(tmp_path, *ADDED_TO_ENV)["model-worker"]
    given = worker["environment"]
    assert worker["deploy"]["replicas"] == 1
    assert given["FREIGHTCAST_STORE"] == "s3://bucket/freightcast"
    assert given["AWS_ENDPOINT_URL"] == "https://s3.example.com"
    assert given["AIRFLOW__CELERY__BROKER_URL"].endswith("@warehouse.example.com:6379/0")
    assert "//warehouse.example.com:8080/" in given["AIRFLOW__CORE__EXECUTION_API_SERVER_URL"]
    assert [words for _, words in commands("airflow")] == [worker["command"][1:]]


def test_the_table_of_settings_gives_the_files_defaults():
    listed = re.findall(r"^\| `(FREIGHTCAST_\w+)` \|.*\| (\d\w*) \|$", PAGES[PAGE], re.MULTILINE)
    file = (PROJECT / "docker-compose.yml").read_text(encoding="utf-8")
    assert set(listed) == set(re.findall(r"\$\{(\w+):-(\d\w*)}", file))


def test_the_overrides_add_to_the_services_and_take_nothing_away(tmp_path):
    variables, ports = (text for _, text in snippets("yaml"))
    plain = compose_services(tmp_path, "ERP_URL=sqlite:///erp.db")
    assert "ERP_URL" not in plain["worker"]["environment"]
    (override := tmp_path / "docker-compose.override.yml").write_text(variables)
    services = compose_services(tmp_path)
    address = {"AIRFLOW__API__BASE_URL": "https://freightcast.example.com"}
    for name in ("api-server", "dag-processor", "worker"):
        added = {"ERP_URL": "sqlite:///erp.db"} if name == "worker" else {}
        assert services[name]["environment"] == plain[name]["environment"] | address | added
    override.write_text(ports)
    opened = [
        port for service in compose_services(tmp_path).values() for port in service.get("ports", [])
    ]
    assert sorted((port["host_ip"], port["target"]) for port in opened) == [
        ("127.0.0.1", 8080),
        ("192.0.2.10", 6379),
        ("192.0.2.10", 8080),
    ]


@pytest.mark.skipif(not shutil.which("duckdb"), reason="needs duckdb, with httpfs, on the path")
def test_duckdb_queries_a_run_in_the_store(s3, tmp_path):
    (settings,) = (text for text in snippets_on(PAGE, "toml") if "copy_to_store" in text)
    settings += "backtest_years = 0\n" + block("rate", more='models = ["naive"]')
    workspace = make_workspace(tmp_path / "myco", settings, rate=index_file())
    run = review.run_review(workspace, date(2021, 1, 15))
    (script,) = snippets_on(PAGE, "sql")
    filled = {"<key id>": s3.keys[0], "<secret>": s3.keys[1], "<run id>": run.run_id}
    filled["'s3.example.com'"] = f"'127.0.0.1:{s3.port}', USE_SSL false"
    for placeholder, value in filled.items():
        assert placeholder in script
        script = script.replace(placeholder, value)
    # conda-forge builds httpfs itself, so it lacks DuckDB's signature.
    command = ["duckdb", "-unsigned", "-jsonlines", "-bail", "-no-init"]
    script = f"SET autoinstall_known_extensions = false; LOAD httpfs; {script}"
    printed = subprocess.check_output(command, input=script, text=True)
    _, listed, *totals = map(json.loads, printed.splitlines())
    assert listed == {"file": f"{s3.store}/published/{run.run_id}.duckdb"}
    expected = table_of(run.folder, "budget_totals")["mean"].tolist()
    assert expected and [row["mean"] for row in totals] == pytest.approx(expected)
