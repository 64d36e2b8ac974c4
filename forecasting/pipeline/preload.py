"""The module that the fork server imports, so that every worker starts with the models loaded.

Importing it changes the whole process, so nothing else may import it.
"""

import atexit
import gc
import os
import signal
import warnings
from contextlib import suppress

from forecasting.execution.worker import limit_to_one_thread

signal.signal(signal.SIGINT, signal.SIG_IGN)  # On Ctrl-C, the command stops the workers itself.
warnings.simplefilter("ignore")
limit_to_one_thread()
gc.disable()  # Imports make no garbage, and looking for it slows them.
with suppress(Exception):  # The first job meets the same failure, and reports it.
    from forecasting.pipeline.series_stages import load_usual_models

    load_usual_models()
gc.freeze()
gc.enable()
# The fork server holds the command's output open, so a reader would wait for its clean-up.
atexit.register(os._exit, 0)
