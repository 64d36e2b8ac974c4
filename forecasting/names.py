"""Names as people type them, which differ in case and spaces and still mean the same."""

import re
from collections.abc import Iterable
from difflib import get_close_matches
from functools import lru_cache
from unicodedata import normalize

BLANK = "(blank)"
"""The item of a row whose key is empty."""


@lru_cache(maxsize=65536)
def plain_item(name: str) -> str:
    """Returns the name of a ship, charter or account without case, spaces or underscores."""
    return re.sub(r"[\s_]+", "", normalize("NFKC", name).casefold())


@lru_cache(maxsize=4096)
def plain_column(name: str) -> str:
    """Returns a column's name as its letters and digits alone, in lower case.

    That is the same for a header and its name in a formula, such as "Rate (USD)" and rate_usd.
    """
    return re.sub(r"\W+", "", plain_item(name))


def without_unit(header: str) -> str:
    """Returns a header less its unit: `Rate` for `Rate (USD a day)`, `Rate [USD]` or `Rate $`."""
    return re.sub(r"\s*(\(.*\)|\[.*\]|[%$€£].*)$", "", header) or header


def near_name(name: str, known: Iterable[str]) -> str:
    """Returns a sentence that offers the known name nearest to `name`, or else lists some."""
    by_plain_name = {plain_item(choice): choice for choice in known}
    if nearest := get_close_matches(plain_item(name), by_plain_name, n=1):
        return f"Did you mean '{by_plain_name[nearest[0]]}'?"
    choices = sorted(by_plain_name.values())
    return f"Choose from: {', '.join(choices[:40])}." if choices else "There are none."


def title_of(block: str, title: str | None = None, items: Iterable[str] = ()) -> str:
    """Returns a line's title: its block's, or one made from the block's name, and its items."""
    words = block.replace("_", " ")
    block_title = title or words[:1].upper() + words[1:]
    listed_items = ", ".join(filter(None, items)).replace("_", " ")
    return f"{block_title}: {listed_items}" if listed_items else block_title


def line_id(name: str, *items: str) -> str:
    """Returns the id of a block's line, given its items in the order of its keys."""
    return ".".join([name, *filter(None, items)])
