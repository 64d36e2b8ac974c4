"""The tables of the data that a run saw, and of its checks."""

from forecasting.tables.columns import DATE, FILE, FILE_ROW, LOAD_ID, SERIES_ID, SOURCE
from forecasting.tables.schema import COUNT, DAY, FLAG, MOMENT, NUMBER, TEXT, Column, Table

TABLES = {
    "observations": Table(
        "The data as the run saw it. Flows are summed by month.",
        [
            SERIES_ID,
            DATE,
            Column("value", NUMBER, "The observation, or the month's total."),
            Column("is_complete", FLAG, "False for a flow's total of only part of a month."),
            FILE,
            Column("file_row", COUNT, "Its line or sheet row; for a flow, the first payment's."),
            LOAD_ID,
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
    "loads": Table(
        "Every file offered to the warehouse up to the run.",
        [
            LOAD_ID,
            SOURCE,
            FILE,
            Column("sha256", TEXT, "The checksum of the file."),
            Column("loaded_at", MOMENT, "When it was read, in UTC."),
            Column("status", TEXT, "loaded, refused, withdrawn, reread or cleared."),
            Column("row_count", COUNT, "The observations, quotes, payments or items in it."),
            Column("first_date", DAY, "Its earliest date."),
            Column("last_date", DAY, "Its latest date."),
            Column("refusal", TEXT, "Why it was refused, or could not be fetched."),
            Column(
                "proof",
                TEXT,
                "What its reading was tied to: the file's own totals or balances, or control. "
                "Null if nothing.",
            ),
            Column(
                "untied",
                NUMBER,
                "The money that counts from it, without signs, if it is a ledger's load and "
                "neither it nor a load that was read alike has a proof.",
            ),
        ],
    ),
    "revisions": Table(
        "Index and plan values, quotes, and ledger totals for a day, that a later file changed.",
        [
            SOURCE,
            Column("part", TEXT, "The split_by values, as in the series' id, or empty."),
            DATE,
            Column("old_value", NUMBER, "The value before."),
            Column("new_value", NUMBER, "The value after."),
            LOAD_ID,
            Column("earlier_load_id", COUNT, "The load that gave the old value."),
            FILE,
            FILE_ROW,
            Column("contract", TEXT, "For a curve, the contract quoted, such as 2027-Q3."),
        ],
    ),
}
