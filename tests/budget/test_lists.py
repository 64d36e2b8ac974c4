"""Lists and keys, on a simulated fleet."""

from datetime import date

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from forecasting.budget.lists.checks import list_faults, list_warnings
from forecasting.budget.lists.keys import Keys
from forecasting.errors import SettingsError
from tests.budget.books import (
    Book,
    flow,
    formula,
    market,
    plan,
    sheet,
    split,
)
from tests.budget.fleets import CHARTERS, COSTS, FLEET, book_of, each, lists_of, series_of


@pytest.fixture(scope="module")
def book():
    return book_of()


def test_each_item_gets_its_own_lines_and_they_add_up(book):
    wanted = {
        "owned.Birch": 69,
        "fixed.TC2": 10,
        "hire.TC1": 31 * 300,
        "hire.TC2": 10 * 200,
        "hire.TC3": 10 * 50,
        "spot.Alder": 324 * 300,
        "spot.Birch": 6900,
        "spot.Cedar": 355 * 200,
        "costs.Alder": 960,
        "costs.Birch": 72,
        "costs.Cedar": 600,
        "result.Alder": 11_300 + 97_200 - 960,
        "result": 11_800 + 175_100 - 1632,
        "daily.Birch": 100,
        "daily": 186_900 / 799,
    }
    assert {name: book.means()[name] for name in wanted} == approx(wanted)
    assert not book.left_out and not book.warnings()


def test_a_line_has_its_keys_its_cells_and_its_parts(book):
    keys = (
        book.table("series_keys")
        .groupby("series_id")[["key", "item"]]
        .apply(lambda r: dict(r.to_numpy()))
    )
    assert keys["hire.TC1"] == {
        "charter": "TC1",
        "vessel": "Alder",
        "Segment": "Cape",
        "market": "capesize",
    }
    assert keys["opex.cedar.Crew"] == {
        "vessel": "Cedar",
        "account": "Crew",
        "Segment": "Pmx",
        "market": "panamax",
    }
    assert set(book.table("series_keys").query("is_own")["key"]) == {"vessel", "account", "charter"}
    cells = book.table("series_cells").set_index("series_id")
    assert cells.loc["hire.TC2"].to_numpy().tolist() == [
        ["charter", "TC2", "rate", "0", "charter.csv", 3, 7],
        ["vessel", "Alder", "market", "capesize", "vessel.csv", 2, 7],
    ]
    assert cells.loc["opex.Birch.Crew", ["column", "value"]].tolist() == ["end", "2026-03-10"]
    parts = book.table("series_parts").groupby("series_id")["part"].agg(list)
    assert parts["costs.Alder"] == [
        "opex.Alder.Crew",
        "opex.Alder.Stores",
        "office",
        "owned.Alder",
        "owned",
    ]
    assert parts["result"] == ["hire", "spot", "costs"] and parts["spot"] == [
        "spot.Alder",
        "spot.Birch",
        "spot.Cedar",
    ]
    assert book.budget.series["spot.Alder"]["title"] == "Spot: Alder"
    assert book.budget.remarks["opex.Birch.Crew"] == "Nothing after 10 March 2026, when Birch ends."


@pytest.mark.parametrize(
    ("key", "text", "line", "year"),
    [
        ("segment", "result", "Pmx", 6900 + 71_500 - 672),
        ("segment", "vessel.days + charter.days", "Pmx", 444),
        ("account", "opex", "Crew", 1272),
        ("charter", "opex", "TC3", 600),
        ("charter", "owned * vessel.price", "TC1", 365 * 900),
        ("vessel", "sum(opex, account = 'crew')", "Cedar", 480),
        ("vessel", "sum(opex, account = ['St*', 'Crew'], segment = 'Cape')", "Cedar", 0),
        ("vessel", "opex.Stores", "Birch", 0),
        ("vessel", "sum('opex.*.Crew')", "Alder", 720),
        ("vessel", "opex.Alder + owned.Birch", "Cedar", 1029),
        (
            "vessel",
            "1600 * vessel.price / total(vessel.price * (vessel.price != 500))",
            "Alder",
            12 * 900,
        ),
        ("vessel", "total(opex * 2)", "Alder", 3264),
        ("vessel", "vessel.end * vessel.price", "Birch", 500),
        ("vessel", "vessel.end + vessel.start", "Alder", 0),
        ("vessel", "if(vessel.segment == 'cape', 1, 2)", "Alder", 12),
        ("vessel", "if(vessel.vessel != 'Cedar', 1, 2)", "Cedar", 24),
    ],
)
def test_what_a_name_means_in_a_formula_for_one_item(key, text, line, year):
    assert book_of(each("x", key, text)).means()[f"x.{line}"] == approx(year)


