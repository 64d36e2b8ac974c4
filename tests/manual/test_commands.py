"""The manual's commands, typed as a reader would, on simulated files like those that it shows."""

import io
import re
import shutil
from contextlib import chdir
from datetime import date

import pandas as pd
import pytest
from typer.main import get_command
from typer.testing import CliRunner

from forecasting.catalogue import published_runs
from forecasting.cli import app
from forecasting.workspace import Workspace
from tests.manual.pages import PAGES, commands, snippets, snippets_on, steps
from tests.support import PROJECT
from tests.workspaces import drop, index_file, ledger_file, table_of

FIRST_HOUR = "first-hour.md"
RUN_ELSEWHERE = {"airflow", "demo", "--send-alert", "serve"}  # Other tests run them.
FILES = {
    "index": index_file(start="2018-01-01"),
    "flow": ledger_file(start="2020-01-01"),
    "plan": index_file(),
    "curve": pd.DataFrame({"date": "2026-01-05", "delivery": ["Mar 2026", "Cal27"], "value": 9}),
    "list": pd.DataFrame({"vessel": ["Alder", "Birch"], "premium": [1.1, 0.9]}),
}


def typed(words):
    """Fills in what the manual leaves to the reader."""
    words = ["myco" if word == "DIR" else word for word in words]
    if "FILE" in words:
        kind = words[words.index("--kind") + 1] if "--kind" in words else "index"
        FILES[kind].to_csv(file := f"{kind}.csv", index=False)
        words[words.index("FILE")] = file
    if "RUN_ID" in words:
        words[words.index("RUN_ID")] = published_runs(Workspace.at(words[1]))[0]["run_id"]
    words = ["1" if word == "LOAD_ID" else word for word in words]
    if len(words) == 1 or RUN_ELSEWHERE & set(words):  # One word only names a command.
        words.append("--help")
    done = CliRunner().invoke(app, words, catch_exceptions=False)
    assert done.exit_code == 0, (words, done.output)
    return done.output


def with_history(sample):
    """The page's rows of the ledger, for each month up to June 2026."""
    rows, months = pd.read_csv(io.StringIO(sample)), pd.date_range("2022-01", "2026-06", freq="MS")
    noise = (index_file(n, months[0], months[-1], step=0.02)["value"] / 100 for n in rows.index)
    return pd.concat(
        pd.DataFrame(
            dict(row) | {"Date": months + pd.Timedelta(days=24), "Amount": row.Amount * factors}
        )
        for (_, row), factors in zip(rows.iterrows(), noise, strict=True)
    ).round({"Amount": 2})


@pytest.fixture(scope="module")
def first_hour(tmp_path_factory):
    """The folder that the page leaves, and what its commands printed."""
    return followed(FIRST_HOUR, tmp_path_factory.mktemp("manual"))


def followed(page, folder):
    """Saves a page's files and settings in myco, and types its commands, in the page's order."""
    workspace, printed = Workspace.at(folder / "myco"), []
    files = iter(re.findall(r"as\s`myco/inbox/([^`]+)`", PAGES[page]))
    with chdir(folder):
        for kind, step in steps(page):
            if kind == "csv":
                drop(workspace, next(files), with_history(step) if "Amount" in step else step)
            elif kind == "toml":
                with workspace.settings_file.open("a", encoding="utf-8") as settings:
                    settings.write(f"\n{step}")
            elif step[0] == "freightcast":
                printed.append(typed(step[1:]))
    return folder, "\n".join(printed)


def test_the_first_hour_ends_with_an_approved_budget_and_its_variance(first_hour):
    folder, printed = first_hour
    for page, block in snippets("toml"):
        if page == FIRST_HOUR and "files" in block:  # It is the block that `inspect` printed.
            assert block.partition("title")[0].strip() in printed
    july, autumn = (run["folder"] for run in published_runs(Workspace.at(folder / "myco")))
    assert table_of(july, "checks")["passed"].all()
    approved = table_of(autumn, "budget_totals").query("fiscal_year == 2026").set_index("series_id")
    assert approved["mean"]["earnings"] == 365 * (15_800 + 16_400)
    rows = table_of(july, "budget_variance").query("series_id == 'result'").set_index("period")
    costs = pd.read_csv(folder / "myco/inbox/ledger.csv").query("Date >= '2026'")["Amount"].sum()
    assert rows["latest"]["year_to_date"] == pytest.approx(181 * (15_800 + 16_400) - costs)
    assert rows["approved"]["year"] == approved["mean"]["result"]
    cause, amount = printed.split()[-2:]
    assert (cause, float(amount)) == ("ledger", pytest.approx(rows["variance"]["year"]))


