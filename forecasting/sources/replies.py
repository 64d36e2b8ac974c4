"""What one reply holds, and what its headers and body say about further pages."""

import json
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from forecasting.sources.headers import ContentRange, content_range, next_link
from forecasting.sources.tables import (
    ABOUT_PAGES,
    Place,
    is_wrapper,
    letters,
    main_table,
    rows_at,
    tables_in,
)
from forecasting.sources.text_pages import TextPage, text_page

# Larger JSON is refused when it is read.
_LARGEST_JSON = 100_000_000
_BINARY = (b"PK\x03\x04", b"PAR1", b"\x1f\x8b", b"\xd0\xcf", b"BZh9", b"\xfd7zXZ")
# Names are compared in lower case, without anything but letters.
_NEXT = re.compile(
    r"(odata)?next(page|records)?(link|url|uri|href|cursor|token|offset|number)?|"
    r"continuation(token)?|(end)?cursor"
)
_INNER_NAMES = ("href", "url", "uri", "link", "after", "cursor", "page", "offset")
_ADDRESS = re.compile(r"https?://|[/?]|[\w./-]+\?")
_MORE = re.compile(
    r"(has)?more(pages|results|records|items|data)?|hasnext(page)?|(is)?truncated|"
    r"exceededtransferlimit"
)
_DONE = re.compile(r"done|(is)?last(page)?")
_ERROR = re.compile(r"errors?|fault")
_PAGES = re.compile(r"(total|num)?pages|pagecount|lastpage")
_COUNT = re.compile(
    r"(odata|record|row|result)?count|total(count|results|items|records|rows|size|elements|entries)?"
)


class Number(str):
    """A JSON number as it was written, so that no digit of an amount is lost."""


def _decoded(content: bytes) -> Any:
    return json.loads(content, parse_float=Number, parse_int=Number)


def is_binary(path: Path) -> bool:
    """Returns whether the file begins as an archive, a workbook or Parquet does."""
    with path.open("rb") as file:
        return file.read(8).startswith(_BINARY)


