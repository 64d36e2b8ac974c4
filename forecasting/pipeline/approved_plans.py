"""Takes a year of a loaded plan for approval, and gives later runs the plans that were approved."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

import numpy as np

from forecasting.budget.imported.mapping import Match, match
from forecasting.budget.imported.tables import CHECK
from forecasting.budget.periods import first_day, name_of
from forecasting.budget.renames import Renames
from forecasting.catalogue.approvals import Approval
from forecasting.errors import InputError, SettingsError
from forecasting.execution.run import Run
from forecasting.names import BLANK, near_name, plain_item
from forecasting.rows import ApprovedPlan, CheckRow, PlanLine, failed_check
from forecasting.series.calendar import month_numbers


def loaded_year(run: Run, name: str, number: int) -> ApprovedPlan:
    """Returns a fiscal year of a plan as the run's snapshot has it, with `budget_of` applied.

    Raises if the plan cannot be read or lacks a month, or if an entry names none of its lines.
    """
    year, budget_of = run.calendar.year(number), run.settings.series[name].budget_of
    _require_readable(run, name)
    rows = run.frame("observations")
    rows = rows[rows["source"] == name]
    if rows.empty:
        files = ", ".join(run.settings.series[name].files) or "its source"
        raise InputError(f"The plan {name} has no load. Add {files}, or correct its settings.")
    months = month_numbers(rows["date"].to_numpy().astype("datetime64[D]"))
    if lacking := sorted(set(range(year.first, year.end)) - set(months.tolist())):
        raise InputError(
            f"The plan {name} runs from {name_of(months.min())} to {name_of(months.max())}, and "
            f"has nothing for {name_of(lacking[0])}. The year that ends in {number} begins in "
            f"{name_of(year.first)}. Complete the plan, or correct --year."
        )
    rows = rows.assign(month=months - year.first).query("0 <= month < 12")
    keys, subtotals = run.frame("keys"), set(run.frame("subtotals")["series_id"])
    items: dict[str, dict[str, str]] = {line: {} for line in rows["series_id"]}
    for line, key, item in keys[["series_id", "key", "item"]].to_numpy():
        items.get(line, {})[key] = item
    matches = {line: match(of, budget_of, run.renames.new_name) for line, of in items.items()}
    used = {found.entry for line, found in matches.items() if found and line not in subtotals}
    _require_used(name, budget_of, filter(None, matches.values()), items.values())
    lines = []
    for line, of_line in rows.groupby("series_id", sort=False):
        found = matches[str(line)]
        # The workbook's own total counts only where an entry names it, and it alone.
        if line in subtotals and (not found or found.entry in used or "*" in found.entry):
            continue
        if found and not found.name:
            continue
        figures = np.full(12, np.nan)
        figures[of_line["month"]] = of_line["value"] * (found.factor if found else 1) + 0.0
        *others, (_, label) = _filled_items(items[str(line)])
        lines.append(
            PlanLine(
                found.label if found else label,
                found.items if found else dict(others),
                found.name if found else None,
                [None if np.isnan(figure) else float(figure) for figure in figures],
                of_line["file"].iloc[0],
                int(of_line["file_row"].iloc[0]),
                found.factor if found else 1.0,
            )
        )
    lines.sort(key=lambda line: (line.file, line.file_row))
    return ApprovedPlan(name, first_day(year.first), lines, list(run.settings.derived))


def _filled_items(items: dict[str, str]) -> list[tuple[str, str]]:
    """Returns a line's columns and items, less any empty ones at the end."""
    pairs = list(items.items()) or [("", BLANK)]
    while len(pairs) > 1 and pairs[-1][1] == BLANK:
        pairs.pop()
    return pairs


def _require_readable(run: Run, name: str) -> None:
    faults = [reason for source, reason in run.frame("faults").to_numpy() if source == name]
    notices = run.frame("notices").query("source == @name and severity == 'error' and not passed")
    if reasons := [*faults, *notices["detail"]]:
        raise InputError("\n  ".join([f"The plan {name} cannot be used.", *reasons[:20]]))


def _require_used(
    name: str,
    budget_of: Mapping[str, str],
    matches: Iterable[Match],
    items: Iterable[dict[str, str]],
) -> None:
    """Raises `SettingsError` if no entry of `budget_of` gives a budget to anything."""
    if not any(found.name for found in matches):
        labels = {item for line in items for item in line.values()}
        raise SettingsError(
            f"series.{name}.budget_of names none of the plan's lines, such as "
            f"'{next(iter(budget_of))}'. {near_name(next(iter(budget_of)), labels)}"
        )


def approved_plans(run: Run, approvals: Iterable[Approval]) -> dict[int, ApprovedPlan]:
    """Returns each fiscal year's approved plan, with today's names for its lines and items."""
    return {
        approval.fiscal_year: with_new_names(approval.plan, run.renames)
        for approval in approvals
        if approval.plan
    }


def with_new_names(plan: ApprovedPlan, renames: Renames) -> ApprovedPlan:
    """Returns a plan under today's names. Saved figures of lines since merged are dropped."""
    if not renames:
        return plan

    def item(column: str, name: str) -> str:
        """Returns an item's new name, under its column's key or else under any key."""
        keys = [column] if renames.key(column) in renames.new_names else renames.new_names
        return next((new for key in keys if (new := renames.new_name(key, name)) != name), name)

    def rekeyed(by_line: dict[str, list[float | None]]) -> dict[str, list[float | None]]:
        """Returns the figures under today's ids, without lines that now share an id."""
        counts = Counter(ids := list(map(renames.in_setting, by_line)))
        pairs = zip(ids, by_line.values(), strict=True)
        return {name: months for name, months in pairs if counts[name] == 1}

    lines = [
        replace(
            line,
            items={column: item(column, name) for column, name in line.items.items()},
            budget_of=line.budget_of and renames.in_setting(line.budget_of),
        )
        for line in plan.lines
    ]
    return replace(
        plan,
        lines=lines,
        worked_out=rekeyed(plan.worked_out),
        ratios_to_date=rekeyed(plan.ratios_to_date),
    )


def edits_since_approval(run: Run, plans: Mapping[int, ApprovedPlan]) -> Iterator[CheckRow]:
    """Yields a warning for each plan whose workbook or `budget_of` has changed since approval."""

    def contents(plan: ApprovedPlan) -> dict[tuple, float]:
        """Returns a plan's rounded non-zero figures by series, items and month, for comparing."""
        found: dict[tuple, float] = {}
        for line in plan.lines:
            place = (line.budget_of or "", *line.items.values()) if line.budget_of else ("",)
            for month, figure in enumerate(line.months):
                key = (*map(plain_item, place), month)
                found[key] = found.get(key, 0.0) + (figure or 0.0)
        return {key: float(f"{figure:.10g}") for key, figure in found.items() if figure}

    for number, plan in plans.items():
        if not (block := run.settings.series.get(plan.name)) or not block.budget_of:
            continue
        try:
            loaded = with_new_names(loaded_year(run, plan.name, number), run.renames)
        except (InputError, SettingsError):  # The workbook has moved on to another year.
            continue
        if loaded.period_start == plan.period_start and contents(loaded) != contents(plan):
            detail = (
                f"its figures for {number}, or its budget_of, have changed since it was approved. "
                "The approved ones stand. To revise the budget, approve the plan again."
            )
            yield failed_check(plan.name, CHECK, "warning", detail)
