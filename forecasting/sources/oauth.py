"""Gets and renews an access token, by OAuth 2's grant of client credentials."""

import math
import time
from base64 import b64encode
from urllib.parse import quote

import httpx
from oauthlib.oauth2 import BackendApplicationClient, OAuth2Error

from forecasting.sources.errors import FetchError
from forecasting.sources.options import OAuth
from forecasting.sources.secrets import Secrets
from forecasting.sources.statuses import answer_of, network_errors, raise_if_busy

# A token is renewed this many seconds early, so that it does not expire on its way.
_MARGIN = 30
_FORM = {"Content-Type": "application/x-www-form-urlencoded", "Accept": "application/json"}
_CHECK_CLIENT = "Check oauth's client_id and client_secret, and that the secret has not expired."
_CHECK_GRANT = "Check that the service allows this client the grant of client credentials."
# By the standard's codes. The server's own words are not shown, because they may quote a secret.
_REMEDIES = {
    "invalid_client": _CHECK_CLIENT,
    "invalid_grant": _CHECK_CLIENT,
    "invalid_request": "Check oauth's token_url, client_id and scope.",
    "invalid_scope": "Check oauth's scope.",
    "unauthorized_client": _CHECK_GRANT,
    "unsupported_grant_type": _CHECK_GRANT,
}


class AccessToken:
    """The token of one fetch. It is held in memory alone."""

    def __init__(self, settings: OAuth, client: httpx.Client, secrets: Secrets) -> None:
        self._client, self._secrets = client, secrets
        self._url = httpx.URL(secrets.resolve("oauth.token_url", settings.token_url))
        if self._url.scheme not in ("http", "https") or not self._url.host:
            raise FetchError("oauth.token_url is not an http or https address. Correct it.")
        self._grant = BackendApplicationClient(
            secrets.resolve("oauth.client_id", settings.client_id)
        )
        secret = secrets.resolve("oauth.client_secret", settings.client_secret)
        secrets.hide(secret)
        scope = secrets.resolve("oauth.scope", settings.scope) or None
        self._logins = self._ways_to_log_in(secret, scope)
        self._header, self._renew_at = "", -math.inf

    def header(self) -> str:
        """Returns the value for `Authorization`, after getting a new token if one is due."""
        if time.monotonic() >= self._renew_at:
            asked_at, (token, lifetime) = time.monotonic(), self._request()
            self._header = f"Bearer {token}"
            self._secrets.hide(token)
            self._secrets.hide(self._header)
            self._renew_at = asked_at + lifetime - min(_MARGIN, lifetime / 2)
        return self._header

    def discard(self) -> None:
        """Makes the next request get a new token."""
        self._renew_at = -math.inf

    def _ways_to_log_in(self, secret: str, scope: str | None) -> list[tuple[dict[str, str], str]]:
        """Returns the headers and body for each way in which a service may take the secret.

        The standard asks for HTTP Basic with both parts escaped. Some services do not unescape
        them, and some take them only in the body.
        """
        pair = (self._grant.client_id, secret)
        logins = []
        for text in dict.fromkeys([":".join(quote(part, "") for part in pair), ":".join(pair)]):
            self._secrets.hide(encoded := b64encode(text.encode()).decode())
            body = self._grant.prepare_request_body(scope=scope)
            logins.append(({"Authorization": f"Basic {encoded}"}, body))
        body = self._grant.prepare_request_body(
            scope=scope, include_client_id=True, client_secret=secret
        )
        return [*logins, ({}, body)]

    def _request(self) -> tuple[str, float]:
        """Returns a new token and its lifetime in seconds, and keeps to the login that worked."""
        refusals = []
        for headers, body in self._logins:
            with network_errors(self._url.host, "oauth.token_url"):
                response = self._client.post(self._url, content=body, headers=_FORM | headers)
            raise_if_busy(response)
            try:
                token = self._grant.parse_request_body_response(response.text)
            except OAuth2Error as error:
                refusals.append((error.error, response))
            except (ValueError, TypeError, AttributeError):  # It is no JSON object of a token.
                refusals.append(("", response))
            else:
                if response.is_success and token["access_token"]:
                    self._logins = [(headers, body)]
                    return str(token["access_token"]), token.get("expires_in", math.inf)
                refusals.append(("", response))
        raise _no_token(refusals)


def _no_token(refusals: list[tuple[str, httpx.Response]]) -> FetchError:
    """Returns the error for the most telling refusal, since a wrong way to log in draws any."""
    by_worth = ("invalid_scope", "unauthorized_client", "unsupported_grant_type", *_REMEDIES)
    for code, response in (pair for best in by_worth for pair in refusals if pair[0] == best):
        return FetchError(f"{answer_of(response)} ({code}), and gave no token. {_REMEDIES[code]}")
    response = refusals[0][1]
    remedy = _CHECK_CLIENT if response.status_code in (400, 401, 403) else "Check oauth.token_url."
    return FetchError(f"{answer_of(response)}, and gave no token. {remedy}")
