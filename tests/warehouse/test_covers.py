"""What a load of a simulated ledger stands for, and what it may take away."""

import pandas as pd
import pytest

from forecasting import review
from forecasting.warehouse.database import open_warehouse
from forecasting.warehouse.versions import withdraw
from tests.servers import Server, reply
from tests.warehouse.snapshots import snapshot
from tests.warehouse.true_ledger import TrueLedger, by_month, named_months, outcome
from tests.workspaces import block, drop, freightcast, make_workspace, query

RIGHT = ({}, [])
EITHER = pytest.mark.parametrize("columns", [("reference", "supplier"), ()], ids=["ids", "no ids"])


def booked(columns=("reference", "supplier"), until="2023-11-30", seed=0):
    ledger = TrueLedger(seed, columns=columns, late=0)
    ledger.book_until(until)
    return ledger


class Feed:
    """A workspace that fetches whatever it is given next."""

    def __init__(self, server, folder):
        self.server = server
        self.settings = f'[series.x]\nkind = "flow"\nurl = "{server.url}"\nmodels = ["naive"]\n'
        self.workspace = make_workspace(folder, self.settings)

    def gives(self, ledger, rows=None):
        self.server.replies = [reply(ledger.export(rows).to_csv(index=False))]
        return outcome(self.workspace, ledger)

    def set(self, line):
        self.workspace.settings_file.write_text(self.settings + line)


@pytest.fixture
def feed(tmp_path):
    with Server(reply()) as server:
        yield Feed(server, tmp_path)


def workspace_with(folder, ledger, more=""):
    workspace = make_workspace(folder, block("x", "flow", more), x=ledger.export())
    review.ingest(workspace)
    return workspace


def with_a_late_payment(ledger):
    """The last 149 payments, and one that is dated six months back."""
    late = ledger.book_until("2023-12-03").index[0]
    ledger.rows.loc[late, "date"] = pd.Timestamp("2023-05-20")
    return ledger.rows[-150:]


@EITHER
@pytest.mark.parametrize("setting", ["", 'covers = "period"', 'covers = "changes"'])
def test_a_window_with_a_late_payment_keeps_the_months_between(columns, setting, feed):
    ledger = booked(columns)
    feed.set(setting)
    feed.gives(ledger)
    wrong, warnings = feed.gives(ledger, with_a_late_payment(ledger))
    # Without ids, the late payment may be a correction of another on its day.
    assert not wrong and named_months(warnings) <= (set() if columns else {"2023-05"})


def test_the_commands_say_what_a_file_covers_and_publish_every_month(tmp_path):
    ledger = booked()
    workspace = workspace_with(tmp_path, ledger, 'models = ["naive"]')
    rows = with_a_late_payment(ledger)
    path = drop(workspace, "x.csv", ledger.export(rows))
    period = f"the period {rows['date'].iloc[0]:%F} to 2023-12-03, as detected"
    assert f"{period}; rows dated outside it" in freightcast("inspect", path, "--kind=flow").stdout
    shown = freightcast("inspect", path, "--kind=flow", "--set", "covers=changes").stdout
    assert "changes only, as set" in shown and 'covers = "changes"' in shown
    log = freightcast("run", tmp_path, "--as-of", "2023-12-04").stderr
    assert f"x: inbox/x.csv (load 2) covers {period}" in log
    published = query(workspace, "FROM latest_observations")
    assert by_month(published, "value").equals(ledger.months())
    drop(workspace, "x.csv", ledger.export())
    assert "(load 3) covers everything, as detected" in freightcast("ingest", tmp_path).stderr
    drop(workspace, "x.csv", ledger.export(ledger.edit(ledger.rows, 2, 0)))
    assert "(load 4) covers changes only, as detected" in freightcast("ingest", tmp_path).stderr


@EITHER
def test_windows_that_do_not_meet_warn_until_a_load_fills_the_hole(columns, feed):
    ledger = booked(columns, "2023-10-31")
    feed.gives(ledger)
    ledger.book_until("2023-11-30")
    wrong, warnings = feed.gives(ledger, ledger.rows[-45:])
    assert wrong.keys() == {"2023-11"} and "2023-11 may be missing" in warnings[0]
    assert feed.gives(ledger, ledger.rows[-120:]) == RIGHT


def test_scattered_corrections_do_not_hide_a_hole(feed):
    ledger = booked(until="2023-10-31")
    feed.gives(ledger)
    ledger.book_until("2023-11-30")
    feed.gives(ledger, ledger.rows[-45:])
    changed = pd.concat([ledger.edit(ledger.rows[:500], 3, 0), ledger.edit(ledger.rows[-9:], 2, 0)])
    wrong, warnings = feed.gives(ledger, changed)
    assert wrong.keys() == {"2023-11"} <= named_months(warnings)


