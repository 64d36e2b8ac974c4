"""One variant of the budget: the forecasts, some edits to them, and all that is built on both."""

from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache

from forecasting.budget.outlook import Outlook
from forecasting.budget.recipes import Lookup
from forecasting.budget.structure import Structure
from forecasting.errors import ModelError

Edit = Callable[[Outlook], Outlook]
Edits = Mapping[str, Sequence[Edit]]
# A third of a megabyte each. Lines beyond these are read or worked out again when needed.
_KEPT_LINES = 64


class Variant:
    """Lines are worked out when asked for. One that cannot be raises `ModelError`."""

    def __init__(self, structure: Structure, forecast_of: Lookup) -> None:
        self.structure, self._forecast_of = structure, forecast_of
        self._edits: Edits = {}
        self._parent: Variant | None = None
        self._by_path = False
        self.changed: set[str] = set()
        """The series that may differ from those of the variant that this one was made from."""
        self._derived: dict[str, Outlook | ModelError] = {}
        self._line = lru_cache(_KEPT_LINES)(self._edited)

    def with_edits(self, edits: Edits, by_path: bool = False) -> "Variant":
        """`by_path`: flows follow each path of a market, and not only its centre."""
        variant = Variant(self.structure, self._forecast_of)
        variant._parent, variant._by_path = self, by_path
        variant._edits = {
            n: [*self._edits.get(n, ()), *edits.get(n, ())] for n in {*self._edits, *edits}
        }
        variant.changed = self.structure.downstream(edits)
        return variant

    def get(self, name: str) -> Outlook:
        if self._parent and name not in self.changed:
            return self._parent.get(name)
        if name not in self.structure.recipes:
            return self._line(name)
        if name not in self._derived:
            try:
                self._derived[name] = self._edited(name)
            except ModelError as error:
                self._derived[name] = error
        if isinstance(found := self._derived[name], ModelError):
            raise found
        return found

    def unedited(self, name: str) -> Outlook:
        """With every edit upstream of it, but none of its own."""
        if recipe := self.structure.recipes.get(name):
            return recipe.build(self.part, self.structure.calendar)
        line = self._forecast_of(name)
        for response in self.structure.responses.get(name, ()):
            if response.market in self._edits:
                before, after = self._forecast_of(response.market), self.get(response.market)
                line = response.applied(line, before, after, self._by_path)
        return line

    def part(self, name: str) -> Outlook:
        try:
            return self.get(name)
        except ModelError:
            raise ModelError(f"its part {name} has no forecast. Mend that series first") from None

    def _edited(self, name: str) -> Outlook:
        line = self.unedited(name)
        for edit in self._edits.get(name, ()):
            line = edit(line)
        return line
