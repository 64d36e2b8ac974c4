"""Holds a fetch to its time, its size and its number of tries."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from dataclasses import dataclass, field

from tenacity import RetryCallState, Retrying, retry_if_exception_type

from forecasting.sources.errors import FetchError, PassingError
from forecasting.sources.options import FetchOptions

THREAD_NAME = "freightcast-fetch"
_FIRST_WAIT, _LONGEST_WAIT = 0.5, 30
# For the fetch to notice the deadline itself, and say more exactly what happened.
_GRACE = 1.0


@dataclass
class Bounds:
    """The limits of one fetch. Its time runs from the moment that this is made."""

    options: FetchOptions
    _started: float = field(default_factory=time.monotonic)

    @property
    def seconds_left(self) -> float:
        return self.options.timeout_seconds - (time.monotonic() - self._started)

    @property
    def patience(self) -> float:
        """Returns how many seconds to wait on one silent connection.

        With retries it is at most half of all the time, so that there can be a second try.
        """
        share = 0.5 if self.options.retries else 1
        return max(min(self.seconds_left, share * self.options.timeout_seconds), 0.01)

    def check(self, size: int) -> None:
        """Raises `FetchError` if this many bytes are too many, or the time is up."""
        if size > self.options.max_bytes:
            raise FetchError(
                f"it is larger than {self.options.max_megabytes:g} MB. Ask for less, or raise "
                "max_megabytes."
            )
        if self.seconds_left <= 0:
            raise self.too_slow()

    def too_slow(self) -> FetchError:
        """Returns the error for a fetch whose time is up."""
        return FetchError(
            f"it took longer than {self.options.timeout_seconds:g} s. Try later, or raise "
            "timeout_seconds."
        )

    def run(self, attempt: Callable[[], None]) -> None:
        """Calls `attempt`, with retries, and raises `FetchError` if it fails or takes too long.

        It runs in a thread that can be left behind, because no client bounds every kind of stall.
        """
        outcome: Future[None] = Future()

        def work() -> None:
            """Makes the attempts, and puts their result or error in `outcome`."""
            try:
                outcome.set_result(self.retrying()(attempt))
            except (FetchError, OSError) as error:
                outcome.set_exception(error)
            except Exception as error:
                # A driver's own fault must not stop the review, nor show a secret in a traceback.
                cause = f"{type(error).__name__}: {error}"
                outcome.set_exception(FetchError(f"{cause}. Check the source's settings."))

        threading.Thread(target=work, name=THREAD_NAME, daemon=True).start()
        while not outcome.done():
            if self.seconds_left < -_GRACE:
                raise self.too_slow()
            wait([outcome], 0.2)  # In steps, so that Ctrl+C is seen on Windows.
        outcome.result()

    def retrying(self) -> Retrying:
        """Returns a caller that tries again after a `PassingError`, while tries and time last."""

        def pause(state: RetryCallState) -> float:
            error = state.outcome.exception() if state.outcome else None
            asked = error.retry_after if isinstance(error, PassingError) else 0
            return max(asked, min(_FIRST_WAIT * 2 ** (state.attempt_number - 1), _LONGEST_WAIT))

        def is_last(state: RetryCallState) -> bool:
            return state.attempt_number > self.options.retries or pause(state) >= self.seconds_left

        def give_up(state: RetryCallState) -> None:
            """Raises the last failure as a plain `FetchError`, which no outer caller retries."""
            raise FetchError(str(state.outcome and state.outcome.exception()))

        passing = retry_if_exception_type(PassingError)
        return Retrying(retry=passing, wait=pause, stop=is_last, retry_error_callback=give_up)
