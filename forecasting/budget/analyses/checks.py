"""Finds budget figures that may mislead, such as two sides that differ, and warns of each."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from forecasting.budget.analyses.reconciling import bank_checks
from forecasting.budget.company import Company
from forecasting.budget.periods import Period, name_of
from forecasting.budget.recipes import Balance, Formula
from forecasting.errors import ModelError
from forecasting.rows import CheckRow, failed_check
from forecasting.series.calendar import month_of

# Two sides of a balance sheet may differ by this share of their size, through rounding.
_ROUNDING = 1e-9


def budget_checks(company: Company) -> Iterator[CheckRow]:
    for name, other in company.definitions.must_equal.items():
        yield from _unequal(company, name, other)
    yield from bank_checks(company)
    yield from _ledgers_that_begin_late(company)
    yield from _ledgers_without_their_rates(company)
    yield from _loops_that_look_back_before_they_open(company)
    yield from _loops_that_begin_late(company)
    yield from _lines_that_outlast_their_items(company)


def _unequal(company: Company, name: str, other: str) -> Iterator[CheckRow]:
    """Yields a warning if two lines differ in any future of any month, or cannot be compared."""
    try:
        line, twin = company.budget.lines.part(name), company.budget.lines.part(other)
    except ModelError as error:
        detail = f"it must equal {other}, and cannot be compared with it: {error.sentence}"
        yield failed_check(name, "must_equal", "warning", detail)
        return
    calendar = company.calendar
    first = max(line.start, twin.start, calendar.start(line.origin) - 1)
    span = Period(first, min(calendar.end(line.origin), line.end, twin.end) - first)
    values, wanted = line.values(span), twin.values(span)
    least = max(0.005, _ROUNDING * np.abs(np.nan_to_num(values, posinf=0, neginf=0)).max(initial=0))
    differences = values - wanted
    is_unequal = ~(np.abs(differences) <= least) & ~(np.isnan(values) & np.isnan(wanted))
    if len(months := np.flatnonzero(is_unequal.any(axis=0))):
        in_first = differences[:, months[0]]
        size = in_first[np.abs(np.nan_to_num(in_first)).argmax()]
        by = f", by {'up to ' * bool(np.ptp(in_first) > least)}{size:,.2f}" * bool(
            np.isfinite(size)
        )
        detail = (
            f"it must equal {other}, and does not in {len(months)} months. The first is "
            f"{name_of(span.first + months[0])}{by}. Look for a line or an opening that only one "
            "side has."
        )
        yield failed_check(name, "must_equal", "warning", detail)


def _ledgers_that_begin_late(company: Company) -> Iterator[CheckRow]:
    """Yields a warning for each ledger that begins inside the budget's first year."""
    calendar, inputs = company.calendar, company.inputs
    year_start = calendar.start(calendar.now)
    ledgers = {inputs.series[name].block for name in inputs.forecast_of_kind("flow")}
    for block, first in inputs.first_months.items():
        if block in ledgers and first > year_start:
            detail = (
                f"it begins in {name_of(first)}, so this year's totals count it as zero from "
                f"{name_of(year_start)} until then. If it had those months, load them."
            )
            yield failed_check(block, "part_year", "warning", detail)


def _ledgers_without_their_rates(company: Company) -> Iterator[CheckRow]:
    """Yields a warning for each ledger in another currency whose rate has lost its forecast."""
    inputs = company.inputs
    pairs = {
        (series.block, part.market)
        for series in inputs.series.values()
        for part in series.conversions
        if part.market not in inputs.outlooks and part.market in inputs.series
        if inputs.series[part.market].is_budgeted
    }
    for block, market in sorted(pairs):
        detail = (
            f"{market} has no forecast, so this is budgeted at the latest rate, with no range for "
            "the currency. Mend that series first."
        )
        yield failed_check(block, "rate", "warning", detail)


def _loops_that_look_back_before_they_open(company: Company) -> Iterator[CheckRow]:
    """Yields a warning for each balance whose loop reads months before its first opening.

    The balance is taken to have stood at its opening in those months, or the loop could not begin.
    """
    structure, warned = company.structure, set()
    year_start = company.calendar.start(company.calendar.now)
    for name, loop in structure.loops.items():
        balance, block = structure.recipes[name], company.definitions.block_of(name)
        if not isinstance(balance, Balance) or block in warned:
            continue
        months_needed = max(
            (
                furthest - isinstance(structure.recipes[part], Balance)
                for member in loop
                for part, (_, furthest) in structure.recipes[member].parts.items()
                if part in loop and not getattr(structure.recipes[part], "ledger", None)
            ),
            default=0,
        )
        with suppress(ModelError):
            opened = company.budget.lines.get(name).start
            in_force = max([opened, *(at for at, _ in balance.openings if at < year_start)])
            if in_force - months_needed < opened:
                warned.add(block)
                detail = (
                    f"the lines that depend on it look back to {name_of(in_force - months_needed)}"
                    ", before it opens. It is taken to have stood at its opening then. Give it an "
                    "opening for the end of that month too."
                )
                yield failed_check(block, "looks_back", "warning", detail)


def _loops_that_begin_late(company: Company) -> Iterator[CheckRow]:
    """Yields a warning for each loop with no balance that starts from zero in the last year."""
    structure, warned = company.structure, set[str]()
    year_before = company.calendar.start(company.calendar.now) - 12
    for name, loop in structure.loops.items():
        recipes, block = map(structure.recipes.get, loop), company.definitions.block_of(name)
        is_published = name not in structure.unnamed and block not in warned
        if is_published and not any(isinstance(recipe, Balance) for recipe in recipes):
            with suppress(ModelError):
                if (first := company.budget.lines.get(name).start) > year_before:
                    warned.update(map(company.definitions.block_of, loop))
                    detail = (
                        "it depends on its own past, which is taken as zero before "
                        f"{name_of(first)}. If it was not, load its parts' earlier months."
                    )
                    yield failed_check(block, "looks_back", "warning", detail)


def _lines_that_outlast_their_items(company: Company) -> Iterator[CheckRow]:
    """Yields a warning for each block that goes on counting an item after the item has ended.

    It looks at formulas of cells and markets alone. A line of another block may rightly run on.
    """
    definitions, calendar, warned = company.definitions, company.calendar, set()
    last_month = Period(calendar.end(calendar.now) - 1, 1)
    for name, family in definitions.families.of_line.items():
        recipe, key = definitions.recipes.get(name), family.split_keys[0]
        if not isinstance(recipe, Formula) or family.aggregation == "mean" or family.name in warned:
            continue
        if not (item := definitions.keys.item(key, family.lines[name][key])):
            continue
        sheet = definitions.keys.lists[key]
        last_day = sheet.lifetime(item)[1]
        is_of_cells = all(part in company.markets for part in recipe.parts)
        if is_of_cells and month_of(last_day) < last_month.first:
            with suppress(ModelError):
                if company.budget.lines.get(name).values(last_month).any():
                    warned.add(family.name)
                    remedy = f"{sheet.name}.days / days_in_month()"
                    if family.aggregation == "end":
                        remedy = f"({sheet.name}.days > 0) * (1 - {sheet.name}.{sheet.end})"
                    detail = (
                        f"it still counts {item.name} after {last_day}, when that ends. To stop it "
                        f"then, multiply the formula by {remedy}."
                    )
                    yield failed_check(family.name, "ended_item", "warning", detail)
