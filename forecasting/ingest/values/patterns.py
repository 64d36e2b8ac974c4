"""Matches values by name, by a pattern such as `51*`, or by a range such as `5000..5999`."""

import re
from functools import lru_cache
from unicodedata import normalize

from forecasting.ingest.cells import shown
from forecasting.names import BLANK


def folded(text: str) -> str:
    """Returns text in lower case and with single spaces, for comparing."""
    return " ".join(normalize("NFC", shown(text)).casefold().split())


def fits(value: str, pattern: str) -> bool:
    """Returns whether a value fits a name, a pattern or a range, whatever its case and spacing.

    A range goes by the number that the value starts with.
    """
    value, pattern = folded(value), folded(pattern)
    if span := re.fullmatch(r"(\d{1,18}) ?\.\. ?(\d{1,18})", pattern):
        number = re.match(r"\d{1,18}(?!\d)", value)
        return number is not None and int(span[1]) <= int(number[0]) <= int(span[2])
    return bool(_compiled(pattern).fullmatch(value)) or (not value and pattern == BLANK)


@lru_cache(maxsize=256)
def _compiled(pattern: str) -> re.Pattern[str]:
    """Returns a pattern with the wildcards * and ? as a regular expression."""
    return re.compile(re.sub(r"(\\\*)+", ".*", re.escape(pattern)).replace(r"\?", "."))
