"""The tables of the monthly close: what is closed, and what has changed since it was booked."""

from forecasting.tables.columns import SERIES_ID
from forecasting.tables.schema import DAY, MOMENT, NUMBER, TEXT, Column, Table

TABLES = {
    "closes": Table(
        "The closes that hold in the run.",
        [
            Column("closed_through", DAY, "The last day that it closed."),
            Column("closed_run_id", TEXT, "The run whose lists and plans it keeps."),
            Column("closed_by", TEXT, "Who closed it."),
            Column("closed_at", MOMENT, "When, in UTC."),
        ],
    ),
    "restatements": Table(
        "Each month that the last review had booked, and that now has another figure.",
        [
            SERIES_ID,
            Column("period_start", DAY, "The month's first day."),
            Column("published", NUMBER, "The last review's figure; zero for a new item's money."),
            Column("latest", NUMBER, "Today's figure; zero for an item that is gone."),
            Column("cause", TEXT, "The rows, data or settings that changed it, in words."),
        ],
    ),
    "plan_levels": Table(
        "Each plan's months before the review, as the run had them. A close keeps these.",
        [
            SERIES_ID,
            Column("holds_from", DAY, "The first month at this level; null if it has no first."),
            Column("value", NUMBER, "The level in each month until the next row's."),
        ],
    ),
}
