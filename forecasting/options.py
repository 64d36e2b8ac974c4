"""The base of every block of settings."""

from collections.abc import Iterable
from difflib import get_close_matches
from typing import Any

from pydantic import BaseModel, ConfigDict, model_validator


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
            known = cls.model_fields
            unknown = [
                f"unknown key '{key}'. {suggestion(key, known)}"
                for key in given
                if key not in known
            ]
            if unknown:
                raise ValueError(" ".join(unknown))
        return given
