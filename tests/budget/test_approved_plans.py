"""A workbook as the approved budget. Each expected figure is worked out by hand."""

from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from forecasting.budget.analyses.comments import comment_tables
from forecasting.budget.imported.figures import PlanFigures
from forecasting.budget.imported.mapping import match
from forecasting.budget.lists.items import amended
from forecasting.rows import ApprovedPlan, PlanLine
from tests.budget.books import DAYS, NOW, Book, flow, formula, market, plan, sheet, split

SHIP = (
    formula("hire", "days * rate", more="unit = 'USD'")
    + "[derived.result]\nadd = ['hire']\nsubtract = ['costs']\n"
)
FLEET = """
[derived]
hire = { each = "charter", kind = "flow", unit = "USD", formula = "charter.days * charter.rate" }
open_days = { each = "vessel", kind = "flow", formula = "vessel.days - charter.days" }
spot = { each = "vessel", kind = "flow", unit = "USD", formula = "open_days * rate" }
hedge = { kind = "flow", unit = "USD", formula = "10 * (100 - rate)" }
ship_result = { each = "vessel", add = ["hire", "spot"], subtract = ["opex"] }
result = { add = ["ship_result", "hedge"] }
daily = { each = "vessel", kind = "index", formula = "ship_result / vessel.days" }
cash = { kind = "balance", opening = { 2025-12-31 = 500 }, add = ["result"] }
"""


class PlanBook(Book):
    def doubts(self):
        checks = self.table("checks")
        return (
            [] if checks.empty else list(checks.query("name == 'approved_plan' and ~passed").detail)
        )


def workbook(*lines, blocks=("hire", "result", "spot", "hedge", "tax", "net")):
    """Each line is what it is the budget of, its figure for each month, and perhaps its ship."""
    rows = [
        PlanLine(
            f"Line {row}",
            {"Ship": ship[0]} if ship else {},
            name,
            np.resize(figure, 12).astype(float).tolist(),
            "budget.xlsx",
            row,
        )
        for row, (name, figure, *ship) in enumerate(lines, start=2)
    ]
    return {2026: ApprovedPlan("board", date(2026, 1, 1), rows, list(blocks))}


def ship(*lines, settings=SHIP, spread=0.0, **more):
    costs = split("costs", ["account"], {"Crew": flow(900, spread), "Stores": flow(100)})
    series = {"rate": market(110, spread), "days": plan(25), **costs}
    return PlanBook(settings, series, plans=workbook(*lines), **more)


def fleet(plans, vessels="Alder,North\nBirch,South"):
    costs = {"Alder.Crew": 900, "Alder.Stores": 100, "Birch.Crew": 800, "Birch.Stores": 50}
    opex = split("opex", ["vessel", "account"], {name: flow(n) for name, n in costs.items()})
    lists = [
        sheet("vessel", f"vessel,manager\n{vessels}"),
        sheet("charter", "charter,vessel,start,end,rate\nTC1,Alder,2025-01-01,2026-12-31,120"),
    ]
    return PlanBook(FLEET, {"rate": market(110, 0), **opex}, lists, plans=plans)


def approved(book):
    return book.variance()["approved"].dropna().to_dict()


def kinds(book, name):
    return book.year(table="variance_causes").loc[[name]].set_index("cause")["kind"].to_dict()


def test_totals_follow_from_the_lines_and_what_is_left_is_unexplained():
    book = ship(("hire", 3_000), ("costs.Crew", 800), ("costs.Stores", 100))
    assert approved(book) == {
        "hire": 36_000,
        "costs.Crew": 9_600,
        "costs.Stores": 1_200,
        "costs": 10_800,
        "result": 25_200,
    }
    assert book.causes("result") == pytest.approx({"hire": -3_000, "costs.Crew": -1_200})
    assert set(kinds(book, "result").values()) == {"unexplained"}
    assert not book.doubts()


def test_rates_and_days_share_what_they_do_together():
    book = ship(("hire", 3_040), ("rate", 100), ("days", 30), ("costs", 1_000))
    expected = {"rate": 12 * 27.5 * 10, "days": 12 * 105 * -5, "hire": 12 * -40}
    assert book.causes("result") == pytest.approx(expected)
    assert kinds(book, "result") == {"rate": "market", "days": "plan", "hire": "unexplained"}


def test_a_rate_alone_is_measured_on_todays_days():
    book = ship(("hire", 3_000), ("rate", 100), ("costs", 1_000))
    assert book.causes("hire") == pytest.approx({"rate": 12 * 25 * 10, "hire": 12 * -500})


def test_money_is_worked_out_where_the_workbook_has_only_rates_and_days():
    book = ship(("rate", 100), ("days", 30), ("costs", 1_000))
    assert approved(book)["result"] == 24_000
    assert book.causes("result") == pytest.approx({"rate": 3_300, "days": -6_300})


