"""A simulated owner's budget year in the report, the workbook, the terminal and the tables."""

import re
from datetime import date

import openpyxl
import pandas as pd
import pytest

from forecasting import review
from forecasting.commands.approval import approve
from forecasting.commands.results import run_summary
from forecasting.reports.attention import decisions
from forecasting.reports.breakdowns import breakdowns
from forecasting.reports.html import write_report
from forecasting.reports.in_text import VARIANCE_TABLES, announcement_text
from forecasting.reports.item_pages import ItemPages
from forecasting.reports.pack import Pack
from forecasting.reports.statement import board_statements
from forecasting.reports.workbook import lists, write_workbook
from tests.browser import chromium_page
from tests.reports.awkward import frames_of, pack_of
from tests.reports.reading import number, recalculated
from tests.workspaces import block, drop, index_file, list_block, make_workspace, table_of

LONG_NAME = "Birch, formerly the Simulated Star of the Southern Ocean II"
SHIPS = f'vessel,segment,start,end\nAlder,Large,2015-01-01,\n"{LONG_NAME}",Small,2015-01-01,\n'
CHARTERS = "charter,vessel,start,end,rate\nA,Alder,2019-06-01,2020-04-30,9000\n"
HEADLINE = "models = ['headline']\nunit = 'USD'\n"
SETTINGS = (
    "[review]\nbacktest_years = 0\nyears = 2\n"
    + block("rate", more="models = ['headline']\nunit = 'USD a day'")
    + block("opex", "flow", f"{HEADLINE}split_by = ['vessel', 'account']\ncovers = 'everything'")
    + block("fees", "flow", HEADLINE)
    + list_block("vessel")
    + list_block("charter")
    + """
[series.fixed]
kind = "plan"
unit = "days"
values = 0
[derived]
hire = { each = "charter", kind = "flow", unit = "USD", formula = "charter.days * charter.rate" }
ship = { each = "vessel", add = ["hire", "spot"], subtract = ["opex"] }
hedge = { kind = "flow", unit = "USD", formula = "fixed * (9000 - rate)" }
commission = { kind = "flow", unit = "USD", formula = "0.01 * spot", actuals = "fees" }
result = { add = ["ship", "hedge"], subtract = ["commission"] }
cash = { kind = "balance", opening = { 2018-12-31 = 1e6 }, add = ["result"], floor = 0 }
cover = { each = "segment", kind = "index", formula = "charter.days / vessel.days" }
[derived.spot]
each = "vessel"
kind = "flow"
unit = "USD"
formula = "(vessel.days - charter.days) * rate"
[targets]
result = { 2020 = 4e6 }
"opex.Crew" = { 2020 = 9e6 }
[covenants.earning_power]
formula = "trailing(result, 6) / trailing(opex, 6)"
at_least = 1.5
[solve.break_even]
vary = "rate"
between = [0, 30_000]
series = "result"
fiscal_year = 2021
expected = 0
[report]
steps = { rate = 500 }
"""
)
FIGURES = ["approved", "latest", "variance"]


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    """The autumn's, July's and the next January's."""
    rate = index_file(step=0.04).eval("value = value * 100")
    costs = pd.concat(
        index_file(seed, "2017-01-01", step=0.03).assign(vessel=ship, account=account)
        for seed, (ship, account) in enumerate(
            [("Alder", "Crew"), ("Alder", "Stores"), (LONG_NAME, "Crew")]
        )
    ).eval("value = value * 600")
    fees = rate.query("date >= '2017-01-01'").eval("value = value * 0.5")
    files = {"rate": rate, "opex": costs, "fees": fees, "vessel": SHIPS, "charter": CHARTERS}
    workspace = make_workspace(tmp_path_factory.mktemp("year"), SETTINGS, **files)
    autumn = review.run_review(workspace, date(2019, 11, 15))
    approve(workspace, autumn.run_id, 2020, "Finance committee")
    drop(workspace, "charter.csv", f"{CHARTERS}B,Alder,2020-05-10,2020-10-31,12000\n")
    later = (review.run_review(workspace, day) for day in (date(2020, 7, 15), date(2021, 1, 15)))
    return [run.folder for run in (autumn, *later)]


@pytest.fixture
def page():
    with chromium_page(java_script_enabled=False) as page:
        yield page


def show(page, folder):
    page.goto((folder / "report.html").as_uri())
    return page.inner_text("h1")


