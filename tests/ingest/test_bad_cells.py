"""One refusal names all of a file's bad cells. Every file here is simulated."""

import random
import re

import pytest
import xlsxwriter

from forecasting.errors import InputError
from forecasting.ingest import cells
from forecasting.ingest.options import ReadOptions
from forecasting.ingest.reader import read_file
from tests.workspaces import block, freightcast, make_workspace

LEDGER = """\
Date,Supplier,Side,Amount
2026-01-13,Port,out,410.50
2026-01-14,Port,out,tbc
2026-13-15,Stores,out,27.25
2026-01-16,Hire,up,9000.00
,Stores,out,31.10
2026-01-32,Stores,out,1x5
2026-01-19,Stores,out,1e40
2026-01-20,Stores,out,1,200.00
Total,,,12345.00
"""
FILES = {
    "index": (
        "Day,Close\n13/01/2026,1.5\n14/01/2026,1.x\n01/15/2026,1.7\nsoon,1.8\n"
        '19/01/2026,"1,9"\n20/01/2026,2.5\n21/01/2026,1e999\n',
        {"kind": "index"},
        [
            "under 'Close', '1.x' in row 3 is not a number.",
            "under 'Day', '01/15/2026' in row 4 cannot be day first, as '13/01/2026' in row 2 is.",
            "under 'Day', 'soon' in row 5 is not a date.",
            "under 'Close', '1,9' in row 6 has a decimal comma, and '1.5' in row 2 a point.",
            "under 'Close', '1e999' in row 8 is too large to be real.",
        ],
    ),
    "ledger": (
        LEDGER,
        {"kind": "flow", "direction_column": "Side"},
        [
            "under 'Amount', 'tbc' in row 3 is not a number.",
            "under 'Date', '2026-13-15' in row 4 is not a date.",
            "under 'Side', 'up' in row 5 is neither a credit nor a debit.",
            "under 'Date', row 6 has a value and no date.",
            "under 'Amount', '1x5' in row 7 is not a number.",
            "under 'Date', '2026-01-32' in row 7 is not a date.",
            "under 'Amount', '1e40' in row 8 is too large to be real.",
            "row 9 has more cells than the header, so a value may hold the separator.",
        ],
    ),
    "first row": (
        "Date,Amount\n31 Feb 2026,tbc\n2026-03-02,5\n2026-03-03,-6\n2026-03-04,7\n",
        {"kind": "flow"},
        [
            "under 'Amount', 'tbc' in row 2 is not a number.",
            "under 'Date', '31 Feb 2026' in row 2 is not a date.",
        ],
    ),
    "two sides of one row": (
        "Date,Credit,Debit\n2026-01-13,5,\n2026-01-14,,6\n2026-01-15,tbc,y\n2026-01-16,7,\n",
        {"kind": "flow", "credit_column": "Credit", "debit_column": "Debit"},
        [
            "under 'Credit', 'tbc' in row 4 is not a number.",
            "under 'Debit', 'y' in row 4 is not a number.",
        ],
    ),
    "report": (
        "Line,Jan 2026,Feb 2026,Mar 2026\nCrew,10,tbc,12\nStores,5,6,7\nRepairs,1O,2,3x4\n",
        {"kind": "flow", "split_by": "Line"},
        [
            "under 'Feb 2026', 'tbc' in row 2 is not a number.",
            "under 'Jan 2026', '1O' in row 4 is not a number.",
            "under 'Mar 2026', '3x4' in row 4 is not a number.",
        ],
    ),
    "a row for each year": (
        "Year,Jan,Feb,Mar,Apr,May,Jun\n2021,1,2,3,4,5,6\n2O22,1,2,3,4,5,6\n2023,1,2,tbc,4,5,6\n",
        {"kind": "index"},
        [
            "row 3 has a value for each month, but '2O22' is not a year.",
            "under '2023-03', 'tbc' in row 4 is not a number.",
        ],
    ),
    "curve": (
        "Date,Contract,Price\n2026-11-17,Dec-26,5\n2026-11-17,Winter,tbc\n2026-11-31,Q1 27,6\n"
        "2026-11-17,Q2 27,7\n2026-11-17,Jan 2099,8\n2026-11-17,Cal27,9\n",
        {"kind": "curve"},
        [
            "under 'Price', 'tbc' in row 3 is not a number.",
            "under 'Contract', 'Winter' in row 3 is not a contract.",
            "under 'Date', '2026-11-31' in row 4 is not a date.",
            "under 'Contract', 'Jan 2099' in row 6 reads as delivery from 2099-01-01, which cannot "
            "be quoted on 2026-11-17.",
        ],
    ),
    "grid of quotes": (
        "Date,Dec-26,Q1 27\n2026-11-16,5,tbc\n2026-11-31,5,6\n2026-11-18,y,6\n2026-11-19,5,6\n",
        {"kind": "curve"},
        [
            "under 'Q1 27', 'tbc' in row 2 is not a number.",
            "under 'Date', '2026-11-31' in row 3 is not a date.",
            "under 'Dec-26', 'y' in row 4 is not a number.",
        ],
    ),
    "plan": (
        "Ship,Jan 2027,Feb 2027,Mar 2027,Apr 2027\nAlder,31,,,30\nBirch,31,dock,31,30\n"
        "Cedar,31,28,,30\n",
        {"kind": "plan", "split_by": "Ship"},
        [
            "'Alder' has no value for 2027-02, 2027-03.",
            "under 'Feb 2027', 'dock' in row 3 is not a number.",
            "'Cedar' has no value for 2027-03.",
        ],
    ),
    "plan whose bad date is no gap": (
        "Month,Days\n2027-01-01,31\n2027-02-01,dock\n2027-O3-01,31\n2027-04-01,30\n2027-05-01,31\n",
        {"kind": "plan"},
        [
            "under 'Days', 'dock' in row 3 is not a number.",
            "under 'Month', '2027-O3-01' in row 4 is not a date.",
        ],
    ),
    "list": (
        "vessel,start,end,rate\nAlder,2020-01-01,TBC,1.5\nBirch,2021-01-01,2020-01-01,2.5\n"
        'alder,soon,,3.5\n,2020-01-01,,4.5\nElm,2020-01-01,,"5,5"\nFir,2020-01-01,,6,500\n',
        {"kind": "list", "key": "vessel"},
        [
            "row 2 (Alder): its end, 'TBC', is not a date.",
            "row 3 (Birch) ends on 2020-01-01, before its start on 2021-01-01.",
            "row 4 (alder) repeats the item of row 2.",
            "row 4 (alder): its start, 'soon', is not a date.",
            "row 5 has '2020-01-01', but no name under 'vessel'.",
            "under 'rate', '5,5' in row 6 has a decimal comma, and '1.5' in row 2 a point.",
            "row 7 has more cells than the header, so a value may hold the separator.",
        ],
    ),
}


