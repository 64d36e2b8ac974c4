"""Forecasts for budget reviews. `forecast` and `open_review` are public; the rest is internal."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from forecasting.api import forecast
    from forecasting.questions.answer import open_review

__version__ = "0.4.0"
__all__ = ["__version__", "forecast", "open_review"]


def __getattr__(name: str) -> Any:
    # pandas and numba take a second to import, which `freightcast --help` must not pay.
    if name == "forecast":
        from forecasting.api import forecast

        return forecast
    if name == "open_review":
        from forecasting.questions.answer import open_review

        return open_review
    raise AttributeError(f"module 'forecasting' has no attribute '{name}'")
