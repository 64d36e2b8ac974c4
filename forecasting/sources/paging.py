"""Follows a reply's pages to the last, and refuses one that is not whole."""

from collections.abc import Callable
from contextlib import suppress
from decimal import Decimal
from pathlib import Path

import httpx

from forecasting.files import move
from forecasting.sources.errors import FetchError, NotFoundError, PassingError
from forecasting.sources.joining import join_pages
from forecasting.sources.options import FetchOptions
from forecasting.sources.replies import Reply, tables_in

Get = Callable[[httpx.URL, Path], tuple[Reply, httpx.URL]]
"""Saves one page. With it comes the address that it was at, after any redirect."""

_REMEDY = "Set page_parameter, offset_parameter or cursor_parameter, or ask for all rows at once."


def save_all_pages(get: Get, url: httpx.URL, target: Path, options: FetchOptions) -> None:
    if options.page_parameter and not url.params.get(options.page_parameter, "").isdecimal():
        raise FetchError(
            f"url does not number its first page. Add {options.page_parameter}=1 to it, or "
            f"{options.page_parameter}=0 if the server counts from 0."
        )
    pages = _follow(get, url, target, options)
    whole = join_pages(pages, target) if len(pages) > 1 else pages[0]
    if options.checks_counts:
        _check_counts(pages, whole)
    if len(pages) == 1:
        move(whole.path, target)


def _follow(get: Get, first: httpx.URL, target: Path, options: FetchOptions) -> list[Reply]:
    pages: list[Reply] = []
    url: httpx.URL | None = first
    seen, rows = set[object](), 0
    while url:
        try:
            page, found_at = get(url, target.with_name(f"page-{len(pages)}"))
        except NotFoundError:
            if not pages or options.cursor_parameter or pages[-1].says_more(len(pages))[0]:
                raise
            break  # We counted past the last page.
        pages.append(page)
        if len(pages) == 1 and not page.says_more(1)[0] and not options.paging_parameter:
            break
        if not page.is_text:
            raise FetchError("it comes in pages that are not JSON or text. Ask for one of those.")
        if (contents := hash(str(page.rows)) if page.rows else url) in seen:
            raise _loop(len(pages), options)
        seen |= {contents, url}
        rows += len(page.rows)
        following = _next_url(first, found_at, pages, rows, options)
        # Some servers answer the last address with no rows, and the same address again.
        url = None if following == url and not page.rows else following
        if url in seen:
            raise _loop(len(pages) + 1, options)
    return pages


def _next_url(
    first: httpx.URL, last: httpx.URL, pages: list[Reply], rows: int, options: FetchOptions
) -> httpx.URL | None:
    """`rows` is their number in all pages so far."""
    page = pages[-1]
    has_more, sign = page.says_more(len(pages))
    if has_more is False:
        return None
    if address := page.next_address:
        return last.join(address)
    if len(pages) > 1 and rows in page.counts.values():
        return None
    following = _by_parameter(first, pages, rows, options)
    # A cursor may stand on the last page too, for the rows of tomorrow.
    is_last = page.cursor(None) and not page.rows
    if has_more and not following and not is_last:
        raise FetchError(f"it says that more rows follow ({sign}), but not where. {_REMEDY}")
    return following


def _by_parameter(
    first: httpx.URL, pages: list[Reply], rows: int, options: FetchOptions
) -> httpx.URL | None:
    if not (name := options.paging_parameter):
        return None
    value: str | int | None = None
    if options.cursor_parameter:
        value = pages[-1].cursor(options.cursor_field)
    elif pages[-1].rows:
        value = int(first.params.get(name, 0)) + (len(pages) if options.page_parameter else rows)
    return None if value is None else first.copy_set_param(name, value)


def _loop(number: int, options: FetchOptions) -> FetchError:
    remedy = (
        "Check that the server knows the parameter" if options.paging_parameter else "Check url"
    )
    return FetchError(f"its pages go in a loop: page {number} is an earlier one again. {remedy}.")


def _check_counts(pages: list[Reply], whole: Reply) -> None:
    for name in dict.fromkeys(name for page in pages for name in page.counts):
        given = [(page.counts[name], page) for page in pages if name in page.counts]
        if all(count == len(page.rows) for count, page in given):
            continue
        if len(counts := {count for count, _ in given}) > 1:
            raise PassingError(f"its {name} changed while its pages were read. Try later.")
        count, sizes = counts.pop(), {len(whole.rows), *map(len, tables_in(whole.document))}
        if count not in sizes and not _is_sum_of_amounts(count, whole):
            raise FetchError(
                f"its {name} is {count:,}, and {len(whole.rows):,} rows came. {_REMEDY} If {name} "
                "does not count these rows, set check_totals = false."
            )


def _is_sum_of_amounts(total: int, whole: Reply) -> bool:
    for name in whole.rows[0] if whole.rows and isinstance(whole.rows[0], dict) else ():
        with suppress(ArithmeticError, TypeError, ValueError, KeyError):
            if sum(Decimal(row[name]) for row in whole.rows) == total:
                return True
    return False
