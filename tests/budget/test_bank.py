"""A balance that has a bank's figures, or several openings."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from forecasting.budget.comparison.booked_figures import BookedFigures
from forecasting.budget.comparison.restatements import restatement_tables
from forecasting.config import parse_settings
from forecasting.errors import SettingsError
from forecasting.series.balances import month_ends
from forecasting.series.calendar import month_of
from forecasting.series.history import Series
from tests.budget.books import NOW, Book, bank, flow, formula, sheet, split

JULY = NOW + 6
CASH = "[derived.cash]\nkind = 'balance'\nadd = ['receipts']\n"
OPENING, ACTUALS = "opening = { 2025-12-31 = 100 }\n", "actuals = 'bank'\n"


def july_book(figures, settings=CASH + OPENING + ACTUALS, receipts=None, **more):
    series = {"receipts": receipts or flow(10, origin=JULY), "bank": bank(figures, JULY - 1)}
    return Book(settings, series, now=JULY, **more)


def assert_it_adds_up(book, flows=("receipts",), opening=100):
    moves = np.sum([book.months(name) for name in (*flows, "cash.unreconciled")], axis=0)
    assert book.months("cash") == approx(opening + moves.cumsum())


def test_a_leak_stands_in_its_own_month_and_the_forecast_runs_on_from_the_bank():
    book = july_book([110, 120, 100, 110, 120, 135])
    assert book.months("cash.unreconciled") == [0, 0, -30, 0, 0, 5] + [0] * 6
    assert book.year().loc["cash", ["year_before", "mean"]].tolist() == approx([100, 195])
    row = book.budget.series["cash.unreconciled"]
    assert (row["title"], row["kind"], row["reconciles"]) == ("Unreconciled", "flow", "cash")
    parts = book.table("series_parts").query("series_id == 'cash'")
    assert parts[["part", "sign"]].values.tolist() == [["receipts", 1], ["cash.unreconciled", 1]]
    assert not book.warnings()


def test_a_second_opening_does_the_same_and_one_opening_has_no_such_line():
    book = july_book([], CASH + "opening = { 2025-12-31 = 100, 2026-06-30 = 130 }")
    assert book.months("cash.unreconciled") == [0] * 5 + [-30] + [0] * 6
    assert_it_adds_up(book)
    assert "cash.unreconciled" not in july_book([], CASH + OPENING).budget.series


def test_a_missing_month_runs_on_by_its_flows_and_the_bank_needs_no_opening():
    book = july_book([100, 110, None, None, 120, None, None], CASH + ACTUALS)
    assert book.months("cash")[:7] == approx([110, 120, 130, 120, 130, 140, 150])
    assert book.months("cash.unreconciled")[:6] == [0, 0, 0, -20, 0, 0]
    assert "for February 2026, March 2026" in book.budget.series["cash.unreconciled"]["note"]
    assert "no month's closing figure" in july_book([], CASH + ACTUALS).left_out["cash"]


@pytest.mark.parametrize("may", [140, None])
@pytest.mark.parametrize("in_loop", [False, True])
def test_a_bank_ahead_of_a_late_ledger_is_known_and_the_rest_is_an_estimate(may, in_loop):
    settings, flows = CASH + OPENING + ACTUALS, ["receipts"]
    if in_loop:
        settings = settings.replace("'receipts'", "'receipts', 'interest'")
        settings, flows = settings + formula("interest", "lag(cash, 1) / 100"), [*flows, "interest"]
    book = july_book([110, 120, 130, 140, may, 150], settings, flow(10, 0.3, origin=JULY - 2))
    assert book.months("cash", "lower_80")[5] == book.months("cash", "upper_80")[5] == 150
    assert book.months("cash.unreconciled", "months_actual")[3:6] == [1, 0, 0]
    assert book.months("cash.unreconciled", "upper_80")[5] > book.months("cash.unreconciled")[5]
    assert_it_adds_up(book, flows)
    if in_loop:
        assert book.months("interest")[5:7] == approx(np.array(book.months("cash")[4:6]) / 100)


def test_the_bank_prevails_over_an_opening_and_says_so():
    book = july_book([105, 115, 125, 135, 145, 155, 165])
    assert_it_adds_up(book, opening=105)
    assert "is 100, but bank has 105" in book.warnings("bank")[0]


def test_one_banks_long_record_does_not_unsettle_a_loop_of_two_balances():
    settings = (
        "[derived.debt]\nkind = 'balance'\nopening = { 2025-12-31 = 500 }\nsubtract = ['sweep']\n"
        + formula("sweep", "lag(cash, 1) / 10 + lag(debt, 3) / 100")
        + CASH
        + OPENING
        + "subtract = ['sweep']\n"
    )
    without = july_book([], settings)
    book = july_book([90] * 12 + [100] + [None] * 6, settings + ACTUALS)
    assert book.months("debt") == approx(without.months("debt"))


def test_each_item_has_its_own_and_an_account_that_no_list_has_still_counts():
    series = split("paid", ["loan"], {"A": flow(10, origin=JULY), "B": flow(1, origin=JULY)})
    series |= split("bank", ["loan"], {"A": bank([45], JULY - 1), "C": bank([7], JULY - 1)})
    settings = (
        "[derived.debt]\nkind = 'balance'\neach = 'loan'\nsubtract = ['paid']\nactuals = 'bank'\n"
        "opening = { 2025-12-31 = 'loan.owed' }\n"
    )
    loans = [sheet("loan", "loan,owed\nA,100\nB,50")]
    book = Book(settings, series, loans, now=JULY)
    means = book.means()
    assert [means[f"debt.unreconciled.{item}"] for item in "ABC"] == approx([5, 0, 7])
    assert means["debt"] == approx(150 - means["paid"] + means["debt.unreconciled"])
    whole = {name: line for name, line in series.items() if "paid" in name} | {"bank": bank([1])}
    assert 'split_by = "loan"' in Book(settings, whole, loans, now=JULY).left_out["debt"]


def test_accounts_add_up_only_in_months_that_all_open_ones_have():
    accounts = {
        "Main": bank([100, 100, 100, 100, 100, 100], JULY - 1),
        "New": bank([None, 30, None, 50, 60, 70], JULY - 1),
        "Shut": bank([10, 0], NOW + 1),
    }
    series = {"receipts": flow(10, origin=JULY), **split("bank", ["account"], accounts)}
    book = Book(CASH + OPENING + ACTUALS, series, now=JULY)
    assert book.months("cash")[:6] == approx([110, 130, 140, 150, 160, 170])


def test_a_bank_in_another_currency_is_refused():
    in_euros, figures = bank([1], JULY - 1)
    series = {"bank": (replace(in_euros, unit="EUR"), figures)}
    series["receipts"] = flow(10, origin=JULY, series={"unit": "USD"})
    assert "EUR" in Book(CASH + ACTUALS, series, now=JULY).left_out["cash"]


def test_equity_can_take_it_so_that_a_balance_sheet_still_balances():
    equity = "[derived.equity]\nkind = 'balance'\nadd = ['receipts', 'cash.unreconciled']\n"
    book = july_book([90], equity + OPENING + "must_equal = 'cash'\n" + CASH + OPENING + ACTUALS)
    assert book.means()["equity"] == approx(150) and not book.warnings()


def test_what_the_flows_do_not_explain_of_a_variance_has_the_bank_as_its_cause():
    settings = CASH + OPENING + ACTUALS
    approved = Book(settings, {"receipts": flow(10), "bank": bank([100])})
    receipts = flow(10, past=[10] * 35 + [14], origin=JULY)
    book = july_book(
        [100, 110, 120, 100, 110, 120, 134], receipts=receipts, approved={2026: approved}
    )
    assert book.causes("cash") == approx({"receipts": 4, "bank": -30})
    assert book.causes("cash", "amount_to_date") == approx({"receipts": 4, "bank": -30})
    assert book.causes("cash.unreconciled") == approx({"bank": -30})
    again = july_book([100, 110, 120, 100, 110, 120, 134], receipts=receipts, approved={2026: book})
    assert not again.variance()["variance"].any() and again.table("variance_causes").empty


def test_a_new_opening_is_the_cause_of_what_it_leaves_unreconciled():
    approved = Book(CASH + OPENING, {"receipts": flow(10)})
    settings = CASH + "opening = { 2025-12-31 = 100, 2026-06-30 = 130 }"
    book = july_book([], settings, approved={2026: approved})
    assert book.causes("cash") == book.causes("cash.unreconciled") == approx({"opening": -30})


def restated(book, earlier):
    """Returns the cause of each restated line in each month of the year."""
    booked = BookedFigures.of_tables(earlier.budget.tables, JULY)
    tables = restatement_tables(
        book.budget.company, book.as_earlier(), earlier.as_earlier(), booked
    )
    rows = tables.records("restatements")
    return {
        (row["series_id"], row["period_start"].month): row["cause"].split(":")[0] for row in rows
    }


def test_a_late_invoice_moves_unreconciled_and_only_the_bank_moves_the_balance():
    earlier = july_book([110, 120, 130, 140, 150, 160])
    late = flow(10, past=[10] * 35 + [14], origin=JULY)
    assert restated(july_book([110, 120, 130, 140, 150, 160], receipts=late), earlier) == {
        ("receipts", 6): "receipts",
        ("cash.unreconciled", 6): "receipts",
    }
    assert restated(july_book([110, 120, 130, 140, 155, 160]), earlier) == dict.fromkeys(
        [("cash", 5), ("cash.unreconciled", 5), ("cash.unreconciled", 6)], "bank"
    )


def test_bank_figures_from_before_its_flows_begin_are_not_compared():
    book = july_book([5, 50, 500, 510, 520, 531], CASH + ACTUALS, flow(10, past=3, origin=JULY))
    months = book.year(table="budget_months").loc["cash.unreconciled"]
    assert months["period_start"].iloc[0].month == 4 and months["mean"].tolist()[:3] == [0, 0, 1]
    assert np.isnan(book.means()["cash.unreconciled"]) and book.means()["cash"] == approx(591)
    assert "covers April 2026 to June 2026" in book.budget.series["cash.unreconciled"]["note"]
    assert "its flows do not reach back" in book.warnings("withheld")[0]


def test_it_is_unknown_until_its_balance_opens_also_in_months_to_come():
    book = july_book([], CASH + "opening = { 2026-08-31 = 100 }\n" + ACTUALS)
    assert book.months("cash.unreconciled") == approx([np.nan] * 2 + [0] * 4, nan_ok=True)


def test_only_a_whole_months_closing_figure_counts():
    days = np.arange("2026-01-01", "2026-04-10", dtype="datetime64[D]")
    days = days[(days < np.datetime64("2026-02-12")) | (days > np.datetime64("2026-02-28"))]
    history = Series("bank", "index", days, np.arange(len(days), dtype=float)).before("2026-04-15")
    january = month_of("2026-01-01")
    expected = {january: 30, january + 1: np.nan, january + 2: 72}
    assert month_ends(history) == approx(expected, nan_ok=True)


SERIES = (
    "[series]\nreceipts = { kind = 'plan', values = 1 }\n"
    "bank = { kind = 'index', files = ['inbox/bank.csv'] }\n"
)


def test_the_bank_is_forecast_only_if_something_else_needs_it():
    assert not parse_settings(SERIES + CASH + ACTUALS).series["bank"].forecast
    assert parse_settings(SERIES + CASH + ACTUALS + formula("fee", "bank")).series["bank"].forecast


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (CASH + "actuals = 'receipts'", 'must have kind = "index"'),
        (formula("cash", "receipts", "balance", ACTUALS), "with add or subtract"),
        (CASH + ACTUALS + "[scenarios.a]\nadd = { cash.unreconciled = 1 }", "balance's flows"),
    ],
)
def test_settings_that_could_not_work_are_refused(settings, message):
    with pytest.raises(SettingsError, match=message):
        parse_settings(SERIES + settings)
