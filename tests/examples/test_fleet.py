"""examples/fleet, its guide, and the demo that is made from it."""

import re
import tomllib
from datetime import date

import numpy as np
import pandas as pd
import pytest

from forecasting import review
from forecasting.budget.periods import Period
from forecasting.catalogue.closes import read_closes
from forecasting.commands.demo import demo_settings, run_demo
from forecasting.commands.initialise import create_workspace
from forecasting.commands.results import run_summary
from forecasting.pipeline import budget
from forecasting.series.calendar import month_of
from forecasting.workspace import Workspace
from tests.browser import chromium_page
from tests.examples.running import on_real_markets, quick
from tests.manual.pages import snippets_on
from tests.reports.reading import printed_pages
from tests.support import PROJECT
from tests.workspaces import block, index_file, make_workspace, table_of

FLEET = PROJECT / "examples" / "fleet"
SETTINGS = (FLEET / "freightcast.toml").read_text(encoding="utf-8")


def leaves(value, path=()):
    if not isinstance(value, dict):
        return {path: value}
    return {key: leaf for name in value for key, leaf in leaves(value[name], (*path, name)).items()}


def test_the_guides_snippets_add_up_to_the_example():
    shown = {}
    for snippet in snippets_on("budget.md", "toml"):
        shown |= leaves(tomllib.loads(snippet))
    whole = leaves(tomllib.loads(SETTINGS))
    assert shown.items() <= whole.items()
    unshown = {path[:2] for path in whole.keys() - shown.keys() if path[0] != "review"}
    assert unshown == {("series", name) for name in ("fuel_price", "base_rate")}


def sheet(name):
    rows = pd.read_csv(FLEET / "inbox" / f"simulated_{name}.csv", index_col=0)
    rows.columns = rows.columns.str.replace(" ", "_")
    shares = rows.filter(["premium", "margin", "profit_share"])
    return rows.assign(**shares.map(lambda text: float(str(text).rstrip("%")) / 100))


def days_of(start, end):
    """By month of the budget, counted day by day."""
    days = pd.date_range("2024-01-01", "2026-12-31").to_series()
    return days.between(start, "2099" if pd.isna(end) else end).resample("MS").sum().to_numpy()


@pytest.fixture(scope="module")
def reviewed(tmp_path_factory):
    """The run, and every line's paths for the three years."""
    workspace = on_real_markets(FLEET, tmp_path_factory.mktemp("fleet"))
    budgets, build = [], budget.build_budget
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(budget, "build_budget", lambda *a: budgets.append(build(*a)) or budgets[0])
        run = review.run_review(workspace, date(2024, 1, 15))
    years = Period(month_of("2024-01-01"), 36)
    return run, lambda name: budgets[0].company.budget.lines.get(name).values(years)


