"""Which series there are: the loaded ones, the derived ones, and the lines that `each` makes."""

from collections.abc import Iterable
from graphlib import TopologicalSorter

from forecasting.budget.currencies import currency_in
from forecasting.budget.families import Families, Family
from forecasting.budget.formulas.binding import UNLISTED
from forecasting.budget.inputs import Inputs
from forecasting.budget.lists.items import ItemList
from forecasting.budget.lists.keys import Keys
from forecasting.budget.lists.ledger_lines import ledger_lines
from forecasting.budget.outlook import Aggregation
from forecasting.budget.periods import Calendar
from forecasting.budget.settings import BudgetSettings, DerivedSettings, matching
from forecasting.errors import ModelError, SettingsError
from forecasting.names import line_id, near_name, plain_item

# A line's paths take up to a megabyte, and a scenario holds a second copy.
MOST_ITEM_LINES = 10_000
_AGGREGATIONS: dict[str, Aggregation] = {"flow": "sum", "index": "mean", "balance": "end"}


class Declarations:
    """Raises `SettingsError` where two series would have one id, or there would be too many."""

    def __init__(
        self,
        settings: BudgetSettings,
        inputs: Inputs,
        lists: Iterable[ItemList],
        calendar: Calendar,
    ) -> None:
        self.settings, self.inputs, self.calendar = settings, inputs, calendar
        keys = Keys(lists, [own.each for own in settings.derived.values() if own.each])
        self.families = Families(keys, inputs.series)
        self._refuse_too_many()
        self.ledger_lines = ledger_lines(keys, inputs, calendar)
        self.loaded = {**inputs.series, **self.ledger_lines.borrowed}
        for name, series in self.ledger_lines.borrowed.items():
            self.families.add(self.families.by_name[series.block], name, series.keys)
        self.kinds = {name: series.kind for name, series in self.loaded.items()}
        self.aggregations = {name: series.aggregation for name, series in self.loaded.items()}
        self.units = {name: own.unit or own.currency for name, own in self.loaded.items()}
        self.faults: dict[str, str] = {}
        """Why a block of derived settings cannot be built."""
        self.unlisted: set[str] = set()
        """The lines of items that only a ledger has."""
        self._candidates = [name for name, series in self.loaded.items() if series.in_totals]
        self.order = list(TopologicalSorter(settings.same_month_parts()).static_order())
        """Each derived block after those whose same month it reads."""
        for name in self.order:
            self._declare(name, settings.derived[name])
        while any([self._add_unlisted(name) for name in self.order]):  # noqa: C419 (each must run)
            pass

    def is_series(self, name: str) -> bool:
        return name in self.kinds or name in self.families.by_name

    def cell_name(self, name: str) -> tuple[str, str] | None:
        """The list and the rest, for a name such as vessel.premium."""
        head, _, rest = name.partition(".")
        key = self.families.keys.key(head)
        return (
            (key, rest)
            if rest and key in self.families.keys.lists and not self.is_series(head)
            else None
        )

    def is_line(self, name: str) -> bool:
        return (
            name in self.loaded
            or name in self.families.of_line
            or (name in self.settings.derived and name not in self.families.by_name)
        )

    def has_begun(self, name: str) -> bool:
        """A line whose first payment is still to come is in no total yet."""
        return name not in self.loaded or self.loaded[name].has_begun

    def spelled(self, text: str) -> str:
        """The series that a cell names, in any case."""
        if self.is_series(text):
            return text
        known = (*self.kinds, *self.families.by_name)
        return next((name for name in known if plain_item(name) == plain_item(text)), text)

    def known(self, name: str) -> str:
        if name in self.kinds:
            return name
        # A block that gave no data stands for itself, and its lines are not known.
        if any(s.is_left_out and name.startswith(f"{block}.") for block, s in self.loaded.items()):
            raise ModelError(f"its part {name} has no forecast. Mend that series first")
        if "*" in name and (derived := [n for n in matching(name, self.kinds) if n in self.kinds]):
            raise ModelError(
                f"no series matches '{name}': a pattern matches the lines of ledgers and plans, "
                "and "
                f"no derived series or subtotal such as {derived[0]}. Name each of them"
            )
        offer = near_name(name, [*self._candidates, *self.settings.derived])
        raise ModelError(f"no series matches '{name}'. {offer}".rstrip("."))

    def matched(self, pattern: str) -> list[str]:
        found = [self.known(name) for name in matching(pattern, self._candidates)]
        return list(filter(self.has_begun, found))

    def require_sound(self, name: str) -> None:
        family = self.families.named_by(name)
        if (block := family.name if family and name not in self.loaded else name) in self.faults:
            raise ModelError(f"its part {block} has no forecast. Mend that series first")

    def currency(self, name: str) -> str | None:
        return (name in self.loaded and self.loaded[name].currency) or currency_in(
            self.units.get(name)
        )

    def kind_of(self, family: Family) -> str:
        return {own: kind for kind, own in _AGGREGATIONS.items()}[family.aggregation]

    def items_of(self, key: str) -> list[str]:
        """From its list or its columns, and for any other key from the ledgers split by it."""
        keys = self.families.keys
        found = {plain_item(name): name for name in keys.items(key)}
        for family in self.families.by_name.values() if key not in keys.lists else ():
            if key in family.own_keys and family.name not in self.settings.derived:
                found = {plain_item(own[key]): own[key] for own in family.lines.values()} | found
        return list(found.values())

    def _refuse_too_many(self) -> None:
        keys = [own.each for own in self.settings.derived.values() if own.each]
        counts = {key: len(self.items_of(self.families.keys.key(key))) for key in set(keys)}
        if (count := sum(counts[key] for key in keys)) > MOST_ITEM_LINES:
            largest = max(counts, key=counts.__getitem__)
            raise SettingsError(
                f"each would make {count:,} lines, and the limit is {MOST_ITEM_LINES:,}. {largest} "
                f"has {counts[largest]:,} items: leave out those that have ended with where or "
                "exclude, or use fewer formulas for each."
            )

    def _declare(self, name: str, settings: DerivedSettings) -> None:
        kind = settings.kind or self._kind_of_parts(settings.add + settings.subtract)
        self._name(name, name, kind)
        if not settings.each:
            return
        keys = self.families.keys
        family = self.families.declare(name, [settings.each], _AGGREGATIONS[kind])
        known = {
            *keys.with_coarser(keys.lists),
            *(k for f in self.families.by_name.values() if f.lines for k in f.keys),
        }
        if family.own_keys[0] not in known:
            offer = near_name(settings.each, map(keys.label, known))
            self.faults[name] = f"each: there is no list or key '{settings.each}'. {offer}".rstrip(
                "."
            )
        for item in self.items_of(family.own_keys[0]):
            self._add_item(family, item)

    def _kind_of_parts(self, names: list[str]) -> str:
        """Plans fit any sum. Alone, they make an index if all are averaged."""
        found = []
        for name in (name for pattern in names for name in matching(pattern, self._candidates)):
            family = self.families.named_by(name)
            line = name if name in self.kinds or not family else next(iter(family.lines), name)
            found.append((self.kinds.get(line, "plan"), self.aggregations.get(line, "sum")))
        plain = "index" if all(aggregation == "mean" for _, aggregation in found) else "flow"
        return next((kind for kind, _ in found if kind in _AGGREGATIONS), plain)

    def _add_unlisted(self, name: str) -> bool:
        """So that money counts in a total whose item is in no list. Says whether it added any."""
        settings, family = self.settings.derived[name], self.families.by_name.get(name)
        if (
            not family
            or not settings.each
            or (family.aggregation == "mean" and "/" not in (settings.formula or "/"))
        ):
            return False
        (key,), count = family.own_keys, len(family.lines)
        parts = [
            n
            for own in (*settings.named, settings.actuals or "")
            for n in matching(own, self._candidates)
        ]
        for part in {own.name: own for n in parts if (own := self.families.named_by(n))}.values():
            if key in part.keys and (
                part.aggregation != "mean" or part.name in self.settings.derived
            ):
                for items in list(part.lines.values()):
                    if key not in items and (fault := self._lacking_key(items, key)):
                        self.faults.setdefault(name, fault)
                    elif not family.having(key, item := items.get(key, UNLISTED)):
                        self.unlisted.add(self._add_item(family, item))
        return len(family.lines) > count

    def _lacking_key(self, items: dict[str, str], key: str) -> str | None:
        """Why a listed item's line has no item of that key."""
        keys = self.families.keys
        for own, name in items.items():
            lacking = [
                k
                for k in keys.columns.get(own, {})
                if k not in items and key in keys.with_coarser([k])
            ]
            if lacking and (item := keys.item(own, name)):
                return (
                    f"{item.place}: its {keys.label(lacking[0])} is empty. Fill it, or give it a "
                    f"value under defaults in [lists.{keys.label(own)}]"
                )
        return None

    def _add_item(self, family: Family, item: str) -> str:
        name = line_id(family.name, item or UNLISTED)
        self._name(name, family.name, self.kinds[family.name])
        self.families.add(family, name, {family.own_keys[0]: item})
        return name

    def _name(self, name: str, block: str, kind: str) -> None:
        if name in self.kinds:
            owner = (
                f"the series {self.loaded[name].block}" if name in self.loaded else "another block"
            )
            raise SettingsError(
                f"derived.{block}: {owner} has a line named {name}. Rename one of them."
            )
        self.kinds[name], self.aggregations[name] = kind, _AGGREGATIONS[kind]
