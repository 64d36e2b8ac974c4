"""Simulated ledgers with closing entries, a period 13, coded scenarios, or sums for the year."""

from itertools import accumulate

import pytest

from forecasting.errors import InputError
from forecasting.ingest.cells import BATCH_ROWS
from tests.ingest.reading import amounts, inspected, pairs, sums

COSTS = [1000 + 37 * (month * month % 11) for month in range(24)]
MONTHS = [f"{2025 + month // 12}-{month % 12 + 1:02}" for month in range(24)]


def journal(name, day="{year}-12-31"):
    rows = [
        f"{month}-15,Crew,Pay,{cost},\n{month}-15,Bank,Pay,,{cost}\n"
        for month, cost in zip(MONTHS, COSTS, strict=True)
    ]
    for year, end in ((2026, 24), (2025, 12)):
        when, total = day.format(year=year, next=year + 1), sum(COSTS[end - 12 : end])
        rows.insert(end, f"{when},Crew,{name},,{total}\n{when},Reserves,{name},{total},\n")
    return "Date,Account,Text,Debit,Credit\n" + "".join(rows)


@pytest.mark.parametrize("day", ["{year}-12-31", "{next}-01-01"])
def test_closing_entries_are_known_by_their_name_or_asked_about_by_their_figures(day, tmp_path):
    crew, paid = {"where": {"Account": "Crew"}}, [-cost for cost in COSTS]
    assert amounts(tmp_path, journal("Year-end closing", day), **crew) == paid
    text = journal("Kufunga", day)
    with pytest.raises(InputError, match=r"rows 26, 52 cancel all that an account had"):
        amounts(tmp_path, text, **crew)
    assert amounts(tmp_path, text, **crew, closing_entries="leave out") == paid
    assert sum(amounts(tmp_path, text, **crew, closing_entries="count")) == 0
    assert "closing entries" in inspected(tmp_path, text, split_by="Account").findings.cautions[0]
    by_account = sums(tmp_path, text, split_by="Account", closing_entries="leave out")
    assert (by_account["Crew"], by_account["Bank"]) == (-sum(COSTS), sum(COSTS))


@pytest.mark.parametrize(("header", "cell"), [("Year,Period", "2026,{}"), ("Period", "2026-{}")])
def test_period_13_counts_in_december(header, cell, tmp_path):
    text = f"{header},Amount\n" + "".join(f"{cell.format(n)},{n}.5\n" for n in (10, 11, 12, 13))
    assert pairs(tmp_path, text, kind="flow")[2:] == [("2026-12-01", 12.5), ("2026-12-01", 13.5)]
    assert "counts in period 12 (row 5)" in inspected(tmp_path, text).description()


def test_scenarios_in_codes_are_not_added_up(tmp_path):
    text = "Date,ScenarioId,Amount\n" + "".join(
        f"2027-0{month}-15,{code},{code}00.5\n" for month in (1, 2) for code in (1, 2, 3)
    )
    with pytest.raises(InputError, match=r"With 2: 2 values that add up to 401.00"):
        amounts(tmp_path, text)


def to_date(first=0, year_starts=0, layout="down"):
    years = [COSTS[max(at, 0) : at + 12] for at in range(year_starts - 12, 24, 12)]
    cells = list(zip(MONTHS, (x for year in years for x in accumulate(year)), strict=True))[first:]
    if layout == "down":
        return "Month,Amount\n" + "".join(f"{month},{value}\n" for month, value in cells)
    months, values = zip(*cells, strict=True)
    return f"Line,{','.join(months)}\nCrew,{','.join(map(str, values))}\n"


@pytest.mark.parametrize("layout", ["down", "across"])
def test_sums_for_the_year_so_far_are_asked_about_and_then_read_by_month(layout, tmp_path):
    text = to_date(layout=layout)
    with pytest.raises(InputError, match="set cumulative = true"):
        amounts(tmp_path, text)
    assert amounts(tmp_path, text, cumulative=True) == COSTS
    assert amounts(tmp_path, text, cumulative=False)[:2] == [COSTS[0], sum(COSTS[:2])]


