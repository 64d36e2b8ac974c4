"""What is built on what."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from forecasting.budget.periods import Calendar
from forecasting.budget.recipes import Recipe
from forecasting.budget.responses import Response


@dataclass(frozen=True)
class Structure:
    calendar: Calendar
    recipes: Mapping[str, Recipe]
    responses: Mapping[str, Sequence[Response]] = field(default_factory=dict)

    def inputs(self, name: str) -> list[str]:
        if name in self.recipes:
            return self.recipes[name].parts
        return [response.market for response in self.responses.get(name, ())]

    def upstream(self, name: str) -> set[str]:
        """With the series itself."""
        return _reached([name], self.inputs)

    def downstream(self, names: Iterable[str]) -> set[str]:
        """With the series themselves."""
        return _reached(names, lambda name: self._users.get(name, []))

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