@pytest.mark.parametrize(
    ("text", "year"),
    [
        ("opex", 1632),
        ("sum(opex, account = 'Crew')", 1272),
        ("opex.Pmx.Crew", 552),
        ("opex.segment.Pmx", 672),
        ("hire.Alder + spot.alder", 108_500),
        ("vessel.days", 799),
        ("total(vessel.days * vessel.premium_x)", 547.5 + 69 + 730),
    ],
)
def test_what_a_name_means_outside_each(text, year):
    assert book_of(formula("x", text)).means()["x"] == approx(year)


def test_an_overhead_is_shared_out_in_full():
    means = book_of(series={"office": plan(900.0)}).means()
    assert means["costs"] == approx(1632 + 10_800) and means["costs.Birch"] == approx(
        72 + 600 + 900 * 10 / 72
    )


def test_a_ratio_over_items_is_the_ratio_of_their_totals():
    more = each("by_segment", "segment", "daily", "index") + "[targets]\ndaily.Pmx = { 2026 = 1 }\n"
    book = book_of(more + each("premium", "vessel", "vessel.premium_x", "index"), years=2)
    assert book.means()["by_segment.Pmx"] == book.means()["daily.Pmx"] == approx(78_400 / 434)
    earned, owned = book.paths("hire") + book.paths("spot"), book.paths("owned")
    np.testing.assert_allclose(book.paths("daily"), earned / owned)
    assert book.year()["upper_80"]["daily"] == approx(np.quantile(earned.sum(axis=1) / 799, 0.9))
    assert np.isnan(book.means(2027)["daily.Birch"]) and "premium" not in book.means()


def test_a_balance_for_each_item_opens_at_its_cell():
    debt = (
        "[derived.debt]\neach = 'vessel'\nkind = 'balance'\n"
        "opening = { 2025-12-31 = 'vessel.price' }\n"
    )
    book = book_of(
        debt
        + "subtract = ['repaid']\nfloor = 200\n"
        + each("repaid", "vessel", "lag(debt, 1) / 10")
    )
    assert (book.means()["debt.Birch"], book.means()["debt"]) == approx(
        (500 * 0.9**12, 2100 * 0.9**12)
    )
    odds = book.year()["probability_below_floor"]
    assert (odds["debt.Birch"], odds["debt.Alder"]) == (1, 0) and np.isnan(odds["debt"])


@pytest.mark.parametrize(
    ("more", "fleet", "reason"),
    [
        (
            "",
            FLEET.replace("capesize", "capsize"),
            "vessel.csv row 2 (Alder): its market is no number, and no series matches 'capsize'. "
            "Did you mean 'capesize'?",
        ),
        (
            "",
            FLEET.replace("Cape, 1.5", "Cape, "),
            "vessel.csv row 2 (Alder): its Premium (x) is empty",
        ),
        (
            "",
            FLEET.replace("1.5, 2020-01-01", "1.5, "),
            "vessel.csv row 2 (Alder): its start is empty",
        ),
        (
            each("x", "segment", "opex"),
            FLEET.replace("Cape", ""),
            "vessel.csv row 2 (Alder): its Segment is empty",
        ),
        (each("x", "vessel", "vessel.prize"), FLEET, "no column 'prize'. Did you mean 'price'?"),
        (each("x", "vesel", "1"), FLEET, "no list or key 'vesel'. Did you mean 'vessel'?"),
        (formula("x", "vessel.price"), FLEET, 'Add each = "vessel"'),
        (
            formula("x", "sum(opex, acount = 'Crew')"),
            FLEET,
            "no key 'acount'. Did you mean 'account'?",
        ),
        (
            formula("x", "sum(opex, account = 'Crow')"),
            FLEET,
            "no line has the account 'Crow'. Did you mean 'Crew'?",
        ),
        (formula("x", "sum(office, account = 'Crew')"), FLEET, "office has no keys"),
        (formula("x", "spot.Aldr"), FLEET, "Did you mean 'spot.Alder'?"),
        (each("p", "vessel", "1", "index") + formula("x", "p"), FLEET, "an index has no total"),
        (each("x", "vessel", "vessel.market"), FLEET.replace("capesize", "x"), "in a circle"),
    ],
)
def test_a_fault_names_the_file_row_and_item_and_the_near_name(more, fleet, reason):
    assert any(reason in text for text in book_of(more, fleet=fleet).left_out.values())


