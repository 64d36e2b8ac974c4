"""Every line's years, and every covenant's tests, under one of the settings' scenarios."""

from forecasting.budget.analyses.covenants import covenant_rows, dates_to_test
from forecasting.budget.analyses.statement import Statement
from forecasting.budget.analyses.totals import scenario_rows
from forecasting.budget.analyses.withholding import Withholding
from forecasting.budget.company import Case, Company
from forecasting.budget.outlook import Outlook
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
    withholding = Withholding(case)
    labels = {"scenario": label, "assumption": company.settings.scenarios[label].assumption}
    for name, years in budget.years.items():
        try:
            if case.lines.differs(name, company.budget.lines):
                line = line_in(case, company, name, withholding)
                years = scenario_rows(
                    line, company.calendar.years(line.origin), company.goals(name)
                )
            rows = {column: years[column] for column in _COLUMNS}
            tables.add("budget_scenarios", rows, series_id=name, **labels)
        except ModelError as error:
            tables.warn(name, "scenario", f"it has no figure in scenario {label}: {error.sentence}")
    for name in company.settings.covenants:
        try:
            months = dates_to_test(company.budget, name).months
        except ModelError:  # The budget has said why.
            continue
        try:
            if months:
                months = dates_to_test(case, name).months
                rows = covenant_rows(case, name, months)
                tables.add("covenant_scenarios", rows, covenant=name, **labels)
        except ModelError as error:
            tables.warn(name, "scenario", f"it is not tested in scenario {label}: {error.sentence}")
    return tables


def line_in(case: Case, company: Company, name: str, withholding: Withholding) -> Outlook:
    """Returns a line's outlook in a scenario's case, or zeros if the scenario removes its item.

    Raises `ModelError` if its arithmetic fails there, or if it is an average whose item is removed.
    """
    if name in case.definitions.recipes:
        withholding.judge(name)
    elif name not in case.definitions.loaded:  # The case's lists do not make it.
        line = company.budget.lines.get(name)
        if line.aggregation == "mean":
            raise ModelError("the lists no longer have its item")
        return line.moved(0 * line.point, 0 * line.point[None])
    return case.lines.get(name)
