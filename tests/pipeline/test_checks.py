import re
from datetime import date

import numpy as np
import pandas as pd
import pytest

from forecasting import review
from forecasting.errors import SettingsError
from forecasting.execution.run import Run
from forecasting.validation.expectations import expect
from tests.support import reference_path
from tests.workspaces import block, drop, index_file, ledger_file, make_workspace

CLEAN = index_file(every="B", start="2018-01-01", step=0.01)
AFTER = np.arange(len(CLEAN)) >= 500


def scaled(factor):
    return CLEAN.assign(value=(CLEAN["value"] * factor).round(4))


def with_row(day):
    return pd.concat([CLEAN, pd.DataFrame({"date": [pd.Timestamp(day)], "value": [7.5]})])


CASES = {
    "conflicting_duplicates": (with_row("2018-01-02"), r"in row 3 and 7.5 in row 786"),
    "unit_change": (scaled(np.where(AFTER, 100, 1)), r"jumps \d+ times.* row 502"),
    "wild_values": (scaled(np.where(np.arange(len(CLEAN)) == 500, 1000, 1)), "row 502"),
    "gaps": (CLEAN.drop(range(100, 140)), "gap of 59 days .* row 101"),
    "stale": (CLEAN[:-60], "row 725"),
    "future_dates": (with_row("2120-01-02"), "row 786 is dated 2120-01-02"),
    "flat_runs": (
        CLEAN.assign(value=CLEAN["value"].mask(AFTER, 90)),
        "repeats 284 times .* row 502",
    ),
    "large_revisions": (
        scaled(np.where(np.arange(len(CLEAN)) == 9, 1.5, 1)),
        "changed from .* row 11",
    ),
    "short_history": (CLEAN[-200:], "10 whole months"),
    "unreadable_files": ("date,value\n2020-01-01,?!\n", "row 2"),
    "no_data": (index_file(start="2022-01-01", end="2023-01-01"), "no whole month"),
}


def validated(workspace, as_of=date(2021, 1, 1)):
    review.ingest(workspace)
    run = Run.named_for(workspace, as_of)
    validation = review.validate(run, as_of)
    checks = run.read_parts("checks", [run.store]).to_pandas()
    return validation, checks[~checks["passed"]]


