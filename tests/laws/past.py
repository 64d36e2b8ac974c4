"""The sixth law: what happened stays, and any change to it is listed."""

from copy import deepcopy
from dataclasses import replace

import numpy as np

from forecasting.budget.build import build_budget
from forecasting.budget.closes import ClosedMonths, stored_levels
from forecasting.budget.comparison.booked_figures import BookedFigures
from forecasting.budget.lists.stored import COLUMNS, stored_items
from forecasting.budget.periods import Calendar, Period
from forecasting.errors import ModelError
from tests.laws import changes
from tests.laws.book import month_of, plain
from tests.laws.checks import are_close, is_number, require, reviewed
from tests.laws.questions import random_scenario
from tests.laws.review import inputs_of, settings_of

_EDITS = (
    changes.another_plan,
    changes.another_cell,
    changes.another_amendment,
    changes.another_row,
    changes.fewer_rows,
)


def what_happened_stays(book, random):
    book = changes.bare(book)
    book.scenarios["what_if"] = random_scenario(random, book)
    before = reviewed(book)
    _require_scenario_spares_the_past(before)
    edited, causes = changes.bare(deepcopy(book)), set()
    for _ in range(3):
        causes.add(random.choice(_EDITS)(random, edited))
    changes.another_adjustment(random, edited)
    for first_open in (None, book.now - random.choice([0, 0, 2])):
        budget = _next_budget(before, edited, first_open)
        moved = _moved_months(before.budget, budget)
        closed = [place for place in moved if first_open and place[1] < first_open]
        require(not closed, "past", "a closed month has moved", closed[:3], first_open)
        rows = budget.tables.records("restatements")
        listed = {(plain(row["series_id"]), month_of(row["period_start"])): row for row in rows}
        for place in moved:
            require(place in listed, "past", "a change is not listed", place, first_open)
        for row in rows:
            is_named = row["cause"].partition(":")[0] in causes
            require(is_named, "past", "a restatement has another cause", row, causes, first_open)


def _require_scenario_spares_the_past(review):
    company, book = review.company, review.book
    try:
        case = company.scenario("what_if")
    except ModelError:
        return
    for name in review.ids.values():
        line = company.unadjusted.get(name)
        past = Period(book.start - 12, max(min(line.origin, book.now) - book.start + 12, 0))
        try:
            figures = line.centre(past), case.lines.get(name).centre(past)
        except ModelError:
            continue
        is_same = np.allclose(*figures, rtol=1e-9, atol=1e-9, equal_nan=True)
        require(is_same, "past", "a scenario or adjustment changes the past", name)


def _next_budget(before, book, first_open):
    """Returns the budget of an edited book, with the months before `first_open` closed."""
    inputs, tables = inputs_of(book), before.budget.tables

    def rows(table, columns):
        return [tuple(map(row.get, columns)) for row in tables.records(table)]

    if first_open:
        items = {name: {} for name in book.lists} | stored_items(rows("list_items", COLUMNS))
        levels = stored_levels(rows("plan_levels", ("series_id", "holds_from", "value")))
        names = inputs.forecast_of_kind("plan")
        kept = {name: (inputs.series[name], levels.get(name, {})) for name in names}
        closed = ClosedMonths(first_open, items, kept)
        plans = {name: (inputs.series[name], inputs.outlook(name)) for name in names}
        outlooks = {name: line for name, (_, line) in closed.over_plans(plans, book.now).items()}
        lists = [*map(closed.over_list, inputs.lists)]
        inputs = replace(inputs, outlooks=inputs.outlooks | outlooks, lists=lists)
    calendar = Calendar(book.now, book.first_month, 10, book.years)
    booked = BookedFigures.of_tables(tables, book.now)
    return build_budget(settings_of(book), inputs, calendar, before.figures, {}, booked)


def _moved_months(before, after):
    """Returns the lines and booked months that differ. A lacking item has no money."""
    figures, is_money = [{}, {}], {}
    for budget, by_place in zip((before, after), figures, strict=True):
        definitions = budget.company.definitions
        for row in budget.tables.records("budget_months"):
            if row["months_actual"] and month_of(row["period_start"]) < budget.company.calendar.now:
                name = row["series_id"]
                by_place[plain(name), month_of(row["period_start"])] = row["mean"]
                is_item = name in definitions.families.of_line
                is_money[plain(name)] = is_item and definitions.aggregations[name] != "mean"
    blocks = [{name.partition(".")[0] for name, _ in by_place} for by_place in figures]
    names = [
        {plain(row["series_id"]) for row in b.tables.records("budget_months")}
        | {*map(plain, b.series)}
        for b in (before, after)
    ]
    moved = []
    for name, month in sorted({*figures[0], *figures[1]}):
        is_counted = is_money[name] and all(name.partition(".")[0] in of for of in blocks)
        pair = [
            by_place.get((name, month), 0.0 if is_counted and name not in known else None)
            for by_place, known in zip(figures, names, strict=True)
        ]
        if all(map(is_number, pair)) and not are_close(*pair):
            moved.append((name, month))
    return moved
