"""One variant of the budget: the forecasts, some edits to them, and all that is built on both."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from threading import Lock
from typing import Any

from forecasting.budget.changes import Edits, edited
from forecasting.budget.lists.ledger_lines import Peers
from forecasting.budget.loops import Loop
from forecasting.budget.outlook import Lookup, Outlook
from forecasting.budget.paths.conversions import converted
from forecasting.budget.structure import Structure
from forecasting.errors import ModelError

# Half a megabyte each. Loaded lines beyond these are read again when needed.
_KEPT_LINES = 64


@dataclass(eq=False)
class Variant:
    """Works out each line when it is first asked for, and shares the rest with its parent.

    Threads may share a variant. Two may work out the same line, but none sees a part of one.
    """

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
    """Each derived line so far, or the reason why it cannot be worked out."""
    _loaded: dict[str, Outlook] = field(default_factory=dict, init=False)
    """The loaded lines that were read last, the oldest first."""
    _loaded_lock: Lock = field(default_factory=Lock, init=False)
    _mixtures: dict[Peers, Outlook] = field(default_factory=dict, init=False)

    def with_forecasts(self, forecast_of: Lookup, differing: Iterable[str]) -> "Variant":
        """Returns a variant with other forecasts, which differ only for these lines."""
        return self._child(differing, forecast_of=forecast_of)

    def with_structure(self, structure: Structure, edits: Edits | None = None) -> "Variant":
        """Returns a variant with other recipes, and with these edits in place of its own."""
        edits = self.edits if edits is None else edits
        edited_otherwise = (n for n in {*edits, *self.edits} if edits.get(n) != self.edits.get(n))
        differing = {*structure.differences(self.structure), *edited_otherwise}
        return self._child(differing, structure=structure, edits=edits)

    def with_edits(self, edits: Edits, by_path: bool = False) -> "Variant":
        """Returns a variant with these edits after those that it has already."""
        added = {name: [*self.edits.get(name, ()), *edits[name]] for name in edits}
        return self._child(edits, edits={**self.edits, **added}, by_path=by_path)

    def with_points_for(self, *lengths: int) -> "Variant":
        """Returns a variant whose children give central forecasts for periods of these lengths."""
        return self._child((), pointed=lengths)

    def differs(self, name: str, ancestor: "Variant") -> bool:
        """Returns whether anything since that variant may have changed this line."""
        if self is ancestor or not self.parent:
            return False
        return name in self.changed or self.parent.differs(name, ancestor)

    def get(self, name: str) -> Outlook:
        """Returns a line, or raises `ModelError` with the reason why it cannot be worked out."""
        if self.parent and name not in self.changed:
            return self.parent.get(name)
        if name not in self.structure.recipes:
            return self._loaded_line(name)
        if name not in self._derived:
            self._derived.update(self._worked_out(name))
        if isinstance(found := self._derived[name], str):
            raise ModelError(found)
        return found

    def unedited(self, name: str) -> Outlook:
        """Returns a line with the edits of its parts, but with none that name the line itself."""
        if recipe := self.structure.recipes.get(name):
            return recipe.build(self.part, self.structure.calendar)
        if item_line := self.structure.item_lines.get(name):
            return item_line.build(name, self._following_markets, self._mixtures)
        return self._following_markets(name)

    def part(self, name: str) -> Outlook:
        """Returns a line that another is built on. Its failure is told in that other's words."""
        try:
            return self.get(name)
        except ModelError:
            if name in self.structure.unnamed and name not in self.structure.twins:
                raise
            name = self.structure.twins.get(name, name)
            raise ModelError(f"its part {name} has no forecast. Mend that series first") from None

    def _child(self, differing: Iterable[str], **fields: Any) -> "Variant":
        """Returns a variant with these fields, marking as changed all that uses `differing`."""
        child = replace(self, parent=self, **fields)
        child.changed = child.structure.downstream(differing)
        return child

    def _loaded_line(self, name: str) -> Outlook:
        """Returns a loaded line with its edits. Only the most recently used ones are kept."""
        line = self._loaded.get(name) or edited(self.unedited(name), self.edits.get(name, ()))
        with self._loaded_lock:
            self._loaded.pop(name, None)
            self._loaded[name] = line
            if len(self._loaded) > _KEPT_LINES:
                del self._loaded[next(iter(self._loaded))]
        return line

    def _following_markets(self, name: str) -> Outlook:
        """Returns a line's forecast, moved by its currencies and the markets that it follows."""
        line = self.forecast_of(name)
        for response in self.structure.responses.get(name, ()):
            if response.market in self.edits:
                before, after = self.forecast_of(response.market), self.get(response.market)
                line = response.applied(line, before, after, self.by_path)
        if conversions := self.structure.conversions.get(name):
            line = converted(line, [(part, self.get(part.market)) for part in conversions])
        return line

    def _worked_out(self, name: str) -> dict[str, Outlook | str]:
        """Returns the line, with the others of its loop if it is in one. They fail together."""
        structure = self.structure
        calendar, members = (
            structure.calendar._replace(pointed=self.pointed),
            structure.loops.get(name),
        )
        try:
            if members:
                recipes = {member: structure.recipes[member] for member in members}
                return {**Loop(recipes, self.edits, self.part, calendar).worked_out()}
            line = structure.recipes[name].build(self.part, calendar)
            return {name: edited(line, self.edits.get(structure.twins.get(name, name), ()))}
        except ModelError as error:
            return dict.fromkeys(members or [name], str(error))
