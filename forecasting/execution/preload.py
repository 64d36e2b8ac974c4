"""What the fork server imports, so that every worker starts with it."""

import atexit
import gc
import os
import signal
import warnings
from contextlib import suppress

from forecasting.execution.worker import import_stages

signal.signal(signal.SIGINT, signal.SIG_IGN)  # The command decides.
warnings.simplefilter("ignore")
gc.disable()  # cli.main gives the gain.
with suppress(Exception):  # The first job meets the same failure, and reports it.
    import_stages().load_usual_models()
gc.freeze()
gc.enable()
# It holds the command's output open, so whoever reads that would wait for its clean-up.
atexit.register(os._exit, 0)
