"""Stand-ins, on loopback, for a service that gives out tokens and the one that takes them."""

import json
import secrets
import time
from base64 import b64decode
from urllib.parse import parse_qsl, unquote

from tests.servers import Handler, Server, reply

CLIENT_ID, CLIENT_SECRET = "simulated-client", "simulated+secret/~="


class _PostHandler(Handler):
    do_POST = Handler.do_GET


class TokenServer(Server):
    """Takes the client's secret in one way alone: "basic", "unescaped basic" or "body".

    A token holds for `uses` requests, and for `seconds`.
    """

    def __init__(self, way="basic", uses=1000, seconds=1800, scope="read"):
        super().__init__(self.give_token)
        self.RequestHandlerClass, self.url = _PostHandler, self.url.replace("prices.csv", "token")
        self.way, self.uses, self.seconds, self.scope = way, uses, seconds, scope
        self.tokens, self.refusals = {}, 0

    def give_token(self, handler):
        form = dict(parse_qsl(handler.rfile.read(int(handler.headers["Content-Length"])).decode()))
        basic = b64decode(handler.headers.get("Authorization", "").removeprefix("Basic ")).decode()
        login = {
            "basic": [unquote(part) for part in basic.split(":")],
            "unescaped basic": basic.split(":"),
            "body": [form.get("client_id"), form.get("client_secret")],
        }[self.way]
        if login != [CLIENT_ID, CLIENT_SECRET] or form["grant_type"] != "client_credentials":
            status, body = 401, {"error": "invalid_client", "error_description": f"{login} {form}"}
        elif form.get("scope") != self.scope:
            status, body = 400, {"error": "invalid_scope"}
        else:
            token = f"simulated.{secrets.token_urlsafe(30)}"
            self.tokens[token] = [self.uses, time.monotonic() + self.seconds]
            granted = {"token_type": "Bearer", "expires_in": self.seconds, "scope": "another"}
            status, body = 200, {"access_token": token} | granted
        reply(json.dumps(body), status)(handler)

    def guarding(self, send):
        """Returns a reply that is `send` for a good token, and status 401 for any other."""

        def check(handler):
            token = handler.headers.get("Authorization", "").removeprefix("Bearer ")
            uses, expiry = left = self.tokens.get(token, [0, 0])
            if uses < 1 or time.monotonic() > expiry:
                self.refusals += 1
                return reply(f"{token} has expired", 401)(handler)
            left[0] -= 1
            return send(handler)

        return check
