"""Which sums are reconciled, and how the difference is shared."""

import numpy as np
import pytest
from pytest import approx

from tests.budget.books import NOW, Book, flow, split

LINES = {
    "a": flow(100, 0.05, 1, poolable=True),
    "b": flow(100, 0.025, 2, poolable=True),
    "c": flow(50, 0.05, 3, poolable=True),
    "fixed": flow(20),
}
LEDGER = split("ledger", ["line"], LINES)
TOTAL = "[derived.total]\nadd = ['ledger.*']\n"
MEMO = "[derived.memo]\nadd = ['ledger.a', 'ledger.b']\n"


def a_tenth_more(monthly, origin):
    """A sure forecast, so that it gets the most weight, nine tenths."""
    line = flow(1.1 * monthly[-1], 0.001)[1]
    return line.point, line.paths


def reconciled(settings, series=LEDGER):
    return Book(settings, series, total=a_tenth_more)


def test_a_ledgers_lines_move_towards_its_total_by_their_variance_and_add_up():
    book = reconciled(TOTAL)
    means, points = book.means(), book.year()["point"]
    assert means["total"] == approx(12 * (20 + 250 * 1.09)) and means["ledger.fixed"] == 240
    assert (
        points["total"] == approx(points.drop("total").sum()) == approx(means["total"], rel=0.003)
    )
    assert book.months("total", "point") == approx([292.5] * 12, rel=0.003)
    moves = [
        means[f"ledger.{name}"] - 12 * size for name, size in (("a", 100), ("b", 100), ("c", 50))
    ]
    assert np.array(moves) / sum(moves) == approx(np.array([4, 1, 1]) / 6, abs=0.05)
    assert book.table("forecasts")["mean"].tolist() == approx([270] * 10)


@pytest.mark.parametrize("whole", ["", TOTAL])
def test_a_subtotal_moves_no_line(whole):
    plain, with_memo = reconciled(whole).means(), reconciled(MEMO + whole).means()
    assert {name: with_memo[name] for name in plain} == plain


def test_reconciliation_can_be_chosen_and_switched_off():
    assert reconciled(TOTAL + "reconcile = false").means()["total"] == approx(3240)
    assert reconciled(MEMO + "reconcile = true").means()["memo"] == approx(2400 * 1.09)
    assert reconciled(TOTAL + "reconcile = true").means() == reconciled(TOTAL).means()
    spared = reconciled(TOTAL + "[derived.own]\nadd = ['ledger.a']\nreconcile = false").means()
    assert (spared["ledger.a"], spared["total"]) == approx((1200, 12 * (120 + 150 * 1.09)))


def test_signs_and_sums_of_sums_are_followed_and_unsplit_flows_are_one_ledger():
    settings = (
        "[derived.costs]\nadd = ['b', 'c', 'fixed']\n[derived.net]\nadd = ['a']\n"
        "subtract = ['costs']"
    )
    assert reconciled(settings, LINES).means()["net"] == approx(12 * (-20 - 50 * 1.09))


@pytest.mark.parametrize("odd", [{"past": 23}, {"origin": NOW - 4}])
def test_a_short_or_late_line_is_not_reconciled(odd):
    lines = {"a": LINES["a"], "b": flow(100, 0.05, poolable=True, **odd)}
    assert reconciled("[derived.x]\nadd = ['a', 'b']", lines).means()["x"] == approx(2400)


def test_a_month_under_way_is_left_to_the_lines():
    lines = {"a": LINES["a"], "b": flow(100, 0.05, poolable=True, so_far=60.0, seen=0.5)}
    assert reconciled("[derived.x]\nadd = ['a', 'b']", lines).months("x")[:2] == approx([200, 218])
