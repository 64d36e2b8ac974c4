"""The ways to install and start with make, typed into a fresh copy of the checkout."""

import re
import shlex
import subprocess
from datetime import date

import pytest

from tests.browser import chromium_page
from tests.manual.checkouts import (
    ACTIVATE,
    ENVIRONMENT,
    airflow_until_ctrl_c,
    fresh_checkout,
    lend_compiled_models,
    names_a_report,
    serves_the_dags_until_ctrl_c,
    shell,
)
from tests.manual.pages import commands, snippets, steps
from tests.scheduling.client import DAILY, REVIEW, log_in, open_reviews
from tests.support import PROJECT
from tests.workspaces import table_of

pytestmark = pytest.mark.cluster


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    """A checkout after the first hour's first step."""
    folder = fresh_checkout(tmp_path_factory.mktemp("made"))
    shell(folder, *(shlex.join(words) for _, words in list(steps("first-hour.md"))[:3]))
    lend_compiled_models(folder)
    return folder


@pytest.fixture(scope="module")
def printed_by_demo(made):
    return shell(made, "make demo")


def test_make_demo_prints_its_report(made, printed_by_demo):
    assert names_a_report(made, printed_by_demo)


@pytest.mark.usefixtures("printed_by_demo")
@pytest.mark.parametrize("days_on", [0, 245])
def test_both_dags_go_green_on_the_demo_today_and_eight_months_on(made, days_on):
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
    assert {words[0] for _, words in commands("make")} - {*in_ci, *here} == {
        "test-figures",
        "test-quick",
    }
