"""Keeps amounts in different currencies out of one sum."""

import re
from collections.abc import Mapping

from forecasting.errors import ModelError

_SYMBOLS = {"$": "USD", "€": "EUR", "£": "GBP", "¥": "JPY"}
_CURRENCIES = (
    "USD EUR GBP JPY CNY RMB KRW TWD HKD SGD NOK DKK SEK CHF AUD NZD CAD BRL MXN INR IDR MYR THB "
    "PHP VND AED SAR QAR TRY RUB ZAR PLN CZK HUF RON ILS EGP NGN ARS CLP COP"
)
_CURRENCY = re.compile(rf"(?<![A-Z])({'|'.join(_CURRENCIES.split())})(?![A-Z])|(?<![A-Z])[$]|[€£¥]")


def currency_in(unit: str | None) -> str | None:
    """Returns the code of the currency that a unit names, such as USD for "$ a day", or None."""
    match = _CURRENCY.search((unit or "").replace("US$", "USD"))
    return match and _SYMBOLS.get(match[0], match[0])


def require_one_currency(
    currency_by_part: Mapping[str, str | None], unit_of_total: str | None
) -> None:
    """Raises `ModelError` if a sum's parts and its unit name more than one currency."""
    example_by_currency: dict[str, str] = {}
    for part, currency in currency_by_part.items():
        if currency:
            example_by_currency.setdefault(currency.upper(), f"{part} is in {currency}")
    if example_by_currency and (currency_of_total := currency_in(unit_of_total)):
        example_by_currency.setdefault(currency_of_total, f"its own unit is {currency_of_total}")
    if len(example_by_currency) > 1:
        examples = ", and ".join(example_by_currency.values())
        raise ModelError(
            f"it mixes currencies: {examples}. Convert a ledger with "
            "currency and rates in its settings, or multiply by the rate in a formula"
        )
