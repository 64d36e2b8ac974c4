"""The tables of the series, their budget figures and the record of earlier ones."""

from forecasting.tables.columns import (
    ACTUAL,
    BASIS,
    BOUNDS,
    CASE,
    DATE,
    FIGURES,
    FILE,
    FILE_ROW,
    FISCAL_YEAR,
    LOAD_ID,
    PERIOD,
    POINT,
    SCENARIO,
    SERIES_ID,
)
from forecasting.tables.schema import COUNT, DAY, FLAG, NUMBER, TEXT, Column, Table

UNADJUSTED = [
    Column("model_point", NUMBER, "The point before any adjustment, here or in its inputs."),
    Column("model_mean", NUMBER, "The expected value before them."),
]
ABOVE_TARGET = Column(
    "probability_above_target", NUMBER, "The share of paths that pass the target."
)
BELOW_FLOOR = Column(
    "probability_below_floor",
    NUMBER,
    "The share of a balance's paths under its floor at any of the period's month ends to come.",
)
BASIS_TO_DATE = Column(
    "basis_to_date",
    TEXT,
    "booked if actual_to_date rests on booked months alone, or else worked_out; null with none.",
)
MISFIT = Column(
    "misfit",
    NUMBER,
    "How much of the mean comes from formulas' past misses of their actuals. It is given for such "
    "formulas, and for sums of them.",
)
COVENANT = Column("covenant", TEXT, "Its name in the settings.")
COVENANT_LABELS = [
    Column("title", TEXT, "Its title from the settings, or else one made from its name."),
    Column("formula", TEXT, "Its formula."),
]
TEST_DATE = Column("test_date", DAY, "The last day of the fiscal period.")
LIMITS = [
    Column("at_least", NUMBER, "The limit on that date, if it is a lower one."),
    Column("at_most", NUMBER, "The limit on that date, if it is an upper one."),
]
COVENANT_TEST = [
    TEST_DATE,
    Column("point", NUMBER, "The median. A figure is null where its divisor is zero or less."),
    *BOUNDS[:2],
    Column("mean", NUMBER, "The expected value; for a ratio, that of the expected totals."),
    *LIMITS,
    Column("probability_of_breach", NUMBER, "The share of paths beyond the limit on that date."),
    Column("probability_of_any_breach", NUMBER, "The same on that date or any test before it."),
    Column("headroom", NUMBER, "How far the mean is inside the limit; negative if beyond it."),
]
MARKET = Column("market", TEXT, "The index.")
ADJUSTMENT = [
    Column("adjustment", COUNT, "Its place in that run's settings, from 1."),
    SERIES_ID,
    Column("author", TEXT, "Whose view it is: `by` in the settings."),
    Column("reason", TEXT, "Why."),
]

