"""Simulated payments from a server that gives them in ranges, as PostgREST does."""

import json
import re
from urllib.parse import parse_qsl, urlsplit

import pytest

from forecasting.config import load_settings
from forecasting.errors import InputError
from forecasting.warehouse.probing import probe_sources
from tests.servers import Server, reply
from tests.sources.payments import AMOUNTS, ROWS, as_csv, fetch, fetching


def ranged(size=10, counted=False, unit="", form=json.dumps, past_end=200, takes_range=True):
    def send(handler):
        start = int(dict(parse_qsl(urlsplit(handler.path).query)).get("offset", 0))
        asked = re.fullmatch(rf"{unit and unit + '='}(\d+)-\d*", handler.headers.get("Range", ""))
        start = int(asked[1]) if asked and takes_range else start
        rows, total = ROWS[start : start + size], len(ROWS) if counted else "*"
        span = f"{start}-{start + len(rows) - 1}" if rows else "*"
        status = past_end if not rows else 206 if counted and len(rows) < total else 200
        body = form(rows) if rows or form is json.dumps else ""
        reply(body, status, Content_Range=f"{unit} {span}/{total}".strip())(handler)

    return send


SERVERS = {
    "no count": ranged(),
    "no count, and one page": ranged(size=1000),
    "no count, and 416 past the end": ranged(past_end=416),
    "no count, and text": ranged(form=as_csv),
    "a count, and 206": ranged(counted=True),
    "a unit": ranged(counted=True, unit="payments"),
}


@pytest.mark.parametrize("setting", ["", 'offset_parameter = "offset"'])
@pytest.mark.parametrize("name", SERVERS)
def test_all_ranges_load(name, setting, tmp_path):
    with Server(SERVERS[name]) as server:
        assert fetch(tmp_path, server.url, setting) == AMOUNTS


def test_check_finds_fault_with_a_range_that_cannot_be_followed(tmp_path):
    with Server(ranged(takes_range=False)) as server:
        workspace = fetching(tmp_path / "a", server.url)
        (probe,) = probe_sources(workspace, load_settings(workspace).sources)
        assert not probe.ok and "offset_parameter" in probe.detail
        assert fetch(tmp_path / "b", server.url, "check_totals = false") == AMOUNTS[:10]


PART = json.dumps(ROWS[:10])
REFUSED = {
    "Content-Range is 25, and 10 rows": [ranged(counted=True, takes_range=False)],
    "does not say how many": [
        reply(json.dumps({"count": 10, "data": ROWS[:10]}), Content_Range="0-9/*")
    ],
    "answered 404": [ranged(), reply(status=404)],
    "a page has 0 rows": [ranged(), reply("[]", Content_Range="10-19/*")],
    "after the first 10": [ranged(), reply(json.dumps(ROWS[15:]), Content_Range="15-24/*")],
    "only a part .206.": [reply(PART, 206)],
    "only a part of the file": [reply(PART, 206, Content_Range=f"bytes 0-{len(PART) - 1}/9999")],
    "cannot be followed": [reply(PART, Content_Range="the first ten")],
    "or for JSON or text": [reply("<table></table>", 206, Content_Range="0-9/*")],
}


@pytest.mark.parametrize("cause", REFUSED)
def test_a_part_is_not_taken_for_the_whole(cause, tmp_path):
    with Server(None) as server, pytest.raises(InputError, match=cause):
        server.replies = list(REFUSED[cause])
        fetch(tmp_path, server.url)


def test_a_range_of_all_the_bytes_is_whole(tmp_path):
    whole = reply(PART, 206, Content_Range=f"bytes 0-{len(PART) - 1}/{len(PART)}")
    with Server(whole) as server:
        assert fetch(tmp_path, server.url) == AMOUNTS[:10]
