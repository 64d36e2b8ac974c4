"""Every model by name. A model's module is imported only when it is used."""

from collections.abc import Mapping
from importlib import import_module
from typing import Any, NamedTuple

from forecasting.errors import SettingsError
from forecasting.models.contract import Model
from forecasting.options import suggestion
from forecasting.series.history import History

HEADLINE = "headline"


class Entry(NamedTuple):
    location: str
    summary: str


MODELS: dict[str, Entry] = {
    "headline": Entry("evaluation.headline:Headline", "The calibrated combination to budget by"),
    "naive": Entry("models.naive:Naive", "The last monthly value"),
    "seasonal_naive": Entry("models.naive:SeasonalNaive", "The same month a year earlier"),
    "ets": Entry("models.ets.model:Ets", "Automatic exponential smoothing"),
    "ddhft_ets": Entry(
        "models.ddhft_ets:DdhftEts", "ETS on the trend; its intervals cover the trend"
    ),
    "theta": Entry("models.theta:Theta", "The Theta method"),
    "log_theta": Entry("models.theta:LogTheta", "Theta on logs, with shrunken seasonality"),
    "reversion": Entry("models.reversion:Reversion", "The latest value, drawn back to its norm"),
    "robust": Entry("models.robust:Robust", "A recent median that ignores spikes"),
    "wnn": Entry("models.wnn.model:Wnn", "Wavelet neural network on daily values"),
    "wann": Entry("models.wann.model:Wann", "Neural network on wavelet components"),
    "ann": Entry("models.wann.model:Ann", "Neural network on plain returns"),
    "bcr": Entry("models.bcr.model:Bcr", "Bayesian compressed regression"),
    "ar1": Entry("models.arima:Ar1", "First-order autoregression"),
    "arma": Entry("models.arima:Arma", "ARMA(1,1)"),
    "arima": Entry("models.arima:Arima", "ARIMA of a fixed order"),
    "arima_bic": Entry("models.arima:ArimaBic", "ARIMA with its order chosen by BIC"),
    "sarima": Entry("models.arima:Sarima", "Seasonal ARIMA"),
    "holt_winters": Entry("models.holt_winters:HoltWinters", "Holt-Winters smoothing"),
    "garch": Entry("models.garch:Garch", "Autoregression with GARCH(1,1) errors"),
    "arar": Entry("models.drifting:Arar", "AR(1) with drifting coefficients"),
    "armaar": Entry("models.drifting:Armaar", "ARMA(1,1) with drifting coefficients"),
    "darar": Entry("models.drifting:Darar", "ARAR on first differences"),
    "darmaar": Entry("models.drifting:Darmaar", "ARMAAR on first differences"),
    "bvar": Entry("models.bvar:Bvar", "Bayesian VAR with a Minnesota prior"),
    "tvp_bvar": Entry("models.bvar:TvpBvar", "Bayesian VAR with drifting coefficients"),
    "chen": Entry("models.fuzzy:Chen", "Chen's fuzzy time series on levels"),
    "chen_diff": Entry("models.fuzzy:ChenDiff", "Chen's fuzzy time series on differences"),
    "filf": Entry("models.fuzzy:Filf", "Fuzzy integrated logical forecasting"),
    "efilf": Entry("models.fuzzy:Efilf", "FILF with error correction"),
}


def model_class(name: str) -> type[Model]:
    if name not in MODELS:
        raise SettingsError(f"There is no model '{name}'. {suggestion(name, MODELS)}")
    module, _, attribute = MODELS[name].location.partition(":")
    return getattr(import_module(f"forecasting.{module}"), attribute)


def build_model(name: str, settings: Mapping[str, Any] | None = None) -> Model:
    family = model_class(name)
    return family(family.Settings.model_validate(dict(settings or {})))


def default_models(history: History) -> list[str]:
    """The models that a review tries on a series that names none."""
    names = ["naive", "ets", "ddhft_ets"]
    if history.kind == "index":
        names.append("bcr")
        if history.frequency == "daily":
            names.append("wnn")
    return [*names, HEADLINE]