def variance(folder, period="year"):
    return table_of(folder, "budget_variance").query("period == @period").set_index("series_id")


def cells(row):
    return [number(text) if text != "–" else 0 for text in row.locator("td").all_inner_texts()[:6]]


def sheet_rows(book, name):
    """By the first cell, where the first of several counts."""
    return {row[0]: row[1:] for row in reversed(list(book[name].values))}


def test_the_first_screen_leads_with_the_right_year_and_gives_every_year_its_range(runs, page):
    autumn, july, january = runs
    assert "in 2020, against a target" in show(page, autumn)
    assert re.search(r"2019: \S+ \(.+ to .+\)", page.locator(".card").first.inner_text())
    assert re.search(r"in 2020, \S+ (over|under) the approved budget", show(page, july))
    assert "in 2021" in show(page, january)
    closed = variance(january).loc["result"]
    assert closed.approved == variance(july)["approved"]["result"] and closed.months_actual == 12
    assert number(page.inner_text(".closed b")) == pytest.approx(closed.latest, 0.006)
    assert page.locator("#year-2020 thead .main").inner_text() == "Outcome"


def test_the_variance_is_the_same_in_the_report_the_workbook_the_terminal_and_the_tables(
    runs, page
):
    autumn, july, _ = runs
    year, so_far = variance(july), variance(july, "year_to_date")
    for column, folder in (("approved", autumn), ("latest", july)):
        means = table_of(folder, "budget_totals").query("fiscal_year == 2020")
        assert year[column][means["series_id"]].tolist() == means["mean"].tolist()
    booked = table_of(july, "budget_totals").query("fiscal_year == 2020").set_index("series_id")
    assert so_far["latest"][booked.index].tolist() == pytest.approx(booked.actual_to_date.tolist())

    headline, names = show(page, july), []
    assert number(headline.split()[-5]) == pytest.approx(abs(year.variance["result"]), abs=5001)
    book = openpyxl.load_workbook(july / "budget.xlsx", data_only=True)
    stored = {row[-1]: row[2:-1] for row in book["Variance"].values}
    for row in page.locator(".variance tbody").first.locator("tr[data-series]").all():
        names.append(name := row.get_attribute("data-series"))
        wanted = [*so_far.loc[name, FIGURES], *year.loc[name, FIGURES]]
        assert [1000 * figure for figure in cells(row)] == pytest.approx(wanted, abs=501)
        assert stored[name] == pytest.approx(wanted)
    assert names[:8] == ["hire", "spot", "opex", "ship", "hedge", "commission", "result", "cash"]

    terminal = run_summary(july).partition("against the budget")[2]
    for card in page.locator(".card").all():
        row = year.loc[name := card.get_attribute("data-series")]
        shown = [card.locator(f".{part}").inner_text() for part in ("approved span", "figure b")]
        shown.append(card.locator(".approved b").inner_text())
        approved, latest, difference = map(number, shown)
        assert [approved, latest] == pytest.approx([row.approved, row.latest], 0.006), name
        assert difference == pytest.approx(latest - approved) == pytest.approx(row.variance, 0.06)
        assert re.search(" +".join(map(re.escape, shown)), terminal)
    listed = pd.read_excel(july / "budget.xlsx", "Variance list", engine="calamine")
    assert listed["Variance"].tolist() == pytest.approx(
        table_of(july, "budget_variance")["variance"].tolist(), nan_ok=True
    )


def test_the_causes_are_the_same_everywhere_and_are_named(runs, page):
    show(page, july := runs[1])
    causes = table_of(july, "variance_causes").query("series_id == 'result'")
    causes = causes.sort_values("amount", key=abs, ascending=False)
    assert dict(causes[["cause", "kind"]].to_numpy()) == {
        **{"rate": "market", "charter": "list", "opex": "ledger", "fees": "actuals"}
    }
    rounding = 0.006 * causes["amount"].abs().max()
    steps = page.locator("#summary .bridge td:last-child").all_inner_texts()[1:-1]
    assert [*map(number, steps)] == pytest.approx(causes["amount"].tolist(), abs=rounding)
    assert (
        re.findall(
            r" ([+−]\S+?)(?:;|$)", run_summary(july).partition("Causes in")[2].split("\n")[0]
        )
        == steps
    )
    rows = page.locator(".causes tbody tr:not(.total)").all()
    shown = [
        [1000 * number(text) for text in row.locator("td").all_inner_texts()[1:3]]
        for row in rows[:4]
    ]
    assert shown == pytest.approx(causes[["amount_to_date", "amount"]].to_numpy(), abs=501)
    text = page.inner_text(".causes")
    assert "Unexplained: Fees" in text and "Alder, Crew" in text and "Charter list\tB" in text
    listed = pd.read_excel(july / "budget.xlsx", "Causes", engine="calamine")
    listed = listed.query("Series == 'result'").set_index("Cause")["Full year"]
    assert listed[causes["cause"]].tolist() == pytest.approx(causes["amount"].tolist())