TABLES = {
    "series": Table(
        "Every series of the run, and what became of it.",
        [
            SERIES_ID,
            Column(
                "kind",
                TEXT,
                "index, flow, balance, plan or curve; or covenant, if one is left out.",
            ),
            Column("unit", TEXT, "The unit from the settings."),
            Column("role", TEXT, "forecast, covariate, derived, plan or curve."),
            Column("left_out", TEXT, "Why it was left out; null if it was not."),
            Column("model", TEXT, "The model behind its budget figures; plan for a plan."),
            Column("title", TEXT, "Its title from the settings, or else one made from its id."),
            Column("aggregation", TEXT, "How its months make a period: sum, mean or end."),
            Column("definition", TEXT, "A derived series' formula, or what it adds and subtracts."),
            Column("note", TEXT, "What was recognised or assumed in it, or in its parts."),
            Column("block", TEXT, "The name of the block of settings that gives it."),
            Column("is_ratio", FLAG, "Whether its periods are ratios of totals, and not means."),
            Column(
                "backtest_note", TEXT, "Why a derived line's backtest starts late, or is absent."
            ),
            Column("favourable", TEXT, "Which is good news, higher or lower; null if neither."),
            Column("is_actuals_only", FLAG, "True if it only gives a line its booked months."),
            Column("reconciles", TEXT, "For an Unreconciled line, the balance that it is part of."),
        ],
    ),
    "series_parts": Table(
        "What each derived series is built on.",
        [
            SERIES_ID,
            Column("part", TEXT, "A series that it uses."),
            Column(
                "sign",
                COUNT,
                "How many times it is added, or if negative subtracted; null in a formula.",
            ),
        ],
    ),
    "series_keys": Table(
        "What each line belongs to: its vessel and account, and that vessel's segment.",
        [
            SERIES_ID,
            Column("key", TEXT, "A list, a text column of a list, or a split_by column."),
            Column("item", TEXT, "The line's item of that key."),
            Column("is_own", FLAG, "Whether it is split by that key, and not only belongs to it."),
        ],
    ),
    "series_cells": Table(
        "The cells of lists that each line was worked out with.",
        [
            SERIES_ID,
            Column("list", TEXT, "The list."),
            Column("item", TEXT, "The item whose row it is."),
            Column("column", TEXT, "The column's header."),
            Column("value", TEXT, "The cell, or the default that stood in for it."),
            FILE,
            FILE_ROW,
            LOAD_ID,
        ],
    ),
    "list_items": Table(
        "The lists as the run had them, cell by cell. An item that has been amended, or has "
        "changed since a close, has its cells once for each `holds_from`.",
        [
            Column("list", TEXT, "The list."),
            Column("item", TEXT, "The item whose row it is."),
            Column("column", TEXT, "The column, in lower case and without spaces or signs."),
            Column("value", TEXT, "The cell, or the default that stood in for it; null if empty."),
            Column("number", NUMBER, "The same, if it is a number."),
            Column("day", DAY, "The same, if it is a date."),
            Column("holds_from", DAY, "The day from which its row holds; null for the first."),
            Column("is_listed", FLAG, "False while the list lacks an item that a close keeps."),
            FILE,
            FILE_ROW,
            LOAD_ID,
        ],
    ),
    "budget_totals": Table(
        "Fiscal years: actuals so far plus forecast, summed for flows, averaged for indices, and "
        "at the year's end for balances.",
        [
            SERIES_ID,
            FISCAL_YEAR,
            *PERIOD,
            Column("year_before", NUMBER, "The figure of the twelve months before, if known."),
            Column("target", NUMBER, "The budget target from the settings."),
            ABOVE_TARGET,
            Column("previous_as_of", DAY, "The as-of date of the last review."),
            Column("previous_point", NUMBER, "That review's point for this year."),
            Column("change", NUMBER, "point less previous_point."),
            Column("previous_mean", NUMBER, "That review's expected value."),
            Column("previous_lower_80", NUMBER, "The low end of that review's 80% range."),
            Column("previous_upper_80", NUMBER, "The high end of it."),
            *UNADJUSTED,
            Column("floor", NUMBER, "A balance's floor from the settings."),
            BELOW_FLOOR,
            Column("month_most_at_risk", DAY, "The month whose end is likeliest to be under it."),
            Column("mean_change", NUMBER, "mean less previous_mean: the change that reports show."),
            BASIS_TO_DATE,
            Column("basis_year_before", TEXT, "The same for the year before."),
            MISFIT,
        ],
    ),
    "budget_quarters": Table(
        "The quarters of those fiscal years.",
        [
            SERIES_ID,
            FISCAL_YEAR,
            Column("quarter", COUNT, "The fiscal quarter, 1 to 4."),
            *PERIOD,
            *UNADJUSTED,
            BASIS_TO_DATE,
            MISFIT,
        ],
    ),
    "budget_months": Table(
        "The months of those fiscal years. Their means add up to the year's mean.",
        [SERIES_ID, FISCAL_YEAR, *PERIOD, *UNADJUSTED, BELOW_FLOOR, BASIS, MISFIT],
    ),
    "budget_paths": Table(
        "The fiscal years of the markets and the statement's lines in each simulated future. It "
        "has at most 100 lines: first those that targets and statements name, and then the totals.",
        [
            SERIES_ID,
            FISCAL_YEAR,
            Column("path", COUNT, "The future's number, from 0. It is the same in every line."),
            Column("value", NUMBER, "The year's figure in that future; null if it has none."),
        ],
    ),
    "budget_scenarios": Table(
        "Every series' fiscal years under each scenario. They are what-ifs, with no probability.",
        [
            *SCENARIO,
            SERIES_ID,
            FISCAL_YEAR,
            *FIGURES,
            ABOVE_TARGET,
            BELOW_FLOOR,
        ],
    ),
    "covenant_tests": Table(
        "Each covenant at its test dates to come.",
        [
            COVENANT,
            *COVENANT_TEST,
            *COVENANT_LABELS,
        ],
    ),
    "covenant_scenarios": Table(
        "The same under each scenario.", [*SCENARIO, COVENANT, *COVENANT_TEST]
    ),
    "covenant_record": Table(
        "Each covenant at the test dates that have passed, since the previous fiscal year began.",
        [
            COVENANT,
            TEST_DATE,
            Column("value", NUMBER, "Its figure; null if that has no bound, or is not known yet."),
            Column("is_breached", FLAG, "Null until the ledgers have all of the test's months."),
            *LIMITS,
            Column("headroom", NUMBER, "How far it is inside the limit; negative if beyond it."),
            Column("basis", TEXT, "booked or worked_out, as for a month; forecast if not known."),
            Column("mean", NUMBER, "The expected figure, while it is not known."),
            Column("probability_of_breach", NUMBER, "The odds of a breach, while it is not known."),
            *COVENANT_LABELS,
        ],
    ),
    "budget_drivers": Table(
        "What each market and forecast volume does to each derived series but an item's, and to "
        "each with a target.",
        [
            SERIES_ID,
            FISCAL_YEAR,
            Column("market", TEXT, "The index, or the block of a forecast volume."),
            Column("change_if_up", NUMBER, "In the mean, if that market alone is 10% higher."),
            Column("change_if_down", NUMBER, "The same for 10% lower."),
            Column("share_of_range", NUMBER, "Its share of the variance; negative if it offsets."),
            Column("step", NUMBER, "A round move in a market's own unit, such as 1,000 a day."),
            Column("change_per_step", NUMBER, "In the mean, if that market is one step higher."),
        ],
    ),
    "budget_bridge": Table(
        "The change in each year's mean since the last review. The steps add up to it exactly.",
        [
            SERIES_ID,
            FISCAL_YEAR,
            Column(
                "step",
                TEXT,
                "actuals (against their forecast), markets, forecasts (of ledger lines), plan "
                "(and formulas) or adjustments.",
            ),
            Column("amount", NUMBER, "What it added."),
        ],
    ),
    "adjustments": Table(
        "Each adjustment, by the months that it changes.",
        [
            *ADJUSTMENT,
            Column("action", TEXT, "set, add or multiply."),
            Column("amount", NUMBER, "The number in the settings."),
            FISCAL_YEAR,
            Column("target_date", DAY, "The first day of the month."),
            Column("point_before", NUMBER, "The month's point without it."),
            Column("point_after", NUMBER, "The month's point with it."),
            Column("effect", NUMBER, "What it adds to the month's expected value."),
        ],
    ),
    "adjustment_record": Table(
        "Each adjustment of an earlier review, against what then happened.",
        [
            Column("forecast_run_id", TEXT, "The run that had the adjustment."),
            Column("forecast_as_of", DAY, "That run's as-of date."),
            *ADJUSTMENT,
            Column("months", COUNT, "How many of its months are known."),
            Column("error_without", NUMBER, "Their mean absolute error without it."),
            Column("error_with", NUMBER, "And with it."),
            Column("helped", FLAG, "Whether it made the error smaller."),
        ],
    ),
    "formula_fits": Table(
        "Formulas that have `actuals`, against them, in each past month.",
        [
            SERIES_ID,
            DATE,
            Column("formula", NUMBER, "What the formula gives on what is now known."),
            ACTUAL,
        ],
    ),
    "responses": Table(
        "How each flow has moved with its covariates, which is how it follows them in a scenario.",
        [
            SERIES_ID,
            MARKET,
            Column("lag_months", COUNT, "How long after the market the flow moves."),
            Column("window_months", COUNT, "It follows the market's mean over this many months."),
            Column("is_elasticity", FLAG, "Whether the slope is percent per percent, or in units."),
            Column("slope", NUMBER, "The flow's move for each of the market's."),
            Column("lower_80", NUMBER, "The low end of the slope's 80% interval."),
            Column("upper_80", NUMBER, "The high end of it."),
            Column("months", COUNT, "How many months it was estimated from."),
        ],
    ),
    "track_record": Table(
        "Every forecast published with an earlier as-of date, against what then happened.",
        [
            Column("forecast_run_id", TEXT, "The run that made the forecast."),
            Column("forecast_as_of", DAY, "That run's as-of date."),
            *CASE,
            POINT,
            *BOUNDS,
            ACTUAL,
            Column("error", NUMBER, "actual less point."),
            Column("within_80", FLAG, "Whether the 80% interval held."),
            Column("within_95", FLAG, "Whether the 95% interval held."),
            Column("current_point", NUMBER, "This run's point for the same target, if any."),
        ],
    ),
}
