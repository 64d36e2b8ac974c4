"""What every workspace's first review would make anew, made once for each process of the tests.

Commands that run in a process of their own get none of this, and so test the whole way.
"""

import shutil
from functools import cache

import pytest
from pandas.util import hash_pandas_object

from forecasting.execution.launcher import start_fork_server
from forecasting.publishing.database import fill_database
from forecasting.validation.expectations import expect
from forecasting.warehouse.database import create_warehouse


@pytest.fixture(scope="session", autouse=True)
def shared_starts(tmp_path_factory):
    @cache
    def empty_warehouse(migrations):
        create_warehouse(path := tmp_path_factory.mktemp("empty") / "a.duckdb", list(migrations))
        return path

    @cache
    def empty_database():
        fill_database(path := tmp_path_factory.mktemp("empty") / "a.duckdb", [], ())
        return path

    def copy_warehouse(path, migrations):
        shutil.copyfile(empty_warehouse(tuple(migrations)), path)

    def fill_copy(path, runs, present):
        if not path.exists():
            shutil.copyfile(empty_database(), path)
        fill_database(path, runs, present)

    outcomes = {}

    def expect_once(batches):
        """Many workspaces have the same simulated files."""
        key = repr([(list(rows), hash_pandas_object(rows).sum(), specs) for rows, specs in batches])
        if key not in outcomes:
            outcomes[key] = expect(batches)
        return outcomes[key]

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("forecasting.warehouse.database.create_warehouse", copy_warehouse)
        patch.setattr("forecasting.execution.cache.expect", expect_once)
        patch.setattr("forecasting.publishing.renewal.fill_database", fill_copy)
        patch.setattr(
            "forecasting.pipeline.workers.start_fork_server",
            lambda preload: start_fork_server("tests.warm_worker"),
        )
        yield
