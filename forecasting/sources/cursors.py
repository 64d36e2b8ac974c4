"""Tells a service with only one page from settings that miss its cursor."""

from collections.abc import Iterator, Mapping
from difflib import get_close_matches
from typing import Any

from forecasting.sources.errors import FetchError
from forecasting.sources.options import FetchOptions
from forecasting.sources.replies import Reply
from forecasting.sources.tables import letters

# Closer than page_token is to next_page_token, which a last page may rightly lack.
_MISTYPED = 0.85
_IF_WHOLE = "If one page is all that there is, set check_totals = false."


def doubts_about_cursor(page: Reply, options: FetchOptions) -> list[str]:
    """Returns a warning if the only page has no cursor, and no sign that it is the last.

    Raises `FetchError` if it has a field that `cursor_field` was plainly meant to name.
    """
    if not (options.cursor_parameter and options.checks_counts and page.rows):
        return []
    if page.says_more(1)[0] is False:
        return []
    if not (field := options.cursor_field):
        remedy = f"Set cursor_field to the field that holds it. {_IF_WHOLE}"
        doubt = f"the reply has no cursor of a usual name, so only one page was read. {remedy}"
        return [] if page.has_usual_cursor else [doubt]
    fields = dict([*_fields(page.document), *_fields(page.rows[-1])])
    # An empty cursor, or an empty object around it, marks the last page.
    emptied = [path for path, value in fields.items() if value in (None, "", {})]
    if field in page.headers or any(f"{field}.".startswith(f"{path}.") for path in emptied):
        return []
    fault = f"the reply has no cursor in '{field}', which cursor_field names"
    filled = (path for path, value in fields.items() if isinstance(value, str) and value)
    by_name = {_last_name(path): path for path in filled}
    if near := get_close_matches(_last_name(field), by_name, 1, _MISTYPED):
        raise FetchError(f"{fault}. Did you mean '{by_name[near[0]]}'? {_IF_WHOLE}")
    return [f"{fault}, so only one page was read. Correct cursor_field. {_IF_WHOLE}"]


def _fields(node: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Yields each field of a JSON object and of the objects inside it, by its dotted path."""
    for name, value in node.items() if isinstance(node, Mapping) else ():
        yield prefix + name, value
        yield from _fields(value, f"{prefix}{name}.")


def _last_name(path: str) -> str:
    return letters(path.rpartition(".")[2])
