"""Warns of loads that still count, though today's settings would read other figures from them.

A change of settings reads the inbox again. It cannot reach an archived file, or an earlier version
that counts again after a withdrawal.
"""

import json
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from forecasting.ingest.cells import plain
from forecasting.ingest.ledgers.signs import side_of
from forecasting.ingest.options import ROW_ROLES, ReadOptions
from forecasting.warehouse.database import Connection
from forecasting.warehouse.ledgers.loads import listed_ids
from forecasting.warehouse.notices import Notice
from forecasting.warehouse.options import SourceOptions
from forecasting.warehouse.readings import READ_AS

_SIGNS = ("credit_column", "debit_column", "direction_column", "unmarked")
_WORDS = ("credit_values", "debit_values")
_FIGURES: tuple[str, ...] = ("value_column", "date_column", "where", "exclude", "select", "spread")
_FIGURES += (*ROW_ROLES, "area", "year", "cumulative", "closing_entries", "fee_column")
# A file that loaded without these left no choice, so to add one changes nothing.
_ANSWERS = ("date_order", "decimal_mark", "sheet", "member")
_LOADS = f"""SELECT source, load_id, file, read_options, any_value(detail) FROM loads
    LEFT JOIN (FROM load_notes WHERE name = '{READ_AS}') USING (load_id)
    WHERE load_id IN ({{}}) GROUP BY ALL ORDER BY load_id DESC"""
_REMEDY = (
    "Put that version of the file into the inbox, load a new export of its dates, or withdraw it."
)


def old_settings_notices(
    connection: Connection, sources: Mapping[str, SourceOptions], counted: Iterable[int]
) -> Iterator[Notice]:
    """Yields a warning for each source of which a counted load was read with other settings."""
    loads: dict[str, list[str]] = {}
    settings: dict[str, dict[str, None]] = {}
    rows = connection.execute(_LOADS.format(listed_ids(counted))).fetchall()
    for name, load_id, file, read_options, choices in rows:
        # A curve's settings are followed by the day in its file's name.
        then = json.JSONDecoder().raw_decode(read_options)[0]
        if name in sources and (
            keys := _changed_settings(then, json.loads(choices or "{}"), sources[name])
        ):
            loads.setdefault(name, []).append(f"load {load_id} ({file})")
            settings.setdefault(name, {}).update(dict.fromkeys(keys))
    for name, (newest, *others) in loads.items():
        is_of_signs = any(key in (*_SIGNS, *_WORDS) for key in settings[name])
        risk = "have the opposite sign" if is_of_signs else "not be those that you now ask for"
        detail = (
            f"{newest} still counts as it was read before the change of "
            f"{' and '.join(settings[name])}, so its figures may {risk}. {_REMEDY}"
        )
        detail += f" The same goes for {', '.join(others[:5])}" if others else ""
        detail += f" and {len(others) - 5} more." if others[5:] else "." if others else ""
        yield Notice(name, None, "signs" if is_of_signs else "reading", "warning", detail)


def _changed_settings(
    then: dict[str, Any], choices: dict[str, str], source: SourceOptions
) -> list[str]:
    """Returns the settings by which a load's figures may differ from those of a reading today.

    `then` has the settings that it was read with, and `choices` what was detected in its file.
    """
    now = json.loads(source.reading_key())
    keys = [
        key
        for key in (*_SIGNS, *_FIGURES)
        if then.get(key) != now.get(key) and (key in then or not _was_detected(key, now, choices))
    ]
    keys += [key for key in _ANSWERS if key in then and then[key] != now.get(key, then[key])]
    old_words = ReadOptions(kind="flow", **{key: then.get(key, []) for key in _WORDS})
    for key, other_side in zip(_WORDS, ("debit", "credit"), strict=True):
        if any(side_of(word, old_words) == other_side for word in now.get(key, [])):
            keys.append(key)
    return keys


def _was_detected(key: str, now: dict[str, Any], choices: dict[str, str]) -> bool:
    """Returns whether a new setting merely has the value that was detected in a load's file."""
    amounts, _, direction = choices.get("Values", "").partition(" signed by ")
    credit, _, debit = amounts.partition(" less ")
    detected = {
        "value_column": amounts,
        "credit_column": credit if debit else "",
        "debit_column": debit,
        "direction_column": direction,
        "date_column": choices.get("Dates", ""),
        "unmarked": choices.get("Side of unmarked amounts", now[key] if choices else ""),
    }
    return key in detected and plain(detected[key]) == plain(now[key])
