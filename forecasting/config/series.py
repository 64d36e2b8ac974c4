"""A `[series.<name>]` block."""

from pydantic import Field, field_validator

from forecasting.models.catalogue import MODELS
from forecasting.options import suggestion
from forecasting.validation.options import CheckOptions
from forecasting.warehouse.options import SourceOptions


class SeriesSettings(SourceOptions):
    unit: str | None = None
    models: list[str] | None = Field(None, min_length=1)
    covariates: list[str] = []
    forecast: bool = True
    positive: bool | None = None
    checks: CheckOptions = CheckOptions()

    @field_validator("models")
    @classmethod
    def _known_models(cls, names: list[str] | None) -> list[str] | None:
        for name in names or []:
            if name not in MODELS:
                raise ValueError(f"there is no model '{name}'. {suggestion(name, MODELS)}")
        return names and list(dict.fromkeys(names))

    @property
    def is_split(self) -> bool:
        return bool(self.split_by) or self.direction == "both"
