"""The tables of what the models gave, and of how well they have done."""

from forecasting.tables.columns import (
    ACTUAL,
    CASE,
    DATE,
    FIGURES,
    FILE,
    FILE_ROW,
    FORECAST,
    MODEL,
    SCENARIO,
    SERIES_ID,
)
from forecasting.tables.schema import COUNT, DAY, FLAG, NUMBER, TEXT, Column, Table

TABLES = {
    "trends": Table(
        "Each whole month with its trend. The lines that `each` makes have only their values.",
        [
            SERIES_ID,
            DATE,
            Column("value", NUMBER, "The month's mean or sum; null for a missing month."),
            Column("trend", NUMBER, "The Haar-Fisz trend. It uses later months of the run too."),
            Column("spline", NUMBER, "A plain smoothing spline, for comparison."),
            Column("is_spike", FLAG, "Whether the month stands far from trend and neighbours."),
            Column("basis", TEXT, "For a derived series, booked or worked_out."),
        ],
    ),
    "spike_payments": Table(
        "The largest payments of each spike month.",
        [
            SERIES_ID,
            Column("date", DAY, "The day of the payment."),
            Column("value", NUMBER, "Its amount, as it counts in the series."),
            Column("label", TEXT, "Who or what it was for."),
            FILE,
            FILE_ROW,
        ],
    ),
    "forecasts": Table("Each model's forecast.", FORECAST),
    "scenarios": Table(
        "Forecasts under assumed covariates. They are what-ifs, with no probability.",
        [
            *SCENARIO,
            *FORECAST,
        ],
    ),
    "backtest_forecasts": Table(
        "What a run on each earlier 1 January and 1 July would have published.",
        [*CASE, *FIGURES, ACTUAL],
    ),
    "backtest_totals": Table(
        "The backtest's twelve months from each origin, summed for a flow and averaged for an "
        "index.",
        [
            SERIES_ID,
            MODEL,
            Column("origin", DAY, "The first day of the twelve months."),
            *FIGURES,
            ACTUAL,
            Column("benchmark", NUMBER, "A flow's twelve months before, or an index's last month."),
            Column("probability_below_floor", NUMBER, "A balance's odds of falling below it then."),
            Column("fell_below_floor", FLAG, "Whether it did, at any of those months' ends."),
        ],
    ),
    "curve_strips": Table(
        "Each curve's latest quotes, as a price for each month that keeps every contract's mean.",
        [
            SERIES_ID,
            Column("spot", TEXT, "The index that it settles on, if any."),
            Column("quoted_on", DAY, "The day of the quotes."),
            Column("target_date", DAY, "The first day of the month of delivery."),
            Column("value", NUMBER, "The price."),
        ],
    ),
    "model_fits": Table(
        "Each model tried on each series.",
        [
            SERIES_ID,
            MODEL,
            Column("status", TEXT, "ok, skipped (it does not suit), failed or timed_out."),
            Column("reason", TEXT, "Why it gave no forecast."),
            Column("description", TEXT, "The form that was chosen."),
            Column("seconds", NUMBER, "How long the fit took."),
            Column("parameters", TEXT, "The fitted parameters, as JSON."),
        ],
    ),
    "model_scores": Table(
        "Accuracy in the backtest's monthly forecasts.",
        [
            SERIES_ID,
            MODEL,
            Column("horizon", COUNT, "Months ahead; null for all horizons together."),
            Column("cases", COUNT, "How many forecasts were scored."),
            Column("mae", NUMBER, "Mean absolute error."),
            Column("relative_mae", NUMBER, "MAE over that of the last value; under 1 is better."),
            Column("rmse", NUMBER, "Root mean squared error."),
            Column("mape", NUMBER, "Mean absolute percentage error, as a fraction."),
            Column("mase", NUMBER, "MAE in units of the mean monthly change before the origin."),
            Column("mdrae", NUMBER, "Median error relative to that of the last value."),
            Column("smape", NUMBER, "Symmetric MAPE, from 0 to 200."),
            Column("nrmse", NUMBER, "RMSE over the range of the outcomes."),
            Column("right_directions", NUMBER, "The share of rises and falls called rightly."),
            Column("msfe", NUMBER, "Mean squared error over that of AR(1)."),
            Column("alpl", NUMBER, "Mean log density less AR(1)'s, with both taken as normal."),
            Column("interval_score", NUMBER, "Winkler's score of the 80% interval."),
            Column("coverage_80", NUMBER, "The share of outcomes inside the 80% interval."),
            Column("coverage_95", NUMBER, "The share of outcomes inside the 95% interval."),
            Column("dm_statistic", NUMBER, "Diebold-Mariano against naive; negative is better."),
            Column("dm_p_value", NUMBER, "Its two-sided p-value, corrected for overlap."),
            Column(
                "benchmark", TEXT, "last month for an index; the same month last year for a flow."
            ),
            Column(
                "benchmark_relative_mae", NUMBER, "MAE over that benchmark's; under 1 is better."
            ),
            Column(
                "benchmark_p_value", NUMBER, "Diebold-Mariano's p-value against that benchmark."
            ),
            Column(
                "year_cases", COUNT, "How many twelve-month totals were scored; overall row only."
            ),
            Column("year_relative_mae", NUMBER, "Their MAE over the benchmark's."),
            Column("year_coverage_80", NUMBER, "The share of them inside their 80% interval."),
            Column(
                "year_bias", NUMBER, "By what share their expected values ran over the outcomes."
            ),
        ],
    ),
    "model_weights": Table(
        "The headline's weights, and the DEA ranking of the backtested models.",
        [
            SERIES_ID,
            MODEL,
            Column("weight", NUMBER, "The model's weight in headline."),
            Column("rank", COUNT, "Its place by cross-efficiency; 1 is best."),
            Column("efficiency", NUMBER, "Its CCR efficiency, from 0 to 1."),
            Column("cross_efficiency", NUMBER, "Its mean efficiency by all models' multipliers."),
            Column("avs_weight", NUMBER, "Its weight in the best AVS combination."),
            Column("overall_inefficiency", NUMBER, "OE, the sum of the next three."),
            Column("allocative_inefficiency", NUMBER, "AE: from not suiting the preferences."),
            Column("convexity_inefficiency", NUMBER, "CE: from the frontier not being convex."),
            Column("portfolio_inefficiency", NUMBER, "PE: the distance to the frontier."),
        ],
    ),
    "diagnostics": Table(
        "Statistical tests of each monthly series.",
        [
            SERIES_ID,
            Column("test", TEXT, "adf or phillips_perron on levels; ljung_box on changes."),
            Column("statistic", NUMBER, "The test statistic."),
            Column("p_value", NUMBER, "Small rejects a unit root, or uncorrelated changes."),
            Column("lags", COUNT, "The lags used."),
        ],
    ),
    "predictor_importance": Table(
        "Which predictors matter to BCR one month ahead.",
        [
            SERIES_ID,
            MODEL,
            Column("predictor", TEXT, "The series itself, or a covariate."),
            Column("share", NUMBER, "Its share of the forecast's variation."),
        ],
    ),
    "turning_points": Table(
        "The odds that a month tops, or is under, the three months on each side.",
        [
            SERIES_ID,
            MODEL,
            Column("target_date", DAY, "The first day of the month."),
            Column("probability_peak", NUMBER, "The share of paths that peak in it."),
            Column("probability_trough", NUMBER, "The share of paths that bottom out in it."),
        ],
    ),
}