def test_a_year_so_far_needs_its_first_month_and_every_month_after(tmp_path):
    late = inspected(tmp_path, to_date(first=2), cumulative=True)
    assert late.rows["value"].to_pylist() == COSTS[3:] and not late.findings.notes()[0].harmless
    with pytest.raises(InputError, match="Set fiscal_year_start = 4"):
        amounts(tmp_path, to_date(3, 3), cumulative=True)
    assert amounts(tmp_path, to_date(3, 3), cumulative=True, fiscal_year_start=4) == COSTS[3:]
    with pytest.raises(InputError, match="lacks the month before 2025-06"):
        amounts(tmp_path, to_date().replace(f"2025-05,{sum(COSTS[:5])}\n", ""), cumulative=True)
    with pytest.raises(InputError, match="holds 2026-12 alone"):
        amounts(tmp_path, to_date(first=23), cumulative=True)
    balance = "Month,Amount\n2025-11,900\n2025-12,950\n2026-01,990\n"
    assert (
        "does not start again" in inspected(tmp_path, balance, cumulative=True).findings.cautions[0]
    )


def test_sums_for_the_year_are_asked_about_however_far_down_the_chosen_rows_are(tmp_path):
    others = [f"{MONTHS[row % 24]},Other {row // 24},{row % 89}" for row in range(BATCH_ROWS + 24)]
    so_far = [*accumulate(COSTS[:12]), *accumulate(COSTS[12:])]
    crew = [f"{month},Crew,{amount}" for month, amount in zip(MONTHS, so_far, strict=True)]
    text = "\n".join(["Month,Account,Amount", *others, *crew])
    with pytest.raises(InputError, match="start again each year"):
        amounts(tmp_path, text, where={"Account": "Crew"})


@pytest.mark.parametrize(("every", "order"), [(1, 1), (1, -1), (3, 1)])
def test_entries_that_close_each_month_or_quarter_are_asked_about(every, order, tmp_path):
    rows = []
    for place, (month, cost) in enumerate(zip(MONTHS, COSTS, strict=True), 1):
        rows += [(f"{month}-05", "Crew", -cost), (f"{month}-05", "Bank", cost)]
        rows += [(f"{month}-28", "Crew", -90), (f"{month}-28", "Bank", 90)]
        rows += [(f"{month}-28", "Crew", 20), (f"{month}-28", "Bank", -20)]
        if place % every == 0:
            closed = sum(COSTS[place - every : place]) + 70 * every
            rows += [(f"{month}-28", "Crew", closed), (f"{month}-28", "Reserves", -closed)]
    text = "Date,Account,Amount\n" + "".join(f"{d},{a},{n}\n" for d, a, n in rows[::order])
    with pytest.raises(InputError, match=r"a month or a quarter.*closing_entries"):
        amounts(tmp_path, text, where={"Account": "Crew"})
    reading = inspected(tmp_path, text, split_by="Account")
    assert "a month or a quarter" in reading.findings.cautions[0]
    by_account = sums(tmp_path, text, split_by="Account", closing_entries="leave out")
    paid = sum(COSTS) + 70 * 24
    assert (by_account["Crew"], by_account["Bank"]) == (-paid, paid)
    assert sums(tmp_path, text, split_by="Account", closing_entries="count")["Crew"] == 0
    doubted = inspected(tmp_path, text, split_by="Account", closing_entries="leave out")
    assert "do not show which entries close them" in doubted.findings.cautions[0]


@pytest.mark.parametrize("answer", [None, "leave out"])
def test_accounts_that_another_one_closes_are_warned_of(answer, tmp_path):
    text = "Date,Account,Amount\n" + "".join(
        f"{month}-05,5010,{-cost}\n{month}-06,1000,{cost}\n{month}-28,5099,{cost}\n"
        for month, cost in zip(MONTHS, COSTS, strict=True)
    )
    reading = inspected(tmp_path, text, where={"Account": "50*"}, closing_entries=answer)
    assert "come to zero in nearly every month" in reading.findings.cautions[0]
