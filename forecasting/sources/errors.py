"""Why a fetch failed."""

from forecasting.errors import InputError


class FetchError(InputError):
    """Names the cause and the remedy."""


class NotFoundError(FetchError):
    """Status 404 or 416, which after the last page may be no fault."""

    def __init__(self, message: str, status: int) -> None:
        super().__init__(message)
        self.status = status


class PassingError(FetchError):
    """Another try may succeed."""

    def __init__(self, message: str, retry_after: float = 0) -> None:
        super().__init__(message)
        self.retry_after = retry_after
