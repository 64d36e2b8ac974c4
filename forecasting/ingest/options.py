"""The settings that say how to read a file."""

import codecs
from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from forecasting.options import Options

DateOrder = Literal["dmy", "mdy", "ymd"]
DecimalMark = Literal[".", ","]


class ReadOptions(Options):
    kind: Literal["index", "flow"]
    sheet: str | None = None
    date_column: str | None = None
    value_column: str | None = None
    where: dict[str, str] = {}
    frequency: Literal["daily", "weekly", "monthly"] | None = None
    split_by: str | None = None
    """A column with one series per distinct value."""
    date_order: DateOrder | None = None
    decimal_mark: DecimalMark | None = None
    encoding: str | None = None
    separator: str | None = Field(None, min_length=1, max_length=1)

    credit_column: str | None = None
    debit_column: str | None = None
    direction_column: str | None = None
    credit_values: list[str] = []
    debit_values: list[str] = []
    currency_column: str | None = None
    reference_column: str | None = None
    label_column: str | None = None

    @field_validator("where", mode="before")
    @classmethod
    def _numbers_as_text(cls, given: object) -> object:
        if isinstance(given, dict):
            return {k: str(v) if isinstance(v, int | float) else v for k, v in given.items()}
        return given

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            return name and codecs.lookup(name).name
        except LookupError:
            raise ValueError(f"'{name}' is no encoding. Try 'utf-8' or 'cp1252'.") from None

    @model_validator(mode="after")
    def _one_source_of_amounts(self) -> Self:
        if self.credit_column or self.debit_column:
            if self.kind == "index":
                raise ValueError('credit_column and debit_column need kind = "flow"')
            if self.value_column:
                raise ValueError("give value_column, or credit_column and debit_column, not both")
        return self
