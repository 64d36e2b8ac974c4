"""The settings that say what to load."""

from collections.abc import Iterable
from datetime import date
from typing import Literal, Self

from pydantic import PrivateAttr, field_validator, model_validator

from forecasting.budget.renames import Renames
from forecasting.ingest.options import ReadOptions
from forecasting.sources.options import FetchOptions


class SourceOptions(ReadOptions, FetchOptions):
    """The settings that a series and a list share: where the data is, and how it is read."""

    files: list[str] = []
    """Its files, by their paths within the workspace. A `*` stands for any letters."""
    values: float | dict[date, float] | None = None
    """A plan that is written here: one number, or one from each date on, as in `{ 2027-01-01 = 0.6
    }`."""
    direction: Literal["net", "credit", "debit", "both", "net_debit"] = "net"
    """Which side of a ledger counts. `"net"` is credits less debits, and `"net_debit"` is debits
    less credits, so costs are positive. With both, there is a credit series and a debit series."""
    currency: str | None = None
    """The currency to budget a ledger in."""
    rates: dict[str, str] = {}
    """For each other currency, the index that prices one unit of it in `currency`."""
    groups: dict[str, list[str]] = {}
    """Lines that each add up several values of the last `split_by` column, as in `{ crew = ["41*"]
    }`."""

    _renames: Renames | None = PrivateAttr(None)

    @field_validator("files", mode="before")
    @classmethod
    def _one_or_many(cls, given: object) -> object:
        """Returns a single pattern as a list of one."""
        return [given] if isinstance(given, str) else given

    @field_validator("groups", mode="before")
    @classmethod
    def _patterns_as_lists(cls, given: object) -> object:
        """Returns each group's patterns as a list of texts, even if given as one number."""
        if not isinstance(given, dict):
            return given
        return {
            group: list(map(str, patterns if isinstance(patterns, list) else [patterns]))
            for group, patterns in given.items()
        }

    @model_validator(mode="after")
    def _one_origin(self) -> Self:
        """Raises unless the data comes from just one of files, url, database and values."""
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
        """Raises if direction, rates or groups is given without the settings that it needs."""
        if self.kind != "flow" and (self.direction != "net" or self.rates):
            raise ValueError('direction and rates need kind = "flow"')
        if self.rates and not self.currency:
            raise ValueError("rates needs currency, the one to convert into")
        if self.groups and not (self.kind == "flow" and self.split_by):
            raise ValueError('groups needs kind = "flow" and split_by, the column to group')
        return self

    @property
    def renames(self) -> Renames:
        return self._renames or Renames()

    @property
    def new_names(self) -> list[dict[str, str]]:
        """Returns for each `split_by` column today's name of each renamed item, by plain name."""
        renames = self.renames
        return [renames.new_names.get(renames.key(key), {}) for key in self.split_keys]

    def with_renames(self, renames: Renames) -> Self:
        """Returns a copy that gives renamed items, its groups and its rates their new names."""
        last_key = "".join(self.split_keys[-1:])
        groups: dict[str, list[str]] = {}
        for group, patterns in self.groups.items():
            groups.setdefault(renames.new_name(last_key, group), []).extend(patterns)
        rates = {code: renames.in_setting(name) for code, name in self.rates.items()}
        renamed = self.model_copy(update={"groups": groups, "rates": rates})
        renamed._renames = renames
        return renamed

    @property
    def is_averaged(self) -> bool:
        """Returns whether a plan holds rates or shares, which cannot be added up."""
        return False

    @property
    def nets_sides(self) -> bool:
        """Returns whether credits and debits are set against each other in one series."""
        return self.direction in ("net", "net_debit")

    @property
    def trusts_offsets(self) -> bool:
        """Returns whether a time stamp's offset, such as +02:00, shows the ledger's time zone.

        It does not for a database, which writes every time stamp in the server's zone.
        """
        return not self.database

    @property
    def checks_counts(self) -> bool:
        """Returns whether a reply must have as many rows as it says."""
        return self.check_totals

    @property
    def may_lose(self) -> float:
        """Returns the share of the saved file's end that a reply may lack, and not be cut off.

        A ledger's last payments may have been deleted. Its loads are compared for that.
        """
        if self.covers == "everything" or self.kind == "list":
            return 1
        return 0.1 if self.kind == "flow" else 0

    @property
    def may_be_empty(self) -> bool:
        """Returns whether a query may give no rows, as that of a list may."""
        return self.kind == "list"

    def reading_key(self) -> str:
        """Returns, as JSON, the settings whose change means that a file must be read again."""
        reading = set(ReadOptions.model_fields) - {"covers", "control"}
        reading -= set() if self.cumulative else {"fiscal_year_start"}
        return self.model_dump_json(include=reading, exclude_defaults=True)

    def unpriced(self, currencies: Iterable[str]) -> str | None:
        """Returns the first currency that can be neither taken as it is nor converted, if any."""
        codes = list(currencies)
        budgeted_in = self.currency or next(iter(codes), None)
        return next(
            (code for code in codes if code != budgeted_in and code not in self.rates), None
        )

    def no_rate(self, currency: str) -> str:
        """Returns the message for a currency that has no rate."""
        return (
            f"the ledger mixes currencies, and {currency} has no rate. Set currency to the one to "
            f'budget in, and rates = {{ {currency} = "<a series>" }} for each of the others. '
            'If its amounts are converted already, set currency_column = "".'
        )


class SheetSource(SourceOptions):
    """The files of one kind of sheet under `[sheets]`, kept in versions as a list's are."""

    _block: str = PrivateAttr("")

    @classmethod
    def of(cls, block: str, files: list[str]) -> Self:
        source = cls(kind="list", files=files)
        source._block = block
        return source

    @property
    def block(self) -> str:
        """Returns the block of settings that its rows join, such as adjustments."""
        return self._block

    @property
    def changes_figures(self) -> bool:
        """Returns whether its rows change the budget's figures, as all but comments do."""
        return self.block != "comments"
