"""The base of every block of settings."""

import re
from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from typing import Any

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

_MAY_HOLD_SECRETS = {"url", "headers", "database", "notify"}


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest of `known`, or all of them where none is near."""
    choices = sorted(known)
    if nearest := get_close_matches(word.lower(), choices, n=1):
        return f"Did you mean '{nearest[0]}'?"
    return f"Choose from: {', '.join(choices[:40])}." if choices else "There are none."


class Options(BaseModel):
    """Immutable settings that refuse an unknown key and suggest the right one."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, given: Any) -> Any:
        if isinstance(given, dict):
            known = [field.alias or name for name, field in cls.model_fields.items()]
            unknown = [
                f"unknown key '{key}'. {suggestion(key, known)}"
                for key in given
                if key not in known
            ]
            if unknown:
                raise ValueError(" ".join(unknown))
        return given


def faults(error: ValidationError, *within: str) -> list[str]:
    """A line for each wrong setting, with its place. A list's entries count from 1."""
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
    """The error is mailed, and a whole block or an address may hold a secret."""
    given = fault["input"]
    is_private = not _MAY_HOLD_SECRETS.isdisjoint(fault["loc"])
    return not is_private and not re.search(r"://|[{]", repr(given))
