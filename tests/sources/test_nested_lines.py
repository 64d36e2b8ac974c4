"""Simulated JSON as accounting services write it: stamps of .NET, and lines under a journal."""

import json

import pandas as pd
import pytest

from forecasting.errors import InputError
from forecasting.ingest.formats.json_records import json_tables
from forecasting.ingest.options import ReadOptions
from forecasting.ingest.reader import read_file
from tests.ingest.reading import amounts, pairs, sums
from tests.warehouse.snapshots import totals
from tests.workspaces import block, list_block, make_workspace


@pytest.mark.parametrize(
    ("stamp", "zone", "day"),
    [
        ("/Date(1539993600000+0000)/", None, "2018-10-20"),
        ("/Date(1539993600000)/", None, "2018-10-20"),
        ("/Date(1539946800000+1300)/", None, "2018-10-20"),
        ("/Date(1540000800000-0500)/", None, "2018-10-19"),
        ("/Date(-86400000)/", None, "1969-12-31"),
        ("/Date(1539993600000+0000)/", "America/New_York", "2018-10-20"),
        ("/Date(1540076400000+0000)/", "Europe/Athens", "2018-10-21"),
    ],
)
def test_a_stamp_of_dotnet_has_the_day_of_its_zone(stamp, zone, day, tmp_path):
    text = json.dumps([{"Date": stamp, "Amount": -n} for n in (1, 5)]).replace("/", r"\/")
    assert pairs(tmp_path, text, kind="flow", time_zone=zone) == [(day, -1), (day, -5)]
    if not zone:
        text = f"Date,Amount\n{stamp},-1\n{stamp},-5"
        assert pairs(tmp_path, text, kind="flow") == [(day, -1), (day, -5)]


def journals(count, **more):
    return [
        {
            "id": f"J{n}",
            "number": 7 * n,
            "date": f"{pd.Timestamp('2024-01-01') + pd.Timedelta(days=n):%F}",
            "lines": [
                {"id": f"J{n}-{line}", "account": account, "amount": amount}
                for line, (account, amount) in enumerate(
                    [("Bunkers", -100.5 - n), ("Crew", -20), ("Bank", 120.5 + n)]
                )
            ],
        }
        | more
        for n in range(count)
    ]


def with_lines(entries, change):
    return [entry | {"lines": change(entry)} for entry in entries]


SHAPES = {
    "a list": lambda entries: entries,
    "in an object": lambda entries: {"status": "OK", "journals": entries},
    "as OData 2 nests them": lambda e: with_lines(e, lambda entry: {"results": entry["lines"]}),
    "with their own dates": lambda entries: with_lines(
        entries, lambda entry: [line | {"date": entry["date"]} for line in entry["lines"]]
    ),
    "two levels down": lambda entries: [{"batch": "A", "journals": [entry]} for entry in entries],
    "and a journal without any": lambda entries: [*journals(1, lines=[]), *entries],
}


@pytest.mark.parametrize("count", [1, 2, 60])
@pytest.mark.parametrize("shape", SHAPES)
def test_all_the_lines_of_all_journals_are_read(shape, count, tmp_path):
    entries = journals(count)
    expected = pd.json_normalize(entries, "lines").groupby("account")["amount"].sum().to_dict()
    assert sums(tmp_path, json.dumps(SHAPES[shape](entries)), split_by="account") == expected


def test_a_line_has_its_journals_day_and_its_own_id(tmp_path):
    (path := tmp_path / "journals.json").write_text(json.dumps(journals(3)))
    with read_file(path, ReadOptions(kind="flow", where={"account": "Crew"})) as reading:
        found = [(str(r["date"]), r["reference"]) for b in reading.records for r in b.to_pylist()]
    assert found == [(f"2024-01-0{n + 1}", f"J{n}-1") for n in range(3)]


def test_a_lone_line_without_its_list_counts(tmp_path):
    entries = journals(3)
    entries[1]["lines"] = entries[1]["lines"][1]
    assert amounts(tmp_path, json.dumps(entries), where={"account": "Crew"}) == [-20] * 3


def test_whole_journals_are_refused_as_one_series(tmp_path):
    with pytest.raises(InputError, match="Bunkers"):
        amounts(tmp_path, json.dumps(journals(20)))


def test_entries_with_amounts_stay_the_rows_unless_their_lines_are_asked_for(tmp_path):
    text = json.dumps({"invoices": journals(6, total=-9)})
    assert amounts(tmp_path, text) == [-9] * 6
    assert "invoices.lines" not in json_tables(text, ["total", "id"])
    for asked in ("invoices.lines", "account"):
        header, *rows = json_tables(text, [asked])["invoices.lines"]
        assert len(rows) == 18 and "date" in header and "total" not in header


@pytest.mark.parametrize(
    "setting",
    [{"value_column": "net"}, {"where": {"account": "*"}}, {"sheet": "invoices.lines"}],
    ids=lambda setting: next(iter(setting)),
)
def test_naming_a_column_of_an_invoices_lines_reads_the_lines(setting, tmp_path):
    lines = [{"account": "Bunkers", "net": -70.5}, {"account": "Crew", "net": -20}]
    invoices = [{"date": f"2024-01-1{n}", "total": -90.5, "lines": lines} for n in range(3)]
    text = json.dumps({"invoices": invoices})
    assert amounts(tmp_path, text) == [-90.5] * 3
    assert amounts(tmp_path, text, **setting) == [-70.5, -20] * 3


def test_one_of_several_series_is_still_chosen_by_its_place(tmp_path):
    prices = [[{"date": f"2024-01-1{d}", "value": n + d} for d in range(5)] for n in (10, 20)]
    text = json.dumps([{"updated": "2024-02-01", "data": rows} for rows in prices])
    assert [value for _, value in pairs(tmp_path, text, sheet="2.data")] == [20, 21, 22, 23, 24]


def test_a_nested_column_is_tied_to_the_list_of_its_last_name(tmp_path):
    lines = [{"amount": -5, "dimensions": {"vessel": "ALDER"}}, {"amount": -2, "dimensions": {}}]
    journals = [{"date": f"2024-01-{day}", "lines": lines} for day in (13, 14, 15)]
    ships = 'split_by = "vessel"\nexclude = { "dimensions.vessel" = "(blank)" }'
    office = '[series.office]\nkind = "flow"\nfiles = ["inbox/x*"]\n'
    office += 'where = { "dimensions.vessel" = "(blank)" }\n'
    settings = block("x", "flow", ships) + office + list_block("vessel")
    workspace = make_workspace(tmp_path, settings, x=json.dumps(journals), vessel="vessel\nAlder\n")
    assert totals(workspace) == {"x.Alder": -15, "office": -6}
