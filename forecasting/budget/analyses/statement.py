"""Every line of the budget by year, quarter and month, with what a derived line is made from."""

from dataclasses import dataclass, field

from forecasting.budget.analyses import descriptions
from forecasting.budget.analyses.basis import Basis
from forecasting.budget.analyses.misfits import Misfits
from forecasting.budget.analyses.reconciling import unreconciled_notes
from forecasting.budget.analyses.totals import PERIOD_TABLES, budget_rows
from forecasting.budget.analyses.withholding import Withholding
from forecasting.budget.company import Case, Company
from forecasting.budget.periods import Period, month_number
from forecasting.errors import ModelError
from forecasting.models.catalogue import HEADLINE
from forecasting.rows import Columns, SeriesRow, TableRows, failed_check

ADJUSTED = "adjusted"
"""The model's name in `forecasts` for a line that an adjustment reaches."""


@dataclass(frozen=True)
class Statement:
    tables: TableRows = field(default_factory=TableRows)
    series: dict[str, SeriesRow] = field(default_factory=dict)
    """The rows of `series` for the lines that the budget makes, left out or not."""
    years: dict[str, Columns] = field(default_factory=dict)
    """The rows of `budget_totals` of each line that has figures."""

    @property
    def budgeted(self) -> list[str]:
        return list(self.years)


def statement(company: Company) -> Statement:
    """Returns the budget's years for every line, with the rows that describe and publish them."""
    found, definitions, inputs = Statement(), company.definitions, company.inputs
    for name in definitions.ledger_lines.borrowed:
        found.series[name] = descriptions.borrowed_row(name, definitions)
    withholding, periods = Withholding(company.budget), PeriodRows(company, company.budget)
    basis, adjusted = periods.basis, company.budget.lines
    for name in definitions.derived_lines():
        balance = definitions.balance_of.get(name)
        if not balance or found.series[balance].get("model"):
            found.series[name] = _describe_derived(company, name, withholding, basis, found.tables)
    loaded = (name for name, line in inputs.series.items() if line.is_budgeted)
    made = (name for name, row in found.series.items() if row.get("model"))
    for name in (*filter(inputs.outlooks.__contains__, loaded), *made):
        found.years[name] = periods.add(name, found.tables)
        if name in adjusted.changed and definitions.kinds[name] != "plan":
            months = descriptions.forecast_rows(adjusted.get(name), company.calendar.horizon)
            found.tables.add("forecasts", months, series_id=name, model=ADJUSTED)
        if name in company.markets or name in definitions.plans:
            withholding.judge(name)
    found.tables.extend("checks", withholding.warnings())
    return found


def _describe_derived(
    company: Company, name: str, withholding: Withholding, basis: Basis, tables: TableRows
) -> SeriesRow:
    """Adds a derived line's history, forecast and parts, and returns its row of `series`."""
    definitions = company.definitions
    row = descriptions.derived_row(name, definitions)
    try:
        if fault := definitions.faults.get(name):
            raise ModelError(fault)
        # In `forecasts`, `headline` stays as the models gave it, for a derived series too.
        line = company.unreconciled.get(name)
        company.unadjusted.get(name)
        withheld = withholding.judge(name)
    except ModelError as error:
        tables.extend("checks", [failed_check(name, "parts", "error", error.sentence)])
        return row | {"left_out": error.sentence}
    has_trend = name not in definitions.families.of_line
    for table, rows in descriptions.history_rows(name, line, company.calendar, has_trend).items():
        if table == "trends":
            rows = rows | {
                "basis": basis.of_months(name, line, list(map(month_number, rows["date"])))
            }
        tables.add(table, rows)
    months = descriptions.forecast_rows(line, company.calendar.horizon)
    tables.add("forecasts", months, series_id=name, model=HEADLINE)
    tables.extend("series_parts", descriptions.part_rows(definitions, name))
    fits, fit_in_words = descriptions.formula_fit(company.unreconciled, name)
    tables.add("formula_fits", fits, series_id=name)
    sentences = [*withheld, *fit_in_words, *unreconciled_notes(company, name)]
    note = " ".join([*sentences, *descriptions.cautions(line)]) or None
    return row | {"model": HEADLINE, "aggregation": line.aggregation, "note": note}


class PeriodRows:
    """Makes any line's years, quarters and months in one case, as they are published."""

    def __init__(self, company: Company, case: Case) -> None:
        self._company, self._case = company, case
        self.basis, self._misfits = Basis(case), Misfits(case)

    def add(self, name: str, tables: TableRows) -> Columns:
        """Adds a line's rows to the tables, and returns its years."""
        line, unadjusted = self._case.lines.get(name), self._case.unadjusted.get(name)
        years = self._company.calendar.years(line.origin)
        rows = budget_rows(line, unadjusted, years, self._company.goals(name, self._case))
        for size, table in PERIOD_TABLES.items():
            periods = [Period(month_number(day), size) for day in rows[table]["period_start"]]
            described = self.basis.columns(name, line, periods)
            described |= self._misfits.columns(name, periods)
            tables.add(table, rows[table] | described, series_id=name)
        return rows["budget_totals"]
