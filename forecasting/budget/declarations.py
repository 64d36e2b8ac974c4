"""Which series there are, and which of them a name in the settings stands for."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from forecasting.budget.currencies import currency_in
from forecasting.budget.families import UNLISTED, Families, Family
from forecasting.budget.formulas.parsing import on_one_line
from forecasting.budget.inputs import Inputs
from forecasting.budget.lists.dates import Cursor
from forecasting.budget.lists.items import ItemList
from forecasting.budget.lists.keys import Belongings, Keys
from forecasting.budget.lists.ledger_lines import ledger_lines
from forecasting.budget.outlook import Aggregation
from forecasting.budget.periods import Calendar
from forecasting.budget.settings import BudgetSettings, DerivedSettings, matching, unreconciled_of
from forecasting.errors import ModelError, SettingsError
from forecasting.names import line_id, near_name, plain_item

# A line's paths take up to a megabyte, and a scenario holds a second copy.
MOST_ITEM_LINES = 10_000
AGGREGATIONS: dict[str, Aggregation] = {"flow": "sum", "index": "mean", "balance": "end"}
KINDS = {aggregation: kind for kind, aggregation in AGGREGATIONS.items()}


class NamedLines(NamedTuple):
    """What a name stands for: one line, the lines of a pattern, or some lines of one block."""

    lines: list[str]
    family: Family | None = None
    """Their block, if the name chooses among a block's lines, as opex and opex.Crew do."""
    items: Belongings = {}
    """The item of each key that such a name asks for."""
    is_pattern: bool = False

    @property
    def is_one_line(self) -> bool:
        return not self.family and not self.is_pattern


