"""Turns the rows of a snapshot's sheets into entries of the settings, and names any bad row."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import pandas as pd
from pydantic import ValidationError

from forecasting.budget.settings import CommentSettings
from forecasting.budget.sheet_rows import SOURCE, with_rows
from forecasting.budget.what_if_settings import AdjustmentSettings
from forecasting.config import Settings
from forecasting.config.references import Names
from forecasting.config.series import OneOffSettings
from forecasting.errors import NothingToPublishError
from forecasting.names import plain_item
from forecasting.options import faults
from forecasting.warehouse.notices import Notice
from forecasting.warehouse.sheets import LAYOUTS, YEAR
from forecasting.warehouse.snapshot import Snapshot

Entry = dict[str, Any]
_MOST_FAULTS = 30
# People write 5% for "5% more", which as a factor would take 95% off.
_SMALL_FACTOR = 0.25


def with_sheets(text: str, settings: Settings, snapshot: Snapshot) -> tuple[str, Snapshot]:
    """Returns the settings' text with the sheets' rows, and the snapshot with any warnings.

    Raises `NothingToPublishError` if a row that would change a figure is wrong. A wrong comment is
    only left out.
    """
    sources = settings.sheets.sources
    checker, entries = _Checker(settings), list[tuple[str, Entry]]()
    errors = [
        f"{name}: {reason}"
        for name, reason in snapshot.faults.to_numpy()
        if name in sources and sources[name].changes_figures
    ]
    warnings: list[Notice] = []
    for name, source in sources.items():
        for file, row, cells in _rows(snapshot.list_cells, name):
            try:
                found = checker.entries(source.block, cells, file, row)
            except ValueError as error:
                fault = f"{file} row {row}: {str(error).rstrip('.')}."
                if source.changes_figures:
                    errors.append(fault)
                else:
                    warnings.append(Notice(name, None, "sheets", "warning", fault))
                continue
            entries += [(source.block, entry) for entry in found]
            if (factor := found[0].get("multiply") if found else None) and factor < _SMALL_FACTOR:
                detail = (
                    f"{file} row {row}: multiply is {factor:g}, which takes off "
                    f"{1 - factor:.0%}. For a change of {factor:.0%}, write {1 + factor:g}."
                )
                warnings.append(Notice(name, None, "sheets", "warning", detail))
    if errors:
        more = [f"and {len(errors) - _MOST_FAULTS} more"] * (len(errors) > _MOST_FAULTS)
        lines = ["Correct the sheets. Nothing was published.", *errors[:_MOST_FAULTS], *more]
        raise NothingToPublishError("\n  ".join(lines))
    notices = [*snapshot.notices.itertuples(index=False), *warnings]
    snapshot = replace(snapshot, notices=pd.DataFrame(notices, columns=Notice._fields))
    return with_rows(text, entries), snapshot


def _rows(cells: pd.DataFrame, source: str) -> Iterator[tuple[str, int, dict[str, Any]]]:
    """Yields each row of a kind of sheet, by file and row, with its cells by key.

    The files go by name, since adjustments act in order and must not swap when one is saved anew.
    """
    cells = cells[(cells["source"] == source) & cells["name"].notna()].astype(object)
    by_row: dict[tuple[str, int], dict[str, Any]] = {}
    for cell in cells.where(cells.notna(), None).itertuples():
        by_row.setdefault((cell.file, int(cell.file_row)), {})[cell.name] = cell
    for place in sorted(by_row):
        yield *place, by_row[place]


class _Checker:
    """Validates the rows of sheets by the rules for entries written in the settings."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        blocks = (*settings.series.items(), *settings.derived.items())
        self._spelt = {plain_item(block.title): name for name, block in blocks if block.title}  # type: ignore[attr-defined]
        self._spelt |= {plain_item(name): name for name, _ in blocks}
        self._targets = {
            (plain_item(name), year): (target, "freightcast.toml")
            for name, targets in settings.targets.items()
            for year, target in targets.items()
        }
        self._seen: dict[tuple, str] = {}

    def entries(self, block: str, cells: dict[str, Any], file: str, row: int) -> list[Entry]:
        """Returns what a row adds to the settings. Raises ValueError with what is wrong with it."""
        entry = entry_of(block, cells)
        if "series" not in entry:
            raise ValueError("its series is empty. Name the line that the row is about")
        if block != "comments":  # A comment may also name a line as an approved plan does.
            entry["series"] = self._series(entry["series"])
        if block == "targets":
            return list(self._of_targets(entry, f"{file} row {row}"))
        try:
            self._check(block, entry)
        except ValidationError as error:
            raise ValueError(
                "; ".join(faults(error)).replace(": is required", " is empty")
            ) from None
        place = f"{file} row {row}"
        if (first := self._seen.setdefault((block, *entry.items()), place)) != place:
            raise ValueError(f"it repeats {first}, and would count twice. Delete one of them")
        return [entry | {SOURCE: [file, row]}]

    def _series(self, written: str) -> str:
        """Returns a series' id, also if its block is written in another case or by its title."""
        names = Names(self._settings.series, self._settings.lists, self._settings)
        if names.block_name(written) or self._settings.block_of(written):
            return written
        if whole := self._spelt.get(plain_item(written)):
            return whole
        head, *items = re.split(r"\.|: ", written, maxsplit=1)
        block = self._spelt.get(plain_item(head))
        return f"{block}.{items[0].replace(', ', '.')}" if block and items else written

    def _check(self, block: str, entry: Entry) -> None:
        if block == "comments":
            CommentSettings.model_validate(entry)
        elif block == "one_offs":
            self._check_names(one_offs=[OneOffSettings.model_validate(entry)])
        else:
            self._check_names(adjustments=[AdjustmentSettings.model_validate(entry)])

    def _check_names(self, **entries: Any) -> None:
        """Raises ValueError if these entries would be refused in the settings."""
        nothing: Entry = {
            "adjustments": [],
            "scenarios": {},
            "targets": {},
            "covenants": {},
            "one_offs": [],
        }
        settings = self._settings.model_copy(update=nothing | entries)
        names = Names(settings.series, settings.lists, settings)
        try:
            names.check_changes()
            names.check_goals()
            names.check_one_offs(settings.one_offs)
        except ValueError as error:
            raise ValueError(str(error).partition(": ")[2]) from None

    def _of_targets(self, entry: Entry, place: str) -> Iterator[Entry]:
        """Yields a row's target for each of its years."""
        name = entry.pop("series")
        self._check_names(targets={name: {}})
        year, target = entry.pop("fiscal_year", None), entry.pop("target", None)
        if (year is None) != (target is None) or not (entry or year):
            raise ValueError("give a year and a target, or a target under a year such as 2027")
        for number, amount in [*entry.items(), *([(year, target)] if year else [])]:
            key = plain_item(name), int(number)
            first, first_place = self._targets.setdefault(key, (amount, place))
            if first != amount:
                raise ValueError(
                    f"{name} has a target for {number} in {first_place} too. Keep one of them"
                )
            yield {"series": name, "fiscal_year": int(number), "target": amount}


def entry_of(block: str, cells: dict[str, Any]) -> Entry:
    """Returns a row's values by key. Raises ValueError if a cell has the wrong type for its key."""
    return {key: _value(block, key, cell) for key, cell in cells.items()}


def _value(block: str, key: str, cell: Any) -> Any:
    """Returns a cell as the date, year, number or text that its key takes."""
    layout = LAYOUTS[block]
    year = YEAR.fullmatch(cell.text) if key in ("month", "fiscal_year") else None
    if key == "series" or key in layout.words:
        return cell.text
    if year:
        return int(year[1])
    if key in layout.dates and cell.day and not YEAR.fullmatch(cell.text):
        return pd.Timestamp(cell.day).date()
    if key not in (*layout.dates, "fiscal_year") and cell.number is not None:
        return cell.number
    wanted = "a date, such as 2027-03-01" if key in layout.dates else "a number"
    wanted = "a year, such as 2027" if key == "fiscal_year" else wanted
    raise ValueError(f"its {key}, '{cell.text}', is not {wanted}. Correct it")
