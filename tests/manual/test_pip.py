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


def test_the_readmes_lines_without_make_run_the_demo(tmp_path):
    block = PAGES["README.md"].partition("Without make")[2].partition("\n#")[0]
    *install, demo = re.findall(r"^    (?:.*# macOS and Linux: )?(.+)", block, re.MULTILINE)
    shell(fresh_checkout(tmp_path), *install)
    lend_compiled_models(site_packages(tmp_path))
    assert ACTIVATE in install and names_a_report(tmp_path, shell(tmp_path, ACTIVATE, demo))


def test_pip_installs_the_command_from_the_newest_libraries_and_then_airflow(tmp_path):
    plain, with_airflow = "pip install .", 'pip install ".[airflow]"'
    shown = {shlex.join(words) for _, words in commands("pip")}
    shown.remove("install '.[pretrained]'")  # tests/pretrained/test_installed.py installs that.
    assert shown == {"install .", "install '.[airflow]'", "install -c requirements.txt ."}
    folder = fresh_checkout(tmp_path)
    shell(folder, "python3 -m venv .venv", ACTIVATE, plain)
    lend_compiled_models(site_packages(folder))
    assert names_a_report(folder, shell(folder, ACTIVATE, "freightcast demo"))
    shell(folder, ACTIVATE, with_airflow, "freightcast init myco")
    serves_the_dags_until_ctrl_c(folder, "freightcast airflow myco", "myco")