def test_a_cell_that_is_not_in_use_may_be_empty():
    charters = (
        "charter, vessel, start, end, rate, floor\nTC1, Alder, 2026-01-01, , 300,\n"
        "TC2, Cedar, 2026-01-01, , , 7"
    )
    book = book_of(
        each("x", "charter", "if(charter.rate > 0, 1, charter.floor)"), charters=charters
    )
    assert book.means()["x"] == 96


def test_too_many_lines_are_refused_with_the_limit():
    many = "charter, vessel\n" + "\n".join(f"TC{number}, Alder" for number in range(5000))
    with pytest.raises(
        SettingsError, match=r"10,015 lines, and the limit is 10,000. charter has 5,000"
    ):
        book_of(charters=many)


def test_what_is_wrong_between_lists_is_named():
    charters = CHARTERS + "\nTC4, Aldar, 2026-01-01, , 1"
    assert list(list_faults(Keys(lists_of(charters=charters, like="segmnt")))) == [
        "lists.vessel.like: the list has no column 'segmnt'. Did you mean 'Segment'?",
        "charter.csv row 5 (TC4): there is no vessel 'Aldar'. Did you mean 'Alder'?",
    ]


@pytest.mark.parametrize(
    ("row", "warning"),
    [
        (
            "Alder, 2026-02-20, 2026-03-01",
            "row 5 (TC4) overlaps charter.csv row 3 (TC2) on Alder, from 2026-02-20",
        ),
        ("Birch, 2026-01-01, 2026-03-11", "row 5 (TC4) outlasts Birch, which ends on 2026-03-10"),
        ("Birch, 2026-01-01, ", "outlasts Birch"),
        ("Birch, 2026-01-01, 2026-03-10", None),
        ("Alder, 2026-02-21, 2026-03-01", None),
        ("Alder, 2025-01-01, 2025-12-31", None),
    ],
)
def test_charters_that_overlap_or_outlast_their_ship_warn(row, warning):
    vessels, charters = lists_of(charters=f"{CHARTERS}\nTC4, {row}, 1")
    found = [
        own["detail"] for own in list_warnings(Keys([vessels, charters]), {}, date(2026, 1, 1))
    ]
    assert len(found) == bool(warning) and all(warning in detail for detail in found)
    allowed = sheet("charter", f"{CHARTERS}\nTC4, {row}, 1", may_overlap=True)
    assert not list(list_warnings(Keys([vessels, allowed]), {}, date(2026, 1, 1)))


def test_the_money_of_a_vessel_that_the_list_lacks_counts_in_every_total():
    more = each("fees", "vessel", "opex * vessel.premium_x / vessel.premium_x + 1000") + each(
        "part", "segment", "costs"
    )
    costs = COSTS | {"Aldar.Crew": 5}
    plain, means = book_of(more).means(), book_of(more, costs).means()
    changes = {
        name: means[name] - plain[name]
        for name in ("costs", "result", "fees", "part", "spot", "owned")
    }
    assert changes == approx(
        {"costs": 60, "result": -60, "fees": 60, "part": 60, "spot": 0, "owned": 0}
    )
    assert means["result.Aldar"] == -means["part.Unlisted"] == approx(-60)
    series = {name: own for name, (own, _) in series_of(costs).items()}
    (warning,) = list_warnings(Keys(lists_of()), series, date(2026, 1, 1))
    assert (
        "vessel 'Aldar', which the list lacks" in warning["detail"]
        and "'Alder'?" in warning["detail"]
    )


