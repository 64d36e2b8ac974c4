"""Times BCR's search at the paper's size.

That is a million candidates on set E, with nine simulated predictors and 204 months.
"""

import time

import numpy as np
from threadpoolctl import threadpool_limits

from forecasting.models.bcr.predictors import build_predictors
from forecasting.models.bcr.search import BcrSettings, search


def main() -> None:
    threadpool_limits(1)  # As in a worker.
    rng = np.random.default_rng(0)
    variables = rng.normal(size=(1 + 9, 204)).cumsum(axis=1)
    predictors, target = build_predictors(variables, "E"), np.diff(variables[0, 3:])
    search(predictors, [target], BcrSettings(candidates=20), rng)
    started = time.perf_counter()
    search(predictors, [target], BcrSettings(candidates=1_000_000), rng)
    print(f"{predictors.count} terms, all cores: {time.perf_counter() - started:.0f} s")


if __name__ == "__main__":
    main()
