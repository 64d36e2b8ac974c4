"""`freightcast approve --plan`: takes a year of finance's workbook, and says what it comes to."""

from contextlib import suppress

import numpy as np

from forecasting import review
from forecasting.budget.company import Company
from forecasting.budget.imported.doubts import doubts, remarks
from forecasting.budget.imported.figures import PlanFigures
from forecasting.budget.periods import Period
from forecasting.config import load_settings
from forecasting.errors import ModelError, SettingsError
from forecasting.names import near_name, title_of
from forecasting.pipeline.approved_plans import loaded_year, with_new_names
from forecasting.pipeline.data import RunData
from forecasting.pipeline.lists import require_lists
from forecasting.pipeline.validate import Checks
from forecasting.reports.formats import text_table
from forecasting.rows import ApprovedPlan
from forecasting.series.calendar import Floats
from forecasting.workspace import Workspace


def plan_for_approval(workspace: Workspace, name: str, year: int) -> tuple[ApprovedPlan, list[str]]:
    """Ingests the inbox, and returns (a plan's year as it is to be saved, the lines to print)."""
    blocks = load_settings(workspace).series
    if name not in (plans := [plan for plan, block in blocks.items() if block.kind == "plan"]):
        raise SettingsError(f"There is no plan '{name}'. {near_name(name, plans)}")
    if not blocks[name].budget_of:
        raise SettingsError(
            f"series.{name} has no budget_of. Say there what each of its lines is the budget of, "
            'as in budget_of = { "Charter hire" = "hire" }.'
        )
    review.ingest(workspace)
    with review.todays_snapshot(workspace) as run, np.errstate(all="ignore"):
        plan = with_new_names(loaded_year(run, name, year), run.renames)
        require_lists(run)
        company = Checks(RunData(run)).budget.rough_company()
        figures = PlanFigures(plan, company.definitions)
        warnings = list(doubts(figures, lambda line: _rough_months(company, line)))
    return figures.with_derived_figures(), [
        f"Approved plan {name} as the budget for {year}.",
        *("", *_totals(figures), ""),
        *remarks(figures),
        *(f"Warning: {warning}" for warning in warnings),
    ]


def _totals(figures: PlanFigures) -> list[str]:
    """Returns a table of the year: each entry of `budget_of`, and then each derived line."""
    labels: dict[str, dict[str, None]] = {}
    for line in (line for line in figures.plan.lines if line.budget_of):
        labels.setdefault(str(line.budget_of), {})[line.label] = None
    for name, block in figures.definitions.settings.derived.items():
        if (months := figures.months(name)) is not None and months.any():
            labels.setdefault(name, {title_of(name, block.title): None})
    rows = [
        [", ".join(named), name, f"{figure:,.{2 * (0 < abs(figure) < 100)}f}"]
        for name, named in labels.items()
        if np.isfinite(figure := figures.over(figures.sums.place(name).name, figures.year))
    ]
    return text_table([["line", "series", "budget"], *rows], right={2}).splitlines()


def _rough_months(company: Company, name: str) -> Floats:
    """Returns a line's next twelve months with no model fitted, which show its sign and size."""
    lines, ahead = company.unreconciled, Period(company.calendar.now, 12)
    with suppress(ModelError):
        if name in company.definitions.kinds:
            line = lines.get(name)
        else:
            line = company.definitions.subtotal(name).build(lines.part, company.calendar)
        if line.end >= ahead.end:
            return line.values(ahead).mean(axis=0)
    return np.full(12, np.nan)
