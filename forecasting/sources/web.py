"""Downloads one URL with its pages, over http or https only."""

import logging
import re
from collections.abc import Mapping
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import httpx

from forecasting import __version__
from forecasting.sources.bounds import THREAD_NAME, Bounds
from forecasting.sources.errors import FetchError, NotFoundError, PassingError
from forecasting.sources.oauth import AccessToken
from forecasting.sources.paging import PageRequest, save_all_pages
from forecasting.sources.replies import Reply
from forecasting.sources.secrets import Secrets
from forecasting.sources.statuses import answer_of, network_errors, raise_if_busy

_MAX_REDIRECTS = 8
_REFUSED = (httpx.codes.UNAUTHORIZED, httpx.codes.FORBIDDEN)
_ACCEPTED = (httpx.codes.OK, httpx.codes.NO_CONTENT, httpx.codes.PARTIAL_CONTENT)
# Uncompressed, because a compressed reply that is cut off can pass for a whole one.
_HEADERS = {"User-Agent": f"freightcast/{__version__}", "Accept-Encoding": "identity"}

# These log each address and each reply's headers, token and all, and Airflow keeps such lines.
for _logger in ("httpx", "httpcore.http11"):
    logging.getLogger(_logger).addFilter(lambda record: record.threadName != THREAD_NAME)


def download(target: Path, bounds: Bounds, secrets: Secrets) -> list[str]:
    """Saves all the pages of a source as `target`, and returns warnings that some may be missing.

    Messages name the host alone, because any other part of an address may be a secret.
    """
    source = bounds.options
    url = secrets.resolve("url", source.url or "")
    headers = {name: secrets.resolve_header(name, text) for name, text in source.headers.items()}
    try:
        with httpx.Client(headers=_HEADERS, timeout=bounds.patience) as client:
            token = AccessToken(source.oauth, client, secrets) if source.oauth else None
            session = _Session(client, httpx.URL(url), headers, token, bounds)
            get = partial(bounds.retrying(), session.get)
            return save_all_pages(get, session.first, target, source)
    except (httpx.InvalidURL, httpx.LocalProtocolError, UnicodeError):
        settings = "url, headers and oauth" if source.oauth else "url and headers"
        raise FetchError(f"its address or a header is not valid. Check {settings}.") from None


@dataclass
class _Session:
    """The requests of one fetch: its pages, and their redirects."""

    client: httpx.Client
    first: httpx.URL
    headers: dict[str, str]
    token: AccessToken | None
    bounds: Bounds
    _size: int = 0
    _is_secure: bool = False

    def get(self, page: PageRequest, target: Path) -> tuple[Reply, httpx.URL]:
        """Saves one page as `target`, and returns it with its address after any redirects."""
        url = page.url
        for _ in range(_MAX_REDIRECTS + 1):
            with network_errors(url.host, "url"), closing(self._open(url, page)) as response:
                if response.next_request is None:
                    self._check_status(response)
                    self._save(response, target, page.may_be_past_end)
                    return Reply(target, response.headers, response.status_code), url
            url = response.next_request.url
        raise FetchError(f"{url.host} redirects more than {_MAX_REDIRECTS} times. Check url.")

    def _open(self, url: httpx.URL, page: PageRequest) -> httpx.Response:
        """Returns the response, after one more try with a new token if the token is refused."""
        response = self._send(url, page.headers)
        if self.token and self._is_source(url) and response.status_code in _REFUSED:
            response.close()
            self.token.discard()
            return self._send(url, page.headers)
        return response

    def _is_source(self, url: httpx.URL) -> bool:
        """Returns whether this is the server that `url` in the settings names."""
        return (url.host, url.port) == (self.first.host, self.first.port)

    def _send(self, url: httpx.URL, page_headers: Mapping[str, str]) -> httpx.Response:
        """Sends one request, if its address is safe, and returns the response still unread."""
        self.bounds.check(self._size)
        if url.scheme not in ("http", "https") or not url.host:
            raise FetchError("it leads to an address that is not http or https. Check url.")
        if self._is_secure and url.scheme == "http" and url != self.first:
            raise FetchError(f"{self.first.host} leads from https to plain http. Check url.")
        self._is_secure = url.scheme == "https"
        headers = httpx.Headers()
        # Keys, passwords and the token are for the source's own server alone.
        if self._is_source(url):
            headers.update(self.headers)
            if self.token:
                headers["Authorization"] = self.token.header()
            elif self.first.userinfo:
                url = url.copy_with(userinfo=self.first.userinfo)
        headers.update(page_headers)
        return self.client.send(self.client.build_request("GET", url, headers=headers), stream=True)

    def _check_status(self, response: httpx.Response) -> None:
        """Raises the error that suits the response's status, unless that is a success."""
        raise_if_busy(response)
        status, answer = response.status_code, answer_of(response)
        if status in _REFUSED and self.token and self._is_source(response.url):
            raise FetchError(
                f"{answer}, also to a new token. Check oauth's scope, and what the service allows "
                "this client to read."
            )
        if status in _REFUSED and not self._is_source(response.url):
            raise FetchError(
                f"{answer}. Keys and tokens go only to the server in url, and it led to this other "
                "one. Check url."
            )
        if status in _REFUSED:
            raise FetchError(f"{answer}. Check the key or password.")
        if status in (httpx.codes.NOT_FOUND, httpx.codes.REQUESTED_RANGE_NOT_SATISFIABLE):
            raise NotFoundError(f"{answer}. Check url.", status)
        if status not in _ACCEPTED:
            raise FetchError(f"{answer}. Check url.")

    def _save(self, response: httpx.Response, target: Path, may_be_empty: bool) -> None:
        """Writes the response's body to `target`, within the fetch's limits of size and time."""
        if re.fullmatch(r"[0-9]+", declared := response.headers.get("Content-Length", "")):
            self.bounds.check(self._size + int(declared))
        with target.open("wb") as file:
            for chunk in response.iter_bytes():
                self.bounds.check(self._size + file.tell() + len(chunk))
                file.write(chunk)
            if not file.tell() and not may_be_empty:
                raise PassingError("the reply was empty. Try later, or check url.")
            self._size += file.tell()
