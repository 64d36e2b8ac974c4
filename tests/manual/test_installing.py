"""The ways to install and start, typed into a shell in a fresh copy of the checkout."""

import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
from contextlib import contextmanager
from datetime import date
from pathlib import Path

import pytest

from tests.browser import chromium_page
from tests.manual.pages import PAGES, commands, snippets, steps
from tests.scheduling.client import DAILY, REVIEW, announced_by, free_port, log_in, open_reviews
from tests.support import PROJECT
from tests.workspaces import table_of

pytestmark = pytest.mark.cluster
ACTIVATE = "source .venv/bin/activate"
# A reader's shell has none of our own environment, and its Python has nothing installed.
_FOLDERS = [folder for folder in os.get_exec_path() if not folder.startswith(sys.prefix)]
ENVIRONMENT = {
    name: value
    for name, value in os.environ.items()
    if not name.startswith(("MAKE", "PYTHON", "VIRTUAL_ENV", "AIRFLOW"))
} | {"PATH": os.pathsep.join([str(Path(sys.base_prefix) / "bin"), *_FOLDERS])}


def documented(line):
    assert any(line in text for text in PAGES.values()), f"the manual no longer says: {line}"
    return line


def fresh_checkout(folder):
    tracked = subprocess.check_output(["git", "ls-files", "-z"], cwd=PROJECT, text=True)
    for name in filter(None, tracked.split("\0")):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(PROJECT / name, folder / name)
    return folder


def shell(folder, *lines):
    command = ["bash", "-e", "-c", "\n".join(map(documented, lines))]
    done = subprocess.run(command, cwd=folder, env=ENVIRONMENT, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def names_a_report(folder, printed):
    return (folder / re.findall(r"\S+report\.html", printed)[-1]).is_file()


@contextmanager
def airflow_until_ctrl_c(folder, line, days_on=0):
    port = free_port()  # Never the default, which the machine may be using.
    line = documented(line) + (f" PORT={port}" if line.startswith("make") else f" --port {port}")
    clock = ["faketime", "--exclude-monotonic", "-m", "-f", f"+{days_on}d"] if days_on else []
    with subprocess.Popen(
        [*clock, "bash", "-e", "-c", f"{ACTIVATE}\n{line}"],
        cwd=folder,
        env=ENVIRONMENT,
        stdout=subprocess.PIPE,
        text=True,
        start_new_session=True,
    ) as process:
        try:
            yield announced_by(process)
        finally:
            os.killpg(process.pid, signal.SIGINT)
            process.stdout.read()  # It ends when every process has.


def serves_the_dags_until_ctrl_c(folder, line, workspace):
    with airflow_until_ctrl_c(folder, line) as airflow:
        assert all(airflow.http.get(dag).is_success for dag in (REVIEW, DAILY))
    assert (folder / workspace / "airflow" / "airflow.db").is_file()


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    """A checkout after the first hour's first step."""
    folder = fresh_checkout(tmp_path_factory.mktemp("made"))
    shell(folder, *(shlex.join(words) for _, words in list(steps("first-hour.md"))[:3]))
    return folder


def test_make_demo_prints_its_report(made):
    assert names_a_report(made, shell(made, "make demo"))


@pytest.mark.parametrize("days_on", [0, 245])
def test_both_dags_go_green_on_the_demo_today_and_eight_months_on(made, days_on):
    # A faked clock also moves the files' times, which would not move in life.
    for path in (made / "demo").rglob("*"):
        if path.exists():
            os.utime(path, (path.stat().st_mtime - days_on * 86400,) * 2)
    with airflow_until_ctrl_c(made, "make airflow", days_on) as airflow, chromium_page() as page:
        earlier_runs = set((made / "demo" / "published" / "runs").iterdir())
        triggered = [airflow.trigger(dag) for dag in (DAILY, REVIEW)]
        scheduled = [run for dag in (DAILY, REVIEW) for run in airflow.runs("scheduled", dag)]
        assert {airflow.finish(run) for run in (*triggered, *scheduled)} == {"success"}
        newest = max(set((made / "demo" / "published" / "runs").iterdir()) - earlier_runs)
        run = table_of(newest, "runs").iloc[0]
        assert run["as_of"] == date(2018, 7, 15) and run["series_left_out"] == 0
        assert abs((run["created_at"].date() - date.today()).days - days_on) <= 1

        page.goto(airflow.address)
        log_in(page, airflow.password)
        open_reviews(page).get_by_role("link", name="Report", exact=True).first.click()
        page.wait_for_url(f"**/{newest.name}/report.html")
        assert re.search("EBITDA .* in 2018, .* the approved budget", page.inner_text("h1"))


def test_make_airflow_serves_a_readers_own_workspace(made):
    serves_the_dags_until_ctrl_c(made, "make airflow DIR=myco", "myco")
    assert not any((made / "myco" / "inbox").iterdir())


def test_the_line_for_a_readers_own_airflow_makes_the_pools(made, tmp_path):
    (line,) = (line for _, line in snippets("variable") if "scheduling.prepare" in line)
    script = f"{ACTIVATE}\n{line}\nairflow pools list --output plain"
    environment = ENVIRONMENT | {"AIRFLOW_HOME": str(tmp_path)}
    printed = subprocess.check_output(["bash", "-ec", script], cwd=made, env=environment, text=True)
    slots = dict(re.findall(r"^(freightcast_\w+) +(\d+)", printed, re.MULTILINE))
    assert sorted(slots.values()) == ["1", "4"]


def test_make_env_keeps_its_secrets_and_shows_them_to_nobody_else(made):
    shell(made, line := "make .env DIR=myco")
    first = (made / ".env").read_text()
    shell(made, line)
    assert (made / ".env").read_text() == first and f"WORKSPACE={made}/myco\n" in first
    assert (made / ".env").stat().st_mode & 0o077 == 0


def test_make_lock_finds_the_lock_up_to_date(made):
    shell(made, "make lock")
    assert (made / "requirements.txt").read_text() == (PROJECT / "requirements.txt").read_text()


def test_each_other_make_target_is_one_that_ci_runs():
    in_ci = re.findall(r"^make (\S+)$", (PROJECT / ".ci" / "run").read_text(), re.MULTILINE)
    here = {"install", "demo", "airflow", ".env", "lock"}
    assert {words[0] for _, words in commands("make")} - {*in_ci, *here} == {"test-figures"}


def test_the_readmes_lines_without_make_run_the_demo(tmp_path):
    block = PAGES["README.md"].partition("Without make")[2].partition("\n#")[0]
    lines = re.findall(r"^    (?:.*# macOS and Linux: )?(.+)", block, re.MULTILINE)
    assert names_a_report(tmp_path, shell(fresh_checkout(tmp_path), *lines))


def test_pip_installs_the_command_from_the_newest_libraries_and_then_airflow(tmp_path):
    plain, with_airflow = "pip install .", 'pip install ".[airflow]"'
    shown = {shlex.join(words) for _, words in commands("pip")}
    assert shown == {"install .", "install '.[airflow]'", "install -c requirements.txt ."}
    folder = fresh_checkout(tmp_path)
    printed = shell(folder, "python3 -m venv .venv", ACTIVATE, plain, "freightcast demo")
    assert names_a_report(folder, printed)
    shell(folder, ACTIVATE, with_airflow, "freightcast init myco")
    serves_the_dags_until_ctrl_c(folder, "freightcast airflow myco", "myco")
