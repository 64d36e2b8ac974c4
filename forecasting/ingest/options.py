"""The settings that say how to read a file."""

import codecs
import re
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
AREA = r"([A-Za-z]{0,3})(\d{0,7}):([A-Za-z]{0,3})(\d{0,7})"
ROW_ROLES = ("lines", "totals", "headings", "memos")
_ONLY_FOR_LISTS = ("key", "start", "end", "changes_on")
_FOR_LISTS = {"kind", "sheet", "member", "where", "exclude", "check_totals", *_ONLY_FOR_LISTS}
_FOR_LISTS |= {"date_order", "decimal_mark", "encoding", "separator", "select", "area", *ROW_ROLES}


class ReadOptions(Options):
    """The keys of a block of settings that say how its files are read."""

    kind: Literal["index", "flow", "curve", "plan", "list"]
    """What the file holds: prices, payments, forward quotes, values known ahead, or items."""
    sheet: str | None = None
    """The sheet of a workbook, or the table in a JSON or HTML file. A pattern such as `"20*"` reads
    a sheet for each year as one history."""
    date_column: str | None = None
    """The column of dates, by its header or as `"column 3"`. Set it where a file has several."""
    value_column: str | None = None
    """The column of prices or amounts. With months across the top, it may name a row instead."""
    where: dict[str, str | list[str]] = {}
    """Which rows count, as in `{ Account = "51*" }`. Give each column a value, a pattern, a range
    such as `"5000..5999"`, or a list of them."""
    frequency: Literal["daily", "weekly", "monthly"] | None = None
    """How often an index has a value. Set it where the file's dates do not show it."""
    split_by: str | list[str] | None = None
    """A column whose values each become a series, such as one for each vessel. Several columns make
    a series for each combination."""
    date_order: DateOrder | None = None
    """The order of day, month and year. Set it where a date such as 01/02/2026 could be either."""
    decimal_mark: DecimalMark | None = None
    """The mark before the decimals. Set it where a number such as 1.234 could be read both ways."""
    encoding: str | None = None
    """A text file's character set, such as `"cp1252"`. Set it if names show the wrong letters."""
    separator: str | None = Field(None, min_length=1, max_length=1)
    """The character between a text file's columns. By default it is detected."""

    credit_column: str | None = None
    """The column of money in, where a ledger has one column of amounts for each side."""
    debit_column: str | None = None
    """The column of money out, where a ledger has one column of amounts for each side."""
    direction_column: str | None = None
    """The column that says whether a payment is a credit or a debit. `""` says that there is
    none."""
    credit_values: list[str] = []
    """The words in `direction_column` that mean money in."""
    debit_values: list[str] = []
    """The words in `direction_column` that mean money out."""
    currency_column: str | None = None
    """The column that gives each payment's currency. `""` says that there is none."""
    reference_column: str | None = None
    """The column of each payment's own id, by which a later export finds the same payment. `""`
    says that there is none."""
    label_column: str | None = None
    """The column that describes a payment. It helps to match payments that have no id, and `""`
    says that there is none."""

    # The order of the fields is part of `reading_key`, so new ones go last.
    exclude: dict[str, str | list[str]] = {}
    """Which rows to leave out, in the same form as `where`."""
    member: str | None = None
    """The file to read in a zip archive that holds several, by its name or a pattern."""
    stamp_day: Literal["same", "next"] | None = None
    """The day that a late time stamp belongs to. `"next"` moves stamps on the quarter hour from
    11:00 on to the next day, for prices that are stamped on the evening before."""
    unmarked: Side | None = None
    """The side of a positive amount that nothing marks. `"debit"` suits a list of costs."""
    check_totals: bool = True
    """Whether a file is refused when its own totals or balances contradict its rows."""
    missing_months: MissingMonths | None = None
    """What a month without a value is: zero, or in a plan also the value before it (`"hold"`). For
    a ledger, `"zero"` says that a month which no file covers had no payments."""
    delivery_column: str | None = None
    """The column that names a curve's contracts, such as Mar-27 or Cal28."""
    quote_date: date | None = None
    """The day of a curve's quotes, for a sheet that has no column of dates."""
    time_zone: str | None = None
    """The zone in which a ledger's days are counted, such as `"Europe/Athens"`. A stamp that is
    written in another zone takes its day in this one."""
    covers: Covers | None = None
    """Whether each of a ledger's files holds all its payments, those of a period, or only new and
    corrected ones. By default it is detected for each file."""
    key: str | list[str] | None = None
    """The column that names a list's items. By default it is the one called like the list. Several
    columns name them together, as in `["Vessel", "start"]`, and `[]` numbers them."""
    start: str | None = None
    """The column of each item's first day, by default `start`. `""` says that there is none."""
    end: str | None = None
    """The column of each item's last day, by default `end`. `""` says that there is none."""
    select: str | None = Field(None, pattern=r"\S")
    """A DuckDB query that makes a plain table out of the sheet's cells, for a layout that no other
    key describes. Its result is read in place of the sheet."""
    spread: Literal["days", "hold"] | None = None
    """How a value for a quarter or a year reaches its months. `"days"` shares a plan's or a
    ledger's amount among them by their days. `"hold"` gives each the same value, as suits a rate in
    a plan or an index."""
    changes_on: str | None = Field(None, min_length=1)
    """A list's column of dates. With it an item may have further rows, each of which holds from its
    day there. An empty cell in a further row stays as it was."""
    area: str | None = None
    """The cells to read, as in `"A3:N40"`, or `"A3:N"` to the last row. Set it where a sheet holds
    several tables."""
    year: int | None = Field(None, ge=1900, le=2199)
    """The calendar year of the first month, where a header names months without their years."""
    lines: list[str] = []
    """The rows that count, though they may look like totals or headings. Give each by its name, by
    a pattern, or as `"row 7"` or `"rows 7..12"`."""
    totals: list[str] = []
    """The rows that are sums of others, and so are not added to them. Give them as in `lines`."""
    headings: list[str] = []
    """The rows that start a report's sections. Give them as in `lines`."""
    memos: list[str] = []
    """The rows that are in no sum, such as days, rates or a part of another line. Give them as in
    `lines`."""
    cumulative: bool | None = None
    """Whether a ledger's figures are for the year so far, as in a trial balance. Each month is then
    the step from the month before."""
    fiscal_year_start: int | None = Field(None, ge=1, le=12)
    """The month in which the year of `cumulative` and `control` starts. By default it is the
    review's."""
    closing_entries: Literal["leave out", "count"] | None = None
    """What becomes of an entry that reverses all that its account had in a year. By default you are
    asked."""
    fee_column: str | None = None
    """The column of fees that a statement charges beside each amount, and that are subtracted from
    it. `""` says that there is none."""
    control: dict[str, float] = {}
    """Sums from the books that a ledger or a plan must come to, by fiscal year or by month, as in
    `{ 2026 = 1_440_000, 2027-03 = 120_500 }`."""
    _lists: Mapping[str, str] = PrivateAttr({})

    @property
    def split_keys(self) -> list[str]:
        """Returns the columns that `split_by` names, always as a list."""
        given = self.split_by or []
        return [given] if isinstance(given, str) else given

    @property
    def key_column(self) -> str | None:
        """Returns the one column that `key` names, or None if it names several or none."""
        return self.key if isinstance(self.key, str) else None

    @property
    def first_key(self) -> str | None:
        """Returns a column that `key` names, by which a list's header is found, or None."""
        return self.key_column or next(iter(self.key or []), None)

    @property
    def split_lists(self) -> list[str | None]:
        """Returns the name of the `[lists.<name>]` block for each `split_by` column, or None.

        A column of vessels, for example, may be linked to the user's list of vessels.
        """
        return [self._lists.get(key) for key in self.split_keys]

    def with_lists(self, lists: Mapping[str, str]) -> Self:
        """Returns a copy whose `split_by` columns are linked to `[lists.<name>]` blocks.

        `lists` maps a column's name to its block's name. A column with no list is left out.
        """
        linked = self.model_copy()
        linked._lists = lists
        return linked

    @property
    def nets_sides(self) -> bool:
        """Returns whether credits and debits end up in one series. A subclass may say no."""
        return True

    @property
    def trusts_offsets(self) -> bool:
        """Returns whether a time stamp's offset, such as +02:00, shows the ledger's time zone.

        If so, fewer payments near a month's end draw a warning that they may be in the wrong month.
        An offset of zero is never trusted. A subclass may trust none.
        """
        return True

    @property
    def names_sought(self) -> list[str]:
        """Returns the columns and values that the settings expect the file to hold."""
        names = [
            value
            for key, value in self
            if value
            and isinstance(value, str)
            and (key.endswith("_column") or key in _ONLY_FOR_LISTS)
        ]
        names += self.split_keys
        return [
            *names,
            *self.where,
            *(value for value in self.where.values() if isinstance(value, str)),
        ]

    @field_validator("where", "exclude", mode="before")
    @classmethod
    def _numbers_as_text(cls, given: object) -> object:
        def as_text(value: object) -> object:
            if isinstance(value, list):
                return list(map(as_text, value))
            return str(value) if isinstance(value, int | float) else value

        return (
            {key: as_text(value) for key, value in given.items()}
            if isinstance(given, dict)
            else given
        )

    @field_validator("split_by")
    @classmethod
    def _distinct_keys(cls, given: str | list[str] | None) -> str | list[str] | None:
        """Returns `split_by` with a list of one name as that name, and refuses a repeated one."""
        if not isinstance(given, list):
            return given
        if not all(given) or len(set(map(plain_column, given))) < len(given):
            raise ValueError("give the name of each column once")
        return given if len(given) > 1 else next(iter(given), None)

    @field_validator(*ROW_ROLES, mode="before")
    @classmethod
    def _one_row_or_many(cls, given: object) -> object:
        """Returns the entries as a list of texts, in which a bare number is an account's code."""
        return [str(entry) for entry in (given if isinstance(given, list) else [given])]

    @field_validator("key")
    @classmethod
    def _one_key_as_text(cls, given: str | list[str] | None) -> str | list[str] | None:
        """Returns `key` with a list of one name as that name, and "" as no column."""
        if isinstance(given, list) and len(given) == 1:
            given = given[0]
        return [] if given == "" else given

    @field_validator("area")
    @classmethod
    def _known_area(cls, area: str | None) -> str | None:
        if area is not None and (area == ":" or not re.fullmatch(AREA, area)):
            raise ValueError('give its first and last cells, as in "A3:N40"')
        return area

    @field_validator("control", mode="before")
    @classmethod
    def _periods_of_control(cls, given: object) -> object:
        for period in given if isinstance(given, dict) else ():
            if not re.fullmatch(r"(19|20|21)\d\d(-(0[1-9]|1[0-2]))?", str(period)):
                raise ValueError(f"'{period}' is no year or month. Write it as 2026 or 2027-03")
        return (
            {str(key): value for key, value in given.items()} if isinstance(given, dict) else given
        )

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
            if self.kind != "list" and key in _ONLY_FOR_LISTS:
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
        for key in (
            "unmarked",
            "time_zone",
            "covers",
            "cumulative",
            "closing_entries",
            "fee_column",
        ):
            if self.kind != "flow" and getattr(self, key):
                raise ValueError(f'{key} needs kind = "flow"')
        if self.control and self.kind not in ("flow", "plan"):
            raise ValueError("control is for a flow or a plan, whose months can be added up")
        if self.cumulative and self.spread:
            raise ValueError(
                "give cumulative or spread, not both. With spread, head the figures for the year "
                "so far as 3M 2027, 6M 2027 and 9M 2027"
            )
        spreads = {"plan": ("days", "hold"), "flow": ("days",), "index": ("hold",)}
        if self.spread and self.spread not in spreads.get(self.kind, ()):
            raise ValueError(
                'spread is for a plan, as "days" for a flow, or as "hold" for an index'
            )
        allowed = {"plan": ("zero", "hold"), "flow": ("zero",)}.get(self.kind, ())
        if self.missing_months and self.missing_months not in allowed:
            raise ValueError('missing_months is for a plan, or as "zero" for a flow')
        return self
