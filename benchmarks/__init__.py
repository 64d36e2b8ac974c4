"""Rerunnable measurements: `python -m benchmarks.<name>`."""

import os

# As in a review's workers, so that CPU times are those of one thread.
for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(variable, "1")
