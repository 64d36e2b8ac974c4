"""The names that `[renamed]` changes, and what an old name or id stands for today."""

from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from typing import Any

from forecasting.budget.lists.items import Cell, ItemList
from forecasting.budget.lists.keys import Keys
from forecasting.names import line_id, plain_column, plain_item

KeyRow = tuple[str, str, str, bool]
"""A row of `series_keys`: series_id, key, item and is_own."""


class Renames:
    """Gives today's name for any name. It is falsy if nothing is renamed."""

    def __init__(
        self, blocks: Mapping[str, Any] = {}, list_columns: Iterable[tuple[str, str]] = ()
    ) -> None:
        """Takes the settings as TOML has them. Raises ValueError if `[renamed]` is inconsistent.

        `list_columns` has pairs of a list and a column. They show what else a line belongs to, as a
        ship's does to a segment.
        """
        lists = blocks.get("lists", {})
        self._keys = Keys(
            ItemList(name, {}, {}, plain_column(block.get("key") or name))
            for name, block in lists.items()
        )
        self.stated: dict[str, list[tuple[str, str]]] = {}
        """Each key's pairs of an old and a new name, as they are written."""
        for key, pairs in blocks.get("renamed", {}).items():
            self.stated.setdefault(self.key(key), []).extend(pairs.items())
        self.new_names = {key: _final_names(key, pairs) for key, pairs in self.stated.items()}
        """For each key, today's name by each plain name that the item has had, today's too."""
        self._columns: dict[str, list[str]] = {}
        for name, column in list_columns:
            self._columns.setdefault(self.key(name), []).append(self.key(column))
        self._split_by = {
            name: [self.key(key) for key in keys]
            for name, block in (blocks.get("series", {}) | blocks.get("derived", {})).items()
            if (keys := _split_keys(block))
        }

    def __bool__(self) -> bool:
        return any(self.new_names.values())

    def key(self, name: str) -> str:
        """Returns the plain name of the key that a list, a column or a setting names."""
        return self._keys.key(name)

    def new_name(self, key: str, item: str) -> str:
        """Returns today's name for an item of a key, such as Beech for the vessel Birch."""
        return self.new_names.get(self.key(key), {}).get(plain_item(item), item)

    def old_names(self, key: str, item: str) -> list[str]:
        """Returns the earlier names of the item that has this name today."""
        pairs = self.stated.get(self.key(key), ())
        return [old for old, _ in pairs if self.new_name(key, old) == self.new_name(key, item)]

    def new_cell(self, column: str, cell: Cell) -> Cell:
        """Returns a list's cell with today's name for the item or the line that it names."""
        if (text := self.in_setting(self.new_name(column, cell.text))) == cell.text:
            return cell
        with suppress(ValueError):
            return Cell(text, float(text) if text[0].isdigit() else None)
        return Cell(text)

    def line_ids(self, series_keys: Iterable[KeyRow], ids: Iterable[str] = ()) -> dict[str, str]:
        """Returns today's id for each line of an earlier run that has another id now.

        Several lines may get one id. A subtotal is split by no key, and goes by its name in the
        settings. So does any of `ids` that has no keys, as in a run of an early release.
        """
        split: dict[str, list[tuple[str, str]]] = {name: [] for name in ids}
        for name, key, item, is_split_by in series_keys:
            split.setdefault(name, []).extend([(key, item)] if is_split_by else [])
        new_ids = {name: self._line_id(name, items) for name, items in split.items()}
        return {name: new_id for name, new_id in new_ids.items() if new_id != name}

    def in_setting(self, name: str) -> str:
        """Returns today's form of a name in the settings, as opex.Birch or vessel.Birch.sold."""
        if not self or "." not in name:
            return name
        blocks = (block for block in self._split_by if name.startswith(f"{block}."))
        if block := max(blocks, key=len, default=None):
            words = name[len(block) + 1 :].split(".")
            return line_id(
                block, *self._new_words(words, self._with_coarser(self._split_by[block]))
            )
        head, *words, column = name.split(".")
        if self.key(head) not in self._keys.lists:
            return name
        return line_id(head, *self._new_words(words, self._with_coarser([self.key(head)])), column)

    def _line_id(self, name: str, items: list[tuple[str, str]]) -> str:
        """Returns today's id of the line that had this id, and these items of its keys."""
        ending = line_id("", *(item for _, item in items))
        if not items or not name.endswith(ending):
            return self.in_setting(name)
        return line_id(name.removesuffix(ending), *(self.new_name(*pair) for pair in items))

    def _with_coarser(self, keys: Collection[str]) -> list[str]:
        """Returns these keys, and after them all that they may belong to."""
        reached = list(keys)
        for key in reached:
            reached += [column for column in self._columns.get(key, ()) if column not in reached]
        return reached

    def _new_words(self, words: list[str], keys: list[str]) -> list[str]:
        """Returns the words between a name's full stops, with today's name for each item.

        An item may hold full stops, and may follow the name of its key. Each key has one at most.
        """
        if not words or not keys:
            return words
        label = words[:1] if len(words) > 1 and self.key(words[0]) in keys else []
        rest = words[len(label) :]
        for count in range(len(rest), 0 if len(keys) > 1 else len(rest) - 1, -1):
            item = ".".join(rest[:count])
            for key in [self.key(*label)] if label else keys:
                if new := self.new_names.get(key, {}).get(plain_item(item)):
                    others = [other for other in keys if other != key]
                    return [*label, new, *self._new_words(rest[count:], others)]
        if len(keys) == 1:
            return words
        return [*label, rest[0], *self._new_words(rest[1:], keys)]


def _split_keys(block: Mapping[str, Any]) -> list[str]:
    """Returns the keys that a block of settings makes its lines by. A curve's are not renamed."""
    given = block.get("split_by") or block.get("each") or []
    keys = [given] if isinstance(given, str) else list(given)
    if block.get("direction") == "both":
        keys.append("direction")
    if keys and block.get("kind") == "balance":
        keys.append("balance's part")  # As in cash.unreconciled.Birch.
    return [] if block.get("kind") == "curve" else keys


def _final_names(key: str, pairs: list[tuple[str, str]]) -> dict[str, str]:
    """Returns the last name in each chain of renames, keyed by each plain name in the chain.

    Raises ValueError if a name is empty, has two new names, or leads round in a circle.
    """
    steps: dict[str, str] = {}
    for old, new in pairs:
        if not plain_item(old) or not plain_item(new):
            raise ValueError(f'renamed.{key}: a name is empty. Write old name = "new name"')
        if plain_item(first := steps.setdefault(plain_item(old), new)) != plain_item(new):
            raise ValueError(f"renamed.{key}: {old} becomes both {first} and {new}. Keep one")
    for _, new in pairs:
        steps.setdefault(plain_item(new), new)
    last_names = {}
    for name in steps:
        chain = [name]
        while (following := plain_item(steps[chain[-1]])) != chain[-1]:
            if following in chain:
                circle = [steps[step] for step in chain[chain.index(following) :]]
                raise ValueError(
                    f"renamed.{key}: the names go in a circle: {' -> '.join([circle[-1], *circle])}"
                    ". Remove the entry that leads away from the name that is used today"
                )
            chain.append(following)
        last_names[name] = steps[chain[-1]].strip()
    return last_names
