"""Forecasts for budget reviews. `forecast` is the public Python interface; the rest is internal."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from forecasting.api import forecast

__version__ = "0.4.0"
__all__ = ["__version__", "forecast"]


def __getattr__(name: str) -> Any:
    # pandas and numba take a second to import, which `freightcast --help` must not pay.
    if name == "forecast":
        from forecasting.api import forecast

        return forecast
    raise AttributeError(f"module 'forecasting' has no attribute '{name}'")
