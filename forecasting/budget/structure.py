"""What is built on what."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from forecasting.budget.lists.ledger_lines import ItemLine
from forecasting.budget.paths.responses import Response
from forecasting.budget.periods import Calendar
from forecasting.budget.recipes import Recipe


@dataclass(frozen=True)
class Structure:
    calendar: Calendar
    recipes: Mapping[str, Recipe]
    item_lines: Mapping[str, ItemLine] = field(default_factory=dict)
    """What the lists say of a ledger's lines."""
    unnamed: frozenset[str] = frozenset()
    """The recipes that are only a step of another's, and are not published."""
    responses: Mapping[str, Sequence[Response]] = field(default_factory=dict)

    def inputs(self, name: str) -> list[str]:
        if name in self.recipes:
            return list(self.recipes[name].parts)
        return [response.market for response in self.responses.get(name, ())]

    def upstream(self, names: Iterable[str]) -> set[str]:
        """With the series themselves."""
        return _reached(names, self.inputs)

    def downstream(self, names: Iterable[str]) -> set[str]:
        """With the series themselves."""
        return _reached(names, lambda name: self._users.get(name, []))

    def differences(self, other: "Structure") -> set[str]:
        """The series that it makes in another way."""
        pairs = ((self.recipes, other.recipes), (self.item_lines, other.item_lines))
        return {n for own, its in pairs for n in {*own, *its} if own.get(n) != its.get(n)}

    @cached_property
    def loops(self) -> dict[str, list[str]]:
        """For each series that depends on its own past, all that are in that loop."""
        places = {name: place for place, name in enumerate(self.recipes)}
        edges = [(places[n], places[p]) for n in places for p in self.inputs(n) if p in places]
        if not edges:
            return {}
        graph = coo_array((np.ones(len(edges)), np.array(edges).T), shape=(len(places),) * 2)
        labels = connected_components(graph, connection="strong")[1].tolist()
        looped = {labels[user] for user, part in edges if labels[user] == labels[part]}
        members: dict[int, list[str]] = {label: [] for label in looped}
        for name, label in zip(places, labels, strict=True):
            members.get(label, []).append(name)
        return {name: loop for loop in members.values() for name in loop}

    @cached_property
    def _users(self) -> dict[str, list[str]]:
        users: dict[str, list[str]] = {}
        for name in (*self.recipes, *self.responses):
            for part in self.inputs(name):
                users.setdefault(part, []).append(name)
        return users


def _reached(names: Iterable[str], onward: Callable[[str], list[str]]) -> set[str]:
    found, waiting = set(), list(names)
    while waiting:
        if (name := waiting.pop()) not in found:
            found.add(name)
            waiting += onward(name)
    return found
