"""The base of every block of settings."""

import re
from collections.abc import Mapping
from typing import Any

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from forecasting.names import near_name

_MAY_HOLD_SECRETS = {"url", "headers", "database", "notify"}


class Options(BaseModel):
    """Immutable settings that refuse an unknown key and suggest the right one."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, given: Any) -> Any:
        if isinstance(given, dict):
            known = [field.alias or name for name, field in cls.model_fields.items()]
            unknown = [
                f"unknown key '{key}'. {near_name(key, known)}" for key in given if key not in known
            ]
            if unknown:
                raise ValueError(" ".join(unknown))
        return given


def faults(error: ValidationError, *within: str) -> list[str]:
    """Returns a line for each wrong setting, which begins with its place, as in series.bdi.kind.

    `within` are the keys that lead to the block that was checked. A list's entries count from 1.
    """
    lines = []
    for fault in error.errors():
        steps = (step + 1 if isinstance(step, int) else step for step in (*within, *fault["loc"]))
        place = ".".join(map(str, steps))
        message = re.sub(r"^Value error, ", "", fault["msg"]).replace(
            "Field required", "is required"
        )
        if fault["type"] not in ("value_error", "missing") and _may_be_shown(fault):
            message += f", not {fault['input']!r}"
        lines.append(f"{place}: {message}" if place else message)
    return lines


def _may_be_shown(fault: Mapping[str, Any]) -> bool:
    """Returns whether the wrong value may be quoted in the error.

    The error is mailed, and a whole block or an address may hold a secret.
    """
    given = fault["input"]
    is_private = not _MAY_HOLD_SECRETS.isdisjoint(fault["loc"])
    return not is_private and not re.search(r"://|[{]", repr(given))
