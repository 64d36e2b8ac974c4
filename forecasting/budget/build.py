"""The budget, as one function of settings, outlooks and calendar."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from forecasting.budget import covenants, descriptions
from forecasting.budget.adjustments import adjustment_rows
from forecasting.budget.bridge import bridge
from forecasting.budget.directions import directions
from forecasting.budget.drivers import drivers
from forecasting.budget.inputs import Inputs
from forecasting.budget.periods import Calendar, name_of
from forecasting.budget.review_figures import ReviewFigures, review_figures
from forecasting.budget.settings import BudgetSettings
from forecasting.budget.solving import solve
from forecasting.budget.totals import Goals, budget_rows, scenario_rows
from forecasting.budget.variance.figures import ApprovedYear
from forecasting.budget.variance.lists import item_rows
from forecasting.budget.variance.rows import add_variance
from forecasting.budget.variant import Variant
from forecasting.budget.workings import Workings
from forecasting.errors import ModelError
from forecasting.models.catalogue import HEADLINE
from forecasting.models.summary import PUBLISHED
from forecasting.rows import Columns, SeriesRow, TableRows, failed_check

ADJUSTED = "adjusted"
_IN_SCENARIOS = ("fiscal_year", *PUBLISHED, "probability_above_target", "probability_below_floor")


@dataclass
class Budget:
    workings: Workings
    """The paths behind the tables."""
    series: dict[str, SeriesRow] = field(default_factory=dict)
    """The rows of `series` for the lines that the budget makes."""
    remarks: dict[str, str] = field(default_factory=dict)
    """What it did to a loaded line, in words."""
    directions: dict[str, int] = field(default_factory=dict)
    """1 for a line of which more is good news, and -1 where less is."""
    tables: TableRows = field(default_factory=TableRows)

    def figures(self) -> ReviewFigures:
        """As a later review will read them from its tables."""
        inputs, series = self.workings.inputs, TableRows()
        loaded = (
            {"series_id": name, "block": own.block, "aggregation": own.aggregation}
            | {"left_out": own.is_budgeted and name not in inputs.outlooks}
            for name, own in inputs.series.items()
            if own.has_begun
        )
        series.extend("series", [*loaded, *self.series.values()])
        return review_figures({**self.tables, **series})


def build_budget(
    settings: BudgetSettings,
    inputs: Inputs,
    calendar: Calendar,
    earlier: ReviewFigures | None = None,
    approved: Sequence[ApprovedYear] = (),
) -> Budget:
    """Reconciliation, adjustments, formulas and balances, then years, quarters and months."""
    tracked = (calendar.year(own.fiscal_year).first for own in approved)
    calendar = calendar._replace(tracked=min(tracked, default=calendar.tracked))
    workings = Workings(settings, inputs, calendar)
    budget, definitions = Budget(workings), workings.definitions
    tables, made = budget.tables, workings.derived
    budget.series = {
        name: descriptions.borrowed_row(name, definitions)
        for name in definitions.ledger_lines.borrowed
    }
    budget.series |= {name: _derived(budget, name) for name in made}
    loaded = [n for n, own in inputs.series.items() if own.is_budgeted and n in inputs.outlooks]
    budgeted = [*loaded, *(name for name, row in budget.series.items() if row.get("model"))]
    years = {name: _periods(budget, name) for name in budgeted}
    tests = _covenants(budget)
    for label in settings.scenarios:
        _scenario(budget, label, years, tests)
    for name, applied in workings.adjustments.items():
        tables.extend("adjustments", adjustment_rows(workings.budget, name, applied))
    totals = set(made) - definitions.families.of_line.keys()
    figures = [name for name in budgeted if name in workings.targets or name in totals]
    tables.extend("budget_drivers", drivers(workings, figures))
    if earlier:
        tables.extend("budget_bridge", bridge(workings, budgeted, earlier))
    tables.extend("responses", descriptions.response_rows(workings.structure))
    tables.extend(
        "series_keys", descriptions.key_rows(definitions, [*inputs.series, *budget.series])
    )
    tables.extend("series_cells", descriptions.cell_rows(workings, budgeted))
    tables.extend("list_items", item_rows(inputs.lists))
    budget.directions = directions(workings, budgeted)
    for name in settings.solve:
        _solution(budget, name)
    if approved:
        today = budget.figures()
        for year in approved:
            add_variance(tables, workings, today, year, budget.directions)
    if calendar.lead not in (None, calendar.lead_year):
        detail = (
            f"lead_year is {calendar.lead}, which is not budgeted, so the report leads with "
            f"{calendar.lead_year}. Change or remove it in [review]."
        )
        workings.warn("review", "lead_year", detail)
    tables.extend("checks", workings.warnings)
    budget.remarks = workings.related.remarks() | definitions.ledger_lines.remarks
    return budget


def _derived(budget: Budget, name: str) -> SeriesRow:
    workings, tables = budget.workings, budget.tables
    row = descriptions.derived_row(name, workings.definitions)
    try:
        if fault := workings.definitions.faults.get(name):
            raise ModelError(fault)
        # `headline` stays as the models gave it, for a derived series too.
        line, *_ = [
            own.get(name) for own in (workings.unreconciled, workings.model, workings.budget)
        ]
    except ModelError as error:
        tables.extend("checks", [failed_check(name, "parts", "error", error.sentence)])
        return row | {"left_out": error.sentence}
    is_items = name in workings.definitions.families.of_line
    for table, rows in descriptions.history_rows(name, line, not is_items).items():
        tables.add(table, rows)
    horizon = workings.structure.calendar.horizon
    tables.add(
        "forecasts", descriptions.forecast_rows(line, horizon), series_id=name, model=HEADLINE
    )
    tables.extend("series_parts", descriptions.part_rows(workings, name))
    fits, fit_in_words = descriptions.formula_fit(workings.unreconciled, name)
    tables.add("formula_fits", fits, series_id=name)
    note = " ".join([*fit_in_words, *descriptions.cautions(line)]) or None
    return row | {"model": HEADLINE, "aggregation": line.aggregation, "note": note}


def _periods(budget: Budget, name: str) -> Columns:
    """Gives its years, as a scenario that leaves it alone has them."""
    workings, calendar = budget.workings, budget.workings.structure.calendar
    line, model = workings.budget.get(name), workings.model.get(name)
    rows = budget_rows(line, model, calendar.years(line.origin), workings.goals(name))
    for table, columns in rows.items():
        budget.tables.add(table, columns, series_id=name)
    if name in workings.budget.changed and workings.definitions.kinds[name] != "plan":
        months = descriptions.forecast_rows(line, calendar.horizon)
        budget.tables.add("forecasts", months, series_id=name, model=ADJUSTED)
    return {column: rows["budget_totals"][column] for column in _IN_SCENARIOS}


def _covenants(budget: Budget) -> dict[str, list[int]]:
    """Gives the months in which each is tested."""
    workings, tested = budget.workings, {}
    for name, settings in workings.settings.covenants.items():
        months = covenants.test_months(settings, workings.structure.calendar)
        try:
            sides = workings.sides_of(name)
            first = covenants.first_known(workings.budget, sides)
            if months and months[0] < first:
                workings.warn(
                    name,
                    "covenant",
                    f"it is not tested before {name_of(first)}, as that would need months from "
                    "before its series begin. Load more history.",
                )
            if months := [month for month in months if month >= first]:
                rows = covenants.covenant_rows(workings.budget, sides, settings, months)
                budget.tables.add(
                    "covenant_tests",
                    rows,
                    covenant=name,
                    **descriptions.about_covenant(name, settings),
                )
                tested[name] = months
        except ModelError as error:
            reason = f"the covenant cannot be tested: {error.sentence}"
            budget.tables.extend("checks", [failed_check(name, "covenant", "error", reason)])
            budget.series.setdefault(name, descriptions.covenant_row(name, settings, reason))
    return tested


def _scenario(
    budget: Budget, label: str, years: dict[str, Columns], tests: dict[str, list[int]]
) -> None:
    workings, tables = budget.workings, budget.tables
    try:
        variant, sides = workings.scenario(label)
    except ModelError as error:
        workings.warn(label, "scenario", f"scenario {label} was not run: {error.sentence}")
        return
    labels = {"scenario": label, "assumption": workings.settings.scenarios[label].assumption}
    for name, rows in years.items():
        try:
            if variant.differs(name, workings.budget):
                rows = _scenario_years(variant, name, workings.goals(name))
            tables.add("budget_scenarios", rows, series_id=name, **labels)
        except ModelError as error:
            workings.warn(
                name, "scenario", f"it has no figure in scenario {label}: {error.sentence}"
            )
    for name, months in tests.items():
        try:
            rows = covenants.covenant_rows(
                variant, sides[name], workings.settings.covenants[name], months
            )
            tables.add("covenant_scenarios", rows, covenant=name, **labels)
        except ModelError as error:
            workings.warn(
                name, "scenario", f"it is not tested in scenario {label}: {error.sentence}"
            )


def _solution(budget: Budget, name: str) -> None:
    try:
        row, levels = solve(budget.workings, name, budget.directions)
    except ModelError as error:
        budget.workings.warn(name, "solve", f"solve.{name} has no answer: {error.sentence}")
        return
    budget.tables.extend("solutions", [row])
    budget.tables.extend("solution_levels", levels)


def _scenario_years(variant: Variant, name: str, goals: Goals) -> Columns:
    line = variant.get(name)
    return scenario_rows(line, variant.structure.calendar.years(line.origin), goals)
