"""A year against its approved budget, on books whose right figures can be worked out on paper."""

from datetime import date
from itertools import permutations

import numpy as np
import pytest

from forecasting.budget.comparison.sharing import Mixes
from tests.budget.books import NOW, Book, adjustment, flow, formula, market, plan, sheet, split

AUTUMN, JULY, NEXT_JANUARY = NOW - 2, NOW + 6, NOW + 12
RESULT = (
    formula("revenue", "days * rate") + "[derived.result]\nadd = ['revenue']\nsubtract = ['cost']\n"
)


def booked(level, months, before=None):
    """Three years at `before`, and then the year's first months at `level`."""
    return [level if before is None else before] * 36 + [level] * months


def inputs(now, rate=100, days=30, cost=1000, spread=0.05):
    """At 100, 30 and 1,000 until the year begins, and then as given."""
    months = max(now - NOW, 0)
    return {
        "rate": market(rate, spread, past=booked(rate, months, 100), origin=now),
        "days": plan({date(2020, 1, 1): 30, date(2026, 1, 1): days}, now=now),
        "cost": flow(cost, spread, 1, past=booked(cost, months, 1000), origin=now),
    }


def cycle(settings, then, today, now=JULY, settings_now=None, lists=((), ())):
    budget = Book(settings, then, lists[0], now=AUTUMN, years=2)
    later = Book(settings_now or settings, today, lists[1], now=now, approved={2026: budget})
    variances = later.variance()["variance"].dropna()
    causes = later.table("variance_causes")
    sums = causes.groupby("series_id")["amount"].sum() if len(causes) else variances[:0]
    assert sums.reindex(variances.index, fill_value=0).to_dict() == pytest.approx(
        variances.to_dict(), rel=1e-12, abs=1e-9
    )
    return later


@pytest.mark.parametrize(
    ("change", "causes"),
    [
        ({}, {}),
        ({"rate": 110}, {"rate": 12 * 30 * 10}),
        ({"days": 25}, {"days": 12 * -5 * 100}),
        ({"rate": 110, "days": 25}, {"rate": 12 * 27.5 * 10, "days": 12 * -5 * 105}),
        ({"cost": 900}, {"cost": 1200}),
    ],
)
def test_a_change_of_rate_of_volume_and_of_both(change, causes):
    book = cycle(RESULT, inputs(AUTUMN), inputs(JULY, **change))
    found = {cause: own for cause, own in book.causes("result").items() if abs(own) > 1e-6}
    assert found == pytest.approx(causes)
    to_date = book.causes("result", "amount_to_date")
    assert {c: to_date[c] for c in causes} == pytest.approx({c: n / 2 for c, n in causes.items()})
    year, so_far = book.variance().loc["result"], book.variance("year_to_date").loc["result"]
    assert [year.approved, year.latest] == pytest.approx([24_000, 24_000 + sum(causes.values())])
    assert [so_far.approved, so_far.months_actual] == pytest.approx([12_000, 6])
    assert book.variance("month").loc["result", "variance"].sum() == pytest.approx(
        year.variance, abs=1e-6
    )


def test_three_factors_share_what_they_do_together_whatever_their_order():
    for order in permutations(["days", "rate", "euro"]):
        then = inputs(AUTUMN) | {"euro": plan(1.0, "mean", now=AUTUMN)}
        today = inputs(JULY, 130, 24)
        today["euro"] = plan({date(2020, 1, 1): 1, date(2026, 1, 1): 1.5}, "mean", now=JULY)
        today = dict(sorted(today.items(), key=lambda own: [*order, "cost"].index(own[0])))
        book = cycle(formula("hire", " * ".join(order)), then, today)
        moves = {"days": -0.2, "rate": 0.3, "euro": 0.5}
        wanted = {
            one: 36_000 * moves[one] * (1 + (moves[b] + moves[c]) / 2 + moves[b] * moves[c] / 3)
            for one, b, c in permutations(moves)
        }
        assert book.causes("hire") == pytest.approx(wanted)


