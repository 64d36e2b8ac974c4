"""`open_review`, `freightcast whatif`, `budget_paths`, and what a run keeps to be asked."""

import io
import shutil
import tarfile
from datetime import date
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import forecasting
from forecasting import review
from forecasting.catalogue import KEPT_INPUTS
from forecasting.commands.approval import approve
from forecasting.errors import FreightcastError
from tests.questions.company import AS_OF, CHARTERS, SETTINGS, reviewed_company
from tests.support import PROJECT
from tests.workspaces import drop, freightcast, query, table_of

FIGURES = ["point", "mean", "median", "lower_80", "upper_80", "lower_95", "upper_95"]
ODDS = ["probability_above_target", "probability_below_floor"]
ROW = {"charter": "New", "vessel": "Elm", "start": "2020-04-01", "end": "2021-03-31", "rate": 120}
SCENARIO = """[scenarios.mixed]
multiply = { freight = { 2020-07-01 = 0.8 }, opex = 1.1 }
set = { vessel.Ash.sold = 2020-06-30, vessel.Ash.price = 5000 }
rows = { charter = [{ vessel = "Elm", start = 2020-04-01, end = 2021-03-31, rate = 120 }] }
"""


@pytest.fixture(scope="module")
def company(tmp_path_factory):
    workspace, run = reviewed_company(tmp_path_factory.mktemp("company"), SCENARIO)
    return SimpleNamespace(
        workspace=workspace, run=run, asked=forecasting.open_review(workspace.root)
    )


@pytest.fixture
def copy(company, tmp_path):
    shutil.copytree(company.workspace.root, tmp_path / "copy")
    return company.workspace.at(tmp_path / "copy")


def assert_same(found, wanted, keys, figures=FIGURES, odds=()):
    found, wanted = (frame.set_index(keys).sort_index() for frame in (found, wanted))
    assert len(found) and found.index.equals(wanted.index)
    np.testing.assert_allclose(found[figures], wanted[figures], rtol=1e-4, atol=0.1)
    np.testing.assert_allclose(found[list(odds)], wanted[list(odds)], atol=0.001)


def dated(frame, column):
    return frame.assign(**{column: pd.to_datetime(frame[column])})


def test_no_change_gives_the_published_tables(company):
    answer = company.asked.what_if()
    for frame, table in [
        (answer.totals, "budget_totals"),
        (answer.months, "budget_months"),
        (answer.covenants, "covenant_tests"),
    ]:
        published = pd.read_parquet(company.run / f"{table}.parquet")
        assert list(frame.columns) == list(published.columns)
        np.testing.assert_allclose(frame["mean"], published["mean"], rtol=1e-6)
    assert (answer.totals["mean_change"] == 0).all() and not answer.warnings


def test_a_what_if_equals_the_same_scenario(company):
    answer = company.asked.what_if(
        multiply={"freight": {date(2020, 7, 1): 0.8}, "opex": np.float64(1.1)},
        set={"vessel.Ash.sold": "2020-06-30", "vessel.Ash.price": 5000},
        rows={"charter": [ROW | {"charter": None, "start": pd.Timestamp(ROW["start"])}]},
    )
    totals = answer.totals.query("series_id != 'hire.New charter'")
    keys = ["series_id", "fiscal_year"]
    assert_same(totals, table_of(company.run, "budget_scenarios"), keys, odds=ODDS)
    wanted = dated(table_of(company.run, "covenant_scenarios"), "test_date")
    assert_same(answer.covenants, wanted, ["test_date"], ["mean"], ["probability_of_any_breach"])


