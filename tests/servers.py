"""An HTTP server, an S3 server and a proxy for TLS, on loopback."""

import http.client
import json
import os
import secrets
import shutil
import socket
import subprocess
import threading
import time
from contextlib import closing, contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

import pytest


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

    do_PUT = do_HEAD = do_DELETE = do_GET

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


def _rclone_serves_s3():
    asked = ["rclone", "serve", "s3", "--help"]
    return (
        shutil.which("rclone")
        and b"--auth-key" in subprocess.run(asked, capture_output=True, check=False).stdout
    )


class S3:
    """rclone's, with one bucket. A client given `variables` looks nowhere else."""

    store = "s3://bucket/freightcast"

    def __init__(self, folder):
        if not _rclone_serves_s3():
            pytest.skip("needs rclone 1.65 or later on the path")
        self.folder, self.objects = folder, folder / "bucket" / "freightcast"
        self.objects.parent.mkdir(parents=True)
        self.keys = [secrets.token_hex(10), secrets.token_hex(20)]
        with socket.create_server(("127.0.0.1", 0)) as free:
            self.port = free.getsockname()[1]
        self.variables = {
            "AWS_ACCESS_KEY_ID": self.keys[0],
            "AWS_SECRET_ACCESS_KEY": self.keys[1],
            "AWS_ENDPOINT_URL": f"http://127.0.0.1:{self.port}",
            "AWS_EC2_METADATA_DISABLED": "true",
        }

    def start(self):
        command = ["rclone", "serve", "s3", self.folder, "--quiet"]
        command += ["--addr", f"127.0.0.1:{self.port}", "--auth-key", ",".join(self.keys)]
        # It soon forgets the folder, so that a test can change its files. With 0s, it can spin.
        self._process = subprocess.Popen([*command, "--config", "", "--dir-cache-time", "2ms"])
        while self._process.poll() is None:
            with socket.socket() as probe:
                if probe.connect_ex(("127.0.0.1", self.port)) == 0:
                    return self
            time.sleep(0.05)
        raise AssertionError("rclone did not start")

    def stop(self, *error):
        self._process.kill()
        self._process.wait()

    def names(self, folder):
        files = (path for path in (self.objects / folder).rglob("*") if path.is_file())
        return sorted(str(path.relative_to(self.objects / folder)) for path in files)

    __enter__, __exit__ = start, stop


def s3_gate(s3, rule):
    """Returns a server in front of `s3`, for the refusals that rclone has no setting for.

    `rule` takes the request's handler, and gives a status, a code and a message, or None to let
    the request through.
    """

    def send(handler):
        if handler.headers.get("Expect"):
            handler.wfile.write(b"HTTP/1.1 100 Continue\r\n\r\n")
        body = handler.rfile.read(int(handler.headers.get("Content-Length", 0)))
        if refusal := rule(handler):
            status, code, message = refusal
            error = f"<Error><Code>{code}</Code><Message>{message}</Message></Error>"
            return reply("" if handler.command == "HEAD" else error, status)(handler)
        with closing(http.client.HTTPConnection("127.0.0.1", s3.port)) as behind:
            behind.request(handler.command, handler.path, body, dict(handler.headers))
            answer = behind.getresponse()
            handler.send_response_only(answer.status)
            for name, value in answer.getheaders():
                if name != "Transfer-Encoding":
                    handler.send_header(name, value)
            handler.end_headers()
            return handler.wfile.write(answer.read())

    return Server(send)


@contextmanager
def nginx(folder, server_block):
    """Runs it with a new certificate, which the block finds as tls.crt and tls.key in `folder`."""
    program = shutil.which("nginx", path=f"{os.environ['PATH']}:/usr/sbin")
    assert program, "needs nginx"
    request = "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=localhost"
    files = ["-keyout", "tls.key", "-out", "tls.crt"]
    subprocess.run([*request.split(), *files], cwd=folder, check=True, capture_output=True)
    kinds = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    temporary = "".join(f"{kind}_temp_path {kind};" for kind in kinds)
    (settings := folder / "nginx.conf").write_text(
        "daemon off; master_process off; pid nginx.pid; events {}\n"
        f"http {{ access_log off; {temporary}\n{server_block} }}"
    )
    with subprocess.Popen([program, "-p", folder, "-c", settings, "-e", "stderr"]) as process:
        try:
            while not (folder / "nginx.pid").exists():
                assert process.poll() is None, "nginx did not start"
                time.sleep(0.05)
            yield
        finally:
            process.terminate()
