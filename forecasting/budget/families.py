"""The lines of each block of settings, and how a name or a key's value chooses among them."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from forecasting.budget.inputs import LoadedSeries
from forecasting.budget.lists.keys import Belongings, Keys
from forecasting.budget.outlook import Aggregation
from forecasting.budget.settings import matching
from forecasting.errors import ModelError
from forecasting.names import near_name, plain_item


@dataclass
class Family:
    """A split block's lines, or those that `each` makes."""

    name: str
    own_keys: tuple[str, ...]
    keys: set[str]
    """With those that are coarser."""
    aggregation: Aggregation
    lines: dict[str, Belongings] = field(default_factory=dict)
    _by_item: dict[tuple[str, str | None], list[str]] = field(
        default_factory=lambda: defaultdict(list)
    )

    def add(self, name: str, belongings: Belongings) -> None:
        self.lines[name] = belongings
        for key in self.keys:
            self._by_item[key, plain_item(belongings[key]) if key in belongings else None].append(
                name
            )

    def having(self, key: str, item: str | None) -> list[str]:
        """With None, the lines that belong to no item of that key."""
        return self._by_item.get((key, item if item is None else plain_item(item)), [])


class Selection(NamedTuple):
    family: Family
    lines: list[str]
    items: Belongings
    """What its name asks for."""


class Families:
    def __init__(self, keys: Keys, series: Mapping[str, LoadedSeries]) -> None:
        self.keys = keys
        self.by_name: dict[str, Family] = {}
        self.of_line: dict[str, Family] = {}
        self._labels: dict[str, str] = {}
        for name, own in series.items():
            if own.keys and own.in_totals:
                family = self.by_name.get(own.block) or self.declare(
                    own.block, own.keys, own.aggregation
                )
                self.add(family, name, own.keys)

    def declare(self, name: str, split_by: Collection[str], aggregation: Aggregation) -> Family:
        self._labels = {self.keys.key(label): label for label in split_by} | self._labels
        own = tuple(map(self.keys.key, split_by))
        self.by_name[name] = Family(name, own, self.keys.with_coarser(own), aggregation)
        return self.by_name[name]

    def add(self, family: Family, name: str, items: Mapping[str, str]) -> None:
        family.add(name, self.keys.belongings(items))
        self.of_line[name] = family

    def label(self, key: str) -> str:
        """One spelling for a key, wherever it is published."""
        return (
            self.keys.label(key)
            if key in self.keys.lists
            else self._labels.get(key) or self.keys.label(key)
        )

    def items_of(self, name: str) -> Belongings:
        return self.of_line[name].lines[name] if name in self.of_line else {}

    def named_by(self, name: str) -> Family | None:
        found = (own for own in self.by_name if name == own or name.startswith(f"{own}."))
        return self.by_name.get(max(found, key=len, default=""))

    def select(self, name: str) -> Selection | None:
        """For opex, opex.Alder, opex.Panamax.Crew or opex.segment.Panamax; None for no family's."""
        if not (family := self.named_by(name)):
            return None
        items = (
            _items_in(family, name[len(family.name) + 1 :], self.keys)
            if name != family.name
            else {}
        )
        if items is None:
            known = {f"{family.name}.{v}" for own in family.lines.values() for v in own.values()}
            offer = near_name(name, {*family.lines, *known})
            raise ModelError(f"no series matches '{name}'. {offer}".rstrip("."))
        lines = list(family.lines)
        for key, item in items.items():
            lines = among(lines, family.having(key, item))
        return Selection(family, lines, items)

    def filtered(self, lines: list[str], key: str, values: Iterable[str]) -> list[str]:
        """The lines whose item of that key is one of these values or patterns."""
        family, plain = self.of_line.get(lines[0]) if lines else None, self.keys.key(key)
        if not family or plain not in family.keys:
            offer = near_name(key, map(self.keys.label, family.keys if family else ()))
            raise ModelError(f"its sum has no key '{key}'. {offer}".rstrip("."))
        items = {name: self.items_of(name).get(plain) for name in lines}
        known = {
            plain_item(item): item
            for item in (*filter(None, items.values()), *self.keys.items(plain))
        }
        wanted: set[str] = set()
        for value in values:
            if not (found := known.keys() & set(matching(plain_item(value), known))):
                offer = near_name(value, known.values())
                raise ModelError(f"no line has the {key} '{value}'. {offer}".rstrip("."))
            wanted |= found
        return [name for name, item in items.items() if item and plain_item(item) in wanted]


def among(lines: list[str], others: list[str]) -> list[str]:
    """Those in both, which have one order."""
    fewer, more = sorted((lines, others), key=len)
    kept = set(more)
    return [name for name in fewer if name in kept]


def _items_in(family: Family, words: str, keys: Keys) -> Belongings | None:
    """A value may hold full stops itself, so each is tried as the break between two."""
    found = {
        key: family.having(key, words) for key in sorted(family.keys) if family.having(key, words)
    }
    if len(set(map(tuple, found.values()))) > 1:
        found = {
            key: own for key, own in found.items() if family.lines[own[0]][key] == words
        } or found
    if len(set(map(tuple, found.values()))) > 1:
        raise ModelError(
            f"'{words}' is both a {' and a '.join(map(keys.label, found))}. Say which, as in "
            f"{family.name}.{keys.label(next(iter(found)))}.{words}"
        )
    if found:
        return {next(iter(found)): words}
    for place in (place for place, letter in enumerate(words) if letter == "."):
        head, rest = words[:place], words[place + 1 :]
        if family.having(keys.key(head), rest):
            return {keys.key(head): rest}
        if (first := _items_in(family, head, keys)) and (more := _items_in(family, rest, keys)):
            return first | more if first.keys().isdisjoint(more) else None
    return None
