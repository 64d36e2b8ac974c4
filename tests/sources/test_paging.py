"""Simulated payments that a loopback server gives out in pages."""

import json
import zipfile

import pytest

from forecasting import review
from forecasting.commands.backups import back_up
from tests.servers import Server, paged, reply
from tests.sources.payments import (
    AMOUNTS,
    ROWS,
    WHOLE,
    address,
    as_csv,
    fetch,
    fetching,
    in_pages,
    link,
)
from tests.warehouse.snapshots import totals
from tests.workspaces import make_workspace

KEY = "simulated/key+1="
CURSOR, PAGE = 'cursor_parameter = "at"', 'page_parameter = "page"'
FOLLOWED = {
    "Link": (lambda rows, at: (rows, link(at)), ""),
    "Link and text": (lambda rows, at: (as_csv(rows), link(at) | {"X_Total_Count": 25}), ""),
    "next": (lambda rows, at: {"count": 25, "next": address(at), "results": rows}, ""),
    "a page's own count": (lambda r, at: {"count": len(r), "next": address(at), "data": r}, ""),
    "another flag": (lambda r, at: {"truncated": False, "next": address(at), "data": r}, ""),
    "OData": (lambda rows, at: {"@odata.nextLink": address(at), "value": rows}, ""),
    "OData 2": (lambda r, at: {"d": {"__count": "25", "results": r, "__next": address(at)}}, ""),
    "links": (lambda rows, at: {"data": rows, "_links": {"next": {"href": address(at)}}}, ""),
    "a list of links": (
        lambda r, at: {"items": r, "links": [{"rel": "next", "href": address(at)}] if at else []},
        "",
    ),
    "rows as lists": (
        lambda r, at: {
            "columns": [*ROWS[0]],
            "data": [[*x.values()] for x in r],
            "next": address(at),
        },
        "",
    ),
    "a cursor": (lambda r, at: {"data": r, "meta": {"next_cursor": at and str(at)}}, CURSOR),
    "a named cursor": (
        lambda rows, at: {"data": rows, "info": {"resume": at}},
        f'{CURSOR}\ncursor_field = "info.resume"',
    ),
    "a column as cursor": (
        lambda r, at: {"has_more": bool(at), "data": [x | {"n": ROWS.index(x) + 1} for x in r]},
        f'{CURSOR}\ncursor_field = "n"\nvalue_column = "amount"',
    ),
    "page numbers": (lambda rows, _: rows, PAGE),
    "page numbers and text": (lambda rows, _: as_csv(rows) if rows else "", PAGE),
    "a description first": (lambda rows, _: [{"pages": 3, "total": 25}, rows], PAGE),
    "JSON lines": (lambda rows, at: ("\n".join(map(json.dumps, rows)), link(at)), ""),
    "a longer list beside the rows": (
        lambda rows, _: {"data": rows, "included": [{"created": "2020-01-01"}] * 12},
        'offset_parameter = "at"\nsheet = "data"',
    ),
    "a title over each page": (
        lambda rows, at: f"Payments\nUp to,{at}\n\n{as_csv(rows)}" if rows else "",
        'offset_parameter = "at"',
    ),
    "a header on the first page alone": (
        lambda r, at: as_csv(r) if at == 10 else as_csv(r).partition("\n")[2],
        'offset_parameter = "at"',
    ),
    "keyed by dates": (
        lambda r, at: {"rates": {x["date"]: x["amount"] for x in r}, "next": address(at)},
        "",
    ),
    "offsets": (lambda rows, _: {"total": 25, "rows": rows}, 'offset_parameter = "at"'),
}
REFUSED = {
    "has_more": lambda rows, _: {"has_more": True, "data": rows},
    "more rows follow (more)": lambda r, at: {
        "data": r if at else [],
        "more": True,
        "next": address(at),
    },
    "next_cursor": lambda rows, _: {"data": rows, "meta": {"next_cursor": "abc"}},
    "total_pages": lambda rows, _: {"data": rows, "total_pages": 3},
    "count is 25, and 10 rows": lambda rows, _: {"count": 25, "data": rows},
    "count is 26, and 25 rows": lambda r, at: {"count": 26, "data": r, "next": address(at)},
    "total-count is 25": lambda rows, _: (as_csv(rows), {"X_Total_Count": 25}),
    "Content-Range is 25": lambda rows, _: (rows, {"Content_Range": "0-9/25"}),
    "count changed": lambda r, at: {"count": at or 25, "data": r, "next": address(at)},
    "in a loop": lambda rows, at: {"data": rows, "next": address(at or 10)},
    "an error": lambda r, at: {"data": r, "next": address(at)} if at else {"error": "too fast"},
    "pages is an error": lambda r, at: {
        "data": r if at else [],
        "errors": [] if at else ["slow"],
        "next": address(at),
    },
    "is cut off": lambda rows, at: (json.dumps(rows)[: None if at else -40], link(at)),
    "is a message": lambda rows, at: (as_csv(rows) if at else "Too many requests", link(at)),
    "same columns": lambda r, at: (
        as_csv(r).replace("id,date,amount", "id,date,amount" if at else "id,amount,date"),
        link(at),
    ),
    "Link header": lambda rows, at: (rows, {"Link": f'<{address(at)}> rel="next"'}),
    "not JSON or text": lambda rows, at: (rows, link(at)) if at else "<html>Log in</html>",
    "not http or https": lambda rows, _: {"data": rows, "next_url": "file:///simulated.csv"},
}


