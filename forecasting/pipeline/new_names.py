"""Notices a ship or an account that seems to have a new name, and offers the setting for it."""

import json
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from forecasting.budget.lists.keys import Keys
from forecasting.budget.periods import first_day, name_of
from forecasting.catalogue import published_runs
from forecasting.catalogue.approvals import Approval
from forecasting.execution.run import Run
from forecasting.names import plain_item
from forecasting.pipeline.data import RunData
from forecasting.pipeline.earlier_reviews import earlier_runs, earlier_table
from forecasting.pipeline.lists import lists_of
from forecasting.rows import CheckRow, Columns, failed_check
from forecasting.series.calendar import month_numbers
from forecasting.series.successors import successors
from forecasting.tables import TABLES, to_frame

Row = dict[str, object]
"""An item's filled cells by column, apart from how they are written."""


class _Suspect(NamedTuple):
    """An item that seems to be another's new name."""

    block: str
    key: str
    old: str
    new: str
    reason: str


def new_name_warnings(
    data: RunData, list_items: Columns, approvals: Iterable[Approval]
) -> Iterator[CheckRow]:
    """Yields a warning for each item that seems renamed, with the `[renamed]` entry to write.

    `list_items` is today's table, and is set against the last review's and the approved ones'.
    """
    run, suspects = data.run, dict[tuple[str, str], _Suspect]()
    for suspect in (*_suspects_in_ledgers(data), *_suspects_in_lists(run, list_items, approvals)):
        stated = run.renames.stated.get(key := run.renames.key(suspect.key), ())
        if not any(plain_item(old) == plain_item(suspect.old) for old, _ in stated):
            suspects.setdefault((key, plain_item(suspect.old)), suspect)
    for (key, _), suspect in suspects.items():
        # TOML takes a key once, so the setting has all of that key's names.
        pairs = dict(run.renames.stated.get(key, ()))
        pairs |= {each.old: each.new for (of_key, _), each in suspects.items() if of_key == key}
        entries = ", ".join(f"{_as_key(old)} = {_quoted(new)}" for old, new in pairs.items())
        detail = (
            f"{suspect.reason} If it is renamed, its history and budget are split until you put "
            f"this under [renamed]: {_as_key(suspect.key)} = {{ {entries} }}. If they are two, "
            f"write {_as_key(suspect.old)} = {_quoted(suspect.old)} there."
        )
        yield failed_check(suspect.block, "new_name", "warning", detail)


def _suspects_in_ledgers(data: RunData) -> Iterator[_Suspect]:
    """Yields each ledger item that begins just as another of a similar size stops.

    It skips a pair if a list has both items, or shows that the new one joined at that time.
    """
    keys, subtotals = Keys(lists_of(data.run)), set(data.frame("subtotals")["series_id"])
    ledgers: dict[str, list[str]] = {}
    for name in data.of_kind("flow"):
        if name in data.keys and name not in subtotals and data.first_month(name) is not None:
            ledgers.setdefault(data.sources[name], []).append(name)
    for block, names in ledgers.items():
        labels = list(data.keys[names[0]])
        lines = {tuple(data.keys[name].values()): data.series(name) for name in names}
        months = {items: month_numbers(line.dates) for items, line in lines.items()}
        first = int(min(numbers[0] for numbers in months.values()))
        count = min(max(numbers[-1] for numbers in months.values()) + 1, data.calendar.now) - first
        totals = {
            items: np.bincount(months[items] - first, line.values, count)[:count]
            .astype(float)
            .round(6)
            for items, line in lines.items()
            if len(items) == len(labels)
        }
        for place, old, new, month in successors(totals):
            key = keys.key(labels[place])
            item = keys.item(key, new)
            is_bought = item and keys.lists[key].lifetime(item)[0] >= first_day(first + month - 1)
            if key != "direction" and not (is_bought or (item and keys.item(key, old))):
                reason = f"{new} begins in {name_of(first + month)} as {old} stops, at a like size."
                label = keys.lists[key].name if key in keys.lists else labels[place]
                yield _Suspect(block, label, old, new, reason)


def _suspects_in_lists(
    run: Run, list_items: Columns, approvals: Iterable[Approval]
) -> Iterator[_Suspect]:
    """Yields each item that is new since an earlier review, with the cells of one that has gone."""
    if not list_items:
        return
    today = to_frame(TABLES["list_items"].build(run.run_id, list_items))
    approved = {approval.run_id for approval in approvals}
    others = [row for row in published_runs(run.workspace) if row["run_id"] in approved]
    for earlier in (*earlier_runs(run)[:1], *others):
        then = earlier_table(run, earlier, "list_items")
        new_names: dict[str, str] = {}
        # A charter's cells are the same only once its ship is known to be, so each list gets turns.
        for name in [*run.settings.lists] * 2:
            gone, added = (
                _items_lacking_from(one, other, name)
                for one, other in ((then, today), (today, then))
            )
            for old, cells in gone.items():
                cells = {column: new_names.get(cell, cell) for column, cell in cells.items()}  # type: ignore[call-overload]
                same = (new for new, row in added.items() if cells and row == cells)
                if new := next(same, None):
                    del added[new]
                    new_names[plain_item(old)] = plain_item(new)
                    reason = (
                        f"{old} has gone since the review of {earlier['as_of']}, and {new} is new "
                        "with the same cells."
                    )
                    yield _Suspect(name, name, old, new, reason)


def _items_lacking_from(cells: pd.DataFrame, compared: pd.DataFrame, name: str) -> dict[str, Row]:
    """Returns a list's items that `compared` lacks, with their cells in the columns both have."""
    cells, compared = (
        _latest_listed_cells(rows[rows["list"] == name]) for rows in (cells, compared)
    )
    is_lacking = ~cells["item"].map(plain_item).isin(compared["item"].map(plain_item))
    cells = cells[is_lacking & cells["column"].isin(compared["column"])].dropna(subset="value")
    rows: dict[str, Row] = {}
    for item, column, text, number, day in cells[
        ["item", "column", "value", "number", "day"]
    ].to_numpy():
        meanings = (value for value in (day, number) if pd.notna(value))
        rows.setdefault(item, {})[column] = next(meanings, plain_item(text))
    return rows


def _latest_listed_cells(cells: pd.DataFrame) -> pd.DataFrame:
    """Returns the cells of each item's latest row, less the items that only a close keeps."""
    latest = cells.drop_duplicates(["item", "column"], keep="last")
    return latest[latest["is_listed"].ne(False)]


def _as_key(name: str) -> str:
    """Returns a name as a key in TOML, which needs quotes unless it is one plain word."""
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _quoted(name)


def _quoted(name: str) -> str:
    return json.dumps(name, ensure_ascii=False)
