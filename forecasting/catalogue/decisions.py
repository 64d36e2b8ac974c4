"""Reads and writes the JSON files in which approvals and closes are kept."""

from pathlib import Path
from typing import TypeVar

from pydantic import TypeAdapter, ValidationError

from forecasting.errors import FreightcastError
from forecasting.files import flush_to_disk, replacing

Decision = TypeVar("Decision")


def read_decisions(path: Path, form: TypeAdapter[list[Decision]], redo: str) -> list[Decision]:
    """Returns a file's entries, or none if there is no file. `redo` says how to make them anew."""
    try:
        return form.validate_json(path.read_bytes())
    except FileNotFoundError:
        return []
    except ValidationError:
        raise FreightcastError(
            f"{path} is damaged. Restore it from a backup, or delete it and {redo}."
        ) from None


def write_decisions(path: Path, form: TypeAdapter[list[Decision]], entries: list[Decision]) -> None:
    """Replaces the file in one step, so that no reader sees a part of it."""
    with replacing(path) as temporary:
        temporary.write_bytes(form.dump_json(entries, indent=2))
        flush_to_disk(temporary)
