"""People's comments on the variances, and the large variances that have none."""

from typing import NamedTuple

from forecasting.reports.entries import Section
from forecasting.reports.lines import Row
from forecasting.reports.pack import Pack, grouped

_MOST_ROWS = 30
_MOST_BESIDE = 3


class Comments(NamedTuple):
    """One year's comments, as the report sets them out."""

    beside: dict[str, list[Row]]
    """The latest comments on each row of the statement."""
    others: list[Row]
    lacking: list[Row]
    """The large variances with no comment, the largest first."""
    more: int
    """How many further rows only the workbook has."""


def year_comments(pack: Pack, year: int, sections: list[Section]) -> Comments:
    """Returns a year's comments, sorted into those beside the statement's rows and the others."""
    rows = pack.rows("variance_comments", fiscal_year=year)
    shown = {entry.line.series_id for each in sections for _, entry in each.rows if entry.line}
    said = latest_first([row for row in rows if row["comment"]])
    by_line = grouped([row for row in said if row["series_id"] in shown], "series_id")
    beside = {name: of_line[:_MOST_BESIDE] for name, of_line in by_line.items()}
    others = [row for row in said if row not in beside.get(row["series_id"], ())]
    lacking = sorted(
        (row for row in rows if not row["comment"]), key=lambda row: -abs(row["year_variance"] or 0)
    )
    more = sum(len(table[_MOST_ROWS:]) for table in (others, lacking))
    return Comments(beside, others[:_MOST_ROWS], lacking[:_MOST_ROWS], more)


def latest_first(rows: list[Row]) -> list[Row]:
    """Returns comments with those on the whole year first, and then the latest month's."""
    return sorted(rows, key=lambda row: -row["month"].toordinal() if row["month"] else -1e9)


def comment_texts(pack: Pack, year: int) -> dict[str, str]:
    """Returns all of each line's comments for a year, as the text of one cell."""
    rows = [row for row in pack.rows("variance_comments", fiscal_year=year) if row["comment"]]
    by_line = grouped(latest_first(rows), "series_id")
    return {name: " ".join(map(signed, of_line)) for name, of_line in by_line.items()}


def signed(row: Row) -> str:
    """Returns a comment with its author, and the month or year that it is about."""
    period = f"{row['month']:%b %Y}" if row["month"] else row["fiscal_year"]
    return f"{row['comment']} ({row['author']}, {period})"
