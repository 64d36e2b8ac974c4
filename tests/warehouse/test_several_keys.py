"""Simulated series that are split by two columns, or by the items of a list."""

from datetime import date

import pytest

from forecasting import review
from forecasting.commands.vintages import show_revisions
from forecasting.config import parse_settings
from forecasting.errors import SettingsError
from tests.warehouse.snapshots import snapshot, totals
from tests.workspaces import block, drop, freightcast, list_block, make_workspace

BOTH = 'split_by = ["vessel", "account"]\n'
HEADER = "date,vessel,account,amount\n"
FLEET = {"vessel": "vessel\nAlder\nM.V. Birch\n"}


def ledger(vessels, months=range(1, 7), accounts=("Crew", "Stores")):
    rows = (
        f"2024-{month:02}-{day:02},{vessel},{account},{day}\n"
        for month in months
        for vessel in vessels
        for day, account in enumerate(accounts, 1)
    )
    return HEADER + "".join(rows)


def warnings_of(workspace):
    return " ".join(snapshot(workspace).notices.query("not passed")["detail"])


@pytest.mark.parametrize("kind", ["flow", "plan", "index"])
def test_each_pair_is_a_series_with_both_keys(tmp_path, kind):
    text = ledger(["M.V. Birch", "Alder"], accounts=("5.1", ""))
    found = snapshot(make_workspace(tmp_path, block("x", kind, BOTH), x=text))
    assert found.keys.query("series_id == 'x.M.V. Birch.5.1'")[["key", "item"]].values.tolist() == [
        ["vessel", "M.V. Birch"],
        ["account", "5.1"],
    ]
    assert found.observations.groupby("series_id")["value"].sum().to_dict() == {
        "x.Alder.(blank)": 12,
        "x.Alder.5.1": 6,
        "x.M.V. Birch.(blank)": 12,
        "x.M.V. Birch.5.1": 6,
    }
    assert set(found.observations["load_id"].dropna()) == {1}


@pytest.mark.parametrize("kind", ["flow", "plan", "index"])
def test_two_pairs_that_make_one_id_are_refused(tmp_path, kind):
    text = HEADER + "2024-01-01,A.B,C,1\n2024-01-01,A,B.C,2\n"
    with pytest.raises(SettingsError, match=r"\('A', 'B.C'\).* series named 'x.A.B.C'"):
        snapshot(make_workspace(tmp_path, block("x", kind, BOTH), x=text))


@pytest.mark.parametrize("split_by", ['"vessel"', '["vessel"]'])
def test_one_key_is_stored_as_it_was_with_or_without_a_list(split_by):
    settings = parse_settings(block("x", "flow", f"split_by = {split_by}") + list_block("vessel"))
    assert settings.sources["x"].reading_key() == '{"kind":"flow","split_by":"vessel"}'


def test_groups_take_the_last_key_and_the_side_follows(tmp_path):
    text = HEADER + "2024-01-05,51 Alder,5100,7\n2024-01-06,51 Alder,5110,4\n"
    text += "2024-01-07,51 Alder,5110,-2\n2024-01-08,51 Alder,6000,1\n"
    settings = block("x", "flow", BOTH + 'direction = "both"\ngroups = { fuel = "51*", no = "9*" }')
    workspace = make_workspace(tmp_path, settings, x=text)
    assert totals(workspace) == {
        "x.51 Alder.6000.credit": 1,
        "x.51 Alder.fuel.credit": 11,
        "x.51 Alder.fuel.debit": 2,
    }
    assert snapshot(workspace).keys["key"][:3].tolist() == ["vessel", "account", "direction"]
    assert warnings_of(workspace).startswith("groups.no fits none of '5100', '5110', '6000'.")


@pytest.mark.parametrize(
    ("first_key", "text"),
    [
        (
            "vessel",
            "Vessel,Line,Jan-24,Feb-24\nAlder,Crew,10,21\n,Stores,3,5\n,Total,13,26\n"
            "Birch,Crew,17,40\n,Stores,7,9\n,Total,24,49\n",
        ),
        (
            "section",
            "Line,Jan-24,Feb-24\nAlder,,\nCrew,10,21\nStores,3,5\nTotal,13,26\n"
            "Birch,,\nCrew,17,40\nStores,7,9\nTotal,24,49\n",
        ),
    ],
)
def test_a_reports_subtotals_are_known_by_both_keys(tmp_path, first_key, text):
    settings = block("x", "flow", f'split_by = ["{first_key}", "line"]')
    workspace = make_workspace(tmp_path, settings, x=text)
    assert snapshot(workspace).subtotals["series_id"].tolist() == ["x.Alder.Total", "x.Birch.Total"]
    assert totals(workspace)["x.Birch.Crew"] == 57 and len(totals(workspace)) == 6


def test_each_vessels_files_cover_its_own_months(tmp_path):
    files = {"x_a1": ledger(["Alder"], range(1, 5)), "x_a2": ledger(["Alder"], range(6, 12))}
    files["x_b"] = ledger(["Birch"], range(1, 12))
    gaps = snapshot(make_workspace(tmp_path, block("x", "flow", BOTH), **files)).gaps
    assert gaps.astype(str).values.tolist() == [
        ["x.Alder.Crew", "2024-05-01"],
        ["x.Alder.Stores", "2024-05-01"],
    ]


