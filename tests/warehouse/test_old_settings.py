"""No load counts in silence as earlier settings read it. The books are simulated."""

import pandas as pd
import pytest

from forecasting import review
from tests.servers import Server, reply
from tests.sources.payments import fetching
from tests.warehouse.snapshots import snapshot, totals
from tests.workspaces import block, drop, freightcast, make_workspace

SWAPPED = 'credit_column = "Debit"\ndebit_column = "Credit"'


def books(days):
    """Has a cost of 100 on each day, and a credit note of 30."""
    rows = [f"{day:%F},P{day:%j},100," for day in pd.date_range("2024-01-01", periods=days)]
    return "\n".join(["Date,Reference,Debit,Credit", "2024-01-01,C1,,30", *rows, ""])


def warnings(workspace):
    return snapshot(workspace).notices.query("not passed").set_index("name")["detail"].to_dict()


def change(workspace, old, new):
    text = workspace.settings_file.read_text(encoding="utf-8")
    workspace.settings_file.write_text(text.replace(old, new), encoding="utf-8")


@pytest.mark.parametrize("covers", ["", 'covers = "everything"'])
def test_a_fetch_after_a_change_revises_nothing_and_its_withdrawal_keeps_the_sign(covers, tmp_path):
    with Server(reply(books(40))) as server:
        workspace = fetching(tmp_path, server.url, f'{covers}\ndirection = "debit"')
        assert totals(workspace) == {"x": 4000}
        change(workspace, 'direction = "debit"', SWAPPED)
        server.replies[:] = [reply(books(41))]
        found = snapshot(workspace)
        assert totals(workspace) == {"x": 4070}
        assert found.revisions.empty and found.series_revisions.empty and found.notices.empty
        said = freightcast("withdraw", tmp_path, found.loads["load_id"].max()).stderr
        assert totals(workspace) == {"x": 3970} and not warnings(workspace) and not said


def test_a_withdrawal_that_brings_back_an_earlier_reading_warns(tmp_path):
    workspace = make_workspace(tmp_path, block("x", "flow", 'direction = "debit"'), x=books(40))
    review.ingest(workspace)
    change(workspace, 'direction = "debit"', SWAPPED)
    drop(workspace, "x.csv", books(41))
    assert totals(workspace) == {"x": 4070} and "signs" not in warnings(workspace)
    said = freightcast("withdraw", tmp_path, 2).stderr
    warning = warnings(workspace)["signs"]
    assert warning in said and "opposite sign" in warning
    assert "load 1 (inbox/x.csv)" in warning and "credit_column and debit_column" in warning
    drop(workspace, "x.csv", books(40))
    assert totals(workspace) == {"x": 3970} and not warnings(workspace)


MARKED = "Date,Side,Amount\n2024-01-13,Debit,5\n2024-01-14,Credit,7\n2024-01-15,Debit,9\n"
SIGNED = "Date,Amount\n2024-01-13,5\n2024-01-14,-7\n2024-01-15,9\n"
PRICES = "Date,Close,Open\n2024-01-13,5,4\n2024-01-14,7,6\n2024-01-15,9,7\n"
QUOTES = "Date,Delivery,Close,Open\n2024-01-15,Mar 2024,5,4\n2024-01-15,Apr 2024,7,6\n"


@pytest.mark.parametrize(
    ("kind", "text", "setting", "check"),
    [
        ("flow", books(40), SWAPPED, "signs"),
        ("flow", SIGNED, 'unmarked = "debit"', "signs"),
        ("flow", MARKED, 'credit_values = ["Debit"]\ndebit_values = ["Credit"]', "signs"),
        ("flow", books(40), 'exclude = { Reference = "C1" }', "reading"),
        ("index", PRICES, 'value_column = "Open"', "reading"),
        ("curve", QUOTES, 'value_column = "Open"', "reading"),
        ("flow", books(40), 'credit_column = "credit"\ndebit_column = "debit"', None),
        ("flow", MARKED, 'direction_column = "Side"\ndebit_values = ["Debit", "Fee"]', None),
        ("flow", books(40), 'direction = "net_debit"\nencoding = "utf-8"', None),
        ("index", PRICES, 'value_column = "Close"\ndate_column = "Date"\ndate_order = "ymd"', None),
    ],
    ids=lambda value: str(value)[:30],
)
def test_an_archived_file_warns_of_a_change_that_would_alter_its_figures(
    kind, text, setting, check, tmp_path
):
    workspace = make_workspace(tmp_path, block("x", kind), x=text)
    assert review.ingest(workspace).loaded
    (workspace.inbox / "x.csv").unlink()
    workspace.settings_file.write_text(block("x", kind, setting), encoding="utf-8")
    assert list(warnings(workspace)) == ([check] if check else [])


def test_net_debit_sets_credit_notes_against_costs_with_no_new_load(tmp_path):
    workspace = make_workspace(tmp_path, block("x", "flow", 'direction = "debit"'), x=books(40))
    assert totals(workspace) == {"x": 4000}
    change(workspace, '"debit"', '"net_debit"')
    assert totals(workspace) == {"x": 3970} and len(snapshot(workspace).loads) == 1
