"""The covenants' tests whose dates have passed."""

from datetime import date

import pytest
from pytest import approx

from tests.budget.books import NOW, Book, flow, plan

JULY = NOW + 6
COVER = "trailing(ebitda, 3) / trailing(due, 3)"


def record_of(ebitda, text=COVER, limit="at_least = 1.2", due=None, **more):
    settings = f"[covenants.c]\nformula = '{text}'\n{limit}\n"
    series = {"ebitda": ebitda, "due": due or plan(50.0, now=JULY)}
    return Book(settings, series, now=JULY, **more).table("covenant_record")


def test_it_has_each_test_since_the_last_fiscal_year_began():
    rows = record_of(flow(100, past=[100] * 35 + [-250], origin=JULY))
    assert rows["test_date"].tolist()[::5] == [date(2025, 3, 31), date(2026, 6, 30)]
    assert rows["value"].tolist() == approx([2] * 5 + [-1 / 3])
    assert rows["is_breached"].tolist() == [False] * 5 + [True]
    assert set(rows["at_least"]) == {1.2} and set(rows["basis"]) == {"worked_out"}
    in_april = record_of(flow(100, origin=JULY), "ebitda", first_month=4)
    assert in_april["test_date"][0] == date(2025, 6, 30) and set(in_april["basis"]) == {"booked"}


def test_each_test_has_the_limit_of_its_day_and_none_is_made_before_the_first():
    limits = "at_least = { 2026-01-01 = 2.0, 2026-04-01 = 2.5 }"
    rows = record_of(flow(100, origin=JULY), limit=limits)
    assert rows[["at_least", "is_breached"]].values.tolist() == [[2, False], [2.5, True]]


def test_none_is_made_on_months_before_the_ledger_begins():
    assert record_of(flow(100, past=8, origin=JULY))["test_date"][0] == date(2026, 3, 31)


def test_debt_over_a_loss_is_a_breach_but_nothing_over_nothing_is_no_test():
    ebitda = flow(100, past=[0] * 30 + [100] * 5 + [-250], origin=JULY)
    due = plan({date(2026, 1, 1): 50.0}, now=JULY)
    rows = record_of(ebitda, "due / trailing(ebitda, 3)", "at_most = 5", due)
    assert rows["is_breached"].tolist() == [False, True]
    assert rows["value"].isna().tolist() == [False, True]


@pytest.mark.parametrize("level", [60, 100])
def test_a_passed_test_whose_ledger_is_late_has_odds_and_no_verdict(level):
    last = record_of(flow(level, 0.1, origin=JULY - 2)).iloc[-1]
    assert (last["test_date"], last["basis"]) == (date(2026, 6, 30), "forecast")
    assert last[["value", "is_breached"]].isna().all()
    assert last["mean"] == approx(level / 50)
    assert last["probability_of_breach"] == approx(0.5 * (level == 60), abs=0.05)
