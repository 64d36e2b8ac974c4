"""What a new user gets wrong with good files, and is told of before any model runs."""

from datetime import date

import pytest

from forecasting import review
from forecasting.reports.attention import decisions, faults
from forecasting.reports.pack import Pack
from tests.workspaces import block, freightcast, index_file, list_block, make_workspace, table_of

SHIPS = "Ship name,Delivered,Sold,Rate\nAlder,2019-01-01,,100\nBirch,2019-01-01,2020-10-20,100\n"
TIED = 'key = "Ship name"\nstart = "Delivered"\nend = "Sold"'


def workspace_of(folder, name="ship", keys=TIED, sign=1, costs="ledger", more=""):
    months = index_file(start="2018-01-01", end="2020-12-31")[["date"]]
    ledger = months.assign(Ship="Alder", value=sign * (900 + months.index % 5))
    quarters = months[2:33:3].assign(Ship="Birch", value=sign * 500)
    ledger = ledger.merge(quarters, how="outer")
    settings = (
        "[review]\nbacktest_years = 0\nworkers = 1\n"
        + block("ledger", "flow", "split_by = 'Ship'\nmodels = ['headline']")
        + list_block(name, keys, files="ships")
        + f"[derived.hire]\neach = '{name}'\nkind = 'flow'\nformula = '{name}.days * {name}.rate'\n"
        + "[derived.costs]\nadd = ['ledger.*']\n"
        + f"[derived.result]\nadd = ['hire']\nsubtract = ['{costs}']\n{more}"
    )
    return make_workspace(folder, settings, ships=SHIPS, ledger=ledger)


SOLVE = "[solve.a]\nvary = 'ship.Alder.rate'\nbetween = [0, 9]\nseries = 'result'\nexpected = 0\n"


@pytest.mark.parametrize(
    ("slip", "check", "remedy"),
    [
        ({}, None, None),
        ({"name": "vessel"}, "unlinked", "Call the list [lists.ship]"),
        ({"sign": -1}, "negative_costs", "move them to add"),
        ({"sign": -1, "costs": "costs"}, "negative_costs", "it subtracts costs"),
        ({"more": f"{SOLVE}fiscal_year = 2099"}, "solve", "2099 is not budgeted"),
    ],
)
def test_check_names_the_slip_and_its_remedy(slip, check, remedy, tmp_path):
    rows = review.rehearse_budget(workspace_of(tmp_path, **slip))
    assert [row["name"] for row in rows] == [check] * bool(check)
    assert not rows or remedy in rows[0]["detail"]


def test_check_prints_a_doubt_about_the_reading(tmp_path):
    workspace_of(tmp_path, keys='key = "Ship name"')
    (line,) = (line for line in freightcast("check", tmp_path).stdout.split("\n") if "Sold" in line)
    assert line.startswith("note   lists.ship: ships.csv:") and 'Set end = "Sold"' in line


def test_inspect_names_a_list_as_a_ledger_would(tmp_path):
    workspace_of(tmp_path)
    printed = freightcast("inspect", tmp_path / "inbox/ships.csv", "--kind", "list").stdout
    assert "[lists.ship]" in printed and 'key = "Ship name"' in printed


def test_the_first_screen_has_the_slip_and_a_floor_that_is_broken_already(tmp_path):
    cash = "[derived.cash]\nkind = 'balance'\nopening = { 2019-12-31 = 0 }\nadd = ['hire']\n"
    workspace = workspace_of(tmp_path, sign=-1, more=f"{cash}floor = 15_000")
    folder = review.run_review(workspace, date(2020, 12, 15)).folder
    pack = Pack.read(folder)
    assert "Costs that raise the result" in [item.label for item in faults(pack)]
    (broken,) = (item.text for item in decisions(pack) if item.label == "Floor broken")
    assert "ended 2 of the past months below" in broken and "6,200, in January 2020" in broken
    notes = table_of(folder, "series").set_index("series_id")["note"]
    assert notes["ledger.Birch"] == "Nothing after 20 October 2020, when Birch ends."
    assert "Birch" not in " ".join(notes[["result", "costs"]].dropna())
