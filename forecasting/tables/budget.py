"""The series, their budget figures and the record of earlier ones."""

from forecasting.tables.columns import ACTUAL, BOUNDS, CASE, FISCAL_YEAR, PERIOD, POINT, SERIES_ID
from forecasting.tables.schema import COUNT, DAY, FLAG, NUMBER, TEXT, Column, Table

TABLES = {
    "series": Table(
        "Every series of the run, and what became of it.",
        [
            SERIES_ID,
            Column("kind", TEXT, "index (averaged over a period) or flow (summed)."),
            Column("unit", TEXT, "The unit from the settings."),
            Column("role", TEXT, "forecast, covariate or derived."),
            Column("left_out", TEXT, "Why it was left out; null if it was not."),
            Column("model", TEXT, "The model behind its budget figures."),
        ],
    ),
    "budget_totals": Table(
        "Fiscal years: actuals so far plus forecast, summed for flows and averaged for indices.",
        [
            SERIES_ID,
            FISCAL_YEAR,
            *PERIOD,
            Column("year_before", NUMBER, "The actual for the twelve months before, if known."),
            Column("target", NUMBER, "The budget target from the settings."),
            Column("probability_above_target", NUMBER, "The share of paths that pass it."),
            Column("previous_as_of", DAY, "The as-of date of the last review."),
            Column("previous_point", NUMBER, "That review's point for this year."),
            Column("change", NUMBER, "point less previous_point."),
        ],
    ),
    "budget_quarters": Table(
        "The quarters of those fiscal years.",
        [SERIES_ID, FISCAL_YEAR, Column("quarter", COUNT, "The fiscal quarter, 1 to 4."), *PERIOD],
    ),
    "budget_months": Table(
        "The months of those fiscal years. Their means add up to the year's mean.",
        [SERIES_ID, FISCAL_YEAR, *PERIOD],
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
