import threading
import time

import pytest

from forecasting import review
from forecasting.warehouse.database import open_warehouse
from forecasting.warehouse.versions import withdraw
from tests.warehouse.snapshots import snapshot, totals, values
from tests.workspaces import block, drop, ledger_file, make_workspace

INDEX = "date,value\n2024-01-15,10\n2024-01-16,11\n2024-01-17,12\n"


def ledger(*rows):
    return "date,supplier,amount\n" + "".join(
        f"2024-01-{day},{who},{amount}\n" for day, who, amount in rows
    )


def test_loading_twice_or_under_another_name_changes_nothing(tmp_path):
    workspace = make_workspace(tmp_path, block("x"), x=INDEX)
    first = snapshot(workspace)
    drop(workspace, "x.csv", INDEX)
    drop(workspace, "x copy.csv", INDEX)
    assert snapshot(workspace).loads.equals(first.loads)
    assert first.observations[["file", "file_row"]].to_numpy().tolist()[1] == ["inbox/x.csv", 3]


def test_a_correction_adds_a_version_that_can_be_seen_withdrawn_and_gone_back_on(tmp_path):
    workspace = make_workspace(tmp_path, block("x"), x=INDEX)
    assert values(workspace) == [10, 11, 12]
    drop(workspace, "x.csv", "date,value\n2024-01-16,15\n2024-01-18,13\n")
    assert values(workspace) == [10, 15, 12, 13]
    revisions = snapshot(workspace).revisions
    assert revisions[["old_value", "new_value", "load_id", "file_row"]].to_numpy().tolist() == [
        [11, 15, 2, 2]
    ]
    with open_warehouse(workspace, "a test", 5) as connection:
        withdraw(connection, 2)
    assert values(workspace) == values(workspace, vintage=1) == [10, 11, 12]
    assert values(workspace, vintage=2) == [10, 15, 12, 13]


def test_a_file_that_returns_to_old_contents_counts_again(tmp_path):
    workspace = make_workspace(tmp_path, block("x"))
    for last in ("12", "99", "12"):
        drop(workspace, "x.csv", INDEX.replace(",12", f",{last}"))
        assert values(workspace)[-1] == int(last)


def test_changed_settings_read_the_file_again(tmp_path):
    text = "date,value\n03/04/2024,1\n05/04/2024,2\n"
    workspace = make_workspace(tmp_path, block("x"), x=text)
    assert "date_order" in snapshot(workspace).faults["reason"][0]
    for order, month in (("mdy", 3), ("dmy", 4)):
        workspace.settings_file.write_text(block("x", more=f'date_order = "{order}"'))
        found = snapshot(workspace)
        assert (len(found.observations), found.observations["date"][0].month) == (2, month)
        assert found.faults.empty


def test_a_one_row_update_joins_its_series_at_the_right_frequency(tmp_path):
    months = "date,value\n2024-01-31,1\n2024-02-29,2\n2024-03-31,3\n"
    update = "date,value\n2024-04-30,4\n"
    workspace = make_workspace(
        tmp_path, block("d") + block("m"), d=INDEX, d2=update, m=months, m2=update
    )
    last = snapshot(workspace).observations.groupby("series_id")["date"].max()
    assert [f"{day:%F}" for day in last] == ["2024-04-30", "2024-04-01"]


def test_a_bad_file_loads_nothing_and_stops_no_other(tmp_path):
    large = ledger_file(start="1990-01-01").to_csv(index=False) + "2021-01-01,,1e30\n"
    workspace = make_workspace(
        tmp_path, block("x", "flow"), x_bad=large, x_good=ledger((15, "a", 5))
    )
    report = review.ingest(workspace)
    assert (
        report.loaded == ["inbox/x_good.csv"]
        and "x_bad.csv: under 'amount', '1e30' in row" in report.refused[0]
    )
    assert totals(workspace) == {"x": 5}
    (workspace.inbox / "x_bad.csv").unlink()
    assert snapshot(workspace).faults.empty