def test_a_total_is_never_shared_among_its_lines():
    figures = approved(book := ship(("hire", 3_000), ("costs", 950)))
    assert figures == {"hire": 36_000, "costs": 11_400, "result": 24_600}
    assert book.causes("result") == pytest.approx({"hire": -3_000, "costs": -600})


def test_a_line_that_the_workbook_lacks_is_zero_and_one_that_maps_to_nothing_is_named():
    book = ship(("hire", 2_750), ("costs.Crew", 900), (None, 70))
    assert approved(book)["costs.Stores"] == 0
    assert book.causes("result") == pytest.approx({"costs.Stores": -1_200})
    assert "Line 4 (840)" in book.doubts()[0]


def test_a_formula_that_only_adds_up_is_a_total_and_a_charge_adds_no_money():
    settings = formula("hire", "days * rate") + formula("tax", "0.1 * hire")
    settings += formula("result", "hire - tax - costs") + formula("net", "0.5 * result")
    figures = approved(ship(("hire", 3_000), ("costs", 1_000), settings=settings))
    assert (figures["tax"], figures["result"], figures["net"]) == (0, 24_000, 12_000)


def test_a_workbook_that_ends_with_the_result_is_no_budget_for_the_cash_flow():
    settings = (
        SHIP + formula("loan", "50") + "[derived.net]\nadd = ['result']\nsubtract = ['loan']\n"
    )
    settings += "[targets]\nresult = { 2026 = 1 }\n"
    lines = ("hire", 3_000), ("costs", 1_000)
    assert not {"net", "loan"} & approved(ship(*lines, settings=settings)).keys()
    assert approved(ship(*lines, ("loan", 40), settings=settings))["net"] == 12 * 1_960
    assert "result gets no budget" in ship(("rate", 100), settings=settings).doubts()[0]


def test_a_total_that_differs_from_its_lines_stands_and_is_named():
    book = ship(("hire", 2_750), ("costs", 1_000), ("result", 1_700))
    assert approved(book)["result"] == 20_400
    assert book.causes("result") == pytest.approx({"result": 600})
    assert "row 4 (Line 4) gives 20,400 for result, and its lines come to 21,000" in "".join(
        book.doubts()
    )


@pytest.mark.parametrize(
    ("figure", "remedy"), [(-1_000, '"-costs"'), (1, '"1000 * costs"'), (-1, '"-1000 * costs"')]
)
def test_another_sign_or_unit_is_noticed(figure, remedy):
    (warning,) = ship(("hire", 2_750), ("costs", figure)).doubts()
    assert remedy in warning


def test_the_chance_of_meeting_counts_the_futures_on_the_right_side():
    book = ship(("hire", 2_900), ("costs.Crew", 950), ("costs.Stores", 100), spread=0.05)
    chances = book.variance()["probability_of_meeting"]
    assert chances["hire"] == (book.paths("hire").sum(axis=1) >= 34_800).mean() < 0.4
    assert chances["costs.Crew"] == (book.paths("costs.Crew").sum(axis=1) <= 11_400).mean() > 0.6
    assert chances["costs.Stores"] == 1
    assert book.variance("month")["probability_of_meeting"].isna().all()


def test_an_approved_run_has_that_chance_too():
    then = Book(SHIP, {"rate": market(100), "days": plan(25), "costs": flow(900)})
    series = {"rate": market(110), "days": plan(25), "costs": flow(900)}
    book = Book(SHIP, series, approved={2026: then})
    chance = (book.paths("result").sum(axis=1) >= then.means()["result"]).mean()
    assert 0.5 < book.variance()["probability_of_meeting"]["result"] == chance < 1


def test_the_year_to_date_has_the_booked_months():
    now = NOW + 6
    series = {
        "rate": market(110, 0, past=[120.0] * 12, origin=now),
        "days": plan(25, now=now),
        "costs": flow(1_000, origin=now),
    }
    plans = workbook(("hire", 2_500), ("rate", 100), ("costs", 1_000))
    book = Book(SHIP, series, now=now, plans=plans)
    assert book.variance("year_to_date")["variance"]["result"] == pytest.approx(6 * 25 * 20)
    assert book.causes("result", "amount_to_date") == pytest.approx({"rate": 3_000})
    assert book.causes("result") == pytest.approx({"rate": 4_500})


def test_a_workbook_by_account_gives_the_fleets_result_and_no_ships():
    lines = [("hire", 3_600), ("spot", 3_000), ("opex.Crew", 1_600), ("opex.Stores", 150)]
    figures = approved(book := fleet(workbook(*lines, ("rate", 100))))
    assert figures["result"] == figures["ship_result"] == 12 * 4_850
    assert figures["opex"] == 12 * 1_750 and figures["hedge"] == 0
    assert figures["daily"] == pytest.approx(12 * 4_850 / 730)
    assert not {"ship_result.Alder", "opex.Birch.Crew", "hire.TC1", "cash"} & figures.keys()
    assert book.causes("result") == pytest.approx(
        {"rate": 3_650, "hire": 600, "spot": 500, "opex.Crew": -1_200, "hedge": -1_200}
    )
    assert book.variance()["probability_of_meeting"]["opex.Crew"] == 0


