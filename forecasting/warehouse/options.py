"""The settings that say what to load."""

from collections.abc import Iterable
from datetime import date
from typing import Literal, Self

from pydantic import field_validator, model_validator

from forecasting.ingest.options import ReadOptions
from forecasting.sources.options import FetchOptions


class SourceOptions(ReadOptions, FetchOptions):
    files: list[str] = []
    """Its files, by their paths within the workspace. A `*` stands for any letters."""
    values: float | dict[date, float] | None = None
    """A plan that is written here: one number, or one from each date on, as in `{ 2027-01-01 = 0.6
    }`."""
    direction: Literal["net", "credit", "debit", "both"] = "net"
    """Which side of a ledger counts. With both, there is a credit series and a debit series."""
    currency: str | None = None
    """The currency to budget a ledger in."""
    rates: dict[str, str] = {}
    """For each other currency, the index that prices one unit of it in `currency`."""
    groups: dict[str, list[str]] = {}
    """Lines that each add up several values of the last `split_by` column, as in `{ crew = ["41*"]
    }`."""

    @field_validator("files", mode="before")
    @classmethod
    def _one_or_many(cls, given: object) -> object:
        return [given] if isinstance(given, str) else given

    @field_validator("groups", mode="before")
    @classmethod
    def _patterns_as_lists(cls, given: object) -> object:
        if not isinstance(given, dict):
            return given
        return {k: list(map(str, v if isinstance(v, list) else [v])) for k, v in given.items()}

    @model_validator(mode="after")
    def _one_origin(self) -> Self:
        if self.values is not None and (self.kind != "plan" or self.split_by):
            raise ValueError('values needs kind = "plan", and takes no split_by')
        if self.values == {}:
            raise ValueError("values is empty. Give a number, or { 2027-01-01 = 0.6 }")
        origins = [self.files, self.url, self.database, self.values is not None]
        if sum(map(bool, origins)) != 1:
            more = ", or values" if self.kind == "plan" else ""
            raise ValueError(f"files is required, or else url or database{more}: give just one")
        return self

    @model_validator(mode="after")
    def _ledger_settings(self) -> Self:
        if self.kind != "flow" and (self.direction != "net" or self.rates):
            raise ValueError('direction and rates need kind = "flow"')
        if self.rates and not self.currency:
            raise ValueError("rates needs currency, the one to convert into")
        if self.groups and not (self.kind == "flow" and self.split_by):
            raise ValueError('groups needs kind = "flow" and split_by, the column to group')
        return self

    @property
    def nets_sides(self) -> bool:
        return self.direction == "net"

    @property
    def trusts_offsets(self) -> bool:
        """A database writes every stamp in its own zone."""
        return not self.database

    @property
    def checks_counts(self) -> bool:
        return self.check_totals

    @property
    def may_lose(self) -> float:
        """A ledger's last payments may have been deleted. Its loads are compared for that."""
        is_whole = self.covers == "everything" or self.kind == "list"
        return 1 if is_whole else 0.1 if self.kind == "flow" else 0

    @property
    def may_be_empty(self) -> bool:
        return self.kind == "list"

    def reading_key(self) -> str:
        """The settings whose change means that a file must be read again."""
        reading = set(ReadOptions.model_fields) - {"covers"}
        return self.model_dump_json(include=reading, exclude_defaults=True)

    def unpriced(self, currencies: Iterable[str]) -> str | None:
        """The first currency that can be neither taken as it is nor converted."""
        found = list(currencies)
        own = self.currency or next(iter(found), None)
        return next((code for code in found if code != own and code not in self.rates), None)

    def no_rate(self, currency: str) -> str:
        return (
            f"the ledger mixes currencies, and {currency} has no rate. Set currency to the one to "
            f'budget in, and rates = {{ {currency} = "<a series>" }} for each of the others. '
            'If its amounts are converted already, set currency_column = "".'
        )
