"""The ways to install and start with pip, typed into a fresh copy of the checkout."""

import re
import shlex

import pytest

from tests.manual.checkouts import (
    ACTIVATE,
    fresh_checkout,
    lend_compiled_models,
    names_a_report,
    serves_the_dags_until_ctrl_c,
    shell,
    site_packages,
)
from tests.manual.pages import PAGES, commands

pytestmark = pytest.mark.cluster


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """One checkout for both ways, so that the second installs only the libraries that differ."""
    return fresh_checkout(tmp_path_factory.mktemp("pip"))


def test_pip_installs_the_command_from_the_newest_libraries_and_then_airflow(folder):
    plain, with_airflow = "pip install .", 'pip install ".[airflow]"'
    shown = {shlex.join(words) for _, words in commands("pip")}
    shown.remove("install '.[pretrained]'")  # tests/pretrained/test_installed.py installs that.
    assert shown == {"install .", "install '.[airflow]'", "install -c requirements.txt ."}
    shell(folder, "python3 -m venv .venv", ACTIVATE, plain)
    lend_compiled_models(site_packages(folder))
    assert names_a_report(folder, shell(folder, ACTIVATE, "freightcast demo"))
    shell(folder, ACTIVATE, with_airflow, "freightcast init myco")
    serves_the_dags_until_ctrl_c(folder, "freightcast airflow myco", "myco")


def test_the_readmes_lines_without_make_run_the_demo(folder):
    block = PAGES["README.md"].partition("Without make")[2].partition("\n#")[0]
    *install, demo = re.findall(r"^    (?:.*# macOS and Linux: )?(.+)", block, re.MULTILINE)
    (folder / ".venv" / "bin" / "freightcast").unlink(missing_ok=True)  # They must bring it back.
    shell(folder, *install)
    lend_compiled_models(site_packages(folder))
    assert ACTIVATE in install and names_a_report(folder, shell(folder, ACTIVATE, demo))
