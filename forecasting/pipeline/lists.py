"""A run's lists, from its snapshot and its settings."""

from collections import Counter
from collections.abc import Iterator, Mapping
from difflib import get_close_matches
from functools import lru_cache
from typing import cast

import pandas as pd

from forecasting.budget.late_edits import late_edits
from forecasting.budget.lists.items import Cell, Item, ItemList, amended
from forecasting.budget.renames import Renames
from forecasting.config import Settings
from forecasting.errors import NothingToPublishError
from forecasting.execution.run import Run
from forecasting.names import plain_column, plain_item, without_unit
from forecasting.pipeline.closes import closed_months
from forecasting.pipeline.earlier_names import with_new_cells
from forecasting.rows import CheckRow, failed_check


def require_lists(run: Run) -> None:
    """Raises `NothingToPublishError` if one of the run's lists cannot be used.

    A budget without one of its lists, or on an outdated one, would look right and be wrong.
    """
    faults = run.frame("faults").to_numpy()
    if reasons := [f"lists.{name}: {why}" for name, why in faults if name in run.settings.lists]:
        raise NothingToPublishError(
            "\n  ".join(["A list cannot be used, so nothing was published.", *reasons])
        )


@lru_cache(maxsize=1)
def lists_of(run: Run) -> tuple[ItemList, ...]:
    """Returns the run's lists, with the closed months as they were."""
    lists = _lists_as_loaded(run)
    for closed in closed_months(run):
        lists = tuple(map(closed.over_list, lists))
    return lists


def late_edit_checks(run: Run) -> Iterator[CheckRow]:
    """Yields a warning for each row that has been edited for months that are closed."""
    for closed in closed_months(run)[:1]:
        for sheet in _lists_as_loaded(run):
            changes_on = plain_column(run.settings.lists[sheet.name].changes_on or "")
            yield from late_edits(closed, sheet, {changes_on, *_in_formulas(run.settings)})


@lru_cache(maxsize=1)
def _lists_as_loaded(run: Run) -> tuple[ItemList, ...]:
    return tuple(_item_list(run, name) for name in run.settings.lists)


def default_checks(run: Run) -> Iterator[CheckRow]:
    """Yields a warning for each default that names no column of its list, but is near to one.

    Such a default would stand for every item, whatever the sheet says.
    """
    for item_list in lists_of(run):
        without_default = (
            item_list.headers.keys() - item_list.defaults.keys() - {item_list.start, item_list.end}
        )
        for column in (column for column in item_list.defaults if column not in item_list.headers):
            containing = sorted(name for name in without_default if column in name)
            near = get_close_matches(column, without_default, cutoff=0.8) or containing
            if near:
                detail = (
                    f"defaults names '{column}', which is no column, so it holds for every item. "
                    f"If '{item_list.headers[near[0]]}' is meant, use that name there and in the "
                    "formulas."
                )
                yield failed_check(item_list.name, "list_defaults", "warning", detail)


def _item_list(run: Run, name: str) -> ItemList:
    """Returns one list with its items, from the run's snapshot and its block of settings."""
    settings = run.settings.lists[name]
    columns, cells = (run.frame(part) for part in ("list_columns", "list_cells"))
    headers = dict(columns.loc[columns["source"] == name, ["name", "header"]].to_numpy())
    names = _column_names(headers, settings.date_columns, _in_formulas(run.settings))
    cells = _renamed(cells[cells["source"] == name], name, names, run.renames)

    def column_name(column: str) -> str:
        return names.get(plain_column(column), plain_column(column))

    return ItemList(
        name,
        _items(cells, names, column_name(settings.changes_on or "")),
        {names[column]: header for column, header in headers.items()},
        plain_column(settings.key_column or name),
        *settings.date_columns,
        like=column_name(settings.like) if settings.like else None,
        may_overlap=settings.may_overlap,
        defaults={
            column_name(column): run.renames.new_cell(column_name(column), Cell.of(value))
            for column, value in settings.defaults.items()
        },
    )


def _column_names(
    headers: Mapping[str, str], date_columns: tuple[str, ...], in_formulas: set[str]
) -> dict[str, str]:
    """Returns the name that each column goes by, keyed by every plain name that it answers to.

    `Rate (USD)` is rateusd, or rate where the formulas call it that. Date columns keep their names.
    """
    short_names = {column: plain_column(without_unit(header)) for column, header in headers.items()}
    counts, names = Counter(short_names.values()), {column: column for column in headers}
    for column, short in short_names.items():
        if counts[short] == 1 and short not in headers and column not in date_columns:
            is_short = short in in_formulas and column not in in_formulas
            names[column] = names[short] = short if is_short else column
    return names


def _in_formulas(settings: Settings) -> set[str]:
    """Returns the columns that formulas and openings may read: each dotted name's last word."""
    formulas = (*settings.derived.values(), *settings.covenants.values())
    names = [name for block in formulas for name in block.named]  # type: ignore[attr-defined]
    names += [str(cell) for block in settings.derived.values() for cell in block.opening.values()]
    return {plain_column(name.rpartition(".")[2]) for name in names if "." in name}


def _renamed(
    cells: pd.DataFrame, list_name: str, names: Mapping[str, str], renames: Renames
) -> pd.DataFrame:
    """Returns a list's cells with today's names for their items, and for those that they name."""
    if not renames:
        return cells
    items = [renames.new_name(list_name, item) for item in cells["item"]]
    return with_new_cells(cells.assign(item=items), cells["name"].map(names), "text", renames)


def _items(cells: pd.DataFrame, names: Mapping[str, str], changes_on: str) -> dict[str, Item]:
    """Returns a list's items by their plain names, from a row for each of their cells."""
    by_item: dict[str, dict[tuple, Item]] = {}
    for cell in cells.astype(object).where(cells.notna(), None).itertuples():
        rows, place = by_item.setdefault(plain_item(cell.item), {}), (cell.load_id, cell.file_row)
        if place not in rows:
            rows[place] = Item(cell.item, {}, cell.file, cell.file_row, cell.load_id)
        if cell.name:
            filled = Cell(cell.text, cell.number, cell.day and cell.day.date())
            cast(dict, rows[place].cells)[names[cell.name]] = filled
    return {name: amended([*rows.values()], changes_on) for name, rows in by_item.items()}
