"""Downloads one URL, over http or https only."""

import logging
import re
import time
from contextlib import closing
from email.utils import parsedate_to_datetime
from pathlib import Path

import httpx

from forecasting import __version__
from forecasting.sources.bounds import THREAD_NAME, Bounds
from forecasting.sources.errors import FetchError, PassingError

_MAX_REDIRECTS = 8
_PASSING_STATUSES = (408, 425, 429, 500, 502, 503, 504)
# Uncompressed, because a compressed reply that is cut off can pass for a whole one.
_HEADERS = {"User-Agent": f"freightcast/{__version__}", "Accept-Encoding": "identity"}

# httpx logs each address, token and all, and Airflow keeps such lines.
logging.getLogger("httpx").addFilter(lambda record: record.threadName != THREAD_NAME)


def download(url: str, headers: dict[str, str], target: Path, bounds: Bounds) -> None:
    """Messages name the host alone: any other part of an address may be a secret."""
    host = "the server"
    try:
        with httpx.Client(headers=_HEADERS, timeout=bounds.patience) as client:
            request = client.build_request("GET", url, headers=headers)
            for _ in range(_MAX_REDIRECTS + 1):
                if request.url.scheme not in ("http", "https") or not request.url.host:
                    raise FetchError("it leads to an address that is not http or https. Check url.")
                host = request.url.host
                with closing(client.send(request, stream=True)) as response:
                    if response.next_request is None:
                        _check_status(response, host)
                        return _save(response, target, bounds)
                request = _redirected(request, response.next_request, headers)
    except httpx.TimeoutException:
        raise PassingError(
            f"{host} stopped answering. Try later, or raise timeout_seconds."
        ) from None
    except (httpx.InvalidURL, httpx.LocalProtocolError, UnicodeError):
        raise FetchError("its address or a header is not valid. Check url and headers.") from None
    except (httpx.ConnectError, httpx.ProxyError) as error:
        raise PassingError(
            f"{host} cannot be reached ({error}). Check url and the network."
        ) from None
    except httpx.HTTPError as error:
        raise PassingError(f"the reply from {host} was cut off ({error}). Try later.") from None
    raise FetchError(f"{host} redirects more than {_MAX_REDIRECTS} times. Check url.")


def _redirected(old: httpx.Request, new: httpx.Request, own: dict[str, str]) -> httpx.Request:
    if (old.url.scheme, new.url.scheme) == ("https", "http"):
        raise FetchError(f"{old.url.host} redirects from https to plain http. Check url.")
    if (old.url.host, old.url.port) != (new.url.host, new.url.port):
        for name in own:  # They may hold a key, which is for the first server alone.
            new.headers.pop(name, None)
    return new


def _check_status(response: httpx.Response, host: str) -> None:
    status = response.status_code
    answer = f"{host} answered {status} {httpx.codes.get_reason_phrase(status)}".rstrip()
    if status in _PASSING_STATUSES:
        wait = _retry_after(response.headers.get("Retry-After", ""))
        asks = f", and asks for a wait of {wait:,.0f} s" * (wait > 0)
        raise PassingError(f"{answer}{asks}. Try later.", wait)
    if status != httpx.codes.OK:
        remedy = "Check the key or password." if status in (401, 403) else "Check url."
        raise FetchError(f"{answer}. {remedy}")


def _retry_after(header: str) -> float:
    if re.fullmatch(r"[0-9]{1,9}(\.[0-9]+)?", header.strip()):
        return float(header)
    try:
        return max(parsedate_to_datetime(header).timestamp() - time.time(), 0)
    except (ValueError, OverflowError, OSError):
        return 0


def _save(response: httpx.Response, target: Path, bounds: Bounds) -> None:
    if re.fullmatch(r"[0-9]+", declared := response.headers.get("Content-Length", "")):
        bounds.check(int(declared))
    with target.open("wb") as file:
        for chunk in response.iter_bytes():
            bounds.check(file.tell() + len(chunk))
            file.write(chunk)
        if not file.tell():
            raise PassingError("the reply was empty. Try later, or check url.")
