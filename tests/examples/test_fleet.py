"""examples/fleet, its guide, and the demo that is made from it."""

import re
import shutil
import tomllib
from datetime import date

import pandas as pd
import pytest

from forecasting import review
from forecasting.commands.demo import demo_settings, run_demo
from forecasting.commands.initialise import create_workspace
from forecasting.commands.results import run_summary
from forecasting.workspace import Workspace
from tests.support import PROJECT, reference_path
from tests.workspaces import block, index_file, make_workspace, table_of

FLEET = PROJECT / "examples" / "fleet"
SETTINGS = (FLEET / "freightcast.toml").read_text(encoding="utf-8")


def quick(settings):
    """The budget does not depend on the backtest, or on the models beside the headline."""
    settings = settings.replace("backtest_years = 6", "backtest_years = 0")
    return settings.replace("[series.panamax]\n", '[series.panamax]\nmodels = ["headline"]\n')


def leaves(value, path=()):
    if not isinstance(value, dict):
        return {path: value}
    return {key: leaf for name in value for key, leaf in leaves(value[name], (*path, name)).items()}


def test_the_guides_snippets_add_up_to_the_example():
    guide, shown = (PROJECT / "docs" / "budget.md").read_text(encoding="utf-8"), {}
    for snippet in re.findall(r"```toml\n(.*?)```", guide, re.DOTALL):
        shown |= leaves(tomllib.loads(snippet))
    whole = leaves(tomllib.loads(SETTINGS))
    assert shown.items() <= whole.items()
    unshown = {path[:2] for path in whole.keys() - shown.keys() if path[0] != "review"}
    assert unshown == {("series", name) for name in ("fuel_price", "carbon_price", "euro")}


def test_the_fleet_on_real_markets_equals_a_budget_worked_out_from_its_files(tmp_path):
    rates = pd.read_csv(reference_path("series/panamax_4tc_daily.csv"), index_col="date")["value"]
    data = reference_path("series").parent.resolve().as_posix()
    workspace = Workspace.at(tmp_path)
    create_workspace(workspace, quick(SETTINGS).replace("../../../shared/data", data))
    shutil.copytree(FLEET / "inbox", workspace.inbox, dirs_exist_ok=True)
    run = review.run_review(workspace, date(2024, 7, 15))
    assert not run.left_out and table_of(run.folder, "checks")["passed"].all()

    months = table_of(run.folder, "budget_months").query("fiscal_year == 2024")
    means = {name: rows["mean"].to_numpy() for name, rows in months.groupby("series_id")}
    assert means["panamax"][2] == pytest.approx(rates["2024-03":"2024-04"].mean())
    days = pd.read_csv(FLEET / "inbox" / "simulated_days.csv").filter(like="2024").sum().to_numpy()
    rate = means["panamax"]
    earnings = 0.4 * days * 14_200 + (0.6 * days - 28) * 1.05 * rate + 28 * 26_500
    earnings += 20 * (13_300 - rate) - 650 * means["fuel_price"]
    earnings -= 650 * 3.114 * 0.5 * 0.4 * means["carbon_price"] * means["euro"]
    assert means["net_earnings"] == pytest.approx(earnings, rel=1e-3)
    due = pd.read_csv(FLEET / "inbox" / "simulated_due.csv").filter(like="2024").sum().sum()
    assert means["cash"][-1] == pytest.approx(5e6 + means["ebitda"].sum() - due)
    assert 5000 < means["running_costs"].sum() / (5 * 366) < 7000  # A Panamax's day costs this.

    cash = table_of(run.folder, "budget_scenarios").query("series_id == 'cash'")
    at_the_end = cash.groupby("scenario")["mean"].first()
    assert at_the_end["freight_slump"] < at_the_end["dear_fuel"] < means["cash"][-1]


def test_the_demo_is_that_fleet_reviewed_twice_with_its_simulated_markets_labelled(tmp_path):
    demo, fleet = tomllib.loads(demo_settings()), tomllib.loads(SETTINGS)
    assert demo["derived"].pop("cash")["opening"] == {"2017-12-31": 5_000_000}
    assert demo["derived"] | {"cash": fleet["derived"]["cash"]} == fleet["derived"]
    workspace = Workspace.at(tmp_path)
    create_workspace(workspace, quick(demo_settings()))
    run = run_demo(workspace)
    assert not run.left_out and table_of(run.folder, "checks")["passed"].all()
    assert len(table_of(run.folder, "adjustment_record")) == 1
    assert "What changed since" in (run.folder / "report.html").read_text(encoding="utf-8")
    markets = table_of(run.folder, "series").query(
        "role != 'derived' and kind in ('index', 'curve')"
    )
    assert [title for title in markets["title"] if "(simulated)" not in title] == [
        "Fuel price (real WTI crude)"
    ]
    ebitda = table_of(run.folder, "budget_totals").query("series_id == 'ebitda'")["mean"].iloc[0]
    assert re.search(rf"EBITDA +2018 total +{ebitda / 1e6:.1f}m", run_summary(run.folder))


def test_a_folder_with_the_first_demo_keeps_it(tmp_path):
    settings = "# The freightcast demo workspace, made by `freightcast demo`.\n"
    settings += "[review]\nbacktest_years = 0\n" + block("wti", more='models = ["naive"]')
    workspace = make_workspace(tmp_path, settings, wti=index_file())
    assert table_of(run_demo(workspace).folder, "series")["series_id"].tolist() == ["wti"]
    assert workspace.settings_file.read_text(encoding="utf-8") == settings
    assert [path.name for path in workspace.inbox.iterdir()] == ["wti.csv"]
