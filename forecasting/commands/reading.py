"""From command-line options to the settings that read a file."""

from typing import Any

from pydantic import ValidationError

from forecasting.errors import SettingsError
from forecasting.ingest.options import ReadOptions
from forecasting.options import faults


def read_options(arguments: dict[str, Any]) -> ReadOptions:
    given = {
        key: value for key, value in arguments.items() if key in ReadOptions.model_fields and value
    }
    given["where"] = _pairs(arguments["where"], "--where COLUMN=VALUE")
    for key, value in _pairs(arguments["others"], "--set KEY=VALUE").items():
        given[key] = value.split(",") if key.endswith("_values") else value
    try:
        return ReadOptions.model_validate(given)
    except ValidationError as error:
        raise SettingsError("; ".join(faults(error))) from None


def _pairs(texts: list[str] | None, form: str) -> dict[str, str]:
    pairs = {}
    for text in texts or []:
        key, equals, value = text.partition("=")
        if not equals or key in pairs:
            raise SettingsError(f"'{text}' does not fit {form}, with each name given once.")
        pairs[key] = value
    return pairs