@pytest.fixture(scope="module")
def outcome(tmp_path_factory):
    ledger = ledger_file().assign(amount=lambda rows: rows["amount"].abs())
    in_cents = ledger.assign(
        amount=(ledger["amount"] * np.where(ledger["date"] >= "2020", 100, 1)).round(2)
    )
    settings = "".join(map(block, CASES)) + block("clean", more='covariates = ["unit_change"]')
    settings += block("lenient", more='checks = { unit_change = "warning" }')
    settings += block("strict", more='checks = { gaps = "error", max_gap_days = 2 }')
    settings += block("ledger", "flow") + block("cents", "flow")
    settings += block("policy") + block("zero", more='unit = "%"')
    settings += block("watched", more="checks = { max_flat_run = 50 }")
    steps = CLEAN.assign(value=2 + 0.25 * (np.arange(len(CLEAN)) // 90))
    files = {"clean": CLEAN, "strict": CLEAN, "large_revisions": CLEAN, "ledger": ledger}
    workspace = make_workspace(
        tmp_path_factory.mktemp("checks"),
        settings,
        **files,
        **{"policy": steps, "watched": steps, "zero": CLEAN.assign(value=0.5)},
        cents=in_cents,
        lenient=CASES["unit_change"][0],
    )
    review.ingest(workspace)
    for name, (content, _) in CASES.items():
        drop(workspace, f"{name}.csv", content)
    return validated(workspace)


@pytest.mark.parametrize("name", CASES)
def test_each_check_catches_its_fault_and_names_the_rows(name, outcome):
    (detail,) = outcome[1].query("series_id == @name and name == @name")["detail"]
    assert re.search(CASES[name][1], detail), detail


def test_errors_leave_out_and_warnings_do_not(outcome):
    validation, failed = outcome
    errors = {"conflicting_duplicates", "unit_change", "unreadable_files", "no_data"}
    assert set(validation["left_out"]) == errors | {"strict", "cents"}
    assert failed.query("series_id in ('clean', 'ledger')")["name"].tolist() == ["covariates"]


def test_a_policy_rate_is_no_stuck_feed_unless_it_is_given_a_limit(outcome):
    assert set(outcome[1].query("name == 'flat_runs'")["series_id"]) == {"flat_runs", "watched"}


def test_real_negative_prices_pass(tmp_path):
    files = {
        name: reference_path(f"series/{name}_daily.csv").read_text() for name in ("wti", "bci")
    }
    _, failed = validated(make_workspace(tmp_path, block("wti") + block("bci"), **files))
    assert failed.empty


EXPECTATIONS = """expectations = [
  { type = "expect_column_values_to_be_between", max_value = 500, name = "plausible" },
  { type = "ExpectTableRowCountToBeBetween", min_value = 900, severity = "error" },
  { type = "expect_column_mean_to_be_between", min_value = 1 },
  { type = "expect_column_values_to_not_be_null", column = "price" },
]"""


def test_users_add_any_expectation_and_a_rerun_gives_the_same(tmp_path):
    spiked = scaled(np.where(np.arange(len(CLEAN)) == 500, 20, 1))
    workspace = make_workspace(
        tmp_path, block("checked", more=EXPECTATIONS) + block("clean"), checked=spiked, clean=CLEAN
    )
    validation, failed = validated(workspace)
    details = failed.set_index("name")["detail"]
    assert re.search(r"on 2019-12-02 .*row 502.*max_value = 500", details["plausible"])
    assert "found 784" in validation["left_out"]["checked"]
    assert "could not be tried" in details["expect_column_values_to_not_be_null"]
    assert len(details) == 3
    assert validated(workspace)[1]["detail"].tolist() == details.tolist()
    workspace.settings_file.write_text(
        block("checked", more=EXPECTATIONS.replace("mean_to", "maen_to"))
    )
    with pytest.raises(SettingsError, match="Did you mean 'expect_column_mean_to_be_between'"):
        validated(workspace)


@pytest.mark.parametrize(("weights", "passed"), [([0.75, 0.25], True), ([0.25, 0.75], False)])
def test_an_expectation_may_test_a_distribution(weights, passed):
    spec = {
        "type": "expect_column_kl_divergence_to_be_less_than",
        "partition_object": {"values": [1, 2], "weights": weights},
        "threshold": 0.1,
    }
    assert expect([(pd.DataFrame({"value": [1, 1, 1, 2]}), [spec])])[0][0]["passed"] == passed


def test_expectations_on_dates_take_dates_and_text_and_refuse_what_could_never_match(tmp_path):
    cases = {
        "listed": ("values_to_not_be_in_set", "value_set = [2018-01-02]", "on 2018-01-02"),
        "as_text": ("values_to_not_be_in_set", 'value_set = ["2018-01-02"]', "on 2018-01-02"),
        "absent": ("values_to_not_be_in_set", "value_set = [2018-01-06]", None),
        "early": ("values_to_be_between", "min_value = 2018-01-02", "on 2018-01-01"),
        "within": ("values_to_be_between", "min_value = 2018-01-01, max_value = 2020-12-31", None),
        "ends": ("max_to_be_between", 'min_value = "2021-01-01"', "found 2020-12-31"),
        "counted": ("unique_value_count_to_be_between", "min_value = 784", None),
        "no_date": ("values_to_not_be_in_set", 'value_set = ["2/1/2018"]', "is no date"),
    }
    listed = [
        f'{{ name = "{name}", type = "expect_column_{kind}", column = "date", {arguments} }}'
        for name, (kind, arguments, _) in cases.items()
    ]
    listed.append('{ type = "expect_column_values_to_not_be_in_set", value_set = [2018-01-02] }')
    settings = block("checked", more=f"expectations = [{', '.join(listed)}]")
    failed = validated(make_workspace(tmp_path, settings, checked=CLEAN))[1]
    details = dict(zip(failed["name"], failed["detail"], strict=True))
    assert 'Add column = "date"' in details.pop("expect_column_values_to_not_be_in_set")
    assert details.keys() == {name for name, (*_, said) in cases.items() if said}
    assert all(cases[name][2] in detail for name, detail in details.items())
