"""What one reply holds, and what its headers and body say about further pages."""

import csv
import json
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

# Larger JSON is refused when it is read.
_LARGEST_JSON = 100_000_000
_BINARY = (b"PK\x03\x04", b"PAR1", b"\x1f\x8b", b"\xd0\xcf", b"BZh9", b"\xfd7zXZ")
# Names are compared in lower case, without anything but letters.
_ABOUT_PAGES = re.compile(r"(response)?meta(data)?|pag(e|es|ing|ination|einfo)|links|info|cursors?")
_NOT_ROWS = re.compile(r"links|columns|columnnames|fields|headers?|schema|errors|warnings")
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
_PAGES = re.compile(r"(total|num)?pages|pagecount|lastpage")
_COUNT = re.compile(
    r"(odata|record|row|result)?count|total(count|results|items|records|rows|size|elements|entries)?"
)


class Number(str):
    """A JSON number as it was written, so that no digit of an amount is lost."""


def is_binary(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(8).startswith(_BINARY)


def letters(name: str) -> str:
    return re.sub("[^a-z]", "", name.lower())


def holds_rows(name: str) -> bool:
    return not _NOT_ROWS.fullmatch(letters(name)) and not _ABOUT_PAGES.fullmatch(letters(name))


def is_wrapper(node: list[Any]) -> bool:
    """Such as the World Bank's: a description, and then the list of rows."""
    return len(node) == 2 and isinstance(node[0], dict) and not isinstance(node[1], dict)


def tables_in(node: Any) -> Iterator[list[Any]]:
    """Each list of rows, and the rows of each object that is keyed by dates."""
    if isinstance(node, list):
        if not is_wrapper(node):
            yield node
        for item in node if len(node) <= 2 else ():
            # A row of cells is no table.
            yield from tables_in(item) if isinstance(item, dict) or is_wrapper(node) else ()
    elif isinstance(node, dict):
        if node and all(key[:1].isdigit() for key in node):
            yield list(node.values())
        else:
            for key in filter(holds_rows, node):
                yield from tables_in(node[key])


@dataclass(frozen=True)
class Reply:
    path: Path
    headers: Mapping[str, str]
    link: str | None
    """The next page, by the `Link` header."""

    @cached_property
    def document(self) -> Any:
        """None unless it is JSON."""
        with self.path.open("rb") as file:
            start = file.read(512).lstrip(b"\xef\xbb\xbf \t\r\n")
        if not start.startswith((b"{", b"[")) or self.path.stat().st_size > _LARGEST_JSON:
            return None
        try:
            return json.loads(self.path.read_bytes(), parse_float=Number, parse_int=Number)
        except (ValueError, RecursionError):
            return None

    @cached_property
    def rows(self) -> list[Any]:
        """Of its longest table: JSON values, or the cells of text under its header."""
        if self.document is not None:
            return max(tables_in(self.document), key=len, default=[])
        if not self.is_text:
            return []
        with self.path.open(encoding="utf-8-sig", errors="replace", newline="") as file:
            rows = list(filter(any, csv.reader(file)))
        return rows if rows and rows[0][0].startswith("{") else rows[1:]

    @property
    def is_text(self) -> bool:
        with self.path.open("rb") as file:
            is_markup = file.read(512).lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"<")
        return not is_markup and not is_binary(self.path)

    @property
    def next_address(self) -> str | None:
        found = (
            value
            for name, value in self._next.items()
            if re.search("link|ur[li]|href", letters(name))
            or (_ADDRESS.match(value) and not re.search("token|cursor", letters(name)))
        )
        return self.link or next(found, None)

    def cursor(self, field: str | None) -> str | None:
        """`field` is a path such as meta.next, or a column whose last value is the cursor."""
        if not field:
            return next(iter(self._next.values()), None)
        for node in (self.document, self.rows[-1] if self.rows else None, self.headers):
            for key in field.split("."):
                node = node.get(key) if isinstance(node, Mapping) else None
            if isinstance(node, str) and node:
                return node
        return None

    def says_more(self, pages_so_far: int) -> tuple[bool | None, str]:
        """Whether a page follows, if the reply says, and the field that says so."""
        if self.next_address and self.rows:
            return True, "next"
        for name, value in self._facts:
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
        return (True, next(iter(self._next))) if self._next else (None, "")

    @cached_property
    def counts(self) -> dict[str, int]:
        """Of rows: this page's, or all pages'."""
        found = self._numbers(_COUNT)
        if ranged := re.fullmatch(r"(items )?[\d*-]+/(\d+)", self.headers.get("Content-Range", "")):
            found["Content-Range"] = int(ranged[2])
        return found if found and self.is_text else {}

    def _numbers(self, names: re.Pattern[str]) -> dict[str, int]:
        return {
            name: int(value)
            for name, value in self._facts
            if names.fullmatch(letters(name)) and re.fullmatch("[0-9]{1,15}", str(value))
        }

    @cached_property
    def _next(self) -> dict[str, str]:
        """The addresses and cursors that are filled in."""
        found = {}
        for name, value in self._facts:
            if _NEXT.fullmatch(letters(name)):
                if isinstance(value, dict):
                    value = next(filter(None, map(value.get, _INNER_NAMES)), None)
                if isinstance(value, str) and value not in ("", "0"):
                    found[name] = value
        return found

    @cached_property
    def _facts(self) -> list[tuple[str, Any]]:
        headers = [
            (re.sub(r"(?i)^x-(wp-|pagination-)?", "", name), value)
            for name, value in self.headers.items()
        ]
        return [*_beside_rows(self.document), *headers]


def _beside_rows(node: Any) -> Iterator[tuple[str, Any]]:
    """The fields around the rows, and not those of a row or of, say, a rate limit."""
    if isinstance(node, list) and is_wrapper(node):
        node = node[0]
    for name, value in node.items() if isinstance(node, dict) else ():
        yield name, value
        if isinstance(value, dict):
            if _ABOUT_PAGES.fullmatch(letters(name)) or any(tables_in(value)):
                yield from _beside_rows(value)
        elif isinstance(value, list) and letters(name) == "links":
            yield from ((str(link.get("rel")), link) for link in value if isinstance(link, dict))
