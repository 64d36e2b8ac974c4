"""Whoever looks at a command or at the Reviews page learns that a fetch failed."""

import re
from datetime import date

from forecasting import review
from forecasting.reports.run_list import run_list_page
from tests.servers import Server, reply
from tests.sources.payments import fetching
from tests.workspaces import freightcast, ledger_file

LEDGER = ledger_file(start="2019-01-01").to_csv(index=False)


def test_ingest_exits_with_3_on_an_earlier_load_and_with_1_on_none(tmp_path):
    with Server(reply(status=500)) as server:
        fetching(tmp_path, server.url)
        for answer, code in ((reply(status=500), 1), (reply(LEDGER), 0), (reply(status=500), 3)):
            server.replies[:] = [answer]
            freightcast("ingest", tmp_path, expect=code)


def test_the_reviews_page_does_not_call_a_run_on_an_old_fetch_complete(tmp_path):
    quick = 'models = ["naive"]\n[review]\nbacktest_years = 0\nworkers = 1'
    with Server(reply(LEDGER)) as server:
        workspace = fetching(tmp_path, server.url, quick)
        review.run_review(workspace, date(2021, 1, 1))
        server.replies[:] = [reply(status=500)]
        review.run_review(workspace, date(2021, 1, 2))
    rows = re.findall(r"(?s)<tr>\s*<th class.*?</tr>", run_list_page(workspace, "dag"))
    failed, whole = (re.sub("<.*?>", "", row) for row in rows)
    assert "Complete: 1 series" in whole and "Not fetched" not in whole
    assert "Complete" not in failed and "Needs attention: 1 series" in failed
    assert "Not fetched, x: the fetch failed" in failed and "500" in failed


def test_a_refused_fetch_is_kept_for_inspect_until_the_next(tmp_path):
    with Server(reply("ship,cost\nAlder,5\n")) as server:
        workspace = fetching(tmp_path, server.url)
        (reason,) = review.ingest(workspace).refused
        kept = tmp_path / re.search(r"the workspace's (\S+)\.$", reason)[1]
        assert "Alder" in freightcast("inspect", kept, "--cells").stdout
        server.replies[:] = [reply(LEDGER)]
        assert review.ingest(workspace).loaded and not kept.exists()
