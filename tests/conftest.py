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

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("quick")


@pytest.fixture
def s3(tmp_path, monkeypatch):
    with S3(tmp_path / "s3") as server:
        for name, value in server.variables.items():
            monkeypatch.setenv(name, value)
        yield server
