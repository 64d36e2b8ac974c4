"""Versions of simulated curves and plans, and withdrawals that are undone."""

import pytest

from forecasting.commands.vintages import restore_load, withdraw_load
from forecasting.config import parse_settings
from forecasting.errors import SettingsError
from tests.warehouse.snapshots import snapshot, totals, values
from tests.workspaces import block, drop, make_workspace

CURVE = "date,delivery,value\n2024-12-31,Q1 25,10\n2024-12-31,Jan-25,11\n2025-01-01,Jan-25,99\n"


def test_a_curve_is_cut_revised_and_withdrawn(tmp_path):
    workspace = make_workspace(tmp_path, block("ffa", "curve"), ffa=CURVE)
    first = snapshot(workspace)
    assert first.quotes[["series_id", "months", "value", "file_row"]].to_numpy().tolist() == [
        ["ffa", 1, 11, 3],
        ["ffa", 3, 10, 2],
    ]
    drop(workspace, "ffa 2024-12-31.csv", "Contract,Price\n2025-Q1,12\n")
    second = snapshot(workspace)
    assert second.quotes["value"].tolist() == [11, 12]
    changed = second.revisions[["contract", "old_value", "new_value"]]
    assert changed.to_numpy().tolist() == [["2025-Q1", 10, 12]]
    withdraw_load(workspace, 2)
    assert snapshot(workspace).quotes.equals(first.quotes)
    assert snapshot(workspace, vintage=2).quotes.equals(second.quotes)


def test_equal_sheets_named_for_two_days_are_two_days_of_quotes(tmp_path):
    workspace = make_workspace(tmp_path, block("ffa", "curve"))
    for day in (16, 17):
        drop(workspace, f"ffa 2024-12-{day}.csv", "Contract,Price\nCal25,12\n")
    assert snapshot(workspace).quotes["date"].dt.day.tolist() == [16, 17]


def test_a_plan_runs_past_the_as_of_day_and_a_new_version_replaces_its_future(tmp_path):
    text = "Vessel,Dec 2098,Jan 2099,Feb 2099\nAster,31,30,28\nBirch,29,0,27\n"
    workspace = make_workspace(tmp_path, block("days", "plan", 'split_by = "Vessel"'), days=text)
    assert totals(workspace) == {"days.Aster": 89, "days.Birch": 56}
    assert snapshot(workspace).future_rows.empty
    drop(workspace, "days.csv", "Vessel,Jan 2099,Feb 2099\nAster,20,28\n")
    assert totals(workspace) == {"days.Aster": 79, "days.Birch": 29}
    assert totals(workspace, vintage=1) == {"days.Aster": 89, "days.Birch": 56}


@pytest.mark.parametrize(("meaning", "expected"), [("zero", [5, 0, 0, 7]), ("hold", [5, 5, 5, 7])])
@pytest.mark.parametrize("in_one_file", [True, False])
def test_a_sparse_plan_must_say_what_its_other_months_are(meaning, expected, in_one_file, tmp_path):
    first, second = "date,value\n2027-01-15,5\n", "date,value\n2027-04-15,7\n"
    files = {"p": first + second} if in_one_file else {"p": first, "p2": second}
    workspace = make_workspace(tmp_path, block("p", "plan"), **files)
    found = snapshot(workspace)
    (reason,) = [*found.faults["reason"], *found.notices.query("severity == 'error'")["detail"]]
    assert "2027-02" in reason and "missing_months" in reason
    workspace.settings_file.write_text(block("p", "plan", f'missing_months = "{meaning}"'))
    assert values(workspace) == expected


def test_a_plans_dates_are_months_whichever_way_they_are_written(tmp_path):
    text = "month,days\n01/02/2027,28\n01/03/2027,31\n"
    found = snapshot(make_workspace(tmp_path, block("p", "plan"), p=text)).observations
    assert found["date"].dt.month.tolist() == [2, 3]


def test_a_plan_in_the_settings_needs_no_files_and_loads_nothing(tmp_path):
    settings = '[series.cover]\nkind = "plan"\nvalues = { 2027-01-01 = 0.6 }\n'
    assert snapshot(make_workspace(tmp_path, settings)).loads.empty
    with pytest.raises(SettingsError, match="give just one"):
        parse_settings(settings + 'files = ["a.csv"]')


def test_an_undone_withdrawal_counts_once_and_leaves_earlier_vintages_alone(tmp_path):
    header, a, b, c = "date,amount\n", "2024-01-15,1\n", "2024-01-16,20\n", "2024-01-17,300\n"
    workspace = make_workspace(tmp_path, block("x", "flow"), x=header + a + b)
    assert totals(workspace) == {"x": 21}
    with pytest.raises(SettingsError, match="is not withdrawn"):
        restore_load(workspace, 1)
    withdraw_load(workspace, 1)
    drop(workspace, "x2.csv", header + b + c)
    assert totals(workspace) == {"x": 320}
    assert "counts again" in restore_load(workspace, 1)
    assert totals(workspace) == {"x": 321}
    withdraw_load(workspace, 1)
    assert [totals(workspace, vintage)["x"] for vintage in (1, 3, 4, 5)] == [21, 320, 321, 320]
    assert snapshot(workspace, 3).loads["status"].tolist() == ["withdrawn", "loaded"]
