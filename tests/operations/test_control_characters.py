"""What users type or export stays text on the terminal and in logs."""

import csv
import io
import json
import logging
import sys
import tomllib
import unicodedata

import pytest
from hypothesis import given
from hypothesis import strategies as st

from forecasting.catalogue import published_runs
from forecasting.errors import InputError
from forecasting.progress import log, one_line
from tests.workspaces import drop, freightcast, freightcast_process, index_file, make_workspace

ODD = "Ann\nforged\r\x1b[2J\x9b\u202e"
SHOWN = r"Ann forged \u001b[2J\u009b\u202e"
QUOTED = json.dumps(ODD)
SETTINGS = f"""
[review]
backtest_years = 0
workers = 1

[series.{QUOTED}]
kind = "index"
files = ["inbox/Ann*.csv"]
models = ["naive"]
unit = {QUOTED}

[series.{json.dumps(f"empty {ODD}")}]
kind = "index"
files = ["inbox/bad*.csv"]

[derived.hire]
kind = "flow"
title = {QUOTED}
formula = "2 *\\n  3"

[covenants.{json.dumps(f"cover {ODD}")}]
formula = "hire"
at_least = 1

[[adjustments]]
series = {QUOTED}
from = 2020-08-01
to = 2020-09-30
add = 1
by = {QUOTED}
reason = {QUOTED}
"""
needs_odd_file_names = pytest.mark.skipif(sys.platform == "win32", reason="Windows has none")


def printed(*arguments, run=freightcast, **options):
    """Returns all of a command's output, which must hold the odd name, and only as text."""
    done = run(*arguments, **options)
    output = done.stdout + done.stderr
    assert SHOWN in output
    assert not set(output) & set("\x1b\x9b\u202e")
    assert not [line for line in output.splitlines() if line.lstrip().startswith("forged")]
    return output


@given(st.text(st.characters(exclude_categories=()) | st.sampled_from("\n\r\t\x1b \x85\u2028")))
def test_a_field_is_one_line_without_controls(text):
    shown = one_line(text)
    assert len(shown.splitlines()) <= 1 and one_line(shown) == shown
    assert not {"Cc", "Cs"} & set(map(unicodedata.category, shown))


def test_other_letters_and_spaces_stay_as_they_are():
    name = "Ægir  Ω 船\u00a0−1 می\u200cخواهم C:\\new"
    assert one_line(name) == name


def test_any_handler_of_the_log_gets_text():
    """Airflow's handlers are not the terminal's."""
    handler = logging.StreamHandler(stream := io.StringIO())
    log.addHandler(handler)
    try:
        log.error("%s, %d: %s", ODD, 7, InputError(f"Two faults:\n  {ODD}\n  Second."))
    finally:
        log.removeHandler(handler)
    assert stream.getvalue() == f"{SHOWN}, 7: Two faults:\n  {SHOWN}\n  Second.\n"


@needs_odd_file_names
def test_names_titles_reasons_and_options_stay_text_in_a_workspace(tmp_path):
    workspace = make_workspace(folder := tmp_path / ODD, SETTINGS)
    drop(workspace, f"{ODD}.csv", index_file())
    drop(workspace, f"bad {ODD}.csv", f'date,value\n2020-01-01,1\n2020-02-01,"{ODD}"\n')
    printed("run", folder, "--as-of", "2020-07-15", run=freightcast_process, expect=3)
    (run,) = published_runs(workspace)
    printed("approve", folder, run["run_id"], "--year", 2020, "--by", ODD)
    assert f"approved by {SHOWN} on 20" in printed("status", folder)
    assert f"in 2 months: {SHOWN}\n" in printed("explain", folder, ODD)
    printed("explain", folder, f"no such {ODD * 9}", expect=2)
    printed("check", folder, expect=2)
    printed("withdraw", folder, 1)
    printed("backup", folder, tmp_path / f"{ODD}.zip")
    titles = "SELECT title FROM series WHERE series_id = 'hire'"
    printed("query", folder, titles)
    as_data = freightcast("query", folder, titles, "--csv").stdout
    assert list(csv.reader(io.StringIO(as_data)))[1] == [ODD.replace("\r", "\n")]


@needs_odd_file_names
def test_file_names_and_cells_stay_text_without_a_workspace(tmp_path):
    printed("init", tmp_path / ODD)
    rows = [["date", "amount", "ship"], ["2020-01-15", 5, ODD], ["2020-01-16", -7, "Birch"]]
    with (path := tmp_path / f"{ODD}.csv").open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows(rows)
    printed("inspect", path, "--cells")
    described = printed("inspect", path, "--kind", "flow", "--set", "split_by=ship")
    (block,) = tomllib.loads(described.partition("For freightcast.toml")[2])["series"].values()
    assert [match.name for match in tmp_path.glob(block["files"][0][6:])] == [path.name]
