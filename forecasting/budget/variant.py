"""One variant of the budget: the forecasts, some edits to them, and all that is built on both."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from forecasting.budget import loops
from forecasting.budget.lists.ledger_lines import Peers
from forecasting.budget.outlook import Lookup, Outlook
from forecasting.budget.recipes import Formula
from forecasting.budget.structure import Structure
from forecasting.errors import ModelError

Edit = Callable[[Outlook], Outlook]
Edits = Mapping[str, Sequence[Edit]]
# Half a megabyte each. Loaded lines beyond these are read again when needed.
_KEPT_LINES = 64


@dataclass(eq=False)
class Variant:
    """Lines are worked out when asked for. One that cannot be raises `ModelError`."""

    structure: Structure
    forecast_of: Lookup
    edits: Edits = field(default_factory=dict)
    by_path: bool = False
    """Whether flows follow each path of a market, and not only its centre."""
    pointed: tuple[int, ...] = (12, 3)
    """As in `Calendar`. Medians that nobody reads would be a third of a large fleet's budget."""
    parent: "Variant | None" = None
    changed: set[str] = field(default_factory=set)
    """The series that may differ from the parent's."""
    _derived: dict[str, Outlook | str] = field(default_factory=dict, init=False)
    """With the reason for one that cannot be worked out."""
    _loaded: dict[str, Outlook] = field(default_factory=dict, init=False)
    _mixtures: dict[Peers, Outlook] = field(default_factory=dict, init=False)

    def with_forecasts(self, forecast_of: Lookup, differing: Iterable[str]) -> "Variant":
        return self._child(differing, forecast_of=forecast_of)

    def with_structure(self, structure: Structure) -> "Variant":
        return self._child(structure.differences(self.structure), structure=structure)

    def with_edits(self, edits: Edits, by_path: bool = False) -> "Variant":
        both = {n: [*self.edits.get(n, ()), *edits.get(n, ())] for n in {*self.edits, *edits}}
        return self._child(edits, edits=both, by_path=by_path)

    def with_points_for(self, *lengths: int) -> "Variant":
        """For the variants that are made from it."""
        return self._child((), pointed=lengths)

    def differs(self, name: str, ancestor: "Variant") -> bool:
        if self is ancestor or not self.parent:
            return False
        return name in self.changed or self.parent.differs(name, ancestor)

    def get(self, name: str) -> Outlook:
        if self.parent and name not in self.changed:
            return self.parent.get(name)
        if name not in self.structure.recipes:
            line = self._loaded.pop(name, None) or self._edited(name, self.unedited(name))
            if len(self._loaded) == _KEPT_LINES:
                del self._loaded[next(iter(self._loaded))]
            return self._loaded.setdefault(name, line)
        if name not in self._derived:
            self._work_out(self.structure.loops.get(name, [name]))
        if isinstance(found := self._derived[name], str):
            raise ModelError(found)
        return found

    def unedited(self, name: str) -> Outlook:
        """With every edit upstream of it, but none of its own."""
        if recipe := self.structure.recipes.get(name):
            return recipe.build(self.part, self.structure.calendar)
        if item_line := self.structure.item_lines.get(name):
            return item_line.build(name, self._responding, self._mixtures)
        return self._responding(name)

    def part(self, name: str) -> Outlook:
        try:
            return self.get(name)
        except ModelError:
            if name in self.structure.unnamed:
                raise
            raise ModelError(f"its part {name} has no forecast. Mend that series first") from None

    def _child(self, differing: Iterable[str], **own: object) -> "Variant":
        child = replace(self, parent=self, **own)  # type: ignore[arg-type]
        child.changed = child.structure.downstream(differing)
        return child

    def _responding(self, name: str) -> Outlook:
        line = self.forecast_of(name)
        for response in self.structure.responses.get(name, ()):
            if response.market in self.edits:
                before, after = self.forecast_of(response.market), self.get(response.market)
                line = response.applied(line, before, after, self.by_path)
        return line

    def _work_out(self, names: list[str]) -> None:
        """One series, or those of one loop."""
        calendar = self.structure.calendar._replace(pointed=self.pointed)
        recipes = {name: self.structure.recipes[name] for name in names}

        def build(name: str, get: Lookup) -> Outlook:
            line = recipes[name].build(get, calendar)
            return self._edited(name, line)

        try:
            if names[0] in self.structure.loops:
                self._derived |= loops.solve(recipes, build, self.part, calendar)
            else:
                self._derived[names[0]] = build(names[0], self.part)
            for name, recipe in recipes.items():
                if isinstance(recipe, Formula):
                    recipe.require_values(self.get(name), self.part, calendar)
        except ModelError as error:
            self._derived |= dict.fromkeys(names, str(error))

    def _edited(self, name: str, line: Outlook) -> Outlook:
        for edit in self.edits.get(name, ()):
            line = edit(line)
        return line
