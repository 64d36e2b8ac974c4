"""Reads the two headers by which a server gives its reply in parts: Link and Content-Range."""

import re
from email.message import Message
from typing import NamedTuple

from forecasting.sources.errors import FetchError

# An address and its parameters. A comma ends them, unless it stands in brackets or quotes.
_LINK = re.compile(r'[\s,]*(?:<([^>]*)>|([^\s<;,]+))\s*(;(?:"(?:\\.|[^"\\])*"|[^,<"])*)?(?:,|$)')
_RANGE = re.compile(
    r"(?:(?P<unit>[A-Za-z][\w-]*)[ =:]+)?"
    r"(?:(?P<first>\d{1,15}) ?- ?(?P<last>-?\d{1,15})|\*)(?: ?/ ?(?:(?P<total>\d{1,15})|\*))?"
)


def next_link(header: str) -> str | None:
    """Returns the address of the next page in a `Link` header, if it has one.

    The standard library parses each link's parameters. httpx's own parser drops a link with
    `REL`, with `;` in its address, or with `=` in a title, and says nothing.
    """
    place = 0
    while link := _LINK.match(header, place):
        parameters = Message()
        parameters["Link"] = f"address{link[3] or ''}"
        relations = str(parameters.get_param("rel", "", "Link"))
        if "next" in re.split(r"[\s,']+", relations.lower()):
            return (link[1] or link[2] or "").strip() or None
        place = link.end()
    if "next" in header[place:].lower():
        raise FetchError(
            "its Link header speaks of a next page, and cannot be read. Ask for all rows at once."
        )
    return None


class ContentRange(NamedTuple):
    """The part of all rows, or of all bytes, that one reply holds."""

    unit: str
    first: int
    size: int
    total: int | None
    """It is None where the server has not counted, and writes a star."""

    @property
    def is_in_bytes(self) -> bool:
        return self.unit.lower() == "bytes"

    def request_from(self, first: int) -> dict[str, str]:
        """Returns the headers that ask for as many rows again, from the row `first` on."""
        span = f"{first}-{first + self.size - 1}"
        if self.unit:
            return {"Range": f"{self.unit}={span}"}
        return {"Range": span, "Range-Unit": "items"}  # As PostgREST takes it.


def content_range(header: str) -> ContentRange | None:
    """Returns what a `Content-Range` header says, or None if it cannot be read."""
    if not (match := _RANGE.fullmatch(header.strip())):
        return None
    first = int(match["first"] or 0)
    size = max(int(match["last"]) - first + 1, 0) if match["last"] else 0
    total = int(match["total"]) if match["total"] else None
    return ContentRange(match["unit"] or "", first, size, total)
