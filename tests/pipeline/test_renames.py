"""Simulated books whose ships and accounts change their names."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from forecasting import review
from forecasting.errors import NothingToPublishError, SettingsError
from forecasting.execution.run import Run
from forecasting.pipeline.data import RunData
from tests.workspaces import block, drop, freightcast, list_block, make_workspace, table_of

REVIEW = "[review]\nbacktest_years = 0\nworkers = 1\n"
OPEX = block("opex", "flow", 'models = ["headline"]\nsplit_by = ["vessel", "account"]')
FLEET = (
    REVIEW
    + OPEX
    + block("off_hire", "plan", 'split_by = "vessel"')
    + list_block("vessel")
    + list_block("charter")
    + """
[derived]
hire = { each = "charter", kind = "flow", formula = "charter.days * charter.rate" }
crew = { each = "vessel", kind = "flow", formula = 'sum(opex, account = "Crew")' }
fee = { each = "vessel", kind = "flow", formula = 'if(vessel.segment == "Panamax", 70, 30)' }
result = { each = "vessel", add = ["hire"], subtract = ["opex", "fee", "off_hire"] }
watched = { kind = "flow", formula = "opex.Birch.Crew + hire.Panamax" }
[targets]
result = { 2024 = 1 }
opex.Crew = { 2024 = 2 }
[scenarios]
sale = { set = { vessel.Birch.end = 2024-06-30 } }
dear = { multiply = { opex.Birch.Crew = 1.5 } }
[report]
statements = { Costs = ["opex.Birch", "opex.Crew"] }
[[one_offs]]
series = "opex.Birch.Crew"
date = 2023-03-01
reason = "Simulated"
[[adjustments]]
series = "opex.Panamax.Crew"
from = 2024-03-01
add = 500
by = "Finance"
reason = "Simulated"
"""
)
NEW_NAMES = {"Birch": "Beech", "Crew": "Crewing", "Panamax": "Kamsarmax", "TC2": "TC 2b"}
RENAMED = """[renamed]
vessel = { Birch = "Larch", larch = "Beech" }
account = { CREW = "Crewing" }
segment = { Panamax = "Kamsarmax" }
charter = { TC2 = "TC 2b" }
"""
SIZES = {
    ("Alder", "Crew"): 9000,
    ("Alder", "Stores"): 2000,
    ("Birch", "Crew"): 6000,
    ("Birch", "Stores"): 1000,
}


def ledger(last="2023-10-01", sizes=SIZES):
    months = pd.date_range("2021-01-01", last, freq="MS")
    rows = (
        (month, *items, round(size * noise))
        for seed, (items, size) in enumerate(sizes.items())
        for month, noise in zip(
            months, np.random.default_rng(seed).normal(1, 0.05, 99), strict=False
        )
    )
    return pd.DataFrame(rows, columns=["date", "vessel", "account", "amount"]).sort_values("date")


def recoded(rows, since, names=NEW_NAMES):
    return pd.concat([rows[rows["date"] < since], rows[rows["date"] >= since].replace(names)])


def fleet_files():
    months = pd.date_range("2021-01-01", "2025-12-01", freq="MS")
    return {
        "opex": ledger(),
        "off_hire": pd.DataFrame({"date": months, "vessel": "Birch", "value": 40}),
        "vessel": "vessel,segment,start\nAlder,Handy,2015-01-01\nBirch,Panamax,2015-01-01\n",
        "charter": "charter,vessel,start,end,rate\nTC2,Birch,2021-01-01,2025-12-31,900\n",
    }


def with_new_names(text):
    for old, new in NEW_NAMES.items():
        text = text.replace(old, new)
    return text


def approved(workspace):
    """Returns the folder of a review that is next year's budget, and closes the past months."""
    published = review.run_review(workspace, date(2023, 11, 15))
    freightcast("close", workspace.root, published.folder.name, "--through", "2023-10")
    freightcast("approve", workspace.root, published.folder.name, "--year", 2024)
    return published.folder


def rename_in_files(workspace):
    """Gives the lists the new names, and the ledger and the plan too from August on."""
    for name, content in fleet_files().items():
        is_list = isinstance(content, str)
        new = with_new_names(content) if is_list else recoded(content, "2023-08-01")
        drop(workspace, f"{name}.csv", new)


def warnings_in(folder, *names):
    checks = table_of(folder, "checks")
    failed = checks[~checks["passed"]]
    return list(failed["detail"][failed["name"].isin(names) if names else slice(None)])


