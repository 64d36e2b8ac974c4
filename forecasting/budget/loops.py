"""Series that depend on their own past, as interest does on the cash that it adds to.

A month depends only on earlier months, so the loop's series are worked out together, one month
after the other. Each is then built in the ordinary way, with those figures for what it lags.

A loop begins after the opening of its balance. Its first months look back on that opening, or
with no balance on zero. The months before it begins are unknown to all other series.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial, reduce
from graphlib import CycleError, TopologicalSorter

import numpy as np

from forecasting.budget.changes import Edits, edited
from forecasting.budget.formulas.evaluation import combined, evaluate, months_read
from forecasting.budget.formulas.parsing import Node, references
from forecasting.budget.outlook import ALWAYS, Lookup, Outlook
from forecasting.budget.periods import Calendar, Period
from forecasting.budget.recipes import Balance, Formula, Recipe, Sum
from forecasting.budget.recipes.extent import Extent
from forecasting.errors import ModelError
from forecasting.series.calendar import Floats

Step = Callable[[int], Floats]
"""Returns one month's value in each future, or one value for all."""


class Loop:
    def __init__(
        self, recipes: Mapping[str, Recipe], edits: Edits, outside: Lookup, calendar: Calendar
    ) -> None:
        """`outside` looks up the parts that are not in the loop."""
        self._recipes = {name: recipes[name] for name in _same_month_order(recipes)}
        self._edits, self._calendar = edits, calendar
        parts = (part for recipe in recipes.values() for part in recipe.parts)
        self._outside = {part: outside(part) for part in parts if part not in recipes}
        no_lags = dict.fromkeys(self._outside, (0, 0))
        self._notes = Extent(no_lags, self._outside.__getitem__, (), calendar).notes
        self._begin, self._first = self._beginning()
        self._months: dict[str, list[Floats]] = {name: [] for name in recipes}
        """Each series' values so far, from the month `_first` on."""
        far = Period(calendar.now, calendar.last_needed(calendar.now) - calendar.now)
        self._ahead = dict.fromkeys(recipes, far)
        """Each series' months from its origin on."""
        self._settle_months_ahead()

    @np.errstate(all="ignore")
    def worked_out(self) -> dict[str, Outlook]:
        """Returns the outlook of each line in the loop, by stepping through the months once."""
        steps = {name: self._step_of(name) for name in self._recipes}
        for month in range(self._first, max(ahead.end for ahead in self._ahead.values())):
            for name, step in steps.items():
                if month < (ahead := self._ahead[name]).end:
                    values = step(month)
                    is_past = month < ahead.first
                    self._months[name].append(values.mean(keepdims=True) if is_past else values)
        return self._built()

    def _beginning(self) -> tuple[int, int]:
        """Returns the loop's first month, and the earlier one that its first months look back to.

        Each balance keeps only those openings after which the parts outside the loop are known.
        """
        known_from, records, calendar = [ALWAYS], [], self._calendar
        balances = {n: recipe for n, recipe in self._recipes.items() if isinstance(recipe, Balance)}
        for recipe in self._recipes.values():
            # A balance may open before a plan's file. With none, the loop waits for that file too.
            plans = getattr(recipe, "plans", ()) if balances else ()
            for name in recipe.parts.keys() & self._outside.keys():
                part, furthest = self._outside[name], recipe.parts[name][1]
                if not part.is_zero_before_start and not getattr(recipe, "ledger", None):
                    known_from.append(part.start + furthest)
                if part.first_record != ALWAYS and name not in plans:
                    records.append(part.first_record + furthest)
        origin = min([calendar.now, *(part.origin for part in self._outside.values())])
        shown_from = calendar.first_shown(origin)
        earliest = max(*known_from, min([*records, shown_from]) if records else ALWAYS)
        if not balances:
            begin = min(max(earliest, *records) if records else earliest, shown_from)
            begin = max(*known_from, begin if records else calendar.first_planned(origin))
            return min(begin, origin), min(begin, origin)
        earliest = max(earliest, _first_shared_month([*balances.values()]))
        balances = {name: balance.from_month(earliest) for name, balance in balances.items()}
        self._recipes |= balances
        begin = 1 + min(balance.openings[0][0] for balance in balances.values())
        lags = (max(lag for _, lag in recipe.parts.values()) for recipe in self._recipes.values())
        return begin, min(begin, origin) - sum(lags)

    def _settle_months_ahead(self) -> None:
        """Sets the span of each line's months ahead, repeating until none of them changes."""
        before = None
        while self._ahead != before:
            before = dict(self._ahead)
            for name, recipe in self._recipes.items():
                ahead = recipe.frame(partial(self._part, name, {}), self._calendar).ahead
                self._ahead[name] = ahead

    def _built(self, until: str | None = None) -> dict[str, Outlook]:
        """Builds the series in order, from the months that are worked out so far."""
        built: dict[str, Outlook] = {}
        for name, recipe in self._recipes.items():
            line = recipe.build(partial(self._part, name, built), self._calendar)
            if not isinstance(recipe, Balance):
                line = line.unknown_before(self._begin, getattr(recipe, "ledger", None))
            if name == until:
                return built | {name: line}
            built[name] = edited(line, self._edits.get(name, ()))
        return built

    def _part(self, user: str, built: Mapping[str, Outlook], name: str) -> Outlook:
        """Returns the line `name` as the line `user` reads it, while the loop is under way."""
        if name in self._outside:
            return self._outside[name]
        if name in built and not self._recipes[user].parts[name][1]:
            return built[name]
        so_far = self._so_far(name)
        if name not in built:
            return so_far
        line = replace(built[name], monthly=so_far.monthly, recorded_from=so_far.recorded_from)
        return replace(line, paths=so_far.paths) if self._begin > line.origin else line

    def _so_far(self, name: str) -> Outlook:
        """Returns the months that are worked out, with what the loop looks back on before them."""
        ahead, months, recipe = self._ahead[name], self._months[name], self._recipes[name]
        past_count = ahead.first - self._first
        reach = self._calendar.reach
        earlier = self._before_first(name, Period(self._first - reach, reach))
        monthly = np.append(earlier, np.zeros(past_count))
        past, future = months[:past_count], months[past_count:]
        monthly[len(earlier) : len(earlier) + len(past)] = [values[0] for values in past]
        paths = np.zeros((max(map(len, future), default=1), ahead.months), order="F")
        for place, values in enumerate(future):
            paths[:, place] = values
        return Outlook(
            recipe.aggregation,
            monthly,
            ahead.first,
            paths.mean(axis=0),
            paths,
            notes=self._notes,
            recorded_from=self._first_record(recipe),
        )

    def _first_record(self, recipe: Recipe) -> int:
        if isinstance(recipe, Balance):
            return recipe.openings[0][0]
        ledger = getattr(recipe, "ledger", None)
        return min(self._begin, ledger.start) if ledger else self._begin

    def _before_first(self, name: str, span: Period) -> Floats:
        """Returns what the loop looks back on: the booked months of a ledger, or else zero."""
        ledger = getattr(self._recipes[name], "ledger", None)
        if not ledger or span.end > ledger.origin:
            return np.zeros(span.months)
        return np.nan_to_num(ledger.centre(span))

    def _step_of(self, name: str) -> Step:
        """Returns the function that works out one month of a line, in every future."""
        recipe, ahead = self._recipes[name], self._ahead[name]
        span = Period(self._first, ahead.end - self._first)
        if isinstance(recipe, Formula):
            step = self._compiled(recipe.tree, span)
            step = self._with_actuals(name, recipe, step) if recipe.ledger else step
        elif isinstance(recipe, Sum):
            step = self._compiled(recipe.tree, span)
        elif isinstance(recipe, Balance):
            flows = self._compiled(recipe.flows.tree, span)
            step = _running(recipe, self._begin, ahead.first, flows)
        else:  # It needs the terms of ratios, which only their outlooks hold.
            step = partial(self._month_of_whole_line, name)
        return self._with_edits(name, step) if self._edits.get(name) else step

    def _month_of_whole_line(self, name: str, month: int) -> Floats:
        return self._built(until=name)[name].values(Period(month, 1))[:, 0]

    def _compiled(self, node: Node, span: Period) -> Step:
        """Returns a step for a formula. What lies outside the loop is worked out at once."""
        if not any(name in self._recipes for name, _ in references(node)):
            values = evaluate(node, span, lambda name, months: self._outside[name].values(months))
            return lambda month: values[:, month - span.first]
        if node.action == "series":
            return partial(self._read, node.text)
        steps = [self._compiled(argument, months_read(node, span)) for argument in node.arguments]
        back = int(node.number)
        if node.action == "lag":
            return lambda month: steps[0](month - back)
        if node.action == "since":
            return lambda month: steps[month >= node.number](month)
        if node.action == "trailing":
            return lambda month: reduce(np.add, map(steps[0], range(month - back + 1, month + 1)))
        return lambda month: combined(node.action, [step(month) for step in steps])

    def _read(self, name: str, month: int) -> Floats:
        if month < self._first:
            return self._before_first(name, Period(month, 1))
        return self._months[name][month - self._first]

    def _with_actuals(self, name: str, recipe: Formula, step: Step) -> Step:
        """Returns a step that takes booked months from the ledger, and corrects those ahead."""
        ledger, origin, correction = recipe.ledger, self._ahead[name].first, None
        assert ledger

        def with_actuals(month: int) -> Floats:
            nonlocal correction
            if ledger.start <= month < ledger.origin:
                return ledger.centre(Period(month, 1))
            if month < origin:
                return step(month)
            if correction is None:
                get = partial(self._part, name, {})
                correction = recipe.correction(recipe.unaided(get, self._calendar), self._calendar)
            return correction.applied(step(month)[:, None], Period(month, 1))[:, 0]

        return with_actuals

    def _with_edits(self, name: str, step: Step) -> Step:
        """Returns a step that also applies the line's edits to each month ahead."""
        origin, unedited = self._ahead[name].first, None

        def with_edits(month: int) -> Floats:
            nonlocal unedited
            values = step(month)
            if month < origin:
                return values
            if unedited is None:  # It knows what has been paid so far, which edits spare.
                unedited = self._built(until=name)[name]
            one_month = replace(
                unedited,
                origin=month,
                point=values[:1],
                paths=values[:, None],
                so_far=unedited.so_far[month - origin :][:1],
                seen=unedited.seen if month == origin else 0.0,
                points={},
                ratio=None,
            )
            return edited(one_month, self._edits[name]).paths[:, 0]

        return with_edits


