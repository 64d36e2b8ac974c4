"""Every published column, declared once: for Parquet, for DuckDB's comments and for the docs."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import pandas as pd
import pyarrow as pa

TEXT, NUMBER, COUNT, FLAG, DAY = pa.string(), pa.float64(), pa.int64(), pa.bool_(), pa.date32()
MOMENT = pa.timestamp("us")


class Column(NamedTuple):
    name: str
    type: pa.DataType
    meaning: str


RUN_ID = Column("run_id", TEXT, "The run that published this row.")


@dataclass(frozen=True)
class Table:
    meaning: str
    own_columns: list[Column]

    @property
    def columns(self) -> list[Column]:
        return [RUN_ID, *self.own_columns]

    @property
    def schema(self) -> pa.Schema:
        return pa.schema(
            pa.field(c.name, c.type, metadata={"description": c.meaning}) for c in self.columns
        )

    def build(self, run_id: str, rows: Any) -> pa.Table:
        """From a frame, a mapping of columns or a list of records. Absent columns are null."""
        if isinstance(rows, list):
            rows = {c.name: [row.get(c.name) for row in rows] for c in self.own_columns}
        count = max((len(rows[name]) for name in rows), default=0)
        arrays = [
            _array(rows[c.name], c.type) if c.name in rows and count else pa.nulls(count, c.type)
            for c in self.own_columns
        ]
        return pa.table([pa.repeat(run_id, count), *arrays], schema=self.schema)


def _array(values: Any, kind: pa.DataType) -> pa.Array:
    array = pa.array(values, from_pandas=True)
    return pa.nulls(len(array), kind) if array.null_count == len(array) else array.cast(kind)


def to_frame(table: pa.Table) -> pd.DataFrame:
    # Not Arrow-backed text: pandas cannot merge two empty frames on it.
    text = pd.StringDtype("python", na_value=float("nan"))
    return table.to_pandas(date_as_object=False, types_mapper={TEXT: text}.get)


SERIES_ID = Column("series_id", TEXT, "The series: its block's name, then any part of a split.")
MODEL = Column("model", TEXT, "The model's name; headline is the one to budget by.")
DATE = Column("date", DAY, "The day, or the first day of the month.")
FILE = Column("file", TEXT, "The file that it came from, relative to the workspace.")
FILE_ROW = Column("file_row", COUNT, "The line or sheet row in that file.")
FISCAL_YEAR = Column("fiscal_year", COUNT, "The calendar year in which the fiscal year ends.")
BOUNDS = [
    Column("lower_80", NUMBER, "One outcome in ten should fall below this."),
    Column("upper_80", NUMBER, "One outcome in ten should rise above this."),
    Column("lower_95", NUMBER, "One outcome in forty should fall below this."),
    Column("upper_95", NUMBER, "One outcome in forty should rise above this."),
]
POINT = Column(
    "point",
    NUMBER,
    "The central forecast: a median for headline and for totals, and for a derived series the "
    "sum of its parts' points.",
)
FIGURES = [
    POINT,
    *BOUNDS,
    Column("median", NUMBER, "The median of the sample paths. Medians do not add up."),
    Column("mean", NUMBER, "The expected value: the mean of the sample paths. Means add up."),
]
CASE = [
    SERIES_ID,
    MODEL,
    Column("frequency", TEXT, "monthly or daily."),
    Column("origin", DAY, "The first day of the first period forecast."),
    Column("horizon", COUNT, "Months or trading days ahead; 1 is the origin's own."),
    Column("target_date", DAY, "The day forecast, or the first day of the month forecast."),
]
FORECAST = [*CASE, *FIGURES, Column("note", TEXT, "Cautions about this forecast, if any.")]
ACTUAL = Column("actual", NUMBER, "What happened; null until the period is whole and loaded.")
PERIOD = [
    Column("period_start", DAY, "The period's first day."),
    Column("period_end", DAY, "The period's last day."),
    Column("months_actual", COUNT, "How many of its months are whole and known."),
    Column("actual_to_date", NUMBER, "Those months' sum for a flow, or mean for an index."),
    *FIGURES,
]
LOAD_ID = Column("load_id", COUNT, "The load's number, which `freightcast withdraw` takes.")
SOURCE = Column("source", TEXT, "The name of the block of settings that read the file.")

TABLES: Mapping[str, Table] = {
    "runs": Table(
        "One row per published review.",
        [
            Column("as_of", DAY, "The run saw observations dated before this day."),
            Column("status", TEXT, "complete, or partial if a series was left out."),
            Column("version", TEXT, "The version of freightcast."),
            Column("code_fingerprint", TEXT, "A digest of the code and its numerical libraries."),
            Column("created_at", MOMENT, "When the run started, in UTC."),
            Column("vintage", COUNT, "The state of the warehouse that the run read."),
            Column("settings", TEXT, "freightcast.toml as the run had it."),
            Column("repeats", TEXT, "The run that this one repeats, if any."),
            Column("series_published", COUNT, "How many series have a forecast."),
            Column("series_left_out", COUNT, "How many were left out."),
        ],
    ),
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
    "observations": Table(
        "The data as the run saw it. Flows are summed by month.",
        [
            SERIES_ID,
            DATE,
            Column("value", NUMBER, "The observation, or the month's total."),
            Column("is_complete", FLAG, "False for a flow's total of only part of a month."),
            FILE,
            Column("file_row", COUNT, "Its line or sheet row; for a flow, the first payment's."),
        ],
    ),
    "checks": Table(
        "The outcome of each data check.",
        [
            SERIES_ID,
            Column("name", TEXT, "The check."),
            Column("severity", TEXT, "warning, or error, which leaves the series out."),
            Column("passed", FLAG, "Whether the series passed."),
            Column("detail", TEXT, "What failed, in which rows, and the remedy."),
        ],
    ),
    "trends": Table(
        "Each whole month with its trend.",
        [
            SERIES_ID,
            DATE,
            Column("value", NUMBER, "The month's mean or sum; null for a missing month."),
            Column("trend", NUMBER, "The Haar-Fisz trend. It uses later months of the run too."),
            Column("spline", NUMBER, "A plain smoothing spline, for comparison."),
            Column("is_spike", FLAG, "Whether the month stands far from trend and neighbours."),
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
            Column("scenario", TEXT, "The scenario's name in the settings."),
            Column("assumption", TEXT, "What it assumes."),
            *FORECAST,
        ],
    ),
    "backtest_forecasts": Table(
        "What a run on each earlier 1 January and 1 July would have published.",
        [*CASE, *FIGURES, ACTUAL],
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
    "loads": Table(
        "Every file offered to the warehouse up to the run.",
        [
            LOAD_ID,
            SOURCE,
            FILE,
            Column("sha256", TEXT, "The checksum of the file."),
            Column("loaded_at", MOMENT, "When it was read, in UTC."),
            Column("status", TEXT, "loaded, refused, withdrawn, reread or cleared."),
            Column("row_count", COUNT, "The observations or payments in it."),
            Column("first_date", DAY, "Its earliest date."),
            Column("last_date", DAY, "Its latest date."),
            Column("refusal", TEXT, "Why it was refused."),
        ],
    ),
    "revisions": Table(
        "Index values, and ledger totals for a day, that a later file changed.",
        [
            SOURCE,
            Column("part", TEXT, "The split_by value, or empty."),
            DATE,
            Column("old_value", NUMBER, "The value before."),
            Column("new_value", NUMBER, "The value after."),
            LOAD_ID,
            Column("earlier_load_id", COUNT, "The load that gave the old value."),
            FILE,
            FILE_ROW,
        ],
    ),
}
