"""Which past months are booked, and which are only worked out."""

import pytest

from tests.budget.books import NOW, Book, bank, flow, formula, market, plan, sheet, split

JULY = NOW + 6
LETTERS = {"booked": "B", "worked_out": "W", "forecast": "F"}


def book_of(settings, lists=(), **more):
    series = {
        "sales": flow(10, origin=JULY),
        "late": flow(3, origin=JULY - 2),
        "holed": flow(3, origin=JULY, series={"missing": (NOW + 1,)}),
        "new": flow(5, past=2, origin=JULY),
        "price": market(2, origin=JULY),
        "rent": plan(1.0, now=JULY),
    }
    return Book(settings, series | more, lists, now=JULY)


def first_months(book, name):
    return "".join(LETTERS[basis] for basis in book.months(name, "basis")[:7])


def test_ledgers_and_markets_are_booked_but_not_plans_or_months_that_were_filled_in():
    book = book_of("")
    found = [first_months(book, name) for name in ("sales", "price", "late", "rent", "holed")]
    assert found == ["BBBBBBF", "BBBBBBF", "BBBBFFF", "WWWWWWF", "BWBBBBF"]


@pytest.mark.parametrize(
    ("text", "more", "expected"),
    [
        ("sales * price", "", "BBBBBBF"),
        ("-sales + 0 - max(late, late)", "", "BBBBFFF"),
        ("0 - sales", "", "BBBBBBF"),
        ("sales * 0.95", "", "WWWWWWF"),
        ("max(sales, 0)", "", "WWWWWWF"),
        ("sales - rent", "", "WWWWWWF"),
        ("price * days_in_month()", "", "WWWWWWF"),
        ("lag(holed, 1)", "", "BBWBBBF"),
        ("trailing(holed, 3)", "", "BWWWBBF"),
        ("rent * 5", "actuals = 'new'", "WWWWBBF"),
        ("rent * 5", "actuals = 'late'", "BBBBWWF"),
        ("rent * 5", "actuals = 'holed'", "BWBBBBF"),
    ],
)
def test_a_formula_and_what_is_built_on_it(text, more, expected):
    book = book_of(formula("line", text, more=more) + "[derived.net]\nadd = ['line', 'sales']")
    assert first_months(book, "line") == first_months(book, "net") == expected
    so_far = "worked_out" if "W" in expected else "booked"
    assert book.year().loc["net", "basis_to_date"] == so_far
    history = book.table("trends").query("series_id == 'net'")["basis"]
    assert "".join(history.map(LETTERS)).endswith(expected.rstrip("F"))


def test_a_cell_makes_it_worked_out_even_where_it_changes_nothing():
    lines = split("paid", ["ship"], {"A": flow(1, origin=JULY)})
    each = "each = 'ship'"
    settings = formula("plain", "paid", more=each) + formula("share", "paid * ship.part", more=each)
    book = book_of(settings, [sheet("ship", "ship,part\nA,1")], **lines)
    assert [first_months(book, name) for name in ("plain", "share")] == ["BBBBBBF", "WWWWWWF"]


@pytest.mark.parametrize(
    ("flows", "expected"),
    [("'sales'", "BBBBBBF"), ("'sales', 'rent'", "WWBWWBF"), ("'holed'", "BWBBBBF")],
)
def test_a_balance_is_booked_at_the_bank_and_while_its_flows_are(flows, expected):
    cash = f"[derived.cash]\nkind = 'balance'\nadd = [{flows}]\nactuals = 'bank'"
    book = book_of(cash, bank=bank([1, None, None, 2, None, None, 3], JULY - 1))
    assert first_months(book, "cash") == expected
    assert (
        book.year().loc["cash", ["basis_to_date", "basis_year_before"]].tolist() == ["booked"] * 2
    )


@pytest.mark.parametrize(("rate", "expected"), [("price", "BBBBBBF"), ("0.01", "WWWWWWF")])
def test_a_loop_is_booked_unless_something_in_it_is_not(rate, expected):
    cash = "[derived.cash]\nkind = 'balance'\nadd = ['interest']\nopening = { 2025-12-31 = 1 }\n"
    book = book_of(cash + formula("interest", f"lag(cash, 1) * {rate}"))
    assert first_months(book, "cash") == first_months(book, "interest") == expected
