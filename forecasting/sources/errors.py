"""Why a fetch failed."""

from forecasting.errors import InputError


class FetchError(InputError):
    """A fetch failed. The message names the cause and the remedy."""


class NotFoundError(FetchError):
    """The server answered 404 or 416, which after the last page may be no fault."""

    def __init__(self, message: str, status: int) -> None:
        super().__init__(message)
        self.status = status


class PassingError(FetchError):
    """A fetch failed in a way that another try may not. `retry_after` is a wait in seconds."""

    def __init__(self, message: str, retry_after: float = 0) -> None:
        super().__init__(message)
        self.retry_after = retry_after