def test_lock_files_and_files_being_copied_are_left_alone(tmp_path):
    workspace = make_workspace(tmp_path, '[series.x]\nkind = "index"\nfiles = ["inbox/*"]\n')
    for name in ("~$book.xlsx", ".~lock.book.xlsx#", "x.csv.crdownload"):
        drop(workspace, name, "not data")
    growing = workspace.inbox / "growing.csv"
    growing.write_text(INDEX[:25])

    def finish_copy():
        time.sleep(0.7)
        growing.write_text(INDEX)

    with drop(workspace, "stalled.csv", INDEX).open("a"):
        (copy := threading.Thread(target=finish_copy)).start()
        report = review.ingest(workspace)
        copy.join()
    assert "inbox/stalled.csv" in report.busy and not report.refused
    assert values(workspace) == [10, 11, 12]


A, B, C, D = (15, "a", 1), (16, "b", 20), (17, "c", 300), (18, "d", 4000)


@pytest.mark.parametrize(
    ("first", "name", "second", "total"),
    [
        ([A, B, C], "x2", [B, C, D], 4321),
        ([A, B, B], "x2", [B, B, D], 4041),
        ([A, B], "x2", [B, B, D], 4041),
        ([A, B, C, D], "x2", [A, D], 4321),
        ([A, B], "x2", [(16, "other", 20), D], 4041),
        ([A, B, C, D], "x", [A, (16, "b", 50), C, D], 4351),
        ([A, B, C, D], "x2", [A, (16, "b", 50), C, D], 4351),
        ([A, B, C, D], "x", [A, B, C], 321),
        ([A, B], "x", [(16, "e", 50), D], 4071),
        ([A, B, C, D], "x2", [(15, "e", 2), B, (17, "f", 2), (18, "g", 2)], 4347),
    ],
    ids=[
        "overlap",
        "equal payments in both",
        "an export cut mid-day",
        "a filtered export",
        "same amount to another",
        "corrected in place",
        "corrected under a new name",
        "last payment deleted",
        "overwritten by the next period",
        "separate books with one fee alike",
    ],
)
def test_two_exports_of_a_ledger(first, name, second, total, tmp_path):
    workspace = make_workspace(tmp_path, block("x", "flow"), x=ledger(*first))
    review.ingest(workspace)
    drop(workspace, f"{name}.csv", ledger(*second))
    assert totals(workspace) == {"x": total}


def test_a_corrected_payment_shows_as_a_revision(tmp_path):
    workspace = make_workspace(tmp_path, block("x", "flow"), x=ledger(A, B, C))
    review.ingest(workspace)
    drop(workspace, "x.csv", ledger(A, (16, "b", 50), C))
    assert snapshot(workspace).revisions[["old_value", "new_value"]].to_numpy().tolist() == [
        [20, 50]
    ]


def test_one_block_gives_a_series_per_category_and_side_whatever_their_names(tmp_path):
    name = "../x'); DROP TABLE payments; --"
    settings = block("x", "flow", 'split_by = "supplier"\ndirection = "both"')
    text = ledger((15, name, 5), (16, name, -2), (17, "", -7)) + "2024-03-30,late,1\n"
    workspace = make_workspace(tmp_path / "it's [odd]", settings, x=text)
    assert totals(workspace) == {
        f"x.{name}.credit": 5,
        f"x.{name}.debit": 2,
        "x.(blank).debit": 7,
        "x.late.credit": 1,
    }
    covered = snapshot(workspace).observations.groupby("series_id")["date"].max()
    assert {f"{day:%F}" for day in covered} == {"2024-03-30"}


def test_mixed_currencies_are_refused_until_a_rate_covers_them(tmp_path):
    text = "date,currency,amount\n2024-01-15,EUR,100\n2024-01-20,USD,100\n"
    workspace = make_workspace(
        tmp_path, block("x", "flow"), x=text, usd="date,value\n2024-02-01,0.5\n"
    )
    assert "row 3: the ledger mixes currencies" in review.ingest(workspace).refused[0]
    workspace.settings_file.write_text(
        block("x", "flow", 'currency = "EUR"\nrates = { USD = "usd" }') + block("usd")
    )
    assert "no USD rate" in snapshot(workspace).faults["reason"][0]
    drop(workspace, "usd2.csv", "date,value\n2024-01-18,0.8\n2024-01-19,0.9\n2024-01-22,0.7\n")
    assert totals(workspace)["x"] == 190
