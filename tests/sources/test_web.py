"""Fetching from a loopback HTTP server that also fails, stalls and redirects."""

import logging

import pytest

from forecasting import review
from forecasting.config import load_settings, parse_settings
from forecasting.errors import SettingsError
from forecasting.warehouse.probing import probe_sources
from tests.servers import Server, reply
from tests.warehouse.snapshots import snapshot, values
from tests.workspaces import make_workspace

GOOD = "date,value\n2024-01-15,10\n2024-01-16,11\n2024-01-17,1234\n"
TOKEN = "simulated-token"


def stall(handler):
    handler.server.closing.wait(30)


def drip(handler):
    """Headers that never end, which no time limit on a single read would catch."""
    handler.wfile.write(b"HTTP/1.1 200 OK\r\nX: ")
    while not handler.server.closing.wait(0.05):
        handler.wfile.write(b"x")


@pytest.fixture
def server():
    with Server(reply(GOOD)) as started:
        yield started


def workspace_for(folder, url, more="retries = 0"):
    return make_workspace(folder, f'[series.x]\nkind = "index"\nurl = "{url}"\n{more}\n')


def test_a_fetch_is_a_version_of_a_saved_file_and_unchanged_data_is_none(server, tmp_path):
    workspace = workspace_for(tmp_path, server.url)
    assert probe_sources(workspace, load_settings(workspace).series) == [
        ("x", True, "fetched 3 rows", ())
    ]
    assert not list(workspace.inbox.iterdir()) and not workspace.warehouse.exists()
    assert snapshot(workspace).observations["file"][0] == "inbox/fetched/x.csv"
    server.replies = [reply("Created at noon\n" + GOOD)]
    assert len(snapshot(workspace).loads) == 1
    assert (workspace.inbox / "fetched" / "x.csv").read_text() == GOOD
    server.replies = [reply(GOOD.replace(",11", ",12"))]
    assert (values(workspace), values(workspace, vintage=1)) == ([10, 12, 1234], [10, 11, 1234])


FAILURES = {
    "answered 404": reply("gone", 404),
    "answered 500": reply(GOOD, 500),
    "a wait of 3,600 s": reply("", 429, Retry_After=3600),
    "such as a login": reply("<!DOCTYPE html><form>Log in</form>"),
    "empty": reply(),
    "no column or header row of dates": reply(f"Wrong key {TOKEN}\n"),
    "was cut off": reply(GOOD[:-3], Content_Length=len(GOOD)),
    "seems to be cut off": reply(GOOD.replace(",10", ",9")[:-3]),
    "stops early": reply(GOOD[:25]),
    "larger than": reply(GOOD * 100),
    "not http or https": reply("", 302, Location="file:///simulated.csv"),
    "redirects more than": reply("", 302, Location="/again"),
    "stopped answering": stall,
    "took longer than": drip,
}


def test_no_failure_replaces_good_data_or_shows_a_secret(server, tmp_path, monkeypatch, caplog):
    monkeypatch.setenv("SIMULATED_KEY", TOKEN)
    monkeypatch.setattr(logging.getLogger("freightcast"), "propagate", True)
    caplog.set_level(logging.INFO)
    limits = "retries = 0\nmax_megabytes = 0.001\ntimeout_seconds = {}"
    workspace = workspace_for(tmp_path, server.url + "?k=${SIMULATED_KEY}", limits.format(30))
    review.ingest(workspace)
    assert server.requests[0][0].endswith(TOKEN)
    for cause, failure in FAILURES.items():
        if failure is stall:
            text = workspace.settings_file.read_text()
            workspace.settings_file.write_text(text.replace("seconds = 30", "seconds = 0.6"))
        server.replies = [failure]
        report = review.ingest(workspace)
        assert cause in report.unfetched[0] and not report.refused and not report.loaded
    server.replies = [reply(status=503)]
    workspace.settings_file.write_text(text)
    found = snapshot(workspace)
    assert found.observations["value"].tolist() == [10, 11, 1234] and found.faults.empty
    assert found.notices[["name", "severity"]].to_numpy().tolist() == [["fetch", "warning"]]
    assert (workspace.inbox / "fetched" / "x.csv").read_text() == GOOD
    assert "fetch failed" in caplog.text and TOKEN not in caplog.text + found.loads.to_csv()
    server.replies = [reply(GOOD)]
    assert snapshot(workspace).notices.empty


def test_retries_wait_as_long_as_asked_and_then_stop(server, tmp_path):
    workspace = workspace_for(tmp_path, server.url, "retries = 1")
    server.replies = [reply(status=503)]
    assert "503" in review.ingest(workspace).refused[0] and len(server.requests) == 2
    server.replies = [reply(status=429, Retry_After=1), reply(GOOD)]
    assert review.ingest(workspace).loaded
    assert server.requests[3][2] - server.requests[2][2] >= 1


def test_a_redirect_is_followed_and_a_key_stays_with_its_server(server, tmp_path, monkeypatch):
    workspace = workspace_for(tmp_path, server.url, 'headers = { X-Key = "env:SIMULATED_KEY" }')
    assert "SIMULATED_KEY, which headers needs, is not set" in review.ingest(workspace).refused[0]
    monkeypatch.setenv("SIMULATED_KEY", TOKEN)
    with Server(reply(GOOD)) as other:
        server.replies = [reply("", 301, Location="/moved"), reply("", 302, Location=other.url)]
        assert review.ingest(workspace).loaded
    keys = [headers["X-Key"] for _, headers, _ in server.requests + other.requests]
    assert keys == [TOKEN, TOKEN, None]


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ('url = "file:///simulated.csv"', "http://"),
        ('database = "env:SIMULATED"', "go together"),
        ('url = "env:SIMULATED"\nfiles = ["a.csv"]', "just one"),
    ],
)
def test_settings_that_cannot_work(more, message):
    with pytest.raises(SettingsError, match=message):
        parse_settings(f'[series.x]\nkind = "index"\n{more}')