def refusal(path, text=None, **options):
    """Returns the first line of the file's refusal, the faults under it, and their remedies."""
    if text is not None:
        path.write_text(text, encoding="utf-8")
    with pytest.raises(InputError) as refused, read_file(path, ReadOptions(**options)) as reading:
        list(reading.records)
    heading, *lines = str(refused.value).split("\n  ")
    remedies = [line for line in lines if line[0].isupper()]
    return heading, [line for line in lines if line not in remedies], remedies


@pytest.mark.parametrize(("text", "options", "faults"), FILES.values(), ids=FILES)
def test_each_kind_of_file_names_all_its_faults_and_no_others(text, options, faults, tmp_path):
    heading, named, remedies = refusal(tmp_path / "bad.csv", text, **options)
    assert heading == f"bad.csv: there are {len(faults)} faults to correct:"
    assert named == faults
    assert remedies and "select" not in " ".join(remedies)


def test_one_fault_takes_one_line(tmp_path):
    assert refusal(tmp_path / "bad.csv", "Day,Close\n2026-01-13,1\n2026-01-14,tbc\n", kind="index")[
        0
    ] == (
        "bad.csv: under 'Close', 'tbc' in row 3 is not a number. "
        "Write a number, such as 1250, or empty the cell."
    )


@pytest.mark.parametrize("kind", ["index", "flow"])
def test_every_sheet_of_a_history_is_searched(kind, tmp_path):
    with xlsxwriter.Workbook(path := tmp_path / "costs.xlsx") as book:
        for year, values in {2024: [1, "tbc", 3], 2025: [1, 2, 4], 2026: ["y", 2, "z"]}.items():
            sheet = book.add_worksheet(str(year))
            sheet.write_column(0, 0, ["Date", *(f"{year}-0{month}-15" for month in (1, 2, 3))])
            sheet.write_column(0, 1, ["Value", *values])
    assert refusal(path, kind=kind, sheet="20*")[1] == [
        "in the sheet '2024', under 'Value', 'tbc' in row 3 is not a number.",
        "in the sheet '2026', under 'Value', 'y' in row 2 is not a number.",
        "in the sheet '2026', under 'Value', 'z' in row 4 is not a number.",
    ]
    heading = refusal(path, kind=kind, sheet="2026")[0]
    assert heading == "costs.xlsx: there are 2 faults to correct in the sheet '2026':"


