"""Columns that several tables share."""

from forecasting.tables.schema import COUNT, DAY, NUMBER, TEXT, Column

SERIES_ID = Column("series_id", TEXT, "The series: its block's name, then any part of a split.")
MODEL = Column(
    "model",
    TEXT,
    "The model's name; headline is the one to budget by, and adjusted is it with the adjustments.",
)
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
    "The central forecast: a median for headline, for totals and for formulas, and for a sum of "
    "series the sum of its parts' points. With a curve, a month's blends it with the models.",
)
FIGURES = [
    POINT,
    *BOUNDS,
    Column("median", NUMBER, "The median of the sample paths. Medians do not add up."),
    Column(
        "mean",
        NUMBER,
        "The expected value: the mean of the sample paths. Means add up; a ratio's is the ratio "
        "of the expected totals.",
    ),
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
BASIS = Column(
    "basis",
    TEXT,
    "booked if it rests on ledgers or quotes alone, worked_out for any other past month, or "
    "forecast.",
)
PERIOD = [
    Column("period_start", DAY, "The period's first day."),
    Column("period_end", DAY, "The period's last day."),
    Column("months_actual", COUNT, "How many of its months are whole and known."),
    Column(
        "actual_to_date",
        NUMBER,
        "Those months' sum for a flow, mean for an index, or last for a balance.",
    ),
    *FIGURES,
]
SCENARIO = [
    Column("scenario", TEXT, "The scenario's name in the settings."),
    Column("assumption", TEXT, "What it assumes."),
]
LOAD_ID = Column("load_id", COUNT, "The load's number, which `freightcast withdraw` takes.")
SOURCE = Column("source", TEXT, "The name of the block of settings that read the file.")
