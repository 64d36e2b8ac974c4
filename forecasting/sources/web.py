"""Downloads one URL with its pages, over http or https only."""

import logging
import re
import time
from contextlib import closing
from dataclasses import dataclass
from email.utils import parsedate_to_datetime
from functools import partial
from pathlib import Path

import httpx

from forecasting import __version__
from forecasting.sources.bounds import THREAD_NAME, Bounds
from forecasting.sources.errors import FetchError, NotFoundError, PassingError
from forecasting.sources.paging import save_all_pages
from forecasting.sources.replies import Reply

_MAX_REDIRECTS = 8
_PASSING_STATUSES = (408, 425, 429, 500, 502, 503, 504)
# Uncompressed, because a compressed reply that is cut off can pass for a whole one.
_HEADERS = {"User-Agent": f"freightcast/{__version__}", "Accept-Encoding": "identity"}

# httpx logs each address, token and all, and Airflow keeps such lines.
logging.getLogger("httpx").addFilter(lambda record: record.threadName != THREAD_NAME)


def download(url: str, headers: dict[str, str], target: Path, bounds: Bounds) -> None:
    """Messages name the host alone: any other part of an address may be a secret."""
    try:
        with httpx.Client(headers=_HEADERS, timeout=bounds.patience) as client:
            session = _Session(client, httpx.URL(url), headers, bounds)
            get = partial(bounds.retrying(), session.get)
            save_all_pages(get, session.first, target, bounds.options)
    except (httpx.InvalidURL, httpx.LocalProtocolError, UnicodeError):
        raise FetchError("its address or a header is not valid. Check url and headers.") from None


@dataclass
class _Session:
    """The requests of one fetch: its pages, and their redirects."""

    client: httpx.Client
    first: httpx.URL
    headers: dict[str, str]
    bounds: Bounds
    _size: int = 0
    _is_secure: bool = False

    def get(self, url: httpx.URL, target: Path) -> tuple[Reply, httpx.URL]:
        try:
            for _ in range(_MAX_REDIRECTS + 1):
                with closing(self._send(url)) as response:
                    if response.next_request is None:
                        _check_status(response, url.host)
                        self._save(response, target)
                        return Reply(target, response.headers, _next_link(response)), url
                url = response.next_request.url
        except httpx.TimeoutException:
            raise PassingError(
                f"{url.host} stopped answering. Try later, or raise timeout_seconds."
            ) from None
        except (httpx.ConnectError, httpx.ProxyError) as error:
            raise PassingError(
                f"{url.host} cannot be reached ({error}). Check url and the network."
            ) from None
        except (httpx.NetworkError, httpx.RemoteProtocolError, httpx.DecodingError) as error:
            raise PassingError(
                f"the reply from {url.host} was cut off ({error}). Try later."
            ) from None
        raise FetchError(f"{url.host} redirects more than {_MAX_REDIRECTS} times. Check url.")

    def _send(self, url: httpx.URL) -> httpx.Response:
        self.bounds.check(self._size)
        if url.scheme not in ("http", "https") or not url.host:
            raise FetchError("it leads to an address that is not http or https. Check url.")
        if self._is_secure and url.scheme == "http" and url != self.first:
            raise FetchError(f"{self.first.host} leads from https to plain http. Check url.")
        self._is_secure = url.scheme == "https"
        # They may hold a key, which is for the first server alone.
        is_first = (url.host, url.port) == (self.first.host, self.first.port)
        if is_first and self.first.userinfo:
            url = url.copy_with(userinfo=self.first.userinfo)
        request = self.client.build_request("GET", url, headers=self.headers if is_first else {})
        return self.client.send(request, stream=True)

    def _save(self, response: httpx.Response, target: Path) -> None:
        if re.fullmatch(r"[0-9]+", declared := response.headers.get("Content-Length", "")):
            self.bounds.check(self._size + int(declared))
        with target.open("wb") as file:
            for chunk in response.iter_bytes():
                self.bounds.check(self._size + file.tell() + len(chunk))
                file.write(chunk)
            # Counting up, the page after the last may be empty.
            if not file.tell() and not (self._size and self.bounds.options.paging_parameter):
                raise PassingError("the reply was empty. Try later, or check url.")
            self._size += file.tell()


def _next_link(response: httpx.Response) -> str | None:
    links = response.links.values()
    return next((k["url"] for k in links if "next" in k.get("rel", "").lower().split()), None)


def _check_status(response: httpx.Response, host: str) -> None:
    status = response.status_code
    answer = f"{host} answered {status} {httpx.codes.get_reason_phrase(status)}".rstrip()
    if status in _PASSING_STATUSES:
        wait = _retry_after(response.headers.get("Retry-After", ""))
        asks = f", and asks for a wait of {wait:,.0f} s" if wait else ""
        raise PassingError(f"{answer}{asks}. Try later.", wait)
    if status != httpx.codes.OK:
        remedy = "Check the key or password." if status in (401, 403) else "Check url."
        raise (NotFoundError if status == 404 else FetchError)(f"{answer}. {remedy}")


def _retry_after(header: str) -> float:
    if re.fullmatch(r"[0-9]{1,9}(\.[0-9]+)?", header.strip()):
        return float(header)
    try:
        return max(parsedate_to_datetime(header).timestamp() - time.time(), 0)
    except (ValueError, OverflowError, OSError):
        return 0
