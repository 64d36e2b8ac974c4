"""Ordinary ledger lines, from files to `budget_totals`."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from forecasting import review
from tests.budget.ledgers import as_ledger, each_month, ordinary_lines
from tests.workspaces import block, make_workspace, table_of

JANUARY = date(2026, 1, 15)
HEADLINE = 'models = ["headline"]\n'
SPLIT = HEADLINE + 'split_by = "line"\n'


def published(folder, settings, as_of=JANUARY, first_month=1, **files):
    head = f"[review]\nbacktest_years = 0\nfiscal_year_start = {first_month}\n"
    return review.run_review(make_workspace(folder, head + settings, **files), as_of)


def year_of(run, year=2026, table="budget_totals"):
    return table_of(run.folder, table).query("fiscal_year == @year").set_index("series_id")


def separate_file(payments):
    return as_ledger({"": payments}).drop(columns="line")


@pytest.mark.parametrize(
    ("as_of", "first_month", "variation"),
    [
        (JANUARY, 1, {}),
        (JANUARY, 1, {"size": 7351.7, "day": 5, "noise": 0.04, "seed": 1}),
        (date(2026, 7, 15), 7, {"size": -0.9, "day": 28}),
        (date(2026, 4, 15), 4, {"size": 42, "day": 1, "noise": 0.03, "seed": 2}),
    ],
)
def test_ordinary_lines_get_the_budget_that_anyone_would_write(
    tmp_path, as_of, first_month, variation
):
    cases = ordinary_lines(as_of, **variation)
    ledger = as_ledger({name: case.payments for name, case in cases.items()})
    settings = block("book", "flow", SPLIT) + '[derived.docks]\nadd = ["book.dock_*"]\n'
    settings += '[derived.all]\nadd = ["book.*"]\n'
    run = published(tmp_path, settings, as_of, first_month, book=ledger)
    year, notes = (
        year_of(run, 2026 + (first_month > 1)),
        table_of(run.folder, "series").set_index("series_id")["note"],
    )
    for name, case in cases.items():
        for figure in ("point", "mean"):
            slack = 0.03 * 1500 * abs(variation.get("size", 1)) * name.startswith("dock")
            assert year[figure][f"book.{name}"] == pytest.approx(
                case.right, rel=case.tolerance, abs=slack
            ), (name, figure)
        assert case.note in notes[f"book.{name}"], name
    assert year["point"]["docks"] == pytest.approx(3000 * variation.get("size", 1), rel=0.02)
    assert year["point"]["all"] == pytest.approx(
        sum(case.right for case in cases.values()), rel=0.03
    )
    assert "book." in notes["all"]
    months = year_of(run, 2026 + (first_month > 1), "budget_months")["point"]["book.instalment"]
    np.testing.assert_allclose(months / variation.get("size", 1), [0, 0, 250] * 4, atol=0.1)


def test_a_july_review_budgets_the_rest_of_this_year_and_the_next(tmp_path):
    cases = ordinary_lines("2026-07-15")
    ledger = as_ledger({name: case.payments for name, case in cases.items()})
    run = published(tmp_path, block("book", "flow", SPLIT), date(2026, 7, 15), book=ledger)
    wanted = {
        "slipped": (3600, 3600),
        "repair": (5100, 3600),
        "stepped": (4700, 4800),
        "sold": (0, 0),
        "premium_paid": (1200, 1200),
        "premium_due": (1200, 1200),
        "premium_rising": (1469, 1586),
        "instalment": (1000, 1000),
    }
    for name, figures in wanted.items():
        found = [year_of(run, year)["point"][f"book.{name}"] for year in (2026, 2027)]
        assert found == pytest.approx(figures, rel=0.02), name


@pytest.fixture(scope="module")
def fleet(tmp_path_factory):
    """A total whose parts have met with ordinary events, each in a file of its own."""
    steady = each_month("2021-01", "2025-12", 300)
    payroll = each_month("2021-01", "2025-11", 500, 25) + [
        (day, 100) for first in (5, 19) for day, _ in each_month("2021-01", "2025-12", 0, first)
    ]
    files = {
        "running": as_ledger(
            {
                "aster": steady,
                "bought": [(pd.Timestamp("2026-01-08"), 400)],
                "once": [(pd.Timestamp("2025-12-09"), 5000)],
            }
        ),
        "sold": separate_file(steady[:-8]),
        "late": separate_file(steady[:-8]),
        "behind": separate_file(steady[:-2]),
        "scrapped": separate_file(steady[:-1]),
        "premium": separate_file([(pd.Timestamp(year, 3, 9), 1200) for year in (2023, 2024, 2025)]),
        "payroll": separate_file(payroll),
        "ordered": separate_file([(pd.Timestamp("2026-02-03"), 700)]),
        "euros": separate_file(steady),
    }
    extra = {
        "late": "ended = false",
        "scrapped": "ended = true",
        "euros": 'unit = "EUR"',
        "sold": 'unit = "USD"',
    }
    settings = "".join(
        block(name, "flow", (SPLIT if name == "running" else HEADLINE) + extra.get(name, ""))
        for name in files
    )
    parts = [
        "running.aster",
        "running.bought",
        "sold",
        "late",
        "behind",
        "scrapped",
        "premium",
        "ordered",
    ]
    settings += f"[derived.fleet]\nadd = {parts}\n[derived.mixed]\nadd = ['sold', 'euros']\n"
    return published(tmp_path_factory.mktemp("fleet"), settings, **files)


def test_a_total_survives_ordinary_events(fleet):
    year = year_of(fleet)["point"]
    wanted = {"sold": 0, "late": 3600, "behind": 3600, "scrapped": 0, "premium": 1200}
    assert year[list(wanted)].tolist() == pytest.approx(list(wanted.values()), rel=0.02)
    assert year["running.bought"] >= 400
    assert year["fleet"] == pytest.approx(12000 + year["running.bought"], rel=0.02)
    assert set(fleet.left_out) == {"ordered", "mixed"}


def test_what_was_assumed_is_named_with_the_setting_that_decides(fleet):
    failed = (
        table_of(fleet.folder, "checks")
        .query("not passed")
        .set_index(["series_id", "name"])["detail"]
    )
    assert (
        "taken as ended" in failed["sold", "silence"]
        and "ended = false" in failed["sold", "silence"]
    )
    assert (
        "taken as late" in failed["behind", "silence"]
        and "ended = true" in failed["behind", "silence"]
    )
    assert not {"premium", "scrapped"} & set(failed.index.get_level_values(0))


def test_an_export_that_stops_before_payroll_leaves_december_unfinished(fleet):
    row = year_of(fleet).loc["payroll"]
    assert row["point"] == pytest.approx(8400, rel=0.02)
    checks = table_of(fleet.folder, "checks").query("series_id == 'payroll' and not passed")
    assert any("December 2025 is unfinished" in detail for detail in checks["detail"])
    december = table_of(fleet.folder, "forecasts").query("series_id == 'payroll'").iloc[0]
    assert (december["target_date"], december["point"]) == (
        date(2025, 12, 1),
        pytest.approx(700, rel=0.02),
    )


def test_one_payment_is_not_taken_for_a_monthly_one(fleet):
    row = year_of(fleet).loc["running.once"]
    assert row["point"] <= 10_000 and row["mean"] < 20_000
    assert row["lower_80"] == 0 and row["upper_80"] > 15_000


def test_parts_in_different_currencies_are_refused_with_the_remedy(fleet):
    assert all(word in fleet.left_out["mixed"] for word in ("USD", "EUR", "rates"))


@pytest.mark.parametrize(("months", "size"), [(1, 1), (2, 1), (2, 730.5)])
def test_a_new_ships_pay_goes_on_like_that_of_the_others_and_a_fine_does_not(
    tmp_path, months, size
):
    lines = {f"ship_{n}": each_month("2023-01", "2025-12", size * (90 + 5 * n)) for n in range(4)}
    lines["new"] = each_month("2025-01", "2025-12", size * 100)[-months:]
    lines["fine"] = each_month("2025-12", "2025-12", size * 4000)
    settings = block("book", "flow", SPLIT) + '[derived.all]\nadd = ["book.*"]\n'
    year = year_of(published(tmp_path, settings, book=as_ledger(lines)))
    assert year["mean"]["book.new"] == pytest.approx(1200 * size, rel=0.02)
    assert year["mean"]["book.fine"] < 6 * 4000 * size
    assert year["year_before"]["all"] == pytest.approx(size * (4680 + 100 * months + 4000))


def test_an_occasional_line_has_one_budget_under_any_name(tmp_path):
    paid = each_month("2021-01", "2025-12", 1)
    amounts = {2: 9_000, 11: 240_000, 19: 31_000, 33: 12_000, 47: 75_000, 54: 20_000}
    line = [(paid[month][0], amount) for month, amount in amounts.items()]
    ledger = as_ledger(dict.fromkeys("abcdefgh", line) | {"rent": paid})
    means = year_of(published(tmp_path, block("book", "flow", SPLIT), book=ledger))["mean"]
    assert means["book.a"] > 30_000
    np.testing.assert_allclose(means.drop("book.rent"), means["book.a"], rtol=0.02)
