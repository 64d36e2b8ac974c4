"""What an old name or id stands for today."""

import pytest

from forecasting.budget.lists.items import Cell
from forecasting.config import parse_settings
from forecasting.errors import SettingsError

BLOCKS = """
[series]
opex = { kind = "flow", files = ["a"], split_by = ["Ship", "account"] }
fees = { kind = "flow", files = ["b"], split_by = "account" }
rate = { kind = "index", files = ["c"], split_by = "segment" }
[lists]
vessel = { files = ["d"], key = "Ship" }
loan = { files = ["e"] }
[derived]
hire = { each = "vessel", kind = "flow", formula = "vessel.days" }
owed = { each = "account", kind = "balance", opening = { 2020-12-31 = 0 }, add = ["fees"] }
"""
RENAMED = """[renamed]
vessel = { Birch = "Beech", beech = "St. Oak" }
Account = { "Crew wages" = "Crewing", Travel = "Crewing", 6100 = 6200, 7100.1 = "7200" }
segment = { Panamax = "Kamsarmax" }
loan = { Alder = "Alder facility" }
"""


def renames_of(renamed=RENAMED):
    return parse_settings(BLOCKS + renamed).renames([("vessel", "segment"), ("loan", "vessel")])


@pytest.mark.parametrize(
    ("key", "old", "new"),
    [
        ("vessel", "Birch", "St. Oak"),
        ("SHIP", "BEECH", "St. Oak"),
        ("vessel", "st.oak", "St. Oak"),
        ("vessel", "Alder", "Alder"),
        ("account", "crew_wages", "Crewing"),
        ("account", "6100", "6200"),
        ("account", "7100.1", "7200"),
        ("account", "Birch", "Birch"),
    ],
)
def test_an_item_gets_the_last_name_of_its_chain(key, old, new):
    assert renames_of().new_name(key, old) == new


@pytest.mark.parametrize(
    ("written", "today"),
    [
        ("opex.Birch.Travel", "opex.St. Oak.Crewing"),
        ("opex.St. Oak.Travel", "opex.St. Oak.Crewing"),
        ("opex.*.crew wages", "opex.*.Crewing"),
        ("opex.segment.Panamax.Stores", "opex.segment.Kamsarmax.Stores"),
        ("hire.Panamax", "hire.Kamsarmax"),
        ("hire.Alder", "hire.Alder"),
        ("fees.6100", "fees.6200"),
        ("fees.6100.5", "fees.6100.5"),
        ("owed.unreconciled.Travel", "owed.unreconciled.Crewing"),
        ("fees.Birch", "fees.Birch"),
        ("vessel.Birch.sold", "vessel.St. Oak.sold"),
        ("vessel.Panamax", "vessel.Panamax"),
        ("loan.Alder.margin", "loan.Alder facility.margin"),
    ],
)
def test_a_name_in_the_settings_changes_only_by_the_keys_of_its_block(written, today):
    assert renames_of().in_setting(written) == today


def test_an_earlier_line_gets_its_id_from_its_keys():
    series_keys = [
        ("old.block.Birch.Travel", "vessel", "Birch", True),
        ("old.block.Birch.Travel", "account", "Travel", True),
        ("old.block.Birch.Travel", "segment", "Panamax", False),
        ("opex.Alder.6100.5", "vessel", "Alder", True),
        ("opex.Alder.6100.5", "account", "6100.5", True),
        ("opex.Panamax", "segment", "Panamax", False),
    ]
    assert renames_of().line_ids(series_keys, ["fees.Travel", "hire"]) == {
        "old.block.Birch.Travel": "old.block.St. Oak.Crewing",
        "opex.Panamax": "opex.Kamsarmax",
        "fees.Travel": "fees.Crewing",
    }


def test_a_cell_follows_the_item_or_the_line_that_it_names():
    renames = renames_of()
    assert renames.new_cell("ship", Cell("birch")) == Cell("St. Oak")
    assert renames.new_cell("account", Cell("6100", 6100)) == Cell("6200", 6200)
    assert renames.new_cell("market", Cell("rate.Panamax")) == Cell("rate.Kamsarmax")
    assert renames.new_cell("note", Cell("Birch")) == Cell("Birch")


@pytest.mark.parametrize(
    ("pairs", "fault"),
    [
        ('{ A = "B", b = "C", c = "a" }', "go in a circle: a -> B -> C -> a"),
        ('{ A = "B", a = "C" }', "a becomes both B and C"),
        ('{ A = " " }', "a name is empty"),
        ('"B"', "renamed.vessel"),
    ],
)
def test_names_that_lead_nowhere_are_refused(pairs, fault):
    with pytest.raises(SettingsError, match=fault):
        renames_of(f"[renamed]\nvessel = {pairs}")
