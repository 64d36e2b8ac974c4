"""The settings that say where to fetch a series from."""

from typing import Any, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from forecasting.names import near_name
from forecasting.options import Options

_ADDRESS_STARTS = ("http://", "https://", "env:", "${")


class OAuth(BaseModel):
    """The four keys of `oauth`. Its errors never show a value, since any may be the secret."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    token_url: str = Field(repr=False)
    """The address at which the service gives out tokens."""
    client_id: str = Field(repr=False)
    """The id that the service gave this client."""
    client_secret: str = Field(repr=False)
    """The client's secret, best as `env:NAME`."""
    scope: str = ""
    """What the token is to allow. Several scopes are parted by spaces."""

    @model_validator(mode="before")
    @classmethod
    def _check_keys(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            raise ValueError("give a table of token_url, client_id, client_secret and any scope")
        for key, value in given.items():
            if key not in cls.model_fields:
                raise ValueError(f"unknown key '{key}'. {near_name(key, cls.model_fields)}")
            if not isinstance(value, str) or not (value.strip() or key == "scope"):
                raise ValueError(f"{key} must be text in quotes, and not empty")
        if "token_url" in given and not given["token_url"].lower().startswith(_ADDRESS_STARTS):
            raise ValueError("token_url must start with http:// or https://")
        return given


class FetchOptions(Options):
    """The settings of a fetch from a URL or a database.

    `url`, `database`, a header and a key of `oauth` may be `env:NAME`, or hold `${NAME}`.
    """

    url: str | None = Field(None, repr=False)
    """An http or https address to fetch at each ingest, in place of `files`."""
    headers: dict[str, str] = Field({}, repr=False)
    """Headers for that request, such as `{ Authorization = "Bearer ${TOKEN}" }`."""
    oauth: OAuth | None = Field(None, repr=False)
    """A login by OAuth 2 client credentials: `token_url`, `client_id`, `client_secret`, and `scope`
    if the service wants one. Give the secret as `env:NAME`."""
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
    def _settings_go_together(self) -> Self:
        if bool(self.database) != bool(self.query):
            raise ValueError("database and query go together: give both")
        if self.headers and not self.url:
            raise ValueError("headers needs url")
        if self.oauth and not self.url:
            raise ValueError("oauth needs url")
        if self.oauth and "authorization" in map(str.lower, self.headers):
            raise ValueError("oauth makes the header Authorization itself. Remove it from headers")
        if self.url and not self.url.lower().startswith(_ADDRESS_STARTS):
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
        """Returns whether a reply must have as many rows as it says."""
        return True

    @property
    def may_lose(self) -> float:
        """Returns the share of the saved file's end that a reply may lack, and not be cut off."""
        return 0

    @property
    def may_be_empty(self) -> bool:
        """Returns whether a query may give no rows."""
        return False

    @property
    def is_fetched(self) -> bool:
        return bool(self.url or self.database)

    @property
    def max_bytes(self) -> int:
        return int(self.max_megabytes * 1e6)
