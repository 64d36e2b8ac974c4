"""The table that describes the run itself."""

from forecasting.tables.schema import COUNT, DAY, MOMENT, TEXT, Column, Table

TABLES = {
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
            Column("retracted_at", MOMENT, "When it was retracted; only in forecasts.duckdb."),
            Column("lead_year", COUNT, "The fiscal year that its report leads with."),
            Column("weights_revision", TEXT, "The revision of Chronos-2's weights, if it ran."),
        ],
    ),
}