def figures(folder, table, *identity):
    rows = table_of(folder, table)
    rows["series_id"] = rows["series_id"].map(
        lambda name: with_new_names(name.replace("Crewing", "Crew"))
    )
    return rows.set_index(["series_id", *identity])["mean"].sort_index()


@pytest.fixture(scope="module")
def renamed_fleet(tmp_path_factory):
    workspace = make_workspace(tmp_path_factory.mktemp("renamed"), FLEET, **fleet_files())
    before = approved(workspace)
    stored = {path: path.read_bytes() for path in before.iterdir()}
    rename_in_files(workspace)
    workspace.settings_file.write_text(FLEET + RENAMED)
    after = review.run_review(workspace, date(2023, 11, 16)).folder
    assert stored == {path: path.read_bytes() for path in before.iterdir()}
    return workspace, before, after


def assert_no_variance(folder):
    variance = table_of(folder, "budget_variance")
    assert {"opex.Beech.Crewing", "hire.TC 2b", "opex.Crewing"} <= set(variance["series_id"])
    assert not variance["series_id"].str.contains("Birch|Panamax").any()
    assert list(variance["variance"].unique()) == [0]
    assert table_of(folder, "variance_causes").empty
    assert table_of(folder, "budget_bridge")["amount"].abs().max() < 1e-6


def test_new_names_change_no_figure_and_old_settings_go_on_working(renamed_fleet):
    _, before, after = renamed_fleet
    assert warnings_in(after) == warnings_in(before) == []
    for table, *identity in (
        ("budget_months", "period_start"),
        ("budget_scenarios", "scenario", "fiscal_year"),
    ):
        pd.testing.assert_series_equal(*(figures(run, table, *identity) for run in (before, after)))
    assert "opex.Crewing" in set(table_of(after, "budget_totals").dropna(subset="target").series_id)
    assert "Birch" not in set(table_of(after, "list_items")["value"])


def test_a_renamed_item_keeps_its_budget_and_its_track_record(renamed_fleet):
    _, _, after = renamed_fleet
    assert_no_variance(after)
    assert table_of(after, "budget_totals")["previous_mean"].notna().all()
    record = table_of(after, "track_record").set_index("series_id").loc["opex.Beech.Crewing"]
    assert np.allclose(record["point"], record["current_point"])


def test_an_export_under_the_new_names_revises_nothing(renamed_fleet):
    assert table_of(renamed_fleet[2], "revisions").empty
    assert table_of(renamed_fleet[2], "restatements").empty


def test_months_that_were_closed_under_both_names_stay_as_they_were(tmp_path):
    settings = FLEET.split("watched")[0]
    files = fleet_files()
    files["opex"] = recoded(ledger(), "2023-08-01", {"Birch": "Beech"})
    plan = files["off_hire"]
    files["off_hire"] = pd.concat([plan, plan[plan["date"] >= "2023-08"].assign(vessel="Beech")])
    files["vessel"] = (
        "vessel,segment,start,end\nAlder,Handy,2015-01-01,\n"
        "Birch,Panamax,2015-01-01,2023-07-31\nBeech,Panamax,2023-08-01,\n"
    )
    files["charter"] = "charter,vessel,start,end,rate\nTC1,Birch,2021-01-01,2023-07-31,900\n"
    settings = settings.replace("70, 30)", "70, 30) * vessel.days")
    before = approved(workspace := make_workspace(tmp_path, settings, **files))
    drop(workspace, "vessel.csv", files["vessel"].split("Birch")[0] + "Beech,Panamax,2015-01-01,")
    workspace.settings_file.write_text(settings + '[renamed]\nvessel = { Birch = "Beech" }')
    after = review.run_review(workspace, date(2023, 11, 16)).folder
    then, now = (
        table_of(folder, "budget_months").query("series_id == 'result' and months_actual == 1")
        for folder in (before, after)
    )
    assert len(now) == 10 and list(now["mean"]) == pytest.approx(list(then["mean"]))
    assert table_of(after, "restatements").empty


def test_to_write_the_new_names_in_the_settings_is_no_change(renamed_fleet):
    workspace, *_ = renamed_fleet
    workspace.settings_file.write_text(with_new_names(FLEET) + RENAMED)
    assert_no_variance(review.run_review(workspace, date(2023, 11, 17)).folder)


