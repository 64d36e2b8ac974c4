"""Simulated payments behind tokens that expire."""

import json
import logging
import time
import zipfile
from urllib.parse import quote

import pytest

from forecasting import review
from forecasting.commands.backups import back_up
from forecasting.config import load_settings
from forecasting.errors import InputError
from forecasting.warehouse.probing import probe_sources
from tests.servers import Server, reply
from tests.sources.payments import AMOUNTS, ROWS, address, fetch, fetching, in_pages
from tests.sources.services import CLIENT_ID, CLIENT_SECRET, TokenServer
from tests.workspaces import freightcast_process, ledger_file, make_workspace, query

PAGES = in_pages(lambda rows, at: {"data": rows, "next": address(at)})


@pytest.fixture(autouse=True)
def credentials(monkeypatch):
    monkeypatch.setenv("ID", CLIENT_ID)
    monkeypatch.setenv("SECRET", CLIENT_SECRET)


def oauth(tokens, secret="env:SECRET", scope="read"):
    keys = f'token_url = "{tokens.url}", client_id = "env:ID", client_secret = "{secret}"'
    return f"oauth = {{ {keys}" + (f', scope = "{scope}" }}' if scope else " }")


@pytest.mark.parametrize(("way", "tries"), [("basic", 1), ("unescaped basic", 2), ("body", 3)])
def test_a_token_that_is_refused_between_pages_is_renewed(way, tries, tmp_path):
    with TokenServer(way, uses=2) as tokens, Server(tokens.guarding(PAGES)) as server:
        assert fetch(tmp_path, server.url, oauth(tokens)) == AMOUNTS
    # The renewal goes straight to the way that worked.
    assert (len(tokens.tokens), tokens.refusals, len(tokens.requests)) == (2, 1, tries + 1)


def test_a_token_is_renewed_before_it_expires(tmp_path):
    def slow(handler):
        time.sleep(1.05)
        PAGES(handler)

    with TokenServer(seconds=2, scope=None) as tokens, Server(None) as server:
        server.replies = [tokens.guarding(slow), tokens.guarding(PAGES)]
        assert fetch(tmp_path, server.url, oauth(tokens, scope=None)) == AMOUNTS
    first, second = (headers["Authorization"] for _, headers, _ in server.requests[:2])
    assert first != second and not tokens.refusals


def test_a_busy_token_server_is_tried_again(tmp_path):
    with TokenServer() as tokens, Server(tokens.guarding(PAGES)) as server:
        tokens.replies.insert(0, reply(status=503))
        assert fetch(tmp_path, server.url, f"{oauth(tokens)}\nretries = 1") == AMOUNTS


@pytest.mark.parametrize(
    ("service", "secret", "cause"),
    [
        ({}, "simulated-wrong", "invalid_client.*client_secret"),
        ({}, "env:UNSET", "UNSET, which oauth.client_secret needs"),
        ({"scope": "other", "way": "body"}, "env:SECRET", "invalid_scope.*Check oauth's scope"),
        ({"uses": 0}, "env:SECRET", "401 Unauthorized, also to a new token"),
    ],
)
def test_a_failed_login_names_its_cause_and_no_secret(service, secret, cause, tmp_path):
    with (
        TokenServer(**service) as tokens,
        Server(tokens.guarding(PAGES)) as server,
        pytest.raises(InputError, match=cause) as caught,
    ):
        fetch(tmp_path, server.url, oauth(tokens, secret))
    assert "simulated" not in str(caught.value) and len(server.requests) <= 2


@pytest.mark.parametrize("body", ["<html>Log in</html>", "[]", "{}", '{"access_token": null}'])
def test_a_reply_without_a_token_is_refused(body, tmp_path):
    with TokenServer() as tokens, Server(PAGES) as server:
        tokens.replies = [reply(body)]
        with pytest.raises(InputError, match=r"gave no token\. Check oauth\.token_url"):
            fetch(tmp_path, server.url, oauth(tokens))
    assert not server.requests


def test_the_token_and_the_secret_go_to_no_other_server(tmp_path):
    with TokenServer() as tokens, TokenServer() as other, Server(None) as server:
        other.replies = [reply(json.dumps({"data": ROWS[10:]}))]
        linking = reply(json.dumps({"data": ROWS[:10], "next": other.url}))
        server.replies = [tokens.guarding(linking), reply("", 307, Location=other.url)]
        assert fetch(tmp_path / "link", server.url, oauth(tokens)) == AMOUNTS
        assert fetch(tmp_path / "redirect", server.url, oauth(tokens)) == AMOUNTS[10:]
        tokens.replies = [reply("", 307, Location=other.url)]
        with pytest.raises(InputError, match="307"):
            fetch(tmp_path / "token", server.url, oauth(tokens))
    assert [headers["Authorization"] for _, headers, _ in other.requests] == [None, None]


def test_check_says_that_a_secret_in_the_settings_is_backed_up(tmp_path):
    with TokenServer() as tokens, Server(tokens.guarding(PAGES)) as server:
        workspace = fetching(tmp_path, server.url, oauth(tokens, CLIENT_SECRET))
        (probe,) = probe_sources(workspace, load_settings(workspace).sources)
    assert probe.ok and "every backup" in probe.doubts[0] and CLIENT_SECRET not in str(probe)


def test_no_token_or_secret_is_logged_saved_published_or_backed_up(tmp_path, caplog, monkeypatch):
    monkeypatch.setattr(logging.getLogger("freightcast"), "propagate", True)
    caplog.set_level(logging.DEBUG)
    rows = ledger_file(start="2019-01-01").astype({"date": str}).to_dict("records")

    def echoing(handler):
        """Sends half of the rows, and repeats the credentials wherever it can."""
        token, is_first = handler.headers["Authorization"].split()[1], "?" not in handler.path
        half = rows[:365] if is_first else rows[365:]
        body = {"client": CLIENT_SECRET, "data": [row | {"by": token} for row in half]}
        link = {"Link": f"</more?access_token={token}>; rel=next"} if is_first else {}
        reply(json.dumps(body), **link)(handler)

    with TokenServer(uses=1) as tokens, Server(tokens.guarding(echoing)) as server:
        settings = '[series.x]\nkind = "flow"\nmodels = ["naive"]\n'
        settings += f'url = "{server.url}"\n{oauth(tokens)}'
        workspace = make_workspace(tmp_path / "workspace", settings)
        assert review.ingest(workspace).loaded
        tokens.uses = 0
        done = freightcast_process("run", workspace.root, "--as-of", "2021-01-15")
    assert "also to a new token" in done.stdout + done.stderr
    published = query(workspace, "select settings from runs")["settings"][0]
    assert "env:SECRET" in published
    back_up(workspace, tmp_path / "backup.zip")
    with zipfile.ZipFile(tmp_path / "backup.zip") as backup:
        contents = {name: backup.read(name) for name in backup.namelist()}
    assert b'"by":"***"' in contents["inbox/fetched/x.csv"]
    files = [path.read_bytes() for path in workspace.root.rglob("*") if path.is_file()]
    texts = [caplog.text, done.stdout, done.stderr, published]
    logins = [headers["Authorization"].split()[1] for _, headers, _ in tokens.requests]
    for secret in (*tokens.tokens, *logins, CLIENT_SECRET, quote(CLIENT_SECRET, "")):
        assert not any(secret in text for text in texts)
        assert not any(secret.encode() in content for content in (*files, *contents.values()))
