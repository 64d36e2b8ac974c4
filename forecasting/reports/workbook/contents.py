"""Which lists the workbook holds, and their columns. New columns go last, for those who link."""

from collections.abc import Iterator

import pandas as pd

from forecasting.reports.covenants import outcome
from forecasting.reports.formats import BASES
from forecasting.reports.pack import Pack, records
from forecasting.reports.summary import step_title
from forecasting.reports.workbook.lists import Listing
from forecasting.reports.workbook.team_lists import comment_listing, plan_listing

_WHO = {"series_id": "Series", "unit": "Unit"}
_TITLE = {"title": "Title"}
_YEAR = {"fiscal_year": "Fiscal year"}
_FIGURES = {
    "point": "Central (median)",
    "lower_80": "Low 80%",
    "upper_80": "High 80%",
    "mean": "Expected (mean)",
}
_WIDE = {"lower_95": "Low 95%", "upper_95": "High 95%"}
_PERIOD = {"period": "Period", "period_start": "From", "period_end": "To"}
_SO_FAR = {"months_actual": "Months known", "actual_to_date": "So far"}
_ABOVE = {"probability_above_target": "Chance above target"}
_BELOW = {"probability_below_floor": "Chance below floor"}
_EARLIER = {"previous_mean": "Last review", "mean_change": "Change", "year_before": "Year before"}
_COVENANTS = {"title": "Covenant", "scenario": "Scenario", "test_date": "Test date"} | _FIGURES
_COVENANTS |= {
    "at_least": "At least",
    "at_most": "At most",
    "probability_of_breach": "Chance of a breach",
}
_COVENANTS |= {"probability_of_any_breach": "Chance of any by then", "headroom": "Headroom"}
_RECORD = {"title": "Covenant", "test_date": "Test date", "value": "Figure", "outcome": "Outcome"}
_RECORD |= {"at_least": "At least", "at_most": "At most", "headroom": "Headroom"}
_RECORD |= {"mean": "Expected, if not known", "probability_of_breach": "Chance, if not known"}
_SOLUTIONS = {"title": "Question", "vary": "Varied", "value": "Level"} | _YEAR
_SOLUTIONS |= {
    "breach_at_most": "Chance asked for",
    "probability_of_breach": "Chance at that level",
    "budget_probability_of_breach": "Chance as things stand",
    "expected": "Expected at that level",
    "budget_expected": "Expected as things stand",
    "result_mean": "Result at that level",
    "budget_result_mean": "Result as things stand",
}
_VARIANCE = {"period": "Period", "period_start": "From", "approved": "Budget"}
_VARIANCE |= {"latest": "Latest", "variance": "Variance"}
_VARIANCE |= {"probability_of_meeting": "Chance of meeting it"}
_CAUSES = {"cause": "Cause", "kind": "Kind", "amount_to_date": "To date", "amount": "Full year"}
_MEANINGS = {
    "Budget": "In a column's heading, the budget that was approved.",
    "Sheets Budget, Budget months": (
        "The latest forecast. On the first, totals, quarters and years are formulas."
    ),
    "Actual": "A past figure that rests on ledgers, quotes or the bank alone.",
    "Worked out": "Any other past figure: it rests on a plan, a list or a formula's own numbers.",
    "Misfit": "What a formula's past misses of its actuals add to its months to come.",
    "Withheld": "Some of the period's months cannot be worked out. The Checks sheet says why.",
    "Variance": "The latest figure less the approved budget. Totals and variances are formulas.",
    "Ratios": "A ratio's quarters and years are ratios of totals, so they are values too.",
    "Expected (mean)": "Adds up: Budget months sum to the year, or for an index average to it.",
    "Central (median)": "As likely too high as too low. Medians do not add up.",
    "Low and High": "Outcomes fall between them 80 or 95 times in 100. Never add them up.",
    "Last review, Change": (
        "On the Summary sheet, these compare expected values, as the report does."
    ),
    "Monthly": "The models' own forecasts, before they are reconciled or adjusted.",
}


def listings(pack: Pack) -> Iterator[Listing]:
    """Yields the workbook's list sheets, in order."""
    bases = {name: line.basis for name, line in pack.lines.items()}
    against = {"target": "Target"} | _ABOVE | _EARLIER | _TITLE
    if any(line.has_floor for line in pack.lines.values()):
        against |= {"floor": "Floor"} | _BELOW
    yield Listing(
        "Summary",
        pack.totals.assign(basis=pack.totals["series_id"].map(bases)),
        _WHO | _YEAR | {"basis": "Basis"} | _FIGURES | against,
    )
    yield from (listing for listing in _explanations(pack) if len(listing.frame))
    about_model = {"model": "Model", "note": "Note"}
    yield Listing(
        "Monthly", pack.monthly, _WHO | {"target_date": "Month"} | _FIGURES | _WIDE | about_model
    )
    of_periods = _WHO | _YEAR | _PERIOD | _SO_FAR | _FIGURES | _WIDE | {"status": "Status so far"}
    yield Listing("Totals", _periods(pack), of_periods)
    months = pack.in_order("budget_months").rename(columns={"period_start": "month"})
    months["status"] = months["basis"].map(BASES)
    yield Listing(
        "Budget months", months, _WHO | _YEAR | {"month": "Month", "status": "Status"} | _FIGURES
    )
    checks = pack.table("checks").sort_values(["passed", "severity"], kind="stable")
    checks["result"] = checks["severity"].where(~checks["passed"].astype(bool), "passed")
    yield Listing(
        "Checks",
        checks,
        {"series_id": "Series", "name": "Check", "result": "Result", "detail": "Detail"},
    )


