"""`init --example`, the shipper, and `explain` on what they publish."""

import os
import re
import time
from datetime import date, datetime

import openpyxl
import pandas as pd
import pytest

from forecasting import review
from forecasting.commands.explain import explain
from forecasting.errors import FreightcastError
from forecasting.workspace import Workspace
from tests.examples.running import on_real_markets, quick
from tests.support import PROJECT
from tests.workspaces import freightcast, table_of

NEXT_YEAR = date.today().year + 1


def started(folder, example):
    freightcast("init", folder, "--example", example)
    workspace = Workspace.at(folder)
    workspace.settings_file.write_text(quick(workspace.settings_file.read_text()))
    return workspace


def means(run, year=NEXT_YEAR):
    totals = table_of(run.folder, "budget_totals").query("fiscal_year == @year")
    return totals.set_index("series_id")["mean"]


def add_row(path, *cells):
    book = openpyxl.load_workbook(path)
    book.active.append(cells)
    book.save(path)
    os.utime(path, (time.time() - 60,) * 2)


@pytest.fixture(scope="module")
def fleet(tmp_path_factory):
    workspace = started(tmp_path_factory.mktemp("start") / "fleet", "fleet")
    before = review.run_review(workspace, date.today())
    first, last = datetime(NEXT_YEAR, 3, 1), datetime(NEXT_YEAR, 6, 8)
    add_row(workspace.inbox / "fleet.xlsx", "Larch", "Panamax", 1, first)
    add_row(workspace.inbox / "charters.xlsx", "TC-200", " larch", first, last, 20_000)
    return workspace, before, review.run_review(workspace, date.today())


def test_a_new_ship_and_its_charter_are_two_rows_and_no_setting(fleet):
    _, before, after = fleet
    assert not before.left_out and not after.left_out
    assert means(after)["hire"] - means(before)["hire"] == pytest.approx(100 * 20_000)
    assert 6000 < means(after)["daily_costs.Larch"] < 9000


def test_explain_goes_down_to_the_row_and_its_parts_add_up(fleet):
    workspace, _, run = fleet
    text = freightcast("explain", workspace.root, "earnings.Larch", "--year", NEXT_YEAR).stdout
    assert "= hire + spot - ballast_fuel" in text and "= open_days * panamax" in text
    assert re.search(
        r"charter TC-200: .*rate = 20000 .*inbox/charters.xlsx, load \d+, row 12", text
    )
    assert "inbox/simulated_panamax.csv, load 1" in text
    whole, *parts = re.findall(r"^(?: {4}([+-]) )?\S+: ([\d,]+) USD", text, re.MULTILINE)
    assert int(whole[1].replace(",", "")) == round(means(run)["earnings.Larch"])
    signed = [int(sign + figure.replace(",", "")) for sign, figure in parts]
    assert len(signed) == 3 and sum(signed) == pytest.approx(means(run)["earnings.Larch"], abs=2)


def test_explain_stops_at_its_depth_and_takes_a_covenant_or_an_earlier_run(fleet):
    workspace, before, _ = fleet
    texts = [explain(workspace, "ebitda", None, depth, None) for depth in (0, 1, None)]
    assert ["ship_result:" in text for text in texts] == [False, True, True]
    assert ["inbox/costs.xlsx" in text for text in texts] == [False, False, True]
    assert "chance of a breach" in explain(workspace, "debt_service_cover", None, None, None)
    assert "Larch" not in explain(workspace, "spot", NEXT_YEAR, 1, before.run_id)


@pytest.mark.parametrize(
    ("name", "year", "words"),
    [("spot.Aldr", None, "Did you mean 'spot.Alder'"), ("spot", 1999, "Choose from")],
)
def test_explain_names_what_it_cannot_find(fleet, name, year, words):
    with pytest.raises(FreightcastError, match=words):
        explain(fleet[0], name, year, None, None)


def test_a_charter_of_an_unknown_ship_stops_the_review_and_fails_the_check(tmp_path):
    workspace = started(tmp_path / "fleet", "fleet")
    add_row(workspace.inbox / "charters.xlsx", "TC-9", "Aldr", datetime(2030, 1, 1), None, 1)
    for command, code in (("check", 2), ("run", 1)):
        done = freightcast(command, workspace.root, expect=code)
        assert re.search(r"charters.xlsx row 12.*TC-9.*'Alder'", done.stdout + done.stderr)
    assert not list(workspace.published.glob("runs/*"))


def test_the_shipper_starts_and_an_existing_workspace_is_left_alone(tmp_path):
    workspace = started(tmp_path / "shipper", "shipper")
    run = review.run_review(workspace, date.today())
    assert not run.left_out and 15 < means(run)["cost_a_tonne"] < 45
    assert means(run, date.today().year)["carbon_phase_in"] == pytest.approx(1)
    settings = workspace.settings_file.read_text()
    assert "2024-01-01 = 0.4, 2025-01-01 = 0.7, 2026-01-01 = 1 }" in settings
    assert "methane and nitrous oxide, which the EU also counts from 2026" in settings
    freightcast("init", workspace.root, "--example", "fleet", expect=2)
    assert workspace.settings_file.read_text() == settings
    assert not (workspace.inbox / "fleet.xlsx").exists()


def test_the_shippers_past_surcharge_equals_one_worked_out_from_its_files(tmp_path):
    example = PROJECT / "examples" / "shipper"
    run = review.run_review(on_real_markets(example, tmp_path), date(2024, 7, 15))
    assert not run.left_out and table_of(run.folder, "checks")["passed"].all()
    seen = table_of(run.folder, "observations").query("series_id == 'fuel_price'")
    fuel = seen.set_index(pd.to_datetime(seen["date"]))["value"]["2023"].resample("MS").mean()
    shipped = pd.read_csv(example / "inbox" / "simulated_shipments.csv", parse_dates=["date"])
    tonnes = shipped.query("lane == 'Santos to Rotterdam'").set_index("date")["tonnes"]["2023"]
    surcharge = (tonnes / 66_000 * 0.6 * 900 * (fuel - 420).clip(lower=0)).sum()
    totals = table_of(run.folder, "budget_totals").set_index(["series_id", "fiscal_year"])
    found = totals["year_before"]["fuel_surcharge.Santos to Rotterdam", 2024]
    assert found == pytest.approx(surcharge, rel=1e-5) and surcharge > 0
