"""The settings that say what to load."""

from collections.abc import Iterable
from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from forecasting.ingest.options import ReadOptions


class SourceOptions(ReadOptions):
    files: list[str] = Field(min_length=1)
    """Glob patterns, relative to the workspace."""
    direction: Literal["net", "credit", "debit", "both"] = "net"
    """Which side of a ledger counts. "both" gives a credit and a debit series."""
    currency: str | None = None
    rates: dict[str, str] = {}
    """For each other currency, the index series that prices one unit of it in `currency`."""

    @field_validator("files", mode="before")
    @classmethod
    def _one_or_many(cls, given: object) -> object:
        return [given] if isinstance(given, str) else given

    @model_validator(mode="after")
    def _ledger_settings(self) -> Self:
        if self.kind == "index" and (self.direction != "net" or self.rates):
            raise ValueError('direction and rates need kind = "flow"')
        if self.rates and not self.currency:
            raise ValueError("rates needs currency, the one to convert into")
        return self

    def reading_key(self) -> str:
        """The settings whose change means that a file must be read again."""
        return self.model_dump_json(include=set(ReadOptions.model_fields), exclude_defaults=True)

    def unpriced(self, currencies: Iterable[str]) -> str | None:
        """The first currency that can be neither taken as it is nor converted."""
        found = list(currencies)
        own = self.currency or next(iter(found), None)
        return next((code for code in found if code != own and code not in self.rates), None)

    def no_rate(self, currency: str) -> str:
        return (
            f"the ledger mixes currencies, and {currency} has no rate. Set currency to the one to "
            f'budget in, and rates = {{ {currency} = "<a series>" }} for each of the others.'
        )
