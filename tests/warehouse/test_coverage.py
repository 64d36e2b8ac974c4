"""Which months of simulated ledgers are zeros, which are gaps, and which lie outside."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from forecasting.series.calendar import month_numbers
from forecasting.warehouse.ledgers.months import coverage_of
from tests.ingest.test_reports import SUBTOTALS, nested
from tests.support import reference_path
from tests.warehouse.snapshots import snapshot, totals
from tests.workspaces import block, drop, make_workspace


def judged(*files, money=None):
    """Each file is its rows by month. A row is worth 1, unless `money` gives the month's sum."""
    counts = [pd.Series(rows).sort_index() for rows in files]
    gross = pd.concat(counts).groupby(level=0).sum().astype(float)
    gross.update(pd.Series(money or {}, dtype=float))
    found = coverage_of(counts, [], gross)
    return found.first, found.gaps


def steady(months, rows=1):
    return dict.fromkeys(months, rows)


ZEROS = {
    "a yearly premium, a file each": [{m: 1} for m in range(0, 60, 12)],
    "quarterly instalments, a file each": [{m: 1} for m in range(0, 36, 3)],
    "those of twelve vessels": [{m: 12} for m in range(0, 36, 3)],
    "quarterly instalments, a file a year": [steady(range(y, y + 12, 3)) for y in (0, 12, 24)],
    "dockings, a file each": [{m: 3} for m in (0, 7, 8, 21, 30, 44)],
    "a laid-up vessel": [steady([*range(12), *range(24, 36)], 30)],
    "a summer trade, a file a year": [steady(range(y, y + 7), 20) for y in (0, 12, 24)],
    "a ledger that has grown": [{m: round(1.1**m) for m in range(60)}],
    "a premium, and then a monthly fee": [{0: 1, 12: 1} | steady(range(20, 50))],
}


@pytest.mark.parametrize("name", ZEROS)
def test_true_zeros_are_no_gaps(name):
    assert judged(*ZEROS[name]) == (0, [])


@pytest.mark.parametrize("seed", range(20))
def test_missing_exports_are_gaps_whatever_is_back_dated_into_them(seed):
    rng = np.random.default_rng(seed)
    missing = sorted(rng.choice(range(62, 94), rng.integers(1, 4), replace=False))
    files = [
        {int(m): int(rng.integers(1, 4)) for m in (month - 1, *rng.integers(0, month, 4))}
        | {month: int(rng.integers(200, 400))}
        for month in range(60, 96)
        if month not in missing
    ]
    assert judged(*files) == (60, missing)


def test_a_year_of_instalments_is_missed_and_ordinary_money_is_never_a_stray():
    years = [steady([m for m in range(y, y + 12) if m % 3]) for y in (0, 12, 36)]
    assert judged(*years)[1] == list(range(24, 37))
    file = steady(range(5)) | steady(range(5, 30), 100)
    assert judged(file) == (5, [])
    assert judged(file, money=steady(range(5), 90)) == (0, [])


@given(
    st.lists(
        st.dictionaries(st.integers(0, 60), st.sampled_from([1, 2, 9, 400]), min_size=1),
        min_size=1,
        max_size=3,
    )
)
def test_any_files_keep_most_of_their_rows_and_have_gaps_only_inside(files):
    counts = [pd.Series(rows).sort_index() for rows in files]
    gross = pd.concat(counts).groupby(level=0).sum().astype(float)
    found = coverage_of(counts, [], gross)
    assert all(found.first < month < found.last for month in found.gaps)
    assert gross.loc[found.first : found.last].sum() > 0.6 * gross.sum()


def book(months, vessel="Aster", amount=100):
    days = [f"{month}-{day:02}" for month in months for day in (3, 9, 15, 21, 24, 27)]
    return "date,vessel,amount\n" + "".join(f"{day},{vessel},{amount}\n" for day in days)


MONTHS = pd.period_range("2023-01", "2024-12", freq="M").astype(str).tolist()


def gaps(found):
    return [(row.series_id, f"{row.month:%Y-%m}") for row in found.gaps.itertuples()]


def test_a_gap_and_a_stray_are_named_and_the_setting_makes_them_zeros(tmp_path):
    late = book(MONTHS[7:]) + "2019-05-06,Aster,7\n"
    workspace = make_workspace(tmp_path, block("x", "flow"), x1=book(MONTHS[:6]), x2=late)
    found = snapshot(workspace)
    assert gaps(found) == [("x", "2023-07")] and totals(workspace) == {"x": 23 * 600}
    gap, stray = found.notices["detail"]
    assert "no file covers 2023-07" in gap and "2019-05-06 (inbox/x2.csv row 104)" in stray
    assert snapshot(workspace, as_of=date(2023, 8, 1)).gaps.empty
    workspace.settings_file.write_text(block("x", "flow", 'missing_months = "zero"'))
    assert snapshot(workspace).notices.empty and totals(workspace) == {"x": 23 * 600 + 7}


