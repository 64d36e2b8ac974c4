"""`make .env`, judged by what Compose itself then reads."""

import shutil
import subprocess

import pytest

from forecasting.config import load_settings
from forecasting.workspace import Workspace
from tests.scheduling.cluster import compose_services, make_env, mounts
from tests.support import PROJECT
from tests.workspaces import make_workspace

pytestmark = pytest.mark.cluster
OF_AIRFLOW = ("init", "api-server", "scheduler", "dag-processor", "worker")


@pytest.mark.parametrize("name", ["my fleet", 'O\'Brien #2: "new" $HOME \\ Ålesund', "~/fleet"])
def test_a_missing_workspace_is_made_and_mounted_whatever_its_name(tmp_path, name):
    done = make_env(tmp_path, f"DIR={name}")
    assert "Made an empty workspace" in done.stdout and "docker compose up" in done.stdout
    folder = tmp_path / name.removeprefix("~/")
    assert not load_settings(Workspace.at(folder)).series
    services = compose_services(tmp_path)  # Which runs it again, without the name.
    assert all(mounts(services[service]) == {"/workspace": str(folder)} for service in OF_AIRFLOW)
    assert not any(v["bind"].get("create_host_path") for v in services["init"]["volumes"])


def test_a_folder_store_that_is_added_later_is_mounted_everywhere_and_the_rest_stays(tmp_path):
    workspace = make_workspace(tmp_path / "demo", "")
    compose_services(tmp_path, "# Ours", "ERP_URL='sqlite:///a b.db'")
    before, store = (tmp_path / ".env").read_text(), str(tmp_path / "team share")
    workspace.settings_file.write_text(f'[review]\nstore = "{store}"')
    services = compose_services(tmp_path)
    assert (tmp_path / "team share").is_dir() and (tmp_path / ".env").read_text().startswith(before)
    assert mounts(services["model-worker"]) == {store: store}
    assert services["model-worker"]["environment"]["FREIGHTCAST_STORE"] == store
    expected = {"/workspace": str(workspace.root), store: store}
    assert all(mounts(services[service]) == expected for service in OF_AIRFLOW)

    workspace.settings_file.write_text('[review]\nstore = "s3://bucket"')
    assert "Add the keys" in make_env(tmp_path).stdout
    assert not mounts(compose_services(tmp_path)["model-worker"])
    assert (tmp_path / ".env").stat().st_mode & 0o077 == 0


@pytest.mark.parametrize(
    ("settings", "line", "remedy"),
    [
        ("", "FREIGHTCAST_UID=54321", "sudo chown -R 54321"),
        ("", "FREIGHTCAST_WORKSPACE={0}/my {0}/fleet", "make .env DIR="),
        ('[review]\nstore = "{0}/unmounted/store"', "", "Mount or make"),
        ("[review", "", "Mend it"),
    ],
)
def test_a_fault_names_its_remedy_and_changes_nothing(tmp_path, settings, line, remedy):
    make_workspace(tmp_path / "demo", settings.format(tmp_path)).root.chmod(0o755)
    (tmp_path / ".env").write_text(text := line.format(tmp_path))
    done = make_env(tmp_path)
    assert done.returncode and remedy in done.stderr and "Traceback" not in done.stderr
    assert (tmp_path / ".env").read_text() == text


def test_make_says_which_pythons_will_do(tmp_path):
    shutil.copy(PROJECT / "Makefile", tmp_path)
    done = subprocess.run(["make", ".env", "PYTHON="], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode and "needs Python 3.11 to 3.14" in done.stderr