def test_a_repeat_has_the_names_of_its_run(renamed_fleet):
    workspace, before, after = renamed_fleet
    for folder in (before, after):
        repeated = review.repeat_review(workspace, folder.name).folder
        for table in ("budget_totals", "budget_variance"):
            pd.testing.assert_frame_equal(table_of(repeated, table), table_of(folder, table))


def test_without_the_setting_the_first_screen_offers_it(tmp_path):
    settings = FLEET.split("watched")[0]
    approved(workspace := make_workspace(tmp_path, settings, **fleet_files()))
    for name in ("vessel", "charter"):
        drop(
            workspace,
            f"{name}.csv",
            fleet_files()[name].replace("Birch", "Beech").replace("TC2", "TC 2b"),
        )
    for day in (16, 17):  # The approved budget still has the old names in the second review.
        folder = review.run_review(workspace, date(2023, 11, day)).folder
        ship, charter = warnings_in(folder, "new_name")
        assert 'under [renamed]: vessel = { Birch = "Beech" }.' in ship
        assert 'under [renamed]: charter = { TC2 = "TC 2b" }.' in charter
    first_screen = (folder / "report.html").read_text("utf-8").split('<div class="cards">')[0]
    assert "Birch has gone since" in first_screen


def costs(folder, rows, more="", **files):
    settings = REVIEW + OPEX + '[derived]\ncosts = { add = ["opex.*"] }\n' + more
    return make_workspace(folder, settings, opex=rows, **files)


def test_a_budget_that_was_approved_with_both_names_is_their_sum(tmp_path):
    rows = recoded(ledger(), "2023-09-01", {"Crew": "Crewing"})
    before = approved(workspace := costs(tmp_path, rows))
    (warning,) = warnings_in(before, "new_name")
    setting = warning.split("under [renamed]: ")[1].split(". If they")[0]
    workspace.settings_file.write_text(f"{workspace.settings_file.read_text()}[renamed]\n{setting}")
    after = review.run_review(workspace, date(2023, 11, 16)).folder
    assert warnings_in(after) == []
    then = table_of(before, "budget_totals").query("fiscal_year == 2024").set_index("series_id")
    now = table_of(after, "budget_variance").query("period == 'year'").set_index("series_id")
    both = then["mean"][["opex.Birch.Crew", "opex.Birch.Crewing"]].sum()
    assert now["approved"]["opex.Birch.Crewing"] == pytest.approx(both)
    assert now["latest"]["costs"] == pytest.approx(12 * sum(SIZES.values()), rel=0.03)
    causes = table_of(after, "variance_causes").query("series_id == 'costs'")
    assert causes["amount"].sum() == pytest.approx(now["variance"]["costs"])
    record = table_of(after, "track_record")
    assert not record.duplicated(["series_id", "model", "target_date"]).any()


@pytest.mark.parametrize(
    ("more", "expected"),
    [
        ("", ['vessel = { Birch = "Beech" }']),
        ('[renamed]\nvessel = { Birch = "Birch" }', []),
        (list_block("vessel"), []),
    ],
)
def test_a_whole_ships_lines_draw_one_warning_unless_the_ships_are_two(tmp_path, more, expected):
    rows = recoded(ledger(), "2023-10-01", {"Birch": "Beech"})
    workspace = costs(tmp_path, rows, more, vessel="vessel,dwt\nAlder,1\nBirch,2\nBeech,2\n")
    warnings = warnings_in(review.run_review(workspace, date(2023, 11, 15)).folder, "new_name")
    assert [text.split("[renamed]: ")[1].split(". If")[0] for text in warnings] == expected


def validated(workspace):
    """Returns a run's data and its warnings, with no model fitted."""
    review.ingest(workspace)
    review.validate(run := Run.named_for(workspace, date(2023, 11, 15)), date(2023, 11, 15))
    checks = run.read_parts("checks", [run.store]).to_pandas()
    return RunData(run), list(checks["detail"][~checks["passed"]])


def test_a_second_export_of_old_months_counts_once_also_if_the_setting_comes_later(tmp_path):
    validated(workspace := costs(tmp_path, ledger("2023-06-01")))
    drop(workspace, "opex later.csv", ledger().query("date >= '2023'").replace(NEW_NAMES))
    validated(workspace)
    renamed = '[renamed]\nvessel = { Birch = "Beech" }\naccount = { Crew = "Crewing" }'
    workspace.settings_file.write_text(workspace.settings_file.read_text() + renamed)
    data, warnings = validated(workspace)
    assert data.frame("observations")["value"].sum() == ledger()["amount"].sum()
    assert (len(data.series_ids), warnings, len(data.frame("revisions"))) == (4, [], 0)


