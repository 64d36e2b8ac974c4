"""No change gives no variance, and one change gives one cause, under its own name."""

import pytest

from tests.budget.books import Book, flow, formula, market, sheet, split

HEDGED = formula("hedge", "ffa.days * (ffa.rate - rate)", more="each = 'ffa'")
HEDGED += formula("ebitda", "30 * rate + hedge")
NO_HEDGE = sheet("ffa", "ffa, start, end, rate")
ONE_HEDGE = sheet("ffa", "ffa, start, end, rate\nF1, 2026-08-01, 2026-08-31, 110")


@pytest.mark.parametrize(
    ("approved", "latest", "causes"),
    [
        (NO_HEDGE, ONE_HEDGE, {"ffa": 310}),
        (ONE_HEDGE, NO_HEDGE, {"ffa": -310}),
        (NO_HEDGE, NO_HEDGE, {}),
    ],
)
def test_a_list_that_was_or_is_empty_is_the_cause(approved, latest, causes):
    series = {"rate": market(100)}
    book = Book(HEDGED, series, [latest], approved={2026: Book(HEDGED, series, [approved])})
    assert not book.left_out
    assert (book.causes("ebitda") if causes else {}) == pytest.approx(causes)
    assert book.variance()["variance"]["ebitda"] == pytest.approx(sum(causes.values()), abs=1e-6)


def fleet(settings="", alder="Alder", **more):
    opex = split("opex", ["vessel"], {"Alder": flow(1000), "Birch": flow(700), "Cedar": flow(50)})
    ships = sheet("vessel", f"vessel, manager\n{alder}, North\nBirch, North\nCedar, South")
    settings += formula("spot", "vessel.days * rate", more="each = 'vessel'")
    settings += "[derived.result]\neach = 'vessel'\nadd = ['spot']\nsubtract = ['opex']\n"
    return Book(settings, opex | {"rate": market(100)}, [ships], **more)


def test_a_respelt_ship_has_no_variance():
    book = fleet(alder="ALDER", approved={2026: fleet()})
    assert book.variance()["variance"].abs().max() == 0
    assert not book.budget.tables.records("variance_causes")


def test_a_subtotal_first_named_after_approval_has_its_parts_budget():
    book = fleet("[report.statements]\nNorth = ['opex.North']\n", approved={2026: fleet()})
    assert book.variance().loc["opex.North", ["approved", "variance"]].tolist() == [20_400, 0]
