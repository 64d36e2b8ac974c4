"""The lines of each block of settings, and how a name or a key's value chooses among them."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field

from forecasting.budget.inputs import LoadedSeries
from forecasting.budget.lists.dates import ByDate, Cursor, changes_only
from forecasting.budget.lists.keys import Belongings, Keys
from forecasting.budget.outlook import Aggregation
from forecasting.budget.settings import matching
from forecasting.errors import ModelError
from forecasting.names import near_name, plain_item

UNLISTED = "Unlisted"
"""The item of a coarser key that holds what no list has."""


@dataclass
class Family:
    """A split block's lines, or those that `each` makes."""

    name: str
    split_keys: tuple[str, ...]
    """The keys that it is split by, such as vessel and account."""
    keys: set[str]
    """Those keys and all that are coarser, such as a vessel's segment."""
    aggregation: Aggregation
    lines: dict[str, Belongings] = field(default_factory=dict)
    """What each line belongs to at last."""
    _by_item: dict[tuple[str, str | None], list[str]] = field(default_factory=dict)
    _moves: dict[tuple[str, str], ByDate[str | None]] = field(default_factory=dict)
    """For each line and key whose item changes, its plain name by date."""

    def add(self, name: str, belongings: ByDate[Belongings]) -> None:
        self.lines[name] = belongings[-1][1]
        for key in self.keys:
            items = changes_only((day, _plain(owners.get(key))) for day, owners in belongings)
            if items[1:]:
                self._moves[name, key] = items
            for item in {item for _, item in items}:
                self._by_item.setdefault((key, item), []).append(name)

    def item_of(self, name: str, key: str, cursor: Cursor | None = None) -> str | None:
        """Returns the plain name of a line's item for a key: the latest, or the cursor's day's."""
        if cursor and (moves := self._moves.get((name, key))):
            return cursor.read(moves)
        return _plain(self.lines[name].get(key))

    def ever_having(self, key: str, item: str | None) -> list[str]:
        """Returns the lines that belong to this item on any day."""
        return self._by_item.get((key, _plain(item)), [])

    def having(self, key: str, item: str | None, cursor: Cursor | None = None) -> list[str]:
        """Returns the lines of this item, or with None those that have no item of that key."""
        lines = self.ever_having(key, item)
        if not self._moves:
            return lines
        return [name for name in lines if self.item_of(name, key, cursor) == _plain(item)]

    def lines_of(self, items: Belongings, cursor: Cursor | None = None) -> list[str]:
        """Returns the lines that belong to all of these items."""
        lines = list(self.lines)
        for key, item in items.items():
            lines = among(lines, self.having(key, item, cursor))
        return lines


def _plain(item: str | None) -> str | None:
    return item if item is None else plain_item(item)


class Families:
    def __init__(self, keys: Keys, series: Mapping[str, LoadedSeries]) -> None:
        self._keys = keys
        self.by_name: dict[str, Family] = {}
        self.of_line: dict[str, Family] = {}
        self._labels: dict[str, str] = {}
        for name, line in series.items():
            if line.keys and (line.in_totals or line.is_bank):
                if line.block not in self.by_name:
                    self.declare(line.block, line.keys, line.aggregation)
                self.add(self.by_name[line.block], name, line.keys)

    def declare(self, name: str, split_by: Collection[str], aggregation: Aggregation) -> Family:
        self._labels = {self._keys.key(label): label for label in split_by} | self._labels
        split_keys = tuple(map(self._keys.key, split_by))
        family = Family(name, split_keys, self._keys.with_coarser(split_keys), aggregation)
        self.by_name[name] = family
        return family

    def add(self, family: Family, name: str, items: Mapping[str, str]) -> None:
        family.add(name, self._keys.belongings_by_date(items))
        self.of_line[name] = family

    def label(self, key: str) -> str:
        """Returns the one spelling of a key that is published."""
        if key in self._labels and key not in self._keys.lists:
            return self._labels[key]
        return self._keys.label(key)

    def items_of(self, name: str) -> Belongings:
        return self.of_line[name].lines[name] if name in self.of_line else {}

    def family_for(self, name: str) -> Family | None:
        """Returns the family that a dotted name starts with, as opex for opex.Panamax.Crew."""
        blocks = (block for block in self.by_name if name == block or name.startswith(f"{block}."))
        return self.by_name.get(max(blocks, key=len, default=""))

    def items_named(self, family: Family, name: str) -> Belongings:
        """Returns the items asked for by opex, opex.Panamax.Crew or opex.segment.Panamax."""
        if name == family.name:
            return {}
        if items := _items_in(family, name[len(family.name) + 1 :], self._keys):
            return items
        values = (item for belongings in family.lines.values() for item in belongings.values())
        offer = near_name(name, {*family.lines, *(f"{family.name}.{item}" for item in values)})
        raise ModelError(f"no series matches '{name}'. {offer}".rstrip("."))

    def filtered(
        self, lines: list[str], label: str, values: Iterable[str], cursor: Cursor
    ) -> list[str]:
        """Returns the lines whose item of that key is one of these values or patterns."""
        family, key = self.of_line.get(lines[0]) if lines else None, self._keys.key(label)
        if not family or key not in family.keys:
            offer = near_name(label, map(self._keys.label, family.keys if family else ()))
            raise ModelError(f"its sum has no key '{label}'. {offer}".rstrip("."))
        items = {name: self.items_of(name).get(key) for name in lines}
        known = {
            plain_item(item): item
            for item in (*filter(None, items.values()), *self._keys.items(key))
        }
        wanted: set[str] = set()
        for value in values:
            if not (found := known.keys() & set(matching(plain_item(value), known))):
                offer = near_name(value, known.values())
                raise ModelError(f"no line has the {label} '{value}'. {offer}".rstrip("."))
            wanted |= found
        return [
            name
            for name, item in items.items()
            if item and self.of_line[name].item_of(name, key, cursor) in wanted
        ]


def among(lines: list[str], others: list[str]) -> list[str]:
    """Returns the lines that are in both lists, which must be in the same order."""
    fewer, more = sorted((lines, others), key=len)
    kept = set(more)
    return [name for name in fewer if name in kept]


def _items_in(family: Family, words: str, keys: Keys) -> Belongings | None:
    """Reads the end of a name as items. A value may hold full stops, so each break is tried."""
    by_key = {
        key: lines for key in sorted(family.keys) if (lines := family.ever_having(key, words))
    }
    if len(set(map(tuple, by_key.values()))) > 1:
        same_case = (
            key for key, lines in by_key.items() if family.lines[lines[0]].get(key) == words
        )
        by_key = {key: by_key[key] for key in same_case} or by_key
    if len(set(map(tuple, by_key.values()))) > 1:
        raise ModelError(
            f"'{words}' is both a {' and a '.join(map(keys.label, by_key))}. Say which, as in "
            f"{family.name}.{keys.label(next(iter(by_key)))}.{words}"
        )
    if by_key:
        return {next(iter(by_key)): words}
    for place in (place for place, letter in enumerate(words) if letter == "."):
        head, rest = words[:place], words[place + 1 :]
        if family.ever_having(keys.key(head), rest):
            return {keys.key(head): rest}
        if (first := _items_in(family, head, keys)) and (more := _items_in(family, rest, keys)):
            return first | more if first.keys().isdisjoint(more) else None
    return None
