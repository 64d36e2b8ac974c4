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
        name = flag.removeprefix("--").replace("-", "_")
        arguments[name] = [*arguments[name], value] if name == "where" else value
    try:
        rows = inspect_file(folder / entry["file"], read_options(arguments)).rows
    except InputError as error:
        may_refuse = entry.get("must_refuse") or entry.get("refusal_also_right")
        return expected(entry) if may_refuse else str(error)
    total = float(sum(rows["value"].to_pylist()))
    return len(rows), str(rows["date"][0]), str(rows["date"][-1]), round(total, 2)


def expected(entry):
    return (
        entry["rows"],
        entry["first_date"],
        entry["last_date"],
        entry["sum"] and round(entry["sum"], 2),
    )


@pytest.mark.parametrize("name", ["exports", "cases"])
def test_each_file_gives_its_expected_result(name):
    folder = reference_path(name)
    entries = json.loads((folder / "expected.json").read_text(encoding="utf-8"))
    assert {e["file"]: read(folder, e) for e in entries} == {
        e["file"]: expected(e) for e in entries
    }
