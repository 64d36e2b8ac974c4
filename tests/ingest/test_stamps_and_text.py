"""Simulated prices whose days are hidden in time stamps, footnotes or another script."""

import re

import pandas as pd
import pytest

from forecasting.errors import InputError
from tests.ingest.reading import inspected, pairs

DAYS, MONTHS = (
    pd.bdate_range("2022-03-07", periods=30),
    pd.date_range("2021-01", periods=14, freq="MS"),
)


def table(cells, header="time,close"):
    return header + "\n" + "".join(f"{cell},{10.5 + n}\n" for n, cell in enumerate(cells))


def expected(days):
    return [(f"{day:%F}", 10.5 + n) for n, day in enumerate(days)]


@pytest.mark.parametrize(
    "zone", ["Europe/Athens", "Asia/Kolkata", "Australia/Sydney", "America/Chicago"]
)
@pytest.mark.parametrize("days", [DAYS, MONTHS], ids=["daily", "monthly"])
def test_local_midnight_in_utc_keeps_its_day(days, zone, tmp_path):
    stamps = days.tz_localize(zone).tz_convert("UTC")
    for cells in (stamps.as_unit("s").asi8, stamps.as_unit("ms").asi8, stamps.strftime("%FT%TZ")):
        assert pairs(tmp_path, table(cells)) == expected(days)


def test_sessions_that_open_the_evening_before_and_stamps_that_do_not(tmp_path):
    evenings = (DAYS - pd.Timedelta(hours=6)).strftime("%F %T-04:00")
    assert pairs(tmp_path, table(evenings)) == expected(DAYS)
    assert pairs(tmp_path, table(evenings), stamp_day="same")[0][0] == "2022-03-06"
    assert pairs(tmp_path, table(DAYS.strftime("%FT21:00:00Z"))) == expected(DAYS)
    gulf = DAYS - pd.Timedelta(days=1)
    assert pairs(tmp_path, table(gulf.strftime("%FT12:00:00Z"))) == expected(gulf)
    for close in ("%F 18:00", "%FT23:59:59Z"):
        ends = (MONTHS + pd.offsets.MonthEnd()).strftime(close)
        assert pairs(tmp_path, table(ends)) == expected(MONTHS)


@pytest.mark.parametrize("start", ["1962-01", "1969-06", "1977-01"])
def test_early_unix_times(start, tmp_path):
    months = pd.date_range(start, periods=60, freq="MS")
    assert pairs(tmp_path, table(months.as_unit("s").asi8)) == expected(months)


@pytest.mark.parametrize("pattern", ["{d} {t},{v}", "{d},{t},{v}"])
def test_the_last_of_a_days_quotes_stands_for_it(pattern, tmp_path):
    quotes = [("4:30 PM", 3), ("9:00 AM", 1), ("12:15 PM", 2)]
    rows = [pattern.format(d=f"{d:%F}", t=t, v=v) for d in DAYS for t, v in quotes]
    text = "\n".join([pattern.format(d="Date", t="Time", v="Price"), *rows])
    assert pairs(tmp_path, text) == [(f"{day:%F}", 3) for day in DAYS]
    assert "60 rows from earlier" in inspected(tmp_path, text, "index").description()


@pytest.mark.parametrize("year", ["2021 1)", "2021*", "2021 (p)", "2021²", "2021.....", "2021r"])
def test_footnoted_years(year, tmp_path):
    values = [str(10.5 + n) for n in range(14)]
    calendar = f"Year,{','.join(MONTHS[:12].strftime('%b'))}\n{year},{','.join(values[:12])}\n"
    assert pairs(tmp_path, calendar + f"2022,{','.join(values[12:])}\n") == expected(MONTHS)
    split = [f"{year if n == 0 else 2022 if n == 12 else ''},{m:%b}" for n, m in enumerate(MONTHS)]
    assert pairs(tmp_path, table(split, "Year,Month,Value")) == expected(MONTHS)
    with pytest.raises(InputError, match="'2O22' is not a year"):
        pairs(tmp_path, calendar + "2O22,1,2\n")


def test_years_and_quarters_among_months_are_counted_and_alone_are_refused(tmp_path):
    coarse = "".join(f"{year},1\n" for year in range(1940, 2022)) + "2021 Q1,2\nQ2 2021,2\n"
    text = "Title,Simulated\n" + coarse + table(MONTHS.strftime("%Y %b [p]"), "2021-K3,2")
    assert pairs(tmp_path, text) == expected(MONTHS)
    assert "85 rows for a whole year or quarter" in inspected(tmp_path, text, "index").description()
    for text in ("Title,Simulated\n" + coarse, table(MONTHS[::3].strftime("%F"))):
        with pytest.raises(InputError, match="quarterly"):
            pairs(tmp_path, text)


def test_a_first_row_whose_date_cannot_be_read_is_not_lost_in_silence(tmp_path):
    text = table(MONTHS.strftime("%b %Y")).replace("Jan 2021", "Jna 2021")
    (note,) = inspected(tmp_path, text, "index").findings.notes()
    assert not note.harmless and "row 2" in note.detail


@pytest.mark.parametrize("mark", ["***", "#DIV/0!", "#VALUE!", "#####", "....."])
def test_missing_marks_are_counted(mark, tmp_path):
    found = inspected(tmp_path, table(DAYS.strftime("%F")).replace("12.5", mark), "index")
    assert len(found.rows) == 29 and "1 row without a value (row 4)" in found.description()


@pytest.mark.parametrize(
    ("encoding", "header"),
    [
        ("cp949", "일자,운임지수"),
        ("cp949", "조사시점,발틱건화물운임"),
        ("gb18030", "日期,运价"),
        ("cp932", "日付,運賃"),
    ],
)
def test_east_asian_code_pages_and_short_years(encoding, header, tmp_path):
    units = "%y년 %m월 %d일" if encoding == "cp949" else "%y年%m月%d日"
    text = table(DAYS.strftime(units), header).encode(encoding)
    assert pairs(tmp_path, text) == expected(DAYS)
    assert inspected(tmp_path, text, "index").findings.facts["value_column"] == header.split(",")[1]


def test_every_column_that_an_error_offers_is_accepted_back(tmp_path):
    long = "Simulated price of marine fuel " * 4
    text = f'Date,{long}north,{long}south,Fuel,Fuel,"Gas\noil"\n2022-03-07,1,2,3,4,5\n'
    with pytest.raises(InputError) as refusal:
        pairs(tmp_path, text)
    offered = re.findall("'(.*?)'", str(refusal.value))
    assert [pairs(tmp_path, text, value_column=name)[0][1] for name in offered] == [
        1,
        2,
        3,
        4,
        5,
    ]
