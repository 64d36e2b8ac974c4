"""Simulated lists, as people keep them."""

from datetime import date, datetime

import openpyxl
import pandas as pd
import pytest

from forecasting.config import parse_settings
from forecasting.errors import InputError, SettingsError
from forecasting.ingest.lists.inspection import inspect_list
from forecasting.ingest.options import ReadOptions
from tests.workspaces import block, freightcast, list_block

HEADER = "vessel,segment,start,end,rate\n"
ROWS = "Alder,Panamax,2019-01-01,,100\nBirch,Capesize,2020-03-01,2027-03-31,200\n"
FLEET = HEADER + ROWS


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "simulated.csv"
        if isinstance(content, str):
            path.write_text(content, encoding="utf-8")
        else:
            content(path)
        return inspect_list(path, ReadOptions(kind="list", **{"key": "vessel"} | options))

    return read


def as_csv(found):
    return "".join(found.csv_lines())


def warnings_of(found):
    return " ".join(note.detail for note in found.findings.notes() if not note.harmless)


def workbook(merged=(), **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    for cells in merged:
        sheet.merge_cells(cells)
    return book.save


@pytest.mark.parametrize(
    "text",
    [
        FLEET,
        "Vessel\nAs of 1 May 2024\n\n" + FLEET,
        FLEET + "Total,,,,300\n\nPrepared by the fleet department\nAll in USD\n",
        FLEET + "Total fleet,USD,,,300\nAverage,,,,150\nNote:,rates are net\n* not audited\n",
        FLEET + ",,,,300\nAll figures are in US dollars\n",
        FLEET + "Total,2 ships,,,\n=====\n",
        FLEET.replace("\nBirch", "\nPanamax total,,,,100\n,,,,\n" + HEADER + "Birch"),
        "".join(f",{line.replace(',', ',,', 1)},\n" for line in FLEET.splitlines()),
        FLEET.replace(",", ";").replace(";100", ";100,00"),
        FLEET.replace(",", "\t").replace("Alder", " Alder\u00a0"),
        FLEET.replace(",,", ",-,").replace("200", "$200.00"),
        FLEET.replace(",,", ",n/a,").replace("2019-01-01", "43466"),
        FLEET.replace("2020-03-01", "Mar 2020").replace("2027-03-31", "Mar-27"),
        FLEET.replace("2020-03-01", "01/03/2020").replace("2027-03-31", "31/03/2027"),
        FLEET.replace("2020-03-01", "3/1/2020").replace("2027-03-31", "3/31/2027"),
        FLEET.replace("2020-03-01", "01-Mar-20").replace("2019-01-01", "01-Jan-19"),
    ],
)
def test_clutter_and_spellings_give_the_same_items_without_a_warning(read, text):
    found = read(text)
    assert as_csv(found) == FLEET
    assert not warnings_of(found)


def test_a_cell_keeps_its_text_beside_its_number_or_day(read):
    text = 'IMO,Rate (USD),share,dock,region,spread\n9123456.0,"$17,500",7%,25/12/2026,NA,250 bps\n'
    found = read(text + "0123,panamax,1.5%,TBC,EU,NA\n", key="imo")
    assert [(item["row"], item["item"]) for item in found.items] == [(2, "9123456"), (3, "0123")]
    assert [tuple(cell.values()) for item in found.items for cell in item["cells"]] == [
        ("rateusd", "$17,500", 17500, None),
        ("share", "7%", 0.07, None),
        ("dock", "25/12/2026", None, date(2026, 12, 25)),
        ("region", "NA", None, None),
        ("spread", "250 bps", None, None),
        ("rateusd", "panamax", None, None),
        ("share", "1.5%", 0.015, None),
        ("dock", "TBC", None, None),
        ("region", "EU", None, None),
    ]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (HEADER, HEADER),
        ("vessel\nAlder\nHull 12\n\nSource: the yard\n", "vessel\nAlder\nHull 12\n"),
        ("vessel;segment\nHull 12;Panamax\n", "vessel,segment\nHull 12,Panamax\n"),
        ('vessel,segment\n"Hull\n12",Panamax\n', "vessel,segment\nHull 12,Panamax\n"),
        ("vessel;premium\nAlder;1,12\n", "vessel,premium\nAlder,1.12\n"),
        ("vessel,2024,2025\nAlder,45000,46000\n", "vessel,2024,2025\nAlder,45000,46000\n"),
        ("vessel,rate\n,USD a day\nAlder,5\n", "vessel,rate (USD a day)\nAlder,5\n"),
        (
            "vessel,start,dock\nAlder,01/02/2024,Mar 2027\nBirch,,25/12/2025\n",
            "vessel,start,dock\nAlder,2024-02-01,2027-03-01\nBirch,,2025-12-25\n",
        ),
        ('[{"vessel": "Alder", "rate": 1.125, "end": null}]', "vessel,rate,end\nAlder,1.125,\n"),
    ],
)
def test_lists_of_other_shapes(read, text, expected):
    found = read(text)
    assert as_csv(found) == expected
    assert not warnings_of(found)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (FLEET + "AL DER,,,,1\n", r"row 4 \(AL DER\) repeats the item of row 2"),
        (FLEET + ",Panamax,,,\n", "row 4 has 'Panamax', but no name"),
        (FLEET + ",,,,301\n", "row 4 has '301', but no name"),
        (FLEET + "Elm,,2021-01-01,2020-12-31,1\n", r"row 4 \(Elm\) ends on 2020-12-31, before"),
        (FLEET + "Elm,,2021-01-01,TBC,1\n", r"row 4 \(Elm\): its end, 'TBC', is not a date"),
        (FLEET + "Elm,,?,,1\n", r"row 4 \(Elm\): its start, '\?', is not"),
        (FLEET + "Elm,,15-Mar,,1\n", "'15-Mar', is not a date"),
        (FLEET + "Elm,,21,,1\n", "'21', is not a date"),
        (FLEET + "Elm,,01/02/2024,03/04/2025,1\n", "'01/02/2024' in row 4 .* Set date_order"),
        (FLEET + "Elm,,13/02/2024,02/13/2025,1\n", "Write all dates in one order"),
        (HEADER + "Elm,,15/03/24,31/02/27,1\n", "impossible date"),
        (FLEET + 'Elm,,,,"17,500"\n', "'17,500' in row 4 .* Set decimal_mark"),
        (FLEET + "Elm,,,,17,500\n", "row 4 has more cells than the header"),
        ('vessel,segment\nAlder,"Panamax\nBirch,Capesize\n', "quotation mark in row 2"),
        ("vessel,rate,Rate\nAlder,1,2\n", "'rate', 'Rate' share a name"),
        ("ship,rate\nAlder,1\n", "no column 'vessel'.* set key .*'ship', 'rate'"),
        ("\n", "it is empty"),
    ],
)
def test_a_fault_is_refused_with_its_place(read, text, message):
    with pytest.raises(InputError, match=f"^simulated.csv: .*{message}"):
        read(text)


