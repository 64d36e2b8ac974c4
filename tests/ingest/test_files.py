"""One clean index, saved in many ways, always gives the same values."""

import pandas as pd
import pytest
import xlsxwriter
import xlwt

from forecasting.config import parse_settings
from forecasting.errors import InputError
from forecasting.ingest.formats import limits
from forecasting.ingest.inspection import inspect_file
from forecasting.ingest.options import ReadOptions
from tests.workspaces import freightcast

MONTHS = pd.date_range("2019-01-01", periods=24, freq="MS")
VALUES = [1200.5 + 37.25 * n * (-1) ** n for n in range(24)]
PAIRS = list(zip(MONTHS, VALUES, strict=True))
EXPECTED = [(month.date(), value) for month, value in PAIRS]


def read(path, **options):
    rows = inspect_file(path, ReadOptions(**{"kind": "index"} | options)).rows
    return list(zip(rows["date"].to_pylist(), rows["value"].to_pylist(), strict=True))


def lines(pattern, pairs=PAIRS):
    def fields(d, v):
        european = f"{v:,.2f}".translate(str.maketrans(",.", ".,"))
        serial = (d - pd.Timestamp("1899-12-30")).days
        return {"d": d, "v": v, "eu": european, "end": d + pd.offsets.MonthEnd(), "serial": serial}

    return "".join(pattern.format(**fields(d, v)) + "\n" for d, v in pairs)


def across(pattern, separator=","):
    return separator.join(lines(pattern).splitlines())