def test_one_vessels_file_does_not_cover_anothers_but_the_fleets_covers_all(tmp_path):
    settings = block("x", "flow", 'split_by = "vessel"')
    files = {"x1": book(MONTHS[:6]), "x2": book(MONTHS[7:]), "x3": book(MONTHS, "Birch")}
    assert gaps(snapshot(make_workspace(tmp_path / "work", settings, **files))) == [
        ("x.Aster", "2023-07")
    ]
    files |= {"x1": files["x1"] + book(MONTHS[:6], "Birch"), "x3": book(MONTHS[6:], "Birch")}
    assert snapshot(make_workspace(tmp_path / "fleet", settings, **files)).gaps.empty


def test_rows_that_where_leaves_out_still_show_what_a_file_covers(tmp_path):
    files = {
        "x1": book(MONTHS[:9]) + book(MONTHS[:12], "Birch"),
        "x2": book(MONTHS[14:20]) + book(MONTHS[12:], "Birch"),
    }
    settings = block("x", "flow", 'where = { vessel = "Aster" }')
    found = snapshot(make_workspace(tmp_path, settings, **files))
    assert found.gaps.empty and f"{found.observations['date'].max():%F}" == "2024-12-27"


def test_an_export_without_the_chosen_vessel_is_zeros_but_a_wrong_name_is_refused(tmp_path):
    files = {"x1": book(MONTHS[:6]), "x2": book(MONTHS[6:8], "Birch"), "x3": book(MONTHS[8:])}
    workspace = make_workspace(
        tmp_path, block("x", "flow", 'where = { vessel = "Aster" }'), **files
    )
    found = snapshot(workspace)
    assert found.faults.empty and found.gaps.empty and found.observations["value"].sum() == 22 * 600
    assert "x2.csv: no row with a value matches" in found.notices["detail"][0]
    workspace.settings_file.write_text(block("x", "flow", 'where = { vessel = "Astor" }'))
    assert len(snapshot(workspace).faults) == 3


def test_subtotals_groups_currencies_and_skipped_rows_reach_the_snapshot(tmp_path):
    settings = block("p", "flow", 'split_by = "line"\ngroups = { pool = "*pool", sum = "Total*" }')
    text = "date,ccy,amount\n2025-01-15,USD,5\n2025-01-16,USD,\n"
    workspace = make_workspace(tmp_path, settings + block("x", "flow"), p=nested(), x=text)
    found = snapshot(workspace, as_of=date(2025, 6, 1))
    assert set(found.subtotals["series_id"]) == {f"p.{name}" for name in (*SUBTOTALS, "Margin")}
    lines = set(found.observations["series_id"]) - set(found.subtotals["series_id"])
    assert lines == {"p.Hire", "p.pool", "p.Crew", "p.Oil", "p.Rent", "x"}
    assert found.currencies.to_numpy().tolist() == [["x", "USD"]]
    unfitting, blank = found.notices.query("not passed")["detail"]
    assert "groups.sum fits none" in unfitting and "1 row with a blank amount (row 3)" in blank


def test_a_later_report_replaces_the_months_that_it_restates(tmp_path):
    text = "Line,Jan-24,Feb-24,Mar-24\nHire,1,20,300\nPool,2,2,2\n"
    workspace = make_workspace(tmp_path, block("x", "flow", 'split_by = "Line"'), x=text)
    snapshot(workspace)
    drop(workspace, "x2.csv", "Line,Feb-24,Mar-24,Apr-24\nHire,50,300,4000\nPool,2,2,2\n")
    assert totals(workspace) == {"x.Hire": 4351, "x.Pool": 8}


def test_a_quarterly_series_is_refused_alone(tmp_path):
    rows = [f"{m},dry,1\n" for m in MONTHS] + [f"{m},wet,2\n" for m in MONTHS[::3]]
    settings = block("x", more='split_by = "name"')
    found = snapshot(make_workspace(tmp_path, settings, x="date,name,value\n" + "".join(rows)))
    ((series_id, severity, detail),) = found.notices[["series_id", "severity", "detail"]].to_numpy()
    assert (series_id, severity) == ("x.wet", "error") and "quarterly" in detail


@pytest.mark.parametrize(
    ("name", "total", "notice"),
    [
        ("backdated_payment", None, "cover 2022-01"),
        ("missing_month", None, "no file covers 2023-03"),
        ("renamed_reference", 2203025.44, ""),
        ("user_id_as_reference", 403416.89, ""),
        ("local_amount_document_currency", 877169.75, ""),
    ],
)
def test_reference_workspaces(name, total, notice, tmp_path):
    folder = reference_path(f"cases/workspaces/{name}")
    files = {path.stem: path.read_text() for path in sorted((folder / "inbox").iterdir())}
    workspace = make_workspace(tmp_path, (folder / "freightcast.toml").read_text(), **files)
    found = snapshot(workspace)
    rows = found.observations.query("series_id == 'book'")
    assert found.faults.empty and month_numbers(rows["date"].to_numpy()).min() == 12 * 52
    assert notice in "".join(found.notices["detail"]) and len(found.notices) == bool(notice)
    assert not total or rows["value"].sum() == pytest.approx(total)