def test_items_cover_covenants_solutions_and_steps_are_the_same_everywhere(runs, page):
    show(page, july := runs[1])
    book = openpyxl.load_workbook(july / "budget.xlsx", data_only=True)
    totals = table_of(july, "budget_totals").set_index(["series_id", "fiscal_year"])["mean"]
    means, stored = totals[:, 2020], sheet_rows(book, "Items")
    parts = (["hire.A", "hire.B"], ["spot.Alder"], ["opex.Alder.Crew", "opex.Alder.Stores"])
    wanted = [*(means[part].sum() for part in parts), means["ship.Alder"]]
    wanted.append(variance(july)["variance"]["ship.Alder"])
    assert stored["Alder"][:5] == pytest.approx(wanted)
    alder = page.locator("#items tr", has_text="Alder")
    assert [1000 * figure for figure in cells(alder)] == pytest.approx(wanted, abs=501)
    assert page.locator("#items .cut").get_attribute("title") == LONG_NAME
    assert LONG_NAME not in page.inner_text("#items") and LONG_NAME in stored

    assert stored["Large"][:2] == pytest.approx([296 / 366, 0]) == totals["cover.Large"].tolist()
    assert page.locator(".groups tr", has_text="Large").inner_text().split()[1:] == ["81%", "0%"]

    tests = table_of(july, "covenant_tests")
    assert tests["headroom"].tolist() == pytest.approx((tests["mean"] - 1.5).tolist())
    shown = page.locator("#covenants td:nth-of-type(4)").all_inner_texts()
    assert [*map(number, shown)] == pytest.approx(tests["headroom"].tolist(), abs=0.0051)
    sheets = pd.read_excel(july / "budget.xlsx", None, engine="calamine")
    assert sheets["Covenants"]["Headroom"].tolist() == pytest.approx(tests["headroom"].tolist())
    odds = page.locator("#covenants h3 span").inner_text().partition(" by ")[0]
    assert f"{odds} by 2021-12-31" in run_summary(july)

    (level,) = table_of(july, "solutions")["value"]
    assert sheets["Solutions"]["Level"].tolist() == pytest.approx([level])
    for text in (page.inner_text("#solutions"), run_summary(july)):
        assert f"Rate at USD\u00a0{level:,.0f} a day from now on, Result in 2021 is zero" in text
    driver = table_of(july, "budget_drivers").query("series_id == 'result'").iloc[0]
    move, _, effect = page.inner_text("#summary .per-step").partition(" more: ")
    assert move == "USD\u00a0500 a day"
    assert number(effect) == pytest.approx(driver.change_per_step, 0.006)


def test_the_boards_sheets_have_live_totals_that_libreoffice_confirms(runs, tmp_path):
    book = openpyxl.load_workbook(runs[1] / "budget.xlsx")
    stored = openpyxl.load_workbook(runs[1] / "budget.xlsx", data_only=True)
    for name, label, column in (("Variance", "Spot", 6), ("Items", "Alder", 2)):
        edited = book.copy_worksheet(book[name])
        next(row for row in edited.rows if row[0].value == label)[column].value += 1000
    after = recalculated(book, tmp_path)
    for name in ("Variance", "Items"):
        old, new = (
            [c for row in version[name].values for c in row if isinstance(c, int | float)]
            for version in (stored, after)
        )
        assert new == pytest.approx(old, rel=1e-6, abs=1)
    before, moved = (sheet_rows(after, name) for name in ("Variance", "Variance Copy"))
    for label in ("Ship", "Result", "Cash"):
        assert [moved[label][n] - before[label][n] for n in (4, 5, 6)] == pytest.approx(
            [0, 1000, 1000]
        )
    assert sheet_rows(after, "Items Copy")["All"][1] - sheet_rows(after, "Items")["All"][
        1
    ] == pytest.approx(1000)


