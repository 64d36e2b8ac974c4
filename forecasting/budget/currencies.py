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
    found = _CURRENCY.search((unit or "").replace("US$", "USD"))
    return found and _SYMBOLS.get(found[0], found[0])


def require_one_currency(by_part: Mapping[str, str | None], own_unit: str | None) -> None:
    found: dict[str, str] = {}
    for part, currency in by_part.items():
        if currency:
            found.setdefault(currency.upper(), f"{part} is in {currency}")
    if found and (own := currency_in(own_unit)):
        found.setdefault(own, f"its own unit is {own}")
    if len(found) > 1:
        raise ModelError(
            f"it mixes currencies: {', and '.join(found.values())}. Convert a ledger with "
            "currency and rates in its settings, or multiply by the rate in a formula"
        )
