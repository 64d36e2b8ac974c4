"""The manual's mail connections, against a server on loopback that asks for the login."""

import shlex
import ssl
import subprocess

import pytest
from aiosmtpd.smtp import AuthResult

from tests.manual.pages import PAGES, commands, snippets
from tests.scheduling.mail import DOCUMENTED_NOTIFY, mail_server
from tests.workspaces import block, freightcast, index_file, make_workspace

(CONNECTION,) = (line for _, line in snippets("variable") if "SMTP" in line)
(SEND_ALERT,) = (words for _, words in commands("freightcast") if "--send-alert" in words)


def self_signed(folder):
    request = "openssl req -x509 -newkey rsa:2048 -nodes -keyout key.pem -out certificate.pem"
    request += " -subj /CN=simulated -addext subjectAltName=IP:127.0.0.1"
    subprocess.run(request.split(), cwd=folder, check=True, capture_output=True)
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    context.load_cert_chain(folder / "certificate.pem", folder / "key.pem")
    return context


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        ("STARTTLS", ["disable_ssl=true"]),
        ("port 465", ["disable_tls=true"]),
        ("without encryption", ["disable_ssl=true", "disable_tls=true"]),
    ],
)
def test_a_test_alert_arrives(kind, options, tmp_path):
    assert all(words in PAGES["operations.md"] for words in (kind, *options))
    make_workspace(tmp_path / "myco", block("x") + DOCUMENTED_NOTIFY, x=index_file())
    context, logins = self_signed(tmp_path), []

    def let_in(server, session, envelope, mechanism, login):
        encrypted = server.transport.get_extra_info("ssl_object") is not None
        logins.append((*login, encrypted))
        return AuthResult(success=True)

    encryption = {"STARTTLS": {"tls_context": context}, "port 465": {"ssl_context": context}}
    with mail_server(
        authenticator=let_in, auth_require_tls=False, **encryption.get(kind, {})
    ) as mailbox:
        name, _, uri = shlex.split(CONNECTION)[0].partition("=")
        uri = uri.replace("mail.example.com:587", f"127.0.0.1:{mailbox.port}")
        assert "127.0.0.1" in uri
        variables = {name: uri.replace("disable_ssl=true", "&".join(options))}
        variables["SSL_CERT_FILE"] = str(tmp_path / "certificate.pem")
        freightcast(*SEND_ALERT, cwd=tmp_path, **variables)
    assert mailbox.take("freightcast: a test alert").to == "operations@example.com"
    assert set(logins) == {(b"user", b"password", kind in encryption)}
