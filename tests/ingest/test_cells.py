"""Properties of the date and number readers."""

from datetime import date, timedelta
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from forecasting.errors import InputError
from forecasting.ingest.bad_cells import BadCells
from forecasting.ingest.values.dates import parse_date, read_dates
from forecasting.ingest.values.numbers import MarkEvidence, Numbers, looks_numeric

DAYS = st.lists(st.dates(date(1955, 1, 1), date(2045, 1, 1)), min_size=1, max_size=15)
AMOUNTS = st.lists(st.decimals(-(10**12), 10**12, places=2), min_size=1, max_size=10)
SETTLED = [
    "%Y-%m-%d",
    "%Y/%m/%d",
    "%Y%m%d",
    "%d %B %Y",
    "%b %d, %Y",
    "%d-%b-%Y",
    "%A, %d %B %Y",
    "%Y年%m月%d日",
]
OPEN = {
    "%d/%m/%Y": "dmy",
    "%m/%d/%Y": "mdy",
    "%d.%m.%Y": "dmy",
    "%m-%d-%y": "mdy",
    "%d-%b-%y": "dmy",
    "%y/%m/%d": "ymd",
}
TIMES = [
    "",
    " 00:00",
    "T23:59:59Z",
    " 16:30:00.123-05:00",
    " 4:30 PM",
    " 12:00:00 UTC",
    "T00:00:00+0200",
]


def dates_of(cells, order=None):
    found, _ = read_dates(dict.fromkeys(cells, 1), order)
    return [found[cell] for cell in cells]


def numbers_of(cells, mark=None):
    numbers, evidence = Numbers.of(pa.array(cells)), MarkEvidence()
    evidence.add(numbers, np.arange(len(cells)), np.ones(len(cells), dtype=bool))
    mark = evidence.decide(mark, None, bad_cells := BadCells())
    bad_cells.refuse()
    return [text and Decimal(text) for text in numbers.canonical(mark).to_pylist()]


@given(DAYS, st.sampled_from(SETTLED), st.sampled_from(TIMES))
def test_dates_that_settle_themselves(days, pattern, time):
    assert dates_of([day.strftime(pattern) + time for day in days]) == days


@given(DAYS, st.sampled_from(list(OPEN)))
def test_open_dates_are_right_with_the_setting(days, pattern):
    assert dates_of([day.strftime(pattern) for day in days], OPEN[pattern]) == days


@given(
    st.dates(date(1990, 1, 1), date(2040, 1, 1)), st.integers(3, 60), st.sampled_from(list(OPEN))
)
def test_a_run_of_days_is_read_rightly_or_refused(start, count, pattern):
    days = [start + timedelta(n) for n in range(count)]
    try:
        assert dates_of([day.strftime(pattern) for day in days]) == days
    except InputError as error:
        assert "date_order" in str(error)


@given(
    DAYS, st.sampled_from(["%YM%m", "%b-%Y", "%Y%m", "%Y-%m", "%m/%Y", "%B %Y", "%Y %b", "%m.%Y"])
)
def test_months(days, pattern):
    assert dates_of([day.strftime(pattern) for day in days]) == [day.replace(day=1) for day in days]


@given(DAYS)
def test_excel_serials(days):
    assert dates_of([str((day - date(1899, 12, 30)).days) for day in days]) == days


@pytest.mark.parametrize(
    "cell",
    ["5. März 2020", "5 de marzo de 2020", "5 mars 2020", "5 Μαρτίου 2020", "March 5th, 2020"],
)
def test_month_names_in_other_languages(cell):
    assert dates_of([cell]) == [date(2020, 3, 5)]


@given(st.text(max_size=30) | st.text("0123456789.,-/: MTe()", max_size=20))
def test_no_text_crashes_a_reader_and_both_number_tests_agree(text):
    parse_date(text)
    assert Numbers.of(pa.array([text])).present[0] == looks_numeric(text)


@given(
    AMOUNTS,
    st.sampled_from(
        [("", "."), (",", "."), (".", ","), (" ", ","), ("'", "."), ("\u00a0", ","), ("", ",")]
    ),
    st.sampled_from(["{}", "${}", "{} €", "EUR {}", "{} p"]),
    st.sampled_from(["-{}", "({})", "{}-", "−{}"]),
)
def test_amounts_are_exact_however_they_are_dressed(amounts, marks, dress, minus):
    def write(amount):
        digits = f"{abs(amount):,.2f}".translate({ord(","): marks[0], ord("."): marks[1]})
        return (minus if amount < 0 else "{}").format(dress.format(digits))

    assert numbers_of([write(amount) for amount in amounts]) == amounts


@pytest.mark.parametrize(
    "cell", ["about 5", "5 tons", "<5", "--5", "(5", "1,23,4.5", "5-6", "INV-5"]
)
def test_text_around_digits_is_no_number(cell):
    numbers = Numbers.of(pa.array([cell]))
    assert not numbers.present[0] and not numbers.missing[0]


def test_one_value_decides_for_its_column():
    assert numbers_of(["1.234", "2.5"]) == [Decimal("1.234"), Decimal("2.5")]
    assert numbers_of(["1.234", "2,5"]) == [1234, Decimal("2.5")]
    assert numbers_of(["1.234", "0.500"])[0] == Decimal("1.234")
    assert numbers_of(["1,234", "1,234,567", "1.5E+3"]) == [1234, 1234567, 1500]
    assert numbers_of(["1.234", "980"], ",") == [1234, 980]


@pytest.mark.parametrize(
    ("cells", "message"),
    [(["1.234", "980"], "decimal_mark"), (["1,234"], "decimal_mark"), (["1.5", "2,5"], "one way")],
)
def test_numbers_with_two_readings_are_refused(cells, message):
    with pytest.raises(InputError, match=message):
        numbers_of(cells)


@pytest.mark.parametrize(
    "mark", [".", ":", "-", "n/a", "#N/A", "…", "...", ": c", "", "NaN", "$ -"]
)
def test_missing_marks(mark):
    assert Numbers.of(pa.array([mark, "1"])).missing.tolist() == [True, False]
