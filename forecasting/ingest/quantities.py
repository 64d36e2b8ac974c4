"""Tells the names of things that are counted or measured from the names of money."""

import re

from forecasting.ingest import vocabulary
from forecasting.ingest.cells import plain

_COUNTED = re.compile(
    r"\b(?:head ?count|ftes?|units sold|in units|hours|hrs|quantity|quantities|qty|tonnes|tons|teu"
    r"|[km]wh|litres|liters|barrels|(?:number|no|count) of|unidades|horas|quantidade|cantidad"
    r"|stunden|menge|anzahl)\b|^(?:sum of )?(?:units|days|volume)$"
)
_MONEY = re.compile(r"\b(?:amount|value|price|pay|fees?|usd|eur|gbp)\b|[$€£]")


def names_a_quantity(name: str) -> bool:
    """Returns whether a title or a label speaks of things that are counted, and not of money."""
    words = plain(name)
    return bool(_COUNTED.search(words)) and not (
        _MONEY.search(words) or vocabulary.COST.search(words)
    )
