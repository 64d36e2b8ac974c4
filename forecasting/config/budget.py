"""The blocks that build a budget on the forecasts."""

from datetime import date
from fnmatch import fnmatchcase

from pydantic import Field

from forecasting.options import Options


class DerivedSettings(Options):
    add: list[str] = Field(min_length=1)
    subtract: list[str] = []
    """Series ids, in which * stands for any text."""
    unit: str | None = None

    def signs(self, series_ids: list[str]) -> dict[str, int]:
        """Each part's sign. A pattern that matches nothing stands for itself."""
        signs: dict[str, int] = {}
        for sign, patterns in ((1, self.add), (-1, self.subtract)):
            for pattern in patterns:
                wild = pattern.replace("[", "[[]").replace("?", "[?]")
                for name in [s for s in series_ids if fnmatchcase(s, wild)] or [pattern]:
                    signs[name] = signs.get(name, 0) + sign
        return signs


class ScenarioSettings(Options):
    description: str | None = None
    covariates: dict[str, float | dict[date, float]] = Field(min_length=1)
    """A level held from now on, or levels by the date from which each holds."""
