"""A simulated fleet that changes: new and sold ships, adjustments and scenarios."""

import pytest
from pytest import approx

from tests.budget.books import (
    adjustment,
    flow,
    plan,
)
from tests.budget.fleets import CHARTERS, COSTS, FLEET, book_of


@pytest.fixture(scope="module")
def book():
    return book_of()


NEW = (
    FLEET.replace("2026-03-10", "2025-12-31")
    + "\nElm, Pmx, 1, 2020-01-01, , panamax, 0\nFir, Pmx, 1, {}, , panamax, 0"
)
WITH_ELM = COSTS | {"Elm.Crew": flow(80, 0.02)}


def test_a_newbuilding_borrows_its_segments_costs_from_its_delivery():
    book = book_of(costs=WITH_ELM, fleet=NEW.format("2026-06-21"), like="segment")
    assert book.months("opex.Fir.Crew") == approx([0] * 5 + [20] + [60] * 6)
    assert book.means()["costs.Fir"] == approx(65 * (6 + 1 / 3))
    assert book.months("opex.Fir.Crew", "lower_80")[-1] == approx(40, rel=0.02)
    assert (
        "100% of this is borrowed from the 2 others of its segment"
        in book.budget.series["opex.Fir.Crew"]["note"]
    )


def test_a_ship_with_a_little_ledger_borrows_in_part_and_one_with_a_year_not_at_all():
    for start, months, crew, stores in (
        ("2025-11-01", 2, 80, 5),
        ("2025-10-20", 3, 80, 5),
        ("2025-01-01", 12, 100, 0),
    ):
        costs = WITH_ELM | {"Fir.Crew": flow(100, past=months)}
        book = book_of(costs=costs, fleet=NEW.format(start), like="segment")
        assert book.months("costs.Fir") == approx([crew + stores] * 12)


def test_a_ship_that_has_no_costs_and_none_to_borrow_warns():
    for like, segment, remedy in (
        (None, "Pmx", "Set like"),
        ("segment", "Handy", "No other vessel of its segment"),
    ):
        fleet = NEW.format("2026-06-21").replace("Fir, Pmx", f"Fir, {segment}")
        (warning,) = book_of(costs=WITH_ELM, fleet=fleet, like=like).warnings()
        assert "opex: vessel.csv row 6 (Fir) has no line in it" in warning and remedy in warning


def test_a_sold_ship_keeps_what_it_has_paid_this_month():
    costs = COSTS | {"Birch.Crew": flow(31, so_far=25.0, seen=10 / 31)}
    for end, january in (("2025-12-31", 25), ("2026-01-17", 27), ("2026-01-31", 31)):
        book = book_of(costs=costs, fleet=FLEET.replace("2026-03-10", end))
        assert book.months("opex.Birch.Crew")[:2] == approx([january, 0])


@pytest.mark.parametrize(
    ("series", "change", "effects"),
    [
        ("spot.Cedar", "add = 10", {"result.Cedar": 120, "result": 120}),
        ("opex.Alder", "add = 8", {"opex.Alder.Crew": 72, "opex.Alder.Stores": 24, "result": -96}),
        ("opex.Stores", "multiply = 2", {"costs.Alder": 240, "costs.Cedar": 120, "result": -360}),
        ("opex.Cape", "set = 0", {"costs": -960}),
        ("costs", "add = 1", {"costs": 12, "result": -12}),
        ("hire.Alder", "multiply = 0", {"hire.TC1": -9300, "result": -11_300}),
    ],
)
def test_an_adjustment_may_name_an_item_or_a_keys_value(book, series, change, effects):
    means = book_of(adjustment(series, change)).means()
    assert {name: means[name] - book.means()[name] for name in effects} == approx(effects)


def test_a_target_may_name_an_item_or_a_keys_value():
    book = book_of(
        "[targets]\nresult.alder = { 2026 = 1 }\n'opex.Crew' = { 2026 = 2000 }\n"
        "spot.Oak = { 2026 = 1 }"
    )
    odds = book.year()["probability_above_target"].dropna().to_dict()
    assert odds == {"result.Alder": 1, "opex.Crew": 0}
    assert "spot.Oak: its target is not used: no series matches" in book.warnings()[0]


@pytest.mark.parametrize(
    ("change", "fleet", "charters"),
    [
        (
            "set = { vessel.Alder.end = 2026-01-20 }",
            ("2020-01-01, , capesize", "2020-01-01, 2026-01-20, capesize"),
            (
                "2026-01-31, 300\nTC2, Alder, 2026-02-11, 2026-02-20,",
                "2026-01-20, 300\nTC2, Alder, 2020-01-01, 2020-01-01,",
            ),
        ),
        ("add = { vessel.Fir.start = '3 months' }", ("2026-05-31", "2026-08-31"), ("", "")),
        ("add = { 'vessel.Fir.start' = '-2 weeks' }", ("2026-05-31", "2026-05-17"), ("", "")),
        ("set = { vessel.Pmx.market = 'capesize' }", ("anamax", "anamax_"), ("", "")),
        ("multiply = { 'charter.*.rate' = 2 }", ("", ""), (", 300\n", ", 600\n", ", 50", ", 100")),
        ("add = { charter.TC1.rate = 5 }", ("", ""), ("300", "305")),
    ],
)
def test_a_scenario_that_changes_a_cell_equals_a_budget_of_the_changed_sheet(
    change, fleet, charters
):
    def edited(text, pairs):
        for old, new in zip(pairs[::2], pairs[1::2], strict=True):
            text = text.replace(old, new)
        return text.replace("Panamax_", "capesize").replace("panamax_", "capesize")

    options = {"costs": WITH_ELM, "like": "segment", "series": {"office": plan(90.0)}}
    sheet_text = NEW.format("2026-05-31")
    book = book_of(f"[scenarios.s]\n{change}", fleet=sheet_text, **options)
    wanted = book_of(
        fleet=edited(sheet_text, fleet), charters=edited(CHARTERS, charters), **options
    ).means()
    assert (
        book.scenario("s")["mean"].to_dict() == approx(wanted, nan_ok=True)
        and wanted["result"] != book.means()["result"]
    )


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ("set = { vessel.Aldr.end = 2026-01-20 }", "no vessel 'Aldr'. Did you mean 'Alder'?"),
        ("set = { vessel.Alder.ned = 2026-01-20 }", "no column 'ned'"),
        ("set = { vessel.Alder.end = 'March' }", "takes a date"),
        ("add = { vessel.Alder.end = '1 month' }", "holds nothing"),
        ("set = { vessel.Alder.market = 'handy' }", "no series matches 'handy'"),
    ],
)
def test_a_scenario_with_a_wrong_cell_is_not_run(change, reason):
    book = book_of(f"[scenarios.s]\n{change}")
    assert reason in book.warnings("scenario")[0] and book.table("budget_scenarios").empty


def test_a_changed_list_is_plan_in_the_bridge(book):
    changed = book_of(
        fleet=FLEET.replace("2026-03-10", "2026-01-31"),
        charters=CHARTERS.rpartition("\n")[0],
        earlier=book.as_earlier(),
    )
    steps = changed.table("budget_bridge").query("abs(amount) > 1e-6")
    assert set(steps["step"]) == {"plan"}
    assert steps.set_index("series_id")["amount"]["result"] == approx(-3800 + 41 + 1500)
