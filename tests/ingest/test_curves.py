"""One simulated curve, laid out in many ways, always gives the same quotes."""

from datetime import date

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from forecasting.errors import InputError
from forecasting.ingest.curves.contracts import contract_of
from forecasting.ingest.options import ReadOptions
from forecasting.ingest.reader import read_file
from tests.support import reference_path

DAY = date(2026, 11, 17)
SHEET = [
    (DAY, date(2026, 12, 1), 1, 21000.0),
    (DAY, date(2027, 1, 1), 3, 15500.0),
    (DAY, date(2027, 1, 1), 12, 19250.0),
]
LONG = "Dec-26,21000\nQ1 27,15500\nCal27,19250\n"


def quotes(path, **options):
    with read_file(path, ReadOptions(kind="curve", **options)) as reading:
        rows = [row for batch in reading.records for row in batch.to_pylist()]
    return sorted((r["date"], r["delivery"], r["months"], r["value"]) for r in rows)


def dated(text, day="2026-11-17"):
    return "".join(f"{day},{line}\n" for line in text.splitlines())


@pytest.mark.parametrize(
    ("labels", "start", "months"),
    [
        (
            "2027-03-01|Mar 2027|Mar-27|MAR27|H27|CWFH27|01/03/2027|3/1/2027|2027-03-31",
            "2027-03",
            1,
        ),
        ("Jan27|F27|CLF2027|5TC Jan 27|5TC_C+2MON|M+2", "2027-01", 1),
        ("Q27", "2027-08", 1),
        ("2027-Q3|Q3 27|Q327|3Q27|q3-2027|4TC_P+3Q", "2027-07", 3),
        ("H2 27|2H2027", "2027-07", 6),
        ("Cal27|CAL 2027|Cal-27|2027|10TC_S+1CAL", "2027-01", 12),
        ("5TC_CCURMON", "2026-11", 1),
        ("5TC_CCURQ", "2026-10", 3),
    ],
)
def test_labels(labels, start, months):
    for label in labels.split("|"):
        contract = contract_of(label)
        assert (f"{contract.first_day(DAY):%Y-%m}", contract.months) == (start, months), label


@given(st.dates(date(2000, 1, 1), date(2040, 1, 1)), st.integers(0, 30))
def test_relative_labels_count_calendar_periods_from_the_quote(day, ahead):
    for unit, period in (("MON", "M"), ("Q", "Q"), ("CAL", "Y")):
        expected = (pd.Period(day, period) + ahead).start_time.date()
        assert contract_of(f"5TC_C+{ahead}{unit}").first_day(day) == expected


LAYOUTS = {
    "long": ("date,delivery,value\n" + dated(LONG), {}),
    "no header": (dated(LONG), {}),
    "relative": (
        "ArchiveDate,RouteIdentifier,RouteAverage\n"
        + dated("5TC_C+1MON,21000\n5TC_C+1Q,15500\n5TC_C+1CAL,19250", "17/11/2026"),
        {},
    ),
    "two markets by their labels": (
        "Date,Code,Value\n"
        + dated("5TC_C+1MON,21000\n4TC_P+1MON,9\n5TC_C+1Q,15500\n5TC_C+1CAL,19250"),
        {"where": {"market": "5TC_C"}},
    ),
    "across": ("Date,Spot,Nov-26,Dec-26,Q1 27,Cal27\n2026-11-17,5,,21000,15500,19250\n", {}),
    "a day in the title": ("Closing prices, 17 November 2026\n\nPeriod,Price\nSpot,9\n" + LONG, {}),
    "a day in a note": ("Period,Price\n" + LONG + "As of Nov 17 2026\n", {}),
    "a day in the settings": ("Period,Price\n" + LONG, {"quote_date": DAY}),
    "expiries": (
        "Settled,2026-11-17\nContract,Price,Final day\nZ26,21000,2026-12-24\n"
        "Q1 27,15500,2027-03-30\nCal27,19250,2027-12-24\n",
        {},
    ),
    "a row per market": (
        "17.11.2026;Dec 26;Q1 27;Cal 27\nCape;21000;15500;19250\nPanamax;1;2;3\n",
        {"value_column": "Cape"},
    ),
    "days across": ("Contract,2026-11-16,2026-11-17\n" + LONG.replace(",", ",,"), {}),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_layouts(name, tmp_path):
    text, options = LAYOUTS[name]
    (path := tmp_path / "ffa.csv").write_text(text, encoding="utf-8")
    assert quotes(path, **options) == SHEET


@pytest.mark.parametrize("name", ["ffa 2026-11-17", "ffa_20261117", "FFA17Nov26", "17.11.2026"])
def test_a_sheet_is_dated_by_its_name(name, tmp_path):
    (path := tmp_path / f"{name}.csv").write_text("Period,Price\n" + LONG)
    assert quotes(path) == SHEET


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("ffa", "Period,Price\n" + LONG, "day of its quotes is not known.* quote_date"),
        ("ffa 03-11-2026", "Period,Price\n" + LONG, "2026-03-11 or 2026-11-03"),
        ("ffa 2026-11-16", "On 2026-11-17\nPeriod,Price\n" + LONG, "title says 2026-11-17 and"),
        ("ffa", dated(LONG + "Winter,5"), "'Winter' in row 4 is not a contract"),
        ("ffa", dated(LONG + "Z26,5"), "rows '1', '4' give different values"),
        ("ffa", "date,delivery,value\n" + dated("Nov-26,tbc\n" + LONG), "'tbc' in row 2 is not"),
        ("ffa", "Date,Z26,F27\n2026-11-16,tbc,1\n2026-11-17,2,3\n", "'tbc' in row 2 is not"),
        ("ffa", dated("M01,5\nM02,6"), "cannot be quoted on 2026-11-17"),
        ("ffa", LAYOUTS["two markets by their labels"][0], "told apart by 'market'"),
        ("ffa", "date,value\n2026-01-01,5\n2026-02-01,6\n", "no column of contracts"),
    ],
)
def test_refusals(name, text, message, tmp_path):
    (path := tmp_path / f"{name}.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        quotes(path)


@pytest.mark.parametrize("name", ["panamax_4tc_ffa_curve", "wti_futures_curve"])
def test_real_curves_lose_no_quote(name):
    path = reference_path(f"curves/{name}.csv")
    assert sorted(quote[-1] for quote in quotes(path)) == sorted(pd.read_csv(path)["value"])
