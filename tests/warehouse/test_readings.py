"""A block's next file must not be read otherwise than its last without a warning."""

import pytest

from tests.warehouse.snapshots import snapshot
from tests.workspaces import block, drop, make_workspace


def ledger(month, header="Date;Amount", row="{day}/{month}/2024;-{day}.50"):
    return "\n".join([header, *(row.format(day=day, month=month) for day in range(13, 19))])


def warnings(tmp_path, *later):
    workspace = make_workspace(tmp_path, block("x", "flow"), x=ledger(1))
    snapshot(workspace)
    for number, text in enumerate(later, 2):
        drop(workspace, f"x{number}.csv", text)
    notices = snapshot(workspace).notices
    assert "read_as" not in set(notices["name"])
    return " ".join(notices.query("name == 'reading' and not passed")["detail"])


@pytest.mark.parametrize(
    ("text", "change"),
    [
        (ledger(2, "Date;Gross"), "Values: 'Gross' now, 'Amount' then"),
        (ledger(2, "Posted;Amount"), "Dates: 'Posted' now, 'Date' then"),
        (ledger(2, row="{month}/{day}/2024;-5"), "Date order: month first now, day first then"),
        (ledger(2, row="{day}/2/2024;-{day},50"), "Decimal mark: ',' now, '.' then"),
        (ledger(2, row="{day}/2/2024;{day}.50"), "amounts: positive now, negative then"),
    ],
)
def test_a_change_of_mind_names_both_files_and_both_readings(text, change, tmp_path):
    found = warnings(tmp_path, text)
    assert "inbox/x2.csv: it is read otherwise than inbox/x.csv (load 1)" in found
    assert change in found


def test_moved_columns_and_open_questions_change_nothing_and_hide_nothing(tmp_path):
    plain = ledger(2, "AMOUNT;Date", "-{day};2024-02-{day}")
    assert not warnings(tmp_path / "one", plain)
    found = warnings(tmp_path / "two", plain, ledger(3, row="{month}/{day}/2024;-5"))
    assert "x3.csv: it is read otherwise than inbox/x.csv" in found


def test_the_setting_that_the_warning_asks_for_mends_the_load(tmp_path):
    workspace = make_workspace(tmp_path, block("x", "flow"), x=ledger(1, "Posted;Amount"))
    snapshot(workspace)
    drop(workspace, "x2.csv", ledger(2, "Date;Posted;Amount", "{day}/3/2024;{day}/2/2024;-1"))
    assert "state the right one" in " ".join(snapshot(workspace).notices["detail"])
    with workspace.settings_file.open("a", encoding="utf-8") as settings:
        settings.write('\ndate_column = "Posted"\n')
    mended = snapshot(workspace)
    assert "read otherwise" not in " ".join(mended.notices["detail"])
    rows = mended.observations
    assert rows.groupby(rows["date"].dt.month)["value"].sum().to_dict() == {1: -96, 2: -6}
