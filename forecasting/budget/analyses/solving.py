"""Finds the level of a plan or a market that gives wanted odds or a wanted figure.

No model is refitted.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from math import isclose
from typing import NamedTuple

import numpy as np

from forecasting.budget.analyses.covenants import dates_to_test, expected_figures, tested
from forecasting.budget.analyses.gaps import Gaps, lacking_months
from forecasting.budget.analyses.search import first_root, least_level
from forecasting.budget.analyses.totals import floor_odds, period_figures
from forecasting.budget.company import Assumption, Case, Company, Goals
from forecasting.budget.periods import Period
from forecasting.budget.what_if_settings import SolveSettings
from forecasting.errors import ModelError
from forecasting.names import title_of
from forecasting.rows import Record, TableRows
from forecasting.series.calendar import Floats

_STEPS = 16
_OF_RESULT = ("mean", "lower_80", "upper_80")


class _Trial(NamedTuple):
    """What one level gives."""

    figures: Record
    """The published ones."""
    expected: float = np.nan
    """The expected figure, which may be boundless."""
    shortfall: float = np.nan
    """By how much it falls short in the future that decides the odds. Unlike the odds, this keeps
    falling on the way to an answer."""


def solution_tables(company: Company, name: str, directions: dict[str, int]) -> TableRows:
    """Returns a question's row of `solutions` and the levels tried, or a warning of why not."""
    tables, asked = TableRows(), company.settings.solve[name]

    def case_at(level: float) -> Case:
        return company.assuming([Assumption("fix", asked.vary, level)], f"solve {name}", False)

    try:
        row, levels = solution(company, asked, directions, case_at)
    except ModelError as error:
        tables.warn(name, "solve", f"solve.{name} has no answer: {error.sentence}")
        return tables
    tables.extend("solutions", [{"name": name, "title": title_of(name, asked.title), **row}])
    tables.extend("solution_levels", ({"name": name, **level} for level in levels))
    if isinstance(level := row["value"], float):
        years = _years(company, asked, directions, case_at(level))
        tables.extend("solution_years", ({"name": name, **year} for year in years))
    return tables


def _years(
    company: Company, asked: SolveSettings, directions: dict[str, int], case: Case
) -> Iterator[Record]:
    """Yields a row for each fiscal year, with the figures of this case beside the budget's."""
    for year in company.calendar.years(company.calendar.now):
        question = _Question(
            company, asked.model_copy(update={"fiscal_year": year}), directions, None
        )
        row: Record = {"fiscal_year": year}
        for prefix, each in (("", case), ("budget_", company.budget)):
            try:
                figures = question.trial(each).figures
            except ModelError:  # The year has no test or no target, and still bears a cost.
                figures = question.result_figures(each)
            row |= {prefix + column: figure for column, figure in figures.items()}
        yield row


def solution(
    company: Company,
    asked: SolveSettings,
    directions: dict[str, int],
    case_at: Callable[[float], Case],
    goals: Goals | None = None,
) -> tuple[Record, list[Record]]:
    """Returns a question's row of `solutions`, and a row for each level that was tried.

    `case_at` gives the company at one level. `goals` replace the series' own targets and floor.
    """
    question = _Question(company, asked, directions, goals)
    tried: dict[float, _Trial] = {}

    def trial(level: float) -> _Trial:
        """Returns the outcome at one level, and remembers it. A failure is recorded in `faults`."""
        if level not in tried:
            try:
                tried[level] = question.trial(case_at(level))
            except ModelError as error:  # As when the level makes a formula divide by zero.
                tried[level], faults[level] = _Trial({"expected": None}), error
        return tried[level]

    def excess(level: float) -> float:
        """Returns -1 if the odds of a breach are low enough at a level, and else its shortfall."""
        odds = trial(level).figures.get("probability_of_breach")
        is_met = isinstance(odds, float) and odds <= (asked.breach_at_most or 0)
        return -1.0 if is_met else max(trial(level).shortfall, 1e-300)

    def miss(level: float) -> float:
        """Returns the expected figure less the wanted one, or zero if they differ by rounding."""
        figure, wanted = trial(level).expected, asked.expected or 0.0
        return 0.0 if isclose(figure, wanted, rel_tol=1e-12) else figure - wanted

    as_it_stands, faults = question.trial(company.budget).figures, dict[float, ModelError]()
    levels, until = np.linspace(*asked.between, _STEPS + 1).tolist(), None
    if not any([trial(level).figures["expected"] is not None for level in levels]):  # noqa: C419
        raise faults[levels[0]]
    if asked.breach_at_most is not None:
        value, until = least_level(excess, levels)
    else:
        value = first_root(miss, levels)
    row: Record = {
        "vary": asked.vary,
        "series_id": asked.series,
        "covenant": asked.covenant,
        "fiscal_year": question.fiscal_year,
        "breach_at_most": asked.breach_at_most,
        "expected_wanted": asked.expected,
        "value": value,
        "holds_until": until,
        "result_id": question.result,
        **(trial(value).figures if value is not None else {}),
        **{f"budget_{column}": figure for column, figure in as_it_stands.items()},
    }
    return row, [{"level": level, **tried[level].figures} for level in sorted(tried)]


