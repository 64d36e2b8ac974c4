"""Follows a reply's pages to the last, and refuses one that is not whole."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple

import httpx

from forecasting.files import move
from forecasting.sources.cursors import doubts_about_cursor
from forecasting.sources.errors import FetchError, NotFoundError, PassingError
from forecasting.sources.joining import join_pages
from forecasting.sources.options import FetchOptions
from forecasting.sources.repeats import fingerprint
from forecasting.sources.replies import Reply
from forecasting.sources.tables import letters, tables_in

_REMEDY = "Set page_parameter, offset_parameter or cursor_parameter, or ask for all rows at once."
_IF_WHOLE = "If it is whole, set check_totals = false."


class PageRequest(NamedTuple):
    """The address and headers that ask for one page."""

    url: httpx.URL
    may_be_past_end: bool = False
    """Whether its address was reached by counting, so that the page need not exist."""
    headers: Mapping[str, str] = {}
    first_row: int | None = None
    """The row that `headers` ask the page to start with."""


Get = Callable[[PageRequest, Path], tuple[Reply, httpx.URL]]
"""A function that saves one page, and returns it with its address after any redirect."""


def save_all_pages(get: Get, url: httpx.URL, target: Path, options: FetchOptions) -> list[str]:
    """Fetches the page at `url` and all that follow it, and joins them in the file `target`.

    Returns warnings that the answer may be incomplete.
    """
    if options.page_parameter and not url.params.get(options.page_parameter, "").isdecimal():
        raise FetchError(
            f"url does not number its first page. Add {options.page_parameter}=1 to it, or "
            f"{options.page_parameter}=0 if the server counts from 0."
        )
    pages = _follow(get, url, target, options)
    whole = join_pages(pages, target, options.checks_counts) if len(pages) > 1 else pages[0]
    if options.checks_counts:
        _check_counts(pages, whole)
    if len(pages) > 1:
        return []
    doubts = [] if _holds_its_total(whole) else doubts_about_cursor(whole, options)
    move(whole.path, target)
    return doubts


def _follow(get: Get, first_url: httpx.URL, target: Path, options: FetchOptions) -> list[Reply]:
    """Gets all the pages, saving each beside `target`, and returns them in order."""
    pages: list[Reply] = []
    request: PageRequest | None = PageRequest(first_url)
    seen, row_count = set[object](), 0
    while request:
        try:
            page, found_at = get(request, target.with_name(f"page-{len(pages)}"))
        except NotFoundError as error:
            if _is_past_end(error, request, pages, options):
                break
            raise
        page = replace(page, model=next((earlier for earlier in pages if earlier.rows), None))
        _check_range(page, options)
        if _ignores_range(page, request):
            _refuse_unknown_end(pages, options)
            break
        pages.append(page)
        if not _may_go_on(pages, options):
            break
        if not page.is_text:
            raise FetchError("it comes in pages that are not JSON or text. Ask for one of those.")
        address = (request.url, request.first_row)
        if (contents := fingerprint(page.rows) if page.rows else address) in seen:
            if len(pages) == 2 and _holds_its_total(pages[0]):
                return pages[:1]  # Some servers answer a page past the end with the last one.
            raise _loop_error(len(pages), options)
        seen |= {contents, address}
        row_count += len(page.rows)
        request = _next_request(request, first_url, found_at, pages, row_count, options)
        if request and (request.url, request.first_row) in seen:
            # Some servers answer the last address with no rows, and the same address again.
            if (request.url, request.first_row) == address and not page.rows:
                break
            raise _loop_error(len(pages) + 1, options)
    return pages


def _is_past_end(
    error: NotFoundError, request: PageRequest, pages: list[Reply], options: FetchOptions
) -> bool:
    """Returns whether a page is missing only because the count of pages has passed the last."""
    if request.first_row is not None:
        return error.status == httpx.codes.REQUESTED_RANGE_NOT_SATISFIABLE
    return bool(pages) and not options.cursor_parameter and not pages[-1].says_more(len(pages))[0]


def _may_go_on(pages: list[Reply], options: FetchOptions) -> bool:
    """Returns False for a first reply that shows no sign of pages, and so needs no closer look."""
    page = pages[-1]
    if len(pages) > 1 or options.paging_parameter or page.row_range or page.says_more(1)[0]:
        return True
    is_part = page.status == httpx.codes.PARTIAL_CONTENT and not page.range
    if is_part and options.checks_counts and not page.counts and page.says_more(1)[0] is None:
        raise FetchError(
            "the server says that its reply is only a part (206), but not where the rest is. "
            f"{_REMEDY} {_IF_WHOLE}"
        )
    return False


def _check_range(page: Reply, options: FetchOptions) -> None:
    """Refuses a page that holds less than its `Content-Range` says, or only a part of a file."""
    part = page.range
    if part and part.is_in_bytes and part.size != part.total:
        raise FetchError(
            "the server sent only a part of the file (Content-Range). Remove any Range from "
            "headers, or try later."
        )
    if not options.checks_counts or not page.headers.get("Content-Range"):
        return
    if not part or (not page.row_range and part.size != part.total):
        raise FetchError(
            "it may be only a part, by a Content-Range that cannot be followed. Ask for all rows "
            f"at once, or for JSON or text. {_IF_WHOLE}"
        )
    # Some servers give the row after the last as the range's end.
    if page.row_range and len(page.rows) < part.size - 1:
        raise FetchError(
            f"a page has {len(page.rows):,} rows, and its Content-Range says {part.size:,}. Try "
            f"later. {_IF_WHOLE}"
        )


def _ignores_range(page: Reply, request: PageRequest) -> bool:
    """Returns whether the server sent other rows than the `Range` header asked for."""
    if request.first_row is None or not page.rows:
        return False
    return not page.row_range or page.row_range.first != request.first_row


def _refuse_unknown_end(pages: list[Reply], options: FetchOptions) -> None:
    """Refuses pages that cannot be followed, unless a count can tell whether they are whole."""
    if options.checks_counts and not _totals(pages[-1]):
        raise FetchError(
            "its Content-Range does not say how many rows there are, and the server does not send "
            f"those after the first {sum(len(page.rows) for page in pages):,} when asked by a "
            f"Range header. {_REMEDY} {_IF_WHOLE}"
        )


def _totals(page: Reply) -> list[int]:
    """Returns the counts that stand for all pages. One that is just called count may not."""
    names = (name for name in page.counts if letters(name).startswith(("total", "contentrange")))
    return [page.counts[name] for name in names]


def _holds_its_total(page: Reply) -> bool:
    """Returns whether this one page has as many rows as it says that all pages have."""
    return len(page.rows) in _totals(page)


def _next_request(
    last_request: PageRequest,
    first_url: httpx.URL,
    found_at: httpx.URL,
    pages: list[Reply],
    row_count: int,
    options: FetchOptions,
) -> PageRequest | None:
    """Returns the request for the next page, if any. `row_count` is that of all pages so far."""
    page = pages[-1]
    has_more, sign = page.says_more(len(pages))
    if has_more is False:
        return None
    if address := page.next_address:
        return PageRequest(found_at.join(address), bool(options.paging_parameter))
    if len(pages) > 1 and row_count in page.counts.values():
        return None
    if url := _by_parameter(first_url, pages, row_count, options):
        return PageRequest(url, may_be_past_end=True)
    # Pages that were followed in another way have come to their end.
    is_ranged = len(pages) == 1 or last_request.first_row is not None
    if (
        is_ranged
        and not options.paging_parameter
        and (by_range := _by_range(last_request.url, page, row_count))
    ):
        return by_range
    # A cursor may stand on the last page too, for the rows of tomorrow.
    is_last = page.cursor(None) and not page.rows
    if has_more and not is_last:
        raise FetchError(f"it says that more rows follow ({sign}), but not where. {_REMEDY}")
    return None


def _by_parameter(
    first_url: httpx.URL, pages: list[Reply], row_count: int, options: FetchOptions
) -> httpx.URL | None:
    """Returns the next page's address by the settings' page, offset or cursor parameter, if any."""
    if not (name := options.paging_parameter):
        return None
    value: str | int | None = None
    if options.cursor_parameter:
        value = pages[-1].cursor(options.cursor_field)
    elif pages[-1].rows:
        step = len(pages) if options.page_parameter else row_count
        value = int(first_url.params.get(name, 0)) + step
    return None if value is None else first_url.copy_set_param(name, value)


def _by_range(url: httpx.URL, page: Reply, row_count: int) -> PageRequest | None:
    """Returns the request for the rows after this page's `Content-Range`, if there may be any."""
    part = page.row_range
    if not part or not part.size or not page.rows or row_count == part.total:
        return None
    if row_count == len(page.rows) and part.total is None and _holds_its_total(page):
        return None
    first_row = part.first + min(part.size, len(page.rows))
    return PageRequest(url, True, part.request_from(first_row), first_row)


