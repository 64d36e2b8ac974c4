"""What is wrong between lists, and between a list and a ledger."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from datetime import date

from forecasting.budget.inputs import LoadedSeries
from forecasting.budget.lists.items import Item, ItemList
from forecasting.budget.lists.keys import Keys
from forecasting.names import near_name, plain_column, plain_item
from forecasting.rows import CheckRow, failed_check


def list_faults(keys: Keys) -> Iterator[str]:
    """No figure can be trusted while one of these stands."""
    for own in keys.lists.values():
        if own.like and own.like not in own.columns:
            offer = near_name(own.like, own.columns.values())
            yield f"lists.{own.name}.like: the list has no column '{own.like}'. {offer}"
    for _, item, owners, name in _links(keys):
        if not keys.item(keys.key(owners.name), name):
            offer = near_name(name, (other.name for other in owners.items.values()))
            yield f"{item.place}: there is no {owners.name} '{name}'. {offer}"


def list_warnings(
    keys: Keys, series: Mapping[str, LoadedSeries], since: date
) -> Iterator[CheckRow]:
    """Days before `since` are in no budget year, and are not judged."""
    held: dict[tuple[str, str, str], list[tuple[date, date, Item]]] = defaultdict(list)
    for own, item, owners, name in _links(keys):
        owner, (first, last) = keys.item(keys.key(owners.name), name), own.lifetime(item)
        if not owner or own.may_overlap or own.start not in own.columns or last < since:
            continue
        held[own.name, owners.name, owner.name].append((first, last, item))
        begins, ends = owners.lifetime(owner)
        if last > ends or (first < begins and begins > since):
            side = f"outlasts {owner.name}, which ends on {ends}"
            side = side if last > ends else f"starts before {owner.name}, on {begins}"
            yield _dates_warning(own.name, f"{item.place} {side}. All of its days count.")
    for (name, _, owner_name), spells in held.items():
        (_, until, latest), *later = sorted(spells, key=lambda spell: spell[:2])
        for first, last, item in later:
            if first <= until and min(last, until) >= since:
                detail = f"{item.place} overlaps {latest.place} on {owner_name}, from {first}."
                yield _dates_warning(name, f"{detail} Those days count twice.")
            if last > until:
                until, latest = last, item
    yield from _unlisted(keys, series)
    yield from _unlinked(keys, series)


def _links(keys: Keys) -> Iterator[tuple[ItemList, Item, ItemList, str]]:
    """Each item that names one of another list, with that list and the name."""
    for key, own in keys.lists.items():
        for other, column in keys.columns[key].items():
            for item in own.items.values() if other in keys.lists else ():
                if cell := own.cell(item, column):
                    yield own, item, keys.lists[other], cell.text


def _dates_warning(name: str, detail: str) -> CheckRow:
    remedy = f"Correct the dates, or set may_overlap = true in [lists.{name}]."
    return failed_check(name, "list_dates", "warning", f"{detail} {remedy}")


def _unlisted(keys: Keys, series: Mapping[str, LoadedSeries]) -> Iterator[CheckRow]:
    found = {
        (line.block, keys.key(key), name): None
        for line in series.values()
        if line.in_totals and line.kind != "index"
        for key, name in line.keys.items()
        if keys.key(key) in keys.lists and not keys.item(keys.key(key), name)
    }
    for block, key, name in found:
        detail = (
            f"it has the {keys.label(key)} '{name}', which the list lacks. That money counts in "
            "the totals, as of an item with no days and the list's commonest cells. Add it to the "
            f"list, or correct its name. {near_name(name, keys.items(key))}"
        )
        yield failed_check(block, "unlisted", "warning", detail)


def _unlinked(keys: Keys, series: Mapping[str, LoadedSeries]) -> Iterator[CheckRow]:
    """A column with a list's items under another name. Each item would get the others' money."""
    columns: dict[str, dict[str, set[str]]] = defaultdict(lambda: defaultdict(set))
    for line in series.values():
        for column, name in line.keys.items():
            columns[line.block][column].add(plain_item(name))
    for own in keys.lists.values():
        columns[own.name][own.name] = set()
        for column, header in own.headers.items():
            cells = filter(None, (own.cell(item, column) for item in own.items.values()))
            columns[own.name][header] = {plain_item(cell.text) for cell in cells if cell.is_text}
    for block, held in columns.items():
        linked = keys.with_coarser(map(keys.key, held))
        for own in (own for key, own in keys.lists.items() if key not in linked):
            for column, names in held.items():
                is_free = keys.key(column) not in keys.lists
                if is_free and 2 * len(names & own.items.keys()) > len(names):
                    detail = (
                        f"its column '{column}' holds the names in [lists.{own.name}], but is not "
                        "tied to that list, so a formula for one item takes the total of all. "
                        f"Call the list [lists.{plain_column(column)}], in the formulas too, and "
                        "set its key to the header over its names."
                    )
                    yield failed_check(block, "unlinked", "warning", detail)
