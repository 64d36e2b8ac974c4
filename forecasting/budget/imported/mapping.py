"""Reads `budget_of`, which says what each line of finance's workbook is the budget of."""

import re
from collections.abc import Callable, Mapping
from fnmatch import fnmatchcase
from typing import NamedTuple

from forecasting.names import plain_item

_FACTOR = re.compile(r"\s*(?:(-?\s*\d[\d_]*(?:\.\d+)?)\s*\*|(-))?\s*")


class Match(NamedTuple):
    """The entry of `budget_of` that one line of the workbook falls under."""

    entry: str
    label: str
    """The words of the line that the entry matched."""
    items: dict[str, str]
    """The line's items in its other columns."""
    factor: float
    name: str
    """The series, or nothing for a line that is left out on purpose."""


def factor_and_name(text: str) -> tuple[float, str]:
    """Splits a value of `budget_of`, such as `hire`, `-opex.Crew` or `1000 * hire`."""
    found = _FACTOR.match(text)
    assert found
    factor = float(found[1].replace(" ", "")) if found[1] else -1.0 if found[2] else 1.0
    return factor, text[found.end() :]


def match(
    items: Mapping[str, str],
    budget_of: Mapping[str, str],
    new_name: Callable[[str, str], str] = lambda key, item: item,
) -> Match | None:
    """Returns the entry for the line that has these items in the `split_by` columns, if any.

    An entry for the whole line, such as Alder.Crew, goes before one for a single column, and a
    later column before an earlier one. Patterns come last, in the order written.
    """
    choices = [tuple(items), *((key,) for key in reversed([*items]))]
    for entry, keys in (
        *((entry, keys) for keys in choices for entry in budget_of if "*" not in entry),
        *((entry, keys) for entry in budget_of if "*" in entry for keys in choices[1:]),
    ):
        label = ".".join(items[key] for key in keys)
        words = entry.split(".", len(keys) - 1)
        wanted = plain_item(".".join(map(new_name, keys, words)))
        if fnmatchcase(plain_item(label), wanted.replace("[", "[[]").replace("?", "[?]")):
            factor, name = factor_and_name(budget_of[entry])
            others = {key: item for key, item in items.items() if key not in keys}
            return Match(entry, label, others, factor, name.replace("*", label).strip())
    return None