@pytest.mark.parametrize("idle", [0, 6])
def test_mixes_give_the_mean_effect_over_all_orders(idle):
    rng, names = np.random.default_rng(0), list("abcde")
    weights = np.triu(rng.normal(size=(5, 5)))
    triple = 0.0 if idle else 4.0  # With many causes, it is exact while no three act together.

    def figure(has):
        return has @ weights @ has + triple * has[:3].prod()

    wanted = dict.fromkeys([*names, *"uvwxyz"[:idle]], 0.0)
    for order in permutations(names):
        for place, name in enumerate(order):
            before, after = (np.isin(names, order[:n]) * 1.0 for n in (place, place + 1))
            wanted[name] += (figure(after) - figure(before)) / 120
    mixes = Mixes(wanted)
    rows = np.hstack([mixes.share_today([name]) for name in names])
    found = mixes.effects(np.array([[figure(has)] for has in rows]))
    assert {name: own[0] for name, own in found.items()} == pytest.approx(wanted)


FLEET = (
    formula("hire", "charter.days * charter.rate", more="each = 'charter'")
    + formula("spot", "(vessel.days - charter.days - dock.days) * rate", more="each = 'vessel'")
    + formula("daily", "result / vessel.days", "index", "each = 'vessel'")
    + "[derived.result]\neach = 'vessel'\nadd = ['hire', 'spot']\nsubtract = ['opex']\n"
)
SHIPS = "vessel, start, end\nAlder, 2020-01-01,\nBirch, 2020-01-01, {}"
CHARTERS = "charter, vessel, start, end, rate\nA, Alder, 2026-01-01, 2026-01-31, 150\n{}"
DOCKS = "dock, vessel, start, end\nD, Alder, 2026-03-01, 2026-03-{}"


def fleet(sold="", charter="", dock=10):
    texts = {"vessel": SHIPS.format(sold), "charter": CHARTERS.format(charter)}
    return [sheet(name, text) for name, text in (texts | {"dock": DOCKS.format(dock)}).items()]


def fleet_inputs(now, rate=100):
    costs = {ship: flow(1000, origin=now) for ship in ("Alder", "Birch")}
    return {"rate": inputs(now, rate)["rate"], **split("opex", ["vessel"], costs)}


def test_each_list_is_a_cause_at_the_approved_rate_and_the_market_acts_on_the_days_left():
    today = fleet("2026-10-31", "B, Alder, 2026-06-01, 2026-06-30, 130", 15)
    book = cycle(FLEET, fleet_inputs(AUTUMN), fleet_inputs(JULY, 90), lists=(fleet(), today))
    open_days = 2 * 365 - 61 - 31 - 30 - 15
    wanted = {"vessel": -61 * 100 + 2000, "charter": 30 * 30, "dock": -500, "rate": -10 * open_days}
    assert book.causes("result") == pytest.approx(wanted)
    assert book.causes("hire.B") == pytest.approx({"charter": 30 * 130})
    assert book.causes("opex.Birch") == pytest.approx({"vessel": -2000})
    kinds = book.causes("result", "kind")
    assert (kinds["dock"], kinds["rate"]) == ("list", "market")

    approved = (31 * 150 + (2 * 181 - 41) * 100 - 12_000) / (2 * 181)
    latest = (31 * 150 + 30 * 130 + (2 * 181 - 76) * 90 - 12_000) / (2 * 181)
    so_far = book.variance("year_to_date").loc["daily"]
    assert [so_far.approved, so_far.latest] == pytest.approx([approved, latest])
    assert book.causes("daily")["rate"] == pytest.approx(-10 * open_days / (2 * 365 - 61))


def test_a_new_ships_charter_counts_only_for_what_it_earns_over_the_market():
    today = fleet("\nCedar, 2026-12-01,", "B, Cedar, 2026-12-01, 2026-12-10, 130")
    book = cycle(FLEET, fleet_inputs(AUTUMN), fleet_inputs(JULY), lists=(fleet(), today))
    assert book.causes("result") == pytest.approx({"vessel": 31 * 100, "charter": 10 * 30})


def test_lines_that_were_added_or_removed_still_add_up():
    def ledger(now, *accounts):
        return split("opex", ["account"], {n: flow(size, origin=now) for n, size in accounts})

    settings = "[derived.costs]\nadd = ['opex']\n"
    book = cycle(
        settings,
        ledger(AUTUMN, ("Crew", 100), ("Gone", 30)),
        ledger(JULY, ("Crew", 100), ("New", 20)),
    )
    for period, months in (("year", 12), ("year_to_date", 6)):
        rows = book.variance(period)[["approved", "latest"]] / months
        assert rows.T.to_dict("list") == {
            "opex.Crew": [100, 100],
            "opex.Gone": [30, 0],
            "opex.New": [0, 20],
            "opex": [130, 120],
            "costs": [130, 120],
        }
    assert book.causes("costs") == book.causes("opex") == pytest.approx({"opex": -120})


