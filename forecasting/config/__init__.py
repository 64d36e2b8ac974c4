"""freightcast.toml, checked on load."""

import tomllib
from typing import Any, Self

from pydantic import ValidationError, field_validator, model_validator

from forecasting.config.budget import DerivedSettings, ScenarioSettings
from forecasting.config.review import NotifySettings, ReviewSettings
from forecasting.config.series import SeriesSettings
from forecasting.errors import SettingsError
from forecasting.models.registry import model_class
from forecasting.options import Options, faults, suggestion
from forecasting.validation.options import CheckOptions
from forecasting.workspace import Workspace


class Settings(Options):
    review: ReviewSettings = ReviewSettings()
    checks: CheckOptions = CheckOptions()
    series: dict[str, SeriesSettings] = {}
    derived: dict[str, DerivedSettings] = {}
    targets: dict[str, dict[int, float]] = {}
    scenarios: dict[str, ScenarioSettings] = {}
    models: dict[str, dict[str, Any]] = {}
    notify: NotifySettings | None = None

    @field_validator("models")
    @classmethod
    def _model_blocks(cls, blocks: dict[str, dict[str, Any]]) -> dict[str, dict[str, Any]]:
        for name, block in blocks.items():
            try:
                model_class(name).Settings.model_validate(block)
            except ValidationError as error:
                raise ValueError("; ".join(faults(error, name))) from None
        return blocks

    @model_validator(mode="after")
    def _references_resolve(self) -> Self:
        for name, series in self.series.items():
            for other in series.covariates:
                self._require(other, f"series.{name}.covariates")
                if other == name:
                    raise ValueError(f"series.{name}.covariates: a series cannot be its own")
            for other in series.rates.values():
                if self._require(other, f"series.{name}.rates").kind != "index":
                    raise ValueError(f'series.{name}.rates: {other} must have kind = "index"')
        for name, derived in self.derived.items():
            if name in self.series:
                raise ValueError(f"derived.{name}: a series has that name. Rename one")
            named = [part for part in derived.add + derived.subtract if "*" not in part]
            blocks = [self._require(part, f"derived.{name}") for part in named]
            if len({block.kind for block in blocks}) > 1 or not all(b.forecast for b in blocks):
                raise ValueError(f"derived.{name}: its parts must be forecast, and of one kind")
        for name in self.targets.keys() - self.derived.keys():
            self._require(name, "targets")
        for name, scenario in self.scenarios.items():
            if not any(
                scenario.covariates.keys() <= set(s.covariates) for s in self.series.values()
            ):
                raise ValueError(
                    f"scenarios.{name}: no series lists {', '.join(scenario.covariates)} under "
                    "covariates. Add them to the series that the scenario is for"
                )
        return self

    def _require(self, series_id: str, where: str) -> SeriesSettings:
        for name, block in self.series.items():
            if series_id.startswith(f"{name}.") if block.is_split else series_id == name:
                return block
        if series_id in self.series:
            raise ValueError(f"{where}: {series_id} is split. Name one part, as {series_id}.<part>")
        raise ValueError(
            f"{where}: there is no series '{series_id}'. {suggestion(series_id, self.series)}"
        )


def read_settings_text(workspace: Workspace) -> str:
    try:
        content = workspace.settings_file.read_bytes()
        return content.decode(
            "utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
        )
    except (FileNotFoundError, NotADirectoryError):
        raise SettingsError(
            f"There is no freightcast.toml in {workspace.root}. Create one with `freightcast init`."
        ) from None
    except UnicodeError:
        raise SettingsError(f"{workspace.settings_file} is not UTF-8. Save it as UTF-8.") from None


def parse_settings(text: str) -> Settings:
    try:
        return Settings.model_validate(tomllib.loads(text))
    except tomllib.TOMLDecodeError as error:
        raise SettingsError(f"freightcast.toml is not valid TOML: {error}.") from None
    except ValidationError as error:
        raise SettingsError("\n  ".join(["Correct freightcast.toml:", *faults(error)])) from None


def load_settings(workspace: Workspace) -> Settings:
    return parse_settings(read_settings_text(workspace))