@pytest.mark.parametrize(
    ("text", "count", "warning"),
    [
        (FLEET + "Total,,,,999\n", 2, "row 4 (Total) is left out as a total"),
        (FLEET + "Total,Panamax,2021-01-01,,5\n", 3, "row 4 (Total) is taken as an item"),
        (FLEET + "Fleet,,,,300\n", 3, "looks like a total"),
        (HEADER + "Panamaxes\n" + ROWS, 3, "row 2 (Panamaxes) is taken as an item"),
        (FLEET + "\nEuro,1.1\n", 3, "row 5 (Euro) is taken as an item"),
        (FLEET + "\nWillow\n", 2, "a single cell, apart from the items (row 5)"),
        ("name,type\nAlder,Vessel\nBirch,Barge\n", 1, "above the table's header"),
        ("vessel,End date\nAlder,2021-01-01\n", 1, 'Set end = "End date"'),
        ("vessel,Margin (%)\nAlder,2.4\n", 1, "'2.4' in 'Margin (%)' is read as it is"),
        ("vessel,share\nAlder,5%\nBirch,80\n", 2, "'80' in 'share' is read as it is"),
        ("vessel,price\nAlder,$5\nBirch,€7\n", 2, "mixes currencies"),
        ("vessel,start\nA,2024-02-01\nB,2024-03-05\nC,25/12/2024\n", 3, "swapped day and month"),
    ],
)
def test_a_doubt_warns(read, text, count, warning):
    found = read(text)
    assert len(found.items) == count
    assert warning in warnings_of(found)


def test_a_guessed_code_page_warns_until_it_is_set(read):
    def write(path):
        path.write_bytes("vessel\nÉrable\n".encode("cp1252"))

    assert "set encoding" in warnings_of(read(write))
    found = read(write, encoding="cp1252")
    assert (found.items[0]["item"], warnings_of(found)) == ("Érable", "")