def test_a_cost_under_its_target_is_good_news_and_a_ledger_of_actuals_is_no_forecast(runs, page):
    show(page, runs[1])
    crew = page.locator(".card[data-series='opex.Crew'] .odds")
    assert "over 99% chance to stay under" in crew.inner_text() and not crew.locator(".bad").count()
    assert "Crew" not in " ".join(page.locator("#decisions, #more-decisions").all_inner_texts())
    opex = variance(runs[1]).loc["opex"]
    assert opex.is_favourable == (opex.variance < 0)
    cell = page.locator(".variance [data-series=opex] td").nth(5)
    assert ("good" if opex.variance < 0 else "bad") in cell.get_attribute("class")
    assert not page.locator("[data-series=fees]").count()
    assert "\nFees " not in run_summary(runs[1])


def test_the_user_names_a_statements_rows_and_the_items_columns(runs, page, tmp_path):
    frames = frames_of(runs[1])
    frames["runs"]["settings"] += """items = ["ship", "spot"]
        [report.statements]
        "Profit and loss" = ["spot", "hire", "opex.Crew", "ship", "commission", "result", "rate"]
        "Liquidity" = ["result", "cash"]"""
    write_report(pack_of(frames), tmp_path / "report.html")
    show(page, tmp_path)
    rows = page.locator(".variance tbody tr:not(.gap)")
    assert [" ".join(row.locator("th").inner_text().split()) for row in rows.all()] == [
        *("Profit and loss in USD, thousands", "Spot", "Hire", "less Opex: Crew", "Other", "Ship"),
        *("Commission, before misfit", "Misfit"),
        *("less Commission", "Result", "Rate USD a day", "Liquidity in USD, thousands", "Result"),
        *("At the start", "Cash at the end"),
    ]
    stores = variance(runs[1])["latest"]["opex.Alder.Stores"]
    assert 1000 * cells(rows.nth(4))[4] == pytest.approx(-stores, abs=501)
    titles = page.locator("#items thead th").all_inner_texts()[1:]
    assert [title.split("\n")[0] for title in titles] == ["Ship", "Against budget", "Spot"]


def test_a_list_that_is_cut_at_excels_last_row_says_so(runs, tmp_path, monkeypatch):
    monkeypatch.setattr(lists, "_MAX_ROWS", 100)
    write_workbook(Pack.read(runs[1]), tmp_path / "budget.xlsx")
    sheets = pd.read_excel(tmp_path / "budget.xlsx", None, engine="calamine")
    # The ledger of fees only supplies actuals, so the workbook does not list it.
    lacking = len(table_of(runs[1], "budget_months").query("series_id != 'fees'")) - 99
    notice = sheets["Budget months"].iloc[-1, 0]
    assert len(sheets["Budget months"]) == 100 and f"{lacking:,} more rows" in notice
    assert sheets["About"].set_index("Item")["Meaning"]["Sheet Budget months"] == notice
    assert "Sheet Summary" not in set(sheets["About"]["Item"])


def test_a_ship_opens_to_its_statement_months_and_charters(runs, page):
    show(page, july := runs[1])
    page.set_viewport_size({"width": 375, "height": 700})
    page.locator("#items .total td").last.scroll_into_view_if_needed()
    name = page.locator("#items a", has_text="Alder")
    assert 0 <= name.bounding_box()["x"] < 30
    assert page.locator("#covenants .limit").first.is_visible()
    name.click()
    rows = page.locator("[data-item=Alder] .by-month tbody tr").all()
    shown = {row.locator("th").inner_text(): row.locator("td").all_inner_texts() for row in rows}
    assert sorted(shown) == [
        *("Hire: A", "Hire: B", "Ship", "Spot", "less Opex: Crew", "less Opex: Stores")
    ]
    months = table_of(july, "budget_months").query("fiscal_year == 2020").set_index("series_id")
    wanted = [*variance(july).loc["ship.Alder", FIGURES], *months["mean"]["ship.Alder"]]
    assert [1000 * number(text) for text in shown["Ship"]] == pytest.approx(wanted, abs=501)
    charter = page.locator("[data-item=Alder] .listed tr", has_text="12,000").inner_text()
    assert charter.split("\t") == ["B", "10 May 2020", "31 Oct 2020", "12,000"]
    assert "Alder" in page.locator("#every-line th", has_text="hire.B").text_content()
    assert (july / page.locator("nav a").last.get_attribute("href")).name == "budget.xlsx"
    assert not page.locator(".ranking").count()
    shares = page.locator("#summary .drivers td.soft").all_inner_texts()
    assert sum(number(share.rstrip("%")) for share in shares) == 100


