"""Turns a failed request into an error that names the host, the cause and the remedy."""

import re
import time
from collections.abc import Iterator
from contextlib import contextmanager
from email.utils import parsedate_to_datetime

import httpx

from forecasting.sources.errors import PassingError

_PASSING_STATUSES = (408, 425, 429, 500, 502, 503, 504)


@contextmanager
def network_errors(host: str, setting: str) -> Iterator[None]:
    """Raises `PassingError` if the connection fails. `setting` is the one that has the address."""
    try:
        yield
    except httpx.TimeoutException:
        raise PassingError(
            f"{host} stopped answering. Try later, or raise timeout_seconds."
        ) from None
    except (httpx.ConnectError, httpx.ProxyError) as error:
        raise PassingError(
            f"{host} cannot be reached ({error}). Check {setting} and the network."
        ) from None
    except (httpx.NetworkError, httpx.RemoteProtocolError, httpx.DecodingError) as error:
        raise PassingError(f"the reply from {host} was cut off ({error}). Try later.") from None


def answer_of(response: httpx.Response) -> str:
    """Returns words such as "example.com answered 404 Not Found"."""
    status = response.status_code
    return f"{response.url.host} answered {status} {httpx.codes.get_reason_phrase(status)}".rstrip()


def raise_if_busy(response: httpx.Response) -> None:
    """Raises `PassingError` for a status that another try may not meet."""
    if response.status_code in _PASSING_STATUSES:
        wait = _retry_after(response.headers.get("Retry-After", ""))
        asks = f", and asks for a wait of {wait:,.0f} s" if wait else ""
        raise PassingError(f"{answer_of(response)}{asks}. Try later.", wait)


def _retry_after(header: str) -> float:
    """Returns the seconds to wait that a `Retry-After` header asks for, or 0 if it is unclear."""
    if re.fullmatch(r"[0-9]{1,9}(\.[0-9]+)?", header.strip()):
        return float(header)
    try:
        return max(parsedate_to_datetime(header).timestamp() - time.time(), 0)
    except (ValueError, OverflowError, OSError):
        return 0