@dataclass(frozen=True)
class Reply:
    """One page from a server: the file that it was saved in, its headers and its status."""

    path: Path
    headers: Mapping[str, str]
    status: int = 200
    model: "Reply | None" = None
    """The first earlier page that had rows, which shows where this one has them."""

    @cached_property
    def document(self) -> Any:
        """Returns the JSON that it holds, or None. JSON lines make a list."""
        with self.path.open("rb") as file:
            start = file.read(512).lstrip(b"\xef\xbb\xbf \t\r\n")
        if not start.startswith((b"{", b"[")) or self.path.stat().st_size > _LARGEST_JSON:
            return None
        try:
            content = self.path.read_bytes()
            if not self._is_json_lines:
                return _decoded(content)
            return [_decoded(line) for line in content.splitlines() if line.strip()]
        except (ValueError, RecursionError):
            return None

    @cached_property
    def _is_json_lines(self) -> bool:
        """Returns whether each line is a record. One line alone does not show it."""
        if self.model:
            return self.model._is_json_lines
        return bool(re.match(rb"\W*\{[^\n]*\}\s*\n\s*\{", self.path.read_bytes()))

    @cached_property
    def table_place(self) -> Place | None:
        """Returns the place of the rows in its JSON, which is the same on every page."""
        return self.model.table_place if self.model else main_table(self.document)

    @cached_property
    def rows(self) -> list[Any]:
        """Returns the JSON values of its main table, or the cells of text under its header."""
        if self.document is not None:
            return self._json_rows or []
        if not self.is_text or self.is_stray_text:
            return []
        return [row.cells for row in self.text.body]

    @cached_property
    def text(self) -> TextPage:
        """Returns the page read as delimited text."""
        return text_page(self.path.read_bytes(), self.model.text if self.model else None)

    @cached_property
    def is_stray_text(self) -> bool:
        """Returns whether a later page has text that is no rows, such as a message or half JSON."""
        if not self.model or self.document is not None or not self.is_text:
            return False
        if self.model.document is not None:
            return self.path.read_bytes().strip() not in (b"", b"null")
        widths = {len(row.cells) for row in self.text.body}
        return widths == {1} and len(self.model.text.body[0].cells) > 1

    @property
    def _json_rows(self) -> list[Any] | None:
        """Returns the rows of its JSON, or None if it has no table where they should be."""
        return None if self.table_place is None else rows_at(self.document, self.table_place)

    @property
    def is_error(self) -> bool:
        """Returns whether a page has a complaint, or anything else, in place of its rows."""
        if not self.document:
            return not self.is_text
        complains = any(
            value for name, value in self._side_fields if _ERROR.fullmatch(letters(name))
        )
        return self._json_rows is None or (complains and not self.rows)

    @cached_property
    def range(self) -> ContentRange | None:
        return content_range(self.headers.get("Content-Range", ""))

    @property
    def row_range(self) -> ContentRange | None:
        """Returns its `Content-Range`, if that counts rows which can be counted here too."""
        return self.range if self.range and not self.range.is_in_bytes and self.is_text else None

    @property
    def is_text(self) -> bool:
        """Returns whether it may be JSON or delimited text, being neither markup nor binary."""
        with self.path.open("rb") as file:
            is_markup = file.read(512).lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"<")
        return not is_markup and not is_binary(self.path)

    @property
    def next_address(self) -> str | None:
        """Returns the next page's address, from the `Link` header or the body, if it gives one."""
        addresses = (
            value
            for name, value in self._next_fields.items()
            if re.search("link|ur[li]|href", letters(name))
            or (_ADDRESS.match(value) and not re.search("token|cursor", letters(name)))
        )
        return next_link(self.headers.get("Link", "")) or next(addresses, None)

    def cursor(self, field: str | None) -> str | None:
        """Returns the cursor that asks for the next page, if there is one.

        `field` is a path such as meta.next, or a column whose last value is the cursor. Without it,
        the cursor is looked for under its usual names.
        """
        if not field:
            return next(iter(self._next_fields.values()), None)
        for node in (self.document, self.rows[-1] if self.rows else None, self.headers):
            for key in field.split("."):
                node = node.get(key) if isinstance(node, Mapping) else None
            if isinstance(node, str) and node:
                return node
        return None

    @property
    def has_usual_cursor(self) -> bool:
        """Returns whether it has a field with a cursor's usual name, even an empty one."""
        return any(_NEXT.fullmatch(letters(name)) for name, _ in self._side_fields)

    def says_more(self, pages_so_far: int) -> tuple[bool | None, str]:
        """Returns whether a page follows, or None if it does not say, and the deciding field."""
        if self.next_address and self.rows:
            return True, "next"
        for name, value in self._side_fields:
            flag = {"true": True, "false": False}.get(str(value).lower())
            if flag is not None and _MORE.fullmatch(letters(name)):
                return flag, name
            if flag is not None and _DONE.fullmatch(letters(name)):
                return not flag, name
        if self.next_address:
            return True, "next"
        for name, pages in self._numbers(_PAGES).items():
            if letters(name) != "pagecount" or pages != len(self.rows):
                return pages > pages_so_far, name
        return (True, next(iter(self._next_fields))) if self._next_fields else (None, "")

    @cached_property
    def counts(self) -> dict[str, int]:
        """Returns each count of rows that it gives, by name, whether of this page or of all."""
        counts = self._numbers(_COUNT)
        if self.row_range and self.row_range.total is not None:
            counts["Content-Range"] = self.row_range.total
        return counts if counts and self.is_text else {}

    def _numbers(self, names: re.Pattern[str]) -> dict[str, int]:
        """Returns the whole numbers beside the rows whose names match the pattern."""
        return {
            name: int(value)
            for name, value in self._side_fields
            if names.fullmatch(letters(name)) and re.fullmatch("[0-9]{1,15}", str(value))
        }

    @cached_property
    def _next_fields(self) -> dict[str, str]:
        """Returns the next page's addresses and cursors that are filled in, by name."""
        fields = {}
        for name, value in self._side_fields:
            if _NEXT.fullmatch(letters(name)):
                if isinstance(value, dict):
                    value = next(filter(None, map(value.get, _INNER_NAMES)), None)
                if isinstance(value, str) and value not in ("", "0"):
                    fields[name] = value
        return fields

    @cached_property
    def _side_fields(self) -> list[tuple[str, Any]]:
        """Returns the name and value of each field around the rows, and of each header."""
        headers = [
            (re.sub(r"(?i)^x-(wp-|pagination-)?", "", name), value)
            for name, value in self.headers.items()
        ]
        return [*_beside_rows(self.document), *headers]


def _beside_rows(node: Any) -> Iterator[tuple[str, Any]]:
    """Yields the fields around the rows, and not those of a row or of, say, a rate limit."""
    if isinstance(node, list) and is_wrapper(node):
        node = node[0]
    for name, value in node.items() if isinstance(node, dict) else ():
        yield name, value
        if isinstance(value, dict):
            if ABOUT_PAGES.fullmatch(letters(name)) or any(tables_in(value)):
                yield from _beside_rows(value)
        elif isinstance(value, list) and letters(name) == "links":
            yield from ((str(link.get("rel")), link) for link in value if isinstance(link, dict))