class _Question:
    """Reads from any case the figures that one question is about."""

    def __init__(
        self,
        company: Company,
        asked: SolveSettings,
        directions: dict[str, int],
        goals: Goals | None,
    ) -> None:
        calendar, definitions = company.calendar, company.definitions
        self._company, self._asked = company, asked
        years = calendar.years(calendar.now)
        usual_year = max(years) if asked.covenant else calendar.lead_year
        self.fiscal_year = asked.fiscal_year or usual_year
        if self.fiscal_year not in years:
            raise ModelError(
                f"{self.fiscal_year} is not budgeted. Choose from {', '.join(map(str, years))}, "
                "or raise years in [review]"
            )
        self._year = years[self.fiscal_year]
        self._series = definitions.line_ids.get(asked.series or "", asked.series or "")
        self._goals = goals or company.goals(self._series)
        self._is_cost = directions.get(self._series, 1) < 0
        self._require_link()
        candidates = filter(definitions.recipes.__contains__, (*company.targets, self._series))
        flows = (name for name in candidates if definitions.kinds[name] == "flow")
        self.result = next(filter(self._has_figures, flows), None)
        """The flow, such as the year's result, that shows what a level costs."""

    def trial(self, case: Case) -> _Trial:
        """Returns the odds of a breach, the expected figure and the shortfall in one case."""
        measure = self._of_covenant if self._asked.covenant else self._of_series
        odds, expected, shortfalls = measure(case)
        shown = expected if np.isfinite(expected) else np.nan
        figures: Record = {"probability_of_breach": odds, "expected": shown}
        figures |= self.result_figures(case)
        deciding = np.quantile(shortfalls, 1 - (self._asked.breach_at_most or 0), method="nearest")
        return _Trial(figures, expected, float(deciding))

    def result_figures(self, case: Case) -> Record:
        """Returns the result's expected year and range, or nothing if there is no result."""
        if not self.result:
            return {}
        result = period_figures(case.lines.get(self.result), [self._year])
        return {f"result_{figure}": result[figure][0] for figure in _OF_RESULT}

    def _has_figures(self, name: str) -> bool:
        with suppress(ModelError):
            return bool(self._company.budget.line(name))
        return False

    def _require_link(self) -> None:
        """Raises `ModelError` if what is varied cannot reach what is asked about."""
        asked, definitions = self._asked, self._company.definitions
        if not asked.covenant:
            self._company.budget.line(self._series)
        watched = definitions.covenant_line(asked.covenant) if asked.covenant else self._series
        if definitions.cell_name(asked.vary):
            return
        moved = self._company.structure.downstream(definitions.resolve(asked.vary).lines)
        if watched not in moved:
            raise ModelError(
                f"{asked.series or asked.covenant} is not built on {asked.vary}. Vary a plan or a "
                "market that its formulas use"
            )

    def _of_covenant(self, case: Case) -> tuple[float | None, float, Floats]:
        """Returns the odds of a breach, the expected figure, and each future's worst shortfall."""
        name = self._asked.covenant or ""
        months = [month for month in dates_to_test(case, name).months if month < self._year.end]
        if not months:
            raise ModelError(f"{name} has no test up to {self.fiscal_year}. Name a later year")
        shortfalls = tested(case, name, months).shortfalls.max(axis=1)
        expected = expected_figures(case, name, months[-1:])[0]
        return float((shortfalls > 0).mean()), float(expected), shortfalls

    def _of_series(self, case: Case) -> tuple[float | None, float, Floats]:
        """Returns the odds of a breach, the expected figure, and each future's shortfall."""
        line, goals = case.line(self._series), self._goals
        year = self._year
        if lacking := lacking_months(
            line, Period(year.end - 1, 1) if line.aggregation == "end" else year
        ):
            raise ModelError(Gaps(case.lines).of_line(self._series, lacking[0]).reason)
        target, odds, shortfalls = goals.targets.get(self.fiscal_year), None, np.zeros(1)
        if goals.floor is not None:
            odds = floor_odds(line, year, goals.floor)
            first = min(max(year.first, line.origin), year.end - 1)
            shortfalls = goals.floor - line.values(Period(first, year.end - first)).min(axis=1)
        elif target is not None:
            shortfalls = (line.totals([year])[:, 0] - target) * (1 if self._is_cost else -1)
            odds = float((~(shortfalls <= 0)).mean())
        elif self._asked.breach_at_most is not None:
            raise ModelError(
                f"{self._series} has no floor, and no target for {self.fiscal_year}, so nothing "
                "can be breached. Give it one, or ask for expected"
            )
        return odds, float(line.expected([year])[0]), shortfalls
