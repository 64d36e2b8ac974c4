"""From command-line options to the settings that read a file."""

import json
from contextlib import suppress
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from forecasting.errors import InputError, SettingsError
from forecasting.ingest.cell_view import CellView, inspect_cells
from forecasting.ingest.drawing import draw
from forecasting.ingest.findings import Findings
from forecasting.ingest.inspection import Inspection, inspect_file
from forecasting.ingest.lists.inspection import ListInspection, inspect_list
from forecasting.ingest.options import ROW_ROLES, ReadOptions
from forecasting.options import faults
from forecasting.progress import log


def inspected(
    path: Path, options: ReadOptions, cells: bool, page: Path | None = None
) -> Inspection | ListInspection | CellView:
    """Returns what `freightcast inspect` shows of a file: its cells, its items or its series.

    If `page` is given, it draws the file there, also when the file is refused.
    """
    if page:
        inspection = _inspect_and_draw(path, options, page)
        return inspect_cells(path, options) if cells else inspection
    if cells:
        return inspect_cells(path, options)
    return inspect_list(path, options) if options.kind == "list" else inspect_file(path, options)


def _inspect_and_draw(path: Path, options: ReadOptions, page: Path) -> Inspection | ListInspection:
    """Returns a file's inspection, and writes an HTML page that shows how it was read.

    The page is also written if the file is refused.
    """
    if (
        page.is_dir()
        or (page.exists() and page.suffix.lower() not in (".html", ".htm"))
        or page.resolve() == path.resolve()
    ):
        raise SettingsError(f"--html would replace {page}. Give it a new name, such as sheet.html.")
    by_sheet: dict[str, Findings] = {}

    def write(verdict: str, is_refused: bool) -> None:
        page.parent.mkdir(parents=True, exist_ok=True)
        page.write_text(draw(path, options, by_sheet, verdict, is_refused), encoding="utf-8")
        log.info("Drew the sheet in %s", page)

    try:
        inspection = (inspect_list if options.kind == "list" else inspect_file)(
            path, options, by_sheet
        )
    except InputError as error:
        write(f"Refused. {error}", True)
        raise
    if isinstance(inspection, Inspection) and options.kind in ("flow", "plan"):
        write(f"Tied to {inspection.tied_to}.", False)
    else:
        write(f"Read with the kind {options.kind}.", False)
    return inspection


def read_options(arguments: dict[str, Any]) -> ReadOptions:
    """Returns the reading settings that a command's arguments give, with --where and --set."""
    given = {
        key: value for key, value in arguments.items() if key in ReadOptions.model_fields and value
    }
    given["where"], given["exclude"] = {}, {}
    for column, value in _pairs(arguments["where"], "--where COLUMN=VALUE"):
        _add_choice(given["where"], column, value)
    set_pairs = _pairs(arguments["others"], "--set KEY=VALUE")
    for key, value in set_pairs:
        setting, _, column = key.partition(".")
        if setting in ("where", "exclude"):
            if not column:
                raise SettingsError(f"Name the column too, as in --set {key}.COLUMN=VALUE.")
            _add_choice(given[setting], column, value)
        elif setting == "control":
            if not column:
                raise SettingsError("Name the period too, as in --set control.2026=1440000.")
            given["control"] = given.get("control", {}) | {column: value}
        elif key in ("split_by", "key", *ROW_ROLES):
            given[key] = [*given.get(key, []), *_entries(value)] if value else []
        elif [name for name, _ in set_pairs].count(key) > 1:
            raise SettingsError(f"--set gives '{key}' twice. Give each name once.")
        else:
            given[key] = value.split(",") if key.endswith("_values") else value
    try:
        return ReadOptions.model_validate(given)
    except ValidationError as error:
        raise SettingsError("; ".join(faults(error))) from None


def _entries(value: str) -> list[str]:
    """Returns one entry as a list, or the entries of a list that is written as in the settings."""
    with suppress(json.JSONDecodeError):
        if value.startswith("["):
            return json.loads(value)
    return [value]


def _add_choice(choices: dict[str, Any], column: str, value: str) -> None:
    """Adds a value to a column's filter. A column that is given again may hold either value."""
    earlier = choices.get(column)
    if not earlier:
        choices[column] = value
    elif isinstance(earlier, str):
        choices[column] = [earlier, value]
    else:
        choices[column] = [*earlier, value]


def _pairs(texts: list[str] | None, form: str) -> list[tuple[str, str]]:
    """Returns each KEY=VALUE text as a pair. Raises `SettingsError`, quoting `form`, without =."""
    pairs = [text.partition("=") for text in texts or []]
    for key, equals, _ in pairs:
        if not equals:
            raise SettingsError(f"'{key}' does not fit {form}.")
    return [(key, value) for key, _, value in pairs]
