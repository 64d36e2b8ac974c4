import gc
import os

import pytest
from hypothesis import settings

from tests.servers import S3

# Tests run on every core already; BLAS threads on top of that only slow them.
for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(variable, "1")

# As in the command itself: looking for garbage at Python's usual pace takes a tenth of the time.
gc.set_threshold(100_000)

pytest_plugins = ["tests.shared_starts"]

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("quick")

# The longest files start first, so that no core is left idle while one of them ends.
LONGEST_FIRST = (
    "tests/scheduling/test_cluster.py",
    "tests/scheduling/test_incidents.py",
    "tests/manual/test_installing.py",
    "tests/manual/test_pip.py",
    "tests/test_packaging.py",
    "tests/closing/test_life.py",
    "tests/pretrained/test_installed.py",
    # In a new checkout the first of these compiles the models, and the next two need none.
    "tests/compatibility/",
    "tests/warehouse/test_deliveries.py",
    "tests/warehouse/test_covers.py",
    "tests/scheduling/test_airflow.py",
    "tests/examples/",
    "tests/manual/",
    "tests/warehouse/",
    "tests/pipeline/",
    "tests/operations/",
    "tests/closing/",
    "tests/questions/",
    "tests/laws/",
    "tests/reports/",
    "tests/test_cli.py",
)


def _may_make_a_workspace(test):
    """Returns whether the test has a folder to write in, and its file a way to make a workspace."""
    makers = {"make_workspace", "Workspace", "freightcast", "freightcast_process", "review"}
    return "tmp_path_factory" in test.fixturenames and bool(makers & vars(test.module).keys())


def _place_in_queue(test):
    places = (place for place, start in enumerate(LONGEST_FIRST) if test.nodeid.startswith(start))
    return next(places, len(LONGEST_FIRST))


@pytest.hookimpl(tryfirst=True)  # Before `-m` chooses by the marks.
def pytest_collection_modifyitems(items):
    for test in filter(_may_make_a_workspace, items):
        test.add_marker("workspace")
    items.sort(key=_place_in_queue)


@pytest.fixture
def s3(tmp_path, monkeypatch):
    with S3(tmp_path / "s3") as server:
        for name, value in server.variables.items():
            monkeypatch.setenv(name, value)
        yield server