def test_a_new_row_and_an_expectation_equal_the_review_that_has_them(company, copy):
    answer = company.asked.what_if(rows={"charter": [ROW]}, expect={"freight": {"2020-03-01": 90}})
    drop(copy, "charter.csv", CHARTERS + ",".join(map(str, ROW.values())))
    view = 'series = "freight"\nfrom = 2020-03-01\nset = 90\nby = "Desk"\nreason = "Simulated"'
    copy.settings_file.write_text(f"{SETTINGS}[[adjustments]]\n{view}")
    run = review.run_review(copy, AS_OF).folder
    keys = ["series_id", "fiscal_year"]
    wanted = table_of(run, "budget_totals")
    assert_same(answer.totals, wanted, keys, [*FIGURES, "model_mean"], ODDS)
    wanted = dated(table_of(run, "budget_months"), "period_start")
    assert_same(answer.months, wanted, ["series_id", "period_start"])
    assert answer.totals.set_index(keys).loc[("hire.New", 2020), "mean"] == 275 * 120


def test_paths_are_the_futures_of_budget_paths_and_give_the_published_odds(company):
    answer, totals = company.asked.what_if(), table_of(company.run, "budget_totals")
    table = query(company.workspace, "PIVOT latest_budget_paths ON series_id USING first(value)")
    year = table.query("fiscal_year == 2020").set_index("path").sort_index()
    assert {"freight", "office", "result", "cash", "earnings"} <= set(
        year
    ) and "spot.Elm" not in year
    assert answer.paths("cash").shape == answer.paths("office").shape == (2000, 24)
    np.testing.assert_allclose(answer.paths("cash")["2020-12-01"], year["cash"], atol=1)
    np.testing.assert_allclose(
        answer.paths("result").iloc[:, :12].sum(axis=1), year["result"], atol=1
    )
    published = totals.set_index(["series_id", "fiscal_year"]).loc["result", 2020]
    assert (year["result"] > 25_000).mean() == published["probability_above_target"]
    both = query(company.workspace, (PROJECT / "sql/examples/07_both_fall_short.sql").read_text())
    wanted = ((year["result"] <= 25_000) & (year["cash"] < 9_000)).mean()
    assert 0 < wanted == pytest.approx(both["chance_of_both"].item())
    worst = query(company.workspace, (PROJECT / "sql/examples/08_worst_futures.sql").read_text())
    wanted = year.nsmallest(200, "result")["freight"].mean()
    assert worst.set_index("series_id")["in_the_worst_tenth"]["freight"] == pytest.approx(wanted)


@pytest.mark.parametrize(
    ("question", "message"),
    [
        ({"set": {"fright": 1}}, "Did you mean 'freight'"),
        ({"set": {"freight": "high"}}, "takes a number"),
        ({"multiply": {"freight": float("nan")}}, "finite"),
        ({"set": {"charter.TC 9.rate": 1}}, "no charter 'TC 9'"),
        ({"set": {"charter.TC 1.vessel": "Oak"}}, "no vessel 'Oak'"),
        ({"rows": {"charters": [ROW]}}, "Did you mean 'charter'"),
        ({"rows": {"charter": [ROW | {"vessel": "Elms"}]}}, "Did you mean 'Elm'"),
        ({"rows": {"charter": [ROW | {"charter": "tc 1"}]}}, "has tc 1 already"),
        ({"rows": {"charter": [ROW | {"rates": 1}]}}, "no column 'rates'"),
        ({"rows": {"charter": [ROW | {"rate": None}]}}, "its rate is empty"),
        ({"rows": {"charter": [ROW | {"rate": "14,500"}]}}, "is no number"),
        ({"rows": {"charter": [ROW | {"end": "2020-01-31"}]}}, "ends before it starts"),
        ({"rows": {"charter": [ROW | {"end": "03/04/2021"}]}}, "takes a date"),
    ],
)
def test_a_wrong_question_is_refused_with_its_cause(company, question, message):
    with pytest.raises(ValueError, match=message):
        company.asked.what_if(**question)