@pytest.mark.parametrize("covers", ["", 'covers = "period"'])
def test_one_vessels_corrected_file_leaves_the_others_accounts_alone(tmp_path, covers):
    accounts = [f"A{number}" for number in range(28)]
    whole = ledger(["Alder", "Birch"], [1], accounts)
    workspace = make_workspace(tmp_path, block("x", "flow", BOTH + covers), x=whole)
    before = totals(workspace)
    drop(workspace, "x_alder.csv", ledger(["Alder"], [1], accounts).replace("A9,10", "A9,50"))
    assert totals(workspace) == before | {"x.Alder.A9": 50}
    assert not warnings_of(workspace)


@pytest.mark.parametrize("kind", ["flow", "plan", "index"])
def test_spellings_of_a_lists_item_are_one_line(tmp_path, kind):
    names = ["ALDER ", "alder", "Alder", "m.v.birch", "Ghost", "GHOST"]
    text = HEADER + "".join(f"2024-0{n}-01,{name},Crew,{n}\n" for n, name in enumerate(names, 1))
    settings = block("x", kind, 'split_by = ["Vessel", "account"]')
    workspace = make_workspace(tmp_path, settings + list_block("vessel"), x=text, **FLEET)
    assert totals(workspace) == {"x.Alder.Crew": 6, "x.Ghost.Crew": 11, "x.M.V. Birch.Crew": 4}
    drop(workspace, "vessel.csv", "vessel\nAL DER\n")
    assert totals(workspace) == {"x.AL DER.Crew": 6, "x.Ghost.Crew": 11, "x.m.v.birch.Crew": 4}
    assert "x.Alder.Crew" in totals(workspace, vintage=2)


def test_spellings_stay_apart_until_a_list_has_that_key(tmp_path):
    settings, text = block("x", "flow", 'split_by = "vessel"'), ledger(["Alder", "ALDER"])
    workspace = make_workspace(tmp_path, settings, x=text, fleet=FLEET["vessel"])
    assert totals(workspace) == {"x.ALDER": 18, "x.Alder": 18}
    workspace.settings_file.write_text(settings + list_block("fleet", 'key = "Vessel"'))
    assert review.ingest(workspace).loaded == ["inbox/fleet.csv"]
    assert totals(workspace) == {"x.Alder": 36}


@pytest.mark.parametrize("kind", ["flow", "plan", "index"])
def test_an_export_that_spells_a_vessel_anew_revises_the_last(tmp_path, kind):
    settings = block("x", kind, BOTH) + list_block("vessel")
    workspace = make_workspace(tmp_path, settings, x1=ledger(["alder"]), **FLEET)
    review.ingest(workspace)
    text = ledger(["ALDER"], range(1, 8))
    drop(workspace, "x2.csv", text.replace("03-01,ALDER,Crew,1", "03-01,ALDER,Crew,9"))
    assert totals(workspace) == {"x.Alder.Crew": 15, "x.Alder.Stores": 14}
    found = snapshot(workspace)
    assert found.revisions[["part", "old_value", "new_value"]].values.tolist() == [
        ["Alder.Crew", 1, 9]
    ]
    assert found.series_revisions[["series_id", "change"]].values.tolist() == [["x.Alder.Crew", 8]]
    assert "Alder.Crew" in show_revisions(workspace)


def test_an_archived_load_follows_its_keys_by_name(tmp_path):
    workspace = make_workspace(tmp_path, block("x", "flow", BOTH), x=ledger(["Alder"]))
    review.ingest(workspace)
    (workspace.inbox / "x.csv").unlink()
    for split_by, expected in {
        '["account", "vessel"]': {"x.Crew.Alder": 6, "x.Stores.Alder": 12},
        '"vessel"': {"x.Alder": 18},
        '["vessel", "port"]': {"x.Alder.(blank)": 18},
    }.items():
        workspace.settings_file.write_text(block("x", "flow", f"split_by = {split_by}"))
        assert totals(workspace) == expected
        assert ("was read before split_by" in warnings_of(workspace)) == ("port" in split_by)


def test_a_second_key_reads_the_files_again_and_counts_nothing_twice(tmp_path):
    settings = block("x", "flow", 'split_by = "vessel"')
    workspace = make_workspace(tmp_path, settings, x=ledger(["Alder"], range(1, 6)))
    review.ingest(workspace)
    drop(workspace, "x.csv", ledger(["Alder"]))
    review.ingest(workspace)
    workspace.settings_file.write_text(block("x", "flow", BOTH))
    assert totals(workspace) == {"x.Alder.Crew": 6, "x.Alder.Stores": 12}
    assert not warnings_of(workspace)


def test_a_plan_that_was_read_as_two_lines_is_not_merged_in_silence(tmp_path):
    settings = block("x", "plan", BOTH)
    workspace = make_workspace(tmp_path, settings, x=ledger(["Alder", "ALDER"]), **FLEET)
    review.ingest(workspace)
    workspace.settings_file.write_text(settings + list_block("vessel"))
    errors = snapshot(workspace, as_of=date(2024, 3, 1)).notices.query("severity == 'error'")
    assert "several values for 2024-01" in errors["detail"].iloc[0]


def test_inspect_takes_each_key_and_shows_each_pair(tmp_path):
    (path := tmp_path / "x.csv").write_text(ledger(["Alder"]))
    keys = ("--set", "split_by=vessel", "--set", "split_by=account")
    printed = freightcast("inspect", path, "--kind", "flow", *keys).stdout
    assert "Alder.Stores        6 rows" in printed and BOTH in printed
