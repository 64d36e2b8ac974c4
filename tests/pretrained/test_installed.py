"""Installs the extra `pretrained` aside, and runs with_network.py there on the real weights."""

import subprocess
import sysconfig
import tomllib
import venv

import pytest

from tests.support import PROJECT

pytestmark = pytest.mark.cluster
TORCH = "torch==2.13.0"


def test_the_real_network_passes_its_tests(tmp_path):
    venv.create(tmp_path, symlinks=True)
    python, (site,) = tmp_path / "bin" / "python", tmp_path.glob("lib/*/site-packages")
    # It sees this environment's libraries, so only what the extra adds is installed.
    (site / "project.pth").write_text(sysconfig.get_path("purelib"))
    project = tomllib.loads((PROJECT / "pyproject.toml").read_text())["project"]
    install = [python, "-m", "pip", "install", "--quiet", "--no-compile"]
    subprocess.run([*install, TORCH, *project["optional-dependencies"]["pretrained"]], check=True)
    tests = [python, "-m", "pytest", "-p", "no:cacheprovider", "tests/pretrained/with_network.py"]
    done = subprocess.run(tests, cwd=PROJECT, capture_output=True, text=True)
    assert done.returncode == 0 and "skipped" not in done.stdout, done.stdout + done.stderr