def test_a_question_changes_no_booked_month_and_says_what_may_mislead(company):
    early = ROW | {"vessel": "Ash", "start": "2019-03-01"}
    with pytest.warns(UserWarning) as caught:
        answer = company.asked.what_if(rows={"charter": [early]}, add={"office": {"2019-01-01": 5}})
    said = " ".join(str(warning.message) for warning in caught)
    assert all(part in said for part in ("count twice", "no month before", "what has happened"))
    published = table_of(company.run, "budget_totals").set_index(["series_id", "fiscal_year"])
    totals = answer.totals.set_index(["series_id", "fiscal_year"]).loc[published.index]
    np.testing.assert_allclose(totals["year_before"], published["year_before"])


def test_the_command_prints_an_answer_and_leaves_the_workspace_as_it_was(company):
    def files():
        return {path: path.stat().st_mtime_ns for path in company.workspace.root.rglob("*")}

    before, folder = files(), company.workspace.root
    row = 'charter={vessel="Elm", start=2020-04-01, end=2020-04-30, rate=1}'
    changes = ("--set", "freight=90", "--add", "office=100", "--from", "2021-01-01", "--row", row)
    printed = freightcast("whatif", folder, *changes).stdout
    assert "freight at 90 from 2021-01-01" in printed and "Cover, at least 2.00" in printed
    table = pd.read_csv(io.StringIO(freightcast("whatif", folder, *changes, "--csv").stdout))
    means = table.set_index(["series_id", "fiscal_year"])["mean"]
    assert means["office"].tolist() == [12_000, 13_200] and means["freight", 2021] == 90
    assert means["hire.New charter", 2020] == 30
    assert "Did you mean" in freightcast("whatif", folder, "--set", "fright=1", expect=2).stderr
    assert "as in panamax=9000" in freightcast("whatif", folder, "--set", "1", expect=2).stderr
    assert files() == before


def test_a_run_is_asked_after_a_restore_with_no_cache_inbox_or_warehouse(company, tmp_path):
    freightcast("backup", company.workspace.root, tmp_path / "backup.zip")
    freightcast("restore", tmp_path / "backup.zip", restored := tmp_path / "restored")
    for folder in ("warehouse", "inbox"):
        shutil.rmtree(restored / folder)
    asked = (forecasting.open_review(restored), company.asked)
    pd.testing.assert_frame_equal(*(each.what_if(add={"freight": 9}).totals for each in asked))


def test_only_the_newest_and_the_approved_runs_stay_askable(company, copy):
    copy.settings_file.write_text(SETTINGS.replace("#review", "askable_runs = 1"))
    approve(copy, company.run.name, 2020, "The board")
    older, newest = (review.run_review(copy, AS_OF).run_id for _ in range(2))
    kept = {path.parent.name for path in copy.runs.glob(f"*/{KEPT_INPUTS}")}
    assert kept == {company.run.name, newest}
    with pytest.raises(FreightcastError, match=f"cannot be asked.*freightcast repeat .* {older}"):
        forecasting.open_review(copy.root, older)


def test_a_damaged_file_is_refused_and_one_that_gives_other_figures_is_warned_of(company, copy):
    file = copy.runs / company.run.name / KEPT_INPUTS
    content = file.read_bytes()
    file.write_bytes(
        content.replace(b"charter.days * charter.rate", b"charter.days + charter.rate")
    )
    with pytest.warns(UserWarning, match="Publish a new review"):
        forecasting.open_review(copy.root).what_if()
    file.write_bytes(content[:-100])
    with pytest.raises(FreightcastError, match="is damaged"):
        forecasting.open_review(copy.root)


def test_a_run_in_the_first_format_can_still_be_asked(tmp_path):
    # That run of tests/questions/company.py was published once, and is never made again.
    with tarfile.open(Path(__file__).with_name("kept_format_1.tar.xz")) as archive:
        archive.extractall(tmp_path, filter="data")
    answer = forecasting.open_review(tmp_path).what_if(multiply={"freight": {"2020-07-01": 0.8}})
    (run,) = tmp_path.glob("published/runs/*")
    keys = ["series_id", "fiscal_year"]
    assert_same(answer.totals, table_of(run, "budget_scenarios"), keys, odds=ODDS)
