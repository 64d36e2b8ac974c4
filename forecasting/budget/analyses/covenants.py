"""Each covenant at its test dates to come, with the odds of a breach."""

from collections import defaultdict
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np

from forecasting.budget.analyses.covenant_sources import dated_plans, first_recorded_tests
from forecasting.budget.analyses.gaps import Gaps
from forecasting.budget.company import Case
from forecasting.budget.levels import dated
from forecasting.budget.periods import Calendar, Period, first_day, name_of
from forecasting.budget.plans import by_month
from forecasting.budget.settings import CovenantSettings
from forecasting.errors import ModelError
from forecasting.names import title_of
from forecasting.rows import Columns, SeriesRow, TableRows, failed_check
from forecasting.series.calendar import Floats

_MONTHS = {"month": 1, "quarter": 3, "half": 6, "year": 12}
# Stands in for infinity, which has no quantiles.
_HUGE = 1e300


class DueDates(NamedTuple):
    """The months at whose end a covenant is due to be tested."""

    months: list[int]
    """Those in which it can be."""
    left_out: dict[int, str]
    """The others, each with the reason."""
    doubts: list[str]
    """A warning for each ledger that some of the tests take as zero before it begins."""


def covenant_tables(case: Case) -> tuple[TableRows, dict[str, SeriesRow]]:
    """Returns the tests, and a row of `series` for each covenant that cannot be tested at all."""
    tables, untested = TableRows(), {}
    for name, settings in case.definitions.settings.covenants.items():
        title = title_of(name, settings.title)
        try:
            dates = dates_to_test(case, name)
            doubts = _plans_in_doubt(case, name, dates.months)
            for detail in (*_left_out_in_words(dates.left_out), *dates.doubts, *doubts):
                tables.warn(name, "covenant", detail)
            if dates.months:
                rows = covenant_rows(case, name, dates.months)
                labels = {"covenant": name, "title": title, "formula": settings.formula_on_one_line}
                tables.add("covenant_tests", rows, **labels)
        except ModelError as error:
            reason = f"the covenant cannot be tested: {error.sentence}"
            tables.extend("checks", [failed_check(name, "covenant", "error", reason)])
            untested[name] = SeriesRow(
                series_id=name, role="derived", kind="covenant", unit=None, title=title
            ) | {"left_out": reason}
    return tables, untested


def dates_to_test(case: Case, name: str) -> DueDates:
    """Returns which of a covenant's tests can be made, or raises `ModelError` if it has a fault."""
    definitions, line_id = case.definitions, case.definitions.covenant_line(name)
    calendar = definitions.calendar
    ahead = Period(calendar.now, calendar.end(calendar.now) - calendar.now)
    due = _due_months(definitions.settings.covenants[name], calendar, ahead)
    line, gaps = case.lines.get(line_id), Gaps(case.lines)
    if due and line.end <= due[-1]:
        raise ModelError(f"its series stop in {name_of(line.end - 1)}. Load their newer data")
    needed, doubtful = first_recorded_tests(case, line_id)
    left_out = {}
    for month in due:
        if not np.isfinite(line.values(Period(month, 1))).all():
            if (gap := gaps.of_value(line_id, month)).kind == "fault":
                raise ModelError(gap.reason.replace("its formula", f"the formula of {gap.line}"))
            if gap.kind == "unknown":
                left_out[month] = gap.reason
        for block, (first_test, start) in needed.items():
            if month < first_test:
                left_out[month] = (
                    f"{block} begins in {name_of(start)}, and is unknown before. Load its earlier "
                    "months, with zeros where it had none"
                )
    months = [month for month in due if month not in left_out]
    doubts = [
        f"{block} begins in {name_of(start)}, and counts as zero before that in the tests up to "
        f"{name_of(first_test - 1)}. If it had earlier months, load them."
        for block, (first_test, start) in doubtful.items()
        if months and months[0] < first_test
    ]
    return DueDates(months, left_out, doubts)


def past_dates(case: Case, name: str) -> list[int]:
    """Returns the months of this fiscal year and the last in which a past test can be worked out.

    An infinite figure, such as debt over a loss, counts as a test. Zero over zero does not.
    """
    definitions, line_id = case.definitions, case.definitions.covenant_line(name)
    calendar, line, gaps = definitions.calendar, case.lines.get(line_id), Gaps(case.lines)
    first = calendar.start(calendar.now) - 12
    needed = first_recorded_tests(case, line_id)[0] | dated_plans(case, line_id)[0]
    first = max([first, *(first_test for first_test, _ in needed.values())])
    past = Period(first, min(calendar.now, line.end) - first)

    def can_be_tested(month: int) -> bool:
        if np.isfinite(line.values(span := Period(month, 1))).all():
            return True
        has_begun = not line.ratio or any(term.values(span).any() for term in line.ratio.terms)
        return has_begun and gaps.of_value(line_id, month).kind == "boundless"

    return [
        *filter(can_be_tested, _due_months(definitions.settings.covenants[name], calendar, past))
    ]


