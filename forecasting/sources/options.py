"""The settings that say where to fetch a series from."""

from typing import Self

from pydantic import Field, model_validator

from forecasting.options import Options


class FetchOptions(Options):
    """`url`, `database` and a header may be `env:NAME`, or hold `${NAME}`."""

    url: str | None = Field(None, repr=False)
    """An http or https address to fetch at each ingest, in place of `files`."""
    headers: dict[str, str] = Field({}, repr=False)
    """Headers for that request, such as `{ Authorization = "Bearer ${TOKEN}" }`."""
    database: str | None = Field(None, repr=False)
    """A SQLAlchemy URL to query at each ingest, in place of `files`."""
    query: str | None = None
    """One SQL statement that reads from `database`."""
    timeout_seconds: float = Field(300, gt=0, le=86_400)
    """The time for a whole fetch, with its pages and retries."""
    retries: int = Field(3, ge=0, le=10)
    """Further tries after a lost connection, a stall, an empty reply, or the status 408, 425, 429,
    500 or 502 to 504."""
    max_megabytes: float = Field(1000, gt=0, le=8000)
    """The largest download, over all its pages, or the largest result of a query."""
    page_parameter: str | None = None
    """The parameter that goes up by one for each page. Put its first value in `url`, as in
    `?page=1`."""
    offset_parameter: str | None = None
    """The parameter that goes up by the rows of each page."""
    cursor_parameter: str | None = None
    """The parameter that sends back the last reply's cursor, such as its `next_cursor`."""
    cursor_field: str | None = None
    """The field that holds the cursor, such as `meta.resume`, or a column of the last row. Give it
    if the cursor is not found."""

    @model_validator(mode="after")
    def _whole_source(self) -> Self:
        if bool(self.database) != bool(self.query):
            raise ValueError("database and query go together: give both")
        if self.headers and not self.url:
            raise ValueError("headers needs url")
        if self.url and not self.url.lower().startswith(("http://", "https://", "env:", "${")):
            raise ValueError("url must start with http:// or https://. For a path, use files")
        return self

    @model_validator(mode="after")
    def _one_way_of_paging(self) -> Self:
        ways = [self.page_parameter, self.offset_parameter, self.cursor_parameter]
        if sum(map(bool, ways)) > bool(self.url):
            raise ValueError(
                "page_parameter, offset_parameter and cursor_parameter need url: give just one"
            )
        if self.cursor_field and not self.cursor_parameter:
            raise ValueError("cursor_field needs cursor_parameter, which sends the cursor back")
        return self

    @property
    def paging_parameter(self) -> str | None:
        return self.page_parameter or self.offset_parameter or self.cursor_parameter

    @property
    def checks_counts(self) -> bool:
        """Whether a reply must have as many rows as it says."""
        return True

    @property
    def may_lose(self) -> float:
        """The share of the saved file that a reply may lack at its end, and not be cut off."""
        return 0

    @property
    def may_be_empty(self) -> bool:
        """Whether a query without rows is an answer."""
        return False

    @property
    def is_fetched(self) -> bool:
        return bool(self.url or self.database)

    @property
    def max_bytes(self) -> int:
        return int(self.max_megabytes * 1e6)
