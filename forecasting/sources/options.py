"""The settings that say where to fetch a series from."""

from typing import Self

from pydantic import Field, model_validator

from forecasting.options import Options


class FetchOptions(Options):
    """`url`, `database` and a header may be `env:NAME`, or hold `${NAME}`."""

    url: str | None = Field(None, repr=False)
    headers: dict[str, str] = Field({}, repr=False)
    database: str | None = Field(None, repr=False)
    query: str | None = None
    timeout_seconds: float = Field(300, gt=0, le=86_400)
    """For a whole fetch, with its retries."""
    retries: int = Field(3, ge=0, le=10)
    max_megabytes: float = Field(1000, gt=0, le=8000)

    @model_validator(mode="after")
    def _whole_source(self) -> Self:
        if bool(self.database) != bool(self.query):
            raise ValueError("database and query go together: give both")
        if self.headers and not self.url:
            raise ValueError("headers needs url")
        if self.url and not self.url.lower().startswith(("http://", "https://", "env:", "${")):
            raise ValueError("url must start with http:// or https://. For a path, use files")
        return self

    @property
    def is_fetched(self) -> bool:
        return bool(self.url or self.database)

    @property
    def max_bytes(self) -> int:
        return int(self.max_megabytes * 1e6)
