"""The reference exports and cases, read with the options that a user would type."""

import json

import pytest

from forecasting.commands.reading import read_options
from forecasting.errors import InputError
from forecasting.ingest.inspection import inspect_file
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