def test_what_a_ship_holds_beyond_its_lines_has_a_row(runs):
    frames = frames_of(runs[1])
    for table, more in (("budget_totals", 120_000), ("budget_months", 10_000)):
        frames[table].loc[frames[table]["series_id"] == "ship.Alder", "mean"] += more
    pack = pack_of(frames)
    alder, _ = ItemPages(pack, breakdowns(pack, board_statements(pack))[0])
    assert alder.rows[-2].entry.label == "Other"
    assert alder.rows[-2].months == pytest.approx([10_000] * 12, abs=1)


def test_workings_are_hidden_but_not_a_part_of_a_total(runs, page, tmp_path):
    frames = frames_of(runs[1])
    frames["runs"]["settings"] += 'hide = ["fixed", "cover", "hedge"]'
    write_report(pack_of(frames), tmp_path / "report.html")
    for folder, wanted in ((runs[1], [True] * 3), (tmp_path, [False, False, True])):
        show(page, folder)
        parts = ("[data-series=fixed]", ".groups", "[data-series=hedge]")
        assert [page.locator(part).count() > 0 for part in parts] == wanted


def test_a_proposal_gives_its_effect_on_the_risk_just_named_and_each_years_cost(runs):
    frames, over = frames_of(runs[1]), variance(runs[1])["variance"]["result"]
    frames["covenant_tests"]["probability_of_any_breach"] = 0.38
    frames["runs"]["settings"] = frames["runs"]["settings"].str.replace(
        "[solve.break_even]", "[solve.break_even]\nproposal = 'Fix {level} at USD 9,000 a day'"
    )
    odds = {"probability_of_breach": [0.05, 0.35], "budget_probability_of_breach": [0.09, 0.38]}
    years = pd.DataFrame({"name": "break_even", "fiscal_year": [2020, 2021], **odds})
    costs = [abs(over) + 300_000, 1_250_000]
    years = years.assign(budget_result_mean=9e6, result_mean=[9e6 - cost for cost in costs])
    asked = {"vary": "fixed", "value": 120.0, "covenant": "earning_power", "series_id": None}
    frames["solutions"] = frames["solutions"].assign(**asked, **years.iloc[0], breach_at_most=0.05)
    frames["solution_years"] = years
    points = decisions(pack_of(frames))
    proposal = points[[point.label for point in points].index("Covenant at risk") + 1]
    assert proposal.label == "Only part of a way out"
    cost, under = re.fullmatch(
        r"Fix 120 days at USD 9,000 a day. The chance of a breach by the end of 2021 goes from 38% "
        r"to 35%, and by the end of 2020 from 9% to 5%. Expected Result falls by (\S+) in 2020 and "
        r"1.25m in 2021. That leaves 2020 under budget by (\S+)\.",
        proposal.text,
    ).groups()
    assert [number(cost), number(under)] == pytest.approx([costs[0], costs[0] - over], 0.006)


def test_the_workbook_opens_as_a_statement_and_keeps_its_page_breaks(runs):
    sheet = openpyxl.load_workbook(runs[1] / "budget.xlsx").active
    rows = (row[0] for row in sheet.iter_rows(min_row=7, max_col=1))
    in_sight = [cell.value for cell in rows if not sheet.row_dimensions[cell.row].hidden]
    assert in_sight[:4] == ["Hire", "Spot", "less Opex", "Ship"]
    assert len(sheet.col_breaks) == 1 and not sheet.sheet_properties.pageSetUpPr.fitToPage


def test_the_announcement_has_the_variance(runs):
    autumn, july = (
        announcement_text(Pack.read(folder, names=VARIANCE_TABLES)) for folder in runs[:2]
    )
    figures = re.search(r"\nResult +(\S+) +(\S+) +(\S+) +(favourable|adverse)", july).groups()[:3]
    wanted = variance(runs[1]).loc["result", FIGURES].tolist()
    assert [*map(number, figures)] == pytest.approx(wanted, abs=5001)
    assert "Causes in Result" in july and "against the budget" not in autumn
