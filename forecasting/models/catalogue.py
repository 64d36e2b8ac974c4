"""Every model by name, and where its class is. It imports no model, so any model may read it."""

from typing import NamedTuple

HEADLINE, CHRONOS = "headline", "chronos"


class Entry(NamedTuple):
    """Where to find a model, and a line that describes it."""

    location: str
    """The model's class, as "module:Class" within `forecasting.models`."""
    summary: str


MODELS: dict[str, Entry] = {
    "headline": Entry("headline.model:Headline", "The calibrated combination to budget by"),
    "naive": Entry("naive:Naive", "The last monthly value"),
    "seasonal_naive": Entry("naive:SeasonalNaive", "The same month a year earlier"),
    "ets": Entry("ets.model:Ets", "Automatic exponential smoothing"),
    "ddhft_ets": Entry("ddhft_ets:DdhftEts", "ETS on the trend; its intervals cover the trend"),
    "theta": Entry("theta:Theta", "The Theta method"),
    "log_theta": Entry("theta:LogTheta", "Theta on logs, with shrunken seasonality"),
    "reversion": Entry("reversion:Reversion", "The latest value, drawn back to its norm"),
    "momentum": Entry("momentum:Momentum", "The last months' direction, fading"),
    "curve": Entry("curve:ForwardCurve", "The forward curve, moved by spot since its quote"),
    "robust": Entry("robust:Robust", "A recent median that ignores spikes"),
    "chronos": Entry("chronos:Chronos", "Chronos-2, a pretrained network; needs an extra"),
    "wnn": Entry("wnn.model:Wnn", "Wavelet neural network on daily values"),
    "wann": Entry("wann.model:Wann", "Neural network on wavelet components"),
    "ann": Entry("wann.model:Ann", "Neural network on plain returns"),
    "bcr": Entry("bcr.model:Bcr", "Bayesian compressed regression"),
    "ar1": Entry("ar1:Ar1", "First-order autoregression"),
    "arma": Entry("arima:Arma", "ARMA(1,1)"),
    "arima": Entry("arima:Arima", "ARIMA of a fixed order"),
    "arima_bic": Entry("arima:ArimaBic", "ARIMA with its order chosen by BIC"),
    "sarima": Entry("arima:Sarima", "Seasonal ARIMA"),
    "holt_winters": Entry("holt_winters:HoltWinters", "Holt-Winters smoothing"),
    "garch": Entry("garch:Garch", "Autoregression with GARCH(1,1) errors"),
    "arar": Entry("drifting:Arar", "AR(1) with drifting coefficients"),
    "armaar": Entry("drifting:Armaar", "ARMA(1,1) with drifting coefficients"),
    "darar": Entry("drifting:Darar", "ARAR on first differences"),
    "darmaar": Entry("drifting:Darmaar", "ARMAAR on first differences"),
    "bvar": Entry("bvar:Bvar", "Bayesian VAR with a Minnesota prior"),
    "tvp_bvar": Entry("bvar:TvpBvar", "Bayesian VAR with drifting coefficients"),
    "chen": Entry("fuzzy:Chen", "Chen's fuzzy time series on levels"),
    "chen_diff": Entry("fuzzy:ChenDiff", "Chen's fuzzy time series on differences"),
    "filf": Entry("fuzzy:Filf", "Fuzzy integrated logical forecasting"),
    "efilf": Entry("fuzzy:Efilf", "FILF with error correction"),
}
