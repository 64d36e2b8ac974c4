"""What the worker processes are given to run.

Nothing heavy is imported at the top: a command calls `warm_up` before its other imports, and a
worker must limit its threads before NumPy loads.
"""

from forecasting.execution.launcher import start_fork_server
from forecasting.execution.worker import RunStage


def warm_up() -> None:
    """Starts importing the models in the background, unless that has been done already.

    It changes the environment for a moment, so call it before starting any thread that reads it.
    """
    start_fork_server(preload="forecasting.pipeline.preload")


def load_stages() -> RunStage:
    """Imports the series' stages within a worker, and returns the function that runs one."""
    from forecasting.pipeline.series_stages import run_stage

    return run_stage
