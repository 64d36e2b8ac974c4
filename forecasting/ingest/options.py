"""The settings that say how to read a file."""

import codecs
from collections.abc import Mapping
from datetime import date
from typing import Literal, Self
from zoneinfo import ZoneInfo

from pydantic import Field, PrivateAttr, field_validator, model_validator

from forecasting.names import plain_column
from forecasting.options import Options

Covers = Literal["everything", "period", "changes"]
DateOrder = Literal["dmy", "mdy", "ymd"]
DecimalMark = Literal[".", ","]
MissingMonths = Literal["zero", "hold"]
Side = Literal["credit", "debit"]
_LISTS_OWN = ("key", "start", "end")
_FOR_LISTS = {"kind", "sheet", "member", "where", "exclude", "check_totals", *_LISTS_OWN}
_FOR_LISTS |= {"date_order", "decimal_mark", "encoding", "separator", "select"}


class ReadOptions(Options):
    kind: Literal["index", "flow", "curve", "plan", "list"]
    sheet: str | None = None
    date_column: str | None = None
    value_column: str | None = None
    where: dict[str, str | list[str]] = {}
    frequency: Literal["daily", "weekly", "monthly"] | None = None
    split_by: str | list[str] | None = None
    """A column with one series per distinct value, or several with one per combination."""
    date_order: DateOrder | None = None
    decimal_mark: DecimalMark | None = None
    encoding: str | None = None
    separator: str | None = Field(None, min_length=1, max_length=1)

    credit_column: str | None = None
    debit_column: str | None = None
    direction_column: str | None = None
    """Like the other details of a ledger: '' says that the file has none."""
    credit_values: list[str] = []
    debit_values: list[str] = []
    currency_column: str | None = None
    reference_column: str | None = None
    label_column: str | None = None

    # The order of the fields is part of `reading_key`, so new ones go last.
    exclude: dict[str, str | list[str]] = {}
    member: str | None = None
    """The file to read in an archive."""
    stamp_day: Literal["same", "next"] | None = None
    """The day that a late time stamp belongs to."""
    unmarked: Side | None = None
    """The side of a positive amount that nothing marks."""
    check_totals: bool = True
    missing_months: MissingMonths | None = None
    delivery_column: str | None = None
    quote_date: date | None = None
    time_zone: str | None = None
    """The ledger's own, for stamps that are written in another."""
    covers: Covers | None = None
    """What each load of a ledger stands for. None: detected."""
    key: str | None = Field(None, min_length=1)
    """A list's column of names."""
    start: str | None = None
    end: str | None = None
    """The columns of its items' first and last days. '' says that the file has none."""
    select: str | None = Field(None, pattern=r"\S")
    """A DuckDB query over the sheet's cells, whose result is read in their place."""
    spread: Literal["days", "hold"] | None = None
    """What a plan's value for a quarter or a year gives its months."""
    _lists: Mapping[str, str] = PrivateAttr({})

    @property
    def split_keys(self) -> list[str]:
        given = self.split_by or []
        return [given] if isinstance(given, str) else given

    @property
    def split_lists(self) -> list[str | None]:
        """For each of `split_keys`, the list whose items it names."""
        return [self._lists.get(key) for key in self.split_keys]

    def with_lists(self, lists: Mapping[str, str]) -> Self:
        """`lists` gives the list for each of `split_keys` that has one."""
        linked = self.model_copy()
        linked._lists = lists
        return linked

    @property
    def nets_sides(self) -> bool:
        """Whether credits and debits end up in one series."""
        return True

    @property
    def trusts_offsets(self) -> bool:
        """Whether a stamp's offset, unless it is UTC, may be taken for the ledger's own."""
        return True

    @property
    def names_sought(self) -> list[str]:
        """Columns and values that the file is expected to hold."""
        names = [v for k, v in self if v and (k.endswith("_column") or k in _LISTS_OWN)]
        names += self.split_keys
        return [*names, *self.where, *(v for v in self.where.values() if isinstance(v, str))]

    @field_validator("where", "exclude", mode="before")
    @classmethod
    def _numbers_as_text(cls, given: object) -> object:
        def as_text(value: object) -> object:
            if isinstance(value, list):
                return list(map(as_text, value))
            return str(value) if isinstance(value, int | float) else value

        return {k: as_text(v) for k, v in given.items()} if isinstance(given, dict) else given

    @field_validator("split_by")
    @classmethod
    def _distinct_keys(cls, given: str | list[str] | None) -> str | list[str] | None:
        if not isinstance(given, list):
            return given
        if not all(given) or len(set(map(plain_column, given))) < len(given):
            raise ValueError("give the name of each column once")
        return given if len(given) > 1 else next(iter(given), None)

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            return name and codecs.lookup(name).name
        except LookupError:
            raise ValueError(f"'{name}' is no encoding. Try 'utf-8' or 'cp1252'.") from None

    @field_validator("time_zone")
    @classmethod
    def _known_zone(cls, name: str | None) -> str | None:
        try:
            return name and ZoneInfo(name).key
        except (LookupError, ValueError, OSError):
            raise ValueError(f"'{name}' is no time zone. Try 'Europe/Athens' or 'UTC'.") from None

    @model_validator(mode="after")
    def _settings_of_lists(self) -> Self:
        given = self.model_dump(include=set(ReadOptions.model_fields), exclude_defaults=True)
        for key in given:
            if self.kind == "list" and key not in _FOR_LISTS:
                raise ValueError(f"{key} is for a series, and not for a list. Remove it")
            if self.kind != "list" and key in _LISTS_OWN:
                raise ValueError(f"{key} is for a list, and not for a series. Remove it")
        return self

    @model_validator(mode="after")
    def _one_source_of_amounts(self) -> Self:
        if self.credit_column or self.debit_column:
            if self.kind != "flow":
                raise ValueError('credit_column and debit_column need kind = "flow"')
            if self.value_column:
                raise ValueError("give value_column, or credit_column and debit_column, not both")
        return self

    @model_validator(mode="after")
    def _settings_fit_the_kind(self) -> Self:
        if self.kind != "curve" and (self.delivery_column or self.quote_date):
            raise ValueError('delivery_column and quote_date need kind = "curve"')
        if self.kind == "curve" and len(self.split_keys) > 1:
            raise ValueError("a curve is split by one column. Choose by the others with where")
        for key in ("unmarked", "time_zone", "covers"):
            if self.kind != "flow" and getattr(self, key):
                raise ValueError(f'{key} needs kind = "flow"')
        if self.spread and self.kind != "plan":
            raise ValueError('spread needs kind = "plan"')
        allowed = {"plan": ("zero", "hold"), "flow": ("zero",)}.get(self.kind, ())
        if self.missing_months and self.missing_months not in allowed:
            raise ValueError('missing_months is for a plan, or as "zero" for a flow')
        return self
