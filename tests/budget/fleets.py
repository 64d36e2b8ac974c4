"""A small simulated fleet on lists."""

from tests.budget.books import (
    Book,
    flow,
    formula,
    market,
    plan,
    sheet,
    split,
)

FLEET = """vessel, Segment, Premium (x), start, end, market, price
Alder, Cape, 1.5, 2020-01-01, , capesize, 900
Birch, Pmx, 1, 2020-01-01, 2026-03-10, Panamax, 500
Cedar, Pmx, 2, 2020-01-01, , panamax, 700"""
CHARTERS = """charter, Vessel, start, end, rate
TC1, ALDER , 2025-06-01, 2026-01-31, 300
TC2, Alder, 2026-02-11, 2026-02-20,
TC3, Cedar, 2026-12-22, , 50"""
COSTS = {
    "Alder.Crew": 60,
    "Alder.Stores": 20,
    "Birch.Crew": 31,
    "cedar.Crew": 40,
    "cedar.Stores": 10,
}


def each(name, key, text, kind="flow", more=""):
    return formula(name, text, kind, f"each = '{key}'\n{more}")


SETTINGS = (
    each("owned", "vessel", "vessel.days")
    + each("fixed", "charter", "charter.days")
    + each("hire", "charter", "fixed * if(charter.rate > 0, charter.rate, vessel.market)")
    + each("spot", "Vessel", "(owned - fixed) * vessel.market * vessel.premium_x")
    + each("costs", "vessel", "opex + office * owned / total(owned)")
    + "[derived.result]\neach = 'vessel'\nadd = ['hire', 'spot']\nsubtract = ['costs']\n"
    + each("daily", "vessel", "(hire + spot) / owned", "index")
)


def lists_of(fleet=FLEET, charters=CHARTERS, **more):
    return [sheet("vessel", fleet, **more), sheet("charter", charters, {"rate": 0})]


def series_of(costs=COSTS):
    lines = {name: own if isinstance(own, tuple) else flow(own) for name, own in costs.items()}
    markets = {"capesize": market(200, seed=1), "panamax": market(100, seed=2), "office": plan(0.0)}
    return split("opex", ["vessel", "account"], lines) | markets


def book_of(
    more="", costs=COSTS, fleet=FLEET, charters=CHARTERS, like=None, series=None, **options
):
    return Book(
        SETTINGS + more,
        series_of(costs) | (series or {}),
        lists_of(fleet, charters, like=like),
        **options,
    )
