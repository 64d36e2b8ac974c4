"""What each load is tied to, as a run sees it."""

from datetime import date

from forecasting import review
from forecasting.commands.vintages import show_loads
from tests.warehouse.snapshots import snapshot, totals
from tests.workspaces import block, drop, list_block, make_workspace


def ledger(year, months, amount=-100.25):
    return "Date,Amount\n" + "".join(f"{year}-{month:02}-15,{amount}\n" for month in months)


def proofs(found):
    loads = found.loads.fillna({"proof": "", "untied": 0})
    return list(zip(loads["proof"], loads["untied"], strict=True))


def warnings(found):
    return found.notices.query("name == 'control'")["detail"].tolist()


def test_a_layout_that_was_tied_once_covers_its_later_loads(tmp_path):
    settings = block("costs", "flow") + block("fees", "flow") + block("rate")
    text = ledger(2023, [1, 2, 3])
    workspace = make_workspace(
        tmp_path, settings, costs=text + "Total,-300.75\n", fees=text, rate=text
    )
    tied = ("its own totals and balances, of which 1 agree", 0)
    assert proofs(snapshot(workspace)) == [tied, ("", 300.75), ("", 0)]
    drop(workspace, "costs_april.csv", ledger(2023, [4]))
    assert proofs(snapshot(workspace))[3:] == [("", 0)]
    drop(workspace, "costs_may.csv", ledger(2023, [5]).replace("Amount", "Gross"))
    assert proofs(snapshot(workspace))[3:] == [("", 0), ("", 100.25)]


def test_control_ties_the_files_together_and_warns_of_a_load_that_changes_its_sum(tmp_path, caplog):
    files = {"costs_1": ledger(2023, range(4, 13)), "costs_2": ledger(2024, range(1, 6))}
    workspace = make_workspace(tmp_path, block("costs", "flow"), **files)
    assert proofs(snapshot(workspace)) == [("", 902.25), ("", 501.25)]
    control = "control = { 2024 = 1_203, 2024-09 = 5 }"
    settings = "[review]\nfiscal_year_start = 4\n" + block("costs", "flow", control)
    workspace.settings_file.write_text(settings)
    found = snapshot(workspace)
    assert proofs(found) == [("control: 2024, 1,203.00", 0)] * 2 and not warnings(found)
    assert "control: 2024" in show_loads(workspace)

    drop(workspace, "costs_2.csv", ledger(2024, range(1, 6), -110.25))
    review.ingest(workspace)
    message = "2024 comes to -1,233.00, but control has 1,203.00"
    assert message in caplog.text and message in warnings(found := snapshot(workspace))[0]
    assert found.loads["proof"].isna().all()
    assert f"warning: costs: {message}" in show_loads(workspace)
    assert not warnings(snapshot(workspace, as_of=date(2024, 3, 1)))


def test_a_year_so_far_starts_with_the_fiscal_year(tmp_path):
    text = "Month,Amount\n2024-03,990\n2024-04,10\n2024-05,30\n"
    settings = "[review]\nfiscal_year_start = 4\n" + block("hire", "flow", "cumulative = true")
    assert totals(make_workspace(tmp_path, settings, hire=text)) == {"hire": 30}


def test_fixtures_without_an_id_are_named_by_several_columns_or_by_none(tmp_path):
    text = "Vessel,Rate,start,end\nLarch,14,2026,Q3 2026\nLarch,16,XII/2026,2027\n"
    settings = list_block("fixture", 'key = ["Vessel", "start"]') + list_block("trip", "key = []")
    workspace = make_workspace(
        tmp_path, block("rate") + settings, fixture=text, trip=text, rate=ledger(2023, [1])
    )
    cells = snapshot(workspace).list_cells
    names = ["Larch 2026-01-01", "Larch 2026-12-01", "Larch 1", "Larch 2"]
    assert cells.query("name == 'vessel'")[["item", "text"]].to_numpy().tolist() == [
        [n, "Larch"] for n in names
    ]
    assert (
        cells.query("name == 'end'")["day"].astype(str).tolist() == ["2026-09-30", "2027-12-31"] * 2
    )
