"""Every line's years, and every covenant's tests, under one of the settings' scenarios."""

from forecasting.budget.analyses.covenants import covenant_rows, testable_months
from forecasting.budget.analyses.statement import Statement
from forecasting.budget.analyses.totals import scenario_rows
from forecasting.budget.company import Company
from forecasting.errors import ModelError
from forecasting.models.summary import PUBLISHED
from forecasting.rows import TableRows

_COLUMNS = ("fiscal_year", *PUBLISHED, "probability_above_target", "probability_below_floor")


def scenario_tables(company: Company, label: str, budget: Statement) -> TableRows:
    """Returns a scenario's rows. A line that it does not reach has the figures of `budget`."""
    tables = TableRows()
    try:
        case = company.scenario(label)
    except ModelError as error:
        tables.warn(label, "scenario", f"scenario {label} was not run: {error.sentence}")
        return tables
    tables.extend("checks", case.warnings)
    labels = {"scenario": label, "assumption": company.settings.scenarios[label].assumption}
    for name, years in budget.years.items():
        try:
            if case.lines.differs(name, company.budget.lines):
                line = case.lines.get(name)
                years = scenario_rows(
                    line, company.calendar.years(line.origin), company.goals(name)
                )
            rows = {column: years[column] for column in _COLUMNS}
            tables.add("budget_scenarios", rows, series_id=name, **labels)
        except ModelError as error:
            tables.warn(name, "scenario", f"it has no figure in scenario {label}: {error.sentence}")
    for name in company.settings.covenants:
        try:
            months = testable_months(company.budget, name)
        except ModelError:  # The budget has said why.
            continue
        try:
            if months:
                rows = covenant_rows(case, name, months)
                tables.add("covenant_scenarios", rows, covenant=name, **labels)
        except ModelError as error:
            tables.warn(name, "scenario", f"it is not tested in scenario {label}: {error.sentence}")
    return tables
