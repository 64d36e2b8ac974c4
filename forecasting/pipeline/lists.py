"""A run's lists, from its snapshot and its settings."""

from collections import Counter
from collections.abc import Iterator, Mapping
from difflib import get_close_matches
from functools import lru_cache

import pandas as pd

from forecasting.budget.lists.items import Cell, Item, ItemList
from forecasting.config import Settings
from forecasting.errors import NothingToPublishError
from forecasting.execution.run import Run
from forecasting.names import plain_column, plain_item, without_unit
from forecasting.rows import CheckRow, failed_check


def require_lists(run: Run) -> None:
    """A budget without one of its lists, or on an outdated one, would look right and be wrong."""
    faults = run.frame("faults").to_numpy()
    if reasons := [f"lists.{name}: {why}" for name, why in faults if name in run.settings.lists]:
        raise NothingToPublishError(
            "\n  ".join(["A list cannot be used, so nothing was published.", *reasons])
        )


@lru_cache(maxsize=1)
def lists_of(run: Run) -> tuple[ItemList, ...]:
    return tuple(_item_list(run, name) for name in run.settings.lists)


def default_checks(run: Run) -> Iterator[CheckRow]:
    """A default that misses its column would stand for every item, whatever the sheet says."""
    for own in lists_of(run):
        free = own.headers.keys() - own.defaults.keys() - {own.start, own.end}
        for column in (column for column in own.defaults if column not in own.headers):
            near = get_close_matches(column, free, cutoff=0.8) or sorted(
                c for c in free if column in c
            )
            if near:
                detail = (
                    f"defaults names '{column}', which is no column, so it holds for every item. "
                    f"If '{own.headers[near[0]]}' is meant, use that name there and in the "
                    "formulas."
                )
                yield failed_check(own.name, "list_defaults", "warning", detail)


def _item_list(run: Run, name: str) -> ItemList:
    own = run.settings.lists[name]
    columns, cells = (run.frame(part) for part in ("list_columns", "list_cells"))
    headers = dict(columns.loc[columns["source"] == name, ["name", "header"]].to_numpy())
    names = _column_names(headers, own.date_columns, _in_formulas(run.settings))

    def named(column: str) -> str:
        return names.get(plain_column(column), plain_column(column))

    return ItemList(
        name,
        _items(cells[cells["source"] == name], names),
        {names[column]: header for column, header in headers.items()},
        plain_column(own.key or name),
        *own.date_columns,
        like=named(own.like) if own.like else None,
        may_overlap=own.may_overlap,
        defaults={named(column): Cell.of(value) for column, value in own.defaults.items()},
    )


def _column_names(
    headers: Mapping[str, str], fixed: tuple[str, ...], in_formulas: set[str]
) -> dict[str, str]:
    """For each name that a column answers to, the one that it goes by.

    `Rate (USD)` is rate_usd, or rate where the formulas call it that.
    """
    shorts = {column: plain_column(without_unit(header)) for column, header in headers.items()}
    counts, names = Counter(shorts.values()), {column: column for column in headers}
    for column, short in shorts.items():
        if counts[short] == 1 and short not in headers and column not in fixed:
            is_short = short in in_formulas and column not in in_formulas
            names[column] = names[short] = short if is_short else column
    return names


def _in_formulas(settings: Settings) -> set[str]:
    """The last word of each name that may be a cell's."""
    formulas = (*settings.derived.values(), *settings.covenants.values())
    names = [name for own in formulas for name in own.named]  # type: ignore[attr-defined]
    names += [str(cell) for own in settings.derived.values() for cell in own.opening.values()]
    return {plain_column(name.rpartition(".")[2]) for name in names if "." in name}


def _items(rows: pd.DataFrame, names: Mapping[str, str]) -> dict[str, Item]:
    items, cells = {}, dict[str, dict[str, Cell]]()
    rows = rows.astype(object).where(rows.notna(), None)
    for row in rows.itertuples():
        if (plain := plain_item(row.item)) not in items:
            cells[plain] = {}
            items[plain] = Item(row.item, cells[plain], row.file, row.file_row, row.load_id)
        if row.name:
            cells[plain][names[row.name]] = Cell(row.text, row.number, row.day and row.day.date())
    return items
