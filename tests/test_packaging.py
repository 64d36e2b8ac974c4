"""The wheel holds everything that the product reads at run time."""

import os
import subprocess
import sys
import zipfile

import pandas as pd

from tests.support import PROJECT


def test_the_wheel_runs_the_demo_outside_the_checkout_where_it_cannot_write(tmp_path):
    build = [sys.executable, "-m", "uv", "build", "--quiet", "--wheel", "--out-dir", tmp_path]
    subprocess.run([*build, "--python", sys.executable, PROJECT], check=True)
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

    assert "simulated_net" in python("-m", "forecasting", "demo")
    assert set(site.rglob("*")) == installed and any((tmp_path / "cache" / "numba").iterdir())
    fits = pd.concat(map(pd.read_parquet, (tmp_path / "demo").rglob("model_fits.parquet")))
    assert set(fits["status"]) == {"ok"}
    for folder in ("dags", "plugins"):
        found = python(
            "-c", f"from forecasting.resources import bundled; print(bundled('{folder}'))"
        )
        shipped = {path.name for path in site.rglob(f"{folder}/*.py")}
        assert found.startswith(str(site)) and shipped == {
            p.name for p in (PROJECT / folder).glob("*.py")
        }
