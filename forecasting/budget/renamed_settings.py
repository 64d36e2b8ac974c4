"""Gives the settings today's names, so that nothing that reads them meets an old one."""

import tomllib
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any, NamedTuple, TypeVar

from forecasting.budget.formulas.renaming import with_new_names
from forecasting.budget.imported.mapping import factor_and_name
from forecasting.budget.renames import Renames
from forecasting.budget.settings import BudgetSettings, stored_settings
from forecasting.names import line_id
from forecasting.options import Options

Block = TypeVar("Block", bound=Options)

# The settings that name lines or cells, by their block. Each is a name, names, or a table by name.
_NAMING = {
    "series": ("covariates", "spot"),
    "one_offs": ("series",),
    "derived": ("add", "subtract", "actuals", "must_equal"),
    "covenants": (),
    "adjustments": ("series",),
    "comments": ("series",),
    "scenarios": ("covariates", "expect", "set", "add", "multiply"),
    "solve": ("vary", "series"),
    "report": ("items", "hide", "steps"),
}


class Mention(NamedTuple):
    """One place at which the settings name a line, a cell or an item."""

    place: str
    """The setting, such as derived.costs."""
    written: tuple[str, ...]
    """Its name there. One list may name it by several, and then counts it once."""
    today: str


class RenamedSettings:
    """Rewrites settings with today's names, and records each name in `mentions`."""

    def __init__(self, renames: Renames) -> None:
        self._renames = renames
        self.mentions: list[Mention] = []

    def of(self, settings: Block) -> Block:
        """Returns the budget's settings, or all of a workspace's, with today's names."""
        if not self._renames:
            return settings
        changes = {
            section: self._renamed_value(section, getattr(settings, section))
            for section in ("targets", "favourable")
        }
        for section in _NAMING:
            rewritten = partial(self._block, section)
            match getattr(settings, section, None):
                case dict() as blocks:
                    changes[section] = {
                        name: rewritten(f"{section}.{name}", block)
                        for name, block in blocks.items()
                    }
                case list() as blocks:
                    changes[section] = [
                        rewritten(f"{section}.{number}", block)
                        for number, block in enumerate(blocks, start=1)
                    ]
                case Options() as block:
                    changes[section] = rewritten(section, block)
        return settings.model_copy(update=changes)

    def _block(self, section: str, place: str, block: Block) -> Block:
        """Returns one block of a section with today's names."""
        named: Callable[[Any], Any] = partial(self._renamed_value, place)
        changes = {key: named(getattr(block, key)) for key in _NAMING[section]}
        if formula := getattr(block, "formula", None):
            changes["formula"] = with_new_names(formula, named, partial(self._items, place))
        if budget_of := getattr(block, "budget_of", None):
            changes["budget_of"] = {
                label: to.removesuffix(name := factor_and_name(to)[1]) + named(name)
                for label, to in budget_of.items()
            }
        if statements := getattr(block, "statements", None):
            changes["statements"] = {title: named(rows) for title, rows in statements.items()}
        if added := getattr(block, "rows", None) if section == "scenarios" else None:
            changes["rows"] = {name: [*map(self._new_row, rows)] for name, rows in added.items()}
        return block.model_copy(update=changes)

    def _new_row(self, row: Mapping[str, Any]) -> dict[str, Any]:
        """Returns a scenario's row with today's name for each item that its cells name."""
        return {
            header: self._renames.new_name(header, cell) if isinstance(cell, str) else cell
            for header, cell in row.items()
        }

    def _renamed_value(self, place: str, given: Any) -> Any:
        """Returns a name, a list of names or a table by name, with today's names."""
        if isinstance(given, Mapping):
            return {self._renamed_value(place, name): value for name, value in given.items()}
        if isinstance(given, list):
            return self._renamed_list(place, given, self._renames.in_setting, "")
        return given and self._renamed_value(place, [given])[0]

    def _items(self, place: str, owner: str, key: str, items: list[str]) -> list[str]:
        """Returns today's names for the items that a formula sums, or compares a cell with."""
        return self._renamed_list(place, items, partial(self._renames.new_name, key), owner)

    def _renamed_list(
        self, place: str, names: list[str], new_name: Callable[[str], str], owner: str
    ) -> list[str]:
        """Returns today's names for a list of names, and adds them to `mentions`.

        Different names for one thing become one entry. A name that is written twice stays twice.
        """
        written: dict[str, list[str]] = {}
        for name in names:
            written.setdefault(new_name(name), []).append(name)
        whole = partial(line_id, owner) if owner else str
        self.mentions += [
            Mention(place, tuple(map(whole, dict.fromkeys(olds))), whole(today))
            for today, olds in written.items()
        ]
        return [new_name(name) for name in names if name == written[new_name(name)][0]]


def published_settings(
    text: str, list_columns: Iterable[tuple[str, str]]
) -> tuple[BudgetSettings, list[str]]:
    """Returns a run's `stored_settings` with its `[renamed]` applied, as its tables have it."""
    settings, lists = stored_settings(text)
    if settings.renamed:
        blocks = tomllib.loads(text) | {"renamed": settings.renamed}
        settings = RenamedSettings(Renames(blocks, list_columns)).of(settings)
    return settings, lists
