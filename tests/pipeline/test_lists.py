"""Simulated lists, from their files to a published budget."""

import shutil
from datetime import date

import pandas as pd
import pytest

from forecasting import review
from forecasting.budget.lists.items import Cell, Item, ItemList
from forecasting.errors import NothingToPublishError
from forecasting.execution.run import Run
from forecasting.pipeline.data import RunData
from forecasting.pipeline.lists import lists_of
from forecasting.workspace import Workspace
from tests.support import reference_path
from tests.workspaces import (
    block,
    drop,
    freightcast,
    index_file,
    list_block,
    make_workspace,
    table_of,
)

AS_OF = date(2021, 1, 1)
SERIES = "[review]\nbacktest_years = 0\n" + block("market", more='models = ["naive"]')
HIRE = '[derived.hire]\neach = "vessel"\nkind = "flow"\nformula = "vessel.days * vessel.rate"\n'
FLEET = "Vessel,Rate (USD),start,end\nAlder,10,2019-01-01,\nBirch,20,2019-01-01,Jan 2021\n"


def fleet_workspace(folder, more="", **files):
    settings = SERIES + HIRE + list_block("vessel", more)
    return make_workspace(folder, settings, market=index_file(), **files)


def test_a_run_gives_the_budget_each_list_with_its_settings(tmp_path):
    settings = SERIES + list_block("charter", "may_overlap = true")
    settings += list_block("vessel", 'key = "Ship name"\nstart = "In Service"\nlike = "Size"')
    settings += 'defaults = { Rate = 0, "Fall back" = "market", end = 2030-01-01 }\n'
    text = "Fleet\nShip name,Size (dwt),Rate (USD),In service\nAlder,82 000,5%,Mar 2019\nB 2,,,\n"
    files = {"market": index_file(), "vessel": text, "charter": "charter,vessel\n"}
    review.ingest(workspace := make_workspace(tmp_path, settings, **files))
    review.validate(run := Run.named_for(workspace, AS_OF), AS_OF)
    cells = {
        "sizedwt": Cell("82 000", 82000),
        "rateusd": Cell("5%", 0.05),
        "inservice": Cell("Mar 2019", day=date(2019, 3, 1)),
    }
    assert list(lists_of(run)) == [
        ItemList("charter", {}, {"vessel": "vessel"}, "charter", may_overlap=True),
        ItemList(
            "vessel",
            {
                "alder": Item("Alder", cells, "inbox/vessel.csv", 3, 3),
                "b2": Item("B 2", {}, "inbox/vessel.csv", 4, 3),
            },
            {"sizedwt": "Size (dwt)", "rateusd": "Rate (USD)", "inservice": "In service"},
            key="shipname",
            start="inservice",
            like="sizedwt",
            defaults={
                "rateusd": Cell.of(0),
                "fallback": Cell("market"),
                "end": Cell.of(date(2030, 1, 1)),
            },
        ),
    ]
    assert lists_of(RunData(run, date(2020, 1, 1)).run)[1] is lists_of(run)[1]


def test_a_changed_list_changes_the_budget_and_a_repeat_has_the_old_one(tmp_path):
    def hire(published):
        totals = table_of(published.folder, "budget_totals")
        return totals.query("series_id == 'hire' and fiscal_year == 2021")["mean"].item()

    workspace = fleet_workspace(tmp_path, "defaults = { rate = 1 }", vessel=FLEET)
    first = review.run_review(workspace, AS_OF)
    drop(workspace, "vessel.csv", FLEET.replace("Alder,10", "Cedar,"))
    second = review.run_review(workspace, AS_OF)
    repeated = review.repeat_review(workspace, first.run_id)
    assert list(map(hire, (first, second, repeated))) == [3650 + 620, 365 + 620, 3650 + 620]
    seen = table_of(second.folder, "observations").query("series_id == 'market'")
    assert set(seen["load_id"]) == {1}


def test_a_list_without_a_load_or_with_a_refused_file_stops_the_review(tmp_path):
    workspace = fleet_workspace(tmp_path)
    said = freightcast("run", workspace.root, "--as-of", AS_OF, expect=1).stderr
    assert "lists.vessel: it has no load from inbox/vessel*" in said
    drop(workspace, "vessel.csv", FLEET)
    review.ingest(workspace)
    drop(workspace, "vessel.csv", FLEET + "alder,1,,\n")
    assert review.ingest(workspace).refused
    with pytest.raises(NothingToPublishError, match=r"vessel.csv: row 4 \(alder\) repeats"):
        review.validate(Run.named_for(workspace, AS_OF), AS_OF)
    assert not list(workspace.runs.glob("*"))
    (row,) = (row for row in review.failed_checks(workspace) if row["series_id"] == "vessel")
    assert (row["name"], row["severity"]) == ("unreadable_files", "error")


@pytest.mark.parametrize("plan", ["", '[series.office]\nkind = "plan"\nvalues = 100\n'])
def test_a_budget_may_rest_on_lists_and_plans_alone(tmp_path, plan):
    workspace = make_workspace(tmp_path, plan + HIRE + list_block("vessel"), vessel=FLEET)
    totals = table_of(review.run_review(workspace, AS_OF).folder, "budget_totals")
    hire = totals.query("series_id == 'hire' and fiscal_year == 2021")["mean"]
    assert hire.item() == 365 * 10 + 31 * 20
    run = Run.named_for(workspace, AS_OF)
    assert review.batches(run, review.validate(run, AS_OF)["to_forecast"]) == [[]]


def test_a_lists_doubts_reach_the_checks(tmp_path):
    text = "vessel,daily rate,sold\nAlder,10,2021-05-01\nBirch,20,\nTotal,30,\n"
    workspace = fleet_workspace(tmp_path, "defaults = { rate = 0 }", vessel=text)
    review.ingest(workspace)
    review.validate(run := Run.named_for(workspace, AS_OF), AS_OF)
    rows = run.read_parts("checks", [run.store]).to_pylist()
    assert {row["name"]: row["passed"] for row in rows if row["series_id"] == "vessel"} == {
        "reading": False,
        "skipped_rows": True,
        "list_defaults": False,
    }


def test_the_reference_owner_gives_its_expected_figures(tmp_path):
    given = reference_path("owner")
    workspace = Workspace.at(tmp_path)
    workspace.inbox.mkdir()
    for path in (given / "freightcast.toml", *given.glob("inbox/*")):
        shutil.copyfile(path, tmp_path / path.relative_to(given))
    freightcast("run", tmp_path, "--as-of", "2024-04-01")
    (folder,) = workspace.runs.iterdir()
    expected = pd.read_csv(given / "expected.csv", index_col=["series_id", "fiscal_year"])["mean"]
    found = table_of(folder, "budget_totals").set_index(expected.index.names)["mean"]
    assert found[expected.index].tolist() == pytest.approx(expected.tolist(), rel=1e-6, abs=1e-6)
    tests = table_of(folder, "covenant_tests")
    wanted = pd.read_csv(given / "expected_covenant.csv")
    assert tests["test_date"].astype(str).tolist() == wanted["test_date"].tolist()
    # A test's point is the median of its paths, which hold forecast costs.
    assert tests["point"].tolist() == pytest.approx(wanted["point"].tolist(), abs=1e-3)


def test_plans_alone_are_refused_with_the_advice_to_add_a_line(tmp_path):
    workspace = make_workspace(tmp_path, block("days", "plan"), days=index_file(end="2030-12-31"))
    with pytest.raises(NothingToPublishError, match=r"is a plan .* or a derived line"):
        review.run_review(workspace, AS_OF)