SHIPS = st.lists(
    st.tuples(
        st.sampled_from("PQ"),
        st.integers(0, 300),
        st.lists(st.tuples(st.integers(0, 400), st.integers(0, 3)), max_size=2),
        st.sets(st.sampled_from("xy")),
    ),
    min_size=1,
    max_size=4,
)


@pytest.mark.lengthy
@settings(max_examples=25)
@given(SHIPS)
def test_a_book_with_each_equals_the_same_book_written_out(ships):
    def day(number):
        return date.fromordinal(date(2026, 1, 1).toordinal() + number)

    def days_from(first):
        return plan({day(first): 1.0}, "mean")

    series = {"P": market(100, seed=1), "Q": market(50, 0.1, seed=2), "office": flow(70, 0.05, 3)}
    fleet, charters, lines, written = (
        ["vessel, segment, start, size"],
        ["charter, vessel, start, floor"],
        {"other.x": flow(0)},
        "",
    )
    for n, (segment, start, own, accounts) in enumerate([("P", 0, [], set()), *ships]):
        fleet.append(f"S{n}, {segment}, {day(start)}, {n + 1}")
        series[f"in_{n}"] = days_from(start)
        lines |= {
            f"S{n}.{account}": flow(n + 1, 0.05, 10 * n + ord(account)) for account in accounts
        }
        for c, (begins, floor) in enumerate(own):
            charters.append(f"C{n}{c}, S{n}, {day(begins)}, {40 * floor}")
            series[f"in_{n}{c}"] = days_from(begins)
            written += formula(
                f"hire_{n}{c}",
                f"in_{n}{c} * days_in_month() * max({segment}, {40 * floor}) * {n + 1}",
            )
        hire = " + ".join(["0", *(f"hire_{n}{c}" for c in range(len(own)))])
        opex = " + ".join(["0", *(f"opex.S{n}.{account}" for account in sorted(accounts))])
        written += formula(f"owned_{n}", f"in_{n} * days_in_month()")
        written += formula(
            f"net_{n}", f"{hire} - ({opex}) - office * owned_{n} / all_days + lag({segment}, 1)"
        )
    written += f"[derived.all_days]\nadd = {[f'owned_{n}' for n in range(len(ships) + 1)]}\n"
    series |= split("opex", ["vessel", "account"], lines)
    keyed = (
        each("owned", "vessel", "vessel.days")
        + each("hire", "charter", "charter.days * max(vessel.segment, charter.floor) * vessel.size")
        + each(
            "net", "vessel", "hire - opex - office * owned / total(owned) + lag(vessel.segment, 1)"
        )
        + "".join(each(f"by_{key}", key, "net") for key in ("vessel", "segment"))
        + each("by_account", "account", "opex")
        + formula("all_opex", "opex")
    )
    lists = [sheet("vessel", "\n".join(fleet)), sheet("charter", "\n".join(charters))]
    book, plain = Book(keyed, series, lists), Book(written, series)
    nets = [plain.paths(f"net_{n}") for n in range(len(ships) + 1)]
    for n, net in enumerate(nets):
        np.testing.assert_allclose(book.paths(f"net.S{n}"), net, atol=1e-8)
    for total in ("net", "by_vessel", "by_segment"):
        np.testing.assert_allclose(book.paths(total), sum(nets), atol=1e-7)
    np.testing.assert_allclose(book.paths("by_account"), book.paths("all_opex"), atol=1e-8)


def test_costs_with_no_ship_are_noted_and_are_no_warning():
    lines = split("opex", ["vessel"], {"Alder": flow(10), "(blank)": flow(3), "Elm": flow(1)})
    keys, series = Keys([sheet("vessel", "vessel\nAlder")]), {n: s for n, (s, _) in lines.items()}
    rows = list_warnings(keys, series, date(2026, 1, 1))
    assert [("Elm" in row["detail"], row["passed"]) for row in rows] == [
        (False, True),
        (True, False),
    ]
