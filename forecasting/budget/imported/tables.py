"""The variance against an approved plan, with its causes and the plan's own lines."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cache

import numpy as np

from forecasting.budget.company import Company
from forecasting.budget.comparison.figures import Comparison
from forecasting.budget.comparison.review_figures import ReviewFigures
from forecasting.budget.comparison.variance import chance_of_meeting, variance_rows
from forecasting.budget.imported.causes import PlanCauses
from forecasting.budget.imported.doubts import amount_of, doubts, remarks
from forecasting.budget.imported.figures import PlanFigures
from forecasting.budget.imported.placing import key_rows
from forecasting.budget.outlook import Outlook
from forecasting.budget.periods import Period, name_of
from forecasting.errors import ModelError
from forecasting.rows import ApprovedPlan, Columns, Record, TableRows, failed_check
from forecasting.series.calendar import Floats, month_of

CHECK = "approved_plan"


@np.errstate(all="ignore")
def plan_tables(
    company: Company,
    today: ReviewFigures,
    number: int,
    plan: ApprovedPlan,
    directions: Mapping[str, int],
) -> TableRows:
    """Returns the tables that compare today's figures with the plan for a fiscal year."""
    tables, year = TableRows(), company.calendar.year(number)
    if month_of(plan.period_start) != year.first:
        detail = (
            f"the approved plan has no year that begins in {name_of(year.first)}, as "
            "fiscal_year_start has changed. Approve it again."
        )
        tables.warn(f"budget {number}", "approval", detail)
        return tables
    figures = PlanFigures(plan, company.definitions, company.past_of)
    latest = _Latest(company, today, figures)
    causes = PlanCauses(company, figures, latest.months)
    named = [stated.budget_of for stated in figures.stated.values()]
    named = [figures.sums.place(name).name for name in named if latest.has_total(name)]
    for name in dict.fromkeys([*latest.comparison.lines_in(year), *figures.stated, *named]):
        terms = [name, *figures.sums.terms(name), figures.sums.place(name).block]
        direction = directions.get(name) or directions.get(terms[-1], 0)
        if name not in today.series:  # A total that only the workbook has goes by its lines.
            direction = next(filter(None, map(directions.get, terms)), 0)
        for table, rows in _rows_of_line(name, figures, latest, causes, direction).items():
            tables.add(table, rows, series_id=name, fiscal_year=number)
    tables.extend("approved_lines", _line_rows(figures, number))
    for name in (name for name in figures.stated if name not in today.series):
        tables.extend("series_keys", key_rows(figures.stated[name].place, company.definitions))
    for detail in doubts(figures, lambda name: latest.months(name, year)):
        tables.warn(plan.name, CHECK, detail)
    notes = (failed_check(plan.name, CHECK, "warning", remark) for remark in remarks(figures))
    tables.extend("checks", (note | {"passed": True} for note in notes))
    return tables


class _Latest:
    """Gives today's figures, also for a total that only the workbook names."""

    def __init__(self, company: Company, today: ReviewFigures, figures: PlanFigures) -> None:
        self.company, self._today, self._figures = company, today, figures
        self.comparison = Comparison(company, today, today, figures.year)
        self.months = cache(self._months)

    def has_total(self, name: str) -> bool:
        """Returns whether a name has a single figure. A price with several items has none."""
        sums = self._figures.sums
        return sums.place(name).aggregation != "mean" or bool(sums.recipe(name))

    def over(self, name: str, period: Period) -> float:
        """Returns a line's latest figure for a period within the plan's year."""
        year, aggregation = self._figures.year, self._figures.sums.place(name).aggregation
        if name in self._today.years:
            is_year = period == year
            return (self.comparison.latest_year if is_year else self.comparison.latest_over)(
                name, period
            )
        if self._figures.is_ratio(name) and (line := self._line(name)) and line.end >= period.end:
            return float(line.expected([period])[0])
        months = self.months(name, year)[period.first - year.first : period.end - year.first]
        return float({"sum": months.sum(), "mean": months.mean(), "end": months[-1]}[aggregation])

    def booked_until(self, name: str) -> int:
        """Returns a line's first open month, or else that of its terms or its block."""
        by_line, sums = self.comparison.booked_until, self._figures.sums
        block = sums.place(name).block
        family = self.company.definitions.families.by_name.get(block)
        related = (name, *sums.terms(name), block, *(family.lines if family else ()))
        return next((by_line[line] for line in related if line in by_line), self._today.now)

    def _months(self, name: str, span: Period) -> Floats:
        """Returns a line's expected months today. An amount that the model lacks is zero."""
        year = self._figures.year
        if name in self._today.years and year.first - 12 <= span.first:
            return self.comparison.within(self.comparison.latest(name), span)
        if line := self._line(name):
            months = line.values(Period(span.first, max(min(line.end, span.end) - span.first, 0)))
            return np.append(months.mean(axis=0), np.full(span.months - months.shape[1], np.nan))
        place = self._figures.sums.place(name)
        is_zero = place.lacking and place.aggregation != "mean"
        return np.full(
            span.months, 0.0 if is_zero and not self._figures.is_left_out(name) else np.nan
        )

    def _line(self, name: str) -> Outlook | None:
        with suppress(ModelError):
            if not self._figures.sums.place(name).lacking:
                return self.company.budget.line(name)
        return None


def _rows_of_line(
    name: str, figures: PlanFigures, latest: _Latest, causes: PlanCauses, direction: int
) -> dict[str, Columns]:
    """Returns one line's rows of `budget_variance` and `variance_causes`."""
    year, booked_until = figures.year, latest.booked_until(name)
    months_booked = min(max(booked_until - year.first, 0), 12)
    longer = [year, Period(year.first, months_booked)][: 1 + bool(months_booked)]
    approved = figures.months(name)
    then = np.append(
        [figures.over(name, period) for period in longer],
        np.full(12, np.nan) if approved is None else approved,
    )
    then[np.isinf(then)] = np.nan  # A ratio over nothing.
    now = np.append([latest.over(name, period) for period in longer], latest.months(name, year))
    rows = variance_rows([*longer, *year.split(1)], then, now, booked_until, direction)
    chance = chance_of_meeting(latest.company, name, year, then[0], now[0], direction)
    rows["probability_of_meeting"] = [chance] + [None] * (len(then) - 1)
    variances = np.array(rows["variance"][: len(longer)])
    found = causes.of(name, longer, variances) if np.isfinite(variances[0]) else {}
    cause_rows: Columns = {
        "cause": list(found),
        "kind": list(map(causes.kind_of, found)),
        "amount": [float(amounts[0]) for amounts in found.values()],
        "amount_to_date": [float(each[1]) if months_booked else None for each in found.values()],
    }
    return {"budget_variance": rows, "variance_causes": cause_rows}


def _line_rows(figures: PlanFigures, number: int) -> Iterator[Record]:
    """Yields a row of `approved_lines` for each line of the workbook."""
    places = {id(line): each.place for each in figures.stated.values() for line in each.lines}
    for line in figures.plan.lines:
        place = places.get(id(line))
        filled = [figure for figure in line.months if figure is not None]
        by_kind = {"mean": float(np.mean(filled)), "end": filled[-1], "sum": amount_of(line)}
        yield {
            "fiscal_year": number,
            "line": line.label,
            "items": ", ".join(line.items.values()) or None,
            "budget_of": figures.sums.place(line.budget_of).name if line.budget_of else None,
            "series_id": place.name if place else None,
            "block": place.block if place else None,
            "amount": by_kind[place.aggregation if place else "sum"],
            "file": line.file,
            "file_row": line.file_row,
        }
