"""A mail server on loopback, and the settings that the manual gives for one."""

import email
import email.policy
import html
from contextlib import contextmanager
from typing import NamedTuple

from aiosmtpd.controller import Controller

from tests.manual.pages import snippets_on
from tests.scheduling.client import free_port, wait_for

DOCUMENTED_NOTIFY = next(
    text for text in snippets_on("operations.md", "toml") if text.startswith("[notify]")
)


class Mail(NamedTuple):
    to: str
    subject: str
    body: str


class Mailbox:
    def __init__(self):
        self.port, self.received = free_port(), []
        self.uri = f"smtp://127.0.0.1:{self.port}?disable_ssl=true&disable_tls=true"

    async def handle_DATA(self, server, session, envelope):
        message = email.message_from_bytes(envelope.content, policy=email.policy.default)
        body = html.unescape(message.get_body().get_content())
        self.received.append(Mail(*envelope.rcpt_tos, str(message["subject"]), body))
        return "250 OK"

    def take(self, subject):
        """Waits for a mail with this in its subject."""
        mail = wait_for(lambda: [m for m in self.received if subject in m.subject], subject, 120)[0]
        self.received.remove(mail)
        return mail


@contextmanager
def mail_server(**options):
    mailbox = Mailbox()
    server = Controller(
        mailbox, "127.0.0.1", mailbox.port, server_hostname="localhost", ready_timeout=60, **options
    )
    server.start()
    try:
        yield mailbox
    finally:
        server.stop()
