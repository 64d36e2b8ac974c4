"""The rows that `[sheets]` adds to the settings.

A run keeps them at the end of its settings' text, so that whatever reads that text has them too.
"""

import json
import tomllib
from collections.abc import Callable, Iterable, Mapping
from datetime import date
from typing import Any, Self

from pydantic import PrivateAttr, model_validator

from forecasting.options import Options

_TABLE = "sheet_rows"
SOURCE = "in_sheet"
"""The key under which such a row has its file and its row's number."""


class SheetRow(Options):
    """An entry of the settings that may come from a row of a sheet."""

    _source: tuple[str, int] | None = PrivateAttr(None)

    @model_validator(mode="wrap")
    @classmethod
    def _note_source(cls, given: Any, validated: Callable[[Any], Self]) -> Self:
        """Validates an entry, and moves its file and row, if it has them, into `_source`."""
        if not isinstance(given, dict) or SOURCE not in given:
            return validated(given)
        entry = validated({key: value for key, value in given.items() if key != SOURCE})
        file, row = given[SOURCE]
        entry._source = file, row
        return entry

    @property
    def source(self) -> tuple[str, int] | None:
        """Returns its file and row, or None if it is written in the settings."""
        return self._source

    @property
    def place(self) -> str:
        """Returns its file and row in words, or nothing if it is written in the settings."""
        return "{} row {}".format(*self._source) if self._source else ""


def with_rows(text: str, rows: Iterable[tuple[str, Mapping[str, Any]]]) -> str:
    """Returns the settings' text with these (block, row) pairs in place of any sheet rows."""

    def as_toml(value: object) -> str:
        if isinstance(value, date):
            return value.isoformat()
        return json.dumps(value, ensure_ascii=False).replace("\x7f", " ")

    tables = (
        "\n".join([f"\n[[{_TABLE}.{block}]]", *(f"{key} = {as_toml(row[key])}" for key in row)])
        for block, row in rows
    )
    return text.partition(f"\n[[{_TABLE}.")[0] + "".join(tables)


def blocks_of(text: str) -> dict[str, Any]:
    """Returns the parsed settings, with the rows from sheets added to their blocks."""
    blocks = tomllib.loads(text)
    for block, rows in blocks.pop(_TABLE, {}).items():
        if block == "targets":
            for row in rows:
                targets = blocks.setdefault(block, {}).setdefault(row["series"], {})
                targets[str(row["fiscal_year"])] = row["target"]
        else:
            blocks[block] = [*blocks.get(block, ()), *rows]
    return blocks
