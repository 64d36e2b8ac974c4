"""Builds a model from its name. A model's module is imported only when it is used."""

from collections.abc import Mapping
from importlib import import_module
from typing import Any

from forecasting.errors import SettingsError
from forecasting.models.catalogue import HEADLINE, MODELS
from forecasting.models.contract import Model
from forecasting.names import near_name
from forecasting.series.history import History


def model_class(name: str) -> type[Model]:
    """Returns the class of the named model, or raises `SettingsError` if there is none."""
    if name not in MODELS:
        raise SettingsError(f"There is no model '{name}'. {near_name(name, MODELS)}")
    module, _, attribute = MODELS[name].location.partition(":")
    return getattr(import_module(f"forecasting.models.{module}"), attribute)


def build_model(name: str, settings: Mapping[str, Any] | None = None) -> Model:
    """Returns the named model, with its block of settings checked and applied."""
    family = model_class(name)
    return family(family.Settings.model_validate(dict(settings or {})))


def default_models(history: History) -> list[str]:
    """Returns the names of the models that a review tries on a series that names none."""
    names = ["naive", "ets", "ddhft_ets"]
    if history.kind == "index":
        names += ["curve", "bcr"] if history.curves else ["bcr"]
        if history.frequency == "daily":
            names.append("wnn")
    return [*names, HEADLINE]