def _loop_error(number: int, options: FetchOptions) -> FetchError:
    remedy = (
        "Check that the server knows the parameter" if options.paging_parameter else "Check url"
    )
    return FetchError(f"its pages go in a loop: page {number} is an earlier one again. {remedy}.")


def _check_counts(pages: list[Reply], whole: Reply) -> None:
    """Raises if a count that the pages give is neither each page's rows nor those of all pages."""
    for name in dict.fromkeys(name for page in pages for name in page.counts):
        given = [(page.counts[name], page) for page in pages if name in page.counts]
        if all(count == len(page.rows) for count, page in given):
            continue
        if len(counts := {count for count, _ in given}) > 1:
            raise PassingError(f"its {name} changed while its pages were read. Try later.")
        sizes = {len(whole.rows), *(len(rows) for _, rows in tables_in(whole.document))}
        if (count := counts.pop()) not in sizes and not _is_sum_of_amounts(count, whole):
            raise FetchError(
                f"its {name} is {count:,}, and {len(whole.rows):,} rows came. {_REMEDY} If {name} "
                "does not count these rows, set check_totals = false."
            )


def _is_sum_of_amounts(total: int, whole: Reply) -> bool:
    """Returns whether some column adds up to `total`, which is then no count of rows."""
    for name in whole.rows[0] if whole.rows and isinstance(whole.rows[0], dict) else ():
        with suppress(ArithmeticError, TypeError, ValueError, KeyError):
            if sum(Decimal(row[name]) for row in whole.rows) == total:
                return True
    return False