class Declarations:
    """The loaded series, the derived ones, and the lines that `each` makes.

    Raises `SettingsError` where two series would have one id, or there would be too many.
    """

    def __init__(
        self,
        settings: BudgetSettings,
        inputs: Inputs,
        lists: Iterable[ItemList],
        calendar: Calendar,
    ) -> None:
        self.settings, self.inputs = settings, inputs
        self.calendar = calendar._replace(reach=settings.furthest_reach())
        self.keys = Keys(lists, [block.each for block in settings.derived.values() if block.each])
        self.families = Families(self.keys, inputs.series)
        self._refuse_too_many()
        self.ledger_lines = ledger_lines(self.keys, inputs, calendar)
        self.loaded = {**inputs.series, **self.ledger_lines.borrowed}
        for name, series in self.ledger_lines.borrowed.items():
            self.families.add(self.families.by_name[series.block], name, series.keys)
        self.kinds = {name: series.kind for name, series in self.loaded.items()}
        self.aggregations = {name: series.aggregation for name, series in self.loaded.items()}
        self.units = {name: series.unit or series.currency for name, series in self.loaded.items()}
        self.faults: dict[str, str] = {}
        """For each block of derived settings that cannot be built, the reason."""
        self.unlisted: set[str] = set()
        """The lines of items that only a ledger has."""
        self.balance_of: dict[str, str] = {}
        """The balance that each Unreconciled line belongs to."""
        self._in_totals = [name for name, series in self.loaded.items() if series.in_totals]
        self.order = settings.blocks_in_order()
        for name in self.order:
            self._declare(name, settings.derived[name])
        while any([self._add_unlisted(name) for name in self.order]):  # noqa: C419 (each must run)
            pass

    def resolve(self, name: str, cursor: Cursor | None = None) -> NamedLines:
        """Returns the lines that a name stands for, or raises `ModelError` with the nearest name.

        Every setting that names lines is read here. Where items change hands, they are the lines
        on the cursor's day, or else the latest.
        """
        if "*" in name:
            matches = [self._known(line) for line in matching(name, self._in_totals)]
            return NamedLines([line for line in matches if self.has_begun(line)], is_pattern=True)
        is_plain_block = name in self.settings.derived and name not in self.families.by_name
        is_line = is_plain_block or name in self.loaded or name in self.families.of_line
        if not is_line and (family := self.families.family_for(name)):
            items = self.families.items_named(family, name)
            return NamedLines(family.lines_of(items, cursor), family, items)
        return NamedLines([self._known(name)])

    def lines_named(self, names: Iterable[str]) -> Iterator[str]:
        """Yields the lines of each of these names that stands for any."""
        for name in names:
            try:
                yield from self.resolve(name).lines
            except ModelError:
                continue

    def cell_name(self, name: str) -> tuple[str, str] | None:
        """Splits a name such as vessel.premium into its list's key and the rest."""
        head, _, rest = name.partition(".")
        key = self.keys.key(head)
        return (key, rest) if rest and key in self.keys.lists and not self._is_name(head) else None

    def has_begun(self, name: str) -> bool:
        """Returns False for a line whose first payment is still to come. No total holds it yet."""
        return name not in self.loaded or self.loaded[name].has_begun

    def spelled(self, text: str) -> str:
        """Returns the id of the series that a cell names in any case, or else the text."""
        if self._is_name(text):
            return text
        known = (*self.kinds, *self.families.by_name)
        return next((name for name in known if plain_item(name) == plain_item(text)), text)

    def require_sound(self, name: str) -> None:
        """Raises `ModelError` if the name is of a derived block that cannot be built."""
        family = self.families.family_for(name)
        block = family.name if family and name not in self.loaded else name
        if (block := self.balance_of.get(block, block)) in self.faults:
            raise ModelError(f"its part {block} has no forecast. Mend that series first")

    def currency(self, name: str) -> str | None:
        stated = name in self.loaded and self.loaded[name].currency
        return stated or currency_in(self.units.get(name))

    def signs(self, lines: list[str]) -> dict[str, float]:
        """Returns each line's sign in their total. Beside credits, debits are taken off."""
        sides = {name: self.families.items_of(name).get("direction") for name in lines}
        has_both = {"credit", "debit"} <= set(sides.values())
        return {name: -1 if has_both and side == "debit" else 1 for name, side in sides.items()}

    def items_of(self, key: str) -> list[str]:
        """Returns a key's items: from its list or column, and else from the ledgers split by it."""
        found = {plain_item(name): name for name in self.keys.items(key)}
        for family in self.families.by_name.values() if key not in self.keys.lists else ():
            if key in family.split_keys and not self.settings.block_of(family.name):
                names = (items[key] for items in family.lines.values())
                found = {plain_item(name): name for name in names} | found
        return list(found.values())

    def _is_name(self, name: str) -> bool:
        return name in self.kinds or name in self.families.by_name

    def _known(self, name: str) -> str:
        """Returns the name if a line has it, or else raises `ModelError` with the likely reason."""
        if name in self.kinds:
            return name
        # A block that gave no data stands for itself, and its lines are not known.
        left_out = (block for block, series in self.loaded.items() if series.is_left_out)
        if any(name.startswith(f"{block}.") for block in left_out):
            raise ModelError(f"its part {name} has no forecast. Mend that series first")
        if "*" in name and (derived := matching(name, self.kinds)[0]) in self.kinds:
            raise ModelError(
                f"no series matches '{name}': a pattern matches the lines of ledgers and plans, "
                f"and no derived series or subtotal such as {derived}. Name each of them"
            )
        offer = near_name(name, [*self._in_totals, *self.settings.derived])
        raise ModelError(f"no series matches '{name}'. {offer}".rstrip("."))

    def _refuse_too_many(self) -> None:
        """Raises `SettingsError` if the blocks with `each` would make too many lines."""
        keys = [block.each for block in self.settings.derived.values() if block.each]
        counts = {key: len(self.items_of(self.keys.key(key))) for key in set(keys)}
        if (count := sum(counts[key] for key in keys)) > MOST_ITEM_LINES:
            largest = max(counts, key=counts.__getitem__)
            raise SettingsError(
                f"each would make {count:,} lines, and the limit is {MOST_ITEM_LINES:,}. {largest} "
                f"has {counts[largest]:,} items: leave out those that have ended with where or "
                "exclude, or use fewer formulas for each."
            )

    def _declare(self, name: str, block: DerivedSettings) -> None:
        """Records a derived block's line and kind, and a line for each item if it has `each`."""
        kind = block.kind or self._kind_of_sum(block.add + block.subtract)
        self._add_line(name, name, kind)
        if block.has_unreconciled:
            self._add_line(unreconciled_of(name), name, "flow")
            self.balance_of[unreconciled_of(name)] = name
        if not block.each:
            return
        if block.has_unreconciled:
            self.families.declare(unreconciled_of(name), [block.each], "sum")
        family = self.families.declare(name, [block.each], AGGREGATIONS[kind])
        known_keys = self.keys.with_coarser(self.keys.lists).union(
            *(other.keys for other in self.families.by_name.values() if other.lines)
        )
        if family.split_keys[0] not in known_keys:
            offer = near_name(block.each, map(self.keys.label, known_keys))
            self.faults[name] = f"each: there is no list or key '{block.each}'. {offer}".rstrip(".")
        for item in self.items_of(family.split_keys[0]):
            self._add_item(family, item)

    def _kind_of_sum(self, names: list[str]) -> str:
        """Returns the kind of its parts. Plans alone make an index if all are averaged."""
        parts = [
            part
            for name in names
            for part in ([name] if name in self.kinds else self.lines_named([name]))
        ]
        is_averaged = parts and all(self.aggregations[part] == "mean" for part in parts)
        kinds = (self.kinds[part] for part in parts if self.kinds[part] in AGGREGATIONS)
        return next(kinds, "index" if is_averaged else "flow")

    def _add_unlisted(self, name: str) -> bool:
        """Gives a block a line for each item that only its parts have, so that their money counts.

        Returns whether it added any.
        """
        block, family = self.settings.derived[name], self.families.by_name.get(name)
        if not family or not block.each:
            return False
        (key,), count = family.split_keys, len(self.unlisted)
        is_price = family.aggregation == "mean" and not self._may_be_ratio(name)
        for line in () if is_price else self._lines_read_by_item(block, key):
            items = self.families.items_of(line)
            if key not in items and (fault := self.why_lacking_key(items, key)):
                self.faults.setdefault(name, fault)
            elif not family.having(key, item := items.get(key, UNLISTED)):
                self.unlisted.add(self._add_item(family, item))
        # Such an item also needs its own line of each price that the block reads.
        for part in filter(None, map(self.families.by_name.get, block.named)):
            is_derived_price = part.name in self.settings.derived and part.aggregation == "mean"
            if (
                is_derived_price
                and part.split_keys[0] in family.keys
                and not self._may_be_ratio(part.name)
            ):
                for line in [line for line in family.lines if line in self.unlisted]:
                    item = family.lines[line].get(part.split_keys[0], UNLISTED)
                    if not part.having(part.split_keys[0], item):
                        self.unlisted.add(self._add_item(part, item))
        return len(self.unlisted) > count

    def _lines_read_by_item(self, block: DerivedSettings, key: str) -> Iterator[str]:
        """Yields the lines split by `key` that a block reads item by item, other than prices."""
        for name in (*block.named, *filter(None, [block.actuals])):
            lines = [] if self.cell_name(name) else list(self.lines_named([name]))
            is_one_id = len(lines) == 1 and plain_item(lines[0]) == plain_item(name)
            for line in () if is_one_id else lines:
                if (part := self.families.of_line.get(line)) and key in part.keys:
                    is_price = part.aggregation == "mean" and not self._may_be_ratio(part.name)
                    if not is_price or block.runs_on:  # A balance's only index is its bank's.
                        yield line

    def _may_be_ratio(self, name: str) -> bool:
        """Returns whether a derived index may be a ratio: it divides, or an index under it does."""
        blocks = self.settings.blocks_under([name]) if name in self.settings.derived else ()
        formulas = (
            self.settings.derived[b].formula for b in blocks if self.kinds.get(b) == "index"
        )
        return any("/" in on_one_line(formula or "") for formula in formulas)

    def why_lacking_key(self, items: Belongings, key: str) -> str | None:
        """Returns the empty cell through which a listed item's line has no item of that key."""
        for list_key, name in items.items():
            empty = [
                column
                for column in self.keys.columns.get(list_key, {})
                if column not in items and key in self.keys.with_coarser([column])
            ]
            if empty and (item := self.keys.item(list_key, name)):
                return (
                    f"{item.place}: its {self.keys.label(empty[0])} is empty. Fill it, or give it "
                    f"a value under defaults in [lists.{self.keys.label(list_key)}]"
                )
        return None

    def _add_item(self, family: Family, item: str) -> str:
        """Records the line of one item in a family, and returns its id."""
        name = line_id(family.name, item or UNLISTED)
        self._add_line(name, family.name, self.kinds[family.name])
        self.families.add(family, name, {family.split_keys[0]: item})
        if (unreconciled := unreconciled_of(family.name)) in self.balance_of:
            self.balance_of[self._add_item(self.families.by_name[unreconciled], item)] = name
        return name

    def _add_line(self, name: str, block: str, kind: str) -> None:
        """Records a line's kind and aggregation. Raises `SettingsError` if its name is taken."""
        if name in self.kinds:
            owner = (
                f"the series {self.loaded[name].block}" if name in self.loaded else "another block"
            )
            raise SettingsError(
                f"derived.{block}: {owner} has a line named {name}. Rename one of them."
            )
        self.kinds[name], self.aggregations[name] = kind, AGGREGATIONS[kind]