def test_a_cancelled_charter_stays_in_the_variance():
    lists = fleet(charter="B, Birch, 2026-09-01, 2026-09-30, 130"), fleet()
    book = cycle(FLEET, fleet_inputs(AUTUMN), fleet_inputs(JULY), lists=lists)
    assert book.variance().loc["hire.B", ["approved", "latest"]].tolist() == [3900, 0]
    assert book.causes("hire.B") == pytest.approx({"charter": -3900})
    assert book.causes("result") == pytest.approx({"charter": -900})


def test_a_series_that_is_left_out_has_no_variance_and_is_not_zero():
    today = inputs(JULY) | {"cost": (inputs(JULY)["cost"][0], None)}
    rows = cycle(RESULT, inputs(AUTUMN), today).variance()
    assert rows["latest"].isna().to_dict() == {
        **dict.fromkeys(["rate", "days", "revenue"], False),
        **dict.fromkeys(["cost", "result"], True),
    }


def test_what_a_formula_does_not_explain_of_its_actuals_is_a_cause_of_its_own():
    settings = formula("revenue", "days * rate", more="actuals = 'billed'\nmisfit = false")
    then = inputs(AUTUMN) | {"billed": flow(3000, origin=AUTUMN)}
    today = inputs(JULY, 110) | {"billed": flow(3000, past=booked(3200, 6, 3000), origin=JULY)}
    book = cycle(settings, then, today)
    assert book.causes("revenue") == pytest.approx({"rate": 3600, "billed": 6 * (3200 - 3300)})
    assert book.causes("revenue", "kind")["billed"] == "actuals"


def test_adjustments_and_changed_formulas_are_causes_and_a_mere_new_subtotal_is_none():
    views = adjustment("rate", "add = 5", "2026-07-01") + adjustment(
        "result", "add = -7", "2026-10-01"
    )
    book = cycle(RESULT, inputs(AUTUMN), inputs(JULY), settings_now=RESULT + views)
    assert book.causes("result") == pytest.approx({"adjustments": 6 * 30 * 5 - 21})

    fee = RESULT.replace("days * rate", "days * rate - 50")
    book = cycle(RESULT, inputs(AUTUMN), inputs(JULY, 110), settings_now=fee)
    assert book.causes("result") == pytest.approx({"rate": 3600, "formulas": -600})

    subtotal = RESULT.replace("['cost']", "['costs']") + "[derived.costs]\nadd = ['cost']\n"
    book = cycle(RESULT, inputs(AUTUMN), inputs(JULY, cost=1100), settings_now=subtotal)
    assert book.causes("result") == pytest.approx({"cost": -1200})
    assert book.causes("costs") == pytest.approx({"cost": 1200})
    for period, months in (("year", 12), ("year_to_date", 6)):
        assert book.variance(period).loc["costs", "approved"] == pytest.approx(1000 * months)


def test_cash_that_was_added_after_the_approval_has_no_budget():
    cash = "[derived.cash]\nkind = 'balance'\nopening = { 2025-12-31 = 500 }\nadd = ['result']\n"
    book = cycle(RESULT, inputs(AUTUMN), inputs(JULY, cost=1100), settings_now=RESULT + cash)
    for period in ("year", "year_to_date", "month"):
        rows = book.variance(period).loc[["cash"]]
        assert rows[["approved", "variance", "is_favourable"]].isna().all(axis=None)
    assert book.variance().loc["cash", "latest"] == pytest.approx(500 + 12 * 1900)
    assert not book.causes("cash") and book.causes("result") == pytest.approx({"cost": -1200})


def test_a_booked_month_is_set_against_the_rate_as_it_was_approved():
    view = RESULT + adjustment("rate", "add = 10\nto = 2026-06-30")
    today = inputs(JULY) | {"rate": market(100, past=booked(110, 6, 100), origin=JULY)}
    causes = cycle(view, inputs(AUTUMN), today).causes("result")
    assert sum(map(abs, causes.values())) == pytest.approx(0, abs=1e-6)


def test_a_profit_share_that_the_market_never_reached_is_the_markets_doing():
    book = cycle(formula("bonus", "days * max(rate - 105, 0)"), inputs(AUTUMN), inputs(JULY))
    (cause, amount), *others = book.causes("bonus").items()
    assert cause == "rate" and amount < -100 and not others


