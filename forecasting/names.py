"""Names as people type them, which differ in case and spaces and still mean the same."""

import re
from collections.abc import Iterable
from difflib import get_close_matches
from functools import lru_cache
from unicodedata import normalize


@lru_cache(maxsize=65536)
def plain_item(name: str) -> str:
    """Equal for two spellings of one ship, charter or account."""
    return re.sub(r"[\s_]+", "", normalize("NFKC", name).casefold())


@lru_cache(maxsize=4096)
def plain_column(name: str) -> str:
    """Equal for a header and its name in a formula: "Rate (USD)" is rate_usd."""
    return re.sub(r"\W+", "", plain_item(name))


def without_unit(header: str) -> str:
    """`Rate` of `Rate (USD a day)`, `Rate [USD]` or `Rate $`."""
    return re.sub(r"\s*(\(.*\)|\[.*\]|[%$€£].*)$", "", header) or header


def near_name(name: str, known: Iterable[str]) -> str:
    """Returns a sentence that offers the known name nearest to `name`, or else lists some."""
    spelled = {plain_item(other): other for other in known}
    if nearest := get_close_matches(plain_item(name), spelled, n=1):
        return f"Did you mean '{spelled[nearest[0]]}'?"
    choices = sorted(spelled.values())
    return f"Choose from: {', '.join(choices[:40])}." if choices else "There are none."


def title_of(block: str, title: str | None = None, items: Iterable[str] = ()) -> str:
    """Returns a line's title: its block's, or one made from the block's name, and its items."""
    words = block.replace("_", " ")
    whole, part = title or words[:1].upper() + words[1:], ", ".join(filter(None, items))
    return f"{whole}: {part.replace('_', ' ')}" if part else whole


def line_id(name: str, *items: str) -> str:
    """The id of a block's line, from its items in the order of its keys."""
    return ".".join([name, *filter(None, items)])