@pytest.mark.parametrize("name", FOLLOWED)
def test_all_pages_load(name, tmp_path):
    wrap, settings = FOLLOWED[name]
    with Server(in_pages(wrap)) as server:
        assert fetch(tmp_path, f"{server.url}?page=1", settings) == AMOUNTS


@pytest.mark.parametrize(
    "form",
    [
        "<{}>; REL=next",
        '<{}>; title="page=2; of 3"; rel="next"',
        '</a,b>; title="x, </c>; rel=next"; rel=prev,<{}>;Rel = "Next last"',
        "</font>; rel=preload; crossorigin, <{}>; type=text/csv; rel=next;",
        "<{}>; title*=UTF-8''a; rel='next'",
        "{}; rel=next",
    ],
)
def test_a_link_is_followed_however_it_is_written(form, tmp_path):
    tail = "&sort=a;b,c" if "<" in form else ""
    pages = in_pages(lambda r, at: (r, {"Link": form.format(address(at) + tail)} if at else {}))
    with Server(pages) as server:
        assert fetch(tmp_path, server.url) == AMOUNTS
    assert server.requests[-1][0] == address(20) + tail


@pytest.mark.parametrize(
    ("count", "size", "past_end"),
    [
        (25, 5000, "empty"),
        (25, 5000, "again"),
        (1, 5000, "empty"),
        (25, 10, "empty"),
        (20, 10, "empty"),
    ],
)
def test_the_form_of_the_eia_loads_on_one_page_or_several(count, size, past_end, tmp_path):
    rows = [{"period": r["date"], "series": "SIM", "value": str(r["amount"])} for r in ROWS[:count]]
    order = [{"column": name, "direction": "asc"} for name in ("period", "series")]

    def page_of(parameters):
        start = int(parameters.get("offset", 0)) if past_end == "empty" else 0
        asked = {"data": ["value"], "facets": {"series": ["SIM"]}, "sort": order, "offset": start}
        return {
            "response": {"total": str(count), "data": rows[start : start + size]},
            "request": {"command": "/v2/simulated/data/", "params": asked},
        }

    with Server(paged(page_of)) as server:
        assert fetch(tmp_path, server.url, 'offset_parameter = "offset"') == AMOUNTS[:count]


@pytest.mark.parametrize("cause", REFUSED)
def test_a_reply_that_is_not_whole_is_refused(cause, tmp_path):
    with Server(in_pages(REFUSED[cause])) as server:
        report = review.ingest(fetching(tmp_path, server.url))
    assert cause in report.refused[0] and not report.loaded


