"""Simulated ledgers and actuals by quarter, as listed companies publish them."""

from decimal import Decimal

import pytest

from forecasting.errors import InputError
from tests.ingest.reading import inspected, pairs, sums

AMOUNTS = ["900.01", "1000", "-35.7", "1234567.89"]
FIRST_MONTHS = ["2023-01", "2023-04", "2023-07", "2023-10"]


def down(*dates, amounts=AMOUNTS):
    return "period,amount\n" + "".join(f"{a},{b}\n" for a, b in zip(dates, amounts, strict=False))


def across(*dates):
    return f"line,{','.join(dates)}\nHire,{','.join(AMOUNTS)}\n"


def by_period(folder, text, **options):
    """Returns the exact sum of each spread period, by its first month."""
    reading = inspected(folder, text, spread="days", **options)
    rows = [
        (12 * (r["date"].year - 1970) + r["date"].month - 1, r) for r in reading.rows.to_pylist()
    ]
    assert len(rows) == sum(spread.months for spread in reading.findings.spreads)
    return {
        f"{1970 + first // 12}-{first % 12 + 1:02}": sum(
            row["value"] for month, row in rows if first <= month < first + months
        )
        for first, months in sorted(reading.findings.spreads)
    }


@pytest.mark.parametrize("layout", [down, across])
@pytest.mark.parametrize(
    "dates",
    [
        ("Q1 2023", "Q2 2023", "Q3 2023", "Q4 2023"),
        ("1Q23", "2Q23", "3Q23", "4Q23"),
        ("2023-03-31", "2023-06-30", "2023-09-30", "2023-12-31"),
        ("2023-03-25", "2023-06-24", "2023-09-30", "2023-12-30"),
        ("Mar 2023", "Jun 2023", "Sep 2023", "Dec 2023"),
        ("2023-01-01", "2023-04-01", "2023-07-01", "2023-10-01"),
    ],
)
def test_each_quarters_months_add_up_to_it_exactly(tmp_path, layout, dates):
    expected = dict(zip(FIRST_MONTHS, map(Decimal, AMOUNTS), strict=True))
    assert by_period(tmp_path, layout(*dates)) == expected


def test_a_quarter_is_shared_by_days_and_a_rate_is_held(tmp_path):
    text = down("Q1 2027", "Q2 2027", amounts=[900, 910])
    shares = pairs(tmp_path, text, kind="flow", spread="days")
    assert [value for _, value in shares] == [310, 280, 310, 300, 310, 300]
    held = pairs(tmp_path, text, spread="hold")
    assert held == [(day, 900 if day < "2027-04" else 910) for day, _ in shares]


@pytest.mark.parametrize(
    ("header", "figures"),
    [
        ("Q1 2023,Q2 2023,Q3 2023,Q4 2023,2023", "110,250,370,430,1160"),
        ("Q1 2023,Q2 2023,Q3 2023,2023", "110,250,370,1160"),
        ("Q1 2023,H1 2023,Q3 2023,2023", "110,360,370,1160"),
        ("Q1 2023,Q2 2023,9M 2023,2023", "110,250,730,1160"),
        ("3M 2023,6M 2023,9M 2023,12M 2023", "110,360,730,1160"),
    ],
)
def test_a_year_beside_its_quarters_gives_only_what_they_lack(tmp_path, header, figures):
    expected = dict(zip(FIRST_MONTHS, [110, 250, 370, 430], strict=True))
    assert by_period(tmp_path, f"line,{header}\nHire,{figures}\n") == expected


def test_a_total_of_the_year_so_far_books_no_later_month(tmp_path):
    text = "line,Q1 2023,Q2 2023,2023\nHire,110,250,360\n"
    assert by_period(tmp_path, text) == {"2023-01": 110, "2023-04": 250}


def test_a_small_lines_last_quarter_is_not_taken_for_rounding(tmp_path):
    text = "line,Q1 2023,Q2 2023,Q3 2023,2023\nHire,110,250,370,1160\nFees,1,2,1,5\n"
    assert sums(tmp_path, text, spread="days", split_by="line") == {"Hire": 1160, "Fees": 5}


def test_quarters_may_be_numbers_beside_their_year(tmp_path):
    text = "year,quarter,amount\n2023,3,110\n2023,4,250\n2024,1,70\n"
    assert by_period(tmp_path, text) == {"2023-07": 110, "2023-10": 250, "2024-01": 70}


@pytest.mark.parametrize("period", ["2023-06-30", "Q2 2023"])
def test_a_file_of_one_quarter_is_read(tmp_path, period):
    assert by_period(tmp_path, down(period)) == {"2023-04": Decimal("900.01")}


def test_a_file_by_month_or_day_is_read_as_it_is(tmp_path):
    text = down("2023-03-31", "2023-04-12", "2023-05-31")
    assert pairs(tmp_path, text, kind="flow", spread="days") == pairs(tmp_path, text, kind="flow")


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("line,H1 2023,H2 2023,2023\nHire,110,250,390\n", "differs by 30 from the sum"),
        ("line,Q1 2023,Q3 2023,2023\nHire,110,250,990\n", "overlaps others in part"),
        (down("2023-06-30", "2024-06-30"), "do not show which months"),
        (down("Jan 2023", "Apr 2023", "Jul 2023"), "do not show which months"),
        (down("2023-03-31", "2023-06-30", "2023-09-30", "2023-10-31"), "only some of its dates"),
    ],
)
def test_periods_that_are_in_doubt_are_refused(tmp_path, text, fault):
    with pytest.raises(InputError, match=fault):
        by_period(tmp_path, text)


@pytest.mark.parametrize(
    "text",
    [
        down("Q1 2023", "Q2 2023", "Q3 2023"),
        across("Q1 2023", "Q2 2023", "Q3 2023", "Q4 2023"),
        across("Mar 2023", "Jun 2023", "Sep 2023", "Dec 2023"),
    ],
)
def test_without_spread_the_refusal_offers_it(tmp_path, text):
    with pytest.raises(InputError, match='set spread to "days"'):
        inspected(tmp_path, text)