def test_windows_that_miss_each_other_by_one_row_warn(feed):
    ledger = booked(until="2023-01-20")
    feed.gives(ledger, ledger.rows[:25])
    ledger.rows = ledger.rows[:51]
    wrong, warnings = feed.gives(ledger, ledger.rows[26:])
    assert wrong.keys() == named_months(warnings) == {"2023-01"}


@EITHER
def test_a_full_export_without_its_last_day_deletes_that_day(columns, feed):
    ledger = booked(columns)
    ledger.rows.loc[ledger.rows.index[-9:], "date"] = ledger.today
    feed.gives(ledger)
    ledger.rows = ledger.rows[ledger.rows["date"] < ledger.today]
    assert feed.gives(ledger) == RIGHT


def test_a_months_export_leaves_the_day_after_it_alone(feed):
    ledger = booked(until="2023-06-01")
    feed.gives(ledger)
    assert not feed.gives(ledger, ledger.rows.query("date.dt.month == 5"))[0]
    assert ledger.months()["2023-06"]


@EITHER
@pytest.mark.parametrize(
    ("kept", "months"),
    [
        ("date < '2023-09-10'", {"2023-09", "2023-10", "2023-11"}),
        ("not '2023-04-20' < date < '2023-05-06'", {"2023-04", "2023-05"}),
        ("date.dt.month != 7", {"2023-07"}),
    ],
    ids=["cut off", "a page missing", "a month missing"],
)
def test_much_that_is_lacking_stays_until_the_settings_say(columns, kept, months, tmp_path):
    ledger = booked(columns)
    workspace = workspace_with(tmp_path, ledger)
    drop(workspace, "x.csv", ledger.export(rest := ledger.rows.query(kept)))
    wrong, (warning,) = outcome(workspace, ledger)
    assert not wrong and named_months([warning]) == months and "covers" in warning
    whole, ledger.rows = ledger.rows, rest
    workspace.settings_file.write_text(block("x", "flow", 'covers = "everything"'))
    assert not outcome(workspace, ledger)[0]
    workspace.settings_file.write_text(block("x", "flow", 'covers = "changes"'))
    ledger.rows = whole
    assert not outcome(workspace, ledger)[0]


@EITHER
def test_a_window_that_moves_a_day_at_a_time_loses_nothing(columns, feed):
    ledger = booked(columns, "2023-01-31")
    feed.gives(ledger)
    for day in pd.date_range("2023-02-01", periods=5):
        ledger.book_until(day)
        wrong, warnings = feed.gives(
            ledger, ledger.rows[ledger.rows["date"].dt.day_of_year > day.day]
        )
        assert not wrong
    assert not warnings


def test_changes_are_matched_by_their_references(feed):
    ledger = booked(("reference", "vessel"))
    feed.set('covers = "changes"\nsplit_by = "vessel"')
    feed.gives(ledger)
    changed = ledger.rows.index[[5, 300, 600, 900]]
    ledger.rows.loc[changed, "amount"] += [7, 7, 7, 0]
    ledger.rows.loc[changed[1:], "date"] = pd.to_datetime(
        ["2023-01-09", "2023-12-01", "2023-03-03"]
    )
    ledger.rows.loc[changed[0], "vessel"] = "Damson"
    assert feed.gives(ledger, ledger.rows.loc[changed]) == RIGHT


@pytest.mark.parametrize("name", ["x.csv", "x2.csv"])
def test_a_stated_period_replaces_its_days_whatever_it_holds(name, tmp_path):
    ledger = booked()
    workspace = workspace_with(tmp_path, ledger, 'covers = "period"')
    march = booked(seed=1).rows.query("date.dt.month == 3").assign(reference=lambda r: r.index)
    ledger.rows = pd.concat([ledger.rows.query("date.dt.month != 3"), march])
    drop(workspace, name, ledger.export(march))
    assert not outcome(workspace, ledger)[0]


@pytest.mark.parametrize("every", ["M", "Q"])
@pytest.mark.parametrize("setting", ["", 'covers = "period"'])
def test_numbers_that_start_again_in_each_file_are_other_payments(every, setting, tmp_path):
    ledger, workspace = (
        booked(until="2023-09-30"),
        make_workspace(tmp_path, block("x", "flow", setting)),
    )
    for period, rows in ledger.rows.groupby(ledger.rows["date"].dt.to_period(every)):
        numbers = [f"V{number}" for number in range(len(rows))]
        drop(workspace, f"x{period}.csv", ledger.export(rows.assign(reference=numbers)))
    assert outcome(workspace, ledger) == RIGHT