def test_the_fleets_days_are_valued_at_the_fleets_rate():
    book = fleet(workbook(("spot", 2_000), ("open_days", 20), ("rate", 100)))
    assert book.causes("spot") == pytest.approx({"open_days": 125 * 105, "rate": 302.5 * 10})
    assert not book.causes("spot.Birch")


def by_ship():
    return workbook(
        *(("hire", 120 * DAYS, "ALDER"), ("hire", 1_000, "Birch"), ("hedge", -100)),
        *(("spot", 2_000, "Birch"), ("open_days", 20, "Birch"), ("rate", 100)),
        *(("opex", 1_000, "Alder"), ("opex.Crew", 700, "Birch"), ("opex.Stores", 50, "Birch")),
    )


def test_a_workbook_by_ship_counts_hire_that_no_charter_has_yet():
    figures = approved(book := fleet(by_ship()))
    assert figures["ship_result.Alder"] == 120 * 365 - 12_000
    assert figures["ship_result.Birch"] == 12 * 2_250
    assert figures["cash"] == 500 + figures["result"] == 500 + 31_800 + 27_000 - 1_200
    expected = {"hire": -12_000, "opex.Crew": -1_200, "open_days": 125 * 105, "rate": 302.5 * 10}
    assert book.causes("ship_result.Birch") == pytest.approx(expected)
    assert kinds(book, "result")["open_days"] == "volume"
    per_day = {cause: amount / 365 for cause, amount in expected.items()}
    assert book.causes("daily.Birch") == pytest.approx(per_day)
    assert book.causes("daily") == pytest.approx({c: each / 2 for c, each in per_day.items()})
    assert not book.doubts()


def test_money_for_an_unknown_ship_or_account_counts_and_is_named():
    book = fleet(workbook(("opex.Crwe", 10), ("spot", 5, "Willow"), ("spot", 7, "Birch")))
    assert approved(book)["result"] == 12 * (5 + 7 - 10)
    crew, willow = book.doubts()[:2]
    assert "Did you mean 'opex.Crew'" in crew and "row 3" in willow and "spot.Willow" in willow


def test_what_followed_on_the_day_of_the_approval_stays():
    plans = by_ship()
    then = fleet(plans)
    kept = {2026: PlanFigures(plans[2026], then.budget.company.definitions).with_derived_figures()}
    later = fleet(kept, "Alder,North\nBirch,South\nCedar,South")
    assert {name: approved(later)[name] for name in approved(then)} == pytest.approx(approved(then))
    assert approved(later)["ship_result.Cedar"] == 0
    assert approved(fleet(plans, "Alder,N\nBirch,S\nCedar,S"))["daily"] < approved(then)["daily"]


@pytest.mark.parametrize(
    ("budget_of", "expected"),
    [
        ({"crew  WAGES": "opex.Crew"}, ({"ship": "Alder"}, 1, "opex.Crew")),
        ({"Crew wages": "opex", "Alder.Crew wages": "-x"}, ({}, -1, "x")),
        ({"*": "", "Crew wages": "1_000 * opex"}, ({"ship": "Alder"}, 1000, "opex")),
        ({"Crew*": "-1000 * opex.*"}, ({"ship": "Alder"}, -1000, "opex.Crew wages")),
        ({"Stores": "opex"}, None),
    ],
)
def test_budget_of_matches_labels_as_people_type_them(budget_of, expected):
    found = match({"ship": "Alder", "line": "Crew wages"}, budget_of)
    assert (found and found[2:]) == expected


def test_a_budget_by_manager_keeps_its_money_when_a_ship_changes_hands():
    ships = sheet("vessel", "vessel,manager\nAlder,North")
    sold = sheet("vessel", "vessel,manager,amended\nAlder,South,2026-07-11")
    rows = [ships.items["alder"], sold.items["alder"]]
    ships = replace(ships, items={"alder": amended(rows, "amended")})
    settings = formula("hire", "vessel.days * rate", more="each = 'vessel'")
    plans = workbook(("hire", 10, "North"), ("hire", 7, "South"))
    figures = approved(Book(settings, {"rate": market(100)}, [ships], plans=plans))
    assert (figures["hire.North"], figures["hire"]) == (120, 204)


@pytest.mark.parametrize(("first_month", "warnings"), [(1, 0), (4, 1)])
def test_a_comment_on_a_year_that_may_mean_the_one_under_way_is_warned_of(first_month, warnings):
    comment = "[[comments]]\nseries = 'crew'\nmonth = 2025\ncomment = 'Simulated'\nby = 'Finance'"
    budget = Book(comment, {"crew": flow(10)}, first_month=first_month).budget
    checks = comment_tables(budget.company, budget.tables).records("checks")
    assert ["write 2026" in check["detail"] for check in checks] == [True] * warnings
