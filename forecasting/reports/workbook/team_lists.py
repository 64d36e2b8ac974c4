"""The workbook's lists of an approved plan's lines, and of people's comments."""

from forecasting.reports.pack import Pack
from forecasting.reports.workbook.lists import Listing


def plan_listing(pack: Pack) -> Listing:
    """Returns the workbook's sheet of the approved plans' lines, with the variance of each."""
    years = pack.table("budget_variance").query("period == 'year'").drop(columns="run_id")
    rows = pack.table("approved_lines").merge(years, "left", on=["series_id", "fiscal_year"])
    headers = {"line": "Line", "items": "Of", "fiscal_year": "Fiscal year", "amount": "In the plan"}
    headers |= {"series_id": "Series", "approved": "Its budget", "latest": "Latest"}
    headers |= {"variance": "Variance", "probability_of_meeting": "Chance of meeting it"}
    return Listing("Approved plan", rows, headers | {"file": "File", "file_row": "Row"})


def comment_listing(pack: Pack) -> Listing:
    """Returns the workbook's sheet of comments, and of the large variances that have none."""
    rows = pack.table("variance_comments")
    headers = {"title": "Line", "fiscal_year": "Fiscal year", "month": "Month"}
    headers |= {"month_variance": "Variance, that month", "variance_to_date": "Variance to date"}
    headers |= {"year_variance": "Variance, full year", "comment": "Comment", "author": "By"}
    rows["comment"] = rows["comment"].astype(object).fillna("No comment yet")
    return Listing("Comments", rows, headers | {"series_id": "Series"})
