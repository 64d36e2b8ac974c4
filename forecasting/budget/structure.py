"""The graph of a budget: which lines are built on which."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from forecasting.budget.lists.ledger_lines import ItemLine
from forecasting.budget.paths.conversions import Conversion
from forecasting.budget.paths.responses import Response
from forecasting.budget.periods import Calendar
from forecasting.budget.recipes import Recipe


@dataclass(frozen=True)
class Structure:
    """The recipes of a budget's lines, and the dependencies between those lines."""

    calendar: Calendar
    recipes: Mapping[str, Recipe]
    item_lines: Mapping[str, ItemLine] = field(default_factory=dict)
    """What the lists say of a ledger's lines."""
    unnamed: frozenset[str] = frozenset()
    """The recipes that are only a step of another's, and are not published."""
    responses: Mapping[str, Sequence[Response]] = field(default_factory=dict)
    conversions: Mapping[str, Sequence[Conversion]] = field(default_factory=dict)
    twins: Mapping[str, str] = field(default_factory=dict)
    """For each ratio as a lender reads it, the published line, whose edits it shares."""

    def inputs(self, name: str) -> list[str]:
        """Returns the series that this one directly depends on: its parts, or its markets."""
        if name in self.recipes:
            return [*self.recipes[name].parts, *filter(None, [self.twins.get(name)])]
        peers = self.item_lines[name].peers if name in self.item_lines else ()
        lines = (name, *filter(None, peers))
        responded_to = [each.market for line in lines for each in self.responses.get(line, ())]
        rates = [part.market for line in lines for part in self.conversions.get(line, ())]
        return responded_to + rates

    def upstream(self, names: Iterable[str]) -> set[str]:
        """Returns these series and all that they are built on, directly or not."""
        return reached(names, self.inputs)

    def downstream(self, names: Iterable[str]) -> set[str]:
        """Returns these series and all that are built on them, directly or not."""
        return reached(names, lambda name: self._users.get(name, []))

    def differences(self, other: "Structure") -> set[str]:
        """Returns the series whose recipe, or rule from the lists, differs in `other`."""
        pairs = ((self.recipes, other.recipes), (self.item_lines, other.item_lines))
        return {
            name
            for rules, other_rules in pairs
            for name in {*rules, *other_rules}
            if rules.get(name) != other_rules.get(name)
        }

    @cached_property
    def loops(self) -> dict[str, list[str]]:
        """Returns, for each series that depends on its own past, all the series in that loop."""
        places = {name: place for place, name in enumerate(self.recipes)}
        edges = [
            (places[name], places[part])
            for name in places
            for part in self.inputs(name)
            if part in places
        ]
        if not edges:
            return {}
        graph = coo_array((np.ones(len(edges)), np.array(edges).T), shape=(len(places),) * 2)
        labels = connected_components(graph, connection="strong")[1].tolist()
        loop_labels = {labels[user] for user, part in edges if labels[user] == labels[part]}
        members: dict[int, list[str]] = {label: [] for label in loop_labels}
        for name, label in zip(places, labels, strict=True):
            if label in members:
                members[label].append(name)
        return {name: loop for loop in members.values() for name in loop}

    @cached_property
    def _users(self) -> dict[str, list[str]]:
        """Returns, for each series, the series that directly depend on it."""
        users: dict[str, list[str]] = {}
        for name in {*self.recipes, *self.responses, *self.conversions, *self.item_lines}:
            for part in self.inputs(name):
                users.setdefault(part, []).append(name)
        return users


def reached(names: Iterable[str], neighbours: Callable[[str], list[str]]) -> set[str]:
    """Returns these names and every name that following `neighbours` from them leads to."""
    found, waiting = set(), list(names)
    while waiting:
        if (name := waiting.pop()) not in found:
            found.add(name)
            waiting += neighbours(name)
    return found
