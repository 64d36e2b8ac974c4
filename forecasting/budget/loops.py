"""Series that depend on their own past, as interest does on the cash that it adds to.

A month depends only on earlier months, so the loop's series are worked out together, one month
after the other. Each is then built in the ordinary way, with those figures for what it lags.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial, reduce
from graphlib import CycleError, TopologicalSorter

import numpy as np

from forecasting.budget.changes import Edits, edited
from forecasting.budget.formulas.evaluation import combined, evaluate, months_read
from forecasting.budget.formulas.parsing import Node, references, signed_sum
from forecasting.budget.outlook import Lookup, Outlook
from forecasting.budget.periods import Calendar, Period
from forecasting.budget.recipes import Balance, Formula, Recipe, Sum
from forecasting.budget.recipes.extent import FURTHEST, Extent, Frame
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
        self._months: dict[str, list[Floats]] = {name: [] for name in recipes}
        """Each series' values so far, from the start of its frame."""
        self._frames = {name: _first_guess(recipe, calendar) for name, recipe in recipes.items()}
        self._settle_frames()

    @np.errstate(over="ignore", invalid="ignore")
    def worked_out(self) -> dict[str, Outlook]:
        steps = {name: self._step_of(name) for name in self._recipes}
        first = min(frame.start for frame in self._frames.values())
        for month in range(first, max(frame.end for frame in self._frames.values())):
            for name, step in steps.items():
                if (frame := self._frames[name]).start <= month < frame.end:
                    values = step(month)
                    self._months[name].append(values[:1] if month < frame.origin else values)
        return self._built()

    def _settle_frames(self) -> None:
        for _ in range(2 * FURTHEST):
            before = dict(self._frames)
            for name, recipe in self._recipes.items():
                self._frames[name] = recipe.frame(partial(self._part, name, {}), self._calendar)
            if self._frames == before:
                return

    def _built(self, until: str | None = None) -> dict[str, Outlook]:
        """Builds the series in order, from the months that are worked out so far."""
        built: dict[str, Outlook] = {}
        for name, recipe in self._recipes.items():
            line = recipe.build(partial(self._part, name, built), self._calendar)
            if name == until:
                return built | {name: line}
            built[name] = edited(line, self._edits.get(name, ()))
        return built

    def _part(self, user: str, built: Mapping[str, Outlook], name: str) -> Outlook:
        if name in self._outside:
            return self._outside[name]
        line, furthest = built.get(name) or self._so_far(name), self._recipes[user].parts[name][1]
        # The loop's first months look back on zero, or on the opening balance.
        return line.reaching_back(line.start - furthest + (line.aggregation == "end"))

    def _so_far(self, name: str) -> Outlook:
        """Returns the months that are worked out, and zero for the rest."""
        frame, months = self._frames[name], self._months[name]
        past, ahead = months[: frame.past.months], months[frame.past.months :]
        monthly = np.zeros(frame.past.months)
        monthly[: len(past)] = [values[0] for values in past]
        paths = np.zeros((max(map(len, ahead), default=1), frame.ahead.months), order="F")
        for place, values in enumerate(ahead):
            paths[:, place] = values
        return Outlook(
            self._recipes[name].aggregation,
            monthly,
            frame.origin,
            paths.mean(axis=0),
            paths,
            notes=self._notes,
            has_earlier_past=frame.has_earlier_past,
        )

    def _step_of(self, name: str) -> Step:
        recipe, frame = self._recipes[name], self._frames[name]
        span = Period(frame.start, frame.end - frame.start)
        if isinstance(recipe, Formula):
            step = self._compiled(recipe.tree, span)
            step = self._with_actuals(name, recipe, step) if recipe.ledger else step
        elif isinstance(recipe, Sum):
            step = self._compiled(signed_sum(recipe.signs), span)
        elif isinstance(recipe, Balance):
            flows = self._compiled(signed_sum(recipe.flows.signs), span)
            step = _running(recipe, frame.origin, flows)
        else:  # A ratio over items needs its items' terms, which only their outlooks hold.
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
        if node.action == "trailing":
            return lambda month: reduce(np.add, map(steps[0], range(month - back + 1, month + 1)))
        return lambda month: combined(node.action, [step(month) for step in steps])

    def _read(self, name: str, month: int) -> Floats:
        months, place = self._months[name], month - self._frames[name].start
        if place >= 0:
            return months[place]
        recipe = self._recipes[name]
        if isinstance(recipe, Balance):
            return np.array([dict(recipe.openings)[self._frames[name].start]])
        return months[0] if months and recipe.aggregation != "sum" else np.zeros(1)

    def _with_actuals(self, name: str, recipe: Formula, step: Step) -> Step:
        ledger, origin, correction = recipe.ledger, self._frames[name].origin, None
        assert ledger

        def with_actuals(month: int) -> Floats:
            nonlocal correction
            if ledger.start <= month < ledger.origin:
                return ledger.centre(Period(month, 1))
            if month < origin:
                return step(month)
            if correction is None:
                get = partial(self._part, name, {})
                correction = recipe.correction(recipe.unaided(get, self._calendar), get)
            return correction.applied(step(month)[:, None], Period(month, 1))[:, 0]

        return with_actuals

    def _with_edits(self, name: str, step: Step) -> Step:
        origin, unedited = self._frames[name].origin, None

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


def _first_guess(recipe: Recipe, calendar: Calendar) -> Frame:
    start = calendar.now - FURTHEST
    if isinstance(recipe, Balance):
        start = min(recipe.openings[0][0], calendar.now - 1)
    return Frame(start, calendar.now, calendar.now + FURTHEST, False)


def _running(balance: Balance, origin: int, flows: Step) -> Step:
    """Returns a step for a balance, which must be called for each month in turn."""
    openings, level, since = dict(balance.openings), np.zeros(1), np.zeros(1)

    def running(month: int) -> Floats:
        # It adds up in the order of `Balance.build`, so that both round alike.
        nonlocal level, since
        if month in openings:
            level, since = np.array([openings[month]]), np.zeros(1)
        elif month == origin:
            level, since = level + since, flows(month)
        else:
            since = since + flows(month)
        return level + since

    return running
