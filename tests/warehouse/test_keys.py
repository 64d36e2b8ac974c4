"""The keys of simulated series, which no id would give back."""

from datetime import date

import pandas as pd

from tests.warehouse.snapshots import snapshot
from tests.workspaces import block, make_workspace

LEDGER = "date,Vessel Name,amount\n2024-01-15,M.V. Aster,5\n2024-01-16,M.V. Aster,-2\n"
LEDGER += "2024-01-17,Birch,3\n2024-01-18,Beech,4\n2024-01-19,,1\n"
LEVELS = "date,route,value\n2024-01-01,C5.TC,1\n2024-02-01,C5.TC,2\n2024-03-01,C5.TC,2\n"
QUOTES = "date,route,delivery,value\n2024-01-15,P1,Cal25,9\n2024-01-15,P1,Cal26,8\n"


def test_each_split_series_has_its_keys_in_the_order_of_its_id(tmp_path):
    by_route = 'split_by = "route"'
    settings = (
        block(
            "a", "flow", 'split_by = "vessel name"\ndirection = "both"\ngroups = { trees = "B*" }'
        )
        + block("b", "flow", 'direction = "both"')
        + block("c", "flow", 'direction = "debit"')
        + block("d", "index", by_route)
        + block("e", "plan", by_route)
        + block("f", "curve", by_route)
    )
    files = {"a": LEDGER, "b": LEDGER, "c": LEDGER, "d": LEVELS, "e": LEVELS, "f": QUOTES}
    found = snapshot(make_workspace(tmp_path, settings, **files))
    found.save(tmp_path / "saved")
    keys = pd.read_parquet(tmp_path / "saved" / "keys.parquet")
    assert keys.columns.tolist() == ["series_id", "source", "key", "item"]
    assert keys.to_numpy().tolist() == [
        ["a.(blank).credit", "a", "vessel name", "(blank)"],
        ["a.(blank).credit", "a", "direction", "credit"],
        ["a.M.V. Aster.credit", "a", "vessel name", "M.V. Aster"],
        ["a.M.V. Aster.credit", "a", "direction", "credit"],
        ["a.M.V. Aster.debit", "a", "vessel name", "M.V. Aster"],
        ["a.M.V. Aster.debit", "a", "direction", "debit"],
        ["a.trees.credit", "a", "vessel name", "trees"],
        ["a.trees.credit", "a", "direction", "credit"],
        ["b.credit", "b", "direction", "credit"],
        ["b.debit", "b", "direction", "debit"],
        ["d.C5.TC", "d", "route", "C5.TC"],
        ["e.C5.TC", "e", "route", "C5.TC"],
        ["f.P1", "f", "route", "P1"],
    ]
    ids = {*found.observations["series_id"], *found.quotes["series_id"]}
    assert ids == {*keys["series_id"], "c"}


def test_a_line_that_is_named_like_a_side_of_a_subtotal_is_no_subtotal(tmp_path):
    text = "Line,Jan-24,Feb-24,Mar-24\nHire,1,20,300\nPool,2,5,7\nTotal,3,25,307\n"
    text += "Total.credit,41,13,17\n"
    settings = block("x", "flow", 'split_by = "Line"\nlines = ["Total.credit"]')
    workspace = make_workspace(tmp_path, settings, x=text)
    found = snapshot(workspace, as_of=date(2024, 6, 1))
    assert found.subtotals["series_id"].tolist() == ["x.Total"]
    assert "x.Total.credit" in set(found.keys["series_id"])
