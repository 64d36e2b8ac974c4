"""A list's cell is a value by date: in amendments, in scenarios, and under a close."""

from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from forecasting.budget.closes import ClosedMonths
from forecasting.budget.late_edits import late_edits
from forecasting.budget.lists.items import amended
from forecasting.budget.lists.stored import item_rows, stored_items
from tests.budget.books import DAYS, NOW, Book, flow, formula, market, sheet, split

JULY = NOW + 6


def with_amendments(name, text, **settings):
    """As `sheet`, but an item may have further rows, dated under `amended`."""
    header, *lines = text.strip().splitlines()
    rows = {}
    for line in lines:
        for plain_name, row in sheet(name, f"{header}\n{line}").items.items():
            rows.setdefault(plain_name, []).append(row)
    items = {plain_name: amended(of_item, "amended") for plain_name, of_item in rows.items()}
    return replace(sheet(name, header, **settings), items=items)


def closing(then, first_open=JULY, **more):
    items = stored_items(tuple(row.values()) for row in item_rows([then]))
    return ClosedMonths(first_open, {then.name: items.get(then.name, {})}, {}, **more)


def closed(then, today, **more):
    return closing(then, **more).over_list(today)


def each(name, text, key="vessel", kind="flow"):
    return formula(name, text, kind, f"each = '{key}'")


A_DAY = st.dates(date(2025, 12, 1), date(2026, 12, 31))


@given(st.lists(A_DAY, min_size=2, max_size=2), st.sets(A_DAY, max_size=4))
def test_amended_charters_earn_what_they_do_day_by_day(dates, changes):
    start, end = sorted(dates)
    terms = {date.min: (100, 0.05)} | {day: (day.day, day.month / 100) for day in sorted(changes)}
    rows = "\n".join(
        f"TC1, {start}, {end}, {rate}, {fee}, {day if day > date.min else ''}"
        for day, (rate, fee) in terms.items()
    )
    charters = with_amendments("charter", f"charter, start, end, rate, fee, amended\n{rows}")
    hire = "charter.days * max(charter.rate, market) * (1 - charter.fee)"
    settings = each("hire", hire, "charter") + each("paid", f"lag({hire}, 1)", "charter")
    book = Book(settings, {"market": market(15, 0)}, [charters], now=JULY)
    wanted = np.zeros(13)
    for day in (start + timedelta(days=n) for n in range((end - start).days + 1)):
        rate, fee = terms[max(since for since in terms if since <= day)]
        wanted[day.month if day.year == 2026 else 0] += max(rate, 15) * (1 - fee)
    assert book.months("hire") == pytest.approx(wanted[1:])
    assert book.months("paid") == pytest.approx(wanted[:-1])


def test_a_sale_takes_the_price_of_its_day_and_an_empty_cell_stays_as_it_was():
    ships = with_amendments(
        "vessel",
        """vessel, start, end, price, value, amended
        Alder, 2020-01-01, , 0, 30,
        Alder, , 2026-06-25, 20, 24, 2026-06-20""",
    )
    settings = each("proceeds", "vessel.end * vessel.price") + each("days", "vessel.days")
    book = Book(settings + each("worth", "vessel.value", kind="balance"), lists=[ships])
    assert book.months("proceeds")[4:7] == [0, 20, 0]
    assert book.months("days")[4:7] == [31, 25, 0]
    assert book.months("worth")[4:6] == [30, 24]


REFIX = (
    each("result", "vessel.days * (vessel.rate - 12_000)")
    + """
[scenarios]
refix = { set = { vessel.Alder.rate = 15_000 } }
steps = { add = { vessel.Alder.rate = { 2026-01-01 = 1_000, 2026-12-17 = 2_000 } } }
stale = { set = { vessel.Alder.end = 2026-03-31 } }
[solve.even]
vary = "vessel.Alder.rate"
between = [5_000, 30_000]
series = "result"
expected = 0
fiscal_year = 2026
"""
)


def test_scenarios_and_questions_change_a_cell_from_the_reviews_month():
    book = Book(REFIX, lists=[sheet("vessel", "vessel, end, rate\nAlder, , 10000")], now=NOW + 9)
    assert book.scenario("refix")["mean"]["result"] == pytest.approx(-270_000)
    assert book.scenario("steps")["mean"]["result"] == pytest.approx(-730_000 + 92_000 + 15_000)
    assert book.scenario("stale")["mean"]["result"] == pytest.approx(-2_000 * 273)
    assert ["2026-03-31" in warning for warning in book.warnings("scenario")] == [True]
    assert book.table("solutions")["value"].item() == pytest.approx(17_935, abs=1)