@pytest.mark.parametrize(
    "beside",
    [
        {"total": sum(range(25))},
        {"total": 2806.25, "next": None, "has_more": False, "next_cursor": "abc"},
        {"rate_limit": {"count": 3}, "next_update": "2024-02-01", "count": 25},
    ],
)
def test_what_only_looks_like_paging_is_passed_over(beside, tmp_path):
    rows = [row | {"fee": n} for n, row in enumerate(ROWS)]
    with Server(reply(json.dumps(beside | {"data": rows}))) as server:
        assert totals(fetching(tmp_path, server.url)) == WHOLE


def test_settings_that_do_not_fit_the_server(tmp_path):
    with Server(reply(json.dumps({"count": 3, "data": ROWS}))) as server:
        assert totals(fetching(tmp_path / "a", server.url, "check_totals = false")) == WHOLE
        assert "Add page=1" in review.ingest(fetching(tmp_path / "b", server.url, PAGE)).refused[0]
        ignored = fetching(tmp_path / "c", f"{server.url}?page=1", PAGE)
        assert "page 2 is an earlier one again" in review.ingest(ignored).refused[0]


def test_a_page_is_tried_again_alone_and_a_missing_one_fails_the_fetch(tmp_path):
    pages = in_pages(FOLLOWED["next"][0])
    with Server(pages) as server:
        server.replies = [pages, reply(status=503), pages]
        workspace = fetching(tmp_path, server.url, "retries = 1")
        assert review.ingest(workspace).loaded and len(server.requests) == 4
        server.replies = [pages, reply(status=404)]
        assert "404" in review.ingest(workspace).unfetched[0] and totals(workspace) == WHOLE


@pytest.mark.parametrize(
    ("limit", "cause"),
    [("max_megabytes = 0.002", "larger than"), ("timeout_seconds = 0.5", "longer")],
)
def test_the_limits_hold_for_all_pages_together(limit, cause, tmp_path):
    def endless(parameters):
        at = int(parameters.get("at", 0)) + 1
        return {"data": [ROWS[0] | {"id": at}], "next": address(at)}

    with Server(paged(endless)) as server:
        (reason,) = review.ingest(fetching(tmp_path, server.url, limit)).refused
    assert cause in reason or "stopped answering" in reason


def test_headers_go_to_the_first_server_only(tmp_path):
    with Server(reply(json.dumps({"data": ROWS[20:]}))) as other:
        pages = in_pages(lambda r, at: {"data": r, "next": address(at) if at == 10 else other.url})
        with Server(pages) as first:
            url = first.url.replace("://", "://reader:simulated@")
            assert review.ingest(fetching(tmp_path, url, 'headers = { X-Key = "k" }')).loaded
    sent = [(h["X-Key"], "Authorization" in h) for _, h, _ in first.requests + other.requests]
    assert sent == [("k", True), ("k", True), (None, False)]


@pytest.mark.parametrize(
    "place", ['?appid=${SIMULATED}"', '"\nheaders = { X-Key = "env:SIMULATED" }']
)
def test_an_echoed_key_is_not_saved_and_data_from_the_environment_is(place, tmp_path, monkeypatch):
    monkeypatch.setenv("SIMULATED", KEY)
    monkeypatch.setenv("SIMULATED_YEAR", "2024")
    body = json.dumps({"self": "/?appid=simulated%2Fkey%2B1%3D", "key": KEY, "data": ROWS})
    with Server(reply(body.replace("/", r"\/"))) as server:
        settings = f'[series.x]\nkind = "flow"\nurl = "{server.url}/${{SIMULATED_YEAR}}{place}'
        workspace = make_workspace(tmp_path / "workspace", settings)
        assert totals(workspace) == WHOLE
        # As an earlier release saved it.
        (workspace.inbox / "fetched" / "x.csv").write_text(body)
        assert review.ingest(workspace).unchanged
    back_up(workspace, tmp_path / "backup.zip")
    with zipfile.ZipFile(tmp_path / "backup.zip") as backup:
        (saved,) = (backup.read(name) for name in backup.namelist() if "fetched" in name)
    assert b"simulated" not in saved and json.loads(saved)["data"] == ROWS