def test_settings_settle_what_is_open(read):
    text = 'ship,from,end,rate\nAlder,01/02/2024,TBC,"17,500"\nTotal,,,5\nElm,,,7\n'
    options = {"key": "Ship", "start": "from", "end": "", "date_order": "mdy", "decimal_mark": "."}
    found = read(text, **options, check_totals=False, exclude={"ship": "E*"})
    assert as_csv(found) == "ship,from,end,rate\nAlder,2024-01-02,TBC,17500\nTotal,,,5\n"
    assert not warnings_of(found)
    with pytest.raises(InputError, match=r"no column 'sold'\. Set end to one of"):
        read(FLEET, end="sold")


def test_where_chooses_before_items_are_judged(read):
    text = FLEET + "Alder,Sold,TBC,,1\n,Sold,,,1\n"
    assert as_csv(read(text, where={"segment": ["pan*", "Capesize"]})) == FLEET
    with pytest.raises(InputError, match="'segment' holds 'Panamax'"):
        read(text, where={"segment": "Handysize"})


def test_a_workbook_with_a_cover_a_title_and_typed_cells(read):
    rows = [["Simulated fleet"], [], [None, "Vessel", "Start", "End", "Share", "Rate", "Owner"]]
    rows += [[None, 9123456, datetime(2019, 1, 1), 46477, 0.05, "#REF!", "Elm Ltd"]]
    rows += [[None, "Birch", date(2020, 3, 1), None, 1.125, 17500]]
    rows += [[None, "Total", None, None, None, 17500]]
    found = read(workbook(["G4:G5"], Cover=[["Vessel"], ["Simulated"]], Fleet=rows))
    assert as_csv(found).splitlines() == [
        "Vessel,Start,End,Share,Rate,Owner",
        "9123456,2019-01-01,2027-03-31,0.05,#REF!,Elm Ltd",
        "Birch,2020-03-01,,1.125,17500,Elm Ltd",
    ]
    assert [item["row"] for item in found.items] == [4, 5]


def test_a_formula_that_was_saved_without_its_value_is_no_empty_cell(read):
    rows = [["Vessel", "Rate", "Age"], ["Alder", 5, 1], ["Birch", "=B2*2", 2]]
    assert as_csv(read(workbook(Fleet=rows))).splitlines()[-1] == "Birch,#UNCALCULATED,2"


def test_of_several_sheets_the_one_that_is_named_or_has_the_key_is_read(read):
    fleet, charters = [["vessel", "age"], ["Alder", 5]], [["charter", "vessel"], ["TC1", "Birch"]]
    both = workbook(Fleet=fleet, Charters=charters)
    with pytest.raises(InputError, match=r"'Fleet', 'Charters'\. Set sheet"):
        read(both)
    assert read(both, sheet="fleet").items[0]["item"] == "Alder"
    assert read(both, key="charter").items[0]["item"] == "TC1"
    assert read(workbook(Charters=charters, Vessels=fleet)).items[0]["item"] == "Alder"


def test_parquet_with_and_without_rows(read):
    frame = pd.DataFrame({"vessel": [9123456.0], "start": pd.to_datetime(["2019-01-01"])})
    assert as_csv(read(frame.to_parquet)) == "vessel,start\n9123456,2019-01-01\n"
    assert as_csv(read(frame.head(0).to_parquet)) == "vessel,start\n"


def test_inspect_shows_a_list_and_prints_a_block_that_reads_it(tmp_path, read):
    (path := tmp_path / "fleet.csv").write_text("No,Ship name,sold\n1,Alder,Mar 2027\n2,Birch,\n")
    printed = freightcast("inspect", path, "--kind", "list", "--set", "end=sold").stdout
    assert "row 2  Alder      1   2027-03-31" in printed and "dates 1, empty 1" in printed
    (source,) = parse_settings(printed[printed.index("[lists.") :]).sources.values()
    assert (source.files, source.end) == (["inbox/fleet.csv"], "sold")
    assert [item["item"] for item in inspect_list(path, source).items] == ["Alder", "Birch"]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ("[lists.vessel]", "files is required"),
        (list_block("vessel", 'split_by = "segment"'), "split_by is for a series"),
        (list_block("vessel", 'defaults = { End = "2027-01-01" }'), "defaults.End takes a date"),
        (block("a", more='key = "vessel"'), "key is for a list"),
        (block("a", "list"), "series.a.kind"),
        (block("a", more='split_by = ["vessel", "Vessel"]'), "each column once"),
        (block("a", "curve", 'split_by = ["a", "b"]'), "a curve is split by one column"),
    ],
)
def test_wrong_settings_are_refused(settings, message):
    with pytest.raises(SettingsError, match=message):
        parse_settings(settings)
