"""A review's budget: the model of the company, and every question that a review puts to it."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from forecasting.budget.analyses import descriptions
from forecasting.budget.analyses.adjustments import adjustment_tables
from forecasting.budget.analyses.checks import budget_checks
from forecasting.budget.analyses.covenant_record import covenant_record
from forecasting.budget.analyses.covenants import covenant_tables
from forecasting.budget.analyses.directions import directions
from forecasting.budget.analyses.drivers import drivers
from forecasting.budget.analyses.scenarios import scenario_tables
from forecasting.budget.analyses.solving import solution_tables
from forecasting.budget.analyses.statement import Statement, statement
from forecasting.budget.closes import plan_rows
from forecasting.budget.company import Company
from forecasting.budget.comparison.booked_figures import BookedFigures
from forecasting.budget.comparison.restatements import restatement_tables
from forecasting.budget.comparison.review_figures import ReviewFigures
from forecasting.budget.comparison.tables import comparison_tables
from forecasting.budget.imported.tables import plan_tables
from forecasting.budget.inputs import Inputs
from forecasting.budget.periods import Calendar
from forecasting.budget.settings import BudgetSettings
from forecasting.rows import ApprovedPlan, SeriesRow, TableRows


@dataclass(frozen=True)
class Budget:
    company: Company
    """The model behind the tables."""
    series: dict[str, SeriesRow]
    """The rows of `series` for the lines that the budget makes."""
    remarks: dict[str, str]
    """What it did to each loaded line, in words."""
    directions: dict[str, int]
    """1 for a line of which more is good news, and -1 where less is."""
    tables: TableRows


@np.errstate(invalid="ignore")  # Boundless less boundless is unknown, and no cause for a warning.
def build_budget(
    settings: BudgetSettings,
    inputs: Inputs,
    calendar: Calendar,
    earlier: ReviewFigures | None = None,
    approved: Mapping[int, ReviewFigures] = {},
    booked: BookedFigures | None = None,
    plans: Mapping[int, ApprovedPlan] = {},
) -> Budget:
    """Returns all of a review's budget tables.

    `earlier` is the last review and `booked` its past. `approved` has each fiscal year's budget
    that is a run, and `plans` each one that is a workbook.
    """
    tracked_years = (calendar.year(year) for year in (*approved, *plans))
    tracked = min((year.first for year in tracked_years), default=calendar.tracked)
    company = Company(settings, inputs, calendar._replace(tracked=tracked))
    lines, tables = statement(company), TableRows()
    tables.include(lines.tables)
    covenants, untested = covenant_tables(company.budget)
    tables.include(covenants)
    tables.include(covenant_record(company.budget))
    tables.extend("checks", company.warnings)
    tables.extend("checks", budget_checks(company))
    for label in settings.scenarios:
        tables.include(scenario_tables(company, label, lines))
    tables.include(adjustment_tables(company.budget))
    tables.extend("budget_drivers", drivers(company, _driven_lines(company, lines)))
    tables.include(descriptions.source_tables(company, lines.budgeted, lines.series))
    tables.extend("plan_levels", plan_rows(inputs))
    favourable = directions(company, lines.budgeted)
    for name in settings.solve:
        tables.include(solution_tables(company, name, favourable))
    if earlier or approved or plans:
        today = ReviewFigures.of_budget(company, tables, lines.series)
        tables.include(comparison_tables(company, today, earlier, approved, favourable))
        for year, plan in plans.items():
            tables.include(plan_tables(company, today, year, plan, favourable))
        if earlier and booked:
            tables.include(restatement_tables(company, today, earlier, booked))
    if calendar.lead not in (None, calendar.lead_year):
        detail = (
            f"lead_year is {calendar.lead}, which is not budgeted, so the report leads with "
            f"{calendar.lead_year}. Change or remove it in [review]."
        )
        tables.warn("review", "lead_year", detail)
    remarks = company.forecasts.related.remarks() | company.definitions.ledger_lines.remarks
    return Budget(company, lines.series | untested | lines.series, remarks, favourable, tables)


def _driven_lines(company: Company, lines: Statement) -> list[str]:
    """Returns the lines whose drivers are published: all derived ones but items', and targets."""
    definitions = company.definitions
    totals = definitions.recipes.keys() - definitions.families.of_line.keys()
    totals -= definitions.balance_of.keys()
    return [name for name in lines.budgeted if name in company.targets or name in totals]
