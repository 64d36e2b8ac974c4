"""An HTTP server on loopback."""

import json
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit


class Server(ThreadingHTTPServer):
    """Gives its `replies` in turn, and then the last again. Each is a function of the handler."""

    def __init__(self, first):
        super().__init__(("127.0.0.1", 0), Handler)
        self.replies, self.requests, self.closing = [first], [], threading.Event()
        self.url = f"http://127.0.0.1:{self.server_port}/prices.csv"
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()

    def handle_error(self, request, address):
        """A client that gives up is expected."""

    def __exit__(self, *error):
        self.closing.set()
        self.shutdown()
        self.server_close()


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requests.append((self.path, self.headers, time.monotonic()))
        replies = self.server.replies
        (replies.pop(0) if len(replies) > 1 else replies[0])(self)

    def log_message(self, *arguments):
        pass


def reply(body="", status=200, **headers):
    def send(handler):
        handler.send_response(status)
        for name, value in headers.items():
            handler.send_header(name.replace("_", "-"), str(value))
        handler.end_headers()
        handler.wfile.write(body.encode())

    return send


def paged(page_of):
    """`page_of` takes the request's parameters, and gives a body, or a body and its headers."""

    def send(handler):
        page = page_of(dict(parse_qsl(urlsplit(handler.path).query)))
        body, headers = page if isinstance(page, tuple) else (page, {})
        reply(body if isinstance(body, str) else json.dumps(body), **headers)(handler)

    return send