def _same_month_order(recipes: Mapping[str, Recipe]) -> list[str]:
    """Returns the series, each after those whose same month it reads."""
    same_month = {
        name: [part for part, lags in recipe.parts.items() if part in recipes and not lags[0]]
        for name, recipe in recipes.items()
    }
    try:
        return list(TopologicalSorter(same_month).static_order())
    except CycleError as error:
        circle = " -> ".join(error.args[1][::-1])
        raise ModelError(f"it is built on itself, in a circle: {circle}. Put a lag in it") from None


def _first_shared_month(balances: list[Balance]) -> int:
    """Returns the earliest month in which a loop with several balances may begin.

    One balance's bank figures must not begin it sooner: another balance would be unknown there, and
    the first months could not look back on it.
    """
    stated = [balance.stated[0][0] for balance in balances if balance.stated]
    if len(balances) < 2 or not stated:
        return ALWAYS
    return 1 + min(*stated, *(balance.openings[-1][0] for balance in balances))


def _running(balance: Balance, begin: int, origin: int, flows: Step) -> Step:
    """Returns a step for a balance, which must be called for each month in turn."""
    openings, (first_month, first_amount) = dict(balance.openings), balance.openings[0]
    # Only a balance that the loop begins with is looked back on. One that opens later is unknown.
    level, since = np.array([first_amount if first_month < begin else np.nan]), np.zeros(1)

    def running(month: int) -> Floats:
        # It adds up in the order of `Balance.build`, so that both round alike.
        nonlocal level, since
        if month in openings:
            level, since = np.array([openings[month]]), np.zeros(1)
        elif month == origin:
            level, since = level + since, flows(month)
        elif month > first_month:
            since = since + flows(month)
        return level + since if month < balance.removed else np.zeros(1)

    return running
