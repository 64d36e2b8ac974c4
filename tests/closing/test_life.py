"""Twenty-four closes of a simulated owner, against its true books.

FREIGHTCAST_LIVES=5 lives through that many seeds.
"""

import os
from copy import deepcopy
from datetime import timedelta

import pytest

from forecasting import review
from forecasting.commands.approval import approve
from forecasting.commands.closing import close
from forecasting.workspace import Workspace
from tests.closing.life import Life, earned, month_after, on
from tests.workspaces import table_of


def by_line_and_month(folder):
    rows = table_of(folder, "budget_months")
    days = rows["period_start"].map(lambda day: day.date() if hasattr(day, "date") else day)
    return dict(zip(zip(rows["series_id"], days, strict=True), rows["mean"], strict=True))


def check_booked_months(folder, life):
    figures, true_books = by_line_and_month(folder), life.books()
    past = table_of(folder, "trends")
    figures |= {
        (name, day.date() if hasattr(day, "date") else day): value
        for name, day, value in past[["series_id", "date", "value"]].dropna().to_numpy()
    }
    for line, months in true_books.items():
        for month, figure in months.items():
            if line != "office" or month.year == life.month.year:
                assert figures.get((line, month), 0) == pytest.approx(figure), (line, month)


def check_restatements(folder, life):
    """Nothing but a late invoice changes a month that was booked."""
    rows = table_of(folder, "restatements")
    assert rows["cause"].str.fullmatch("opex: [^;]*").all()
    changes = (rows["latest"] - rows["published"])[rows["series_id"] == "result"]
    assert changes.tolist() == pytest.approx([-invoice[-1] for invoice in life.came_late])


def check_causes(folder, life, budgets):
    """The year to date's causes are what the ships, charters, market and plan did in turn."""
    year = month_after(life.month, -1).year
    then, approved = budgets[year]
    wanted = dict.fromkeys(("vessel", "charter", "rate"), 0.0)
    office = costs = 0.0
    for month in (month for month in life.rates if month.year == year):
        rate = approved["rate", month]
        steps = [
            earned(month, then.ships, then.charters, rate)["earnings"],
            earned(month, life.ships, then.charters, rate)["earnings"],
            earned(month, life.ships, life.charters, rate)["earnings"],
            earned(month, life.ships, life.charters, life.rates[month])["earnings"],
        ]
        for cause, before, after in zip(wanted, steps, steps[1:], strict=False):
            wanted[cause] += after - before
        office += on(month, life.office) - on(month, then.office)
        costs += life.books()["opex"][month] - approved["opex", month]
    rows = table_of(folder, "variance_causes").query("fiscal_year == @year")

    def causes_of(line):
        return rows[rows["series_id"] == line].set_index("cause")["amount_to_date"].to_dict()

    assert dict.fromkeys(wanted, 0) | causes_of("earnings") == pytest.approx(wanted, abs=1)
    of_result = causes_of("result")
    assert of_result.get("office", 0) == pytest.approx(-office, abs=1)
    # A ship that came or went takes its running costs with it.
    of_fleet = of_result.get("opex", 0) + of_result.get("vessel", 0)
    assert of_fleet == pytest.approx(wanted["vessel"] - costs, abs=1)


@pytest.mark.cluster  # It is among the slow tests.
@pytest.mark.parametrize("seed", range(int(os.environ.get("FREIGHTCAST_LIVES", 1))))
def test_the_booked_months_equal_the_true_books_after_every_close(seed, tmp_path):
    life, workspace, budgets = Life(seed), Workspace.at(tmp_path), {}
    for count in range(25):
        if count:
            life.live_a_month()
        life.write(tmp_path)
        run = review.run_review(workspace, life.month + timedelta(days=4))
        assert table_of(run.folder, "series")["left_out"].isna().all()
        if count:
            check_booked_months(run.folder, life)
            check_restatements(run.folder, life)
            check_causes(run.folder, life, budgets)
        close(workspace, run.run_id, f"{month_after(life.month, -1):%Y-%m}", "The controller")
        # The first budget, its revision, and the next year's.
        if year := {0: 2023, 6: 2023, 10: 2024}.get(count):
            approve(workspace, run.run_id, year, "The board")
            budgets[year] = deepcopy(life), by_line_and_month(run.folder)