CLEAN = "date,value\n" + lines("{d:%F},{v}")
LAYOUTS = {
    "no header": (lines("{d:%F},{v}"), {}),
    "newest first": ("date,value\n" + lines("{d:%F},{v}", PAIRS[::-1]), {}),
    "value first": (" VALUE | Date \n" + lines("{v} | {end:%d/%m/%Y}"), {}),
    "german": ("sep=;\nDatum;Kurs\n" + lines("{d:%d.%m.%Y};{eu} €"), {}),
    "spaces": ("date   value\n" + lines("{d:%F}   {v}"), {}),
    "greek header": ("Ημερομηνία\tΤιμή\n" + lines("{d:%Y}M{d:%m}\t{v}"), {}),
    "mid-month": ("when,level\n" + lines("15-{d:%b-%y},{v}"), {}),
    "serials": ("Date,Index\n" + lines("{serial},{v}"), {}),
    "unnamed yyyymm": ("t,x\n" + lines("{d:%Y%m},{v}"), {}),
    "row numbers": (
        ",date,bdi\n" + "".join(f"{n},{d:%F},{v}\n" for n, (d, v) in enumerate(PAIRS)),
        {},
    ),
    "title and notes": (
        "Freight index, monthly\nUpdated:,2021-02-03\n\n,,\n,Month,,Index\n,,,points\n"
        + lines(",{d:%b %Y},,{v}")
        + "\n,Average,,1200\n,Source: simulated,,\n(c) 2021\n",
        {},
    ),
    "bloomberg": (
        "Security,BDIY Index\nStart Date,1/1/2019\nEnd Date,12/31/2020\nPeriod,M\n\n"
        "Date,PX_LAST,PX_VOLUME\n" + lines("{end:%m/%d/%Y},{v},#N/A N/A"),
        {},
    ),
    "blocks side by side": (
        "BCI,,,BDI,\nDate,PX_LAST,,Date,PX_LAST\n" + lines("{end:%Y}-{end:%m}-02,7,,{d:%F},{v}"),
        {"value_column": "BDI PX_LAST"},
    ),
    "two header rows": (
        ",Brent,,BDI,\nDate,Open,Close,Open,Close\n" + lines("{d:%F},1,2,3,{v}"),
        {"value_column": "bdi close"},
    ),
    "world bank": (
        "Commodity Price Data\nUpdated on May 2, 2021\n\n,Crude oil,Iron ore\n,($/bbl),($/dmtu)\n"
        ",CRUDE,IRON_ORE\n1960M01,1.6,…\n" + lines("{d:%Y}M{d:%m},50.1,{v}"),
        {"value_column": "iron ore"},
    ),
    "a note beside one row": (CLEAN.replace("1275.0", "1275.0,revised"), {}),
    "repeated header": (CLEAN + CLEAN, {}),
    "today's quote at the end": (CLEAN + "2020-12-18,999\n", {}),
    "year and month": ("Year,Month,Value\n" + lines("{d:%Y},{d:%B},{v}"), {}),
    "bls": (
        "Series ID,Year,Period,Value\n"
        + lines("PCU4831,{d:%Y},M{d:%m},{v}")
        + "PCU4831,2020,M13,9\n",
        {},
    ),
    "long": (
        "date,ticker,close\n" + lines("{d:%F},BDI,{v}") + lines("{d:%F},BCI,5"),
        {"where": {"Ticker": "bdi"}},
    ),
    "across": (f"Route,Unit,{across('{d:%Y-%m}')}\nC5,USD,{across('{v}')}\n", {}),
    "across, row by name": (
        f"Title\n\n,{across('{d:%b-%y}')},Total\nC3,{across('9')},1\nC5,{across('{v} e')},2\n",
        {"value_column": "C5"},
    ),
    "across, yyyymm": (f"name,{across('{d:%Y%m}')}\nBDI,{across('{v}')}\n", {}),
    "across, months under years": (
        f",2019{',' * 12}2020{',' * 11}\nname,{across('{d:%b}')}\nBDI,{across('{v}')}\n",
        {},
    ),
    "calendar": (
        "Year,Jan,Feb,Mar,Apr,May,Jun,Jul,Aug,Sep,Oct,Nov,Dec,Annual\n"
        + "".join(
            f"{2019 + n},{','.join(map(str, VALUES[12 * n : 12 * n + 12]))},5\n" for n in (0, 1)
        ),
        {},
    ),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_layouts_and_the_settings_that_inspect_prints(name, tmp_path):
    text, options = LAYOUTS[name]
    (path := tmp_path / "index [1].csv").write_text(text, encoding="utf-8")
    assert read(path, **options) == EXPECTED
    printed = inspect_file(path, ReadOptions(kind="index", **options)).description()
    (series,) = parse_settings(printed[printed.index("[series.") :]).series.values()
    assert read(path, **series.model_dump(include=set(ReadOptions.model_fields))) == EXPECTED


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("encoding", "header"),
    [
        (name, "Último")
        for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32", "cp1252")
    ]
    + [
        ("cp1251", "Стоимость перевозки"),
        ("cp1253", "Δείκτης ναύλων"),
        ("cp932", "運賃の指数です"),
    ],
)
def test_encodings_and_line_ends(encoding, header, end, tmp_path):
    text = f"date;other;{header}\n" + lines("{d:%F};1;{v}")
    (path := tmp_path / "index.txt").write_bytes(text.replace("\n", end).encode(encoding))
    assert read(path, value_column=header) == EXPECTED


def test_workbooks_with_a_cover_sheet_and_parquet(tmp_path):
    frame = pd.DataFrame({"Date": MONTHS, "Index": VALUES})
    with pd.ExcelWriter(tmp_path / "a.xlsx") as book:
        pd.DataFrame([["Released", MONTHS[-1], 3]]).to_excel(book, sheet_name="Cover", index=False)
        frame.to_excel(book, sheet_name="Data", startrow=3, startcol=2, index=False)
    old = xlwt.Workbook()
    sheet = old.add_sheet("Data")
    for row, (month, value) in enumerate(PAIRS):
        sheet.write(row, 0, month.to_pydatetime(), xlwt.easyxf(num_format_str="MMM-YY"))
        sheet.write(row, 1, value)
    old.save(tmp_path / "misnamed.csv")
    frame.assign(Date=MONTHS.tz_localize("Asia/Tokyo")).set_index("Date").to_parquet(
        tmp_path / "a.parquet"
    )
    for path in tmp_path.iterdir():
        assert read(path) == EXPECTED, path.name


@pytest.mark.parametrize("day", ["{d:%F}", "{serial}"])
def test_rates_a_day_are_not_taken_for_excel_dates(day, tmp_path):
    (path := tmp_path / "rates.csv").write_text("Date,Earnings $/day\n" + lines(day + ",2{v}"))
    assert read(path) == [
        (month, 20_000 + value if value >= 1000 else 2000 + value) for month, value in EXPECTED
    ]


