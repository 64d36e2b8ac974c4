"""Chooses the lines that belong to some items, such as those of the ships of one manager."""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from forecasting.errors import SettingsError
from forecasting.names import near_name, plain_column, plain_item
from forecasting.reports.pack import Pack, grouped

Items = Mapping[str, str]
"""An item of each key, such as a vessel and its manager. The keys are plain names."""


class Member(NamedTuple):
    """A line of the chosen items, or a total of some such lines that the run has published."""

    series_id: str
    block: str
    items: Items
    """All that it belongs to."""
    split_by: tuple[str, ...]
    """The keys that its block is split by. A total has none."""

    def belongs_to(self, items: Items) -> bool:
        return all(plain_item(self.items.get(key, "")) == plain_item(items[key]) for key in items)


class Selection:
    """The members of a part of the company. Raises `SettingsError` if a key or item is unknown."""

    def __init__(self, pack: Pack, wanted: Iterable[tuple[str, str]], budgets: Iterable[Pack]):
        """Selects the lines and totals that belong to the `wanted` pairs of a key and an item.

        `budgets` are the approved runs. They give the owners of a ship that has since left its
        list.
        """
        self.labels = {plain_column(row["key"]): row["key"] for row in pack.rows("series_keys")}
        everyone = _members(pack)
        owners = {
            (key, plain_item(member.items[key])): member.items
            for member in everyone.values()
            if len(member.split_by) == 1
            for key in member.split_by
        }
        compared = set(pack.where("budget_variance")["series_id"].to_pylist())
        for budget in budgets:
            for name, member in _members(budget).items():
                if name in compared:
                    items = {**member.items, **everyone.get(name, member).items}
                    for key, item in list(items.items()):  # Its ship may have changed hands.
                        items |= owners.get((key, plain_item(item)), {})
                    everyone[name] = everyone.get(name, member)._replace(items=items)
        self.wanted: dict[str, dict[str, str]] = {}
        """The chosen items of each key, as they are spelt, by their plain names."""
        for label, item in wanted:
            self._want(label, item, everyone.values())
        self.members = {
            name: member
            for name, member in everyone.items()
            if all(plain_item(member.items.get(key, "")) in of for key, of in self.wanted.items())
        }
        self.outsiders = everyone.keys() - self.members.keys()
        """The ids of the lines and totals of other items."""
        lists = pack.where("list_items")["list"].unique().to_pylist()
        self.item_keys = {*map(plain_column, lists), *self.wanted}
        """The keys, such as vessel, over which a statement's rows are added up."""
        if not any(member.split_by and name in pack.lines for name, member in self.members.items()):
            raise SettingsError(f"No line of that run belongs to {self.title}. Give fewer items.")

    @property
    def title(self) -> str:
        """Returns what was chosen in words, such as "manager North"."""
        return ", ".join(
            f"{self.labels[key]} {' and '.join(items.values())}"
            for key, items in self.wanted.items()
        )

    def units(self) -> tuple[str, list[str]]:
        """Returns the key that most of the lines are split by, such as vessel, and its items."""
        split = {(member.block, key) for member in self.members.values() for key in member.split_by}
        counts = Counter(key for _, key in sorted(split) if key in self.item_keys)
        key = max(counts, key=counts.__getitem__, default=next(iter(self.wanted)))
        named = (member.items[key] for member in self.members.values() if key in member.items)
        return key, sorted({plain_item(item): item for item in named}.values())

    def _want(self, label: str, item: str, everyone: Iterable[Member]) -> None:
        """Adds an item to `wanted`. Raises `SettingsError` if its key or the item is unknown."""
        if (key := plain_column(label)) not in self.labels:
            raise SettingsError(
                f"No line has the key '{label}'. {near_name(label, self.labels.values())} A key is "
                "a list, a column of words in one, or a column that a ledger is split by."
            )
        known = {
            plain_item(each.items[key]): each.items[key] for each in everyone if key in each.items
        }
        if plain_item(item) not in known:
            raise SettingsError(f"There is no {label} '{item}'. {near_name(item, known.values())}")
        self.wanted.setdefault(key, {})[plain_item(item)] = known[plain_item(item)]


def _members(pack: Pack) -> dict[str, Member]:
    """Returns each line or total that belongs to any item, by its id."""
    series = {row["series_id"]: row for row in pack.rows("series")}
    blocks = {row["series_id"]: row["block"] for row in pack.rows("approved_lines")}
    blocks |= {name: row["block"] or name for name, row in series.items()}
    return {
        name: Member(
            name,
            blocks.get(name, ""),
            {plain_column(row["key"]): row["item"] for row in rows},
            tuple(plain_column(row["key"]) for row in rows if row["is_own"]),
        )
        for name, rows in grouped(pack.rows("series_keys"), "series_id").items()
    }