def cash(openings):
    return (
        RESULT
        + formula("interest", "lag(cash, 1) * 0.01")
        + f"[derived.cash]\nkind = 'balance'\nopening = {{ {openings} }}\n"
        + "add = ['result', 'interest']\n"
    )


def test_a_balance_carries_its_causes_with_interest_and_names_a_restated_opening():
    then = cash("2025-10-31 = 0")  # By the year's end, 2,000 x 1.01 + 2,000.
    book = cycle(then, inputs(AUTUMN), inputs(JULY, 110), settings_now=cash("2025-12-31 = 3020"))
    growth = 1.01 ** np.arange(12)
    wanted = {"rate": 300 * growth.sum(), "opening": -1000 * 1.01**12}
    assert book.causes("cash") == pytest.approx(wanted)

    by_june = 4020 * 1.01**6 + 2300 * growth[:6].sum()
    bank = cash(f"2025-10-31 = 0, 2026-06-30 = {by_june + 80}")
    book = cycle(then, inputs(AUTUMN), inputs(JULY, 110), settings_now=bank)
    assert book.causes("cash") == pytest.approx(wanted | {"opening": 80 * 1.01**6})


def test_the_closed_year_keeps_its_variance_though_a_ledger_began_within_it():
    today = inputs(NEXT_JANUARY, 110) | {"fees": flow(10, past=4, origin=NEXT_JANUARY)}
    fees = RESULT.replace("days * rate", "days * rate - fees")
    book = cycle(RESULT, inputs(AUTUMN), today, NEXT_JANUARY, fees)
    assert set(book.table("budget_totals")["fiscal_year"]) == {2027}
    year = book.variance().loc["result"]
    assert [year.approved, year.latest, year.months_actual] == pytest.approx([24_000, 27_560, 12])
    assert book.causes("result") == pytest.approx({"rate": 3600, "fees": -40})


def test_a_late_ledger_ends_the_year_to_date_for_all_that_it_meets():
    today = inputs(JULY) | {"cost": flow(1000, origin=JULY - 1), "oil": market(70, origin=JULY)}
    then = inputs(AUTUMN) | {"oil": market(60, origin=AUTUMN)}
    so_far = cycle(RESULT, then, today).variance("year_to_date")
    assert so_far["months_actual"].to_dict() == dict.fromkeys(so_far.index, 5) | {"oil": 6}
    assert so_far["latest"]["revenue"] == pytest.approx(15_000)


def test_another_fiscal_year_is_not_compared():
    budget = Book(RESULT, inputs(AUTUMN), now=AUTUMN, years=2)
    book = Book(RESULT, inputs(JULY), now=JULY, first_month=10, approved={2026: budget})
    assert not len(book.table("budget_variance"))
    assert "fiscal_year_start has changed" in book.warnings("approval")[0]


def test_a_cost_under_budget_is_favourable_and_a_setting_overrides_it():
    today = inputs(JULY, rate=90, cost=900)
    good = cycle(RESULT, inputs(AUTUMN), today).variance()["is_favourable"].to_dict()
    assert good == {"cost": True, "days": None} | dict.fromkeys(
        ["rate", "revenue", "result"], False
    )
    stated = RESULT + "[favourable]\ncost = 'higher'\nrate = 'neither'\n"
    good = cycle(stated, inputs(AUTUMN), today).variance()["is_favourable"]
    assert good[["cost", "rate", "result"]].tolist() == [False, None, False]


@pytest.mark.parametrize("seed", range(12))
def test_any_changes_add_up_and_a_totals_causes_are_its_parts(seed):
    rng = np.random.default_rng(seed)

    def lists():
        start = date(2026, int(rng.integers(4, 9)), 5)
        charter = f"B{rng.integers(2)}, Alder, {start}, 2026-09-20, {rng.integers(80, 150)}"
        return fleet(f"2026-{rng.integers(10, 13)}-15", charter, rng.integers(10, 28))

    now, rate = NOW + int(rng.integers(0, 14)), float(rng.integers(60, 140))
    book = cycle(
        FLEET, fleet_inputs(AUTUMN), fleet_inputs(now, rate), now, None, (lists(), lists())
    )
    causes = book.table("variance_causes").pivot(
        index="cause", columns="series_id", values="amount"
    )
    causes = causes.reindex(columns=["hire", "spot", "opex", "result"]).fillna(0)
    assert "formulas" not in causes.index
    assert causes.eval("hire + spot - opex - result").abs().max() < 1e-6