MERGED = '[renamed]\naccount = { Crew = "Running", Stores = "Running" }\n'


@pytest.mark.parametrize(
    ("more", "warning"),
    [
        ('both = { add = ["opex.Crew", "opex.Stores"] }\n' + MERGED, None),
        ('crew = { add = ["opex.Crew"] }\n' + MERGED, "all of Running, with Stores too"),
        ('crew = { add = ["opex.*.Cr*"] }\n' + MERGED, "took in Crew, and does not"),
        ('[renamed]\naccount = { Crwe = "Crewing" }', "the account 'Crwe'.*Did you mean 'Crew'"),
        ('[renamed]\naccount = { Crewing = "Crew" }', "The old name goes on the left"),
        ('[renamed]\naccounts = { Crew = "Crewing" }', "'accounts' is no list.*mean 'account'"),
    ],
)
def test_a_name_that_misses_or_now_means_more_draws_a_warning(tmp_path, more, warning):
    data, warnings = validated(costs(tmp_path, ledger(), more))
    assert list(pd.Series(warnings, dtype=str).str.contains(warning or "")) == [True] * bool(
        warning
    )
    assert data.frame("observations")["value"].sum() == ledger()["amount"].sum()
    if not warning:
        assert data.run.settings.derived["both"].add == ["opex.Running"]


@pytest.mark.parametrize(
    "derived",
    [
        'x = { kind = "flow", formula = "opex.Crew + opex.Stores" }',
        """x = { kind = "flow", formula = 'sum(opex, account="Crew") + opex.Running' }""",
        'x = { add = ["opex.Crew"], subtract = ["opex.Stores"] }',
    ],
)
def test_a_setting_that_would_count_a_line_twice_is_refused(tmp_path, derived):
    with pytest.raises(SettingsError, match=r"derived.x names opex.Crew and .* makes one"):
        validated(costs(tmp_path, ledger(), f"{derived}\n{MERGED}"))


def test_a_list_that_holds_both_names_is_refused(tmp_path):
    more = list_block("vessel") + '[renamed]\nvessel = { Birch = "Beech" }'
    workspace = costs(tmp_path, ledger(), more, vessel="vessel,dwt\nBirch,1\nAlder,2\nBeech,1\n")
    with pytest.raises(NothingToPublishError, match=r"row 2 \(Birch\) and .* are both Beech"):
        validated(workspace)


def test_an_account_stays_in_its_group(tmp_path):
    settings = (
        REVIEW + OPEX + 'groups = { people = "Cr*" }\n[renamed]\naccount = { Crew = "Wages" }'
    )
    rows = recoded(ledger(), "2023-09-01", {"Crew": "Wages"})
    data, _ = validated(make_workspace(tmp_path, settings, opex=rows))
    assert {keys["account"] for keys in data.keys.values()} == {"people", "Stores"}


@pytest.mark.parametrize(
    ("kind", "more", "rows", "expected"),
    [
        ("plan", "", "1,A,5 2,A,5 2,B,2 3,B,7", [5, 7, 7]),
        ("plan", 'missing_months = "zero"', "1,A,5 2,A,6 3,B,7", [5, 6, 7]),
        ("plan", 'missing_months = "hold"', "1,A,5 3,B,7 4,B,8", [5, 5, 7, 8]),
        ("plan", 'aggregate = "mean"', "1,A,5 2,A,6 2,B,6 3,B,7", [5, 6, 7]),
        ("index", "", "1,A,5 2,A,6 3,b,7 4,B,8", [5, 6, 7, 8]),
    ],
)
def test_a_plan_or_an_index_under_two_names_is_one_line(tmp_path, kind, more, rows, expected):
    text = "date,route,value\n" + "".join(f"2023-0{row[0]}-01{row[1:]}\n" for row in rows.split())
    more = block("days", kind, f'split_by = "route"\n{more}') + '[renamed]\nroute = { A = "B" }'
    data, _ = validated(costs(tmp_path, ledger(), more, days=text))
    assert list(data.series("days.B").values) == expected
    assert "days.A" not in data.series_ids
