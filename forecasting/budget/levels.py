"""Figures that the settings give by date, and the ways in which they may change a line.

The settings need these, so nothing heavy is imported here.
"""

from datetime import date
from typing import Literal

Action = Literal["set", "fix", "add", "multiply"]
Levels = float | dict[date, float]
"""One number, or numbers that each hold from their date until the next."""


def dated(levels: Levels, start: date = date.min) -> dict[date, float]:
    """Returns the levels by date, in order. A single number holds from `start`."""
    return dict(sorted(levels.items())) if isinstance(levels, dict) else {start: levels}