def about(pack: Pack, cut: dict[str, str]) -> Listing:
    """Returns the About sheet: the run, any lists that were cut, and what the figures mean."""
    run = {"Review": pack.title, "As of": f"{pack.run['as_of']}", "Run": pack.run["run_id"]}
    frame = pd.DataFrame(
        (run | {f"Sheet {name}": text for name, text in cut.items()} | _MEANINGS).items(),
        columns=["item", "detail"],
    )
    return Listing("About", frame, {"item": "Item", "detail": "Meaning"})


def _periods(pack: Pack) -> pd.DataFrame:
    """Returns each line's quarters and years in one frame, in the report's order."""
    quarters = pack.in_order("budget_quarters")
    quarters["period"] = [f"Q{quarter}" for quarter in quarters["quarter"]]
    periods = pd.concat([quarters, pack.totals.assign(period="Year")], ignore_index=True)
    periods["place"] = periods["series_id"].map(
        {name: place for place, name in enumerate(pack.lines)}
    )
    periods["status"] = periods["basis_to_date"].map(BASES)
    return periods.sort_values(["place", "fiscal_year", "period"])


def _explanations(pack: Pack) -> Iterator[Listing]:
    """Yields the lists that explain the budget, such as scenarios and causes, even if empty."""
    who = _TITLE | _WHO | _YEAR
    yield Listing(
        "Scenarios",
        pack.in_order("budget_scenarios"),
        who | {"scenario": "Scenario"} | _FIGURES | _ABOVE | _BELOW | {"assumption": "Assumption"},
    )
    tests = pd.concat(
        [
            pack.table("covenant_tests").assign(scenario="Latest forecast"),
            pack.table("covenant_scenarios"),
        ]
    )
    yield Listing("Covenants", tests.assign(title=tests["covenant"].map(pack.titles)), _COVENANTS)
    outcomes = [outcome(test) for test in pack.rows("covenant_record")]
    yield Listing(
        "Covenant record", pack.table("covenant_record").assign(outcome=outcomes), _RECORD
    )
    keys = pack.in_order("series_keys")
    yield Listing("Keys", keys, {"series_id": "Series"} | _TITLE | {"key": "Key", "item": "Item"})
    steps = pack.in_order("budget_bridge")
    sizes = steps["series_id"].map({name: line.size for name, line in pack.lines.items()})
    steps = steps[steps["amount"].abs() > 1e-9 * sizes.astype(float)]  # Less is rounding.
    yield Listing(
        "Bridge",
        steps.assign(
            step=[
                step_title(pack.lines[row["series_id"]], row)
                for row in records(steps[["series_id", "step"]])
            ]
        ),
        who | {"step": "Since the last review", "amount": "Change in expected"},
    )
    moves = {"change_if_up": "If 10% higher", "change_if_down": "If 10% lower"}
    per_step = {"step": "Step", "change_per_step": "If a step higher"}
    yield Listing(
        "Drivers",
        pack.in_order("budget_drivers"),
        who | {"market": "Market"} | moves | {"share_of_range": "Risk share"} | per_step,
    )
    yield Listing("Solutions", pack.table("solutions"), _SOLUTIONS)
    years = pack.table("solution_years")
    of_years = {column: header for column, header in _SOLUTIONS.items() if column in years}
    titled = years.assign(title=years["name"].map(pack.titles))
    yield Listing("Solution years", titled, {"title": "Question"} | of_years)
    for name, table, headers in (
        ("Variance list", "budget_variance", _VARIANCE),
        ("Causes", "variance_causes", _CAUSES),
    ):
        rows = pack.table(table)  # With the lines that have gone since.
        titled = rows.assign(title=rows["series_id"].map(pack.titles))
        yield Listing(name, titled, {"series_id": "Series"} | _TITLE | _YEAR | headers)
    yield plan_listing(pack)
    yield comment_listing(pack)
    effects = {"point_before": "Central without", "point_after": "Central with", "effect": "Effect"}
    yield Listing(
        "Adjustments",
        pack.in_order("adjustments"),
        who | {"target_date": "Month"} | effects | {"author": "By", "reason": "Reason"},
    )
