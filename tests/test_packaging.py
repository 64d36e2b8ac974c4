"""The package as it is installed elsewhere. Each test compiles the models anew, so is slow."""

import os
import shutil
import subprocess
import sys
import tomllib
import zipfile
from importlib.metadata import distributions

import pandas as pd
import pytest
from packaging.specifiers import SpecifierSet

from tests.support import PROJECT
from tests.workspaces import block, index_file, ledger_file

pytestmark = pytest.mark.cluster


def test_the_pythons_that_are_promised_are_those_that_every_library_takes():
    """uv overlooks a library's upper bound on Python, so a resolution would not show this."""
    project = tomllib.loads((PROJECT / "pyproject.toml").read_text())["project"]
    demands = [SpecifierSet(d.metadata.get("Requires-Python", "")) for d in distributions()]
    pythons = [f"3.{minor}" for minor in range(11, 20)]
    taken = [python for python in pythons if all(f"{python}.9" in d for d in demands)]
    assert list(SpecifierSet(project["requires-python"]).filter(pythons)) == taken
    for name in ("README.md", "Makefile", "docs/first-hour.md"):
        assert f"Python {taken[0]} to {taken[-1]}" in (PROJECT / name).read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("platform", "python", "is_pinned", "resolves"),
    [
        ("aarch64-apple-darwin", "3.14", True, True),
        ("x86_64-apple-darwin", "3.11", True, False),
        ("x86_64-apple-darwin", "3.13", False, True),
    ],
)
def test_the_libraries_have_builds_where_the_readme_says(platform, python, is_pinned, resolves):
    command = [sys.executable, "-m", "uv", "pip", "compile", "pyproject.toml", "--no-build"]
    command += ["--python-platform", platform, "--python-version", python]
    command += ["--constraints", "requirements.txt"] * is_pinned
    done = subprocess.run(command, cwd=PROJECT, capture_output=True, text=True)
    assert done.returncode == 0 if resolves else "no usable wheels" in done.stderr, done.stderr


def test_the_oldest_versions_that_pyproject_allows_run_the_commands(tmp_path):
    uv, python = [sys.executable, "-m", "uv", "--quiet"], tmp_path / "venv" / "bin" / "python"
    subprocess.run([*uv, "venv", "--python", sys.executable, python.parents[1]], check=True)
    install = [*uv, "pip", "install", "--python", python]
    oldest = ["--resolution", "lowest-direct", "--requirements", PROJECT / "pyproject.toml"]
    subprocess.run([*install, *oldest], check=True)
    environment = os.environ | {
        "PYTHONPATH": str(PROJECT),
        "NUMBA_CACHE_DIR": str(tmp_path / "compiled"),
    }

    def freightcast(*arguments):
        command = [python, "-m", "forecasting", *arguments]
        done = subprocess.run(
            command, env=environment, cwd=tmp_path, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    assert "backup" in freightcast("--help")
    freightcast("init", "work")
    index_file(start="2017-01-01").to_excel(tmp_path / "work/inbox/index.xlsx", index=False)
    ledger_file(start="2018-01-01").to_csv(tmp_path / "work/inbox/ledger.csv", index=False)
    assert "monthly" in freightcast("inspect", "work/inbox/index.xlsx", "--kind", "index")
    settings = '[review]\nbacktest_years = 1\nschedule = "0 6 1 3 *"\n'
    settings += block("index") + block("ledger", "flow", 'direction = "both"')
    settings += '[derived.net]\nadd = ["ledger.credit"]\nsubtract = ["ledger.debit"]\n'
    (tmp_path / "work" / "freightcast.toml").write_text(settings)
    freightcast("check", "work")
    for as_of in ("2020-07-15", "2021-01-01"):
        freightcast("run", "work", "--as-of", as_of)
    freightcast("backup", "work", "backup.zip")
    freightcast("restore", "backup.zip", "copy")
    statuses = freightcast("query", "copy", "SELECT DISTINCT status FROM model_fits", "--csv")
    assert set(statuses.split()) - {"skipped"} == {"status", "ok"}


def docker_context(folder):
    """Only what .dockerignore lets into the image."""
    lines = (PROJECT / ".dockerignore").read_text().splitlines()
    folder.mkdir()
    for name in (line[1:] for line in lines if line.startswith("!")):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        if (PROJECT / name).is_dir():
            ignored = shutil.ignore_patterns("__pycache__")
            shutil.copytree(PROJECT / name, folder / name, ignore=ignored)
        else:
            shutil.copy(PROJECT / name, folder / name)
    return folder


def test_the_wheel_runs_the_demo_outside_the_checkout_where_it_cannot_write(tmp_path):
    build = [sys.executable, "-m", "uv", "build", "--quiet", "--wheel", "--out-dir", tmp_path]
    source = docker_context(tmp_path / "context")
    subprocess.run([*build, "--python", sys.executable, source], check=True)
    site = tmp_path / "site"
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(site)
    # Permissions do not stop root, but a file where the cache folder should go does.
    for package in site.rglob("__init__.py"):
        (package.parent / "__pycache__").touch()
    installed = set(site.rglob("*"))
    environment = os.environ | {"PYTHONPATH": str(site), "XDG_CACHE_HOME": str(tmp_path / "cache")}

    def python(*arguments):
        return subprocess.check_output(
            [sys.executable, *arguments], env=environment, cwd=tmp_path, text=True
        )

    assert "report.html" in python("-m", "forecasting", "demo")
    assert set(site.rglob("*")) == installed and any((tmp_path / "cache" / "numba").iterdir())
    fits = pd.concat(map(pd.read_parquet, (tmp_path / "demo").rglob("model_fits.parquet")))
    assert set(fits["status"]) - {"skipped"} == {"ok"}
    for folder in ("dags", "plugins"):
        found = python(
            "-c", f"from forecasting.resources import bundled; print(bundled('{folder}'))"
        )
        shipped = {path.name for path in site.rglob(f"{folder}/*.py")}
        assert found.startswith(str(site)) and shipped == {
            p.name for p in (PROJECT / folder).glob("*.py")
        }
