"""Finds what is wrong between lists, and between a list and a ledger."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from datetime import date

from forecasting.budget.inputs import LoadedSeries
from forecasting.budget.lists.items import Item, ItemList
from forecasting.budget.lists.keys import Keys
from forecasting.names import BLANK, near_name, plain_column, plain_item
from forecasting.rows import CheckRow, failed_check


def list_faults(keys: Keys) -> Iterator[str]:
    """Yields a message for each fault in the lists that stops the budget.

    There are two: the setting `like` names a column that its list lacks, or a cell names an item
    that another list lacks, as when a charter's vessel is not among the vessels.
    """
    for item_list in keys.lists.values():
        if item_list.like and item_list.like not in item_list.columns:
            offer = near_name(item_list.like, item_list.columns.values())
            yield f"lists.{item_list.name}.like: the list has no column '{item_list.like}'. {offer}"
    for _, item, owners, name in _links(keys):
        if not keys.item(keys.key(owners.name), name):
            offer = near_name(name, (owner.name for owner in owners.items.values()))
            yield f"{item.place}: there is no {owners.name} '{name}'. {offer}"


def list_warnings(
    keys: Keys, series: Mapping[str, LoadedSeries], since: date
) -> Iterator[CheckRow]:
    """Yields warnings of items whose dates clash, and of names that are not tied to a list."""
    yield from date_warnings(keys, since)
    yield from _unlisted(keys, series)
    yield from _unlinked(keys, series)


def date_warnings(keys: Keys, since: date) -> Iterator[CheckRow]:
    """Yields a warning for each item whose dates clash.

    Dates clash where an item, such as a charter, lies outside its owner's lifetime or overlaps
    another of that owner's. Days before `since` are in no budget year, and are not judged.
    """
    spells_by_owner: dict[tuple[str, str, str], list[tuple[date, date, Item]]] = defaultdict(list)
    for item_list, item, owners, owner_name in _links(keys):
        owner = keys.item(keys.key(owners.name), owner_name)
        first, last = item_list.lifetime(item)
        has_dates = item_list.start in item_list.columns
        if not owner or item_list.may_overlap or not has_dates or last < since:
            continue
        spells_by_owner[item_list.name, owners.name, owner.name].append((first, last, item))
        begins, ends = owners.lifetime(owner)
        if last > ends:
            clash = f"outlasts {owner.name}, which ends on {ends}"
        elif first < begins and begins > since:
            clash = f"starts before {owner.name}, on {begins}"
        else:
            continue
        yield _dates_warning(item_list.name, f"{item.place} {clash}. All of its days count.")
    for (list_name, _, owner_name), spells in spells_by_owner.items():
        (_, until, latest), *later = sorted(spells, key=lambda spell: spell[:2])
        for first, last, item in later:
            if first <= until and min(last, until) >= since:
                detail = f"{item.place} overlaps {latest.place} on {owner_name}, from {first}."
                yield _dates_warning(list_name, f"{detail} Those days count twice.")
            if last > until:
                until, latest = last, item


def _links(keys: Keys) -> Iterator[tuple[ItemList, Item, ItemList, str]]:
    """Yields (list, item, owner's list, owner's name) where an item names one of another list."""
    for key, item_list in keys.lists.items():
        for owner_key, column in keys.columns[key].items():
            if owner_key not in keys.lists:
                continue
            for item in item_list.items.values():
                if cell := item_list.cell(item, column):
                    yield item_list, item, keys.lists[owner_key], cell.text


def _dates_warning(list_name: str, detail: str) -> CheckRow:
    remedy = f"Correct the dates, or set may_overlap = true in [lists.{list_name}]."
    return failed_check(list_name, "list_dates", "warning", f"{detail} {remedy}")


def _unlisted(keys: Keys, series: Mapping[str, LoadedSeries]) -> Iterator[CheckRow]:
    """Yields a warning for each item that a ledger has and its list lacks."""
    missing = {
        (line.block, keys.key(key), name): None
        for line in series.values()
        if line.in_totals and line.kind != "index"
        for key, name in line.keys.items()
        if keys.key(key) in keys.lists and not keys.item(keys.key(key), name)
    }
    for block, key, name in missing:
        if name == BLANK:  # As an office's costs have no ship. No row of the list could mend it.
            detail = f"its lines with no {keys.label(key)} count in the totals, under {BLANK}."
            yield failed_check(block, "unlisted", "warning", detail) | {"passed": True}
            continue
        detail = (
            f"it has the {keys.label(key)} '{name}', which the list lacks. That money counts in "
            "the totals, as of an item with no days and the list's commonest cells. Add it to the "
            f"list, or correct its name. {near_name(name, keys.items(key))}"
        )
        yield failed_check(block, "unlisted", "warning", detail)


def _unlinked(keys: Keys, series: Mapping[str, LoadedSeries]) -> Iterator[CheckRow]:
    """Yields a warning for each column that holds a list's items but is not named for that list.

    Such a column is not tied to the list, so each item would get the others' money.
    """
    names_by_block: dict[str, dict[str, set[str]]] = defaultdict(lambda: defaultdict(set))
    for line in series.values():
        for column, name in line.keys.items():
            names_by_block[line.block][column].add(plain_item(name))
    for item_list in keys.lists.values():
        names_by_block[item_list.name][item_list.name] = set()
        for column, header in item_list.headers.items():
            cells = (item_list.cell(item, column) for item in item_list.items.values())
            names = {plain_item(cell.text) for cell in cells if cell and cell.is_text}
            names_by_block[item_list.name][header] = names
    for block, names_by_column in names_by_block.items():
        linked = keys.with_coarser(map(keys.key, names_by_column))
        for key, item_list in keys.lists.items():
            if key in linked:
                continue
            for column, names in names_by_column.items():
                is_free = keys.key(column) not in keys.lists
                if is_free and 2 * len(names & item_list.items.keys()) > len(names):
                    detail = (
                        f"its column '{column}' holds the names in [lists.{item_list.name}], but "
                        "is not tied to that list, so a formula for one item takes the total of "
                        f"all. Call the list [lists.{plain_column(column)}], in the formulas too, "
                        "and set its key to the header over its names."
                    )
                    yield failed_check(block, "unlinked", "warning", detail)