def test_a_ship_counts_for_each_manager_while_it_is_theirs():
    then = sheet("vessel", "vessel, manager\nAlder, North\nBirch, South")
    ships = closed(then, sheet("vessel", "vessel, manager\nAlder, South\nBirch, South"))
    settings = each("days", "vessel.days", "manager") + each("twice", "2 * opex", "manager")
    settings += formula("chosen", "sum(opex, manager = 'North')")
    settings += (
        "[derived.costs]\neach = 'manager'\nadd = ['opex']\n[targets]\n'opex.North'.2026 = 1"
    )
    lines = {"Alder": flow(10, origin=JULY + 1), "Birch": flow(1, origin=JULY + 1)}
    book = Book(settings, split("opex", ["vessel"], lines), [ships], now=JULY + 1)
    for name in ("costs.North", "opex.North", "chosen"):
        assert book.months(name) == [10] * 6 + [0] * 6
    assert book.months("twice.South") == [2] * 6 + [22] * 6
    assert book.months("days.South") == [*DAYS[:6], *2 * DAYS[6:]]


def test_an_item_pays_its_fees_only_while_it_is_listed_but_a_lag_runs_out():
    ships = closed(sheet("vessel", "vessel, fee\nOld, 5"), sheet("vessel", "vessel, fee\nNew, 7"))
    settings = each("fees", "vessel.fee") + each("arrears", "lag(vessel.days * vessel.fee, 1)")
    book = Book(settings, lists=[ships], now=JULY)
    assert book.months("fees") == [5] * 6 + [7] * 6
    assert book.months("arrears")[5:8] == [31 * 5, 30 * 5, 31 * 7]


@pytest.mark.parametrize("repayment", ["loan.instalment", "min(lag(debt, 1), loan.instalment)"])
def test_a_loan_that_replaces_another_opens_in_the_first_open_month(repayment):
    header = "loan, owed, instalment\n"
    loans = closed(sheet("loan", f"{header}Old, 100, 1"), sheet("loan", f"{header}New, 80, 0"))
    settings = each("repaid", repayment, "loan") + (
        "[derived.debt]\neach = 'loan'\nkind = 'balance'\nsubtract = ['repaid']\n"
        "opening = { 2025-12-31 = 'loan.owed' }"
    )
    book = Book(settings, lists=[loans], now=JULY)
    assert book.months("debt") == [99, 98, 97, 96, 95, 94, *[80] * 6]
    assert book.months("repaid") == [1] * 6 + [0] * 6


def test_a_word_that_is_filled_in_after_the_close_holds_from_then():
    then, today = (sheet("vessel", f"vessel, pool\nAlder, {word}") for word in ("", "yes"))
    book = Book(each("pooled", "vessel.pool == 'yes'"), lists=[closed(then, today)], now=JULY)
    assert book.months("pooled") == [0] * 6 + [1] * 6


@pytest.mark.parametrize(
    ("column", "times", "effect"), [("end", 1, "not counted again"), ("due", 2, "on the new date")]
)
def test_a_date_that_slips_out_of_a_closed_month_is_warned_of(column, times, effect):
    then, today = (sheet("boat", f"boat, {column}\nAuk, 2026-{day}") for day in ("06-30", "08-31"))
    book = Book(each("paid", f"boat.{column}", "boat"), lists=[closed(then, today)], now=JULY)
    assert book.months("paid")[5] == 1 and book.means()["paid"] == times
    (warning,) = late_edits(closing(then), today, {column})
    assert "2026-06-30" in warning["detail"] and effect in warning["detail"]


def test_a_scenario_delays_only_the_dates_that_are_still_to_come():
    docks = sheet("dock", "dock, due\nD1, 2026-06-20\nD2, 2026-11-20")
    settings = (
        each("paid", "dock.due", "dock")
        + """
    [scenarios]
    all = { add = { dock."*".due = "2 months" } }
    first = { add = { dock.D1.due = "2 months" } }
    """
    )
    book = Book(settings, lists=[docks], now=JULY)
    assert [book.scenario(label)["mean"]["paid"] for label in ("all", "first")] == [1, 2]
    assert ["scenario first" in warning for warning in book.warnings("scenario")] == [True]


def test_a_deleted_row_follows_a_new_header_and_borrows_no_other_rows_cell():
    then = sheet("lease", "lease, rent\nBerth, 20\nCrane, 6\nYard, 7")
    today = sheet("lease", "lease, monthly, service\nBerth, 21, 1\nYard, 7, 9")
    settings = each("rent", "lease.monthly", "lease") + each("service", "lease.service", "lease")
    book = Book(settings, lists=[closed(then, today)], now=JULY)
    assert book.months("rent")[5:7] == [33, 28]
    assert "Crane" in book.left_out["service"] and "defaults" in book.left_out["service"]


def test_an_opening_that_is_brought_forward_takes_todays_cell():
    then, today = (sheet("loan", f"loan, owed\nA, {owed}") for owed in (100, 94))
    settings = each("repaid", "1", "loan") + (
        "[derived.debt]\neach = 'loan'\nkind = 'balance'\nsubtract = ['repaid']\n"
        "opening = { 2026-06-30 = 'loan.owed' }"
    )
    loans = closed(then, today, new_openings={"loan.owed": JULY - 1})
    assert Book(settings, lists=[loans], now=JULY).months("debt")[:2] == [94, 93]