@pytest.mark.parametrize(("count", "said"), [(21, "21"), (3000, "over 1,000")])
def test_many_faults_are_counted_and_twenty_are_named(count, said, tmp_path):
    text = "Date,Amount\n" + "2026-01-13,5\n" * 6000 + "2026-01-14,tbc\n" * count
    heading, named, _ = refusal(tmp_path / "bad.csv", text, kind="flow")
    assert heading == f"bad.csv: there are {said} faults to correct. Here are 20 of them:"
    assert [int(re.search(r"row (\d+)", line)[1]) for line in named] == list(range(6002, 6022))


def test_a_ledger_is_searched_to_its_last_batch(tmp_path):
    text = "Date,Amount\n2026-01-13,tbc\n" + "2026-01-13,-5.5\n" * cells.BATCH_ROWS * 2 + "soon,7\n"
    assert refusal(tmp_path / "bad.csv", text, kind="flow")[1] == [
        "under 'Amount', 'tbc' in row 2 is not a number.",
        f"under 'Date', 'soon' in row {2 * cells.BATCH_ROWS + 3} is not a date.",
    ]


@pytest.mark.parametrize("kind", ["index", "flow"])
def test_an_unnamed_total_is_not_blamed_for_a_bad_date(kind, tmp_path):
    text = "Date,Value\n2026-01-13,1.25\n2026-01-32,2.5\nsoon,8\n2026-01-16,4\n,15.75\n"
    assert len(refusal(tmp_path / "bad.csv", text, kind=kind)[1]) == 2
    remedies = refusal(tmp_path / "bad.csv", text.replace(",4\n", ",tbc\n"), kind=kind)[-1]
    assert "If it is the total of the rows above, it may stay" in remedies[-1]


@pytest.mark.parametrize("kind", ["index", "flow", "plan"])
def test_spoilt_cells_are_named_wherever_they_are(kind, tmp_path):
    spoilers = {"Date": ["2026-13-01", "2026-02-31", "1/Foo/2026"], "Value": ["tbc", "1x5", "1..2"]}
    for seed in range(20):
        chance = random.Random(seed)
        rows = [
            {
                "Date": f"{2020 + n // 12}-{n % 12 + 1:02}-01",
                "Value": f"{chance.uniform(1, 99):.2f}",
            }
            for n in range(30)
        ]
        places = [(row, column) for row in range(2, 32) for column in spoilers]
        spoilt = set(chance.sample(places, chance.randint(2, 6)))
        for row, column in sorted(spoilt):
            rows[row - 2][column] = chance.choice(spoilers[column])
        text = "Date,Value\n" + "".join(f"{row['Date']},{row['Value']}\n" for row in rows)
        said = " ".join(refusal(tmp_path / "bad.csv", text, kind=kind)[1])
        found = re.findall(r"under '(\w+)', '[^']*' in row (\d+)", said)
        assert {(int(row), column) for column, row in found} == spoilt, text


def test_an_ingest_lists_them_and_loads_nothing(tmp_path):
    make_workspace(tmp_path, block("costs", "flow", 'direction_column = "Side"'), costs=LEDGER)
    logged = freightcast("ingest", tmp_path, expect=1).stderr
    assert "\n  ".join(["costs.csv: there are 8 faults to correct:", *FILES["ledger"][2]]) in logged
    assert "0 loaded" in logged
