"""From command-line options to the settings that read a file."""

from pathlib import Path
from typing import Any

from pydantic import ValidationError

from forecasting.errors import SettingsError
from forecasting.ingest.cell_view import CellView, inspect_cells
from forecasting.ingest.inspection import Inspection, inspect_file
from forecasting.ingest.lists.inspection import ListInspection, inspect_list
from forecasting.ingest.options import ReadOptions
from forecasting.options import faults


def inspected(
    path: Path, options: ReadOptions, cells: bool
) -> Inspection | ListInspection | CellView:
    """Returns what `freightcast inspect` shows of a file: its cells, its items or its series."""
    if cells:
        return inspect_cells(path, options)
    return inspect_list(path, options) if options.kind == "list" else inspect_file(path, options)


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
        elif key == "split_by":
            given[key] = [*given.get(key, []), value] if value else []
        elif [name for name, _ in set_pairs].count(key) > 1:
            raise SettingsError(f"--set gives '{key}' twice. Give each name once.")
        else:
            given[key] = value.split(",") if key.endswith("_values") else value
    try:
        return ReadOptions.model_validate(given)
    except ValidationError as error:
        raise SettingsError("; ".join(faults(error))) from None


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
