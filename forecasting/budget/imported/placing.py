"""Finds the line, or the total of lines, that each figure of an approved plan stands for."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from forecasting.budget.definitions import Definitions
from forecasting.budget.families import Family
from forecasting.budget.lists.keys import Belongings
from forecasting.budget.outlook import Aggregation
from forecasting.errors import ModelError
from forecasting.names import BLANK, line_id, plain_item
from forecasting.rows import PlanLine, Record
from forecasting.series.calendar import Floats


@dataclass(frozen=True)
class Place:
    """What a line of the workbook stands for in today's model."""

    name: str
    """The id of a line, or a name for several such as opex.Crew."""
    block: str
    aggregation: Aggregation
    items: Belongings = field(default_factory=dict)
    """The item of each key to which it is confined."""
    lacking: str | None = None
    """Why today's model has no such line, if it has none."""


@dataclass(frozen=True)
class Stated:
    """The figures that the workbook gives for one place."""

    place: Place
    months: Floats
    lines: tuple[PlanLine, ...]

    @property
    def budget_of(self) -> str:
        """Returns the budget line that the setting `budget_of` maps it to, such as opex."""
        return self.lines[0].budget_of or ""


def stated_figures(lines: Iterable[PlanLine], definitions: Definitions) -> dict[str, Stated]:
    """Returns the workbook's figures by the name of their place.

    Lines of money with one place are added up. Rates that differ make that month unknown.
    """
    by_name: dict[str, list[PlanLine]] = {}
    for line in lines:
        if line.budget_of:
            by_name.setdefault(line.budget_of, []).append(line)
    found: dict[tuple, Stated] = {}
    for name, named in by_name.items():
        whole = place_of(name, definitions)
        keys = _keys_of_columns(whole, named, definitions)
        for line in named:
            items = {
                key: line.items[column] for column, key in keys.items() if column in line.items
            }
            place = _narrowed(whole, items, definitions)
            months = np.array(line.months, float)
            if place.aggregation != "mean":
                months = np.nan_to_num(months)  # A line that begins or ends within the year.
            plain_items = frozenset((key, plain_item(item)) for key, item in place.items.items())
            if earlier := found.get(identity := (place.block, plain_items or place.name)):
                is_rate, before = place.aggregation == "mean", earlier.months
                months = np.where(months == before, months, np.nan) if is_rate else months + before
                found[identity] = Stated(earlier.place, months, (*earlier.lines, line))
            else:
                found[identity] = Stated(place, months, (line,))
    return {stated.place.name: stated for stated in found.values()}


def place_of(name: str, definitions: Definitions) -> Place:
    """Returns what a name in the settings stands for, also if no line has it."""
    families = definitions.families
    try:
        named = definitions.resolve(name)
    except ModelError as error:
        if not (family := families.family_for(name)):
            return Place(name, name, "sum", lacking=error.sentence)
        key = family.split_keys[0] if len(family.split_keys) == 1 else ""
        items = {key: name[len(family.name) + 1 :]}
        return Place(name, family.name, family.aggregation, items, error.sentence)
    if named.family:
        return _in_family(name, named.family, named.items, definitions)
    family = families.of_line.get(name)
    items = {key: family.lines[name][key] for key in family.split_keys} if family else {}
    return Place(name, definitions.block_of(name), definitions.aggregations[name], items)


def key_rows(place: Place, definitions: Definitions) -> Iterator[Record]:
    """Yields the rows of `series_keys` for a total that is no line of the model."""
    for key, item in definitions.keys.belongings(place.items).items():
        label = definitions.families.label(key)
        yield {"series_id": place.name, "key": label, "item": item, "is_own": False}


def _in_family(name: str, family: Family, items: Belongings, definitions: Definitions) -> Place:
    """Returns the place of those lines of a block that have these items."""
    place = Place(name, family.name, family.aggregation, items)
    lines, ever = family.lines_of(items), (family.ever_having(*pair) for pair in items.items())
    if not lines and not set(family.lines).intersection(*ever):  # A ship may have moved on since.
        return replace(place, lacking=f"no line of {family.name} belongs to it.")
    if len(lines) == 1 and items.keys() >= set(family.split_keys):
        return place_of(lines[0], definitions)
    return place


def _narrowed(whole: Place, items: Belongings, definitions: Definitions) -> Place:
    """Returns the part of a place that belongs to some further items, such as one ship's."""
    if not items:
        return whole
    keys, family = definitions.keys, definitions.families.by_name[whole.block]
    items = {key: keys.belongings({key: item})[key] for key, item in items.items()}
    name, all_items = line_id(whole.name, *items.values()), whole.items | items
    if not whole.lacking and family.lines_of(all_items):
        with suppress(ModelError):
            if definitions.resolve(name).lines == family.lines_of(all_items):
                return _in_family(name, family, all_items, definitions)
        # Two keys have an item of that name, so the name must say which is meant.
        name = line_id(whole.name, *(word for pair in items.items() for word in pair))
    return _in_family(name, family, all_items, definitions)


def _keys_of_columns(
    whole: Place, lines: list[PlanLine], definitions: Definitions
) -> dict[str, str]:
    """Returns which of the block's keys, such as vessel, each column of the workbook stands for.

    A column is matched by its header, or else by its items. Lines are added up over any column that
    matches no key.
    """
    if not (family := definitions.families.by_name.get(whole.block)):
        return {}
    keys, found = definitions.keys, {}
    free = family.keys - keys.with_coarser(whole.items)
    for column in dict.fromkeys(column for line in lines for column in line.items):
        items = {plain_item(line.items.get(column, BLANK)) for line in lines} - {BLANK}
        by_items = (
            key
            for key in sorted(free)
            if any(family.ever_having(key, item) or keys.item(key, item) for item in items)
        )
        key = keys.key(column) if keys.key(column) in free else next(by_items, None)
        if key and items:
            found[column] = key
    return found