def _plans_in_doubt(case: Case, name: str, to_come: list[int]) -> list[str]:
    """Returns a warning for each plan that a test takes as zero before the plan's first date."""
    _, plans = dated_plans(case, case.definitions.covenant_line(name))
    months = [*past_dates(case, name), *to_come] if plans else []
    return [
        f"{plan} has its first date in {name_of(start)}, and counts as zero before that in the "
        f"tests up to {name_of(first_test - 1)}. Give it an earlier date, with 0 if it had none."
        for plan, (first_test, start) in plans.items()
        if months and months[0] < first_test
    ]


class Tested(NamedTuple):
    """A covenant at the end of some months."""

    days: list[date]
    limits: Floats
    safe_side: int
    """1 if the figure must be at least its limit, and -1 if at most."""
    values: Floats
    """A row for each future. One in which the figure cannot be worked out is never a safe one."""

    @property
    def shortfalls(self) -> Floats:
        """Returns by how much each future fails. A figure that equals its limit is no breach."""
        return self.safe_side * (self.limits - self.values) - 1e-9 * np.abs(self.limits)


def tested(case: Case, name: str, months: list[int]) -> Tested:
    """Returns a covenant's limit, and its value in every future, at these months' ends.

    A value that is no number counts as a breach.
    """
    settings = case.definitions.settings.covenants[name]
    line = case.lines.get(case.definitions.covenant_line(name))
    span = Period(months[0], months[-1] + 1 - months[0])
    values = line.values(span)[:, np.array(months) - span.first]
    days = [first_day(month + 1) - timedelta(days=1) for month in months]
    limits = [
        by_month(settings.limit, Period(month, 1), since=day)[1][0]
        for month, day in zip(months, days, strict=True)
    ]
    safe_side = 1 if settings.at_least is not None else -1
    values = np.nan_to_num(values, nan=-safe_side * _HUGE, posinf=_HUGE, neginf=-_HUGE)
    return Tested(days, np.array(limits), safe_side, values)


def covenant_rows(case: Case, name: str, months: list[int]) -> Columns:
    """Returns a covenant's figures and odds at the end of each of these months."""
    days, limits, safe_side, values = tests = tested(case, name, months)
    breached = tests.shortfalls > 0
    breached_by_then = np.logical_or.accumulate(breached, axis=1)
    quantiles = _numbers_only(np.quantile(values, [0.5, 0.1, 0.9], axis=0))
    expected = _numbers_only(expected_figures(case, name, months))
    return {
        "test_date": days,
        **dict(zip(("point", "lower_80", "upper_80"), quantiles.tolist(), strict=True)),
        "mean": expected.tolist(),
        "at_least" if safe_side > 0 else "at_most": limits.tolist(),
        "headroom": (safe_side * (expected - limits)).tolist(),
        "probability_of_breach": breached.mean(axis=0).tolist(),
        "probability_of_any_breach": breached_by_then.mean(axis=0).tolist(),
    }


def expected_figures(case: Case, name: str, months: list[int]) -> Floats:
    """Returns a covenant's expected figure at the end of each month, which may be boundless."""
    line = case.lines.get(case.definitions.covenant_line(name))
    return line.expected([Period(month, 1) for month in months])


def _numbers_only(figures: Floats) -> Floats:
    """Returns the figures, with NaN for those that stand for a boundless value."""
    return np.where(np.abs(figures) < _HUGE / 1e100, figures, np.nan)


def _due_months(settings: CovenantSettings, calendar: Calendar, span: Period) -> list[int]:
    """Returns the span's months that end a fiscal period, and at whose end a limit holds."""
    year_start, first = calendar.start(calendar.now), min(dated(settings.limit))
    return [
        month
        for month in range(span.first, span.end)
        if (month + 1 - year_start) % _MONTHS[settings.every] == 0 and first_day(month + 1) > first
    ]


def _left_out_in_words(left_out: dict[int, str]) -> list[str]:
    """Returns a sentence for each reason why months are not tested, given each month's reason."""
    by_reason = defaultdict(list)
    for month, reason in left_out.items():
        by_reason[reason].append(name_of(month))
    spans = {
        reason: f"from {months[0]} to {months[-1]}" if months[1:] else f"in {months[0]}"
        for reason, months in by_reason.items()
    }
    return [f"it is not tested {span}: {reason}." for reason, span in spans.items()]