def test_the_fleet_on_real_markets_equals_a_separate_calculation_on_the_same_paths(reviewed):
    run, paths = reviewed
    assert not run.left_out and table_of(run.folder, "checks")["passed"].all()
    rate, fuel, base = map(paths, ("panamax", "fuel_price", "base_rate"))
    ships, month_days = sheet("fleet"), days_of("2000", None)
    ebitda = -paths("opex") - np.repeat([95_000, 105_000], [12, 24])
    for name, ship in ships.iterrows():
        spare = days_of(ship["delivered"], ship["sold"]).copy()
        for dock in sheet("docks").query(f"vessel == {name!r}").itertuples():
            spare -= days_of(dock.start, dock.end)
        for charter in sheet("charters").query(f"vessel == {name!r}").itertuples():
            spare -= (days := days_of(charter.start, charter.end))
            above = np.maximum(rate * ship["premium"] - charter.floor, 0)
            shared = charter.floor + charter.profit_share * above
            ebitda = ebitda + days * (shared if pd.isna(charter.rate) else charter.rate)
        ebitda = ebitda + spare * (rate * ship["premium"] - 1.5 * fuel)
    for _, (start, end, days, price) in sheet("ffas").iterrows():
        ebitda = ebitda + days * (days_of(start, end) > 0) * (price - rate)
    np.testing.assert_allclose(paths("ebitda"), ebitda, atol=5)

    service = np.zeros(rate.shape)
    for _, (_, start, end, amount, instalment, margin) in sheet("loans").iterrows():
        age = month_of("2024-01-01") + np.arange(36) - month_of(start)
        runs = (age > 0) & (age <= month_of(end) - month_of(start))
        owed = amount - instalment * (age - 1)
        service += runs * (instalment + owed * (base / 100 + margin) * month_days / 360)
    ends = range(12, 37, 6)
    covers = np.array([ebitda[:, e - 12 : e].sum(1) / service[:, e - 12 : e].sum(1) for e in ends])
    tests = table_of(run.folder, "covenant_tests")[1:]
    assert 0.1 < tests["probability_of_breach"].max() < 0.9
    np.testing.assert_allclose(tests["probability_of_breach"], (covers < 1).mean(1), atol=1e-3)
    np.testing.assert_allclose(tests["upper_80"], np.quantile(covers, 0.9, axis=1), rtol=1e-3)


def test_the_fleets_first_screen_is_that_of_a_real_owner(reviewed):
    totals = table_of(reviewed[0].folder, "budget_totals").set_index(["series_id", "fiscal_year"])
    means = totals["mean"]
    assert means["owned_days"].tolist() == [4 * 366 + 289, 4 * 365 + 275, 5 * 365]
    assert means["daily_costs"].between(6000, 8000).all()  # A Panamax's day costs this.
    assert 6000 < means["daily_costs.Willow"][2026] < 8000 and means["opex.Rowan.Crew"][2025] == 0
    assert means["cash"][2024] == pytest.approx(7e6 + means["net_cash_flow"][2024])
    assert means["debt"][2024] == 52e6 - 59 * 360_000


def test_the_demo_is_a_budget_year_of_that_fleet_with_its_simulated_markets_labelled(tmp_path):
    demo, fleet = (tomllib.loads(text)["derived"] for text in (demo_settings(), SETTINGS))
    assert demo["cash"]["actuals"] == "bank"
    assert demo | {name: fleet[name] for name in ("cash", "debt")} == fleet
    workspace = Workspace.at(tmp_path)
    create_workspace(workspace, quick(demo_settings()))
    run = run_demo(workspace)
    assert not run.left_out and table_of(run.folder, "checks")["passed"].all()
    assert len(table_of(run.folder, "adjustment_record")) == 1
    assert [close.through for close in read_closes(workspace)] == [
        date(2017, 10, 31),
        date(2018, 6, 30),
    ]
    unexplained = table_of(run.folder, "budget_months").query("series_id == 'cash.unreconciled'")
    assert unexplained["mean"].head(6).tolist() == pytest.approx([0, 0, 0, 0, -42_000, 0], abs=20)
    report = (run.folder / "report.html").read_text(encoding="utf-8")
    assert "the approved budget</span></h1>" in report and "By account" in report
    assert "One way out" in report and re.search(r"by the end of 2020 goes from \d\d% to", report)
    causes = table_of(run.folder, "variance_causes").query("series_id == 'ebitda'")
    assert set(causes["cause"]) == {"panamax", "fuel_price", "opex", "charter"}
    for folder in workspace.runs.iterdir():  # The autumn's and July's.
        with chromium_page() as page:
            page.goto((folder / "report.html").as_uri())
            page.pdf(path=tmp_path / "board.pdf", prefer_css_page_size=True)
        text = "".join(pages := printed_pages(tmp_path / "board.pdf"))
        assert len(pages) <= 6 and "in 2018" in pages[0]
        wanted = ("Net cash flow", "Debt", "By segment and year", "Headroom", "What would it take")
        assert all(words in text for words in (*wanted, *sheet("fleet").index[:5]))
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