def test_a_typed_number_is_never_ambiguous_and_several_sheets_are_listed(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "a.xlsx") as book:
        for name in ("Dry", "Wet"):
            pd.DataFrame({"Date": MONTHS, name: 1.234}).to_excel(book, sheet_name=name, index=False)
    assert read(path, sheet="wet")[0][1] == read(path, value_column="Dry")[0][1] == 1.234
    with pytest.raises(InputError, match="several sheets hold data: 'Dry', 'Wet'"):
        read(path)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("date,value\n03/04/2020,1\n04/04/2020,2\n", "'03/04/2020' in row 2 is .* date_order"),
        ("date,value\n13/04/2020,1\n04/14/2020,2\n", "one order"),
        ("date,value\n2020-01-02,1\n2020-02-02,1\n13/02/2020,2\n", "swapping day and month"),
        ("date,value\n2020-01-02,1\n2020-02-02,1\n13/02/20,2\n", "swapping day and month"),
        ("date,value\n" + "".join(f"Jan-{n},1\n" for n in range(10, 20)), "without a year"),
        ("date;value\n2020-01-01;1.234\n", "decimal_mark"),
        ("date,Low sulphur,Price of HFO\n2020-01-01,1.5,2\n", "several columns"),
        ("date,price,change\n2020-01-01,,2\n", "no row has both"),
        ("date,bdi,bci\n2020-01-01,1.5,2\n", "several columns: 'bdi', 'bci'"),
        ("issued,paid,value\n2020-01-01,2020-02-03,5\n2020-01-02,2020-02-04,5\n", "date_column"),
        (LAYOUTS["long"][0], "several series, told apart by 'ticker'"),
        (LAYOUTS["across, row by name"][0], "several series"),
        (CLEAN + "2019-03-01,7\n", "rows '4', '26' give conflicting"),
        (CLEAN.replace("2019-01-01", "2019-13-01"), "'2019-13-01' in row 2 is not a date"),
        (CLEAN.replace("2020-12-01", ""), "row 25 has a value and no date"),
        (CLEAN.replace("1275.0", "12x5"), "'12x5' in row 4 is not a number"),
        (CLEAN.replace("1275.0", "1,275.0"), "row 4 has more cells than the header"),
        (CLEAN.replace("1275.0", '"1275.0'), "quotation mark in row 4"),
        ("quarter,value\n2020Q1,1\n2020Q2,2\n", "quarterly"),
        ("<html><table>", "web page"),
        ("", "empty"),
        ("a," * 30_000, "columns and the limit"),
    ],
    ids=lambda value: value[:30],
)
def test_what_cannot_be_read_safely_is_refused_with_its_cause(text, message, tmp_path):
    (path := tmp_path / "bad.csv").write_text(text)
    with pytest.raises(InputError, match=f"bad.csv: .*{message}"):
        read(path)


def test_workbooks_past_the_limits_and_broken_ones_are_refused(tmp_path, monkeypatch):
    with xlsxwriter.Workbook(sparse := tmp_path / "sparse.xlsx") as book:
        book.add_worksheet().write(1_000_000, 16_000, 1)
    (cut := tmp_path / "cut.xlsx").write_bytes(sparse.read_bytes()[:900])
    for path, message in ((sparse, "stray cells"), (cut, "not a readable")):
        with pytest.raises(InputError, match=message):
            read(path)
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 1000)
    with pytest.raises(InputError, match="unpacks to"):
        read(sparse)


def test_the_command_prints_the_values(tmp_path):
    (path := tmp_path / "index.csv").write_text(LAYOUTS["long"][0])
    printed = freightcast("inspect", path, "--where", "ticker=BD*", "--csv").stdout
    assert printed == CLEAN.replace(".0\n", "\n")


@pytest.mark.parametrize("kind", ["flow", "list"])
def test_the_bare_values_come_with_their_warnings(kind, tmp_path):
    text = "name,date,amount,sold\nAlder,2025-01-15,-1,2030-01-15\nBirch,2025-01-16,,2030-01-16\n"
    (path := tmp_path / "simulated.csv").write_text(text)
    done = freightcast("inspect", path, "--kind", kind, "--csv")
    assert "warning: simulated.csv: " in done.stderr and "warning" not in done.stdout