def test_the_second_half_of_an_invoice_does_not_replace_the_first(tmp_path):
    ledger = booked()
    workspace, same = workspace_with(tmp_path, ledger), ["reference", "amount"]
    december = ledger.book_month().index
    ledger.rows.loc[december[5], same] = ledger.rows.loc[december[0] - 20, same]
    drop(workspace, "x2.csv", ledger.export(ledger.rows.loc[december]))
    wrong, warnings = outcome(workspace, ledger)
    assert not wrong and named_months(warnings) == {"2023-11"}


@pytest.mark.parametrize("columns", [("reference",), ("supplier",), ("reference", "vessel")])
def test_a_file_for_each_vessel_leaves_the_others_alone(columns, tmp_path):
    """They number their payments alike, and each is exported whole every month."""
    more = 'split_by = "vessel"' if "vessel" in columns else ""
    workspace, fleet = make_workspace(tmp_path, block("x", "flow", more)), TrueLedger(0)
    vessels = {"Aster": booked(columns, "2023-03-31", 1), "Birch": booked(columns, "2023-03-31", 2)}
    for _ in range(3):
        for name, ledger in vessels.items():
            ledger.book_month()
            drop(workspace, f"x {name}.csv", ledger.export(ledger.rows.assign(vessel=name)))
        fleet.rows = pd.concat([ledger.rows for ledger in vessels.values()])
        assert outcome(workspace, fleet) == RIGHT


def test_one_vessels_export_under_the_fleets_name_keeps_the_others(tmp_path):
    ledger = booked(("reference", "vessel"))
    workspace = workspace_with(tmp_path, ledger, 'split_by = "vessel"')
    drop(workspace, "x.csv", ledger.export(ledger.rows.query("vessel == 'Aster'")))
    wrong, warnings = outcome(workspace, ledger)
    assert not wrong and len(named_months(warnings)) == 11


@pytest.mark.parametrize("columns", [("reference", "vessel"), ("vessel",)])
def test_a_renamed_vessel_does_not_count_twice(columns, feed):
    ledger = booked(columns)
    feed.set('split_by = "vessel"')
    feed.gives(ledger)
    ledger.book_month()
    ledger.rows["vessel"] = ledger.rows["vessel"].replace("Aster", "MV Aster")
    assert feed.gives(ledger) == RIGHT


@pytest.mark.parametrize("has_grown", [False, True])
def test_a_changed_reading_setting_does_not_double_the_earlier_versions(has_grown, feed):
    ledger = booked(("vessel",), "2023-03-31")
    for _ in range(3):
        ledger.book_month()
        feed.gives(ledger)
    for setting in ('split_by = "vessel"', 'split_by = "vessel"\ndecimal_mark = "."', ""):
        feed.set(setting)
        if has_grown:
            ledger.book_month()
        assert feed.gives(ledger) == RIGHT


def test_a_narrower_choice_of_rows_replaces_the_earlier_version(tmp_path):
    ledger = booked(("vessel",))
    workspace = workspace_with(tmp_path, ledger)
    ledger.book_month()
    drop(workspace, "x.csv", ledger.export())
    workspace.settings_file.write_text(block("x", "flow", 'where = { vessel = "Aster" }'))
    ledger.rows = ledger.rows.query("vessel == 'Aster'")
    assert outcome(workspace, ledger) == RIGHT


def test_a_withdrawal_brings_back_what_the_load_removed_and_earlier_runs_repeat(tmp_path):
    ledger = booked()
    workspace, before = workspace_with(tmp_path, ledger), ledger.months()
    ledger.edit(ledger.rows[50:], 3, 3)
    drop(workspace, "x.csv", ledger.export())
    assert outcome(workspace, ledger) == RIGHT
    with open_warehouse(workspace, "a test", 5) as connection:
        withdraw(connection, 2)
    assert by_month(snapshot(workspace).observations, "value").equals(before)
    assert by_month(snapshot(workspace, vintage=2).observations, "value").equals(ledger.months())


@pytest.mark.parametrize(
    "more", ["", 'split_by = "vessel"\ngroups = { all = "*" }\ndirection = "both"']
)
def test_large_revisions_adds_up_the_days_of_a_month(more, tmp_path):
    ledger = booked(("reference", "vessel"))
    workspace = workspace_with(tmp_path, ledger, f'models = ["naive"]\n{more}')
    months = ledger.rows["date"].dt.month
    ledger.rows["amount"] *= months.map({4: 0.8, 5: 0.95}).fillna(1)
    drop(workspace, "x.csv", ledger.export())
    review.ingest(workspace)
    (check,) = (c for c in review.failed_checks(workspace) if c["name"] == "large_revisions")
    change = -ledger.rows["amount"][months == 4].sum() / 4
    assert f"changed 2023-04 by {change:+,.2f}. " in check["detail"]