def test_the_teams_page_gets_from_a_workbook_to_a_pack_for_each_manager(first_hour, tmp_path):
    shutil.copytree(first_hour[0] / "myco/inbox", tmp_path / "myco/inbox")
    shutil.copy(first_hour[0] / "myco/freightcast.toml", tmp_path / "myco")
    _, printed = followed("team.md", tmp_path)
    assert "Contingency (-60)" in printed
    latest = tmp_path / "myco/published/latest"
    assert table_of(latest, "checks").query("~passed")["name"].tolist() == ["approved_plan"]
    rows = table_of(latest, "budget_variance").query("period == 'year'").set_index("series_id")
    assert rows["approved"]["result"] == 1000 * (5_768 + 6_241 - 12 * (86 + 30 + 70))
    assert set(table_of(latest, "adjustments")["author"]) == {"Finance"}
    north, south = (
        (tmp_path / f"packs/{name}/report.html").read_text("utf-8") for name in ("north", "south")
    )
    assert "Birch" not in north and "A second engineer" in south and "Alder" not in south


@pytest.fixture(scope="module")
def fleet(tmp_path_factory):
    """As the fleet's guide leaves it."""
    with chdir(folder := tmp_path_factory.mktemp("fleet")):
        for words in (words for page, words in commands("freightcast") if page == "budget.md"):
            typed(words)
    return folder / "myfleet"


@pytest.mark.parametrize(
    "page", sorted({p for p, _ in commands("freightcast")} - {FIRST_HOUR, "budget.md", "team.md"})
)
def test_each_other_pages_commands_run_in_order(page, first_hour, fleet, tmp_path, monkeypatch):
    page_commands = [words for name, words in commands("freightcast") if name == page]
    shutil.copytree(first_hour[0] / "myco", tmp_path / "myco")
    shutil.copytree(PROJECT / "sql", tmp_path / "sql")
    if not any(words[:2] == ["init", "myfleet"] for words in page_commands):
        shutil.copytree(fleet, tmp_path / "myfleet")
    monkeypatch.chdir(tmp_path)
    FILES["index"].to_csv("bdi.csv", index=False)
    for words in page_commands:
        # The fleet is written for today.
        year = str(date.today().year + 1)
        of_today = {"2027": year, "2027-06": str(pd.Period(date.today(), "M") - 1)}
        typed([of_today.get(word, word) if "myfleet" in words else word for word in words])


def test_the_table_of_commands_has_each_command_and_only_options_that_it_takes():
    table = PAGES["reviews.md"].partition("## Commands")[2].partition("Exit codes")[0]
    usages = re.findall(
        r"`(\w+)([^`]*)`", "".join(re.findall(r"^\| `.*?` \|", table, re.MULTILINE))
    )
    known = get_command(app).commands
    assert {name for name, _ in usages} == known.keys()
    for name, rest in usages:
        taken = {flag for option in known[name].params for flag in option.opts}
        assert set(re.findall(r"--[\w-]+", rest)) <= taken, name


def test_the_manual_shows_nothing_of_a_kind_that_no_test_runs():
    kinds = {kind for page in PAGES for kind, _ in steps(page)}
    languages = {"toml", "yaml", "nginx", "sql", "python", "csv", "text"}
    assert kinds == {"command", "variable", "other", *languages}
    # The README's two lines for Windows, and the diagram of the stages.
    starts = [line.split()[0] for _, line in snippets("other")]
    assert starts == ["py", r".venv\Scripts\activate", "sources"]


def test_the_python_example_runs():
    (code,) = snippets_on("reviews.md", "python")
    exec(code, names := {})
    assert names["forecasts"]["point"].between(150, 175).tolist() == [True] * 10


@pytest.mark.filterwarnings("ignore:.*count twice")
def test_the_python_question_runs(fleet):
    assert sorted(page for page, _ in snippets("python")) == ["questions.md", "reviews.md"]
    (code,) = snippets_on("questions.md", "python")
    with chdir(fleet.parent):
        exec(code, names := {})
    assert len(names["lowest_cash"]) == 2000 and names["lowest_cash"].std() > 0
