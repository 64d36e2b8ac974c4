"""A series' budget tables."""

from forecasting.budget.totals import Outlook, budget_rows, fiscal_years
from forecasting.pipeline.run import Run
from forecasting.series.calendar import as_day


def write_budget(run: Run, series_id: str, outlook: Outlook) -> None:
    years = fiscal_years(
        outlook.origin, as_day(run.plan.as_of), run.settings.review.fiscal_year_start
    )
    for table, rows in budget_rows(outlook, years, run.settings.targets.get(series_id, {})).items():
        run.write_records(table, rows, series_id)
