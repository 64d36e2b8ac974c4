"""The reference exports and cases, read with the options that a user would type."""

import json
from itertools import chain

import openpyxl
import pytest
import xlsxwriter

from forecasting.commands.reading import read_options
from forecasting.errors import InputError
from forecasting.ingest.inspection import inspect_file
from forecasting.ingest.lists.inspection import inspect_list
from forecasting.ingest.options import ReadOptions
from tests.support import reference_path


def read(folder, entry):
    arguments = {"kind": "index", "where": [], "others": []}
    for flag, value in zip(entry["options"][::2], entry["options"][1::2], strict=True):
        name = {"--set": "others"}.get(flag, flag.removeprefix("--").replace("-", "_"))
        arguments[name] = [*arguments[name], value] if name in ("where", "others") else value
    try:
        rows = inspect_file(folder / entry["file"], read_options(arguments)).rows
    except InputError as error:
        may_refuse = entry.get("must_refuse") or entry.get("refusal_also_right")
        is_named = entry.get("refusal_names", "") in str(error).partition(": ")[2]
        return expected(entry) if may_refuse and is_named else str(error)
    found = {"rows": len(rows), "sum": round(float(sum(rows["value"].to_pylist())), 2)}
    for name in {"date", "delivery"} & set(rows.column_names):
        days = rows[name].to_pylist()
        found |= {f"first_{name}": str(min(days)), f"last_{name}": str(max(days))}
    return found | (
        {"months": sorted(set(rows["months"].to_pylist()))} if "months" in entry else {}
    )


def expected(entry):
    if entry.get("must_refuse"):
        return "a refusal"
    names = ("rows", "first_date", "last_date", "first_delivery", "last_delivery", "months")
    return {name: entry[name] for name in names if name in entry} | {
        "sum": entry["sum"] and round(entry["sum"], 2)
    }


@pytest.mark.parametrize("name", ["exports", "cases", "more_cases", "sheet_cases"])
def test_each_file_gives_its_expected_result(name):
    folder = reference_path(name)
    entries = json.loads((folder / "expected.json").read_text(encoding="utf-8"))
    entries = [entry for entry in entries if entry["rows"] is not None or "note" not in entry]
    assert [(e["file"], read(folder, e)) for e in entries] == [
        (e["file"], expected(e)) for e in entries
    ]


# By row, the formula that its author would have written, with @ for the cell's column.
FORMULAS = {
    "empty_line_as_heading.xlsx": {12: "SUM(@7:@11)"},
    "departments_over_flat_lines.xlsx": {8: "SUM(@6:@7)", 11: "SUM(@12:@13)", 14: "SUM(@15:@17)"}
    | {18: "SUM(@19:@20)", 22: "@11+@14+@18"},
    "total_over_several_sections.xlsx": {5: "@3-@4", 10: "SUM(@8:@9)", 11: "@5-@10"}
    | {16: "SUM(@14:@15)", 18: "@4+@10+@16", 19: "@3-@18"},
    "trial_balance_by_month.xlsx": {11: "SUM(@7:@10)"},
    "list_total_with_zeros.xlsx": {6: "SUM(@2:@5)"},
}


@pytest.mark.parametrize("name", FORMULAS)
def test_the_workbooks_with_totals_give_the_same_with_formulas(name, tmp_path):
    folder = reference_path("sheet_cases")
    with xlsxwriter.Workbook(tmp_path / name, {"default_date_format": "yyyy-mm-dd"}) as book:
        sheet = book.add_worksheet()
        for cell in chain(*openpyxl.load_workbook(folder / name).active.iter_rows()):
            if (formula := FORMULAS[name].get(cell.row)) and isinstance(cell.value, int | float):
                formula = formula.replace("@", cell.column_letter)
                sheet.write_formula(cell.coordinate, formula, None, cell.value)
            else:
                sheet.write(cell.coordinate, cell.value)
    if name.startswith("list"):
        assert len(inspect_list(tmp_path / name, ReadOptions(kind="list", key="Vessel")).items) == 4
        return
    entries = json.loads((folder / "expected.json").read_text(encoding="utf-8"))
    entries = [entry for entry in entries if entry["file"] == name]
    if name.startswith("trial"):
        options = [*entries[0]["options"], "--set", "cumulative=true"]
        entries.append(entries[0] | {"options": options, "refusal_also_right": False})
    assert entries and [read(tmp_path, e) for e in entries] == list(map(expected, entries))
