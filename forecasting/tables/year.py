"""The tables of the budget year: what was approved, the variance, and the solved questions."""

from forecasting.tables.columns import FILE, FILE_ROW, FISCAL_YEAR, SERIES_ID
from forecasting.tables.schema import COUNT, DAY, FLAG, MOMENT, NUMBER, TEXT, Column, Table

NAME = Column("name", TEXT, "The question's name under `solve` in the settings.")
AT_A_LEVEL = [
    Column(
        "probability_of_breach",
        NUMBER,
        "The chance that the series breaks its floor or misses its target in that year, or that "
        "the covenant fails any test up to that year's end.",
    ),
    Column("expected", NUMBER, "The series' expected year, or the covenant's last test in it."),
    Column("result_mean", NUMBER, "The expected year of the result."),
    Column("result_lower_80", NUMBER, "The low end of the result's 80% range."),
    Column("result_upper_80", NUMBER, "The high end of it."),
]
AS_THINGS_STAND = [
    Column(f"budget_{name}", NUMBER, f"{name} in the latest forecast, without that level.")
    for name, _, _ in AT_A_LEVEL
]

TABLES = {
    "approvals": Table(
        "The approved budget that the run compares each fiscal year with.",
        [
            FISCAL_YEAR,
            Column("approved_run_id", TEXT, "The run that was approved; null for a plan."),
            Column("approved_as_of", DAY, "That run's as-of date."),
            Column("approved_by", TEXT, "Who approved it."),
            Column("approved_at", MOMENT, "When, in UTC."),
            Column("approved_plan", TEXT, "The plan that was approved, if no run was."),
        ],
    ),
    "approved_lines": Table(
        "The lines of each plan that is an approved budget, as they were when it was approved.",
        [
            FISCAL_YEAR,
            Column("line", TEXT, "Its name in the workbook."),
            Column("items", TEXT, "Its ship, or its items in any other columns of split_by."),
            Column("budget_of", TEXT, "What budget_of maps it to; null if nothing."),
            Column("series_id", TEXT, "Its rows in budget_variance: that name, with its items."),
            Column("block", TEXT, "The block of settings that this series belongs to."),
            Column("amount", NUMBER, "The sum of its months, or for a rate their average."),
            FILE,
            FILE_ROW,
        ],
    ),
    "budget_variance": Table(
        "Expected values against the approved budget, for each budgeted year that has one and "
        "for the year just closed. Money that only one side has is zero on the other.",
        [
            SERIES_ID,
            FISCAL_YEAR,
            Column("period", TEXT, "month, year_to_date or year."),
            Column("period_start", DAY, "The period's first day."),
            Column("approved", NUMBER, "The approved figure; null if that budget has none."),
            Column("latest", NUMBER, "Past months, and then today's forecast; null if left out."),
            Column("variance", NUMBER, "latest less approved."),
            Column("is_favourable", FLAG, "Whether that is good news; null if nil or neither."),
            Column(
                "months_actual",
                COUNT,
                "How many of its months are booked, for it and for every line that it meets in a "
                "figure. These make the year to date.",
            ),
            Column("approved_misfit", NUMBER, "How much of the approved figure was misfit."),
            Column(
                "probability_of_meeting",
                NUMBER,
                "For a year, the chance of doing at least as well as the approved figure; null "
                "where neither more nor less is better.",
            ),
        ],
    ),
    "variance_causes": Table(
        "Why each year differs from its approved budget. The causes add up to its variance.",
        [
            SERIES_ID,
            FISCAL_YEAR,
            Column(
                "cause",
                TEXT,
                "The name of a market, plan, list or ledger; or adjustments, formulas, opening or "
                "chance. Against a plan, it is a line of that plan or one that it lacks.",
            ),
            Column("amount", NUMBER, "What it adds to the year."),
            Column("amount_to_date", NUMBER, "What it adds to the year to date."),
            Column(
                "kind",
                TEXT,
                "market, plan, list, ledger, actuals (what a formula does not explain of that "
                "ledger), adjustments, formulas, opening (a balance that was restated) or chance. "
                "Against a plan: market, plan, volume or unexplained.",
            ),
        ],
    ),
    "variance_comments": Table(
        "People's comments, each with its variance, and the large variances that have none.",
        [
            SERIES_ID,
            Column("title", TEXT, "The line's title, or its name in the approved plan."),
            FISCAL_YEAR,
            Column("month", DAY, "The month that it is about; null for the whole year."),
            Column("comment", TEXT, "What was said; null for a large variance with no comment."),
            Column("author", TEXT, "Who said it."),
            Column("month_variance", NUMBER, "The line's variance in that month."),
            Column("variance_to_date", NUMBER, "Its variance in the year to date."),
            Column("year_variance", NUMBER, "Its variance in the full year."),
            FILE,
            FILE_ROW,
        ],
    ),
    "solutions": Table(
        "The answer to each question under `solve`, with its figures at that level.",
        [
            NAME,
            Column("value", NUMBER, "The level; null if none lies between the bounds."),
            Column("holds_until", NUMBER, "The level above which the odds are too high again."),
            Column("title", TEXT, "Its title from the settings, or else one made from its name."),
            Column("vary", TEXT, "What is held at that level, from the review's month on."),
            Column("series_id", TEXT, "The series that it asks about, if no covenant."),
            Column("covenant", TEXT, "The covenant that it asks about, if no series."),
            FISCAL_YEAR,
            Column("breach_at_most", NUMBER, "The odds that were asked for."),
            Column("expected_wanted", NUMBER, "Or the expected value that was asked for."),
            Column(
                "result_id",
                TEXT,
                "The result: the first derived flow that has a target, or else the series.",
            ),
            *AT_A_LEVEL,
            *AS_THINGS_STAND,
        ],
    ),
    "solution_years": Table(
        "What each solution's level does in every fiscal year, beside the latest forecast.",
        [NAME, FISCAL_YEAR, *AT_A_LEVEL, *AS_THINGS_STAND],
    ),
    "solution_levels": Table(
        "Each level that was tried on the way to a solution.",
        [NAME, Column("level", NUMBER, "The level."), *AT_A_LEVEL],
    ),
}
